"""The figures of a plan, one at a time or together in one file.

The curves show each machine's exact cost rate, with its window and the ages at which it is visited. The map shows all
sites, and then each technician's route on a small map of its own. The timeline shows what each technician does when.
"""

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

_ALL_CURVES_UP_TO, _WORST_CURVES, _CURVE_COLUMNS = 50, 20, 5

_MOST_ROUTES, _MAP_COLUMNS = 18, 6
_MOST_STOPS = 30  # At most so many of one technician's visits are drawn.
_MOST_LABELS = 60
_OVERVIEW_HEIGHT, _ROW_HEIGHT = 5.8, 1.7

_MOST_ROWS = 30
_MOST_PER_ROW = 30  # A longer plan is drawn only up to about so many visits in a row.
_AWAY = "#8a8a8a"
_CHARACTERS = 150  # So many characters of a label fit across the axes.

_WIDTH = 10


# The cost curves


def _curves_height(problem: Problem, scored: Score) -> float:
    return 0.7 + 1.25 * math.ceil(len(_shown_machines(problem, scored)) / _CURVE_COLUMNS)


def _draw_curves(figure: FigureBase, problem: Problem, scored: Score) -> None:
    shown = _shown_machines(problem, scored)
    rows, total = math.ceil(len(shown) / _CURVE_COLUMNS), _curves_height(problem, scored)
    # The axes are placed by hand, because an automatic layout of fifty takes seconds.
    left, width, row_height = 0.02, 0.98 / min(_CURVE_COLUMNS, max(len(shown), 2)), 1.25 / total
    for position, j in enumerate(shown):
        bottom = (0.3 + 1.25 * (rows - 1 - position // _CURVE_COLUMNS) + 0.25) / total
        box = (left + width * (position % _CURVE_COLUMNS) + 0.04, bottom, width - 0.055, 0.62 * row_height)
        _draw_curve(figure.add_axes(box), problem, scored, int(j))
    modelled = len(problem.instance.machines) - problem.instance.lawless
    which = "" if len(shown) == modelled else f", for the {len(shown)} machines furthest above their best"
    figure.text(left, 1 - 0.22 / total, f"Cost per unit of time against the age at service{which}", size=10)
    figure.text(left, 0.08 / total, "Shaded: the window. Dots: planned visits. Triangles: late visits.", color=GREY)


def _shown_machines(problem: Problem, scored: Score) -> np.ndarray:
    modelled = np.flatnonzero(problem.machines["law"] != NEVER)
    if len(modelled) <= _ALL_CURVES_UP_TO:
        return modelled
    return modelled[np.argsort(-scored.machines["excess"][modelled], kind="stable")[:_WORST_CURVES]]


def _draw_curve(axes: Axes, problem: Problem, scored: Score, j: int) -> None:
    window, visits = problem.exact[j], scored.visits[scored.visits["customer"] == j][:200]
    has_optimum = np.isfinite(window["age"])
    best = (window["age"] or window["service"]) if has_optimum else 1.5 * problem.machines["mean_life"][j]
    first, last = min([0.4 * best, *(0.9 * visits["age"])]), max([1.5 * best, *(1.1 * visits["age"])])
    ages = np.linspace(max(first, 1e-6 * last), last, 80)
    rates = sample(problem.machines, j, ages)["rate"]
    axes.plot(ages, rates, color=GREY, linewidth=1)
    if has_optimum:
        axes.axvspan(max(window["opening"], ages[0]), min(window["closing"], last), color=SKY, alpha=0.3, linewidth=0)
    for chosen, marker, color in (
        (visits[visits["late"] == 0], "o", BLUE),
        (visits[visits["late"] > 0], "v", VERMILION),
    ):
        axes.plot(chosen["age"], chosen["cost"], marker, color=color, markersize=4)
    lowest = window["rate"] or 1e-9
    top = max([min(rates.max(), 2 * lowest) if has_optimum else rates.max(), 1.05 * lowest, *(1.05 * visits["cost"])])
    axes.set(xlim=(ages[0], last), ylim=(lowest - 0.1 * (top - lowest), top))
    axes.set_title(short(problem.instance.machines[j].id) + ("" if has_optimum else " (never)"), size=8, pad=2, y=1)
    axes.tick_params(labelsize=7, length=2, pad=1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3))


# The map


def _map_height(problem: Problem, scored: Score) -> float:
    return _OVERVIEW_HEIGHT + _ROW_HEIGHT * _map_rows(_busy_routes(scored))


def _draw_map(figure: FigureBase, problem: Problem, scored: Score) -> None:
    instance, busy = problem.instance, _busy_routes(scored)
    points, depots = instance.coordinates, len(instance.depots)
    assert points is not None
    points = np.where([[name in instance.homes] for name in instance.sites], np.nan, points)  # No home is drawn.
    aspect = 1 / max(math.cos(math.radians(np.nanmean(points[:, 1]))), 0.05) if instance.geographic else 1.0
    rows = _map_rows(busy)
    grid = figure.add_gridspec(1 + rows, _MAP_COLUMNS, height_ratios=[_OVERVIEW_HEIGHT, *[_ROW_HEIGHT] * rows])
    overview = figure.add_subplot(grid[0, :])
    _draw_sites(overview, problem, scored, points)
    overview.set_aspect(aspect, adjustable="datalim")
    some = f"; below, the first {_MOST_ROUTES} of {len(busy):,} routes" if len(busy) > _MOST_ROUTES else ""
    overview.set_title("Sites and routes" + some)
    backdrop = points[depots :: math.ceil(len(points) / 200)]
    for position, technician in enumerate(busy[:_MOST_ROUTES]):
        visits = scored.visits[scored.visits["technician"] == technician]
        depot = problem.fleet.routes["depot"][visits["route"][0]]
        path = [depot]
        for index, visit in enumerate(visits[:_MOST_STOPS]):
            path.append(problem.machines["site"][visit["customer"]])
            if index + 1 == len(visits) or visits["route"][index + 1] != visit["route"]:
                path.append(depot)
        if len(busy) <= 3:
            overview.plot(*points[path].T, color=GREY, linewidth=0.6, linestyle=("-", "--", ":")[position], zorder=1)
        if not rows:
            overview.set_title(
                "Sites and route" + (f": the first {_MOST_STOPS} visits" if len(visits) > _MOST_STOPS else "")
            )
            continue
        axes = figure.add_subplot(grid[1 + position // _MAP_COLUMNS, position % _MAP_COLUMNS])
        axes.update_datalim([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])
        axes.plot(*backdrop.T, ".", color="#BBBBBB", markersize=2)
        axes.plot(*points[path].T, "-o", color=BLUE, linewidth=0.8, markersize=2.5)
        axes.plot(*points[depot], "s", color="black", markersize=4)
        count = f"{len(visits)} visits" if len(visits) <= _MOST_STOPS else f"{_MOST_STOPS} of {len(visits)}"
        axes.set_title(f"{short(instance.technicians[technician].id, 11)}: {count}", size=8)
        axes.set(xticks=[], yticks=[], aspect=aspect)
        axes.spines[:].set(visible=True, color="#BBBBBB")


def _map_rows(busy: list[int]) -> int:
    """Count the rows of small maps. A lone route needs none, since it is drawn on the large map."""
    return math.ceil(len(busy[:_MOST_ROUTES]) / _MAP_COLUMNS) if len(busy) > 1 else 0


def _busy_routes(scored: Score) -> list[int]:
    return list(np.unique(scored.visits["technician"]))


def _draw_sites(axes: Axes, problem: Problem, scored: Score, points: np.ndarray) -> None:
    instance, depots = problem.instance, len(problem.instance.depots)
    faults = scored.machines["late"] + scored.machines["overdue"]
    is_late = np.bincount(problem.machines["site"], faults, len(points))[depots:] > 0
    size, many = 5.0 if len(points) <= 300 else 2.5, len(points) > 2000
    for chosen, marker, color, label in (
        (points[depots:][~is_late], "o", BLUE, "site"),
        (points[depots:][is_late], "v", VERMILION, "late or overdue"),
    ):
        axes.plot(*chosen.T, marker, color=color, markersize=size, label=label, rasterized=many)
    if depots > len(instance.homes):
        axes.plot(*points[:depots].T, "s", color="black", markersize=7, label="depot")
    named = len(points) if len(instance.machines) <= _MOST_LABELS else min(depots, _MOST_LABELS)
    label_height = (np.nanmax(points, axis=0) - np.nanmin(points, axis=0)).max() / 45  # A label is about this high.
    taken: list[tuple[float, float, float]] = []
    for name, (x, y) in zip(map(short, instance.sites[:named]), points, strict=False):
        right = x + 0.75 * label_height * (len(name) + 0.5)
        if not any(x <= end and begin <= right and abs(y - level) <= label_height for begin, end, level in taken):
            taken.append((x, right, y))
            axes.annotate(name, (x, y), xytext=(4, 4), textcoords="offset points", size=7, in_layout=False)
    if len(taken) < named:
        axes.text(0.01, 0.01, "Names that would overlap are left out.", color=GREY, size=7, transform=axes.transAxes)
    axes.margins(0.07)
    axes.set(xlabel="longitude" if instance.geographic else "x", ylabel="latitude" if instance.geographic else "y")
    axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, columnspacing=1, handletextpad=0)


# The timeline


def _timeline_height(problem: Problem, scored: Score) -> float:
    rows, until = _extent(problem, scored)
    return 1.4 + 0.26 * len(rows) + 1.7 * _is_partial(problem, scored, rows, until)


def _draw_timeline(figure: FigureBase, problem: Problem, scored: Score) -> None:
    (rows, until), calendar = _extent(problem, scored), problem.instance.calendar
    if _is_partial(problem, scored, rows, until):
        axes, below = figure.subplots(2, height_ratios=[0.26 * len(rows) + 0.3, 1.1])
        _draw_load(below, problem, scored)
        _show_dates(below, calendar)
    else:
        axes = figure.subplots()
    routes, crew = problem.fleet.routes, problem.instance.technicians
    axes.set_xlim(problem.now, until)
    row_of = np.full(len(crew), -1)
    row_of[rows] = range(len(rows))
    visits, routes = scored.visits.copy(), routes.copy()
    visits["technician"], routes["technician"] = row_of[visits["technician"]], row_of[routes["technician"]]
    shown = visits[(visits["technician"] >= 0) & (visits["start"] - visits["trip"] < until)]
    is_shown = (routes["technician"] >= 0) & (routes["opening"] < until)
    shifts, lasts = routes[is_shown], scored.routes[(scored.routes["last"] >= 0) & is_shown]
    homeward, late = visits[lasts["last"]], shown[shown["late"] > 0]
    _bars(axes, shifts["technician"], shifts["opening"], shifts["closing"], 0.36, PALE)
    away = _absences(problem, rows)
    _bars(axes, away[:, 0], away[:, 1], away[:, 2], 0.36, "none", hatch="////")
    # With a calendar, the work list has technicians set out just in time.
    arrivals = shown["start" if calendar else "arrival"]
    _bars(axes, shown["technician"], arrivals - shown["trip"] - shown["setup"], arrivals, 0.2, ORANGE)
    _bars(axes, homeward["technician"], homeward["end"], lasts["home"], 0.2, ORANGE)
    breaks = scored.breaks[is_shown[scored.breaks["route"]]]
    break_routes, since = routes[breaks["route"]], breaks["start"]
    _bars(axes, break_routes["technician"], since, since + break_routes["break_"], 0.36, _AWAY)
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
    busy = len(_busy(scored))
    parts = [f"the first {len(rows)} of {busy:,} technicians"] if len(rows) < busy else []
    parts += [f"{len(crew) - busy:,} idle left out"] if busy < len(crew) else []
    end = f"{calendar.moment(until):%Y-%m-%d}" if calendar else f"time {until:.4g} of {problem.horizon:g}"
    if until < problem.horizon:
        parts.append(f"up to {end}")
    axes.set_title("Timeline" + (": " + ", ".join(parts) if parts else ""))
    travel = "travel, set-up" if scored.setup else "travel"
    keys = [
        Patch(color=color, label=label) for color, label in ((BLUE, "service"), (ORANGE, travel), (PALE, "waiting"))
    ]
    if len(breaks):
        keys.append(Patch(color=_AWAY, label="break"))
    if len(away):
        keys.append(Patch(facecolor="none", edgecolor=_AWAY, hatch="////", linewidth=0, label="absent"))
    mark = Line2D(
        [], [], color=VERMILION, linewidth=7, marker="v", markerfacecolor="black", markeredgewidth=0, label="late visit"
    )
    axes.legend(
        handles=[*keys, mark], ncols=6, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, columnspacing=1
    )


def _busy(scored: Score) -> list[int]:
    """The technicians who have a visit. An empty plan shows the first."""
    return list(np.unique(scored.visits["technician"]).tolist()) or [0]


def _extent(problem: Problem, scored: Score) -> tuple[list[int], float]:
    """The technicians who get a row, and the time up to which they are shown."""
    rows = _busy(scored)[:_MOST_ROWS]
    busiest = np.bincount(scored.visits["technician"], minlength=1)[rows].max()
    most = _MOST_PER_ROW // 4 if "shifts" in problem.instance.extensions else _MOST_PER_ROW  # Nights take up room.
    if busiest <= 1.3 * _MOST_PER_ROW:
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


def _is_partial(problem: Problem, scored: Score, rows: list[int], until: float) -> bool:
    return len(rows) < len(_busy(scored)) or until < problem.horizon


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


def _draw_load(axes: Axes, problem: Problem, scored: Score) -> None:
    """A histogram of the visits over the whole horizon, by day where that shows the days off."""
    visits, shift, calendar = scored.visits, problem.instance.shift, problem.instance.calendar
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


# Assembling and saving


# Each figure's height, and how it is drawn.
_PARTS = {
    "timeline": (_timeline_height, _draw_timeline),
    "map": (_map_height, _draw_map),
    "curves": (_curves_height, _draw_curves),
}


def save_figures(result: Result, path: Path, only: str | None = None) -> None:
    with styled():
        save(plan_figure(result, only), path)


def plan_figure(result: Result, only: str | None = None) -> Figure:
    if only is not None and only not in _available(result):
        raise InputError(f"cannot draw {quote(only)}", fix=suggest(only, _available(result)))
    with styled():
        return _figure(*_scored(result), [only] if only else _available(result))


def svg_figures(result: Result, wanted: Sequence[str]) -> dict[str, str]:
    problem, scored = _scored(result)
    with styled():
        return {name: inline_svg(_figure(problem, scored, [name])) for name in _available(result) if name in wanted}


def _available(result: Result) -> list[str]:
    instance = result.instance
    lacking = {"map": instance.coordinates is None, "curves": not instance.has_laws}
    return [name for name in _PARTS if not lacking.get(name)]


def _scored(result: Result) -> tuple[Problem, Score]:
    problem = Problem.of(result.instance)
    scored = score(problem, schedule_of(result.instance, result.visits))
    return problem, with_misses(scored, find_misses(problem, scored))


def _figure(problem: Problem, scored: Score, names: Sequence[str]) -> Figure:
    heights = [_PARTS[name][0](problem, scored) for name in names]
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout=None if list(names) == ["curves"] else "constrained")
    for name, part in zip(
        names, figure.subfigures(len(names), squeeze=False, height_ratios=heights).ravel(), strict=True
    ):
        _PARTS[name][1](part, problem, scored)
    return figure
