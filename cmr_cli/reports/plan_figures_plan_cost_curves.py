"""Each machine's exact cost curve, with its window and the ages at which the plan visits it."""

import math

from cmr_cli.reports.plotting import FigureBase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cmr_cli.evaluation.cost import Score
from cmr_cli.model.cost_curves_machines_sampling import sample
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.problem import Problem
from cmr_cli.reports.figures import BLUE, GREY, SKY, VERMILION, short

ALL_UP_TO, WORST, _CURVE_COLUMNS = 50, 20, 5


def curves_height(problem: Problem, played: Score) -> float:
    return 0.7 + 1.25 * math.ceil(len(_shown(problem, played)) / _CURVE_COLUMNS)


def draw_curves(figure: FigureBase, problem: Problem, played: Score) -> None:
    shown = _shown(problem, played)
    rows, total = math.ceil(len(shown) / _CURVE_COLUMNS), curves_height(problem, played)
    # The axes are placed by hand, because an automatic layout of fifty takes seconds.
    left, width, row_height = 0.02, 0.98 / min(_CURVE_COLUMNS, max(len(shown), 2)), 1.25 / total
    for position, j in enumerate(shown):
        bottom = (0.3 + 1.25 * (rows - 1 - position // _CURVE_COLUMNS) + 0.25) / total
        box = (left + width * (position % _CURVE_COLUMNS) + 0.04, bottom, width - 0.055, 0.62 * row_height)
        _draw_curve(figure.add_axes(box), problem, played, int(j))
    modelled = len(problem.instance.machines) - problem.instance.lawless
    which = "" if len(shown) == modelled else f", for the {len(shown)} machines furthest above their best"
    figure.text(left, 1 - 0.22 / total, f"Cost per unit of time against the age at service{which}", size=10)
    figure.text(left, 0.08 / total, "Shaded: the window. Dots: planned visits. Triangles: late visits.", color=GREY)


def _shown(problem: Problem, played: Score) -> np.ndarray:
    modelled = np.flatnonzero(problem.machines["law"] != NEVER)
    if len(modelled) <= ALL_UP_TO:
        return modelled
    return modelled[np.argsort(-played.machines["excess"][modelled], kind="stable")[:WORST]]


def _draw_curve(axes: Axes, problem: Problem, played: Score, j: int) -> None:
    window, visits = problem.exact[j], played.visits[played.visits["customer"] == j][:200]
    pays = np.isfinite(window["age"])
    best = (window["age"] or window["service"]) if pays else 1.5 * problem.machines["mean_life"][j]
    first, last = min([0.4 * best, *(0.9 * visits["age"])]), max([1.5 * best, *(1.1 * visits["age"])])
    ages = np.linspace(max(first, 1e-6 * last), last, 80)
    rates = sample(problem.machines, j, ages)["rate"]
    axes.plot(ages, rates, color=GREY, linewidth=1)
    if pays:
        axes.axvspan(max(window["opening"], ages[0]), min(window["closing"], last), color=SKY, alpha=0.3, linewidth=0)
    for chosen, marker, color in (
        (visits[visits["late"] == 0], "o", BLUE),
        (visits[visits["late"] > 0], "v", VERMILION),
    ):
        axes.plot(chosen["age"], chosen["cost"], marker, color=color, markersize=4)
    lowest = window["rate"] or 1e-9
    top = max([min(rates.max(), 2 * lowest) if pays else rates.max(), 1.05 * lowest, *(1.05 * visits["cost"])])
    axes.set(xlim=(ages[0], last), ylim=(lowest - 0.1 * (top - lowest), top))
    axes.set_title(short(problem.instance.machines[j].id) + ("" if pays else " (never)"), size=8, pad=2, y=1)
    axes.tick_params(labelsize=7, length=2, pad=1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3))
