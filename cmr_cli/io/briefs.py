"""What a technician is told of each visit, shared by the work list, the calendar and the HTML page.

A `Stop` places a visit in its route, with the departure, the break and the return. A `Brief` adds the address, the
opening hours and the due date.
"""

from datetime import date, datetime, time, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost import Break
from cmr_cli.evaluation.result import Result, VisitResult
from cmr_cli.io.column_evidence import ADDRESS, BUILDING, STREET
from cmr_cli.io.tables.schema import fold
from cmr_cli.model.commitments import Key
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import roads_of, trip_times

KINDS = {"service": "Service", "task": "Task", "repair": "REPAIR", "callout": "BREAKDOWN"}


class Stop(NamedTuple):
    visit: VisitResult
    first: bool  # Whether it begins a shift.
    leave: float | None  # When the technician leaves the depot, if they come from there.
    back: float | None  # When they are back, after the shift's last visit.
    texts: tuple[str, ...]
    break_: Break | None  # The break after this visit. A shift's first visit also takes a break before it.
    description: str  # The description of its task.


def stops_of(result: Result) -> list[Stop]:
    instance, visits = result.instance, result.visits
    site = {name: index for index, name in enumerate(instance.sites)}
    depots = {technician.id: site[technician.depot] for technician in instance.technicians}
    origins, ends = [site[visit.customer] for visit in visits], [depots[visit.technician] for visit in visits]
    return_trips = trip_times(roads_of(instance), np.array(origins, int), np.array(ends, int)).tolist()
    shifts = [("", 0), *((visit.technician, visit.shift) for visit in visits), ("", 0)]
    routes = fleet_of(instance).routes
    on_the_road = {(instance.technicians[k].id, 1) for k in routes["technician"][routes["origin"] != routes["depot"]]}
    breaks, stops = {(each.technician, each.shift): each for each in result.breaks}, []
    for index, visit in enumerate(visits):
        first, last = (shifts[index + 1] != shifts[other] for other in (index, index + 2))
        leave, back = visit.start - visit.travel - visit.setup, visit.end + return_trips[index]
        own_break = breaks.get(shifts[index + 1])
        if own_break and not (last or own_break.start < visits[index + 1].start):
            own_break = None
        if own_break:
            del breaks[visit.technician, visit.shift]
            # A break that interrupts a trip makes it longer.
            leave -= own_break.end - own_break.start if leave < own_break.end and own_break.start < visit.start else 0.0
            back += own_break.end - own_break.start if visit.start < own_break.start < back and not visit.pause else 0.0
        is_leaving = first and shifts[index + 1] not in on_the_road
        item = instance.items[instance.row_of[visit.key]]
        texts, work = item.texts or ("",) * len(instance.text_columns), item.task.description if item.task else ""
        stops.append(Stop(visit, first, leave if is_leaving else None, back if last else None, texts, own_break, work))
    return stops


def due_by(result: Result) -> list[date | float | None]:
    """For each visit, the last day or minute of the first time window that it serves, or None if it serves none."""
    instance, calendar, slack = result.instance, result.instance.calendar, TOLERANCE * result.instance.horizon
    visited, found = dict[Key, float](), dict[VisitResult, date | float | None]()
    for visit in sorted(result.visits, key=lambda visit: visit.start):
        item, since = instance.items[row := instance.row_of[visit.key]], visited.get(visit.key)
        due = next((each for each in instance.time_windows[row] if since is None or each.opening > since), None)
        visited[visit.key], found[visit] = visit.start + slack, None
        if due and due.opening <= visit.start + slack and not (item.task and item.task.due == np.inf):
            last = _last_moment if visit.kind != "callout" else lambda moment: moment
            closing = due.closing + (item.task.duration if item.task and item.task.due_to_end else 0.0)
            found[visit] = last(calendar.moment(closing)) if calendar else closing
    return [found[visit] for visit in result.visits]


def _last_moment(closing: datetime) -> date:
    last = (closing - timedelta(seconds=1)).replace(second=0)
    return last.date() if closing.time() == time() else last


class Brief(NamedTuple):
    stop: Stop
    address: str  # Without a street, the building and the town.
    has_address: bool  # Whether it has a street, and so can be driven to.
    point: tuple[float, float] | None  # The longitude and the latitude.
    hours: str  # When the site is open.
    due: date | datetime | float | None  # The last day or moment at which it is in time.
    facts: list[tuple[str, str]]  # The register's other columns, as their headers and cells.

    @property
    def visit(self) -> VisitResult:
        return self.stop.visit

    @property
    def work(self) -> str:
        """Such as ``Service``, or ``Task J1: Change a part``."""
        name = f"Task {self.visit.task}" if self.visit.kind == "task" else KINDS[self.visit.kind]
        return f"{name}: {self.stop.description}" if self.stop.description and self.visit.kind == "task" else name

    @property
    def due_text(self) -> str:
        if isinstance(self.due, date):
            return f"{self.due:%a %d %b %H:%M}" if isinstance(self.due, datetime) else f"{self.due:%a %d %b}"
        return "" if self.due is None else f"{self.due:.6g}"

    @property
    def map_link(self) -> str:
        """A URL that opens the site in a phone's map application."""
        return (
            "https://www.google.com/maps/search/?api=1&query={1:.6f},{0:.6f}".format(*self.point) if self.point else ""
        )


def briefs_of(result: Result) -> list[Brief]:
    instance, folded = result.instance, cache(fold)
    points = (
        dict(zip(instance.sites, np.asarray(instance.coordinates).tolist(), strict=True)) if instance.geographic else {}
    )
    hours = {each: str(each) for each in {item.hours for item in instance.items} if each}
    briefs = []
    for stop, due in zip(stops_of(result), due_by(result), strict=True):
        task = instance.items[instance.row_of[stop.visit.key]].task
        cells = {header: text for header, text in zip(instance.text_columns, stop.texts, strict=True) if text}
        cells = cells or {header: text for header, text in (task.address if task else ()) if text}
        street, postal, building = (
            [header for header in cells if kind.fullmatch(folded(header))] for kind in (STREET, ADDRESS, BUILDING)
        )
        parts = postal if street else [*building, *postal]
        # A call-out may start at any hour, but its technician should still know when the site is open.
        item = instance.items[instance.row_of.get((stop.visit.customer, None), instance.row_of[stop.visit.key])]
        briefs.append(
            Brief(
                stop,
                ", ".join(cells[header] for header in parts),
                bool(street),
                (points[item.id][0], points[item.id][1]) if points else None,
                hours[item.hours] if item.hours else "",
                due,
                [(header, text) for header, text in cells.items() if header not in parts],
            )
        )
    return briefs
