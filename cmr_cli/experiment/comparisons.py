"""Statistical comparisons of methods, paired by instance.

These are mean differences, wins and losses, Wilcoxon's signed-rank test with Holm's correction, Friedman's test,
performance profiles (Dolan and Moré, 2002, doi:10.1007/s101070100263) and mean convergence curves.

``scipy.stats`` is slow to load, so it is imported only when a study has methods to compare.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmr_cli.experiment.records import Key, Record
from cmr_cli.experiment.statistics import Case, Group, Mean, group_records, mean_of, seed_spread
from cmr_cli.settings.registry import is_own
from cmr_cli.settings.sweeps import Point, value_text, values_of

Pair = tuple[Record, Record]

_TIE = 1e-6  # Two objectives are equal if they differ by less than this share.
_BREACH_WEIGHT = 1e18  # The weight of one breach against a relative difference in cost.
_MOST_EXACT_SUMS = 400_000  # Friedman's test is exact if that takes at most so many sums.


@dataclass(frozen=True, eq=False)
class Comparison:
    """``method`` against ``baseline``, on the runs that every method finished."""

    case: Case
    method: str
    baseline: str
    instances: dict[Key, list[Pair]]  # Each instance's runs.
    left_out: int

    @property
    def runs(self) -> list[Pair]:
        return [pair for pairs in self.instances.values() for pair in pairs]

    def _values(self, measure: str) -> list[np.ndarray]:
        """For each instance that has the measure, a row for each run with the two methods' values."""
        tables = [
            np.array([[record.get(measure) for record in pair] for pair in pairs], float)
            for pairs in self.instances.values()
        ]
        return [known for table in tables if len(known := table[np.isfinite(table).all(axis=1)])]

    def means(self, measure: str) -> np.ndarray:
        """A row for each instance, with each method's mean over its runs."""
        return np.array([table.mean(axis=0) for table in self._values(measure)]).reshape(-1, 2)

    def more_breaches(self, measure: str) -> np.ndarray:
        """For each row of :meth:`means`, how many more breaches the method has than the baseline."""
        known = [
            [pair for pair in pairs if all(record.get(measure) is not None for record in pair)]
            for pairs in self.instances.values()
        ]
        more = [[(a.get("breaches") or 0) - (b.get("breaches") or 0) for a, b in pairs] for pairs in known if pairs]
        return np.array([sum(each) / len(each) for each in more])

    def relative(self, measure: str) -> Mean:
        """The mean of the instances' relative differences, in which small and large instances weigh alike."""
        differences = _relative_differences(self.means(measure))
        return mean_of(differences if np.isfinite(differences).all() else ())

    def difference(self, measure: str) -> Mean:
        """As in the paper's Table II: the mean difference over the baseline's mean, or for a failure in points."""
        means = self.means(measure)
        difference = mean_of(means[:, 0] - means[:, 1])
        scale = 1.0 if measure == "failure" else mean_of(means[:, 1]).value
        return Mean(difference.value / scale, difference.margin / scale) if scale else Mean(math.nan, math.nan)

    def spread(self, measure: str) -> float:
        """The standard deviation of the relative difference between the seeds of one instance."""
        tables = [table for table in self._values(measure) if table[:, 1].any()]
        return seed_spread([(table[:, 0] - table[:, 1]) / table[:, 1].mean() for table in tables])

    @property
    def speedup(self) -> float:
        """The baseline's total time over the method's."""
        ours, theirs = self.means("seconds").sum(axis=0).tolist()
        return theirs / ours if ours else math.nan


def _relative_differences(means: np.ndarray) -> np.ndarray:
    """Each row's first value over its second, less 1. It is infinite if only the second is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(means[:, 0] == means[:, 1], 0.0, means[:, 0] / means[:, 1] - 1)


def pairs_of(methods: Iterable[str], baseline: str | None = None) -> list[tuple[str, str]]:
    """Pair each method with the ``baseline``, or else with every later one."""
    names = list(dict.fromkeys(methods))
    return (
        [(name, baseline) for name in names if name != baseline] if baseline else list(itertools.combinations(names, 2))
    )


def compare(groups: Sequence[Group], pairs: Iterable[tuple[str, str]] | None = None) -> list[Comparison]:
    """Compare some pairs of methods, or all, at each size or file and then at all of those together."""
    by_case: dict[Case, dict[str, Group]] = {}
    for group in groups:
        by_case.setdefault(group.case, {})[group.method] = group
    comparisons = []
    for method, baseline in pairs_of(group.method for group in groups) if pairs is None else pairs:
        rows = [_paired(each, method, baseline) for each in by_case.values() if method in each and baseline in each]
        for _, alike in itertools.groupby(rows, lambda row: row.case.point):
            comparisons += (own := list(alike))
            if len(own) > 1:
                comparisons.append(_pooled(own))
    return comparisons


def overall(comparisons: Iterable[Comparison]) -> list[Comparison]:
    """Keep the comparisons of all sizes and files together, which are each pair's last at a point of a sweep."""
    last = {(each.method, each.baseline, each.case.point): each for each in comparisons}
    return [each for each in last.values() if each.instances]


def compare_values(records: Sequence[Record], name: str) -> list[Comparison]:
    """Compare the values of a swept setting, each with every earlier one. A value takes the place of a method."""
    groups = group_records(records, ())
    values = dict.fromkeys(value_text(values_of(group.case.point).get(name)) for group in groups)
    relabelled = []
    for record in records:
        others = record.get("sweep", {}) | {"method": record["method"]}
        relabelled.append(record | {"method": value_text(others.pop(name, None)), "sweep": others})
    return compare(group_records(relabelled, list(values)), [pair[::-1] for pair in pairs_of(values)])


def _paired(present: dict[str, Group], method: str, baseline: str) -> Comparison:
    # A user's method that fails must not spoil the comparisons between the others.
    counted = [name for name in present if name in (method, baseline) or not is_own(name)]
    done = {name: {record["run"]: record for record in present[name].finished} for name in counted}
    common = sorted(set.intersection(*map(set, done.values())))
    tried = {record["run"] for name in (method, baseline) for record in present[name].records}
    instances: dict[Key, list[Pair]] = {}
    for run in common:
        pair = done[method][run], done[baseline][run]
        instances.setdefault(present[method].unit(pair[0]), []).append(pair)
    return Comparison(present[method].case, method, baseline, instances, len(tried) - len(common))


def _pooled(rows: Sequence[Comparison]) -> Comparison:
    instances: dict[Key, list[Pair]] = {}
    for row in rows:
        for unit, pairs in row.instances.items():
            instances.setdefault(unit, pairs)  # A file that repeats another has the same seeds, so it adds nothing.
    case, left_out = Case("", 0, rows[0].case.point), sum(row.left_out for row in rows)
    return Comparison(case, rows[0].method, rows[0].baseline, instances, left_out)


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
    """Wilcoxon's signed-rank test. Breaches outrank cost, since a plan can save by leaving work undone."""
    from scipy import stats

    differences = np.where(
        more_breaches, _BREACH_WEIGHT * more_breaches, _relative_differences(means).clip(max=_BREACH_WEIGHT / 1e6)
    )
    differences = differences[np.abs(differences) > _TIE]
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


def _means_by_method(groups: Sequence[Group], measure: str) -> dict[str, dict[Key, float]]:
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
        means, breaches = _means_by_method(present, measure), _means_by_method(present, "breaches")
        if len(means) > 2 and (common := sorted(set.intersection(*map(set, means.values())))):
            table = np.array(
                [
                    _dense_ranks(np.array([own[unit] for own in means.values()]))
                    + len(means) * _dense_ranks(np.array([breaches.get(method, {}).get(unit, 0) for method in means]))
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
    """The p-value of Friedman's test, whose null hypothesis makes every order of an instance's ranks equally likely.

    The exact distribution of the rank sums is built one instance at a time. Where that is too much work, there are
    enough instances or methods for the chi-squared approximation.
    """
    from scipy import stats

    if not np.ptp(ranks):
        return 1.0
    doubled, work = np.rint(2 * ranks).astype(np.int64), 0  # A shared rank may be a half.
    sums: np.ndarray = np.zeros((1, ranks.shape[1]), np.int64)
    chances: np.ndarray = np.ones(1)
    for row in doubled:
        if (work := work + len(sums) * math.factorial(len(row))) > _MOST_EXACT_SUMS:
            return float(stats.friedmanchisquare(*ranks.T).pvalue)
        orders = np.array(list(itertools.permutations(row)))
        following = np.sort(sums[:, None] + orders, axis=2).reshape(-1, len(row))  # The statistic is symmetric.
        sums, positions = np.unique(following, axis=0, return_inverse=True)
        chances = np.bincount(positions.ravel(), np.repeat(chances / len(orders), len(orders)))
    return min(float(chances[(sums**2).sum(axis=1) >= (doubled.sum(axis=0) ** 2).sum()].sum()), 1.0)


def _dense_ranks(values: np.ndarray) -> np.ndarray:
    """Rank the values from 0 without gaps. Tied values have the same rank."""
    ordered = np.sort(values)
    steps = ordered[1:][np.diff(ordered) > _TIE * np.abs(ordered[1:])]
    return np.searchsorted(steps, values, "right")


def performance_ratios(groups: Sequence[Group], measure: str) -> dict[str, np.ndarray]:
    """Each method's value over the best method's, in order, on the instances that all of them tried.

    It is infinite where the method made no plan, or one with more breaches than another.
    """
    means, solved = _means_by_method(groups, measure), _means_by_method(groups, "objective")
    failing = [group.method for group in groups if group.method not in solved]
    means |= {method: {} for method in failing if means}
    tried = [{unit for group in groups if group.method == method for unit in group.instances} for method in means]
    units = sorted(set.intersection(*tried)) if tried else []
    table = np.full((len(means), len(units)), np.inf)
    for row, (method, own) in enumerate(means.items()):
        for column, unit in enumerate(units):
            if unit in solved.get(method, ()):
                table[row, column] = own.get(unit, np.nan)
    counts = _means_by_method(groups, "breaches")
    breaches = np.array([[counts.get(method, {}).get(unit, 0) for unit in units] for method in means]).reshape(
        table.shape
    )
    table[breaches > np.where(np.isinf(table), np.inf, breaches).min(axis=0, initial=np.inf)] = np.inf
    best = table.min(axis=0, initial=np.inf)
    known = np.isfinite(best) & (best > 0)
    return dict(zip(means, np.sort(table[:, known] / best[known]), strict=True))


def has_bounds(groups: Sequence[Group]) -> bool:
    return all(record.get("bound") for group in groups for record in group.finished)


def mean_progress(groups: Sequence[Group]) -> tuple[np.ndarray, np.ndarray]:
    """The times from which every run has a plan, and the mean gap of the instances' best plans at each.

    Where the bound is 0, as for contracts alone, the objective stands in for the gap.
    """
    runs: dict[Key, list[Record]] = {}
    for group in groups:
        for record in group.finished:
            if "best_by_seconds" in record:
                runs.setdefault(group.unit(record), []).append(record)
    is_gap = has_bounds(groups)
    curves = [
        [np.array(each["best_by_seconds"]) / (1, each["bound"] if is_gap else 1) for each in own]
        for own in runs.values()
    ]
    if not curves:
        return np.zeros(0), np.zeros(0)
    first, last = (max(curve[end, 0] for own in curves for curve in own) for end in (0, -1))
    times = np.geomspace(first, last, 200).clip(first, last)
    gaps = [np.mean([curve[np.searchsorted(curve[:, 0], times, "right") - 1, 1] for curve in own], 0) for own in curves]
    return times, np.mean(gaps, axis=0) - (1 if is_gap else 0)
