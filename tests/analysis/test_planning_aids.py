"""Fleet sizing, trade-offs, and the advice that comes with a plan."""

import itertools
from pathlib import Path

import pytest

from cmr_cli import read, solve
from cmr_cli.analysis.advice import advise
from cmr_cli.analysis.fleet_size import solve_with_small_fleet
from cmr_cli.model.shifts import Shift
from cmr_cli.solvers.options import Options, Watch
from tests.helpers import CASE_STUDY, CASES, INSTANCES, case, machine, on_matrix, usual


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
