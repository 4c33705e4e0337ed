"""Reading contracts, tasks, homes and holidays, and carrying them through plans, logs and replans."""

import csv
import re
from datetime import datetime

import pytest

import cmr_cli
from cmr_cli import InputError, read, replan, solve
from cmr_cli.model.instance import Wage
from tests.helpers import stops

FLAGS = {"start_date": "2027-03-01", "horizon": "4 weeks", "speed": "30 km/h", "travel_cost": "50/h"}
CREW = [{"Name": "T1", "Home lat": 50.9, "Home lon": 6.9, "Shift": "Mon-Fri 08:00-16:30", "Skills": "lift"}]
ASSET = {"Asset": "A", "Lat": 50.95, "Lon": 6.95, "Frequency": "monthly", "Next due": "2027-03-10", "Duration": "1 h"}
TASK = {"Job": "J1", "Asset": "A", "Duration (min)": 90}
LAW = {"PM cost": 100, "CM cost": 900, "Downtime cost (per day)": 50, "CM time (h)": 3}
LAW |= {"Failure": "weibull(shape=3,scale=90 days)"}


def firm(*assets, **more):
    return read([ASSET | each for each in assets or [{}]], **{"crew": CREW, **FLAGS} | more)


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        ("Weekly", (7, "day", (3, 0))),
        ("MONTHLY", (1, "month", (3, 0))),
        ("quarterly", (3, "month", (9, 0))),
        ("Half-yearly", (6, "month", (18, 0))),
        ("annual", (12, "month", (36, 0))),
        ("6M", (6, "month", (18, 0))),
        ("90 days", (90, "day", (9, 0))),
        ("every 2 weeks", (14, "day", (3, 0))),
        ("4 per year", (3, "month", (9, 0))),
        ("daily", (1, "day", (0, 0))),
        ("Once a month", (1, "month", (3, 0))),
        ("once per quarter", (3, "month", (9, 0))),
        ("Once every three months", (3, "month", (9, 0))),
        ("every other week", (14, "day", (3, 0))),
        ("every 2nd month", (2, "month", (6, 0))),
        ("26 per year", (14, "day", (3, 0))),
        ("1/2 yearly", (6, "month", (18, 0))),
        ("1.5 years", (18, "month", (55, 0))),
    ],
)
def test_frequencies_and_their_usual_tolerances(frequency, expected):
    contract = firm({"Frequency": frequency}).machines[0].contract
    assert (contract.count, contract.unit, contract.tolerance) == expected


@pytest.mark.parametrize(
    ("cells", "flag", "days"),
    [
        ({"Tolerance": "5"}, 2, (5, 5)),
        ({"Tolerance": ""}, 2, (2, 2)),
        ({"Tolerance": "±1 week"}, None, (7, 7)),
        ({"Tolerance (weeks)": "2"}, None, (14, 14)),
        ({"Tolerance": "20%"}, None, (6, 6)),
        ({"Tolerance (%)": "20"}, None, (6, 6)),
        ({"Tolerance": "0"}, None, (0, 0)),
        ({"Tolerance": "Same month"}, None, None),
        ({}, "same month", None),
        ({}, "-30/+0", (30, 0)),
        ({"Tolerance": "+14"}, None, (0, 14)),
        ({"Tolerance": "+2 weeks"}, None, (0, 14)),
        ({"Tolerance": "-5"}, None, (5, 0)),
        ({"Tolerance": "+/- 5"}, None, (5, 5)),
        ({"Tolerance": "+1 / -2 weeks"}, None, (14, 7)),
        ({"Tolerance": "−10%/0"}, None, (3, 0)),
        ({"Tolerance": "10 days before, 2 days after"}, None, (10, 2)),
        ({"Days early": "7", "Days late": "2"}, None, (7, 2)),
        ({"Days early": "-7"}, None, (7, 0)),
        ({"Grace period": "14"}, None, (0, 14)),
        ({"Grace period": "", "Days early": ""}, None, (3, 0)),
        ({"Tolerance": "3", "Grace period (weeks)": "1"}, None, (3, 7)),
    ],
)
def test_tolerances(cells, flag, days):
    assert firm(cells, tolerance=flag).machines[0].contract.tolerance == days


def test_a_contract_counts_from_its_next_due_date_or_else_from_its_last_service():
    instance = firm({"Last service": "2027-02-25"}, {"Asset": "B", "Next due": "", "Last service": "2027-02-15"})
    assert instance.time_unit == "hour"
    assert [[due.opening / 24 + 1 for due in time_windows] for time_windows in instance.time_windows] == [[7], [12]]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Frequency": "biweekly"}, "column Frequency.*twice as often or half as often"),
        ({"Frequency": "4"}, "column Frequency.*states no unit"),
        ({"Frequency": "36 h"}, "every 1.5 days"),
        ({"Frequency": ""}, "a due date but no frequency"),
        ({"Tolerance": "3/5"}, "'3/5' is not a tolerance"),
        ({"Next due": "Mar-10"}, "could end in a day or a year"),
        ({"Next due": "2077-03-10"}, "over 40 years"),
        ({"Duration": "45"}, "column Duration.*states no unit"),
        ({"Duration": ""}, "column Duration"),
        ({"Tolerance": "1.5"}, "1.5 days is not possible"),
        ({"Tolerance": "soon"}, "'soon' is not a tolerance"),
        ({"Frequency": "weekly", "Tolerance": "same month"}, "cannot be due in 'the same month'"),
        ({"Failure": "weibull(shape=3,scale=90 days)"}, "no column for c_pm"),
        (LAW | {"PM time (h)": 2}, "the duration and the preventive time differ"),
    ],
)
def test_a_doubtful_contract_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        firm(cells)


def test_a_register_may_mix_all_kinds():
    blank, undated = dict.fromkeys(LAW, ""), {"Frequency": "", "Next due": ""}
    instance = firm(blank, LAW | {"Asset": "B"}, LAW | undated | {"Asset": "C"}, blank | undated | {"Asset": "D"})
    kinds = [(bool(each.law), bool(each.contract), each.preventive_time) for each in instance.machines]
    assert kinds == [(False, True, 1), (True, True, 1), (True, False, 1), (False, False, 1)]
    assert any("only tasks or --interval bring visits: D" in note for note in instance.notes)
    assert [row["id"] for row in cmr_cli.intervals(instance)] == ["B", "C"]


def test_a_frequency_in_hertz_beside_costs_is_no_contract():
    row = {"Asset": "A", "Lat": 50.95, "Lon": 6.95, "PM time (h)": 1, "Frequency": "50 Hz", **LAW}
    assert not read([row], crew=CREW, **FLAGS).has_windows


def test_tasks_are_read_with_their_windows_places_and_priorities():
    own = {"Job": "J2", "Asset": "", "Lat": 51.0, "Lon": 7.0, "Due date": "2027-03-04 12:00", "Priority": "4 - Low"}
    first = {"Lat": "", "Lon": "", "Not before": "2027-03-02", "Due date": "2027-03-03", "Priority": "High"}
    instance = firm({"Skill": "lift"}, tasks=[TASK | first, TASK | {"Not before": ""} | own], setup="15 min")
    assert [(t.customer, t.duration, t.not_before, round(t.due, 2), t.priority) for t in instance.tasks] == [
        ("A", 1.5, 24, 72, 2),
        ("J2", 1.5, -float("inf"), 84.02, 4),
    ]
    assert instance.sites == ["T1", "A", "J2"]
    assert instance.coordinates.tolist()[::2] == [[6.9, 50.9], [7.0, 51.0]]
    assert [(item.skill, item.setup) for item in instance.items[1:]] == [("lift", 0.25), ("", 0.25)]


def test_tasks_that_are_done_or_cancelled_are_left_out():
    rows = [TASK | {"Job": f"J{n}", "Status": status} for n, status in enumerate(["Open", "Done", "Cancelled"])]
    assert [task.id for task in firm(tasks=rows).tasks] == ["J0"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Asset": "B"}, "line 2, column Asset.*there is no customer 'B'"),
        ({"Asset": ""}, "names no asset, and has no coordinates"),
        ({"Technician": "T9"}, "there is no technician 'T9'"),
        ({"Skill": "gas"}, "lacks a skill.*'gas'"),
        ({"Priority": "soonish"}, "'soonish' is not a priority"),
        ({"Not before": "2027-03-09", "Due date": "2027-03-08"}, "due before it may start"),
        ({"Wanted on": "2027-03-09"}, "'Wanted on'.*when a task"),
        ({"Completed": "2027-02-09"}, "To keep only the rows where it is blank"),
        ({"Asset": "", "x": 1, "y": 2}, "needs its longitude and its latitude"),
    ],
)
def test_a_doubtful_task_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        firm(tasks=[TASK | cells])


def test_a_register_without_frequencies_is_told_so():
    with pytest.raises(InputError, match="no column for frequency"):
        read([{"Asset": "A", "x": 1, "y": 2, "Duration (min)": 60, "Last service": "2027-02-24"}], **FLAGS)


def test_half_a_home_is_refused_at_the_empty_cell():
    with pytest.raises(InputError, match=r"column Home lat.*longitude"):
        firm(crew=[CREW[0] | {"Home lat": ""}])


def test_a_crew_may_have_a_row_of_units():
    units = dict.fromkeys(CREW[0], "") | {"Wage": "€/day"}
    (technician,) = firm(crew=[units, CREW[0] | {"Wage": 300}]).technicians
    assert (technician.id, technician.wage) == ("T1", Wage(300, "day", "€"))


def test_a_technician_may_have_the_name_of_a_unit():
    crew = [{"Name": "H"}, {"Name": "M"}]
    depot = dict.fromkeys(ASSET, "") | {"Asset": "Yard", "Lat": 51, "Lon": 7}
    assert [each.id for each in firm({}, depot, crew=crew).technicians] == ["H", "M"]


def test_homes_take_the_place_of_a_depot():
    depot = dict.fromkeys(ASSET, "") | {"Asset": "Yard", "Lat": 51, "Lon": 7}
    crew = [*CREW, CREW[0] | {"Name": "T2", "Home lat": "", "Home lon": ""}]
    assert [each.depot for each in firm({}, depot, crew=crew).technicians] == ["T1", "Yard"]
    with pytest.raises(InputError, match=r"line 3.*no home and no depot"):
        firm(crew=crew)
    with pytest.raises(InputError, match=r"no row is the depot.*Home lat"):
        firm(crew=None)


def test_public_holidays_are_days_off():
    def days(region):
        instance = firm(holidays=region, start_date="2027-05-03")
        return [instance.calendar.moment(each.begin).day for each in instance.absences if each.concerns("T1")]

    assert days("de-by") == [6, 17, 27]
    assert days("DE") == [6, 17]
    for region, message in (("XX", "not a country"), ("DE-XX", "Its regions are: BB")):
        with pytest.raises(InputError, match=message):
            firm(holidays=region)


@pytest.mark.parametrize(("country", "region"), [("GB", "GB-ENG"), ("CH", "CH-ZH")])
def test_a_country_needs_its_region_where_most_regions_have_another_holiday(country, region):
    with pytest.raises(InputError, match=f"2027-03-29 .Easter Monday.*{region}"):
        firm(holidays=country, start_date="2027-03-22")
    assert firm(holidays=region, start_date="2027-03-22").absences
    assert not firm(holidays=country, start_date="2027-06-07").absences


def test_days_off_by_custom_count_and_those_of_one_faith_are_named():
    instance = firm(holidays="SE", start_date="2027-06-21")
    assert 25 in [instance.calendar.moment(each.begin).day for each in instance.absences]  # Midsummer Eve.
    assert "2028-08-15 (Assumption" in str(firm(holidays="DE-BY", start_date="2028-08-07").notes)


@pytest.mark.parametrize("territory", ["PR", "RE", "AX"])
def test_a_territory_has_its_holidays(territory):
    assert firm(holidays=territory, start_date="2027-12-20").absences


@pytest.fixture
def files(write, cmr):
    def table(name, rows):
        return write("\n".join(",".join(map(str, cells)) for cells in [rows[0], *(row.values() for row in rows)]), name)

    table("assets.csv", [ASSET | {"Next due": "2027-03-03", "Tolerance": 7}, ASSET | {"Asset": "B", "Tolerance": 0}])
    table("crew.csv", CREW)
    table("jobs.csv", [TASK | {"Due date": "2027-03-02"}, TASK | {"Job": "J2", "Due date": "2027-03-26"}])
    flags = [part for key, value in FLAGS.items() for part in ("--" + key.replace("_", "-"), value)]
    return ["assets.csv", "--crew", "crew.csv", "--tasks", "jobs.csv", *flags, "--iterations", 500]


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_saved_plan_keeps_its_tasks(cmr, files, suffix):
    made = cmr("solve", *files, "--out", f"plan.{suffix}", "--json").json
    checked = cmr("check", "assets.csv", f"plan.{suffix}", "--json").json
    assert made["method"] == "search"
    assert checked["visits"] == made["visits"]
    assert sorted(visit["task"] or "" for visit in made["visits"]) == ["", "", "J1", "J2"]


def test_the_report_opens_with_the_work(cmr, files, tmp_path):
    out = cmr("solve", *files, "--out", "plan.html", "--out", "plan.csv", "--plot", "plan.png").out
    assert [line.split()[0] for line in out.split("\n\n")[1].splitlines()] == ["Visits", "Work", "Driving", "Breaches"]
    assert not re.search(r"\bBound\b", out + (tmp_path / "plan.html").read_text())
    assert "A (J1)" in out
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert {row["task"] or row["customer"]: row["due_by"] for row in rows} == {
        "A": "2027-03-10",
        "B": "2027-03-10",
        "J1": "2027-03-02",
        "J2": "2027-03-26",
    }


def test_inspect_reads_each_table(cmr, files):
    assert cmr("inspect", *files[:-2]).status == 0
    for name, kind in (("jobs.csv", "tasks"), ("crew.csv", "crew")):
        ran = cmr("inspect", name, "--json")
        assert (ran.status, [table["kind"] for table in ran.json["tables"]]) == (0, [kind])


def monday_plan():
    """The task and the asset are both done on the first Monday or Tuesday."""
    instance = firm({"Next due": "2027-03-03", "Tolerance": 7}, tasks=[TASK | {"Due date": "2027-03-02"}])
    return solve(instance, iterations=500)


def test_past_work_is_not_planned_again():
    assert not replan(monday_plan(), "2027-03-04", iterations=200).visits


@pytest.mark.parametrize("names", [{"Job": "J1", "Asset": "A"}, {"Job": "J1"}, {"Asset": "J1"}])
def test_a_missed_task_is_booked_again_and_is_overdue(names):
    old = monday_plan()
    day = old.instance.calendar.moment(old.visits[0].start).date()
    new = replan(old, "2027-03-04", log=[names | {"Date": day, "Status": "missed"}], iterations=200)
    assert [(visit.task, visit.start // 24) for visit in new.visits] == [("J1", 3)]
    assert [(each.task, each.cause) for each in new.breaches] == [("J1", "overdue")]
    assert [(each.kind, each.task) for each in new.changes] == [("added", "J1")]


@pytest.mark.parametrize("method", ["dynamic", "search"])
def test_a_missed_contract_visit_is_booked_within_its_window_and_the_next_date_does_not_drift(method):
    old = monday_plan()
    log = [{"Asset": "A", "Date": old.instance.calendar.moment(old.visits[0].start).date(), "Status": "missed"}]
    new = replan(old, "2027-03-08", log=log, horizon="6 weeks", method=method)
    days = [old.instance.calendar.moment(visit.start) for visit in new.visits]
    assert not new.breaches
    assert len(days) == 2
    assert days[0] < datetime(2027, 3, 11)
    assert datetime(2027, 3, 27) <= days[1] < datetime(2027, 4, 11)


@pytest.mark.parametrize(("day", "status", "kept"), [("08", "done", 0), ("01", "done", 1), ("08", "repaired", 1)])
def test_a_visit_that_was_made_ahead_of_the_plan_counts_only_within_its_window(day, status, kept):
    instance = firm({"Next due": "2027-03-12", "Tolerance": 7})
    old = cmr_cli.evaluate(instance, [cmr_cli.Visit("T1", "A", 24 * 15 + 10)])
    new = replan(old, "2027-03-09", log=[{"Asset": "A", "Date": f"2027-03-{day}", "Status": status}], iterations=200)
    assert stops(new) == stops(old)[:kept]
    assert not new.breaches


def test_a_saved_replan_remembers_what_was_done(cmr, files):
    cmr("solve", *files, "--out", "plan.json")
    made = cmr("replan", "assets.csv", "plan.json", "--now", "2027-03-04", "--out", "new.csv", "--json").json
    checked = cmr("check", "assets.csv", "new.csv", "--json").json
    assert checked["feasible"]
    assert not checked["breaches"]
    assert checked["visits"] == made["visits"]
    assert "J1" not in {visit["task"] for visit in made["visits"]}
    assert not made["changes"]


def test_a_task_that_was_done_before_its_time_is_cancelled():
    old = solve(firm(tasks=[TASK | {"Not before": "2027-03-15"}]), iterations=200)
    new = replan(old, "2027-03-08", log=[{"Job": "J1", "Date": "2027-03-05", "Status": "done"}], iterations=200)
    assert [(each.kind, each.task) for each in new.changes] == [("cancelled", "J1")]
    assert not new.breaches


def test_a_breakdown_without_a_law_is_not_passed_off_as_a_service():
    old = solve(firm(), iterations=200)
    new = replan(old, "2027-03-03", log=[{"Asset": "A", "Date": "2027-03-02", "Status": "down"}], iterations=200)
    assert [(visit.kind, visit.start // 24) for visit in new.visits] == [
        ("callout", 2),
        ("service", old.visits[0].start // 24),
    ]


@pytest.mark.parametrize(("priority", "day"), [("urgent", 1), ("normal", 8)])
def test_an_urgent_task_does_not_wait_for_a_shared_trip(priority, day):
    plan = solve(
        firm({"Next due": "2027-03-08", "Tolerance": 0}, tasks=[TASK | {"Priority": priority}]), iterations=500
    )
    assert [visit.start // 24 + 1 for visit in plan.visits if visit.task] == [day]
    assert not plan.breaches


@pytest.mark.parametrize(
    ("last", "opening", "note"), [("22", 24 * 17, "counts for the due dates"), ("18", -264, "still gets")]
)
def test_a_due_date_that_was_not_moved_on_after_the_last_service(last, opening, note):
    instance = firm({"Next due": "2027-02-21", "Last service": f"2027-02-{last}"})
    assert instance.time_windows[0][0].opening == opening
    assert note in "".join(instance.notes)


def test_due_by_is_that_of_the_window_which_a_visit_serves(tmp_path):
    instance = firm({"Frequency": "weekly", "Next due": "2027-03-03"}, tasks=[TASK | {"Due date": "2027-03-05 10:00"}])
    starts = [(24 - 1e-6, None), (60, None), (24 * 15 + 9, None), (81, "J1")]
    plan = cmr_cli.evaluate(instance, [cmr_cli.Visit("T1", "A", start, task=task) for start, task in starts])
    cmr_cli.save(plan, tmp_path / "plan.csv")
    rows = csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines())
    assert [row["due_by"] for row in rows] == ["2027-03-03", "", "2027-03-05 10:00:00", "2027-03-10"]


def test_a_break_does_not_hold_back_a_lone_visit():
    plan = solve(firm({"Frequency": "weekly"}, break_="30 min in 11:30-13:30"), iterations=500)
    assert all(visit.start % 24 < 8.5 for visit in plan.visits)


@pytest.mark.parametrize(
    ("more", "note"),
    [
        ({"tasks": [TASK | {"Lat": 52, "Lon": 7}]}, "not the coordinates of A"),
        ({"tasks": [TASK | {"Asset": "Ax", "Lat": 51, "Lon": 7}]}, "there is no asset 'Ax'"),
        ({"balance": "10%"}, "no loads to compare"),
    ],
)
def test_notes_on_what_may_be_a_slip(more, note):
    assert note in "".join(firm(**more).notes)


def test_a_task_that_is_longer_than_any_shift_says_so():
    plan = solve(
        firm(tasks=[{"Job": "J1", "Asset": "A", "Est. hours": 12, "Assigned to": "Unassigned"}]), iterations=50
    )
    assert "J1 at A is left out, because the visit and the way there and back take longer" in plan.breaches[0].message


def test_callouts_without_any_visit_can_be_planned(cmr, write):
    header = "Asset,x,y,Frequency,Next due,Duration (min),Call-outs per year"
    sites = write(f"{header}\ndepot,0,0,,,,\nA,9,0,annual,2027-09-10,60,50", "sites.csv")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in FLAGS.items()]
    summary = cmr("solve", sites, *flags, "--json").json["summary"]
    assert summary["objective"] == 0 < summary["real"]
