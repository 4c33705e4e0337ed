"""Join an old plan, its history and a new log into the situation from which a new plan starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cmr_cli.analysis.replanning.reckoning import Reckoning, reckon
from cmr_cli.errors import InputError, Warned, counted, listing
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.history import DONE, DOWN, MISSED, REPAIRED, Event, History
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.breaks import room_for_break
from cmr_cli.model.plans.feasibility import when_of
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import ready_times

_NEEDLESS = 0.3  # After an unplanned service, a visit before this share of the machine's due age is dropped.


@dataclass(frozen=True)
class OldPlan:
    visits: tuple[Appointment, ...]
    horizon: float
    history: History  # A first plan has an empty one, which knows its machines.
    method: str
    has_statuses: bool = False  # Its file is a work list that has been filled in.


def hand_over(instance: Instance, old: OldPlan, log: Sequence[Event], now: float) -> tuple[Instance, list[str]]:
    """Return the instance from ``now`` on, with the old plan's later visits as promises, and notes on the past."""
    before, names = old.history, [machine.id for machine in instance.machines]
    events, notes = _merged(instance, before.events, log, now)
    recent = [visit for visit in old.visits if visit.start < now]
    history = History(now, (*before.past, *recent), tuple(events), tuple(dict.fromkeys((*before.known, *names))))
    book, coming = reckon(instance, history), sorted((v for v in old.visits if v.start >= now), key=lambda v: v.start)
    if unmade := [visit for visit in book.assumed if _is_absent(instance, visit)]:
        history = replace(
            history, events=(*events, *(Event(v.customer, v.start, MISSED, seen=-1.0, task=v.task) for v in unmade))
        )
        book, names = reckon(instance, history), [visit.customer for visit in unmade]
        notes.append(Warned(f"The past visits to {listing(names, 20)} fell in an absence, and are taken as missed."))
    assert book.instance.situation is not None
    situation = replace(
        book.instance.situation,
        history=replace(history, positions=_positions(book, coming, now)),
        promised=tuple(_still_needed(book, coming, now)),
        promised_until=old.horizon,
    )
    return replace(book.instance, situation=situation), [*_told(book, old, set(recent), now), *notes]


def _is_absent(instance: Instance, visit: Appointment) -> bool:
    return any(a.concerns(visit.technician) and a.begin <= visit.start < a.end for a in instance.absences)


def _merged(
    instance: Instance, applied: Sequence[Event], log: Sequence[Event], now: float
) -> tuple[list[Event], list[str]]:
    """Add the new rows to those that were applied. A new row corrects an old one that this log no longer has."""
    said: dict[tuple[Key, float], Event] = {}
    for event in log:
        if event.status != DOWN and (other := said.setdefault((event.key, event.time), event)).status != event.status:
            cause = f"{event.customer} is {event.status} here, but {other.status} at the same time in {other.where}"
            raise InputError(cause, event.where, "Keep the row that is right, or give each its time of day.")
    corrected = [
        event
        for event in applied
        if event.status != DOWN and said.get((event.key, event.time), event).status != event.status
    ]
    seen = {event: event.seen for event in applied if event not in corrected}
    events = {event: replace(event, seen=seen.get(event, now)) for event in (*seen, *log)}
    notes: list[str] = [
        Warned(
            f"{said[each.key, each.time].where}: this replaces an earlier log, in which {each.customer} was "
            f"{each.status} at {when_of(instance)(each.time)}."
        )
        for each in corrected
    ]
    return list(events.values()), notes


def _positions(book: Reckoning, coming: Sequence[Appointment], now: float) -> tuple[tuple[str, str, float], ...]:
    """Find those who are out on a shift. They finish the visit in hand, or the trip that they have begun."""
    instance, problem, found = book.instance, book.register, []
    site, routes = {name: index for index, name in enumerate(instance.sites)}, problem.fleet.routes
    for route in routes[(routes["opening"] < now) & (now < routes["closing"])]:
        technician = instance.technicians[route["technician"]]
        made = [
            (*times, visit.customer)
            for visit, times in book.ends.items()
            if visit.technician == technician.id and times[0] >= route["opening"]
        ]
        _, free, place = max(made, default=(0.0, float(route["opening"]), technician.depot))
        free = _after_break(problem, route, [(start, end, site[name]) for start, end, name in sorted(made)], free, now)
        ahead = [
            v for v in coming if v.technician == technician.id and v.start <= route["closing"] and v.customer in site
        ]
        if free <= now and (ahead or instance.shift_of(technician)):
            goal = ahead[0].customer if ahead else technician.depot
            trip = float(ready_times(problem.roads, site[place], site[goal]))
            arrival = max(ahead[0].start, free + trip) if ahead else free + trip
            place, free = (goal, arrival) if arrival - trip < now else (place, free)
        if place != technician.depot or free > now:
            found.append((technician.id, place, max(free, now)))
    return tuple(found)


def _after_break(
    problem: Problem, route: np.void, made: list[tuple[float, float, int]], free: float, now: float
) -> float:
    """A break whose window has opened is taken as soon as the technician is free, unless they have had time for it."""
    length, opening = route["rest"], route["rest_opening"]
    if not length or max(free, now) <= opening:
        return free
    since, place = route["opening"], route["origin"]
    for start, end, there in made:
        arrival = since + ready_times(problem.roads, place, there)
        if room_for_break(route, since, arrival, start) >= -TOLERANCE * problem.horizon:
            return free
        since, place = end, there
    return float(max(free, opening) + length)


def _still_needed(book: Reckoning, coming: Sequence[Appointment], now: float) -> list[Appointment]:
    instance, fresh = book.instance, {event.key for event in book.unplanned if event.seen == now}

    def is_needed(visit: Appointment) -> bool:
        if (row := instance.row_of.get(visit.key)) is None:
            return True
        item = instance.items[row]
        if item.task:
            return item.visited == -np.inf
        if visit.key not in fresh or item.down_since is not None:
            return True
        if item.contract and any(due.opening <= visit.start for due in instance.dues[row]):
            return True
        return bool(visit.start >= _NEEDLESS * min(book.register.due["age"][row], instance.horizon) - item.age)

    return list(filter(is_needed, coming))


def _told(book: Reckoning, old: OldPlan, recent: set[Appointment], now: float) -> list[str]:
    assert book.instance.situation is not None
    instance, history = book.instance, book.instance.situation.history
    applied = set(old.history.events)
    new = [event.status for event in history.events if event.seen == now and event not in applied]
    counts = ", ".join(f"{new.count(each):,} {each}" for each in (DONE, REPAIRED, MISSED, DOWN) if each in new)
    assumed, names = len(recent.intersection(book.assumed)), {machine.id for machine in instance.machines}
    notes = [f"New in the log: {counts}."] if new else []
    notes.append(
        f"{counted(assumed, 'past visit')} not in a log {'is' if assumed == 1 else 'are'} taken as done as planned."
    )
    if doubted := sorted({visit.customer for visit in recent.intersection(book.doubted)}):
        notes.append(
            f"The past visits to {listing(doubted)} after going down are taken as not made. Log any as repaired."
        )
    lawless = {machine.id for machine in instance.machines if machine.law is None}
    down = {
        each.customer for each in history.events if each.status == DOWN and each.seen == now and each not in applied
    }
    if down := down & lawless:
        cause = f"No repair is booked for {listing(sorted(down))}: without a law, there is no repair time or cost."
        notes.append(Warned(f"{cause} Add an urgent task."))
    if added := sorted(names.difference(old.history.known)):
        notes.append(f"The old plan did not have {listing(added)}.")
    if removed := sorted({visit.customer for visit in old.visits if not visit.task} - names):
        notes.append(f"No longer in the register: {listing(removed)}.")
    return notes
