"""The evaluator's scores, and a broken plan for each of its rules."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from cmr_cli import InputError, Visit, evaluate
from cmr_cli.model.calendar import Shift
from cmr_cli.model.instance import Instance, Technician
from cmr_cli.model.laws import Law
from tests import reference
from tests.helpers import CASES, SEARCH_CASES, case, evenly_apart, machine, on_matrix


@pytest.mark.parametrize("name", SEARCH_CASES)
def test_reproduces_summaries_computed_by_quadrature(name):
    best = json.loads((CASES / "search" / f"{name}.annealed.json").read_text())
    result = evaluate(case(f"search/{name}"), [Visit(**visit) for visit in best["visits"]])
    assert result.feasible
    assert {key: getattr(result.summary, key) for key in best["summary"]} == pytest.approx(best["summary"], abs=2e-6)


def test_a_visit_worked_by_hand():
    """Age 30 + 20 under an exponential law of mean 100: F = 1 - e^-0.5, and G = 50 - 100 F."""
    failure = 1 - math.exp(-0.5)
    downtime, service = 50 - 100 * failure, 5 + 10 * failure
    result = evaluate(evenly_apart([machine(law=Law("exponential", (100,)), age=30)], 4), [Visit("1", "1", 20)])
    assert (result.visits[0].age, result.visits[0].end) == pytest.approx((50, 20 + service))
    assert result.summary.cost == pytest.approx((100 + 400 * failure + 10 * downtime) / (50 + service))
    assert (result.summary.wait, result.summary.failure, result.summary.travel) == pytest.approx(
        (downtime / failure, failure, 8)
    )


@pytest.mark.parametrize("horizon", [10, 200])
def test_a_machine_without_visits_is_measured_at_the_later_of_its_best_age_and_the_horizon(horizon):
    curves, result = reference.Curves(machine()), evaluate(evenly_apart([machine()], 1, horizon=horizon), [])
    assert result.summary.cost == pytest.approx(curves.rate(max(horizon, curves.best)))
    assert result.summary.objective == pytest.approx(curves.g + (curves.excess(200) / 200 if horizon == 200 else 0))
    assert result.summary.overdue == (horizon == 200)


def test_travel_is_priced_in_its_own_direction():
    instance, plan = on_matrix([machine()], [[0, 3], [11, 0]]), [Visit("1", "1", 40)]
    free, priced = (evaluate(replace(instance, travel_cost=price), plan).summary for price in (0, 5))
    assert priced.objective - free.objective == pytest.approx(5 * 14 / 200)


def test_latitude_and_longitude_give_great_circle_kilometres():
    paris_and_london = np.array([(2.3522, 48.8566), (-0.1278, 51.5074)])
    instance = replace(
        evenly_apart([machine()], 1), matrix=None, coordinates=paris_and_london, geographic=True, speed=100
    )
    assert evaluate(instance, [Visit("1", "1", 40)]).visits[0].travel == pytest.approx(3.436, abs=1e-3)


def two_depots():
    """Services take 2. Ann works 0-10, 24-34... from W, five days in seven; Bo works 12-22, 36-46... from E."""
    machines = (
        machine("a", preventive_time=2, corrective_time=2),
        machine("b", preventive_time=2, corrective_time=2, skill="gas"),
    )
    crew = (
        Technician("Ann", "W"),
        Technician("Bo", "E", frozenset({"gas"}), Shift(10, 24, offset=12)),
        Technician("Cy", "W"),
    )
    line = np.array([(0.0, 0), (4, 0), (1, 0), (3, 0)])
    return Instance("two", machines, ("W", "E"), crew, coordinates=line, shift=Shift(10, 24, 5, 7))


@pytest.mark.parametrize(
    ("plan", "kinds"),
    [
        ([("Ann", "a", 1), ("Ann", "a", 31), ("Bo", "b", 13), ("Bo", "a", 17)], []),
        ([("Ann", "a", 0.9)], ["travel"]),
        ([("Ann", "a", -5)], ["travel"]),
        ([("Ann", "a", 24.5)], ["travel"]),  # each shift begins at the depot
        ([("Bo", "a", 14)], ["travel"]),  # from the far depot
        ([("Bo", "b", 13), ("Bo", "a", 16.9)], ["travel"]),
        ([("Ann", "a", 1), ("Cy", "a", 2.9)], ["overlap"]),
        ([("Ann", "a", 7.1)], ["return"]),
        ([("Ann", "a", 197.5)], ["return"]),
        ([("Ann", "a", 15)], ["shift"]),
        ([("Ann", "a", 5 * 24 + 2)], ["shift"]),  # a day off
        ([("Bo", "a", 5)], ["shift"]),
        ([("Ann", "b", 4)], ["skill"]),
        ([("Di", "a", 4)], ["technician"]),
    ],
)
def test_each_rule_is_checked(plan, kinds):
    result = evaluate(two_depots(), [Visit(*visit) for visit in plan])
    assert [violation.kind for violation in result.violations] == kinds


def test_travel_includes_the_way_home_from_every_shift():
    assert (
        evaluate(two_depots(), [Visit("Ann", "a", 1), Visit("Ann", "a", 31), Visit("Bo", "a", 40)]).summary.travel
        == 2 + 2 + 6
    )


def test_an_unknown_customer_is_bad_input():
    with pytest.raises(InputError, match="no customer 'z'"):
        evaluate(two_depots(), [Visit("Ann", "z", 1)])


def test_a_skill_that_nobody_has_names_its_machines():
    with pytest.raises(InputError, match="'weld', needed by machines a, c"):
        evenly_apart([machine("a", skill="weld"), machine("b"), machine("c", skill="weld")], 1)
