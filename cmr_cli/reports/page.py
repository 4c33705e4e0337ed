"""A plan as one HTML page. It opens offline, and its script only adds the filters and the details.

The page begins with the plan's dates, what needs attention and what a replan has changed. The visits follow on a board
of technicians by day, in lists and on a map. The template page.html reads the classes here by attribute name.
"""

import base64
import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from cmr_cli.analysis.explaining import why_no_visit
from cmr_cli.analysis.reasons import Reasons
from cmr_cli.evaluation.result import Change, Result
from cmr_cli.io.briefs import Brief, briefs_of
from cmr_cli.io.files import write_text
from cmr_cli.io.plan_writing import notes_of
from cmr_cli.io.tables.schema import fold
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.replanning.changes import BREAKDOWN, MAKING_ROOM
from cmr_cli.reports import plan_tables
from cmr_cli.reports.grid import Grid, number, percent, span_of
from cmr_cli.reports.plan_figures import svg_figures
from cmr_cli.reports.plan_tables import Overview, when
from cmr_cli.reports.terminal import breakdowns
from cmr_cli.time_units import converted
from cmr_cli.version import VERSION

_GENERIC_NAMES = r"((asset|site|machine|customer)s?|equipment|register|list|export|data|input|table|book|sheet|\d)+"
_CAUSES = {
    "unplanned": "Due dates that the plan does not keep",
    "appointment": "Due dates that are missed for an appointment or a pin",
    "closed": "Due dates for which nobody could come in time",
    "overdue": "Already overdue when the plan begins",
}

_MOST_VISITS = 20_000  # A larger plan is shown up to so many visits.
_SMALL_CREW = 30  # A larger crew's board omits those who have neither a visit nor an absence in a week.

_WIDTH, _HEIGHT = 1000, 600
_FILLED = 0.88  # The share of the map that the sites span.

_MOST_CUSTOMERS = 200


# The top of the page


def heading(instance: Instance) -> str:
    """A file's name is the heading, unless it only says what kind of table it is."""
    is_generic = re.fullmatch(_GENERIC_NAMES, fold(instance.name))
    return "Maintenance plan" if is_generic else instance.name


def _subtitle(result: Result) -> str:
    instance, calendar = result.instance, result.instance.calendar
    if calendar is None:
        return plan_tables.title(result)
    first, end = calendar.moment(instance.now), calendar.moment(instance.horizon)
    dates = f"{first:%a %d %b %Y} to {end - timedelta(minutes=1):%a %d %b %Y} ({span_of(instance)})"
    return f"{dates}: {plan_tables.contents(instance)}"


def attention(result: Result) -> dict[str, list[str]]:
    """The warnings, grouped by cause with the most serious first. Breakdowns are listed elsewhere."""
    instance, groups = result.instance, defaultdict[str, list[str]](list)
    for violation in result.violations:
        groups["Broken rules"].append(violation.message)
    for cause, title in _CAUSES.items():
        for breach in result.breaches:
            if cause == breach.cause and breach.kind != "response":
                groups[title].append(breach.message)
    breached = {breach.customer for breach in result.breaches}
    for visit in sorted(result.visits, key=lambda visit: visit.start):
        if visit.late and visit.customer not in breached:
            moment = when(visit.start, instance.horizon, instance.calendar)
            groups["Visits that come later than is economical"].append(f"{visit.customer} at {moment}")
    for customer in result.customers:
        if customer.overdue and customer.id not in breached:
            groups["Overdue when the plan ends"].append(customer.id)
    return groups


def _changes_by_cause(result: Result) -> tuple[Grid, list[Change]]:
    """List each change once: the breakdowns first, then the visits that they displaced, and the additions last."""
    instance = result.instance

    def slot(technician: str | None, start: float | None) -> str:
        return "" if start is None else f"{technician}, {when(start, instance.horizon, instance.calendar)}"

    def rank(change: Change) -> tuple[bool, bool, bool, float]:
        return (
            change.reason != BREAKDOWN,
            not change.reason.startswith(MAKING_ROOM),
            change.kind == "added",
            change.start,
        )

    rows, changes = [], sorted(result.changes or (), key=rank)
    for change in changes:
        old, new = slot(change.old_technician, change.old_start), slot(change.technician, change.start)
        slots = (new, "") if change.is_dropped else (old, new)
        rows.append([plan_tables.label(change.customer, change.task), change.kind, *slots, change.reason])
    title, caption = plan_tables.change_summary(result)
    return Grid(title, [instance.noun, "change", "was", "is now", "why"], rows, keys=5, caption=caption), changes


# The board


class Period(NamedTuple):
    """A day or a week."""

    key: str  # Keys sort in order of time.
    name: str
    full_name: str


_WHOLE = Period("", "visits", "")  # A plan without dates or shifts is one week of one day.


class Entry(NamedTuple):
    """A visit on the board."""

    number: int
    brief: Brief
    technician: int  # The position in the crew.
    site: int
    day: int  # The day on which its shift begins, counted from the Monday of the plan's first week.
    start: str
    end: str
    facts: list[tuple[str, str]]  # What only the visit's details show.


class Unvisited(NamedTuple):
    name: str
    site: int
    place: str
    reason: str


@dataclass
class Week:
    period: Period
    days: list[int]
    rows: dict[int, dict[int, list[Entry]]] = field(default_factory=dict)  # By technician and day.

    def entries_of(self, technician: int) -> list[Entry]:
        return [entry for cell in self.rows[technician].values() for entry in cell]


class Board:
    """The visits by week, technician and day."""

    def __init__(self, result: Result, problem: Problem) -> None:
        instance = self.instance = result.instance
        self.result, self.fleet, self.calendar, briefs = result, problem.fleet, instance.calendar, briefs_of(result)
        self.reasons = Reasons(result, problem)
        self.crew = {technician.id: index for index, technician in enumerate(instance.technicians)}
        self.breaches = defaultdict[str, list[str]](list)
        for breach in result.breaches:
            self.breaches[breach.customer].append(f"{breach.message[0].upper()}{breach.message[1:]}.")
        self.sites = {name: index for index, name in enumerate(n for n in instance.sites if n not in instance.homes)}
        self.has_days = bool(self.calendar) or "shifts" in instance.extensions
        self.midnight, self.day_length = 0.0, instance.horizon * (1 + TOLERANCE)
        if self.has_days:
            self.midnight, self.day_length = days_of(instance, np.zeros(0))
        self.first_day = self.calendar.start.weekday() if self.calendar else 0
        earliest = sorted(range(len(briefs)), key=lambda index: briefs[index].visit.start)[:_MOST_VISITS]
        self.entries = [self._entry(index, briefs[index]) for index in sorted(earliest)]
        spans = list(map(self._hours_of, self.entries))
        self.first_hour = math.floor(min((begin for begin, _ in spans), default=0))
        self.last_hour = max(math.ceil(max((end for _, end in spans), default=24)), self.first_hour + 1)
        self.weeks = self._weeks()

    def day(self, day: int) -> Period:
        if self.calendar:
            date = self.calendar.start + timedelta(day - self.first_day)
            return Period(f"{date:%Y-%m-%d}", f"{date:%a %d %b}", f"{date:%a %d %b %Y}")
        return Period(f"{day + 1:09}", f"Day {day + 1}", f"Day {day + 1}") if self.has_days else _WHOLE

    def _week(self, monday: int) -> Period:
        key, _, first = self.day(monday)
        if self.calendar:
            return Period(key, first[4:], f"Week of {first[4:]}")
        return Period(key, str(monday // 7 + 1), f"Week {monday // 7 + 1}") if self.has_days else _WHOLE

    def clock(self, moment: float) -> str:
        return f"{self.calendar.moment(moment):%H:%M}" if self.calendar else when(moment, self.instance.horizon, None)

    def bar(self, entry: Entry) -> str:
        """The style that places a visit's bar within the working hours."""
        (begin, end), first, last = self._hours_of(entry), self.first_hour, self.last_hour
        return f"--from:{100 * (begin - first) / (last - first):.0f}%;--for:{100 * (end - begin) / (last - first):.0f}%"

    def absence(self, technician: int, day: int) -> str:
        name = self.instance.technicians[technician].id
        begin, end = (self._midnight_of(day) + self.day_length * h / 24 for h in (self.first_hour, self.last_hour))
        own = [each for each in self.instance.absences if each.concerns(name) and each.begin < end and begin < each.end]
        if any(each.begin <= begin and end <= each.end for each in own):
            return "away"
        return "partly away" if own else ""

    def unvisited(self) -> list[Unvisited]:
        visited, plan_days = {visit.customer for visit in self.result.visits}, self.reasons.plan_days
        places = [item for item in self.instance.places if item.id not in visited]
        return [
            Unvisited(
                item.id,
                self.sites[item.id],
                ", ".join(filter(None, item.texts)),
                why_no_visit(self.result, plan_days, item.id),
            )
            for item in places[:_MOST_VISITS]
        ]

    def marks_of(self, change: Change) -> list[dict[str, str]]:
        """The technician, the week and the day of a change's new place and of its old one, for the filters."""
        marks = []
        for name, start in ((change.technician, change.start), (change.old_technician, change.old_start)):
            if name and start is not None:
                day = self._day_of(name, start)
                marks.append({"technician": name, "week": self._week(day - day % 7).key, "day": self.day(day).key})
        return marks

    def _day_of(self, technician: str, start: float) -> int:
        """A night shift belongs to the day on which it begins."""
        if technician in self.crew:
            routes = self.fleet.routes[slice(*self.fleet.first_route[self.crew[technician] :][:2])]
            shift = routes[max(int(routes["opening"].searchsorted(start, "right")) - 1, 0)]
            opening, closing = shift["opening"], shift["closing"]
            start = opening if opening <= start <= closing < opening + 0.99 * self.day_length else start
        return self.first_day + day_number(start, self.midnight, self.day_length)

    def _next_morning(self, moment: float) -> str:
        return f"{self.calendar.moment(moment):%a %H:%M}" if self.calendar else self.clock(moment)

    def _entry(self, position: int, brief: Brief) -> Entry:
        visit, stop, calendar = brief.visit, brief.stop, self.calendar

        def length(amount: float) -> str:
            return f"{converted(amount, calendar.unit, 'minute'):.0f} min" if calendar else number(amount, 2)

        has_law = self.instance.items[self.instance.row_of[visit.key]].law
        facts = {
            "Why this day": self.reasons.of(visit).text,
            "Breach": " ".join(self.breaches.get(visit.customer, ())),
            "Set off at": "" if stop.leave is None else self.clock(stop.leave),
            "Drive from the last stop" if stop.leave is None else "Drive from the base": length(visit.travel),
            "Set-up": length(visit.setup) if visit.setup else "",
            "Back at": "" if stop.back is None else self.clock(stop.back),
            "Chance that it has failed": percent(visit.failure, 1) if has_law else "",
        }
        return Entry(
            position,
            brief,
            self.crew[visit.technician],
            self.sites[visit.customer],
            day := self._day_of(visit.technician, visit.start),
            self.clock(visit.start) if visit.start < self._midnight_of(day + 1) else self._next_morning(visit.start),
            self.clock(visit.end),
            [each for each in (*facts.items(), *brief.facts) if each[1]],
        )

    def _midnight_of(self, day: int) -> float:
        return self.midnight + (day - self.first_day) * self.day_length

    def _hours_of(self, entry: Entry) -> tuple[float, float]:
        """A visit's start and end, in hours from its day's midnight. Any day is taken to have 24 hours."""
        visit, midnight = entry.brief.visit, self._midnight_of(entry.day)
        begin, end = (round(24 * (time - midnight) / self.day_length, 4) for time in (visit.start, visit.end))
        return begin, min(end, begin + 24.0)

    def _active_technicians(self, entries: list[Entry], days: list[int]) -> list[int]:
        """The technicians who have a visit or an absence of their own in a week."""
        begin, end = self._midnight_of(days[0]), self._midnight_of(days[-1] + 1)
        away = (each.technician for each in self.instance.absences if each.begin < end and begin < each.end)
        return sorted({entry.technician for entry in entries} | {self.crew[name] for name in away if name in self.crew})

    def _weeks(self) -> list[Week]:
        by_monday = defaultdict[int, list[Entry]](list)
        for entry in self.entries:
            by_monday[entry.day - entry.day % 7].append(entry)
        weekdays = sorted({*range(5 if self.calendar else 0), *(entry.day % 7 for entry in self.entries)})
        crew, weeks = range(len(self.instance.technicians)), []
        for monday in sorted(by_monday):
            week = Week(self._week(monday), [monday + each for each in weekdays])
            shown = crew if len(crew) <= _SMALL_CREW else self._active_technicians(by_monday[monday], week.days)
            week.rows = {technician: {day: [] for day in week.days} for technician in shown}
            for entry in by_monday[monday]:
                week.rows[entry.technician][entry.day].append(entry)
            weeks.append(week)
        return weeks


# The map


class Map:
    """The sites and routes in SVG coordinates. Degrees are projected in Web Mercator, to fit a street background."""

    def __init__(self, instance: Instance, entries: Sequence[Entry]) -> None:
        is_shown = np.array([name not in instance.homes for name in instance.sites])
        x, y = np.asarray(instance.coordinates, float)[is_shown].T
        if instance.geographic:  # The world runs from 0 to 1, as in a tile server.
            x, y = x / 360 + 0.5, np.arcsinh(np.tan(np.radians(y.clip(-85, 85)))) / (2 * np.pi) - 0.5
        points = np.column_stack([x, -y])
        size = np.array([_WIDTH, _HEIGHT])
        self.scale = _FILLED / max(float((np.ptp(points, axis=0) / size).max()), 1e-9)
        corner = (points.min(axis=0) + points.max(axis=0) - size / self.scale) / 2
        self.left, self.top = corner.tolist()
        self.points = [f"{a:.2f},{b:.2f}" for a, b in ((points - corner) * self.scale).tolist()]
        self.legs = self._legs(instance, entries, np.where(is_shown, is_shown.cumsum() - 1, -1))

    def _legs(self, instance: Instance, entries: Sequence[Entry], point_of: np.ndarray) -> list[str]:
        """The SVG path to each visit, and back to the depot if it ends a route. A home has the point -1."""
        fleet, legs = fleet_of(instance), []
        for index, entry in enumerate(entries):
            route = fleet.routes[fleet.first_route[entry.technician] + entry.brief.visit.shift - 1]
            sites = [point_of[route["origin"]] if entry.brief.stop.first else entries[index - 1].site, entry.site]
            if entry.brief.stop.back is not None:
                sites.append(point_of[route["depot"]])
            legs.append("M" + " ".join(self.points[site] for site in sites if site >= 0))
        return legs


# The whole page


def write_page(path: Path, result: Result, advice: Sequence[str]) -> None:
    instance, overview = result.instance, Overview(result)
    board = Board(result, overview.problem)
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    is_the_papers = not (instance.calendar or instance.currency) and instance.noun == "customer"
    first, second = overview.figures(), plan_tables.headline(result)
    changes, listed = (None, []) if result.changes is None else _changes_by_cause(result)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    page = templates.get_template("page.html").render(
        instance=instance,
        heading=heading(instance),
        unkept=result.unkept,
        breakdowns=breakdowns(result),
        subtitle=_subtitle(result),
        how=plan_tables.how_it_ran(result),
        opening=second if is_the_papers else first,
        measures=first if is_the_papers else second,
        attention=attention(result),
        changes=changes,
        change_marks=list(map(board.marks_of, listed)),
        load=overview.load(),
        board=board,
        unlisted=len(result.visits) - len(board.entries),
        map=None if instance.coordinates is None else Map(instance, board.entries),
        notes=[*notes_of(result), *advice],
        figures=svg_figures(result, ["curves"] if instance.calendar else ["timeline", "curves"]),
        customers=plan_tables.customer_grid(result, _MOST_CUSTOMERS),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=VERSION,
    )
    write_text(path, page)
