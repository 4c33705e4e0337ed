"""The tight bound is below every feasible plan, and close to the best plan of a single machine."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cmr_cli
from cmr_cli import Visit
from cmr_cli.io.hours import parse_hours
from cmr_cli.model.laws import Law
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.tight_bound import tight_bound, with_tight_bound
from tests.solvers.test_rules import office, pump
from tests.strategies import instances, registers


def best_by_brute_force(instance, starts, most):
    """Try every set of starts for the one machine, and score those that keep every rule."""
    sets = (chosen for count in range(most + 1) for chosen in itertools.combinations(starts, count))
    plans = (cmr_cli.evaluate(instance, [Visit("1", "1", start) for start in chosen]) for chosen in sets)
    return min(plan.summary.objective for plan in plans if plan.feasible and not plan.breaches)


@pytest.mark.parametrize(
    "changes",
    [{}, {"hours": parse_hours("Thu 08:00-11:00")}, {"max_interval": 99, "law": Law("weibull", (3, 400))}],
    ids=["shifts", "opening hours", "limit"],
)
def test_it_is_just_below_brute_force(changes):
    machine = pump(**{"law": Law("weibull", (3, 200)), "age": 40} | changes)
    instance = office([machine], horizon=168, shift=parse_hours("Mon, Thu 08:00-13:00"))
    problem, starts = Problem.of(instance), [day + hour for day in (0, 72) for hour in np.arange(8.5, 11.6, 0.25)]
    best, tight = best_by_brute_force(instance, starts, 2), tight_bound(problem)
    assert problem.bound + 0.85 * (best - problem.bound) < tight <= best


def test_a_detour_may_be_the_quickest_way():
    machines = [pump("1", law=Law("weibull", (3, 40)), age=30), pump("2", preventive_time=0, corrective_time=0)]
    matrix = np.array([[0, 50, 1], [1, 0, 1], [1, 1, 0]], float)
    instance = replace(office(machines, horizon=20, shift=None), matrix=matrix)
    plan = with_tight_bound(cmr_cli.evaluate(instance, [Visit("1", "2", 1), Visit("1", "1", 2)]))
    alone = tight_bound(Problem.of(replace(instance, matrix=np.where(matrix == 1, 50, matrix))))
    assert plan.feasible
    assert plan.summary.tight_bound < alone
    assert plan.summary.tight_bound <= plan.summary.objective


@settings(max_examples=60)
@given(st.one_of(instances(extended=True), registers().map(lambda each: replace(each, appointments=()))))
def test_no_plan_is_below_it(instance):
    for plan in (cmr_cli.solve(instance, "search", iterations=300), cmr_cli.evaluate(instance, [])):
        summary = with_tight_bound(plan).summary
        assert summary.bound <= summary.tight_bound <= summary.objective * (1 + 1e-12)


def test_it_closes_half_of_the_gap_on_the_instances_with_shifts():
    rows = cmr_cli.library("shifts")
    bounds = [tight_bound(Problem.of(cmr_cli.read(row["file"]))) for row in rows]
    closed = [(tight - row["bound"]) / (row["planned"] - row["bound"]) for tight, row in zip(bounds, rows, strict=True)]
    assert np.mean(closed) > 0.5
    assert max(closed) < 1


def test_the_flag_adds_it_to_a_solve_a_check_and_a_study(cmr):
    assert cmr("solve", "mixed-shifts-20", "--json", "--out", "plan.json").json["summary"]["tight_bound"] is None
    found = [
        cmr("solve", "mixed-shifts-20", "--tight-bound", "--json").json["summary"]["tight_bound"],
        cmr("check", "mixed-shifts-20", "plan.json", "--tight-bound", "--json").json["summary"]["tight_bound"],
        cmr_cli.solve(cmr_cli.read("mixed-shifts-20"), tight_bound=True).summary.tight_bound,
    ]
    assert found == pytest.approx([cmr_cli.library("mixed-shifts-20")[0]["tight_bound"]] * 3)
