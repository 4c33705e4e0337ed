"""Wins and losses, Wilcoxon's signed-rank test with Holm's correction, and Friedman's ranks.

``scipy.stats`` is slow to load, so it is imported only when a study has methods to compare.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmr_cli.experiment.comparisons import Comparison, relative_differences
from cmr_cli.experiment.records import Key
from cmr_cli.experiment.statistics import Group
from cmr_cli.settings.sweeps import Point

TIE = 1e-6  # Two objectives are equal if they differ by less than this share.
_HUGE = 1e18
_EXACT_WORK = 400_000  # Friedman's test is exact if that takes at most so many sums.


class Verdict(NamedTuple):
    """On how many instances a method is lower than the baseline, level with it and higher."""

    wins: int
    ties: int
    losses: int
    p: float  # NaN with fewer than two instances.
    p_holm: float = math.nan


class Ranking(NamedTuple):
    """The methods' ranks on the instances that all of them solved. The best has rank 1, and ties share their ranks."""

    point: Point
    measure: str
    instances: int
    ranks: dict[str, float]  # Each method's mean rank.
    firsts: dict[str, int]  # The instances on which none is better.
    p: float  # Of Friedman's test.
    unranked: tuple[str, ...] = ()  # The methods that never have the measure, as when all their runs fail.


def verdicts(comparisons: Sequence[Comparison], measure: str) -> list[Verdict]:
    """Test each comparison. Those of all sizes together are corrected as one family, and the rest as another."""
    found = [_verdict(each.means(measure), each.more_breaches(measure)) for each in comparisons]
    for is_pooled in (True, False):
        family = [
            index
            for index, each in enumerate(comparisons)
            if (each.case.size == 0) == is_pooled and not math.isnan(found[index].p)
        ]
        for index, corrected in zip(family, holm([found[index].p for index in family]), strict=True):
            found[index] = found[index]._replace(p_holm=corrected)
    return found


def _verdict(means: np.ndarray, more_breaches: np.ndarray) -> Verdict:
    """A plan can save by leaving work undone, so a difference in breaches outranks any in cost."""
    from scipy import stats

    differences = np.where(more_breaches, _HUGE * more_breaches, relative_differences(means).clip(max=_HUGE / 1e6))
    differences = differences[np.abs(differences) > TIE]
    p = math.nan
    if len(means) > 1:
        p = float(stats.wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0
    return Verdict(int((differences < 0).sum()), len(means) - len(differences), int((differences > 0).sum()), p)


def holm(values: Sequence[float]) -> list[float]:
    """Holm's (1979) adjusted p-values, in the order given."""
    order = np.argsort(values)
    adjusted = np.empty(len(values))
    adjusted[order] = np.maximum.accumulate(np.array(values)[order] * np.arange(len(values), 0, -1))
    return list(np.minimum(adjusted, 1.0).tolist())


def means_by_method(groups: Sequence[Group], measure: str) -> dict[str, dict[Key, float]]:
    """Each method's mean on each instance. A method that never has the measure is left out."""
    found: dict[str, dict[Key, float]] = {}
    for group in groups:
        for unit, mean in group.means(measure).items():
            found.setdefault(group.method, {}).setdefault(unit, mean)
    return found


def rankings(groups: Sequence[Group], measure: str) -> list[Ranking]:
    """Rank three or more methods, at each point of a sweep."""
    found = []
    for point in dict.fromkeys(group.case.point for group in groups):
        present = [group for group in groups if group.case.point == point]
        means, breaches = means_by_method(present, measure), means_by_method(present, "breaches")
        if len(means) > 2 and (common := sorted(set.intersection(*map(set, means.values())))):
            table = np.array(
                [
                    _levels(np.array([own[unit] for own in means.values()]))
                    + len(means) * _levels(np.array([breaches.get(method, {}).get(unit, 0) for method in means]))
                    for unit in common
                ]
            )
            unranked = tuple(dict.fromkeys(group.method for group in groups if group.method not in means))
            found.append(_ranking(point, measure, list(means), table)._replace(unranked=unranked))
    return found


def _ranking(point: Point, measure: str, methods: list[str], table: np.ndarray) -> Ranking:
    from scipy import stats

    ranks = stats.rankdata(table, axis=1)
    p = friedman_p(ranks) if len(ranks) > 1 else math.nan
    firsts = (ranks == ranks.min(axis=1, keepdims=True)).sum(axis=0)
    means, wins = (dict(zip(methods, values.tolist(), strict=True)) for values in (ranks.mean(axis=0), firsts))
    return Ranking(point, measure, len(ranks), means, wins, p)


def friedman_p(ranks: np.ndarray) -> float:
    """The chance of rank sums so far apart, if every order of each instance's ranks is as likely.

    The distribution of the sums is built one instance at a time. Where that is too much work, there are enough
    instances or methods for the chi-squared approximation.
    """
    from scipy import stats

    if not np.ptp(ranks):
        return 1.0
    doubled, work = np.rint(2 * ranks).astype(np.int64), 0  # A shared rank may be a half.
    sums: np.ndarray = np.zeros((1, ranks.shape[1]), np.int64)
    chances: np.ndarray = np.ones(1)
    for row in doubled:
        if (work := work + len(sums) * math.factorial(len(row))) > _EXACT_WORK:
            return float(stats.friedmanchisquare(*ranks.T).pvalue)
        orders = np.array(list(itertools.permutations(row)))
        following = np.sort(sums[:, None] + orders, axis=2).reshape(-1, len(row))  # It does not matter whose is which.
        sums, positions = np.unique(following, axis=0, return_inverse=True)
        chances = np.bincount(positions.ravel(), np.repeat(chances / len(orders), len(orders)))
    return min(float(chances[(sums**2).sum(axis=1) >= (doubled.sum(axis=0) ** 2).sum()].sum()), 1.0)


def _levels(values: np.ndarray) -> np.ndarray:
    """Number the values from the lowest up, giving the same number to those that tie."""
    ordered = np.sort(values)
    steps = ordered[1:][np.diff(ordered) > TIE * np.abs(ordered[1:])]
    return np.searchsorted(steps, values, "right")
