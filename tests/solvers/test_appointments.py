"""Appointments that leave the technician or the time open, name a task, or cannot be kept."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks.firms import write_firm
from cmr_cli import InputError, Visit, callout, evaluate, load, read, replan, rules, save, solve
from tests.calendar_reference import breaches_of
from tests.strategies import firms

ASSETS = [
    {"Asset": f"L{n}", "Lat": 53.9 + n / 100, "Lon": -1.55, "Frequency": "monthly", "Next due": "2027-03-17"}
    | {"Tolerance (days)": 2, "Duration (min)": 60}
    for n in range(3)
]
CREW = [
    {"Name": name, "Home lat": latitude, "Home lon": -1.55, "Shift": "Mon-Fri 08:00-16:30"}
    for name, latitude in (("Ann", 53.9), ("Ben", 53.7))
]
TASKS = [{"Job": "J1", "Asset": "L1", "Duration (min)": 120, "Due date": "2027-03-25"}]
THURSDAY = 17 * 24


def firm(*appointments, **changes):
    settings = {"start_date": "2027-03-01", "speed": "30 km/h", "crew": CREW, "tasks": TASKS}
    return read(ASSETS, appointments=list(appointments) or None, **settings | changes)


def visits_to(plan, customer, task=None):
    return [visit for visit in plan.visits if visit.key == (customer, task)]


@pytest.mark.parametrize("method", ["dynamic", "search", "robust", "fixed", "replan"])
@pytest.mark.parametrize(
    ("cells", "technician", "first", "last"),
    [
        ({"start": "2027-03-18"}, "Ann", 8, 16),
        ({"start": "2027-03-18", "technician": "anyone"}, "Ann", 8, 16),
        ({"start": "2027-03-18", "technician": "Ben"}, "Ben", 8, 16),
        ({"start": "2027-03-18 14:00", "technician": ""}, "Ann", 14, 14),
    ],
)
def test_an_appointment_may_leave_the_technician_or_the_time_open(method, cells, technician, first, last):
    instance = firm({"customer": "L1"} | cells)
    if method == "replan":
        plan = replan(solve(firm(), iterations=300), 24, instance=instance)
    else:
        plan = solve(instance, method, iterations=300)
    (visit,) = visits_to(plan, "L1")
    assert (plan.feasible, plan.breaches, plan.unkept, visit.technician) == (True, (), (), technician)
    assert first <= visit.start - THURSDAY <= last
    others = [each for each in plan.visits if each != visit]
    assert [each.kind for each in evaluate(instance, [*others, Visit("Ann", "L1", 24 * 18 + 14.0)]).violations] == [
        "appointment"
    ]


def test_the_rules_list_an_open_appointment_apart():
    row = rules(firm({"customer": "L0", "start": "2027-03-18"}))[0]
    assert (row["appointments"], row["open_appointments"]) == (
        (),
        ((None, THURSDAY, pytest.approx(THURSDAY + 24 - 1 / 60)),),
    )


@pytest.mark.parametrize("cells", [{"customer": "L1", "task": "J1"}, {"Job": "J1"}])
def test_an_appointment_may_name_a_task(cells):
    plan = solve(firm(cells | {"technician": "Ben", "start": "2027-03-11 10:00"}), iterations=300)
    assert [(each.technician, each.start) for each in visits_to(plan, "L1", "J1")] == [("Ben", 250)]
    assert [each.start > 14 * 24 for each in visits_to(plan, "L1")] == [True]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"customer": "L1", "task": "J2"}, "no task 'J2'"),
        ({"customer": "L0", "task": "J1"}, "is at 'L1'"),
        ({"customer": "L0", "start": "2027-03-20"}, "cannot be kept"),
    ],
)
def test_a_wrong_appointment_is_refused_with_its_line(cells, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        solve(firm({"start": "2027-03-11 10:00"} | cells), iterations=10)


@pytest.mark.parametrize(("day", "visits", "causes"), [("03-24", 1, ["appointment"]), ("04-08", 2, [])])
def test_an_appointment_just_after_a_window_is_that_windows_visit(day, visits, causes):
    instance = firm({"technician": "Ann", "customer": "L0", "start": f"2027-{day} 10:00"}, horizon="6 weeks")
    old = solve(firm(horizon="6 weeks"), iterations=300)
    for plan in (solve(instance, iterations=300), replan(old, 24, instance=instance)):
        assert (len(visits_to(plan, "L0")), [each.cause for each in plan.breaches]) == (visits, causes)


def test_a_sick_technicians_appointment_goes_to_someone_else_and_stops_nothing(tmp_path):
    agreed = {"technician": "Ann", "customer": "L0", "start": "2027-03-18 10:00"}
    sick = firm(agreed, absences=[{"technician": "Ann", "from": "2027-03-18", "to": "2027-03-19"}])
    plan = callout(replan(solve(firm(agreed), iterations=300), 24, instance=sick, iterations=300), 58, "L2")
    assert [(each.technician, each.start) for each in visits_to(plan, "L0")] == [("Ben", THURSDAY + 10)]
    assert [(each.kind, each.customer) for each in plan.unkept] == [("appointment", "L0")]
    save(plan, tmp_path / "plan.csv")
    assert load(tmp_path / "plan.csv", sick).feasible


def test_a_days_appointment_that_has_been_kept_is_not_made_again():
    plan = solve(firm({"customer": "L0", "start": "2027-03-18"}), iterations=300)
    assert visits_to(replan(plan, visits_to(plan, "L0")[0].end + 0.1), "L0") == []


def test_nor_is_one_that_a_colleague_has_kept():
    agreed = {"technician": "Ann", "customer": "L0", "start": "2027-03-18"}
    plan = callout(solve(firm(agreed), iterations=300), THURSDAY + 7, away="Ann")
    assert visits_to(replan(plan, THURSDAY + 13), "L0") == []


def test_a_task_at_a_place_of_its_own_goes_to_someone_else():
    task = {"Job": "J9", "Lat": 53.8, "Lon": -1.5, "Duration (min)": 60, "Due date": "2027-03-25"}
    instance = firm({"technician": "Ann", "task": "J9", "start": "2027-03-18 10:00"}, tasks=[task])
    (visit,) = visits_to(callout(solve(instance, iterations=300), THURSDAY + 7, away="Ann"), "J9", "J9")
    assert (visit.technician, visit.start) == ("Ben", THURSDAY + 10)


@pytest.mark.parametrize("hour", ["08:30", "12:00"])
def test_a_whole_day_gives_way_to_a_fixed_time(hour):
    instance = firm(
        {"customer": "L0", "start": "2027-03-18"}, {"customer": "L1", "start": f"2027-03-18 {hour}"}, crew=CREW[:1]
    )
    assert solve(instance, iterations=300).feasible
    assert replan(solve(firm(crew=CREW[:1]), iterations=300), 24, instance=instance).unkept == ()


def test_the_appointment_with_the_fewest_technicians_is_placed_first():
    crew, tasks = [CREW[0] | {"Skills": "gas"}, CREW[1]], [TASKS[0] | {"Skill": "gas"}]
    agreed = [{"customer": "L0", "start": "2027-03-18 14:00"}, {"task": "J1", "start": "2027-03-18 14:00"}]
    assert solve(firm(*agreed, crew=crew, tasks=tasks), iterations=300).feasible


def test_a_replan_lets_an_appointment_wait_beyond_its_horizon(cmr, write):
    save(solve(firm(), iterations=300), "plan.json")
    register = write("\n".join(",".join(map(str, row)) for row in [ASSETS[0], *(e.values() for e in ASSETS)]), "a.csv")
    later = write("technician,customer,start\nBen,L0,2027-04-01 10:00", "later.csv")
    assert cmr("replan", register, "plan.json", "--now", 24, "--appointments", later, "--out", "plan.json").status == 0
    plan = replan(load("plan.json", register), 168, ahead="4 weeks", iterations=300)
    assert ("Ben", 31 * 24 + 10) in [(each.technician, each.start) for each in visits_to(plan, "L0")]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "excess"), [("search", 1.1), ("dynamic", 1.4)])
def test_a_firm_that_agrees_every_day_drives_little_more(tmp_path, method, excess):
    register, given = write_firm(tmp_path, 300)
    free = solve(read(register, **given), iterations=5000)
    days = [
        {"customer": e.customer, "task": e.task, "start": free.instance.calendar.moment(e.start).date()}
        for e in free.visits
    ]
    agreed = solve(read(register, appointments=days, **given), method, iterations=5000)
    assert (agreed.feasible, len(agreed.visits)) == (True, len(free.visits))
    assert agreed.summary.travel < excess * free.summary.travel


@pytest.mark.slow
@settings(max_examples=60)
@given(firms())
def test_a_replan_keeps_each_appointment_or_tells_of_it(instance):
    old, random = solve(replace(instance, appointments=()), "dynamic"), np.random.default_rng(len(instance.tasks))
    agreed = [
        replace(each, technician=random.choice([each.technician, ""]), latest=random.choice([None, each.start + 20]))
        for each in instance.appointments
    ]
    new = replan(old, 0, instance=replace(instance, appointments=tuple(agreed)), method="dynamic")
    told = {(each.technician, each.customer, each.start) for each in new.unkept}
    for each in agreed:
        assert any(map(each.is_kept_by, new.visits)) or (each.technician, each.customer, each.start) in told
    assert breaches_of(replace(instance, appointments=()), new.visits) == len(new.breaches)
