"""Performance profiles, mean curves and the choice of a logarithmic axis, worked by hand."""

import numpy as np
import pytest

from cmr_cli.experiment.comparisons import mean_progress, performance_ratios
from cmr_cli.experiment.figures import is_logarithmic
from cmr_cli.experiment.statistics import group_records


def record(method, run, **more):
    return {"size": 5, "run": run, "method": method, "status": "ok", "bound": 10} | more


def test_a_profile_counts_a_failure_as_never_and_leaves_out_what_was_not_tried():
    records = [record("a", run, objective=value) for run, value in enumerate([10, 30, 12, 99])]
    records += [record("b", 0, objective=15), record("b", 1, objective=20), record("b", 2, status="failed")]
    records += [record("c", run, status="failed") for run in range(3)]
    ratios = performance_ratios(group_records(records, ()), "objective")
    assert (ratios["a"].tolist(), ratios["b"].tolist()) == ([1, 1, 1.5], [1, 1.5, np.inf])
    assert ratios["c"].tolist() == [np.inf] * 3


def test_the_mean_curve_begins_when_every_run_has_a_plan():
    curves = [[[0.1, 20], [1, 12]], [[0.2, 16], [2, 11]]]
    times, gaps = mean_progress(
        group_records([record("a", run, best_by_seconds=each) for run, each in enumerate(curves)], ())
    )
    assert (times[0], times[-1]) == pytest.approx((0.2, 2))
    assert np.unique(gaps) == pytest.approx([0.15, 0.4, 0.8])


def test_an_axis_is_logarithmic_where_its_values_are():
    assert is_logarithmic([0.01, 0.1, 1])
    assert is_logarithmic([1, 2, 4, 8])
    assert is_logarithmic([10, 20, 50, 100, 1000])
    assert not any(map(is_logarithmic, ([0, 1, 10, 100], range(2, 51), [1, 100], [1.5, 2, 2.5, 3, 4])))
