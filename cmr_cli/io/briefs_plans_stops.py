"""A plan's visits as the stops of each shift, with the drive to them, the break, the way home and the due date."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost_plans_breaks import Break
from cmr_cli.evaluation.result import Result, VisitResult
from cmr_cli.model.commitments import Key
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import roads_of, trip_times


class Stop(NamedTuple):
    visit: VisitResult
    first: bool  # Whether it begins a shift.
    leave: float | None  # When the technician leaves the depot, if they come from there.
    back: float | None  # When they are back, after the shift's last visit.
    texts: tuple[str, ...]
    rest: Break | None  # The break after this visit, or before it if that comes before the shift's first.
    description: str  # That of its task.


def stops_of(result: Result) -> list[Stop]:
    instance, visits = result.instance, result.visits
    site = {name: index for index, name in enumerate(instance.sites)}
    depots = {technician.id: site[technician.depot] for technician in instance.technicians}
    origins, ends = [site[visit.customer] for visit in visits], [depots[visit.technician] for visit in visits]
    homes = trip_times(roads_of(instance), np.array(origins, int), np.array(ends, int)).tolist()
    outings = [("", 0), *((visit.technician, visit.shift) for visit in visits), ("", 0)]
    routes = fleet_of(instance).routes
    on_the_road = {(instance.technicians[k].id, 1) for k in routes["technician"][routes["origin"] != routes["depot"]]}
    breaks, stops = {(each.technician, each.shift): each for each in result.breaks}, []
    for index, visit in enumerate(visits):
        first, last = (outings[index + 1] != outings[other] for other in (index, index + 2))
        leave, back = visit.start - visit.travel - visit.setup, visit.end + homes[index]
        rest = breaks.get(outings[index + 1])
        if rest and not (last or rest.start < visits[index + 1].start):
            rest = None
        if rest:
            del breaks[visit.technician, visit.shift]
            # A break that interrupts a trip makes it longer.
            leave -= rest.end - rest.start if leave < rest.end and rest.start < visit.start else 0.0
            back += rest.end - rest.start if visit.start < rest.start < back and not visit.pause else 0.0
        is_leaving = first and outings[index + 1] not in on_the_road
        item = instance.items[instance.row_of[visit.key]]
        texts, work = item.texts or ("",) * len(instance.text_columns), item.task.description if item.task else ""
        stops.append(Stop(visit, first, leave if is_leaving else None, back if last else None, texts, rest, work))
    return stops


def due_by(result: Result) -> list[date | float | None]:
    """For each visit, the last day or minute at which it is in time for the first window that it serves."""
    instance, calendar, slack = result.instance, result.instance.calendar, TOLERANCE * result.instance.horizon
    visited, found = dict[Key, float](), dict[VisitResult, date | float | None]()
    for visit in sorted(result.visits, key=lambda visit: visit.start):
        item, since = instance.items[row := instance.row_of[visit.key]], visited.get(visit.key)
        due = next((each for each in instance.dues[row] if since is None or each.opening > since), None)
        visited[visit.key], found[visit] = visit.start + slack, None
        if due and due.opening <= visit.start + slack and not (item.task and item.task.due == np.inf):
            last = _last_moment if visit.kind != "callout" else lambda moment: moment
            closing = due.closing + (item.task.duration if item.task and item.task.due_to_end else 0.0)
            found[visit] = last(calendar.moment(closing)) if calendar else closing
    return [found[visit] for visit in result.visits]


def _last_moment(closing: datetime) -> date:
    last = (closing - timedelta(seconds=1)).replace(second=0)
    return last.date() if closing.time() == time() else last
