"""The map of a plan: all sites, then each technician's route on a small map of its own."""

import math

from cmr_cli.reports.plotting import FigureBase

import numpy as np
from matplotlib.axes import Axes

from cmr_cli.evaluation.cost import Score
from cmr_cli.model.problem import Problem
from cmr_cli.reports.figures import BLUE, GREY, VERMILION, short

MOST_ROUTES, _MAP_COLUMNS = 18, 6
MOST_STOPS = 30  # At most so many of one technician's visits are drawn.
MOST_LABELS = 60
_OVERVIEW, _ROW = 5.8, 1.7


def map_height(problem: Problem, played: Score) -> float:
    return _OVERVIEW + _ROW * _rows(_busy_routes(played))


def draw_map(figure: FigureBase, problem: Problem, played: Score) -> None:
    instance, busy = problem.instance, _busy_routes(played)
    points, depots = instance.coordinates, len(instance.depots)
    assert points is not None
    points = np.where([[name in instance.homes] for name in instance.sites], np.nan, points)  # No home is drawn.
    aspect = 1 / max(math.cos(math.radians(np.nanmean(points[:, 1]))), 0.05) if instance.geographic else 1.0
    rows = _rows(busy)
    grid = figure.add_gridspec(1 + rows, _MAP_COLUMNS, height_ratios=[_OVERVIEW, *[_ROW] * rows])
    overview = figure.add_subplot(grid[0, :])
    _draw_sites(overview, problem, played, points)
    overview.set_aspect(aspect, adjustable="datalim")
    some = f"; below, the first {MOST_ROUTES} of {len(busy):,} routes" if len(busy) > MOST_ROUTES else ""
    overview.set_title("Sites and routes" + some)
    backdrop = points[depots :: math.ceil(len(points) / 200)]
    for position, technician in enumerate(busy[:MOST_ROUTES]):
        visits = played.visits[played.visits["technician"] == technician]
        depot = problem.fleet.routes["depot"][visits["route"][0]]
        path = [depot]
        for index, visit in enumerate(visits[:MOST_STOPS]):
            path.append(problem.machines["site"][visit["customer"]])
            if index + 1 == len(visits) or visits["route"][index + 1] != visit["route"]:
                path.append(depot)
        if len(busy) <= 3:
            overview.plot(*points[path].T, color=GREY, linewidth=0.6, linestyle=("-", "--", ":")[position], zorder=1)
        if not rows:
            overview.set_title(
                "Sites and route" + (f": the first {MOST_STOPS} visits" if len(visits) > MOST_STOPS else "")
            )
            continue
        axes = figure.add_subplot(grid[1 + position // _MAP_COLUMNS, position % _MAP_COLUMNS])
        axes.update_datalim([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])
        axes.plot(*backdrop.T, ".", color="#BBBBBB", markersize=2)
        axes.plot(*points[path].T, "-o", color=BLUE, linewidth=0.8, markersize=2.5)
        axes.plot(*points[depot], "s", color="black", markersize=4)
        count = f"{len(visits)} visits" if len(visits) <= MOST_STOPS else f"{MOST_STOPS} of {len(visits)}"
        axes.set_title(f"{short(instance.technicians[technician].id, 11)}: {count}", size=8)
        axes.set(xticks=[], yticks=[], aspect=aspect)
        axes.spines[:].set(visible=True, color="#BBBBBB")


def _rows(busy: list[int]) -> int:
    """Count the rows of small maps. A lone route needs none, since it is drawn on the large map."""
    return math.ceil(len(busy[:MOST_ROUTES]) / _MAP_COLUMNS) if len(busy) > 1 else 0


def _busy_routes(played: Score) -> list[int]:
    return list(np.unique(played.visits["technician"]))


def _draw_sites(axes: Axes, problem: Problem, played: Score, points: np.ndarray) -> None:
    instance, depots = problem.instance, len(problem.instance.depots)
    faults = played.machines["late"] + played.machines["overdue"]
    troubled = np.bincount(problem.machines["site"], faults, len(points))[depots:] > 0
    size, many = 5.0 if len(points) <= 300 else 2.5, len(points) > 2000
    for chosen, marker, color, label in (
        (points[depots:][~troubled], "o", BLUE, "site"),
        (points[depots:][troubled], "v", VERMILION, "late or overdue"),
    ):
        axes.plot(*chosen.T, marker, color=color, markersize=size, label=label, rasterized=many)
    if depots > len(instance.homes):
        axes.plot(*points[:depots].T, "s", color="black", markersize=7, label="depot")
    named = len(points) if len(instance.machines) <= MOST_LABELS else min(depots, MOST_LABELS)
    line = (np.nanmax(points, axis=0) - np.nanmin(points, axis=0)).max() / 45  # A label is about this high.
    taken: list[tuple[float, float, float]] = []
    for name, (x, y) in zip(map(short, instance.sites[:named]), points, strict=False):
        right = x + 0.75 * line * (len(name) + 0.5)
        if not any(x <= end and begin <= right and abs(y - level) <= line for begin, end, level in taken):
            taken.append((x, right, y))
            axes.annotate(name, (x, y), xytext=(4, 4), textcoords="offset points", size=7, in_layout=False)
    if len(taken) < named:
        axes.text(0.01, 0.01, "Names that would overlap are left out.", color=GREY, size=7, transform=axes.transAxes)
    axes.margins(0.07)
    axes.set(xlabel="longitude" if instance.geographic else "x", ylabel="latitude" if instance.geographic else "y")
    axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, columnspacing=1, handletextpad=0)
