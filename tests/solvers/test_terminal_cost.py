"""Planning as if the work goes on after the horizon."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cities import write_villages
from cmr_cli import Visit, evaluate, read, solve
from cmr_cli.model.calendar import Shift
from tests import reference
from tests.helpers import evenly_apart, machine, stops, usual


def lone(**changes):
    """Each visit is an outing of its own, with 6 units of driving at a price of 10."""
    return evenly_apart([machine(**changes)], 3, horizon=100.0, travel_cost=10.0, shift=Shift(24, 24))


@pytest.mark.parametrize("start", [20.0, 60.0, 80.0])
def test_what_is_carried_agrees_with_quadrature(start):
    true, dearer = reference.Curves(machine()), reference.Curves(machine(preventive_cost=160, corrective_cost=560))
    result = evaluate(lone(), [Visit("1", "1", start)])
    age = 100 - result.visits[0].end
    value = (dearer.g - true.g) * min(age, dearer.best) + true.excess(max(age, dearer.best)) - true.excess(dearer.best)
    tail = true.excess(age) if age > true.best else 0.0
    assert 100 * result.summary.carried == pytest.approx(value - tail, rel=1e-5)
    stopped = evaluate(replace(lone(), goes_on=False), result.visits).summary
    assert (stopped.objective, stopped.carried) == (result.summary.objective, 0.0)


def test_a_binding_limit_is_carried_at_its_extra_rate():
    curves, instance = reference.Curves(machine()), replace(lone(max_interval=20.0), travel_cost=0.0, horizon=15.0)
    assert evaluate(instance, []).summary.carried == pytest.approx(curves.rate(20.0) - curves.g)


def test_a_visit_is_late_only_past_the_window_that_allows_for_its_driving():
    dearer = reference.Curves(machine(preventive_cost=160, corrective_cost=560))
    closing = dearer.window(None)[2]
    assert reference.Curves(machine()).window(None)[2] < closing - 0.1
    assert [evaluate(lone(), [Visit("1", "1", closing + step)]).summary.late for step in (-0.1, 0.1)] == [0, 1]


def test_without_driving_or_limits_the_ending_changes_nothing():
    going_on, stopping = (solve(replace(usual(8), goes_on=each), "search", iterations=500) for each in (True, False))
    assert stops(going_on) == stops(stopping)
    assert going_on.summary.carried == 0


@pytest.mark.parametrize("method", ["search", "robust"])
def test_a_plan_does_not_run_dry(tmp_path, method):
    sites, settings = write_villages(tmp_path, 100, seed=5)

    def last_third(**more):
        instance = read(sites, **settings, **more)
        starts = np.array([visit.start for visit in solve(instance, method, iterations=8000).visits])
        return np.mean(starts > instance.horizon * 2 / 3)

    assert last_third(ending="stop") < 0.1
    assert last_third() > 0.2


def test_a_saved_plan_keeps_its_ending(cmr, tmp_path):
    cmr("generate", "--customers", 4, "--out", path := tmp_path / "four.txt")
    for ending in ("stop", "continue"):
        made = cmr("solve", path, "--travel-cost", 5, "--ending", ending, "--out", "plan.json", "--json").json
        checked = cmr("check", path, "plan.json", "--json").json
        assert checked["summary"]["carried"] == made["summary"]["carried"]
        assert (made["summary"]["carried"] == 0) == (ending == "stop")
