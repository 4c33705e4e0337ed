"""Fleet sizing, trade-offs, and the advice that comes with a plan."""

import itertools
from pathlib import Path

import pytest

from cmr_cli import InputError, read, solve
from cmr_cli.analysis.advice import advise
from cmr_cli.analysis.crew_size import solve_with_small_fleet
from cmr_cli.analysis.tradeoffs import Trial, explore
from cmr_cli.model.calendar import Shift
from cmr_cli.model.laws import Law
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Options, Watch
from tests.helpers import CASE_STUDY, CASES, INSTANCES, case, evenly_apart, machine, on_matrix, usual


def test_auto_finds_a_fleet_that_is_enough_where_one_fewer_is_not(cmr):
    solved = cmr("solve", CASE_STUDY, "--technicians", "auto", "--out", "plan.json", "--json").json
    fewer = solve(read(CASE_STUDY, technicians=solved["summary"]["technicians"] - 1)).summary
    assert solved["summary"]["late"] == solved["summary"]["overdue"] == 0 < fewer.late + fewer.overdue
    assert (
        cmr("check", CASE_STUDY, "plan.json", "--json").json["summary"]["technicians"]
        == solved["summary"]["technicians"]
    )


def test_auto_says_why_no_fleet_will_do():
    far = on_matrix([machine("near"), machine("far")], [[0, 1, 120], [1, 0, 120], [120, 120, 0]])
    result = solve_with_small_fleet(far, Options(), Watch())
    assert result.summary.technicians == 1 and "no fleet avoids" in result.notes[0]
    assert "Machine far is out of reach" in advise(result, True)[0]


def test_a_site_that_fits_no_shift_is_named_with_the_numbers():
    instance = on_matrix([machine("far", corrective_time=5)], [[0, 3], [4, 0]], shift=Shift(10, 24))
    assert (
        "Machine far is out of reach: the trip there and back and 5 of service take 12, but the longest shift is 10."
        in advise(solve(instance))[0]
    )


@pytest.mark.parametrize(
    ("instance", "expected"),
    [
        (
            case("mixed-laws"),
            ["No visit is ever planned for machine 6", "Late at machine 5: past the window before anyone"],
        ),
        (
            case("search/tight-10"),
            ["late visits, at machines", "--technicians auto", "above the bound: --method search"],
        ),
        (usual(30), ["Overdue at the horizon", "due too near it"]),
    ],
)
def test_advice_names_the_machines_and_what_would_help(instance, expected):
    advice = " ".join(advise(solve(instance)))
    assert all(text in advice for text in expected)


def test_a_good_plan_needs_no_advice():
    assert advise(solve(read(CASE_STUDY))) == []


@pytest.mark.slow
def test_tradeoff_keeps_unbeaten_plans_scored_under_the_true_costs(cmr):
    file = CASES / "search" / "tight-10.txt"
    flags = ("--iterations", 800, "--technicians", "2..4", "--json")
    plans = cmr("tradeoff", file, *flags, "--jobs", 2, "--out", "out").json["plans"]
    points = [(plan["technicians"], plan["objective"], plan["travel"], plan["failure"]) for plan in plans]
    assert not any(all(x <= y for x, y in zip(a, b, strict=True)) for a, b in itertools.permutations(points, 2))
    assert {plan["technicians"] for plan in plans} == {2, 3, 4}
    cheapest = min(plans, key=lambda plan: plan["objective"])
    assert any(plan["travel"] < 0.8 * cheapest["travel"] for plan in plans if plan["technicians"] == 4)
    assert any(plan["failure"] < 0.8 * cheapest["failure"] for plan in plans)
    for plan in plans:
        checked = cmr("check", file, plan["file"], "--json").json
        assert checked["feasible"] and checked["summary"]["objective"] == plan["objective"]
    assert (
        Path("out/tradeoff.png").exists() and len(Path("out/tradeoff.csv").read_text().splitlines()) == len(plans) + 1
    )
    assert [plan["objective"] for plan in cmr("tradeoff", file, *flags, "--jobs", 1).json["plans"]] == [
        point[1] for point in points
    ]


def test_tradeoff_resizes_a_named_crew(cmr):
    file = INSTANCES / "regional-200.txt"
    plans = cmr("tradeoff", file, "--customers", 40, "--method", "dynamic", "--json").json["plans"]
    assert len({plan["technicians"] for plan in plans}) > 1 and cmr("check", file, plans[0]["file"]).status == 0


@pytest.mark.parametrize(
    ("changes", "buffer", "expected"),
    [
        ({"age": 300}, 0, "15 of service take 17, but the longest shift is 10."),
        ({}, 3, "of service, with the buffer, take"),
    ],
)
def test_reach_counts_the_machines_real_age_and_the_buffer(changes, buffer, expected):
    instance = on_matrix([machine(**changes)], [[0, 1], [1, 0]], shift=Shift(10, 24))
    advice = " ".join(advise(solve(instance, buffer=buffer), buffer=buffer))
    assert expected in advice and "More technicians may help" not in advice


def test_lateness_from_days_off_is_not_blamed_on_the_fleet():
    instance = on_matrix([machine(corrective_time=6)], [[0, 1], [1, 0]], shift=Shift(10, 24, 2, 7), horizon=600)
    result = solve(instance)
    advice = " ".join(advise(result))
    assert result.summary.late and "whole fleet free: machine 1" in advice and "technicians may help" not in advice


@pytest.fixture
def stopped(monkeypatch):
    """A watch that is stopped from the start, and looked at after 1,000 visits."""
    monkeypatch.setattr("cmr_cli.solvers.paper.dynamic._WORK_PER_CALL", 1)
    watch = Watch()
    watch.stop.set()
    return watch


@pytest.mark.parametrize("method", ["dynamic", "search"])
def test_a_plan_that_was_cut_short_is_no_evidence(stopped, method):
    instance = usual(500)
    result = solve_with_small_fleet(instance, Options(method), stopped)
    assert "No fleet was sized" in result.notes[0] and "Allow more time" in advise(result, True)[0]
    with pytest.raises(InputError, match="before any plan was whole"):
        explore(instance, [Trial(200, 0, 0)], Options(method), stopped, lambda done, total: None)


def test_overtime_lets_the_first_plan_finish(stopped):
    cut, whole = (methods.solve(usual(500), Options(time_limit=1e-9, grace=extra)) for extra in (0, 1e9))
    assert cut.summary.visits == 1000 < whole.summary.visits
    assert cut.details["cut_short"] and "cut_short" not in whole.details


def test_a_gap_that_starting_ages_cause_is_not_laid_on_the_method():
    advice = " ".join(advise(solve(on_matrix([machine(age=300)], [[0, 1], [1, 0]], horizon=30))))
    assert "start past their best age" in advice and "usually finds" not in advice


def test_a_penalty_lowers_the_risk_of_a_machine_that_hardly_wears():
    pump = machine(preventive_cost=150, corrective_cost=600, downtime_cost=15, law=Law("weibull", (1.5, 80)))
    trials = [Trial(1, 0, penalty) for penalty in (0, 600, 2400)]
    found = explore(evenly_apart([pump], 5, horizon=400), trials, Options("dynamic"), Watch(), lambda *_: None)
    risks = [each.result.summary.failure for each in found]
    assert risks[0] > risks[1] > risks[2]


def test_endless_service_is_explained():
    cheap = machine(preventive_cost=20, law=Law("exponential", (100,)))
    assert "Service without pause is cheapest for machine 1" in advise(solve(evenly_apart([cheap], 5)))[0]
