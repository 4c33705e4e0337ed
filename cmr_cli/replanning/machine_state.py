"""Work out each machine's state from its register entry, the visits that were planned, and the log."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cmr_cli.errors import InputError, listing
from cmr_cli.evaluation.feasibility import when_of
from cmr_cli.model.commitments import (
    DONE,
    DOWN,
    MENDED,
    MISSED,
    REPAIRED,
    REPORTED,
    Appointment,
    Event,
    History,
    Key,
    Situation,
)
from cmr_cli.model.contracts import Task, callout_id, is_callout
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import days_of
from cmr_cli.model.tolerance import TOLERANCE

ASSUMED = "assumed"  # The status of a past visit that no log mentions.
_FIRST_PRIORITY = -1  # That of a call-out, which is above any task's.


class StateChange(NamedTuple):
    time: float
    status: str
    event: Event | None
    planned: Appointment | None

    @property
    def is_callout(self) -> bool:
        return bool(self.planned and is_callout(*self.planned.key))


@dataclass
class MachineStates:
    instance: Instance  # Its machines have their present state.
    register: Problem  # The problem from time 0, as the files give it.
    ends: dict[Appointment, tuple[float, float]] = field(default_factory=dict)  # The real start and end of each visit.
    assumed: list[Appointment] = field(default_factory=list)
    doubted: list[Appointment] = field(default_factory=list)  # Not made, since the machine is down.
    unplanned: list[Event] = field(default_factory=list)
    presumed: list[Event] = field(default_factory=list)  # Reports whose call-out is in no log, but is taken as made.


def as_registered(instance: Instance) -> Instance:
    """Undo :func:`machine_states`."""
    if instance.situation is None:
        return instance
    ages = zip(instance.machines, instance.situation.first_ages, strict=True)
    machines = tuple(replace(machine, age=age, down_since=None, visited=-math.inf) for machine, age in ages)
    tasks = tuple(replace(task, visited=-math.inf) for task in instance.tasks if not task.is_callout)
    absences = tuple(each for each in instance.absences if each not in instance.situation.history.away)
    instance = replace(instance, appointments=(*instance.appointments, *instance.situation.history.released))
    return replace(instance, machines=machines, tasks=tasks, absences=absences, extra_duty=(), situation=None)


def machine_states(instance: Instance, history: History) -> MachineStates:
    """Bring an instance, as its files give it, up to the history's time."""
    if history.away or history.extra_duty:
        instance = replace(instance, absences=(*instance.absences, *history.away), extra_duty=history.extra_duty)
    states = MachineStates(instance, Problem.of(instance, routed=False))
    planned, events = defaultdict[Key, list[Appointment]](list), defaultdict[Key, list[Event]](list)
    for visit in history.past:
        planned[(visit.customer, None) if is_callout(*visit.key) else visit.key].append(visit)
    for event in history.events:
        events[event.key].append(event)
    machines, day = [], days_of(instance, states.register.machines["best_age"])[1]
    tasks, calls = [], []
    for j, item in enumerate(instance.items):
        near = min(day, 0.25 * states.register.due["age"][j])
        happenings = _matched(states, planned[item.key], events[item.key], day, near)
        renewed, down, called = _live_through(states, j, happenings)
        visited = max((each.time for each in happenings if _counts(states, item, each)), default=-math.inf)
        if item.task:
            tasks.append(replace(item.task, visited=visited))
            continue
        machines.append(replace(item, age=-renewed, down_since=down, visited=visited if item.contract else -math.inf))
        if called:
            calls.append(_callout(called, TOLERANCE * instance.horizon))
    states.instance = replace(
        instance,
        machines=tuple(machines),
        tasks=(*tasks, *calls),
        appointments=tuple(
            each
            for each in instance.appointments
            if each.last_start >= history.now and each not in history.released
            if each.start >= history.now or not any(map(replace(each, technician="").is_kept_by, states.ends))
        ),
        situation=Situation(history, tuple(machine.age for machine in instance.machines)),
    )
    return states


def _callout(report: Event, slack: float) -> Task:
    """A start at the last moment of the response time is still in time."""
    name = report.customer
    return Task(callout_id(name), name, report.length, report.time, report.due + slack, priority=_FIRST_PRIORITY)


def _counts(states: MachineStates, item: Machine, happening: StateChange) -> bool:
    """Whether something was a visit that a contract or a task asks for. The repair of a breakdown is not."""
    if happening.is_callout:
        return False
    if happening.status == REPAIRED:
        return bool(happening.planned or item.task)
    return happening.status in (DONE, ASSUMED) and happening.planned not in states.doubted


def _matched(
    states: MachineStates, planned: list[Appointment], events: list[Event], day: float, near: float
) -> list[StateChange]:
    """Pair the rows with the planned visits that are ``near`` them, and put everything in order of time."""

    def distance(event: Event, visit: Appointment) -> float:
        return max(event.time - visit.start, visit.start - event.time - day * event.whole_day * (1 - 1e-9), 0.0)

    def is_unlike(event: Event, visit: Appointment) -> bool:
        return is_callout(*visit.key) != (event.status == MENDED)

    visited = [event for event in events if event.status not in (DOWN, REPORTED)]
    pairs = [(distance(event, visit), event, visit) for event in visited for visit in planned]
    pairs = sorted((pair for pair in pairs if pair[0] <= near), key=lambda pair: (pair[0], is_unlike(*pair[1:])))
    told: dict[Appointment, Event] = {}
    found: dict[Event, Appointment] = {}
    for apart, event, visit in pairs:
        twice = visit in told and told[visit].status == event.status == MISSED
        exact = event.status != MISSED or not event.whole_day or apart == 0
        if event.status == MENDED and is_unlike(event, visit):  # Only its own row says that a service was no more.
            exact = apart == 0 and not event.whole_day
        if event not in found and (visit not in told or twice) and exact:
            told[visit], found[event] = event, visit
    happenings = [StateChange(visit.start, ASSUMED, None, visit) for visit in planned if visit not in told]
    for event in events:
        match = found.get(event)
        if event.status == MISSED and match is None and event.time >= 0 and event.where and not event.called_off:
            when = when_of(states.instance)(event.time)
            when = when.removesuffix(" 00:00") if event.whole_day else when
            fix = "Give the time at which the missed visit was planned, or delete the row."
            if tasks := [
                task.id for task in states.instance.tasks if task.customer == event.customer and not event.task
            ]:
                fix += f" For a task there, give its id: {listing(tasks)}."
            cause = f"no visit to {event.customer} was planned for {when} before --now"
            raise InputError(cause, event.where, fix)
        on_its_day = match and event.whole_day and distance(event, match) == 0
        happenings.append(StateChange(match.start if match and on_its_day else event.time, event.status, event, match))
    return sorted((_within_its_day(each, happenings, day) for each in happenings), key=_order)


def _within_its_day(happening: StateChange, all_of_them: list[StateChange], day: float) -> StateChange:
    """Rows of one date happened in the one order that makes sense: found working, then down, then repaired."""
    if (
        happening.event is None
        or not happening.event.whole_day
        or happening.status not in (DOWN, REPORTED, REPAIRED, MENDED)
    ):
        return happening
    before, first = (DONE,) if happening.status in (DOWN, REPORTED) else (DONE, DOWN, REPORTED), happening.event.time
    last = first + 0.999 * day  # The last minute is kept for a machine that fails again after its repair.
    times = [each.time for each in all_of_them if each.status in before and first <= each.time < last]
    return happening._replace(time=max([happening.time, *times]))


def _order(happening: StateChange) -> tuple[float, int]:
    return happening.time, (MISSED, DONE, DOWN, REPORTED, ASSUMED, MENDED, REPAIRED).index(happening.status)


def _live_through(
    states: MachineStates, j: int, happenings: list[StateChange]
) -> tuple[float, float | None, Event | None]:
    """Return the end of the machine's last service, the time since which it waits for a repair, and its open report."""
    machine = states.instance.items[j]
    renewed, down, report, attended = -machine.age, math.inf, None, -math.inf
    last_mended = max((each.time for each in happenings if each.status == MENDED), default=-math.inf)
    heard: list[Event] = []  # All the reports of the breakdown that is open.
    for happening in happenings:
        time, status, event, planned = happening
        is_called = report is not None and report.status == REPORTED
        if status == MISSED:
            continue
        if time < -machine.age - TOLERANCE * states.instance.horizon:  # The register knows of a later service.
            continue
        if event and status in (DOWN, REPORTED) and time < attended:  # Someone is there, so it is the same breakdown.
            states.presumed.append(event)
        elif event and status in (DOWN, REPORTED):
            down, report = (down, _as_one(report, event)) if report else (max(time, renewed), event)
            heard.append(event)
        elif status == MENDED or (happening.is_callout and status != REPAIRED):
            length = report.length if report and is_called else states.instance.call_time_of(machine)
            _note_visit(states, happening, length)
            if status == ASSUMED:
                attended = time + length
                states.presumed += heard
            report, heard = None, []
        elif report and planned and status == ASSUMED and time < report.seen and not is_called:
            states.doubted.append(planned)
        elif report and event and status == DONE and not (is_called and (planned or time <= last_mended)):
            when = when_of(states.instance)(report.time)
            cause = f"{machine.id} is found working, but it has been down since {when}"
            fix = f"Write {'mended' if is_called else 'repaired'!r}, or delete the row that says 'down'."
            raise InputError(cause, event.where or report.where, fix)
        else:
            is_repair = status == REPAIRED or bool(report and not is_called)
            length = machine.corrective_time if is_repair else machine.preventive_time
            if status == ASSUMED and not is_repair:
                length = float(sample(states.register.machines, j, time - renewed)["service"])
            _note_visit(states, happening, length)
            if event and not planned:
                states.unplanned.append(event)
            renewed = max(renewed, time + length)
            report, heard = (None, []) if is_repair else (report, heard)  # A routine visit does not answer a call-out.
    if report and report.status == REPORTED:
        return renewed, None, report
    return renewed, down if report else None, None


def _as_one(first: Event, later: Event) -> Event:
    """Two reports of one breakdown. The first one's deadline and length stand, if it has them."""
    if later.status != REPORTED or first.due < math.inf:
        return first
    return replace(later, time=first.time, where=first.where, seen=first.seen)


def _note_visit(states: MachineStates, happening: StateChange, length: float) -> None:
    if happening.planned:
        states.ends[happening.planned] = happening.time, happening.time + length
        if happening.status == ASSUMED:
            states.assumed.append(happening.planned)
