"""A study of the library: its gaps to the best known values, and the plans that beat them."""

import itertools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from cmr_cli.experiment.records import Record
from cmr_cli.experiment.statistics import Group
from cmr_cli.reports.experiment.cells import fixed, grid_of
from cmr_cli.reports.grid import Grid
from cmr_cli.settings.sweeps import point_text

GAPS = {"best_gap": "objective", "real_best_gap": "real objective"}


def library_grids(groups: Sequence[Group]) -> list[Grid]:
    grids = []
    for measure, point in itertools.product(GAPS, dict.fromkeys(group.case.point for group in groups)):
        if own := [group for group in groups if group.case.point == point and group.means(measure)]:
            grids.append(_grid(own, measure))
    return grids


def _grid(groups: Sequence[Group], measure: str) -> Grid:
    gaps = {(group.case.instance, group.method): group.mean(measure).value for group in groups}
    names = list(dict.fromkeys(group.case.instance for group in groups))
    columns = {"file": [*names, "mean"]}
    for method in dict.fromkeys(group.method for group in groups):
        own = [gaps.get((name, method), math.nan) for name in names]
        columns[method] = [fixed(gap, 3, 100) for gap in (*own, sum(own) / len(own))]
    remarks = ["Each figure is the mean of an instance's runs. The best known plans are not proved to be optimal."]
    if measure == "real_best_gap":
        remarks.append("Both values are simulated, so a gap near 0 may have either sign.")
    title = ", ".join(filter(None, (f"Percent above the best known {GAPS[measure]}", point_text(groups[0].case.point))))
    return grid_of(title, columns, 1, remarks)


def new_bests(folder: Path, records: Iterable[Record]) -> list[str]:
    """Announce the lowest value found for each instance and objective, if it beats the best known."""
    lowest: dict[tuple[str, str], tuple[float, Record]] = {}
    for record in records:
        for objective, value in record.get("beats", {}).items():
            key = record["instance"], objective
            if key not in lowest or value < lowest[key][0]:
                lowest[key] = value, record
    return [
        f"{record['method']} beat the best known {objective} objective of {name}, with {value:.8g}. "
        f"The plan is {folder / record['plan']}"
        for (name, objective), (value, record) in sorted(lowest.items())
    ]
