"""The tests and ranks, against hand-worked and published values."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmr_cli.experiment.comparisons import compare
from cmr_cli.experiment.significance import holm, rankings, verdicts
from cmr_cli.experiment.statistics import group_records


def groups_of(objectives, size=5):
    records = [
        {"size": size, "run": run, "method": method, "status": "ok", "objective": value}
        for method, values in objectives.items()
        for run, value in enumerate(values)
    ]
    return group_records(records, list(objectives))


def test_the_signed_rank_test_agrees_with_trying_every_sign():
    differences = np.array([-1.0, -2.0, 3.0, -4.0, -5.0, -6.0, -7.0])
    groups = groups_of({"a": [*(100 + differences), 50, 60 + 1e-9], "b": [100] * 7 + [50, 60]})
    (verdict,) = verdicts(compare(groups), "objective")
    sums = [np.dot(signs, range(1, 8)) for signs in itertools.product((0, 1), repeat=7)]
    assert verdict[:3] == (6, 2, 1) and verdict.p == pytest.approx(2 * np.mean(np.array(sums) <= 3))


def test_methods_that_always_tie_do_not_differ_and_one_instance_is_no_test():
    assert verdicts(compare(groups_of({"a": [1, 2], "b": [1, 2]})), "objective") == [(0, 2, 0, 1, 1)]
    assert np.isnan(verdicts(compare(groups_of({"a": [1], "b": [2]})), "objective")[0].p)


def test_holms_correction_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8), st.floats(0.001, 0.5))
def test_an_adjusted_p_is_low_just_where_holms_steps_reject(values, level):
    rejected = list(
        itertools.takewhile(lambda step: step[1] * (len(values) - step[0]) <= level, enumerate(sorted(values)))
    )
    assert sum(each <= level for each in holm(values)) == len(rejected)


def test_ranks_share_ties_and_friedmans_test_follows_its_formula():
    (tied,) = rankings(groups_of({"a": [1, 5], "b": [1 + 1e-9, 4], "c": [2, 6]}), "objective")
    assert (tied.ranks, tied.firsts) == ({"a": 1.75, "b": 1.25, "c": 3}, {"a": 1, "b": 2, "c": 0})
    (clear,) = rankings(groups_of({"a": [1, 1, 1, 2], "b": [2, 2, 2, 1], "c": [3, 3, 3, 3]}), "objective")
    statistic = 12 / (4 * 3 * 4) * (5**2 + 7**2 + 12**2) - 3 * 4 * 4
    assert clear.p == pytest.approx(np.exp(-statistic / 2))  # The tail of chi-squared with two degrees of freedom.
