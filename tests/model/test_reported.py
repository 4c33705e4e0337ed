"""The curves of a machine whose failures are phoned in, against scipy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize

from cmr_cli import evaluate, intervals, solve
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.model.contracts import Response
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.laws import Law
from cmr_cli.model.problem import machine_row
from tests.helpers import evenly_apart, machine
from tests.reference import distribution
from tests.strategies import laws

LAWS = [
    Law("weibull", (3, 80)),
    Law("normal", (70, 12)),
    Law("lognormal", (4.2, 0.3)),
    Law("gamma", (7, 10)),
]


def expected(law, share, age):
    """The chance of an unseen failure, the downtime and the call-outs."""
    known = distribution(law)

    def unseen(time):
        return -math.expm1((1 - share) * known.logsf(time))

    points = [point for point in known.ppf([0.001, 0.5, 0.999]) if point < age]
    downtime = integrate.quad(unseen, 0, age, epsabs=0, epsrel=1e-9, limit=300, points=points or None)[0]
    return unseen(age), downtime, -known.logsf(age) if share == 1 else share / (1 - share) * unseen(age)


def rate(one, age):
    failure, downtime, calls = expected(one.law, one.reported, age)
    cost = one.preventive_cost * (1 - failure) + one.corrective_cost * failure + one.downtime_cost * downtime
    cost += calls * (one.corrective_cost + one.downtime_cost * one.response.length)
    return cost / (age + one.preventive_time * (1 - failure) + one.corrective_time * failure)


def test_the_known_answer_of_minimal_repair():
    costs = {"preventive_cost": 1, "corrective_cost": 5, "downtime_cost": 0, "preventive_time": 0, "corrective_time": 0}
    (row,) = intervals(evenly_apart([machine(law=Law("weibull", (2.5, 1000)), reported=1.0, **costs)], 1))
    assert row["interval"] == pytest.approx(446.658, abs=5e-4)
    assert row["rate"] == pytest.approx(0.00373141, abs=5e-9)


@pytest.mark.parametrize(
    ("law", "age", "best"), [(Law("normal", (60, 30)), 151, 0.553), (Law("weibull", (1.3, 60)), 890, 0.243)]
)
def test_a_service_that_costs_many_call_outs_still_pays_in_the_end(law, age, best):
    costs = {"preventive_cost": 50, "corrective_cost": 5, "preventive_time": 0, "corrective_time": 0}
    (row,) = intervals(evenly_apart([machine(law=law, reported=1.0, **costs)], 1))
    assert (row["interval"], row["rate"]) == pytest.approx((age, best), rel=3e-3)


@settings(max_examples=40)
@given(laws, st.sampled_from([0.01, 0.3, 0.9, 0.99, 1.0]), st.sampled_from([0.3, 1e-2, 1e-5, 1e-30, 0.99]))
def test_the_curves_agree_with_quadrature(law, share, survival):
    age = float(distribution(law).isf(survival))
    found = sample(machine_row(machine(law=law, reported=share)), 0, age)
    assert found[["failure", "downtime", "calls"]].tolist() == pytest.approx(expected(law, share, age), rel=2e-6)


@pytest.mark.parametrize("law", LAWS, ids=str)
@pytest.mark.parametrize("share", [0.5, 1.0])
def test_the_best_interval_is_the_curves_minimum(law, share):
    one = machine(law=law, reported=share, response=Response(4.0))
    (row,) = intervals(evenly_apart([one], 1))
    best = optimize.minimize_scalar(lambda age: rate(one, age), bounds=(10, 90), method="bounded")
    assert (row["interval"], row["rate"]) == pytest.approx((best.x, best.fun), rel=1e-5)
    assert row["fixed_wait"] is None


def test_a_plan_expects_the_call_outs_of_each_cycle_from_time_0_on():
    instance = evenly_apart([machine(reported=1.0, age=30.0)], 1, horizon=100)
    plan = evaluate(instance, [Visit("1", "1", 20.0)])
    assert plan.summary.callouts == pytest.approx((50**3 - 30**3 + 75**3) / 80**3)
    assert plan.visits[0].failure == 0


@pytest.mark.parametrize("method", ["dynamic", "milp", "search"])
def test_every_method_plans_on_these_curves(method):
    machines = [machine(str(j), law=law, reported=0.8, response=Response(2.0)) for j, law in enumerate(LAWS, 1)]
    instance = evenly_apart(machines, 1, 4, horizon=150)
    plan = solve(instance, method, iterations=2000)
    assert plan.summary.bound == pytest.approx(sum(row["rate"] for row in intervals(instance)))
    assert 0 <= plan.summary.gap < 0.01
    firsts = [min(visit.start for visit in plan.visits if visit.customer == each.id) for each in machines]
    assert np.allclose(firsts, [row["interval"] for row in intervals(instance)], rtol=0.1)
