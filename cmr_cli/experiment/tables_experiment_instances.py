"""A study of files: each instance's best, mean and gap to the best known value, and the plans that beat that."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.evaluator import gap
from cmr_cli.experiment.records import Key, Record
from cmr_cli.experiment.statistics import Case, Group, Mean
from cmr_cli.experiment.tables_experiment_cells import Rows, case_cells, fixed, grid_of, seconds_text, swept_in
from cmr_cli.experiment.tables_experiment_significance import TESTED
from cmr_cli.reports.grid import Grid, number
from cmr_cli.settings.sweeps import Point, point_text

GAPS = {"objective": "best_gap", "real": "real_best_gap"}
_SOLOMON = re.compile(r"(RC|R|C)[12](_\d+(?=_)|(?=\d\d$))", re.I)


class Line(NamedTuple):
    """One method on one instance, or the means of such lines."""

    best_known: float
    best: float
    mean: float
    gap: float  # Of the mean to the best known value.
    seconds: float
    breaches: float


def class_of(name: str) -> str:
    """Solomon's R101 is of the class R1, Homberger's C2_4_1 of C2_4, and any other is named without its last number."""
    return found[0] if (found := _SOLOMON.match(name)) else re.sub(r"[-_ ]?\d+$", "", name) or name


def lines_of(groups: Sequence[Group], measure: str) -> dict[tuple[Point, str], dict[str, Line]]:
    """List each method's lines at each point of a sweep. Outside the library, the best known is this study's best."""
    files = [group for group in groups if group.case.instance and group.means(measure)]
    known: dict[tuple[Point, Key], tuple[int, float]] = {}  # The fewest breaches, and the lowest value with so few.
    for group in files:
        for record in (record for record in group.finished if record.get(measure) is not None):
            own, key = (record.get("breaches") or 0, record[measure]), (group.case.point, group.unit(record))
            known[key] = min(known.get(key, own), own)
    lines: dict[tuple[Point, str], dict[str, Line]] = {}
    for group in files:
        rows = []  # A routing file has an instance for each draw.
        gaps_of, breaches, seconds = group.values(GAPS[measure]), group.means("breaches"), group.mean("seconds").value
        for unit, values in group.values(measure).items():
            best, mean = known[group.case.point, unit][1], sum(values) / len(values)
            if gaps := gaps_of.get(unit):
                best = values[-1] / (1 + gaps[-1])
            rows.append((best, min(values), mean, gap(mean, best), seconds, breaches.get(unit, 0.0)))
        lines.setdefault((group.case.point, group.method), {})[group.case.instance] = _mean(rows)
    return lines


def instance_rows(groups: Sequence[Group]) -> Rows:
    rows: Rows = [["instance", "class", *swept_in(groups), "method", "measure", *Line._fields]]
    for measure in GAPS:
        for (point, method), lines in lines_of(groups, measure).items():
            swept = case_cells(Case("", 0, point))[2:]
            rows += [[name, class_of(name), *swept, method, measure, *line] for name, line in lines.items()]
    return rows


def instance_grids(groups: Sequence[Group]) -> list[Grid]:
    is_library = any(group.means("best_gap") for group in groups)
    source = (
        "the library's, which is not proved to be optimal"
        if is_library
        else "the best in this study of the runs with the fewest breaches"
    )
    remarks = [f"The best known value is {source}. The gap is that of the mean of an instance's runs."]
    remarks.append("A class has a mean only if the method solved all its instances.")
    grids = []
    for measure in GAPS:
        for (point, method), lines in lines_of(groups, measure).items():
            names = [group.case.instance for group in groups if group.case.instance and group.case.point == point]
            shown = _with_classes(list(dict.fromkeys(names)), lines)
            columns = {"instance": list(shown)}
            for title, field in (("best known", "best_known"), ("best", "best"), ("mean", "mean")):
                columns[title] = [number(getattr(line, field), 3) for line in shown.values()]
            columns["gap %"] = [fixed(line.gap, 3, 100) if line.gap < math.inf else "-" for line in shown.values()]
            columns["seconds"] = [seconds_text(Mean(line.seconds, math.nan)) for line in shown.values()]
            if any(line.breaches > 0 for line in shown.values()):
                columns["breaches"] = [fixed(line.breaches, 1) for line in shown.values()]
            title = ", ".join(filter(None, (f"{method} by instance: {TESTED[measure]}", point_text(point))))
            grids.append(grid_of(title, columns, 1, remarks))
    return grids


def _with_classes(names: list[str], lines: dict[str, Line]) -> dict[str, Line]:
    """Put the means of each class, and of all, below the instances."""
    shown = {name: lines.get(name, Line(*[math.nan] * len(Line._fields))) for name in names}
    classes: dict[str, list[Line]] = {}
    for name, line in shown.items():
        classes.setdefault(class_of(name), []).append(line)
    means = {f"mean of {name}": _mean(own) for name, own in classes.items() if 1 < len(own) < len(names)}
    return shown | means | ({"mean of all": _mean(list(shown.values()))} if len(names) > 1 else {})


def _mean(rows: Sequence[Sequence[float]]) -> Line:
    return Line(*np.mean(rows, axis=0).tolist())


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
