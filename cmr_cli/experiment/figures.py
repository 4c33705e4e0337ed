"""A study's figures, each saved as PNG and PDF.

- By size: measures against the number of customers, after the paper's Table II and its Figures 2 and 3.
- By file: a row for each file, and a dot for each method.
- By method, over all instances: performance profiles, and the best objective against time.
- By swept setting: that setting on the axis, and a panel for each size and each value of the other settings.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cmr_cli.reports.plotting import Figure

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from cmr_cli.experiment.comparisons import has_bounds, mean_progress, performance_ratios
from cmr_cli.experiment.statistics import (
    Case,
    Group,
    growth_of,
    mean_of,
    on_common_runs,
    on_common_runs_by_case,
    times_for_growth,
)
from cmr_cli.reports.figures import MARKERS, SERIES, save, short, styled
from cmr_cli.settings.registry import METHODS, method_of
from cmr_cli.settings.sweeps import point_of, point_text, value_text, values_of

# The paper's three measures, each with its label and its scale.
_PAPER_MEASURES = {"cost": ("cost ΣC\u0304", 1), "wait": ("wait W\u0304", 1), "failure": ("failure F\u0304, %", 100)}

_MOST_LINES = 12  # A larger sweep is shown only by its own figures.

_MOST_ROWS = 100
_FILE_MEASURES = {
    "gap": ("above the bound, %", 100),
    "real_gap": ("real, above the bound, %", 100),
    "seconds": ("seconds", 1),
}
_LIBRARY_MEASURES = {
    "best_gap": ("above the best known, %", 100),
    "real_best_gap": ("real, above the best known, %", 100),
    "seconds": ("seconds", 1),
}

_PROFILES = {
    "objective": "objective, % above the best method's",
    "real": "real objective, % above the best",
    "seconds": "runtime, times the fastest method's",
}
_MOST_METHOD_PANELS = 9
_DASHES = ("-", "--", "-.", ":")  # Lines that lie on one another can still be told apart.

_MOST_SWEEP_PANELS = 18
_SWEEP_MEASURES = {"gap": ("objective above the bound, %", 100), "objective": ("objective", 1)}


# Shared styles, axes and legend.


def _write_figure(path: Path, draw: Callable[[], Figure]) -> None:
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


def _panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    figure = Figure(figsize=(max(3.2 * across, 6), 1.3 + 2.2 * down), layout="constrained")
    figure.suptitle(title, size=10)
    return figure, [figure.add_subplot(down, across, position) for position in range(1, count + 1)]


def _style_of(method: str, groups: Sequence[Group]) -> int:
    """A built-in method has the same style in every figure. Users' methods get the rest, the failing ones last."""
    if method in METHODS:
        return list(METHODS).index(method)
    present = list(dict.fromkeys(group.method for group in sorted(groups, key=lambda group: not group.finished)))
    spare = [style for style, name in enumerate(METHODS) if name not in present]
    own = [name for name in present if name not in METHODS]
    return [*range(len(METHODS), len(SERIES)), *spare, *range(len(SERIES), len(SERIES) + len(own))][own.index(method)]


def _colour_of(style: int) -> str:
    return SERIES[style % len(SERIES)]


def _marker_style(style: int) -> dict[str, Any]:
    return {"color": _colour_of(style), "marker": MARKERS[style % len(MARKERS)], "markersize": 4, "linewidth": 1}


def _method_label(method: str) -> str:
    label = short(method, 30)
    return "\u200b" + label if label.startswith("_") else label  # A legend hides names that begin with _.


def is_logarithmic(values: Iterable[float]) -> bool:
    """Whether the values span a factor of 8 or more, and lie more evenly by their ratios than by their differences."""
    ordered = np.unique(list(values))
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 8 * ordered[0]:
        return False
    by_ratio, by_difference = (np.diff(each).max() / np.ptp(each) for each in (np.log(ordered), ordered))
    return bool(by_ratio < by_difference)


def _decimal_tick_labels(axis: Axis) -> None:
    """Label a logarithmic axis with decimals instead of powers. Call this once its limits are known."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5) if high > 4 * low else "all"))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())


# By size.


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
        _write_figure(folder / name, partial(_single_panel, draw, sized if name in ("runtime", "growth") else common))
    _write_figure(folder / "measures", partial(_measures, common))


def _single_panel(draw: Callable[[Axes, Sequence[Group]], None], groups: Sequence[Group]) -> Figure:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    draw(axes := figure.subplots(), groups)
    _size_axis(axes, groups)
    return figure


def _measures(groups: Sequence[Group]) -> Figure:
    figure, row = _panels(len(_PAPER_MEASURES), "The paper's measures, with 95% confidence intervals")
    for axes, (measure, (label, scale)) in zip(row, _PAPER_MEASURES.items(), strict=True):
        _by_method(axes, groups, measure, scale)
        _size_axis(axes, groups)
        axes.set(ylabel=label, ylim=(max(axes.get_ylim()[0], 0), None))
    return figure


def _size_axis(axes: Axes, groups: Sequence[Group]) -> None:
    axes.set_xlabel("customers")
    if is_logarithmic(group.case.size for group in groups):
        axes.set_xscale("log")
        _decimal_tick_labels(axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _lines(groups: Sequence[Group]) -> list[tuple[int, str, list[Group]]]:
    """Give each method a line, or in a sweep one for each combination."""
    lines: dict[tuple[str, str], list[Group]] = {}
    for group in groups:
        lines.setdefault((group.method, group.case.point), []).append(group)
    return [
        (index, f"{_method_label(method)}, {short(point_text(point), 44)}", own)
        if point
        else (_style_of(method, groups), _method_label(method), own)
        for index, ((method, point), own) in enumerate(lines.items())
    ]


def _series(
    axes: Axes, groups: Sequence[Group], measure: str, style: int, label: str, scale: float = 1.0, line: str = "-"
) -> None:
    means, margins = np.array([group.mean(measure) for group in groups]).T * scale
    below = np.minimum(margins, 0.999_999 * means) if axes.get_yscale() == "log" else margins
    axes.errorbar(
        [group.case.size for group in groups],
        means,
        (below, margins),
        linestyle=line,
        label=label,
        **_marker_style(style),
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
    _decimal_tick_labels(axes.yaxis)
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
                sizes, 1000 * fit.factor * sizes**fit.exponent.value, color=_colour_of(style), linewidth=1, label=named
            )
    axes.set_ylim(bottom=0)
    axes.set(title="Mean runtime of the dynamic algorithm", ylabel="milliseconds")


# By file.


def write_file_figures(folder: Path, groups: Sequence[Group]) -> None:
    if not (files := [group for group in on_common_runs_by_case(groups) if group.case.instance]):
        return
    scores = _LIBRARY_MEASURES if any(group.means("best_gap") for group in files) else _FILE_MEASURES
    if not has_bounds(files):
        scores = {"objective": ("objective", 1), "real": ("real objective", 1), "seconds": _FILE_MEASURES["seconds"]}
    for name, measures in (("files", scores), ("files-measures", _PAPER_MEASURES)):
        if known := {
            key: each for key, each in measures.items() if any(any(group.means(key).values()) for group in files)
        }:
            _write_figure(folder / name, partial(_file_figure, files, known))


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
            axes.plot(
                means, places, linestyle="none", label=_method_label(method), **_marker_style(_style_of(method, groups))
            )
        axes.set_xlabel(label)
        if measure == "seconds":
            axes.set_xscale("log")
            _decimal_tick_labels(axes.xaxis)
    names = [short(", ".join(filter(None, (case.instance, point_text(case.point)))), 36) for case in rows]
    columns[0].set_yticks(range(len(rows)), names)
    columns[0].set_ylim(len(rows) - 0.5, -0.5)
    part = f": the first {len(rows)} of {len(cases):,}" if len(rows) < len(cases) else ""
    figure.suptitle(f"Means by file{part}", size=10)
    return figure


# By method.


def write_method_figures(folder: Path, groups: Sequence[Group]) -> None:
    ratios = {measure: performance_ratios(groups, measure) for measure in _PROFILES}
    if shown := {measure: own for measure, own in ratios.items() if len(own) > 1 and min(map(len, own.values())) > 1}:
        _write_figure(folder / "profiles", partial(_profiles, shown, groups))
    by_size: dict[Case, list[Group]] = {}
    for group in groups:
        by_size.setdefault(Case("", group.case.size, group.case.point), []).append(group)
    by_size = {case: on_common_runs(own) for case, own in by_size.items()}
    if searched := sorted(
        (case for case, own in by_size.items() if len(mean_progress(own)[0])), key=lambda case: case.order
    ):
        chosen = np.unique(np.linspace(0, len(searched) - 1, _MOST_METHOD_PANELS).round().astype(int))
        _write_figure(
            folder / "progress", partial(_progress, {searched[i]: by_size[searched[i]] for i in chosen}, groups)
        )


def _profiles(ratios: dict[str, dict[str, np.ndarray]], groups: Sequence[Group]) -> Figure:
    figure, row = _panels(
        len(ratios), "Performance profiles: the share of instances on which a method is within so much"
    )
    for axes, (measure, by_method) in zip(row, ratios.items(), strict=True):
        is_time = measure == "seconds"
        values = {method: own if is_time else 100 * (own - 1) for method, own in by_method.items()}
        worst = max(own[np.isfinite(own)].max(initial=0) for own in values.values())
        low, high = (1.0, 1.5 * worst) if is_time else (0.0, max(1.5 * worst, 0.1))
        for index, (method, own) in enumerate(values.items()):
            steps = np.array([low, *own[np.isfinite(own)], high])
            shares = 100 * np.searchsorted(own, steps, "right") / len(own)
            colour, dashes = _colour_of(_style_of(method, groups)), _DASHES[index % len(_DASHES)]
            axes.step(steps, shares, dashes, where="post", color=colour, label=_method_label(method))
        if is_time:
            axes.set(xscale="log", xlim=(low, high))
            _decimal_tick_labels(axes.xaxis)
        else:
            axes.set_xscale("symlog", linthresh=0.1, linscale=0.5)
            axes.set_xlim(low, high)
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set(xlabel=_PROFILES[measure], ylim=(-2, 102))
    row[0].set_ylabel("instances, %")
    return figure


def _progress(by_size: dict[Case, list[Group]], groups: Sequence[Group]) -> Figure:
    figure, row = _panels(
        len(by_size), "The best objective so far, as a mean over the instances that every method solved"
    )
    for axes, (case, present) in zip(row, by_size.items(), strict=True):
        for method in dict.fromkeys(group.method for group in present):
            _curve(axes, [group for group in present if group.method == method], _style_of(method, groups))
        axes.set_title(short(", ".join(filter(None, (f"{case.size:,} customers", point_text(case.point)))), 44), size=9)
        axes.set(xscale="log", xlabel="seconds", ylabel="above the bound, %" if has_bounds(present) else "objective")
        _decimal_tick_labels(axes.xaxis)
        if axes.dataLim.y0 > 0:
            axes.set_yscale("log")
            _decimal_tick_labels(axes.yaxis)
    return figure


def _curve(axes: Axes, groups: Sequence[Group], style: int) -> None:
    """A method that reports no progress is a single point."""
    (times, values), method = mean_progress(groups), groups[0].method
    measure, scale = ("gap", 100) if has_bounds(groups) else ("objective", 1)
    if not any(group.records for group in groups):
        return
    if not len(times):
        seconds, value = (
            mean_of(v for each in groups for v in each.means(name).values()) for name in ("seconds", measure)
        )
        axes.plot(
            seconds.value, scale * value.value, linestyle="none", label=_method_label(method), **_marker_style(style)
        )
    elif method_of(method).samples:
        axes.step(
            times, scale * values, ":", where="post", color=_colour_of(style), label=f"{_method_label(method)}, real"
        )
    else:
        axes.step(times, scale * values, where="post", color=_colour_of(style), label=_method_label(method))


# By swept setting.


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
        for measure in _SWEEP_MEASURES:
            _write_figure(folder / f"sweep-{name}-{measure}", partial(_sweep_figure, name, measure, ordered, groups))


def _sweep_figure(name: str, measure: str, by_case: dict[Case, list[Group]], groups: Sequence[Group]) -> Figure:
    shown = list(by_case)[:_MOST_SWEEP_PANELS]
    part = f": the first {len(shown)} of {len(by_case)} panels" if len(shown) < len(by_case) else ""
    figure, row = _panels(len(shown), f"Means with 95% confidence intervals{part}")
    for axes, case in zip(row, shown, strict=True):
        _sweep_panel(axes, name, measure, by_case[case], groups)
        title = ", ".join(filter(None, (case.instance or f"{case.size} customers", point_text(case.point))))
        axes.set_title(short(title, 44), size=9)
        axes.set_xlabel(name)
    figure.supylabel(_SWEEP_MEASURES[measure][0], size=9)
    return figure


def _sweep_panel(axes: Axes, name: str, measure: str, panel: Sequence[Group], groups: Sequence[Group]) -> None:
    values = [values_of(group.case.point).get(name) for group in panel]
    labels = list(dict.fromkeys(map(value_text, values)))
    numeric = all(isinstance(value, int | float) for value in values)
    places = np.array(values if numeric else [labels.index(value_text(value)) for value in values], float)
    for method in dict.fromkeys(group.method for group in panel):
        own, style = [index for index, group in enumerate(panel) if group.method == method], _style_of(method, groups)
        for each, line in ((measure, "-" if numeric else "none"), ("real_gap" if measure == "gap" else "real", ":")):
            means, margins = np.array([panel[index].mean(each) for index in own]).T * _SWEEP_MEASURES[measure][1]
            if np.isfinite(means).any():
                label, fill = _method_label(method), "full"
                if each != measure:
                    label, fill = f"{label}, real", "none"
                axes.errorbar(
                    places[own], means, margins, label=label, linestyle=line, fillstyle=fill, **_marker_style(style)
                )
    axes.margins(x=0.1)
    if numeric and is_logarithmic(places):
        axes.set_xscale("log")
        _decimal_tick_labels(axes.xaxis)
    if len(labels) <= 8 or not numeric:
        axes.set_xticks(list(dict.fromkeys(places)), [short(label, 14) for label in labels])
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))  # A wide interval may reach below 0, which no plan can.
