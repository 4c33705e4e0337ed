"""Combine an old plan, its history and a new log into the initial state of a replan.

That state has the machines' ages, the old plan's remaining visits, the technicians' positions, and who has yet to take
their break.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cmr_cli.errors import InputError, Warned, counted, listing
from cmr_cli.evaluation.cost import room_for_break
from cmr_cli.evaluation.feasibility import when_of
from cmr_cli.evaluation.ledger import DROPPED, LATER, PAST, Ledger
from cmr_cli.model.commitments import (
    DONE,
    DOWN,
    MENDED,
    MISSED,
    REPAIRED,
    REPORTED,
    Absence,
    Appointment,
    Event,
    History,
    Key,
    is_away,
)
from cmr_cli.model.contracts import is_callout
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.responses import deadlines_of
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import ready_times
from cmr_cli.replanning.machine_state import MachineStates, machine_states
from cmr_cli.settings.registry import method_of
from cmr_cli.time_units import converted

_MadeVisits = list[
    tuple[float, float, int, bool]
]  # Each visit's start, end and site, and whether a break may interrupt it.

DOWN_FLAG = "--down"  # The source of a report that is in no log.
_BREAKDOWN_STATUSES = DOWN, REPORTED, MENDED  # Statuses that may stand at the same time as a service.
_UNCONFIRMED_WEEKS = 4  # For so long, a work list keeps the row of a past visit that is in no log.
_NEEDLESS = 0.3  # After an unplanned service, a visit before this share of the machine's due age is dropped.


def _with_positions(history: History, states: MachineStates, coming: Sequence[Appointment]) -> History:
    """Add each technician's position and break status. They finish the visit or the trip that they have begun."""
    instance, problem, now, positions, owing_a_break = states.instance, states.register, history.now, [], []
    names, routes = instance.sites, problem.fleet.routes
    site = {name: index for index, name in enumerate(names)}
    long = {problem.instance.items[row].key for row in np.flatnonzero(problem.machines["may_pause"])}
    for route in routes[(routes["opening"] < now) & (now < routes["closing"])]:
        technician = instance.technicians[route["technician"]]
        made = [
            (*times, site[visit.customer], visit.key in long)
            for visit, times in states.ends.items()
            if visit.technician == technician.id and times[0] >= route["opening"]
        ]
        ahead = [
            (site[visit.customer], visit.start)
            for visit in coming
            if visit.technician == technician.id and visit.start <= route["closing"] and visit.customer in site
        ]
        home = [(int(route["depot"]), -np.inf)] if instance.shift_of(technician) else []
        place, free, had_break = _position(problem, route, sorted(made), next(iter(ahead + home), None), now)
        if place != route["depot"] or free > now:
            positions.append((technician.id, names[place], free))
        if not had_break and route["break_opening"] < free < route["closing"]:
            owing_a_break.append(technician.id)
    return replace(history, positions=tuple(positions), owing_a_break=tuple(owing_a_break))


def _position(
    problem: Problem, route: np.void, made: _MadeVisits, ahead: tuple[int, float] | None, now: float
) -> tuple[int, float, bool]:
    """Return where and when someone is free, and whether they have had their break by then.

    ``ahead`` has the site that they go to next, and the time at which they are due there.
    """

    def has_room(since: float, trip: float, due: float) -> bool:
        return bool(room_for_break(route, since, since + trip, due) >= -TOLERANCE * problem.horizon)

    free, place, had_break = float(route["opening"]), int(route["origin"]), not route["break_"]
    for start, end, there, may_pause in made:
        had_break = had_break or has_room(free, float(ready_times(problem.roads, place, there)), start)
        free, place = end, there
        if may_pause and not had_break and start <= route["break_closing"] - route["break_"] < end:
            free, had_break = end + float(route["break_"]), True
    if free > now or ahead is None:
        return place, max(free, now), had_break or has_room(free, 0.0, now)
    goal, due = ahead
    trip = float(ready_times(problem.roads, place, goal))
    due, break_end = max(due, free + trip), max(free, route["break_opening"]) + route["break_"]
    takes_break = not had_break and has_room(free, trip, due)
    is_on_the_way = takes_break and break_end + trip > due  # The break interrupts the trip, or follows it.
    if due - trip - (route["break_"] if is_on_the_way else 0.0) < now:
        return goal, max(due, now), had_break or has_room(free, trip, max(due, now))
    if takes_break and (break_end <= now or not has_room(now, trip, due)):
        return place, float(max(break_end, now)), True
    return place, now, had_break


@dataclass(frozen=True)
class OldPlan:
    visits: tuple[Appointment, ...]
    horizon: float
    history: History  # A first plan has an empty one, which knows its machines.
    method: str
    has_statuses: bool = False  # Its file is a work list that has been filled in.
    is_current: bool | None = None  # Whether its inputs are still the same, if it says what they were.
    reserve: float = 0.0
    ledger: Ledger = field(default_factory=Ledger)
    deleted: tuple[Appointment, ...] = ()  # The visits that have been taken out of its file.

    def with_later_visits(self) -> "OldPlan":
        """Treat the visits that were pinned beyond its horizon as ordinary visits."""
        return replace(self, visits=(*self.visits, *self.ledger.lines_in(LATER)), ledger=self.ledger.up_to(np.inf))

    @property
    def next_method(self) -> str:
        return self.method if method_of(self.method).improves else "search"

    def outdated_by(self, instance: Instance) -> str:
        """Say what has changed since the plan was last constructed in full, if anything has."""
        if instance.horizon != self.horizon:
            return "the horizon has"
        return "the inputs have" if self.is_current is False or self.history.is_stale else ""


class InitialState(NamedTuple):
    instance: Instance  # From now on, with the old plan's later visits as `situation.promised`.
    touched: frozenset[Key]  # The machines and tasks that have new information.
    assumed: list[Appointment]  # The old plan's visits that are taken as done.
    ledger: Ledger  # The old plan's, with what became of its past visits.
    notes: list[str]


def situation_from(
    instance: Instance,
    old: OldPlan,
    log: Sequence[Event],
    now: float,
    unlogged: str | None = None,
    away: Sequence[Absence] = (),
) -> InitialState:
    """``unlogged`` is the status of the past visits that the log does not have, if the user has given one."""
    before, recent = old.history, [visit for visit in old.visits if visit.start < now]
    missed_before = [visit for visit, line in old.ledger.lines_in(PAST).items() if line.status == MISSED]
    log = [*map(_missed, missed_before), *log]
    events, notes = _merged(instance, before.events, _with_reports(instance, before.events, log), now)
    known = tuple(dict.fromkeys((*before.known, *(machine.id for machine in instance.machines))))
    history = replace(before, now=now, past=(*before.past, *recent), events=tuple(events), known=known)
    history = replace(history, positions=(), owing_a_break=(), away=(*before.away, *away), released=())
    states, coming = (
        machine_states(instance, history),
        sorted((v for v in old.visits if v.start >= now), key=lambda v: v.start),
    )
    pinned = old.ledger.pins_from(now)
    if unmade := _presumed_missed(states, before.now if unlogged == MISSED else now, pinned, notes):
        states = machine_states(instance, history := replace(history, events=(*events, *unmade)))
    assert states.instance.situation is not None
    situation = replace(
        states.instance.situation,
        history=_with_positions(history, states, coming),
        promised=(promised := tuple(_still_needed(states, coming, pinned, now))),
        promised_until=old.horizon,
        pinned=tuple(filter(set(promised).__contains__, pinned)),
    )
    news = set(history.events).difference(before.events)
    logged = [event for event in news if event.seen == now and event.where != DOWN_FLAG]
    assumed = sorted(set(recent).intersection(states.assumed), key=lambda visit: (visit.start, visit.technician))
    return InitialState(
        replace(states.instance, situation=situation),
        frozenset(event.key for event in news if event.status != REPORTED) | _deleted(instance, old),
        assumed,
        _advanced(old.ledger, states, unlogged is None),
        [*_log_notes(states, old, set(recent), logged, len(assumed)), *notes],
    )


def _advanced(ledger: Ledger, states: MachineStates, keeps_assumed: bool) -> Ledger:
    """Update the ledger. With ``keeps_assumed``, visits that are only assumed to be done stay listed for some weeks."""
    instance, calendar = states.instance, states.instance.calendar
    past = [line.visit for line in ledger.lines if line.visit.start < instance.now]
    known = (
        visit
        for visit in past
        if (visit.key if not is_callout(*visit.key) else (visit.customer, None)) in instance.row_of
    )
    outcomes = dict.fromkeys((visit for visit in known if visit not in states.ends), MISSED)
    if calendar and keeps_assumed:
        since = instance.now - converted(_UNCONFIRMED_WEEKS, "week", calendar.unit)
        outcomes |= dict.fromkeys((visit for visit in states.assumed if visit.start >= since), PAST)
    open_work = {item.key for item in instance.items if not item.task or item.visited == -np.inf}
    return ledger.advanced(outcomes, open_work)


def _deleted(instance: Instance, old: OldPlan) -> set[Key]:
    """Find the work with a due date or a limit whose visit has been deleted, and which may need another."""
    if instance.calendar is None:  # Such a plan keeps no ledger.
        planned = {visit.key for visit in (*old.history.past, *old.visits)}
        return {item.key for item in instance.items if item.task and item.task.due <= old.horizon} - planned
    live = {(line.visit.key, line.tag) for line in old.ledger.lines if line.state != DROPPED}
    bound = {item.key for item in instance.items if item.task or item.contract or item.max_interval < np.inf}
    return {line.visit.key for line in old.ledger.lines if (line.visit.key, line.tag) not in live} & bound


def _with_reports(instance: Instance, applied: Sequence[Event], log: Sequence[Event]) -> list[Event]:
    """Decide which breakdowns get a call-out, with its deadline and length. Later changes to the files leave those."""
    known = {replace(event, status=DOWN): event for event in applied if event.status in (DOWN, REPORTED)}
    events = [replace(known[event], where=event.where) if event in known else event for event in log]
    calls = {
        index: instance.items[instance.row_of[event.key]]
        for index, event in enumerate(log)
        if event.status == DOWN and event not in known
    }
    calls = {index: machine for index, machine in calls.items() if machine.is_mended}
    deadlines = deadlines_of(instance, [(machine.response, log[index].time) for index, machine in calls.items()])
    for (index, machine), due in zip(calls.items(), deadlines.tolist(), strict=True):
        events[index] = replace(log[index], status=REPORTED, due=due, length=instance.call_time_of(machine))
    return events


def _presumed_missed(
    states: MachineStates, since: float, pinned: Sequence[Appointment], notes: list[str]
) -> list[Event]:
    """Take as missed the unlogged visits that could not be made, and those that have ended ``since`` a time."""
    instance = states.instance
    absent = [visit for visit in states.assumed if is_away(instance.absences, visit)]
    absent = [v for v in absent if not any(duty.holds(v.technician, v.start) for duty in instance.extra_duty)]
    if absent:
        names = listing([visit.customer for visit in absent], 20)
        notes.append(Warned(f"The past visits to {names} fell in an absence, and are taken as missed."))
    # A task that may now start only later, or that has an appointment to come, is still open.
    earliest = {
        task.id: task.not_before - TOLERANCE * instance.horizon for task in instance.tasks if not task.is_callout
    }
    earliest |= {each.task: np.inf for each in (*instance.appointments, *pinned) if each.task in earliest}
    if put_off := [each for each in states.assumed if each.task in earliest and each.start < earliest[each.task]]:
        names = listing([str(visit.task) for visit in put_off], 20)
        notes.append(f"These tasks have been put off to a later date, so they are taken as not yet done: {names}.")
    absent += [visit for visit in put_off if visit not in absent]
    if ended := [
        visit for visit in states.assumed if since < states.ends[visit][1] <= instance.now and visit not in absent
    ]:
        names = listing([visit.task or visit.customer for visit in ended], 20)
        notes.append(f"{counted(len(ended), 'past visit')} not in the log, taken as missed: {names}.")
    return list(map(_missed, (*absent, *ended)))


def _missed(visit: Appointment) -> Event:
    return Event(visit.customer, visit.start, MISSED, seen=-1.0, task=None if is_callout(*visit.key) else visit.task)


def _merged(
    instance: Instance, applied: Sequence[Event], log: Sequence[Event], now: float
) -> tuple[list[Event], list[str]]:
    """Add the new rows to those that were applied. A new row corrects an old one that this log no longer has."""
    logged_at: dict[tuple[Key, float], Event] = {}
    for event in log:
        if (
            event.status not in _BREAKDOWN_STATUSES
            and (other := logged_at.setdefault((event.key, event.time), event)).status != event.status
        ):
            cause = f"{event.customer} is {event.status} here, but {other.status} at the same time in {other.where}"
            raise InputError(cause, event.where, "Keep the row that is right, or give each its time of day.")
    corrected = [
        event
        for event in applied
        if event.status not in _BREAKDOWN_STATUSES
        and logged_at.get((event.key, event.time), event).status != event.status
    ]
    seen = {event: event.seen for event in applied if event not in corrected}
    events = {event: replace(event, seen=seen.get(event, now)) for event in (*seen, *log)}
    notes: list[str] = [
        Warned(
            f"{logged_at[each.key, each.time].where}: this replaces an earlier log, in which {each.customer} was "
            f"{each.status} at {when_of(instance)(each.time)}."
        )
        for each in corrected
    ]
    return list(events.values()), notes


def _still_needed(
    states: MachineStates, coming: Sequence[Appointment], pinned: Sequence[Appointment], now: float
) -> list[Appointment]:
    """The old plan's remaining visits, less finished tasks and those that an unplanned service has made needless."""
    instance, fresh = states.instance, {event.key for event in states.unplanned if event.seen == now}

    def is_needed(visit: Appointment) -> bool:
        if (row := instance.row_of.get(visit.key)) is None:
            return True
        item = instance.items[row]
        if item.task:
            return item.visited == -np.inf
        if visit.key not in fresh or item.down_since is not None or visit in pinned:
            return True
        if item.contract and any(due.opening <= visit.start for due in instance.time_windows[row]):
            return True
        return bool(visit.start >= _NEEDLESS * min(states.register.due["age"][row], instance.horizon) - item.age)

    return list(filter(is_needed, coming))


def _log_notes(
    states: MachineStates, old: OldPlan, recent: set[Appointment], logged: list[Event], assumed: int
) -> list[str]:
    """The notes for the user about the log and the register. ``logged`` has the log's new rows."""
    names, new = (
        {machine.id for machine in states.instance.machines},
        [DOWN if e.status == REPORTED else e.status for e in logged],
    )
    counts = ", ".join(f"{new.count(each):,} {each}" for each in (DONE, REPAIRED, MENDED, MISSED, DOWN) if each in new)
    notes = [f"New in the log: {counts}."] if counts else []
    if assumed:
        verb = "is" if assumed == 1 else "are"
        notes.append(
            f"{counted(assumed, 'past visit')} not in a log {verb} taken as done as planned. --json lists them."
        )
    if presumed := sorted({event.customer for event in set(logged).intersection(states.presumed)}):
        fix = "If one is still down, log its call-out as missed, or report it again."
        notes.append(Warned(f"The log has {listing(presumed)} as down, but the call-out is taken as made. {fix}"))
    if doubted := sorted({visit.customer for visit in recent.intersection(states.doubted)}):
        notes.append(
            f"The past visits to {listing(doubted)} after going down are taken as not made. Log any as repaired."
        )
    if deleted := [visit.task or visit.customer for visit in old.deleted if visit.start < states.instance.now]:
        fix = "If they were made, log them as done."
        notes.append(
            Warned(f"The rows of the past visits to {listing(deleted)} are deleted, so they count as not made. {fix}")
        )
    if added := sorted(names.difference(old.history.known)):
        notes.append(f"The old plan did not have {listing(added)}.")
    if removed := sorted({visit.customer for visit in old.visits if not visit.task} - names):
        notes.append(f"No longer in the register: {listing(removed)}.")
    return notes
