"""A study's figures against the number of customers, after the paper's Table II and its Figures 2 and 3."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from cmr_cli.reports.plotting import Figure

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cmr_cli.experiment.figures_experiment_drawing import (
    PAPERS_MEASURES,
    colour_of,
    is_logarithmic,
    label_plainly,
    look_of,
    method_label,
    panels,
    style_of,
    write_figure,
)
from cmr_cli.experiment.statistics import Group, growth_of, on_common_runs_by_case, times_for_growth
from cmr_cli.reports.figures import short
from cmr_cli.settings.sweeps import point_text

_MOST_LINES = 12  # A larger sweep is shown only by its own figures.


def write_size_figures(folder: Path, groups: Sequence[Group]) -> None:
    """Draw those figures that the runs on random instances can show."""
    sized = [group for group in groups if not group.case.instance and group.mean("seconds").value > 0]
    if len({group.case.size for group in sized}) < 2 or len(_lines(sized)) > _MOST_LINES:
        return
    drawings = {"runtime": _runtime}
    if len(_lines(sized)) > 1:
        drawings["gap"] = _gap
    if all(group.mean("real_gap").value >= 0 for group in sized):
        drawings["real"] = _real
    if any(growth_of(sized, measure) for measure in times_for_growth(sized).values()):
        drawings["growth"] = _growth
    common = on_common_runs_by_case(sized)
    for name, draw in drawings.items():
        write_figure(folder / name, partial(_single, draw, sized if name in ("runtime", "growth") else common))
    write_figure(folder / "measures", partial(_measures, common))


def _single(draw: Callable[[Axes, Sequence[Group]], None], groups: Sequence[Group]) -> Figure:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    draw(axes := figure.subplots(), groups)
    _size_axis(axes, groups)
    return figure


def _measures(groups: Sequence[Group]) -> Figure:
    figure, row = panels(len(PAPERS_MEASURES), "The paper's measures, with 95% confidence intervals")
    for axes, (measure, (label, scale)) in zip(row, PAPERS_MEASURES.items(), strict=True):
        _by_method(axes, groups, measure, scale)
        _size_axis(axes, groups)
        axes.set(ylabel=label, ylim=(max(axes.get_ylim()[0], 0), None))
    return figure


def _size_axis(axes: Axes, groups: Sequence[Group]) -> None:
    axes.set_xlabel("customers")
    if is_logarithmic(group.case.size for group in groups):
        axes.set_xscale("log")
        label_plainly(axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _lines(groups: Sequence[Group]) -> list[tuple[int, str, list[Group]]]:
    """Give each method a line, or in a sweep one for each combination."""
    lines: dict[tuple[str, str], list[Group]] = {}
    for group in groups:
        lines.setdefault((group.method, group.case.point), []).append(group)
    return [
        (index, f"{method_label(method)}, {short(point_text(point), 44)}", own)
        if point
        else (style_of(method, groups), method_label(method), own)
        for index, ((method, point), own) in enumerate(lines.items())
    ]


def _series(
    axes: Axes, groups: Sequence[Group], measure: str, style: int, label: str, scale: float = 1.0, line: str = "-"
) -> None:
    means, margins = np.array([group.mean(measure) for group in groups]).T * scale
    below = np.minimum(margins, 0.999_999 * means) if axes.get_yscale() == "log" else margins
    axes.errorbar(
        [group.case.size for group in groups], means, (below, margins), linestyle=line, label=label, **look_of(style)
    )


def _by_method(axes: Axes, groups: Sequence[Group], measure: str, scale: float = 1.0) -> None:
    for style, label, own in _lines(groups):
        _series(axes, own, measure, style, label, scale)


def _runtime(axes: Axes, groups: Sequence[Group]) -> None:
    axes.set_yscale("log")
    _by_method(axes, groups, "seconds")
    if limited := [group for group in groups if group.counts["time_limited"]]:
        points = [(group.case.size, group.mean("seconds").value) for group in limited]
        axes.plot(
            *np.array(points).T, "o", color="black", fillstyle="none", markersize=9, label="time-limited runs, of all"
        )
        for group, point in zip(limited, points, strict=True):
            share = f"{group.counts['time_limited']}/{len(group.records)}"
            axes.annotate(share, point, xytext=(0, 8), textcoords="offset points", ha="center", size=7)
    means, margins = np.nan_to_num([group.mean("seconds") for group in groups]).T
    low, high = max((means - margins).min(), means.min() / 10) / 1.3, (means + margins).max()
    axes.set_ylim(low, high * (high / low) ** 0.08)  # An interval that reaches 0 runs off the axis.
    label_plainly(axes.yaxis)
    axes.set(title="Mean runtime, with 95% confidence intervals", ylabel="seconds (log scale)")


def _gap(axes: Axes, groups: Sequence[Group]) -> None:
    _by_method(axes, groups, "gap", 100)
    axes.set_ylim(bottom=0)
    axes.set(title="Mean objective above the bound, with 95% confidence intervals", ylabel="%")


def _real(axes: Axes, groups: Sequence[Group]) -> None:
    for style, label, own in _lines(groups):
        _series(axes, own, "real_gap", style, f"{label}, real", 100)
        _series(axes, own, "gap", style, f"{label}, planned", 100, ":")
    axes.set_ylim(bottom=0)
    axes.set(title="Planned and real objective above the bound, with 95% intervals", ylabel="%")


def _growth(axes: Axes, groups: Sequence[Group]) -> None:
    own = [group for group in groups if group.method == "dynamic"]
    for style, (label, measure) in enumerate(times_for_growth(own).items()):
        _series(axes, own, measure, style, label, 1000, line="none")
        if fit := growth_of(own, measure):
            sizes = np.linspace(fit.first, own[-1].case.size)
            named = f"{label}: exponent {fit.exponent.value:.2f} ± {fit.exponent.margin:.2f}"
            axes.plot(
                sizes, 1000 * fit.factor * sizes**fit.exponent.value, color=colour_of(style), linewidth=1, label=named
            )
    axes.set_ylim(bottom=0)
    axes.set(title="Mean runtime of the dynamic algorithm", ylabel="milliseconds")
