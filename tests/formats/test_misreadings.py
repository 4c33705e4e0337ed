"""Tables and flags that could be read, but not as their author meant."""

import openpyxl
import pytest

from cmr_cli import InputError, read
from cmr_cli.formats.records import read_records
from tests.formats.test_tables import ROWS, as_csv, as_xlsx

MATRIX = [["", "yard", "007", "Müller, Nord"], ["yard", 0, 1, 2], ["007", 3, 0, 4], ["Müller, Nord", 5, 6, 0]]
MONDAY = ("--start-date", "2027-01-04T08:00", "--time-unit", "hour")


def headed(**names):
    return as_csv([[names.get(name, name) for name in ROWS[0]], *ROWS[1:]])


def test_unread_sheets_are_named_and_travel_finds_its_own(write):
    book = write(as_xlsx(Sites=ROWS, Staff=[["who"], ["Day"]], Times=MATRIX), "all.xlsx")
    assert "and not 'Staff', 'Times'" in read(book).notes[0]
    assert read(book, travel=book).matrix.tolist() == [[0, 2, 1], [5, 0, 6], [3, 4, 0]]


@pytest.mark.parametrize(
    "names",
    [
        {"t_pm": "Preventive time (min)", "t_cm": "Repair duration [h]"},
        {"c_w": "Downtime cost (€/day)", "t_cm": "Corrective time (hrs)"},
        {"c_w": "Downtime cost per day", "t_cm": "Corrective time (hours)"},
    ],
)
def test_units_that_differ_are_refused(write, names):
    with pytest.raises(InputError, match=r"cell H1\): this is in hours, but .* is in (minute|day)s"):
        read(write(headed(**names)))


def test_units_must_agree_across_files_and_flags(cmr, write):
    sites = write(headed(t_pm="PM duration (h)", c_w="Downtime cost per hour"))
    assert cmr("solve", sites, *MONDAY).status == 0
    assert "--time-unit is in days" in cmr("solve", sites, *MONDAY[:3], "day").err
    matrix = write(as_csv([["Minutes", *MATRIX[0][1:]], *MATRIX[1:]]), "m.csv")
    assert "'Minutes': this is in minutes" in cmr("solve", sites, "--travel", matrix).err
    records = write("days to failure\n5\n7\n9\n", "r.csv")
    assert "is in days" in cmr("solve", sites, "--records", records).err


@pytest.mark.parametrize("shift", ["8:16", "9-17", "08:00-16:00", "9 to 5", "9am 5pm"])
def test_clock_hours_are_not_a_shift(write, shift):
    with pytest.raises(InputError, match="looks like clock hours"):
        read(write(as_csv()), shift=shift)


def test_shifts_are_spelt_out(cmr, write):
    assert "9:00 to 17:00 each day is 8/24@9" in read(write(as_csv()), shift="9/17").notes[-1]
    err = cmr("solve", write(as_csv()), "--shift", "8/24/5/7@48", *MONDAY).err
    assert "08:00 to 16:00, Wednesday to Sunday" in " ".join(err.split())


def test_a_shift_that_nobody_works_is_not_shown_as_in_use(cmr, write):
    ran = cmr("solve", write(as_csv()), "--shift", "10/24", "--crew", write("id,depot,shift\na,yard,8/24", "c.csv"))
    assert "10/24" not in ran.out and "10/24 is not used" in ran.err


def test_nothing_is_drawn_in_place_of_data_under_unknown_names(write):
    table = "id,lat,lon,a,b,c,d,e\ndepot,1,1,,,,,\nA,1,2,100,500,10,2,6\n"
    with pytest.raises(InputError, match=r"c_pm \(preventive cost\).*not known: 'a', 'b'"):
        read(write(table), speed=50)


def test_a_workbook_carries_the_warning_about_drawn_values(cmr, write):
    cmr("solve", write("id,x,y\n0,0,0\n1,3,4\n"), "--out", "plan.xlsx")
    assert any("DRAWN AT RANDOM" in row[0] for row in openpyxl.load_workbook("plan.xlsx")["Notes"].values)


def test_a_blank_age_is_noted(write):
    rows = [[*row, age] for row, age in zip(ROWS, ["age", 5, "", ""], strict=True)]
    assert any("taken as 0, for 007" in note for note in read(write(as_csv(rows))).notes)


def test_records_with_rival_columns(write):
    with pytest.raises(InputError, match="'Duration' and 'Age' both give time"):
        read_records(write("Duration,Age\n4,500\n"), [])
    assert list(read_records(write("Machine,Type,Age\na,pump,5\nb,pump,7\n"), notes := [])) == ["pump"]
    assert "'Machine' (the group is read from 'Type')" in notes[-1]


def test_a_violation_has_its_row_and_clock_times(cmr, write):
    plan = write("technician,customer,start_time\n1,007,2027-01-09 10:00\n", "plan.csv")
    ran = cmr("check", write(as_csv()), plan, "--shift", "8/24/5/7", *MONDAY, "--json")
    assert ran.json["violations"][0]["message"].endswith(
        "plan.csv, line 2: technician 1 starts at customer 007 at 2027-01-09 10:00:00, but is off duty then "
        "(their shift is from 2027-01-08 08:00:00 to 2027-01-08 16:00:00)"
    )
    assert "--start" in ran.err and "looks like a plan" in cmr("check", plan, plan).err
