"""The figures of a plan, one at a time or together in one file."""

import math
from collections.abc import Sequence
from pathlib import Path

from cmr_cli.reports.plotting import Figure, FigureBase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.evaluation.breaches import find_misses, with_misses
from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.model.calendar import Calendar, Shift
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import days_of
from cmr_cli.reports.figures import BLUE, GREY, ORANGE, PALE, SKY, VERMILION, inline_svg, save, short, styled
from cmr_cli.time_units import converted

ALL_UP_TO, WORST, _CURVE_COLUMNS = 50, 20, 5

MOST_ROUTES, _MAP_COLUMNS = 18, 6
MOST_STOPS = 30  # At most so many of one technician's visits are drawn.
MOST_LABELS = 60
_OVERVIEW, _ROW = 5.8, 1.7

MOST_ROWS = 30
MOST_PER_ROW = 30  # A longer plan is drawn only up to about so many visits in a row.
_AWAY = "#8a8a8a"
_CHARACTERS = 150  # So many characters of a label fit across the axes.

_WIDTH = 10


# Each machine's exact cost curve, with its window and the ages at which the plan visits it.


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


# The map of a plan: all sites, then each technician's route on a small map of its own.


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


# The timeline of a plan: what each technician does when.


def timeline_height(problem: Problem, played: Score) -> float:
    rows, until = _extent(problem, played)
    return 1.4 + 0.26 * len(rows) + 1.7 * _is_partial(problem, played, rows, until)


def draw_timeline(figure: FigureBase, problem: Problem, played: Score) -> None:
    (rows, until), calendar = _extent(problem, played), problem.instance.calendar
    if _is_partial(problem, played, rows, until):
        axes, below = figure.subplots(2, height_ratios=[0.26 * len(rows) + 0.3, 1.1])
        _draw_load(below, problem, played)
        _show_dates(below, calendar)
    else:
        axes = figure.subplots()
    routes, crew = problem.fleet.routes, problem.instance.technicians
    axes.set_xlim(problem.now, until)
    row_of = np.full(len(crew), -1)
    row_of[rows] = range(len(rows))
    visits, routes = played.visits.copy(), routes.copy()
    visits["technician"], routes["technician"] = row_of[visits["technician"]], row_of[routes["technician"]]
    shown = visits[(visits["technician"] >= 0) & (visits["start"] - visits["trip"] < until)]
    is_shown = (routes["technician"] >= 0) & (routes["opening"] < until)
    shifts, lasts = routes[is_shown], played.routes[(played.routes["last"] >= 0) & is_shown]
    homeward, late = visits[lasts["last"]], shown[shown["late"] > 0]
    _bars(axes, shifts["technician"], shifts["opening"], shifts["closing"], 0.36, PALE)
    away = _absences(problem, rows)
    _bars(axes, away[:, 0], away[:, 1], away[:, 2], 0.36, "none", hatch="////")
    # With a calendar, the work list has technicians set out just in time.
    arrivals = shown["start" if calendar else "arrival"]
    _bars(axes, shown["technician"], arrivals - shown["trip"] - shown["setup"], arrivals, 0.2, ORANGE)
    _bars(axes, homeward["technician"], homeward["end"], lasts["home"], 0.2, ORANGE)
    placed = played.breaks[is_shown[played.breaks["route"]]]
    resting, since = routes[placed["route"]], placed["start"]
    _bars(axes, resting["technician"], since, since + resting["rest"], 0.36, _AWAY)
    _bars(axes, shown["technician"], shown["start"], shown["end"], 0.36, BLUE)
    _bars(axes, late["technician"], late["start"], late["end"], 0.36, VERMILION)
    axes.plot(late["start"], late["technician"] - 0.38, "v", color="black", markersize=4)
    for visit in shown:
        name = problem.instance.items[visit["customer"]].id
        fits = int((min(visit["end"], until) - visit["start"]) / (until - problem.now) * _CHARACTERS)
        if fits >= min(len(name), 5):
            middle = (visit["start"] + min(visit["end"], until)) / 2
            axes.text(
                middle, visit["technician"], short(name, fits), color="white", size=7, ha="center", va="center_baseline"
            )
    axes.set_yticks(range(len(rows)), [short(crew[k].id) for k in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.6), xlabel="time", ylabel="technician")
    _show_dates(axes, calendar)
    busy = len(_busy(played))
    parts = [f"the first {len(rows)} of {busy:,} technicians"] if len(rows) < busy else []
    parts += [f"{len(crew) - busy:,} idle left out"] if busy < len(crew) else []
    end = f"{calendar.moment(until):%Y-%m-%d}" if calendar else f"time {until:.4g} of {problem.horizon:g}"
    if until < problem.horizon:
        parts.append(f"up to {end}")
    axes.set_title("Timeline" + (": " + ", ".join(parts) if parts else ""))
    travel = "travel, set-up" if played.setup else "travel"
    keys = [
        Patch(color=color, label=label) for color, label in ((BLUE, "service"), (ORANGE, travel), (PALE, "waiting"))
    ]
    if len(placed):
        keys.append(Patch(color=_AWAY, label="break"))
    if len(away):
        keys.append(Patch(facecolor="none", edgecolor=_AWAY, hatch="////", linewidth=0, label="absent"))
    mark = Line2D(
        [], [], color=VERMILION, linewidth=7, marker="v", markerfacecolor="black", markeredgewidth=0, label="late visit"
    )
    axes.legend(
        handles=[*keys, mark], ncols=6, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, columnspacing=1
    )


def _busy(played: Score) -> list[int]:
    """The technicians who have a visit. An empty plan shows the first."""
    return list(np.unique(played.visits["technician"]).tolist()) or [0]


def _extent(problem: Problem, played: Score) -> tuple[list[int], float]:
    """The technicians who get a row, and the time up to which they are shown."""
    rows = _busy(played)[:MOST_ROWS]
    busiest = np.bincount(played.visits["technician"], minlength=1)[rows].max()
    most = MOST_PER_ROW // 4 if "shifts" in problem.instance.extensions else MOST_PER_ROW  # Nights take up room.
    if busiest <= 1.3 * MOST_PER_ROW:
        return rows, problem.horizon
    shown, calendar = problem.span * most / busiest, problem.instance.calendar
    if calendar and "shifts" in problem.instance.extensions:  # A whole week shows who is off when.
        shown = max(shown, converted(1.0, "week", calendar.unit))
    return rows, float(min(problem.now + shown, problem.horizon))


def _absences(problem: Problem, rows: list[int]) -> np.ndarray:
    """List the row, the beginning and the end of each absence."""
    crew = [problem.instance.technicians[k] for k in rows]
    away = [
        (row, absence.begin, absence.end)
        for absence in problem.instance.absences
        for row, technician in enumerate(crew)
        if absence.concerns(technician.id)
    ]
    return np.array(away, float).reshape(-1, 3)


def _show_dates(axes: Axes, calendar: Calendar | None) -> None:
    if calendar is None:
        return
    locator = AutoDateLocator(minticks=4, maxticks=16, interval_multiples=False)
    first, last = map(calendar.moment, axes.get_xlim())
    if (last - first).total_seconds() < 600:
        return
    moments = [moment.replace(tzinfo=None) for moment in num2date(locator.tick_values(first, last))]
    moments = [moment for moment in moments if first <= moment <= last]
    days = (last - first).days
    form = "%b\n%Y" if days > 150 else "%a\n%d %b" if all(not m.hour + m.minute for m in moments) else "%H:%M\n%d %b"
    axes.set_xticks(list(map(calendar.time, moments)), [format(moment, form) for moment in moments])
    axes.set_xlabel("")


def _is_partial(problem: Problem, played: Score, rows: list[int], until: float) -> bool:
    return len(rows) < len(_busy(played)) or until < problem.horizon


def _bars(
    axes: Axes,
    rows: np.ndarray,
    begins: np.ndarray,
    ends: np.ndarray,
    half: float,
    color: str,
    hatch: str | None = None,
) -> None:
    thin = np.ptp(axes.get_xlim()) / 400  # A white edge would hide a bar that is thinner than this.
    corners = np.array([(begins, rows - half), (ends, rows - half), (ends, rows + half), (begins, rows + half)])
    axes.add_collection(
        PolyCollection(
            list(corners.transpose(2, 0, 1)),
            facecolors=color,
            edgecolors=_AWAY if hatch else ["white" if wide else color for wide in ends - begins > thin],
            linewidths=0 if hatch else 0.3,
            hatch=hatch,
        )
    )


def _draw_load(axes: Axes, problem: Problem, played: Score) -> None:
    """The whole plan in brief: visits over time, by the day where that shows the days off."""
    visits, shift, calendar = played.visits, problem.instance.shift, problem.instance.calendar
    step = shift.period * shift.days if isinstance(shift, Shift) else np.inf
    first, each = 0.0, ""
    for unit in ("week", "day") if calendar else ():
        if calendar and 4 <= problem.span / converted(1.0, unit, calendar.unit) <= 130:
            first, step, each = (
                days_of(problem.instance, problem.due["age"])[0],
                converted(1.0, unit, calendar.unit),
                unit,
            )
    if 4 <= problem.span / step <= 130:
        edges = np.arange(first, problem.horizon + step, step)
    else:
        edges = np.linspace(problem.now, problem.horizon, 41)
    for chosen, color in ((visits, BLUE), (visits[visits["late"] > 0], VERMILION)):
        axes.hist(chosen["start"], edges.tolist(), color=color, edgecolor="white")
    # A few late visits among hundreds would not show as a bar, so they get a marker.
    late = np.histogram(visits["start"][visits["late"] > 0], edges)[0]
    axes.plot(((edges[:-1] + edges[1:]) / 2)[late > 0], late[late > 0], "v", color=VERMILION, clip_on=False)
    for absence in problem.instance.absences:
        if not absence.technician:
            axes.axvspan(absence.begin, absence.end, facecolor="none", edgecolor=_AWAY, hatch="////", linewidth=0)
    axes.set(xlim=(problem.now, problem.horizon), xlabel="time", ylabel="visits")
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    each = each or f"{edges[1] - edges[0]:.4g} units of time"
    axes.set_title(f"The whole plan: visits that start in each {each}, late ones in red")


# The figures of a plan, one at a time or together in one file.


# Each figure's height, and how it is drawn.
_PARTS = {
    "timeline": (timeline_height, draw_timeline),
    "map": (map_height, draw_map),
    "curves": (curves_height, draw_curves),
}


def save_figures(result: Result, path: Path, only: str | None = None) -> None:
    with styled():
        save(plan_figure(result, only), path)


def plan_figure(result: Result, only: str | None = None) -> Figure:
    if only is not None and only not in _available(result):
        raise InputError(f"cannot draw {quote(only)}", fix=suggest(only, _available(result)))
    with styled():
        return _figure(*_played(result), [only] if only else _available(result))


def svg_figures(result: Result, wanted: Sequence[str]) -> dict[str, str]:
    problem, played = _played(result)
    with styled():
        return {name: inline_svg(_figure(problem, played, [name])) for name in _available(result) if name in wanted}


def _available(result: Result) -> list[str]:
    instance = result.instance
    lacking = {"map": instance.coordinates is None, "curves": not instance.has_laws}
    return [name for name in _PARTS if not lacking.get(name)]


def _played(result: Result) -> tuple[Problem, Score]:
    problem = Problem.of(result.instance)
    played = score(problem, schedule_of(result.instance, result.visits))
    return problem, with_misses(played, find_misses(problem, played))


def _figure(problem: Problem, played: Score, names: Sequence[str]) -> Figure:
    heights = [_PARTS[name][0](problem, played) for name in names]
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout=None if list(names) == ["curves"] else "constrained")
    for name, part in zip(
        names, figure.subfigures(len(names), squeeze=False, height_ratios=heights).ravel(), strict=True
    ):
        _PARTS[name][1](part, problem, played)
    return figure
