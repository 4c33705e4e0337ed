"""Turn records into means with 95% confidence intervals, paired differences and growth exponents."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from cmr_cli.experiment.records import Record, key_of
from cmr_cli.settings.registry import is_own
from cmr_cli.settings.sweeps import Point, values_of

MEASURES = ("cost", "wait", "failure", "visits", "objective", "gap", "seconds", "phase2_seconds")
SIMULATED = ("real", "real_gap", "overtime")  # Only the runs that were simulated have these.
RELATIVE = ("cost", "wait", "objective", "real")  # Compared as ratios. Failure is compared in points.
FITTED_FROM = 10  # Smaller sizes are mostly fixed overhead, which would flatten the exponent.


class Mean(NamedTuple):
    value: float
    margin: float  # Half the width of its 95% interval, or NaN for a single value.


class Case(NamedTuple):
    instance: str
    size: int  # The size is 0 for all sizes together.
    point: Point = ""

    @property
    def order(self) -> tuple[object, ...]:
        """Numbers sort by their value."""
        values = [
            (0, each, "") if isinstance(each, int | float) else (1, 0, str(each))
            for each in values_of(self.point).values()
        ]
        return values, self.instance, self.size


@dataclass(frozen=True)
class Group:
    """One method's runs at one size."""

    case: Case
    method: str
    records: list[Record]

    @property
    def finished(self) -> list[Record]:
        """The runs in which the method made a plan of its own, even if its time ran out."""
        return [record for record in self.records if record["status"] != "failed" and not record.get("fallback")]

    @property
    def counts(self) -> dict[str, int]:
        return {
            "runs": len(self.records),
            "time_limited": sum(record["status"] == "time_limit" for record in self.records),
            "widened": sum(bool(record.get("doublings")) for record in self.records),
            "no_plan": sum(bool(record.get("fallback")) for record in self.records),
            "failed": sum(record["status"] == "failed" for record in self.records),
        }

    def mean(self, measure: str) -> Mean:
        """Average a measure. The seconds also count runs that made no plan, since their time was spent too."""
        return mean_of([record.get(measure) for record in (self.records if measure == "seconds" else self.finished)])


@dataclass(frozen=True)
class Comparison:
    """``method`` against ``baseline``, on the runs that every method finished."""

    case: Case
    method: str
    baseline: str
    pairs: list[tuple[Record, Record]]
    left_out: int

    def difference(self, measure: str) -> Mean:
        values = np.array([[record.get(measure) for record in pair] for pair in self.pairs], float).reshape(-1, 2)
        values = values[~np.isnan(values).any(axis=1)]
        difference = mean_of(values[:, 0] - values[:, 1])
        scale = mean_of(values[:, 1]).value if measure in RELATIVE else 1.0
        return Mean(difference.value / scale, difference.margin / scale) if scale else Mean(math.nan, math.nan)

    @property
    def speedup(self) -> float:
        """The baseline's total time over the method's."""
        ours, theirs = (sum(pair[side]["seconds"] for pair in self.pairs) for side in (0, 1))
        return theirs / ours if ours else math.nan


def mean_of(values: Iterable[float | None]) -> Mean:
    known = np.array([value for value in values if value is not None and math.isfinite(value)])
    if len(known) < 2:
        return Mean(float(known[0]) if len(known) else math.nan, math.nan)
    return Mean(
        float(known.mean()), float(special.stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / math.sqrt(len(known)))
    )


def group_records(records: Iterable[Record], methods: Sequence[str]) -> list[Group]:
    """Group the records by case, and then by method in the order of ``methods``."""
    groups: dict[tuple[Case, str], list[Record]] = {}
    for record in sorted(records, key=key_of):
        key = key_of(record)
        groups.setdefault((Case(key.instance, key.size, key.point), key.method), []).append(record)
    order = {method: index for index, method in enumerate(methods)}
    keys = sorted(groups, key=lambda key: (key[0].order, order.get(key[1], len(order))))
    return [Group(case, method, groups[case, method]) for case, method in keys]


def compare(groups: Sequence[Group]) -> list[Comparison]:
    """Compare each pair of methods at each size that has both, and then at all of those sizes together."""
    by_case: dict[Case, dict[str, Group]] = {}
    for group in groups:
        by_case.setdefault(group.case, {})[group.method] = group
    comparisons = []
    for method, baseline in itertools.combinations(dict.fromkeys(group.method for group in groups), 2):
        rows = []
        for case, present in by_case.items():
            if method in present and baseline in present:
                # A user's method that fails must not spoil the comparisons between the others.
                counted = [name for name in present if name in (method, baseline) or not is_own(name)]
                done = {name: {record["run"]: record for record in present[name].finished} for name in counted}
                common = sorted(set.intersection(*map(set, done.values())))
                tried = {record["run"] for name in (method, baseline) for record in present[name].records}
                pairs = [(done[method][run], done[baseline][run]) for run in common]
                rows.append(Comparison(case, method, baseline, pairs, len(tried) - len(common)))
        for point, alike in itertools.groupby(rows, lambda row: row.case.point):
            comparisons += (own := list(alike))
            if len(own) > 1:
                pairs, left_out = [pair for row in own for pair in row.pairs], sum(row.left_out for row in own)
                comparisons.append(Comparison(Case("", 0, point), method, baseline, pairs, left_out))
    return comparisons


class Growth(NamedTuple):
    """time ≈ factor × size ^ exponent, from size ``first`` on."""

    exponent: Mean
    factor: float
    first: int


def growth_of(groups: Sequence[Group], measure: str) -> Growth | None:
    """Fit a line to the logarithms of ``dynamic``'s mean times. It needs three sizes that are large enough."""
    own = [group for group in groups if group.method == "dynamic" and not group.case.instance and not group.case.point]
    points = [(group.case.size, group.mean(measure).value) for group in own]
    points = [(size, time) for size, time in points if time > 0 and size >= FITTED_FROM]
    if len(points) < 3:
        return None
    x, y = np.log(points).T
    slope, intercept = np.polyfit(x, y, 1)
    error = math.sqrt(np.sum((y - slope * x - intercept) ** 2) / (len(x) - 2) / np.sum((x - x.mean()) ** 2))
    return Growth(
        Mean(float(slope), float(special.stdtrit(len(x) - 2, 0.975) * error)), math.exp(intercept), points[0][0]
    )
