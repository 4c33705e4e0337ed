import numpy as np
import pytest
from scipy import stats

import cmr_cli
from cmr_cli.experiment.comparisons import compare
from cmr_cli.experiment.statistics import group_records, growth_of, mean_of
from cmr_cli.io.fingerprint import whole_fingerprint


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
    assert groups[1].counts == {"runs": 4, "time_limited": 1, "widened": 0, "no_plan": 1, "failed": 1} | {
        "stalled": 0,
        "round_limit": 0,
        "breached": 0,
    }
    assert (len(pair.instances), pair.left_out, groups[1].mean("cost").value) == (2, 2, 15)
    assert (pair.difference("cost").value, pair.difference("failure").value, pair.speedup) == pytest.approx(
        (0.1, 0.015, 30 / 33)
    )


def test_the_growth_exponent_of_a_power_law():
    groups = group_records(
        [record("dynamic", 0, 3 * size**1.5 + 99 * (size < 10), size) for size in (2, 10, 20, 40)], ()
    )
    growth = growth_of(groups, "seconds")
    assert (growth.exponent.value, growth.factor, growth.first) == pytest.approx((1.5, 3, 10))


def test_the_runs_of_one_file_are_averaged_before_the_files_are_compared():
    costs = {"a": [(11, 10), (13, 10), (12, 10)], "b": [(21, 20), (21, 20), (21, 20)]}
    records = [
        record(method, run, cost, instance=name, objective=cost, gap=cost / 100)
        for name, runs in costs.items()
        for run, pair in enumerate(runs)
        for method, cost in zip(("search", "dynamic"), pair, strict=True)
    ]
    groups = group_records(records, ["search", "dynamic"])
    one, _, both = compare(groups)
    low, high = stats.ttest_rel([12, 21], [10, 20]).confidence_interval()
    assert (len(both.instances), len(both.runs)) == (2, 6)
    assert np.isnan(one.difference("cost").margin)
    assert both.difference("cost") == pytest.approx((1.5 / 15, (high - low) / 2 / 15))
    assert (groups[0].spread("gap"), both.spread("objective")) == pytest.approx((0.01, 0.5**0.5 / 10))
    assert both.relative("objective").value == pytest.approx((0.2 + 0.05) / 2)


@pytest.mark.parametrize("marks", [{"inputs": "same"}, {"travel": 3.5}], ids=["by fingerprint", "by outcome"])
def test_files_that_are_the_same_instance_count_once(marks):
    records = [
        record(method, 0, cost, instance=name, objective=cost, **(marks if name != "c" else {}))
        for name, pair in {"a": (11, 10), "b": (11, 10), "c": (24, 20)}.items()
        for method, cost in zip(("search", "dynamic"), pair, strict=True)
    ]
    pooled = compare(group_records(records, ["search", "dynamic"]))[-1]
    assert len(pooled.instances) == 2
    assert pooled.difference("cost").value == pytest.approx(2.5 / 15)


def test_instances_that_differ_only_in_their_callouts_are_two():
    asset = {"id": "A", "x": 1, "y": 1, "frequency": "weekly", "duration (min)": 30, "next due": "2027-03-03"}
    tables = ([{"id": "depot", "x": 0, "y": 0}, asset | {"call-outs per year": rate}] for rate in (1, 200))
    instances = (cmr_cli.read(table, start_date="2027-03-01", horizon=100) for table in tables)
    assert len(set(map(whole_fingerprint, instances))) == 2
