import pytest
from scipy import stats

from cmr_cli.experiment.statistics import compare, group_records, growth_of, mean_of


def record(method, run, cost, size=5, **more):
    return {
        "size": size,
        "run": run,
        "method": method,
        "status": "ok",
        "cost": cost,
        "failure": cost / 100,
        "seconds": cost,
    } | more


def test_a_mean_carries_students_interval():
    values = [3.0, 4.5, 9.0, 2.0]
    mean = mean_of(values)
    assert (mean.value - mean.margin, mean.value + mean.margin) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )


def test_methods_are_paired_only_on_runs_that_all_finished():
    records = [record("dynamic", run, cost) for run, cost in enumerate([11, 22, 500, 700])]
    records += [
        record("milp", 0, 10),
        record("milp", 1, 20, status="time_limit"),
        record("milp", 2, 1, status="failed"),
    ]
    groups = group_records([*records, record("milp", 3, 700, fallback="dynamic")], ["dynamic", "milp"])
    (pair,) = compare(groups)
    assert groups[1].counts == {"runs": 4, "time_limited": 1, "widened": 0, "no_plan": 1, "failed": 1}
    assert (len(pair.pairs), pair.left_out, groups[1].mean("cost").value) == (2, 2, 15)
    assert (pair.difference("cost").value, pair.difference("failure").value, pair.speedup) == pytest.approx(
        (0.1, 0.015, 30 / 33)
    )


def test_the_growth_exponent_of_a_power_law():
    groups = group_records(
        [record("dynamic", 0, 3 * size**1.5 + 99 * (size < 10), size) for size in (2, 10, 20, 40)], ()
    )
    growth = growth_of(groups, "seconds")
    assert (growth.exponent.value, growth.factor, growth.first) == pytest.approx((1.5, 3, 10))
