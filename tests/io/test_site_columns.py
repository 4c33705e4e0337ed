"""A site table with missing values or unclear rows gets a note, or an error that names the cause."""

import openpyxl
import pytest

from cmr_cli import InputError, read
from tests.io.samples import notes_of
from tests.io.test_site_tables import ROWS, as_csv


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


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,x,y,Planned cost,MTBF\ndepot,0,0,,\nA,3,4,100,700\n", "not known: 'Planned cost', 'MTBF'"),
        ("Site,Name,x,y\nMill,A,0,0\nMill,B,0,0\n", "If the column 'Name' tells the rows apart"),
    ],
)
def test_errors_give_the_real_cause(write, table, message):
    with pytest.raises(InputError, match=message):
        read(write(table))


def test_one_law_for_several_groups_is_noted(write):
    rows = [[*row[:-1], group] for row, group in zip(ROWS, ["group", "pump", "", "fan"], strict=True)]
    assert "share one law" in notes_of(write(as_csv(rows)), records=write("time\n50\n70\n90\n65\n", "r.csv"))


def test_a_site_may_be_called_total(read_firm):
    assert read_firm().machines[-1].id == "Total 2"
