"""An unknown column that could change a plan stops cmr, and --column and --ignore are the way on."""

import shlex

import pytest

from cmr_cli import InputError, limits, read
from cmr_cli.errors import typed
from tests.helpers import CASE_STUDY, CASES
from tests.io.test_site_tables import ROWS, as_csv, as_xlsx


def with_column(header, first, second):
    return as_csv([[*row, cell] for row, cell in zip(ROWS, [header, first, "", second], strict=True)])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (("Qty", 2, 5), "may count the machines"),
        (("kappaletta", 1, 3), "may count the machines"),
        (("Ausfallfreie Zeit", 30, 0), "threshold"),
        (("Alter", 30, 12), "--column age=Alter"),
        (("Öffnungszeit", "08:00-16:00", "9h-17h"), "opening hours"),
        (("Letzte Wartung", "2026-01-03", "2026-02-01"), "date of the last service"),
        (("Skil", "gas", "gas"), "--column skill=Skil"),
    ],
)
def test_a_column_that_could_change_the_plan(write, column, message):
    table = write(with_column(*column))
    with pytest.raises(InputError, match=rf"line 1, column {column[0]} .*{message}.*--ignore"):
        read(table)
    assert read(table, ignore=column[0]).machines == read(write(as_csv(), "plain.csv")).machines


@pytest.mark.parametrize(
    "column",
    [
        ("Address", "Lane 1", "Lane 2"),
        ("Seriennummer", 1, 77),
        ("Qty", 1, 1),
        ("Priority", 1, 2),
        ("Location", "Hall", "Yard"),
        ("threshold", 0, 0),
        ("Installed", "2019-01-01", "2020-01-01"),
        ("Power (kW)", 1, 15),
    ],
)
def test_a_harmless_column_passes(write, column):
    assert any(f"not used: '{column[0]}'" in note for note in read(write(with_column(*column))).notes)


def test_a_crews_hours_under_any_header_stop_it(write):
    crew = write("name,Työaika\nT1,8/24/5/7\n", "crew.csv")
    with pytest.raises(InputError, match="looks like working hours"):
        read(write(as_csv()), crew=crew)
    assert read(write(as_csv()), crew=crew, column=["shift=Työaika"]).technicians[0].shift.length == 8


@pytest.mark.parametrize("plan", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_new_plan_remembers_the_columns_and_stops_at_new_ones(cmr, write, plan):
    table = write(with_column("Alter", 30, 12))
    solved = cmr("solve", table, "--column", "age=Alter", "--out", plan, "--json").json
    assert solved["settings"]["column"] == ["age=Alter"]
    assert cmr("check", table, plan, "--json").json["summary"]["objective"] == solved["summary"]["objective"]
    cmr("solve", write(as_csv()), "--out", plan)
    assert cmr("check", write(with_column("Qty", 2, 5)), plan).status == 2


@pytest.mark.parametrize(
    ("flag", "message"),
    [("age=Altr", "Did you mean 'Alter'"), ("Alter=age", "Did you mean age=Alter"), ("age", "NAME=HEADER")],
)
def test_a_faulty_column_flag(cmr, write, flag, message):
    assert message in cmr("solve", write(with_column("Alter", 0, 0)), "--column", flag).err


@pytest.mark.parametrize(
    "rows",
    [
        [ROWS[0], ["", "km", "km", "€", "€", "€/h", "h", "[h]", "-"], *ROWS[1:]],
        [*ROWS, ["Total", "", "", 270, 1610, 27.5, 12, 40, ""]],
        [*ROWS, ["Yhteensä", "", "", 270, 1610, "", "", "", ""]],
        [*ROWS, ["", "", "", 270, "", "", "", "", ""], ["Average", "", "", 135, "", "", "", "", ""]],
    ],
)
def test_units_under_the_header_and_totals_at_the_foot_are_no_sites(write, rows):
    assert read(write(as_csv(rows))).machines == read(write(as_csv(), "plain.csv")).machines


def test_a_site_may_be_called_total(write):
    assert read(write(as_csv([*ROWS, ["Total", *ROWS[3][1:]]]))).machines[-1].id == "Total"


def test_travel_may_be_labelled_by_the_machines_sites(write):
    matrix = write(",depot,S1,S2\ndepot,0,1,2\nS1,1,0,3\nS2,2,3,0\n")
    assert read(CASES / "field" / "site-asset.csv", travel=matrix).matrix[1].tolist() == [1, 0, 0, 3]


def test_trips_under_unknown_headers_are_named(write):
    trips = write('von,nach,Fahrzeit\nyard,007,1\nyard,"Müller, Nord",2\n007,"Müller, Nord",4\n', "trips.csv")
    with pytest.raises(InputError, match="--column from=von"):
        read(write(as_csv()), travel=trips)
    assert read(write(as_csv()), travel=trips, column=["from=von", "to=nach", "time=Fahrzeit"]).matrix[0, 1] == 2


def test_a_suggested_flag_can_be_pasted_into_any_shell(write):
    with pytest.raises(InputError, match='--ignore "No of spares"'):
        read(write(with_column("No of spares", 2, 5)))
    for text in ("Cost ($)", 'The "big" one', "a,b", "Status!=Done", "it's"):
        assert shlex.split(typed(text)) == [text]


def test_a_limit_names_the_file(cmr, write, monkeypatch):
    endless = write(CASE_STUDY.read_text("utf-8").replace("HORIZON 200", "HORIZON 1e12"))
    assert f"Error: {endless}: the plan would need over" in cmr("solve", endless).err
    monkeypatch.setattr(limits, "CUSTOMERS", 5)
    rows = [ROWS[0], *([f"site {number}", *ROWS[1][1:]] for number in range(1010))]
    for table in (as_csv(rows), as_xlsx(Sites=rows)):
        assert "input.txt" in (error := cmr("solve", write(table)).err)
        assert "over the limit of 5" in error
