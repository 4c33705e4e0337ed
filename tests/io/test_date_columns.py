"""Dates and times of day in a table's columns are read rightly, or refused."""

from datetime import date

import pytest

from cmr_cli import InputError, read
from tests.io.samples import COSTED, HEADER, PUMP, SITES, book, dated


def test_a_due_time_needs_no_first_day(read_firm, write):
    tasks = write("id,asset,duration (min),Due date,Due time\nJ1,North,60,2027-03-02,10:00", "tasks.csv")
    assert read_firm(tasks=tasks).tasks[0].due == pytest.approx(34, abs=0.02)


@pytest.mark.parametrize("end", [" 12.30", "T12.30", " 1230", "/19", " 08-12", " 10:00-12:00"])
def test_an_unclear_time_of_day_is_refused(read_firm, write, end):
    with pytest.raises(InputError, match=r"line 2.*(is unclear|a range of times)"):
        read_firm(absences=write(f"technician,from,to\n1,2027-03-17{end},2027-03-20", "away.csv"))
    with pytest.raises(InputError, match=r"is unclear|a range of times"):
        read(write(SITES, "sites.csv"), start_date=f"2027-03-17{end}")


@pytest.mark.parametrize("end", [" 10:00-05:00", " 04:00:00-05", "T04:00-05:00", " 10:00:00.250"])
def test_offsets_and_fractions_are_still_read(read_firm, write, end):
    assert read_firm(absences=write(f"technician,from,to\n1,2027-03-17{end},2027-03-20", "away.csv")).absences


def test_dates_that_an_import_has_turned_are_refused(tmp_path):
    rows = [
        HEADER,
        ["depot", 52, 5],
        ["A", 52.1, 5, "annual", "25/03/2027", 45],
        ["B", 52.2, 5, "annual", date(2027, 10, 3), 45],
    ]
    with pytest.raises(InputError, match=r"E4.*swapped the day and month"):
        dated(book(tmp_path / "sites.xlsx", rows))
    rows[-1][4] = date(2027, 3, 13)
    assert len(dated(book(tmp_path / "sites.xlsx", rows)).machines) == 2


def test_any_date_of_a_column_settles_its_order(write):
    rows = "depot,52,5,,,,\nA,52.1,5,monthly,25/03/2027,45,25/02/2027\nB,52.2,5,monthly,,45,04/02/2027"
    instance = dated(write(",".join(HEADER) + f",Last service\n{rows}", "sites.csv"))
    assert instance.machines[1].contract.since.date() == date(2027, 2, 4)


def test_a_meters_reading_is_not_a_date(write):
    with pytest.raises(InputError, match="a meter's reading"):
        dated(write(f"{COSTED},Last service (h)\ndepot,0,0,,,,,,,\n{PUMP},41250", "sites.csv"))
