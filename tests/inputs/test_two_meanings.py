"""Cells that could be taken in two ways are read rightly, or refused."""

import pytest

from cmr_cli import InputError, read
from cmr_cli.formats.hours import parse_hours
from cmr_cli.formats.releases.cells import released_hours

SITES = "Asset,x,y,Frequency,Next due,Duration (min),Comment\ndepot,0,0,,,,\n" + "".join(
    f"{name},{x},1,monthly,2027-03-20,60,{comment}\n"
    for name, x, comment in (("North", 7, "a"), ("South", 9, "b"), ("Total 2", 3, ""))
)


@pytest.fixture
def firm(write):
    return lambda **more: read(write(SITES, "sites.csv"), start_date="2027-03-01", technicians=1, **more)


@pytest.mark.parametrize(
    "text",
    ["9am-12pm, 1pm-5:30", "8:00-12:00, 13:00-5:00", "8am-5pm, closed 1pm-2", "Mon-Fri 8-17 except Fri 08:00-12:00"],
)
def test_hours_with_two_meanings_are_refused(text):
    with pytest.raises(InputError, match="cannot be read as hours"):
        parse_hours(text)


def test_nights_are_still_read_and_stored_plans_keep_their_hours():
    assert [str(parse_hours(text)) for text in ("22:00-6:00", "20:00-10:00")] == ["22:00-06:00", "20:00-10:00"]
    assert released_hours("Mon 13:00-5:00") == "Mon 13:00-05:00"


def test_a_site_may_be_called_total(firm):
    assert firm().machines[-1].id == "Total 2"


def test_a_due_time_needs_no_first_day(firm, write):
    tasks = write("id,asset,duration (min),Due date,Due time\nJ1,North,60,2027-03-02,10:00", "tasks.csv")
    assert firm(tasks=tasks).tasks[0].due == pytest.approx(34, abs=0.02)


def test_a_day_of_return_is_not_ignored(firm, write):
    with pytest.raises(InputError, match="a day of return, but no last day"):
        firm(absences=write("technician,from,to,Return date\n1,2027-03-08,,2027-03-22", "away.csv"))
