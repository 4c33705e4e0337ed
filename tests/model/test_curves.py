"""Laws, cost curves and windows, against quadrature and published values."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import integrate

from cmr_cli.model.cost_curves import sample
from cmr_cli.model.intervals import find_windows, needs_exact_curve
from cmr_cli.model.laws import Law
from cmr_cli.model.problem import Problem
from tests import reference
from tests.helpers import case, evenly_apart, machine, usual
from tests.strategies import laws


def problem_of(**changes):
    return Problem.of(evenly_apart([machine(**changes)], 1))


@settings(max_examples=40)
@given(laws)
def test_failure_and_downtime_match_scipy(law):
    distribution = reference.distribution(law)
    ages = distribution.ppf([0.001, 0.1, 0.5, 0.9, 0.99999])
    found = sample(problem_of(law=law).machines, 0, ages)
    assert found["failure"] == pytest.approx(distribution.cdf(ages), rel=1e-8)
    assert found["downtime"][1:] == pytest.approx(
        [integrate.quad(distribution.cdf, 0, age)[0] for age in ages[1:]], rel=1e-5
    )


@pytest.mark.parametrize("wait", [0.0, 7.5, None])
def test_both_curves_and_their_windows_match_the_printed_equations(wait):
    instance = usual(6)
    windows = find_windows(Problem.of(instance).machines, np.full(6, -1.0 if wait is None else wait))
    for each, window in zip(instance.machines, windows, strict=True):
        curves = reference.Curves(each)
        assert [window["opening"], window["age"], window["closing"]] == pytest.approx(curves.window(wait), rel=1e-5)
        assert window["rate"] == pytest.approx(curves.rate(window["age"], wait), rel=1e-8)


def test_known_optima_of_all_five_laws():
    problem = Problem.of(case("mixed-laws"))
    assert problem.exact["age"] == pytest.approx([47.324, 73.882, 43.016, 39.497, 41.659, np.inf, 683.033], abs=6e-4)
    assert problem.exact["rate"] == pytest.approx([7.73583, 9.39402, 7.00168, 3.24243, 4.59681, 1, 0.22769], abs=6e-6)


def test_the_fixed_wait_curve_is_given_up_for_machines_that_hardly_wear():
    problem = Problem.of(case("mixed-laws"))
    assert problem.ids(needs_exact_curve(problem.machines, problem.exact)) == ["1", "2", "3", "6"]


def test_without_times_it_is_classic_age_replacement():
    costs = {"preventive_cost": 1, "corrective_cost": 5, "preventive_time": 0, "corrective_time": 0}
    window = find_windows(problem_of(law=Law("weibull", (2.5, 1000)), **costs).machines, np.zeros(1))[0]
    assert window["age"] == pytest.approx(493.047, abs=1e-3)
    assert window["rate"] == pytest.approx(0.00346204, abs=1e-8)


@settings(max_examples=60)
@given(laws)
def test_no_age_is_cheaper_than_the_best(law):
    problem = problem_of(law=law)
    rates = sample(problem.machines, 0, np.geomspace(0.01, 1e5, 2000))["rate"]
    assert rates.min() >= problem.bound * (1 - 1e-9)


def test_free_downtime_means_no_upkeep():
    problem = problem_of(downtime_cost=0)
    assert (problem.exact["age"][0], problem.bound) == (np.inf, 0)


@pytest.mark.parametrize("factor", [1.001, 1.3, 20])
def test_following_a_window_agrees_with_scanning_for_it(factor):
    machines, waits = Problem.of(usual(40)).machines, np.linspace(1, 12, 40)
    followed = find_windows(machines, waits * factor, near=find_windows(machines, waits))
    scanned = find_windows(machines, waits * factor)
    for name in ("age", "rate", "opening", "closing", "service"):
        assert followed[name] == pytest.approx(scanned[name], rel=1e-9)
