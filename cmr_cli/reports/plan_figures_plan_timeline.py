"""The timeline of a plan: what each technician does when."""

from cmr_cli.reports.plotting import FigureBase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cmr_cli.evaluation.cost import Score
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.calendar_model_shifts import Shift
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import days_of
from cmr_cli.reports.figures import BLUE, ORANGE, PALE, VERMILION, short
from cmr_cli.time_units import converted

MOST_ROWS = 30
MOST_PER_ROW = 30  # A longer plan is drawn only up to about so many visits in a row.
_AWAY = "#8a8a8a"
_CHARACTERS = 150  # So many characters of a label fit across the axes.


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
