"""What a study's figures share: each method's look, the axes' scales, the legend, and saving."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from cmr_cli.reports.plotting import Figure

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cmr_cli.experiment.statistics import Group
from cmr_cli.reports.figures import MARKERS, SERIES, save, short, styled
from cmr_cli.settings.registry import METHODS

# The paper's three measures, each with its label and its scale.
PAPERS_MEASURES = {"cost": ("cost ΣC\u0304", 1), "wait": ("wait W\u0304", 1), "failure": ("failure F\u0304, %", 100)}


def write_figure(path: Path, draw: Callable[[], Figure]) -> None:
    """Draw a figure, and save it as PNG and PDF. The path has no suffix."""
    with styled():
        figure = draw()
        for axes in figure.axes:
            axes.grid(color="#EEEEEE")
            axes.set_axisbelow(True)
        lines = {
            name: line for axes in figure.axes for line, name in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        columns = _legend_columns(list(lines), figure.get_figwidth())
        figure.legend(list(lines.values()), list(lines), loc="outside lower center", ncols=columns)
        save(figure, path.with_name(f"{path.name}.png"))
        figure.set_layout_engine("none")  # The layout takes long to find, and stays the same.
        save(figure, path.with_name(f"{path.name}.pdf"))


def _legend_columns(names: Sequence[str], inches: float) -> int:
    """The most columns that fit, by a rough width for each letter."""
    widths = np.array([0.6 + 0.066 * len(name) for name in names])
    counts = range(len(names), 1, -1)
    return next((n for n in counts if sum(part.max() for part in np.array_split(widths, n)) <= inches), 1)


def panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    figure = Figure(figsize=(max(3.2 * across, 6), 1.3 + 2.2 * down), layout="constrained")
    figure.suptitle(title, size=10)
    return figure, [figure.add_subplot(down, across, position) for position in range(1, count + 1)]


def style_of(method: str, groups: Sequence[Group]) -> int:
    """Each of cmr's methods has the same look in every figure. Users' methods get those left, the failing ones last."""
    if method in METHODS:
        return list(METHODS).index(method)
    present = list(dict.fromkeys(group.method for group in sorted(groups, key=lambda group: not group.finished)))
    spare = [style for style, name in enumerate(METHODS) if name not in present]
    own = [name for name in present if name not in METHODS]
    return [*range(len(METHODS), len(SERIES)), *spare, *range(len(SERIES), len(SERIES) + len(own))][own.index(method)]


def colour_of(style: int) -> str:
    return SERIES[style % len(SERIES)]


def look_of(style: int) -> dict[str, Any]:
    return {"color": colour_of(style), "marker": MARKERS[style % len(MARKERS)], "markersize": 4, "linewidth": 1}


def method_label(method: str) -> str:
    label = short(method, 30)
    return "\u200b" + label if label.startswith("_") else label  # A legend hides names that begin with _.


def is_logarithmic(values: Iterable[float]) -> bool:
    """Whether the values span a factor of 8 or more, and lie more evenly by their ratios than by their differences."""
    ordered = np.unique(list(values))
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 8 * ordered[0]:
        return False
    by_ratio, by_difference = (np.diff(each).max() / np.ptp(each) for each in (np.log(ordered), ordered))
    return bool(by_ratio < by_difference)


def label_plainly(axis: Axis) -> None:
    """Write a logarithmic axis's numbers out. Call this once its limits are known."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5) if high > 4 * low else "all"))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())
