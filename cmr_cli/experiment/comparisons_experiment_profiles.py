"""Performance profiles (Dolan and Moré, 2002, doi:10.1007/s101070100263), and mean curves of progress."""

from collections.abc import Sequence

import numpy as np

from cmr_cli.experiment.comparisons_experiment_significance import means_by_method
from cmr_cli.experiment.records import Key, Record
from cmr_cli.experiment.statistics import Group


def performance_ratios(groups: Sequence[Group], measure: str) -> dict[str, np.ndarray]:
    """Each method's value over the best method's, in order, on the instances that all of them tried.

    It is infinite where the method made no plan, or one with more breaches than another.
    """
    means, solved = means_by_method(groups, measure), means_by_method(groups, "objective")
    failing = [group.method for group in groups if group.method not in solved]
    means |= {method: {} for method in failing if means}
    tried = [{unit for group in groups if group.method == method for unit in group.instances} for method in means]
    units = sorted(set.intersection(*tried)) if tried else []
    table = np.full((len(means), len(units)), np.inf)
    for row, (method, own) in enumerate(means.items()):
        for column, unit in enumerate(units):
            if unit in solved.get(method, ()):
                table[row, column] = own.get(unit, np.nan)
    counts = means_by_method(groups, "breaches")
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
