"""Compare methods in pairs, instance by instance."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cmr_cli.experiment.records import Key, Record
from cmr_cli.experiment.statistics import Case, Group, Mean, group_records, mean_of, seed_spread
from cmr_cli.settings.registry import is_own
from cmr_cli.settings.sweeps import value_text, values_of

Pair = tuple[Record, Record]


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
        differences = relative_differences(self.means(measure))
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


def relative_differences(means: np.ndarray) -> np.ndarray:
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
    turned = []
    for record in records:
        others = record.get("sweep", {}) | {"method": record["method"]}
        turned.append(record | {"method": value_text(others.pop(name, None)), "sweep": others})
    return compare(group_records(turned, list(values)), [pair[::-1] for pair in pairs_of(values)])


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
