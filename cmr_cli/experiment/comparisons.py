"""Compare methods in pairs, instance by instance."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmr_cli.experiment.records import Key, Record
from cmr_cli.experiment.statistics import Case, Group, Mean, mean_of, seed_spread
from cmr_cli.settings.registry import is_own

RELATIVE = ("cost", "wait", "objective", "real")  # Compared as ratios. Failure is compared in points.
Pair = tuple[Record, Record]


@dataclass(frozen=True)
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

    def difference(self, measure: str) -> Mean:
        means = self.means(measure)
        difference = mean_of(means[:, 0] - means[:, 1])
        scale = mean_of(means[:, 1]).value if measure in RELATIVE else 1.0
        return Mean(difference.value / scale, difference.margin / scale) if scale else Mean(math.nan, math.nan)

    def spread(self, measure: str) -> float:
        """The standard deviation of the difference between the seeds of one instance, over the baseline's mean."""
        scale = mean_of(self.means(measure)[:, 1]).value
        return seed_spread([table[:, 0] - table[:, 1] for table in self._values(measure)]) / (scale or math.nan)

    @property
    def speedup(self) -> float:
        """The baseline's total time over the method's."""
        ours, theirs = self.means("seconds").sum(axis=0).tolist()
        return theirs / ours if ours else math.nan


def compare(groups: Sequence[Group]) -> list[Comparison]:
    """Compare each pair of methods at each size or file that has both, and then at all of those together."""
    by_case: dict[Case, dict[str, Group]] = {}
    for group in groups:
        by_case.setdefault(group.case, {})[group.method] = group
    comparisons = []
    for method, baseline in itertools.combinations(dict.fromkeys(group.method for group in groups), 2):
        rows = [_paired(each, method, baseline) for each in by_case.values() if method in each and baseline in each]
        for _, alike in itertools.groupby(rows, lambda row: row.case.point):
            comparisons += (own := list(alike))
            if len(own) > 1:
                comparisons.append(_pooled(own))
    return comparisons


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
