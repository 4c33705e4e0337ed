"""What workbooks hold besides plain values."""

import datetime
import io

import openpyxl
import pytest

from cmr_cli import InputError, read
from cmr_cli.io.tables.workbook_writing import write_workbook
from cmr_cli.io.tables.workbooks import read_workbook
from tests.io.test_site_tables import ROWS, as_csv, as_xlsx


def edited(change, **sheets):
    book, data = openpyxl.load_workbook(io.BytesIO(as_xlsx(Sites=ROWS, **sheets))), io.BytesIO()
    change(book)
    book.save(data)
    return data.getvalue()


def setting(cell, value):
    return edited(lambda book: book["Sites"].__setitem__(cell, value))


def test_durations_are_hours(write):
    def change(book):
        book["Sites"]["G2"], book["Sites"]["H2"] = datetime.time(1, 30), datetime.timedelta(hours=26, minutes=15)

    machine = read(write(edited(change))).machines[0]
    assert (machine.preventive_time, machine.corrective_time) == (1.5, 26.25)
    assert read(write(edited(change)), time_unit="minute").machines[0].preventive_time == 90


@pytest.mark.parametrize(("cell", "value"), [("A2", "#N/A"), ("A2", "#REF!"), ("A2", "=B1"), ("D2", "#DIV/0!")])
def test_a_cell_without_a_value_is_refused(write, cell, value):
    with pytest.raises(InputError, match=rf"cell {cell}.*(error value|never been calculated)"):
        read(write(setting(cell, value)))


def test_a_cell_without_a_value_does_no_harm_in_a_column_that_is_not_used(write):
    rows = [[*row, note] for row, note in zip(ROWS, ["Comment", "#N/A", "=A1", "#REF!"], strict=True)]
    assert len(read(write(as_xlsx(Sites=rows))).machines) == 2


def test_hidden_rows_are_read_and_a_hidden_sheet_is_named(write):
    def hide(book):
        book["Sites"].row_dimensions[2].hidden, book["Old"].sheet_state = True, "hidden"

    instance = read(write(edited(hide, Old=ROWS)))
    assert len(instance.machines) == 2
    assert "and not 'Old' (hidden)" in instance.notes[0]


def test_an_escaped_line_break_is_a_space(write):
    assert read(write(setting("A2", "North_x000D_\nmill_x000D_"))).machines[0].id == "North mill"


@pytest.mark.parametrize("text", ["a\uffffb", "a\ufffe\x01b", "a_x0041_b", "=1+1"])
def test_any_text_survives_a_workbook(tmp_path, text):
    write_workbook(tmp_path / "book.xlsx", {"Sheet": [[text]]})
    assert read_workbook((tmp_path / "book.xlsx").read_bytes(), "book")[0].rows[0].cells == [text]


@pytest.mark.parametrize("number_format", ['0 "min"', '0.0" min";-0.0" min"', r"0\ \m\i\n"])
def test_a_cell_means_what_it_shows(write, number_format):
    def change(book):
        sheet = book["Sites"]
        sheet["G2"], sheet["J1"], sheet["J2"], sheet["J4"] = 45, "delta_cost", 5, 0.05
        sheet["G2"].number_format, sheet["J2"].number_format, sheet["J4"].number_format = number_format, '0"%"', "0%"
        sheet["D2"].number_format = "#,##0.00\\ [$€-407];[Red]\\-#,##0.00\\ [$€-407]"

    first, second = read(write(edited(change)), time_unit="day").machines
    assert (first.preventive_time, first.delta_share, second.delta_share) == (45 / 1440, 0.05, 0.05)


def test_a_matrix_means_what_it_shows(write):
    ids = [row[0] for row in ROWS[1:]]
    book, data = (
        openpyxl.load_workbook(io.BytesIO(as_xlsx(A=[["", *ids], *([name, 30, 30, 30] for name in ids)]))),
        io.BytesIO(),
    )
    for row in book["A"]["B2:D4"]:
        for cell in row:
            cell.number_format = '0 "min"'
    book.save(data)
    assert (
        read(write(as_xlsx(Sites=ROWS)), travel=write(data.getvalue(), "t.xlsx"), time_unit="hour").matrix[0, 1] == 0.5
    )


def test_an_id_may_look_like_an_escape(write):
    assert read(write(as_csv([ROWS[0], ["_x000D_", *ROWS[1][1:]], *ROWS[2:]]))).machines[0].id == "_x000D_"


def test_cells_and_rows_that_have_only_a_format_are_passed_over():
    def change(book):
        book["Sites"]["A9"] = "last"
        for cell in ("XFD1", "XFD2", "B7", "A1000000", "XFD20"):
            book["Sites"][cell].number_format = "0.00"

    (plain,), (formatted,) = (read_workbook(data, "") for data in (setting("A9", "last"), edited(change)))
    assert formatted.rows == plain.rows
    assert plain.rows[-1].line == 9
