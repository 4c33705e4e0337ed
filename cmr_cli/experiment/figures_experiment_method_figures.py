"""The figures that compare methods over all instances: performance profiles, and the best objective against time."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from cmr_cli.reports.plotting import Figure

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from cmr_cli.experiment.comparisons_experiment_profiles import has_bounds, mean_progress, performance_ratios
from cmr_cli.experiment.figures_experiment_drawing import (
    colour_of,
    label_plainly,
    look_of,
    method_label,
    panels,
    style_of,
    write_figure,
)
from cmr_cli.experiment.statistics import Case, Group, mean_of, on_common_runs
from cmr_cli.reports.figures import short
from cmr_cli.settings.registry import method_of
from cmr_cli.settings.sweeps import point_text

_PROFILES = {
    "objective": "objective, % above the best method's",
    "real": "real objective, % above the best",
    "seconds": "runtime, times the fastest method's",
}
_MOST_METHOD_PANELS = 9
_DASHES = ("-", "--", "-.", ":")  # Lines that lie on one another can still be told apart.


def write_method_figures(folder: Path, groups: Sequence[Group]) -> None:
    ratios = {measure: performance_ratios(groups, measure) for measure in _PROFILES}
    if shown := {measure: own for measure, own in ratios.items() if len(own) > 1 and min(map(len, own.values())) > 1}:
        write_figure(folder / "profiles", partial(_profiles, shown, groups))
    by_size: dict[Case, list[Group]] = {}
    for group in groups:
        by_size.setdefault(Case("", group.case.size, group.case.point), []).append(group)
    by_size = {case: on_common_runs(own) for case, own in by_size.items()}
    if searched := sorted(
        (case for case, own in by_size.items() if len(mean_progress(own)[0])), key=lambda case: case.order
    ):
        chosen = np.unique(np.linspace(0, len(searched) - 1, _MOST_METHOD_PANELS).round().astype(int))
        write_figure(
            folder / "progress", partial(_progress, {searched[i]: by_size[searched[i]] for i in chosen}, groups)
        )


def _profiles(ratios: dict[str, dict[str, np.ndarray]], groups: Sequence[Group]) -> Figure:
    figure, row = panels(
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
            colour, dashes = colour_of(style_of(method, groups)), _DASHES[index % len(_DASHES)]
            axes.step(steps, shares, dashes, where="post", color=colour, label=method_label(method))
        if is_time:
            axes.set(xscale="log", xlim=(low, high))
            label_plainly(axes.xaxis)
        else:
            axes.set_xscale("symlog", linthresh=0.1, linscale=0.5)
            axes.set_xlim(low, high)
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set(xlabel=_PROFILES[measure], ylim=(-2, 102))
    row[0].set_ylabel("instances, %")
    return figure


def _progress(by_size: dict[Case, list[Group]], groups: Sequence[Group]) -> Figure:
    figure, row = panels(
        len(by_size), "The best objective so far, as a mean over the instances that every method solved"
    )
    for axes, (case, present) in zip(row, by_size.items(), strict=True):
        for method in dict.fromkeys(group.method for group in present):
            _curve(axes, [group for group in present if group.method == method], style_of(method, groups))
        axes.set_title(short(", ".join(filter(None, (f"{case.size:,} customers", point_text(case.point)))), 44), size=9)
        axes.set(xscale="log", xlabel="seconds", ylabel="above the bound, %" if has_bounds(present) else "objective")
        label_plainly(axes.xaxis)
        if axes.dataLim.y0 > 0:
            axes.set_yscale("log")
            label_plainly(axes.yaxis)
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
        axes.plot(seconds.value, scale * value.value, linestyle="none", label=method_label(method), **look_of(style))
    elif method_of(method).samples:
        axes.step(
            times, scale * values, ":", where="post", color=colour_of(style), label=f"{method_label(method)}, real"
        )
    else:
        axes.step(times, scale * values, where="post", color=colour_of(style), label=method_label(method))
