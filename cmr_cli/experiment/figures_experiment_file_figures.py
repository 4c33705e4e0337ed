"""The figures of a study of files. Each has a row for each file, and a dot for each method."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from cmr_cli.reports.plotting import Figure

import numpy as np

from cmr_cli.experiment.comparisons_experiment_profiles import has_bounds
from cmr_cli.experiment.figures_experiment_drawing import (
    PAPERS_MEASURES,
    label_plainly,
    look_of,
    method_label,
    style_of,
    write_figure,
)
from cmr_cli.experiment.statistics import Group, on_common_runs_by_case
from cmr_cli.reports.figures import short
from cmr_cli.settings.sweeps import point_text

_MOST_ROWS = 100
_SCORES = {
    "gap": ("above the bound, %", 100),
    "real_gap": ("real, above the bound, %", 100),
    "seconds": ("seconds", 1),
}
_OF_THE_LIBRARY = {
    "best_gap": ("above the best known, %", 100),
    "real_best_gap": ("real, above the best known, %", 100),
    "seconds": ("seconds", 1),
}


def write_file_figures(folder: Path, groups: Sequence[Group]) -> None:
    if not (files := [group for group in on_common_runs_by_case(groups) if group.case.instance]):
        return
    scores = _OF_THE_LIBRARY if any(group.means("best_gap") for group in files) else _SCORES
    if not has_bounds(files):
        scores = {"objective": ("objective", 1), "real": ("real objective", 1), "seconds": _SCORES["seconds"]}
    for name, measures in (("files", scores), ("files-measures", PAPERS_MEASURES)):
        if known := {
            key: each for key, each in measures.items() if any(any(group.means(key).values()) for group in files)
        }:
            write_figure(folder / name, partial(_file_figure, files, known))


def _file_figure(groups: Sequence[Group], measures: Mapping[str, tuple[str, int]]) -> Figure:
    cases = list(dict.fromkeys(group.case for group in groups))
    rows = {case: row for row, case in enumerate(cases[:_MOST_ROWS])}
    methods = list(dict.fromkeys(group.method for group in groups))
    figure = Figure(figsize=(2.2 + 2.4 * len(measures), 1.7 + 0.2 * len(rows)), layout="constrained")
    columns = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for axes, (measure, (label, scale)) in zip(columns, measures.items(), strict=True):
        for index, method in enumerate(methods):
            own = [group for group in groups if group.method == method and group.case in rows]
            places = [rows[group.case] + 0.5 * ((index + 0.5) / len(methods) - 0.5) for group in own]
            means = np.array([group.mean(measure).value for group in own]) * scale
            axes.plot(means, places, linestyle="none", label=method_label(method), **look_of(style_of(method, groups)))
        axes.set_xlabel(label)
        if measure == "seconds":
            axes.set_xscale("log")
            label_plainly(axes.xaxis)
    names = [short(", ".join(filter(None, (case.instance, point_text(case.point)))), 36) for case in rows]
    columns[0].set_yticks(range(len(rows)), names)
    columns[0].set_ylim(len(rows) - 0.5, -0.5)
    part = f": the first {len(rows)} of {len(cases):,}" if len(rows) < len(cases) else ""
    figure.suptitle(f"Means by file{part}", size=10)
    return figure
