"""The tests and ranks, against hand-worked and published values."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cmr_cli.experiment.comparisons import compare, friedman_p, holm, rankings, verdicts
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
    assert verdict[:3] == (6, 2, 1)
    assert verdict.p == pytest.approx(2 * np.mean(np.array(sums) <= 3))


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


def test_ranks_share_ties():
    (tied,) = rankings(groups_of({"a": [1, 5], "b": [1 + 1e-9, 4], "c": [2, 6]}), "objective")
    assert (tied.ranks, tied.firsts) == ({"a": 1.75, "b": 1.25, "c": 3}, {"a": 1, "b": 2, "c": 0})


@pytest.mark.parametrize(
    "table", [[(1, 2, 3)] * 2, [(1, 2, 3)] * 3 + [(2, 1, 3)], [(1, 2.5, 2.5, 4), (2, 1, 3, 4), (1, 3, 2, 4)]]
)
def test_friedmans_p_agrees_with_trying_every_order(table):
    every = np.array(list(itertools.product(*map(itertools.permutations, table))))
    spreads = (every.sum(axis=1) ** 2).sum(axis=1)
    assert friedman_p(np.array(table)) == pytest.approx(np.mean(spreads >= spreads[0]))


def test_friedmans_p_is_approximated_for_many_instances():
    ranks = np.random.default_rng(1).permuted(np.tile(np.arange(1, 7), (40, 1)), axis=1)
    assert friedman_p(ranks) == pytest.approx(stats.friedmanchisquare(*ranks.T).pvalue)


def test_large_instances_do_not_outweigh_the_others():
    groups = groups_of({"a": [11] * 12 + [990] * 4, "b": [10] * 12 + [1000] * 4})
    (pair,) = compare(groups)
    assert pair.difference("objective").value < 0 < pair.relative("objective").value == pytest.approx(0.0725)
    assert verdicts([pair], "objective")[0].p == pytest.approx(stats.wilcoxon([0.1] * 12 + [-0.01] * 4).pvalue)
