"""A sweep's figures. Each has one swept setting on its axis, and a panel for each size and each value of the others."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cmr_cli.reports.plotting import Figure

import numpy as np
from matplotlib.axes import Axes

from cmr_cli.experiment.statistics import Case, Group
from cmr_cli.reports.experiment.figures import method_label, style_of
from cmr_cli.reports.figures import MARKERS, SERIES, save, short, styled
from cmr_cli.settings.sweeps import point_of, point_text, value_text, values_of

_MOST_PANELS, _ACROSS = 18, 3
_MEASURES = {"gap": ("objective above the bound, %", 100), "objective": ("objective", 1)}


def write_sweep_figures(folder: Path, groups: Sequence[Group]) -> None:
    for name in values_of(groups[0].case.point):
        if not re.fullmatch(r"[\w.]+", name):  # A damaged record must not name a file elsewhere.
            continue
        panels: dict[Case, list[Group]] = {}
        for group in groups:
            others = {key: value for key, value in values_of(group.case.point).items() if key != name}
            size = 0 if group.case.instance else group.case.size
            panels.setdefault(Case(group.case.instance, size, point_of(others)), []).append(group)
        for measure in _MEASURES:
            with styled():
                figure = _figure(name, measure, dict(sorted(panels.items(), key=lambda panel: panel[0].order)), groups)
                for suffix in (".png", ".pdf"):
                    save(figure, folder / f"sweep-{name}-{measure}{suffix}")


def _figure(name: str, measure: str, panels: dict[Case, list[Group]], groups: Sequence[Group]) -> Figure:
    shown = list(panels)[:_MOST_PANELS]
    across = 2 if len(shown) == 4 else min(len(shown), _ACROSS)
    down = math.ceil(len(shown) / across)
    figure = Figure(figsize=(max(3.2 * across, 6), 1.3 + 2.2 * down), layout="constrained")
    for position, case in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, position)
        _draw(axes, name, measure, panels[case], groups)
        title = ", ".join(filter(None, (case.instance or f"{case.size} customers", point_text(case.point))))
        axes.set_title(short(title, 44), size=9)
        axes.set_xlabel(name)
        axes.set_ylabel(_MEASURES[measure][0] * ((position - 1) % across == 0))
    part = f": the first {len(shown)} of {len(panels)} panels" if len(shown) < len(panels) else ""
    figure.suptitle(f"Means with 95% confidence intervals{part}", size=10)
    keys = {label: line for axes in figure.axes for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(list(keys.values()), list(keys), loc="outside lower center", ncols=4)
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
                look: dict[str, Any] = {
                    "color": SERIES[style % len(SERIES)],
                    "marker": MARKERS[style % len(MARKERS)],
                    "linestyle": line,
                }
                label, fill = (
                    method_label(method) + (", real" if each != measure else ""),
                    "full" if each == measure else "none",
                )
                axes.errorbar(
                    places[own], means, margins, label=label, markersize=4, linewidth=1, fillstyle=fill, **look
                )
    if len(labels) <= 8 or not numeric:
        axes.set_xticks(list(dict.fromkeys(places)), [short(label, 14) for label in labels])
    axes.margins(x=0.1)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))  # A wide interval may reach below 0, which no plan can.
    axes.grid(color="#EEEEEE")
