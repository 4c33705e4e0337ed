"""A crew's skills and shifts, and whom an absence is for."""

import pytest

from cmr_cli import InputError, read
from tests.io.samples import MONTHLY, TOP, dated
from tests.io.test_site_tables import as_csv

SENT = "ORGANIZER;CN=Anna:mailto:anna@example.com\nATTENDEE;CN=Ben:mailto:ben@example.com"


def test_a_crew_that_would_work_otherwise_than_meant(write):
    crew = write("name,skills,shift\nDay,gas,8/24\nLate,n/a,\n", "crew.csv")
    instance = read(write(as_csv()), crew=crew)
    assert [(each.depot, set(each.skills)) for each in instance.technicians] == [("yard", {"gas"}), ("yard", set())]
    assert "No shift is given for Late" in instance.notes[-2]
    assert "no machine needs one" in instance.notes[-1]


def test_a_day_of_return_is_not_ignored(read_firm, write):
    with pytest.raises(InputError, match=r"return.*no last day"):
        read_firm(absences=write("technician,from,to,Return date\n1,2027-03-08,,2027-03-22", "away.csv"))


def absent(write, event):
    days = "DTSTART;VALUE=DATE:20270315\nDTEND;VALUE=DATE:20270320"
    diary = write(f"BEGIN:VCALENDAR\nBEGIN:VEVENT\n{days}\nSUMMARY:{event}\nEND:VEVENT\nEND:VCALENDAR\n", "team.ics")
    sites, crew = (
        write(f"{TOP}\ndepot,52,5,,,\nA,52.1,5,{MONTHLY}", "sites.csv"),
        write("id\nAnna\nBen\nMartin", "crew.csv"),
    )
    return [each.technician for each in dated(sites, crew=crew, technicians=None, absences=diary).absences]


@pytest.mark.parametrize(
    ("event", "who"),
    [(f"Anna vacation\n{SENT}", "Anna"), (f"Training\n{SENT}", "Ben"), ("Office closed - Martin Luther King Day", "")],
)
def test_an_event_is_about_those_whom_it_sends_away(write, event, who):
    assert absent(write, event) == [who]


@pytest.mark.parametrize("event", [f"Out of office\n{SENT}", "Office closed for Martin's wedding"])
def test_an_event_with_two_meanings_is_refused(write, event):
    with pytest.raises(InputError, match=r"line 2.*could be for"):
        absent(write, event)


def test_skills_that_run_together_are_pointed_out(write):
    sites = write(f"{TOP},Skill\ndepot,52,5,,,,\nA,52.1,5,{MONTHLY},gas\nB,52.2,5,{MONTHLY},lift", "sites.csv")
    crew = write("id,skills\nAnna,gas/lift\nBen,gas;lift;lift truck", "crew.csv")
    assert any("nothing needs: 'gas/lift'." in note for note in dated(sites, crew=crew, technicians=None).notes)
