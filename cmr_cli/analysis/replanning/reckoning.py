"""Work out each machine's state from its register entry, the visits that were planned, and the log."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cmr_cli.errors import InputError, listing
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.history import DONE, DOWN, MISSED, REPAIRED, Event, History, Situation
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.machines.sampling import sample
from cmr_cli.model.plans.feasibility import when_of
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import days_of
from cmr_cli.model.tolerance import TOLERANCE

ASSUMED = "assumed"  # The status of a past visit that no log mentions.


class Happening(NamedTuple):
    time: float
    status: str
    event: Event | None
    planned: Appointment | None


@dataclass
class Reckoning:
    instance: Instance  # Its machines have their present state.
    register: Problem  # The problem from time 0, as the files give it.
    ends: dict[Appointment, tuple[float, float]] = field(default_factory=dict)  # The real start and end of each visit.
    assumed: list[Appointment] = field(default_factory=list)
    doubted: list[Appointment] = field(default_factory=list)  # These cannot have been made, since the machine is down.
    unplanned: list[Event] = field(default_factory=list)


def as_registered(instance: Instance) -> Instance:
    """Undo :func:`reckon`."""
    if instance.situation is None:
        return instance
    ages = zip(instance.machines, instance.situation.first_ages, strict=True)
    machines = tuple(replace(machine, age=age, down_since=None, visited=-math.inf) for machine, age in ages)
    tasks = tuple(replace(task, visited=-math.inf) for task in instance.tasks)
    return replace(instance, machines=machines, tasks=tasks, situation=None)


def reckon(instance: Instance, history: History) -> Reckoning:
    """Bring an instance, as its files give it, up to the history's time."""
    book = Reckoning(instance, Problem.of(instance))
    planned, events = defaultdict[Key, list[Appointment]](list), defaultdict[Key, list[Event]](list)
    for visit in history.past:
        planned[visit.key].append(visit)
    for event in history.events:
        events[event.key].append(event)
    machines, day = [], days_of(instance, book.register.machines["best_age"])[1]
    tasks = []
    for j, item in enumerate(instance.items):
        near = min(day, 0.25 * book.register.due["age"][j])
        logged = [event for event in events[item.key] if item.law or event.status != DOWN]
        happenings = _matched(book, planned[item.key], logged, day, near)
        renewed, down = _live_through(book, j, happenings)
        visited = max((each.time for each in happenings if _counts(book, item, each)), default=-math.inf)
        if item.task:
            tasks.append(replace(item.task, visited=visited))
        else:
            machines.append(
                replace(item, age=-renewed, down_since=down, visited=visited if item.contract else -math.inf)
            )
    book.instance = replace(
        instance,
        machines=tuple(machines),
        tasks=tuple(tasks),
        appointments=tuple(each for each in instance.appointments if each.start >= history.now),
        situation=Situation(history, tuple(machine.age for machine in instance.machines)),
    )
    return book


def _counts(book: Reckoning, item: Machine, happening: Happening) -> bool:
    """Whether something was a visit that a contract or a task asks for. The repair of a breakdown is not."""
    if happening.status == REPAIRED:
        return bool(happening.planned or item.task)
    return happening.status in (DONE, ASSUMED) and happening.planned not in book.doubted


def _matched(
    book: Reckoning, planned: list[Appointment], events: list[Event], day: float, near: float
) -> list[Happening]:
    """Pair the rows with the planned visits that are ``near`` them, and put everything in order of time."""

    def distance(event: Event, visit: Appointment) -> float:
        return max(event.time - visit.start, visit.start - event.time - day * event.whole_day * (1 - 1e-9), 0.0)

    visited = [event for event in events if event.status != DOWN]
    pairs = [(distance(event, visit), event, visit) for event in visited for visit in planned]
    told: dict[Appointment, Event] = {}
    found: dict[Event, Appointment] = {}
    for apart, event, visit in sorted((pair for pair in pairs if pair[0] <= near), key=lambda pair: pair[0]):
        twice = visit in told and told[visit].status == event.status == MISSED
        exact = event.status != MISSED or not event.whole_day or apart == 0
        if event not in found and (visit not in told or twice) and exact:
            told[visit], found[event] = event, visit
    happenings = [Happening(visit.start, ASSUMED, None, visit) for visit in planned if visit not in told]
    for event in events:
        match = found.get(event)
        if event.status == MISSED and match is None and event.time >= 0 and event.where and not event.called_off:
            when = when_of(book.instance)(event.time)
            fix = "Give the time at which the missed visit was planned, or delete the row."
            if tasks := [task.id for task in book.instance.tasks if task.customer == event.customer and not event.task]:
                fix += f" For a task there, give its id: {listing(tasks)}."
            cause = (
                f"no visit to {event.customer} was planned for {when[:14] if event.whole_day else when} before --now"
            )
            raise InputError(cause, event.where, fix)
        on_its_day = match and event.whole_day and distance(event, match) == 0
        happenings.append(Happening(match.start if match and on_its_day else event.time, event.status, event, match))
    return sorted((_within_its_day(each, happenings, day) for each in happenings), key=_order)


def _within_its_day(happening: Happening, all_of_them: list[Happening], day: float) -> Happening:
    """Rows of one date happened in the one order that makes sense: found working, then down, then repaired."""
    if happening.event is None or not happening.event.whole_day or happening.status not in (DOWN, REPAIRED):
        return happening
    before, first = (DONE,) if happening.status == DOWN else (DONE, DOWN), happening.event.time
    last = first + 0.999 * day  # The last minute is kept for a machine that fails again after its repair.
    times = [each.time for each in all_of_them if each.status in before and first <= each.time < last]
    return happening._replace(time=max([happening.time, *times]))


def _order(happening: Happening) -> tuple[float, int]:
    return happening.time, (MISSED, DONE, DOWN, ASSUMED, REPAIRED).index(happening.status)


def _live_through(book: Reckoning, j: int, happenings: list[Happening]) -> tuple[float, float | None]:
    """Return the end of the machine's last service, and the time since which it is down, if it is."""
    machine = book.instance.items[j]
    renewed, down, report = -machine.age, math.inf, None
    for time, status, event, planned in happenings:
        if status == MISSED:
            continue
        if time < -machine.age - TOLERANCE * book.instance.horizon:  # The register knows of a later service.
            continue
        if status == DOWN:
            down, report = (max(time, renewed), event) if report is None else (down, report)
        elif report and planned and status == ASSUMED and time < report.seen:
            book.doubted.append(planned)
        elif report and event and status == DONE:
            when = when_of(book.instance)(report.time)
            cause = f"{machine.id} is found working, but it has been down since {when}"
            raise InputError(
                cause, event.where or report.where, "Write 'repaired', or delete the row that says 'down'."
            )
        else:
            length = machine.corrective_time if report or status == REPAIRED else machine.preventive_time
            if status == ASSUMED and planned:
                book.assumed.append(planned)
                length = length if report else float(sample(book.register.machines, j, time - renewed)["service"])
            if planned:
                book.ends[planned] = time, time + length
            elif event:
                book.unplanned.append(event)
            renewed, report = max(renewed, time + length), None
    return renewed, down if report else None
