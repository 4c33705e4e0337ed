"""An explanation names the rule that decided a day, and its figures are the evaluator's."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings

from cmr_cli import InputError, Visit, evaluate, explain, read, replan, solve
from cmr_cli.io.hours import parse_hours
from cmr_cli.model.commitments import Absence, Appointment
from cmr_cli.model.contracts import Task
from cmr_cli.model.laws import Law
from cmr_cli.solvers.construction import BrokenAppointmentError
from tests.helpers import CASE_STUDY, REGISTER, REGISTER_SETTINGS
from tests.solvers.test_contracts import every, lift
from tests.solvers.test_rules import office, pump
from tests.strategies import firms


def full_objective(plan):
    return (plan.summary.objective + plan.summary.carried) * plan.instance.horizon


def without(plan, *rows):
    gone = {(row["customer"], row["task"], row.get("old_start", row["start"])) for row in rows}
    return [visit for visit in plan.visits if (*visit.key, visit.start) not in gone]


def assert_moves_are_true(plan, asset):
    """Make each move. Return how many there were."""
    moves = [(row, day) for row in explain(plan, asset) for day in row["days"] if not (day["rule"] or day["planned"])]
    for row, day in moves:
        new = [Visit(v["technician"], v["customer"], v["start"], task=v["task"]) for v in (row | day, *day["shifted"])]
        moved = evaluate(plan.instance, [*without(plan, row, *day["shifted"]), *new])
        assert moved.feasible
        assert len(moved.visits) == len(plan.visits)
        assert day["start"] >= day["day"] - 1e-6
        assert full_objective(moved) - full_objective(plan) == pytest.approx(
            day["cost"], abs=1e-6 * full_objective(plan) + 1e-9
        )
        driving = [each.summary.travel + each.summary.setup for each in (plan, moved)]
        assert driving[1] - driving[0] == pytest.approx(day["driving"], abs=1e-9)
        assert moved.summary.breaches == plan.summary.breaches - day["avoided"] <= plan.summary.breaches
    return len(moves)


@pytest.fixture(scope="module")
def register():
    return solve(read(REGISTER / "register.csv", **REGISTER_SETTINGS))


def test_making_a_move_gives_its_figures(register):
    assert sum(assert_moves_are_true(register, f"A{number}") for number in range(1, 9)) > 30
    assert assert_moves_are_true(solve(read(CASE_STUDY)), "3") > 10


@pytest.mark.slow
@settings(max_examples=40)
@given(firms())
def test_making_a_move_gives_its_figures_under_any_rules(instance):
    try:
        plan = solve(instance, "dynamic")
    except BrokenAppointmentError:
        assume(False)
    assume(len(plan.visits) < 60)
    for item in instance.places:
        assert_moves_are_true(plan, item.id)
        assert (rows := explain(plan, item.id, days=0)) or rows.verdict


@pytest.mark.slow
@pytest.mark.parametrize("asset", ["A1", "A3", "A7"])
def test_no_half_hour_of_a_day_is_better_than_its_best_place(register, asset):
    row = explain(register, asset)[1]
    others = without(register, row)
    for day in (day for day in row["days"] if not day["planned"]):
        places = itertools.product(("T1", "T2"), day["day"] + np.arange(7, 17, 0.5))
        plans = [evaluate(register.instance, [*others, Visit(who, asset, start)]) for who, start in places]
        costs = [
            full_objective(plan) - full_objective(register) for plan in plans if plan.feasible and not plan.breaches
        ]
        assert not costs if day["rule"] else day["cost"] <= min(costs, default=np.inf) + 0.05


WORN = Law("weibull", (3, 300))
ON_TUESDAYS = parse_hours("Tue 08:00-12:00")


@pytest.mark.parametrize(
    ("machine", "rules", "start", "reason", "words"),
    [
        (pump("a", max_interval=60), {}, 58, "limit", "maximum interval of 2 days on Wed 3 Mar"),
        (pump("a"), {"appointments": (Appointment("1", "a", 58),)}, 58, "appointment", "An appointment"),
        (lift("a", every(1, "month", 3, 0)), {}, 58, "due date", "asks for a visit on Wed 3 Mar."),
        (replace(lift("a", every(1, "month", 4, 2)), hours=ON_TUESDAYS), {}, 33, "opening hours", "Tue 08:00-12:00"),
        (lift("a", every(1, "month", 3, 1)), {"absences": (Absence("1", 24, 72),)}, 82, "leave", "1 is away"),
        (pump("a", max_interval=130), {}, 106, "limit", "earlier by 1 day, because nobody who may do it is on duty"),
    ],
)
def test_the_deciding_rule_is_named(machine, rules, start, reason, words):
    (row,) = explain(evaluate(office([machine], time_unit="hour", **rules), [Visit("1", "a", start)]), "a")
    assert row["reason"] == reason
    assert words in row["text"]


def test_a_shared_trip_and_the_days_around_it_by_hand():
    assets = [lift("a", every(1, "month", 3, 1)), lift("b", every(1, "month", 4, 0))]
    instance = office(assets, time_unit="hour", travel_cost=10.0)
    (row,) = explain(solve(instance, "dynamic"), "a")
    assert row["reason"] == "shared trip"
    assert "with b. Leaving it out would save 30 min of driving, and alone it would need 60 min" in row["text"]
    assert [day["rule"] or round(day["cost"], 9) for day in row["days"]] == [
        "due date",
        5,
        5,
        0,
        "due date",
        "shifts",
        "shifts",
    ]


def test_a_best_age_and_no_visit_at_all():
    plan = solve(office([pump("a", law=WORN), pump("b", law=Law("weibull", (3, 9000)))], time_unit="hour", shift=None))
    assert explain(plan, "a")[0]["reason"] == "best age"
    assert "after the horizon" in explain(plan, "b").verdict
    with pytest.raises(InputError, match="there is no customer 'c'"):
        explain(plan, "c")


def test_the_command_and_the_page_give_the_same_reason(cmr):
    cmr("solve", CASE_STUDY, "--out", "plan.csv", "--out", "plan.html")
    text = cmr("explain", CASE_STUDY, "plan.csv", 3, "--days", 0, "--json").json["visits"][0]["text"]
    assert text.startswith("It reaches its best age of 40.5")
    assert text in Path("plan.html").read_text("utf-8")
    assert "as planned: 4 at 42.49" in cmr("explain", CASE_STUDY, "plan.csv", 3).out


def test_a_task_without_a_first_day_and_visits_outside_their_windows():
    instance = office([lift("a", every(1, "month", 10, 1))], time_unit="hour", tasks=(Task("j", "a", 1, due=120),))
    assert explain(solve(instance, "fixed"), "j")[0]["text"].startswith("The task is due by Fri 5 Mar.")
    assert "window opens on Tue 9 Mar" in explain(evaluate(instance, [Visit("1", "a", 34)]), "a")[0]["text"]
    (late,) = explain(evaluate(instance, [Visit("1", "a", 394)]), "a", days=1)
    assert [day["text"] for day in late["days"]] == [None, None, None, "it would be later still"]


def test_breaches_are_told_and_so_is_a_day_that_avoids_one():
    instance = office([lift("a", every(7, "day", 3, 0))], time_unit="hour")
    rows = explain(evaluate(instance, [Visit("1", "a", 82)]), "a", days=1)
    assert rows.verdict == "The plan misses 4 due dates for it: Wed 3 Mar, Wed 10 Mar, Wed 17 Mar, Wed 24 Mar."
    assert rows[0]["text"].endswith("Making it on Wed 3 Mar would avoid a breach.")
    assert [day["avoided"] for day in rows[0]["days"]] == [1, 0, 0]


def test_a_visit_that_serves_two_due_dates_is_not_said_to_be_early():
    instance = office([lift("a", every(7, "day", 3, 0))], time_unit="hour")
    (row,) = explain(evaluate(instance, [Visit("1", "a", 226)]), "a", days=1)
    assert "later due date, which it also serves" in row["days"][0]["text"]


def test_a_fresh_replan_has_other_days_too():
    old = solve(office([pump("a", law=WORN)], time_unit="hour"), "dynamic")
    days = explain(replan(old, 30), "a")[0]["days"]
    assert {day["rule"] for day in days} <= {None, "shifts"}
    assert sum(day["rule"] is None for day in days) > 2


def test_a_pressing_task_is_explained_by_its_priority():
    instance = office([lift("a")], time_unit="hour", tasks=(Task("j", "a", 1, priority=1),))
    (row,) = explain(solve(instance, "dynamic"), "j", days=1)
    assert "its priority asks for it" in row["text"]
    assert row["days"][-1]["text"] == "its priority does not let it wait"


@pytest.mark.parametrize(
    ("machine", "options", "words"),
    [
        (pump("a", law=WORN), {"method": "fixed", "interval": 5000}, "keeps a fixed interval"),
        (pump("a", law=WORN, age=900, corrective_time=12), {"method": "dynamic"}, "longer than any shift"),
    ],
)
def test_the_reason_for_no_visit_is_the_plans_own(machine, options, words):
    assert words in explain(solve(office([machine], time_unit="hour"), **options), "a").verdict


def test_a_tasks_breach_is_not_taken_for_its_assets():
    instance = office([lift("a", every(1, "month", 31, 0))], time_unit="hour", tasks=(Task("j", "a", 1, due=48),))
    assert "Tue 2 Mar (task j)" in explain(evaluate(instance, [Visit("1", "a", 58, task="j")]), "a").verdict
    verdict = explain(evaluate(instance, []), "a").verdict
    assert verdict.startswith("Its contract's next visit falls due after")
    assert verdict.endswith("is left out.")


def test_no_day_is_offered_before_a_window_that_crosses_the_horizon():
    asset = {"Asset": "F", "Lat": 53.81, "Lon": -1.55, "Frequency": "weekly", "Next due": "2027-03-04"}
    crew = [{"Name": "Ann", "Home lat": 53.8, "Home lon": -1.55, "Shift": "Mon-Fri 08:00-16:30"}]
    sites = [asset | {"Duration (min)": 20}]
    instance = read(sites, crew=crew, start_date="2027-03-01", speed="30 km/h", horizon="10 days")
    plan = evaluate(instance, [Visit("Ann", "F", 9.0), Visit("Ann", "F", 7 * 24 + 9.0)])
    (friday,) = (day for day in explain(plan, "F")[1]["days"] if day["day"] == 4 * 24)
    assert "not due yet" in str(friday)
