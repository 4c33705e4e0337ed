"""Derive each machine's state from its register entry, the visits that were planned, and the log."""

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

_ASSUMED = "assumed"  # The status of a past visit that no log mentions.
_FIRST_PRIORITY = -1  # A call-out's priority, which outranks any task's.


class _StateChange(NamedTuple):
    """A row of the log, a past planned visit, or a matched pair of those."""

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
        changes = _matched(states, planned[item.key], events[item.key], day, near)
        renewed, down, called = _replay(states, j, changes)
        visited = max((each.time for each in changes if _is_required_visit(states, item, each)), default=-math.inf)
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


def _is_required_visit(states: MachineStates, item: Machine, change: _StateChange) -> bool:
    """Whether this was a visit that a contract or a task asks for. The repair of a breakdown is not."""
    if change.is_callout:
        return False
    if change.status == REPAIRED:
        return bool(change.planned or item.task)
    return change.status in (DONE, _ASSUMED) and change.planned not in states.doubted


def _matched(
    states: MachineStates, planned: list[Appointment], events: list[Event], day: float, near: float
) -> list[_StateChange]:
    """Match the log's rows to the planned visits within ``near`` of them, and sort everything by time."""

    def distance(event: Event, visit: Appointment) -> float:
        return max(event.time - visit.start, visit.start - event.time - day * event.whole_day * (1 - 1e-9), 0.0)

    def is_unlike(event: Event, visit: Appointment) -> bool:
        return is_callout(*visit.key) != (event.status == MENDED)

    visited = [event for event in events if event.status not in (DOWN, REPORTED)]
    pairs = [(distance(event, visit), event, visit) for event in visited for visit in planned]
    pairs = sorted((pair for pair in pairs if pair[0] <= near), key=lambda pair: (pair[0], is_unlike(*pair[1:])))
    event_of: dict[Appointment, Event] = {}
    visit_of: dict[Event, Appointment] = {}
    for apart, event, visit in pairs:
        twice = visit in event_of and event_of[visit].status == event.status == MISSED
        exact = event.status != MISSED or not event.whole_day or apart == 0
        # Only a row at its exact time makes a service a minimal repair.
        if event.status == MENDED and is_unlike(event, visit):
            exact = apart == 0 and not event.whole_day
        if event not in visit_of and (visit not in event_of or twice) and exact:
            event_of[visit], visit_of[event] = event, visit
    changes = [_StateChange(visit.start, _ASSUMED, None, visit) for visit in planned if visit not in event_of]
    for event in events:
        match = visit_of.get(event)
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
        changes.append(_StateChange(match.start if match and on_its_day else event.time, event.status, event, match))
    return sorted((_within_its_day(each, changes, day) for each in changes), key=_order)


def _within_its_day(change: _StateChange, changes: list[_StateChange], day: float) -> _StateChange:
    """Order the rows that have only a date: found working, then down, then repaired."""
    if change.event is None or not change.event.whole_day or change.status not in (DOWN, REPORTED, REPAIRED, MENDED):
        return change
    before, first = (DONE,) if change.status in (DOWN, REPORTED) else (DONE, DOWN, REPORTED), change.event.time
    last = first + 0.999 * day  # The last minute is kept for a machine that fails again after its repair.
    times = [each.time for each in changes if each.status in before and first <= each.time < last]
    return change._replace(time=max([change.time, *times]))


def _order(change: _StateChange) -> tuple[float, int]:
    return change.time, (MISSED, DONE, DOWN, REPORTED, _ASSUMED, MENDED, REPAIRED).index(change.status)


def _replay(states: MachineStates, j: int, changes: list[_StateChange]) -> tuple[float, float | None, Event | None]:
    """Replay a machine's history. Return its last renewal, the time since which it is down, and its open report."""
    machine = states.instance.items[j]
    renewed, down, report, attended = -machine.age, math.inf, None, -math.inf
    last_mended = max((each.time for each in changes if each.status == MENDED), default=-math.inf)
    reports: list[Event] = []  # All the reports of the breakdown that is open.
    for change in changes:
        time, status, event, planned = change
        is_called = report is not None and report.status == REPORTED
        if status == MISSED:
            continue
        if time < -machine.age - TOLERANCE * states.instance.horizon:  # The register knows of a later service.
            continue
        if event and status in (DOWN, REPORTED) and time < attended:  # Someone is there, so it is the same breakdown.
            states.presumed.append(event)
        elif event and status in (DOWN, REPORTED):
            down, report = (down, _merged_reports(report, event)) if report else (max(time, renewed), event)
            reports.append(event)
        elif status == MENDED or (change.is_callout and status != REPAIRED):
            length = report.length if report and is_called else states.instance.call_time_of(machine)
            _record_visit(states, change, length)
            if status == _ASSUMED:
                attended = time + length
                states.presumed += reports
            report, reports = None, []
        elif report and planned and status == _ASSUMED and time < report.seen and not is_called:
            states.doubted.append(planned)
        elif report and event and status == DONE and not (is_called and (planned or time <= last_mended)):
            when = when_of(states.instance)(report.time)
            cause = f"{machine.id} is found working, but it has been down since {when}"
            fix = f"Write {'mended' if is_called else 'repaired'!r}, or delete the row that says 'down'."
            raise InputError(cause, event.where or report.where, fix)
        else:
            is_repair = status == REPAIRED or bool(report and not is_called)
            length = machine.corrective_time if is_repair else machine.preventive_time
            if status == _ASSUMED and not is_repair:
                length = float(sample(states.register.machines, j, time - renewed)["service"])
            _record_visit(states, change, length)
            if event and not planned:
                states.unplanned.append(event)
            renewed = max(renewed, time + length)
            report, reports = (
                (None, []) if is_repair else (report, reports)
            )  # A routine visit does not answer a call-out.
    if report and report.status == REPORTED:
        return renewed, None, report
    return renewed, down if report else None, None


def _merged_reports(first: Event, later: Event) -> Event:
    """Merge two reports of one breakdown. The first one's deadline and length stand, if it has them."""
    if later.status != REPORTED or first.due < math.inf:
        return first
    return replace(later, time=first.time, where=first.where, seen=first.seen)


def _record_visit(states: MachineStates, change: _StateChange, length: float) -> None:
    if change.planned:
        states.ends[change.planned] = change.time, change.time + length
        if change.status == _ASSUMED:
            states.assumed.append(change.planned)
