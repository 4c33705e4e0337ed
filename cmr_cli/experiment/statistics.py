"""Turn records into means with 95% confidence intervals, and into growth exponents."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from cmr_cli.experiment.records import Key, Record, duplicates_in, has_plan, key_of, unit_of
from cmr_cli.settings.sweeps import Point, values_of

MEASURES = ("cost", "wait", "failure", "visits", "objective", "gap", "seconds", "phase2_seconds")
SIMULATED = ("real", "real_gap", "overtime")  # Only the runs that were simulated have these.
_TIMES = ("seconds", "cpu_seconds")
_SMALLEST_FITTED_SIZE = 10  # Smaller sizes are mostly fixed overhead, which would flatten the exponent.


class Mean(NamedTuple):
    value: float
    margin: float  # Half the width of its 95% interval, or NaN for a single value.


class Case(NamedTuple):
    instance: str
    size: int  # The size is 0 for all sizes together.
    point: Point = ""

    @property
    def order(self) -> tuple[object, ...]:
        """Numbers sort by their value, also within a name."""
        values = [
            (0, each, "") if isinstance(each, int | float) else (1, 0, str(each))
            for each in values_of(self.point).values()
        ]
        name = [
            int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", self.instance))
        ]
        return values, name, self.instance, self.size


@dataclass(frozen=True)
class Group:
    """One method's runs at one size, or on one file."""

    case: Case
    method: str
    records: list[Record]
    duplicates: Mapping[Key, Key]  # Each instance of the study that repeats another, with that one.
    _means: dict[str, dict[Key, float]] = field(default_factory=dict, init=False, repr=False)

    @property
    def finished(self) -> list[Record]:
        return list(filter(has_plan, self.records))

    @property
    def counts(self) -> dict[str, int]:
        return {
            "runs": len(self.records),
            "time_limited": sum(record["status"] == "time_limit" for record in self.records),
            "widened": sum(bool(record.get("doublings")) for record in self.records),
            "no_plan": sum(bool(record.get("fallback")) for record in self.records),
            "failed": sum(record["status"] == "failed" for record in self.records),
            "stalled": sum(record.get("stopped") == "stalled" for record in self.records),
            "round_limit": sum(record.get("stopped") == "round_limit" for record in self.records),
            "breached": sum(bool(record.get("breaches")) for record in self.records),
        }

    def unit(self, record: Record) -> Key:
        """The instance that a run solved."""
        return self.duplicates.get(own := unit_of(record), own)

    @cached_property
    def instances(self) -> dict[Key, list[Record]]:
        """The runs on each instance."""
        found: dict[Key, list[Record]] = {}
        for record in self.records:
            found.setdefault(self.unit(record), []).append(record)
        return found

    def values(self, measure: str) -> dict[Key, list[float]]:
        """Each instance's values. Times also count the runs that made no plan, since those were spent too."""
        found: dict[Key, list[float]] = {}
        for unit, records in self.instances.items():
            for record in records:
                if record.get(measure) is not None and (measure in _TIMES or has_plan(record)):
                    found.setdefault(unit, []).append(record[measure])
        return found

    def means(self, measure: str) -> dict[Key, float]:
        if measure not in self._means:
            self._means[measure] = {unit: sum(each) / len(each) for unit, each in self.values(measure).items()}
        return self._means[measure]

    def mean(self, measure: str) -> Mean:
        """Average a measure over the instances. If the group has only one, the interval is over its seeds."""
        if len(self.instances) == 1:
            return mean_of(value for values in self.values(measure).values() for value in values)
        return mean_of(self.means(measure).values())

    def spread(self, measure: str) -> float:
        return seed_spread(self.values(measure).values())


def mean_of(values: Iterable[float | None]) -> Mean:
    known = np.array([value for value in values if value is not None and math.isfinite(value)])
    if len(known) < 2:
        return Mean(float(known[0]) if len(known) else math.nan, math.nan)
    return Mean(
        float(known.mean()), float(special.stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / math.sqrt(len(known)))
    )


def seed_spread(instances: Iterable[Sequence[float] | np.ndarray]) -> float:
    """Pool the standard deviations of each instance's runs. It is NaN if no instance has two."""
    repeated = [np.array(values) for values in instances if len(values) > 1]
    squares = sum(np.sum((values - values.mean()) ** 2) for values in repeated)
    return math.sqrt(squares / sum(len(values) - 1 for values in repeated)) if repeated else math.nan


def group_records(records: Iterable[Record], methods: Sequence[str]) -> list[Group]:
    """Group the records by case, and then by method in the order of ``methods``."""
    records = sorted(records, key=key_of)
    groups: dict[tuple[Case, str], list[Record]] = {}
    for record in records:
        key = key_of(record)
        groups.setdefault((Case(key.instance, key.size, key.point), key.method), []).append(record)
    order, duplicates = {method: index for index, method in enumerate(methods)}, duplicates_in(records)
    keys = sorted(groups, key=lambda key: (key[0].order, order.get(key[1], len(order))))
    return [Group(case, method, groups[case, method], duplicates) for case, method in keys]


def with_terminal_cost(record: Record) -> Record:
    """Add the terminal cost, ``carried``, to a record's objectives, since the searches minimise that sum."""
    if not (carried := record.get("carried")):
        return record
    added = {name: record[name] + carried for name in ("objective", "real") if record.get(name) is not None}
    gaps = [name for name in ("gap", "real_gap") if record.get(name) is not None and record.get("bound")]
    added |= {name: record[name] + carried / record["bound"] for name in gaps}
    if curve := record.get("best_by_seconds"):
        added["best_by_seconds"] = [[seconds, value + carried] for seconds, value in curve]
    return record | added


def on_common_runs(groups: Sequence[Group]) -> list[Group]:
    """Keep the runs in which every method made a plan, so that means can stand side by side.

    A method that has no plan in any of these groups is ignored in choosing the runs.
    """
    done: dict[str, set[tuple[Case, int]]] = {}
    for group in groups:
        for record in group.finished:
            done.setdefault(group.method, set()).add((group.case, record["run"]))
    common = set.intersection(*done.values()) if done else set()
    return [
        replace(each, records=[one for one in each.finished if (each.case, one["run"]) in common]) for each in groups
    ]


def on_common_runs_by_case(groups: Sequence[Group]) -> list[Group]:
    by_case = itertools.groupby(groups, lambda group: group.case)
    return [group for _, alike in by_case for group in on_common_runs(list(alike))]


def pooled(groups: Sequence[Group]) -> list[Group]:
    """Join each method's common runs over all sizes and files, at each point of a sweep."""
    joined: dict[tuple[Point, str], list[Record]] = {}
    for _, alike in itertools.groupby(groups, lambda group: group.case.point):
        for group in on_common_runs(list(alike)):
            joined.setdefault((group.case.point, group.method), []).extend(group.records)
    return [
        Group(Case("", 0, point), method, records, groups[0].duplicates) for (point, method), records in joined.items()
    ]


class Growth(NamedTuple):
    """time ≈ factor × size ^ exponent, from size ``first`` on."""

    exponent: Mean
    factor: float
    first: int


def times_for_growth(groups: Sequence[Group]) -> dict[str, str]:
    """Name the measures of ``dynamic``'s time. Other work on the computer hardly changes a processor time."""
    runs = [record for group in groups if group.method == "dynamic" for record in group.finished]
    times = {"total": ("cpu_seconds", "seconds"), "Phase II": ("phase2_cpu_seconds", "phase2_seconds")}
    return dict(
        (label, cpu) if all(cpu in run for run in runs) else (f"{label}, wall time", wall)
        for label, (cpu, wall) in times.items()
    )


def growth_of(groups: Sequence[Group], measure: str) -> Growth | None:
    """Fit a line to the logarithms of ``dynamic``'s mean times. It needs three sizes that are large enough."""
    own = [group for group in groups if group.method == "dynamic" and not group.case.instance and not group.case.point]
    points = [(group.case.size, group.mean(measure).value) for group in own]
    points = [(size, time) for size, time in points if time > 0 and size >= _SMALLEST_FITTED_SIZE]
    if len(points) < 3:
        return None
    x, y = np.log(points).T
    slope, intercept = np.polyfit(x, y, 1)
    error = math.sqrt(np.sum((y - slope * x - intercept) ** 2) / (len(x) - 2) / np.sum((x - x.mean()) ** 2))
    return Growth(
        Mean(float(slope), float(special.stdtrit(len(x) - 2, 0.975) * error)), math.exp(intercept), points[0][0]
    )
