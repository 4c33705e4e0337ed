"""What a reader infers about people and places is right, or is shown, or is refused."""

import pytest

from cmr_cli import InputError, read, save
from cmr_cli.errors import Warned
from tests.io.test_two_meanings import COSTED, HEADER, PUMP, book, dated

TOP = ",".join(HEADER)
MONTHLY = "monthly,2027-03-10,45"
SENT = "ORGANIZER;CN=Anna:mailto:anna@example.com\nATTENDEE;CN=Ben:mailto:ben@example.com"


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


@pytest.mark.parametrize("has_crew", [False, True])
@pytest.mark.parametrize(("name", "warnings"), [("B", 1), ("Yard", 0)])
def test_an_unfinished_row_does_not_become_the_depot_unseen(write, name, warnings, has_crew):
    crew = {"crew": write("id\nAnna", "crew.csv"), "technicians": None} if has_crew else {}
    instance = dated(write(f"{TOP}\nA,52.1,5,{MONTHLY}\n{name},52.3,5,,,", "sites.csv"), **crew)
    assert sum(isinstance(note, Warned) and "taken as the depot" in note for note in instance.notes) == warnings


def test_a_blank_position_is_not_taken_from_another_building_of_that_name(write):
    rows = f"depot,52,5,,,,\nA,52.1,5,{MONTHLY},Main\nB,52.4,5,{MONTHLY},Main\nC,,,{MONTHLY},Main"
    with pytest.raises(InputError, match=r"33\.4 km apart"):
        dated(write(f"{TOP},Building\n{rows}", "sites.csv"))


def test_skills_that_run_together_are_pointed_out(write):
    sites = write(f"{TOP},Skill\ndepot,52,5,,,,\nA,52.1,5,{MONTHLY},gas\nB,52.2,5,{MONTHLY},lift", "sites.csv")
    crew = write("id,skills\nAnna,gas/lift\nBen,gas;lift;lift truck", "crew.csv")
    assert any("nothing needs: 'gas/lift'." in note for note in dated(sites, crew=crew, technicians=None).notes)


def test_a_postcode_keeps_its_leading_zero(tmp_path):
    rows = [[*HEADER, "Postcode"], ["depot", 52, 5], ["A", 52.1, 5, "annual", "2027-03-25", 45, 1067]]
    assert dated(book(tmp_path / "sites.xlsx", rows, G3="00000")).machines[0].texts == ("01067",)


@pytest.mark.parametrize("blank", ["-", "N/A", "NULL"])
def test_a_word_for_nothing_is_a_blank(write, blank):
    def instance(cell):
        sites = write(
            f"{COSTED},Age,delta_cost,Last service\ndepot,0,0,,,,,,,,,\n{PUMP},{cell},{cell},2027-02-28", "sites.csv"
        )
        tasks = write(f"id,asset,duration (h),due\nJ,A,1,2027-03-20\nK,A,1,{cell}", "tasks.csv")
        return read(sites, technicians=1, horizon=500, start_date="2027-03-01", tasks=tasks)

    worded, empty = instance(blank), instance("")
    assert worded.machines == empty.machines and worded.tasks == empty.tasks and worded.machines[0].age == 24
    idle = write(f"{TOP},Max interval\ndepot,52,5,,,,\nA,52.1,5,{MONTHLY},\nB,52.2,5,,,45,{blank}", "idle.csv")
    assert any("only tasks or --interval bring visits: B" in note for note in dated(idle).notes)


def test_a_saved_cost_of_three_decimals_is_read_back(write, tmp_path):
    rows = "".join(
        f'\n{name},1,1,100,900,{cost},1,3,"weibull(shape=3,scale=90)"'
        for name, cost in zip("ABC", ("1.1250", 400, 500), strict=True)
    )
    save(
        read(write(f"{COSTED}\ndepot,0,0,,,,,,{rows}", "sites.csv"), technicians=1, horizon=200), tmp_path / "saved.txt"
    )
    assert read(tmp_path / "saved.txt").machines[0].downtime_cost == 1.125
