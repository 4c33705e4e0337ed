"""A sweep's figures. Each has one swept setting on its axis, and a panel for each size and each value of the others."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from cmr_cli.reports.plotting import Figure

import numpy as np
from matplotlib.axes import Axes

from cmr_cli.experiment.figures_experiment_drawing import (
    is_logarithmic,
    label_plainly,
    look_of,
    method_label,
    panels,
    style_of,
    write_figure,
)
from cmr_cli.experiment.statistics import Case, Group, on_common_runs_by_case
from cmr_cli.reports.figures import short
from cmr_cli.settings.sweeps import point_of, point_text, value_text, values_of

_MOST_PANELS = 18
_MEASURES = {"gap": ("objective above the bound, %", 100), "objective": ("objective", 1)}


def write_sweep_figures(folder: Path, groups: Sequence[Group]) -> None:
    for name in values_of(groups[0].case.point):
        if not re.fullmatch(r"[\w.]+", name):  # A damaged record must not name a file elsewhere.
            continue
        by_case: dict[Case, list[Group]] = {}
        for group in on_common_runs_by_case(groups):
            others = {key: value for key, value in values_of(group.case.point).items() if key != name}
            size = 0 if group.case.instance else group.case.size
            by_case.setdefault(Case(group.case.instance, size, point_of(others)), []).append(group)
        ordered = dict(sorted(by_case.items(), key=lambda panel: panel[0].order))
        for measure in _MEASURES:
            write_figure(folder / f"sweep-{name}-{measure}", partial(_sweep_figure, name, measure, ordered, groups))


def _sweep_figure(name: str, measure: str, by_case: dict[Case, list[Group]], groups: Sequence[Group]) -> Figure:
    shown = list(by_case)[:_MOST_PANELS]
    part = f": the first {len(shown)} of {len(by_case)} panels" if len(shown) < len(by_case) else ""
    figure, row = panels(len(shown), f"Means with 95% confidence intervals{part}")
    for axes, case in zip(row, shown, strict=True):
        _draw(axes, name, measure, by_case[case], groups)
        title = ", ".join(filter(None, (case.instance or f"{case.size} customers", point_text(case.point))))
        axes.set_title(short(title, 44), size=9)
        axes.set_xlabel(name)
    figure.supylabel(_MEASURES[measure][0], size=9)
    return figure


def _draw(axes: Axes, name: str, measure: str, panel: Sequence[Group], groups: Sequence[Group]) -> None:
    values = [values_of(group.case.point).get(name) for group in panel]
    labels = list(dict.fromkeys(map(value_text, values)))
    numeric = all(isinstance(value, int | float) for value in values)
    places = np.array(values if numeric else [labels.index(value_text(value)) for value in values], float)
    for method in dict.fromkeys(group.method for group in panel):
        own, style = [index for index, group in enumerate(panel) if group.method == method], style_of(method, groups)
        for each, line in ((measure, "-" if numeric else "none"), ("real_gap" if measure == "gap" else "real", ":")):
            means, margins = np.array([panel[index].mean(each) for index in own]).T * _MEASURES[measure][1]
            if np.isfinite(means).any():
                label, fill = method_label(method), "full"
                if each != measure:
                    label, fill = f"{label}, real", "none"
                axes.errorbar(
                    places[own], means, margins, label=label, linestyle=line, fillstyle=fill, **look_of(style)
                )
    axes.margins(x=0.1)
    if numeric and is_logarithmic(places):
        axes.set_xscale("log")
        label_plainly(axes.xaxis)
    if len(labels) <= 8 or not numeric:
        axes.set_xticks(list(dict.fromkeys(places)), [short(label, 14) for label in labels])
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))  # A wide interval may reach below 0, which no plan can.
