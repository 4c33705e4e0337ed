"""The evaluator's hard constraints. A violation of any makes a plan impossible to carry out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cmr_cli.errors import quote
from cmr_cli.evaluation.cost import Score
from cmr_cli.model.calendar import Weekly
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.contracts import is_callout
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE

_EXPLAINED_BY_ABSENCE = ("shift", "travel", "return")  # These are not listed beside a visit's absence.


@dataclass(frozen=True, slots=True)
class Violation:
    """A broken rule.

    ``kind`` is travel, overlap, return, shift, skill, technician, absence, hours, break, appointment or task.
    """

    kind: str
    technician: str
    customer: str
    start: float
    message: str
    task: str | None = None


When = Callable[[float], str]  # Formats a time for a message.
AS_NUMBER: When = "{:.8g}".format


def when_of(instance: Instance) -> When:
    """Show times by the calendar, if the instance has one."""
    calendar = instance.calendar
    return (lambda time: f"{calendar.moment(time):%a %Y-%m-%d %H:%M}") if calendar else AS_NUMBER


def agreed_time(appointment: Appointment, when: When) -> str:
    start = when(appointment.start)
    return f"at {start}" if appointment.latest is None else f"on {start.removesuffix(' 00:00')}"


def find_violations(
    problem: Problem, scored: Score, when: When = AS_NUMBER, rounding: float = 0.0
) -> tuple[Violation, ...]:
    """List every broken rule, in order of time. Times may be out by as much as the plan's ``rounding``."""
    found, slack = [], max(rounding, TOLERANCE * problem.horizon)
    away = dict(_absence_faults(problem, scored, when, slack))
    faults = [
        fault
        for fault in _route_faults(problem, scored, when, slack)
        if fault[0] not in away or fault[1] not in _EXPLAINED_BY_ABSENCE
    ]
    faults += [(index, "absence", cause) for index, cause in away.items()]
    for index, kind, cause in sorted(
        [
            *faults,
            *_hours_faults(problem, scored, slack),
            *_break_faults(problem, scored, when, slack),
            *_task_faults(problem, scored, when, slack),
        ]
    ):
        visit = scored.visits[index]
        technician = problem.instance.technicians[visit["technician"]].id
        customer, task = problem.instance.items[visit["customer"]].key
        what = "the call-out at" if is_callout(customer, task) else f"task {task} at" if task else "at"
        message = f"technician {technician} starts {what} customer {customer} at {when(visit['start'])}, but {cause}"
        found.append(Violation(kind, technician, customer, float(visit["start"]), message, task))
    if missed := list(_appointment_violations(problem, scored, when, slack)):
        found = sorted(found + missed, key=lambda violation: violation.start)
    return tuple(found)


def _absence_faults(problem: Problem, scored: Score, when: When, slack: float) -> Iterator[tuple[np.integer, str]]:
    visits, instance = scored.visits, problem.instance
    numbers = {technician.id: number for number, technician in enumerate(instance.technicians)}
    starts, ends, whose = (visits[name].copy() for name in ("start", "end", "technician"))
    for absence in instance.absences:
        during = (starts < absence.end - slack) & (ends > absence.begin + slack)
        if absence.technician:
            during &= whose == numbers.get(absence.technician, -1)
        for index in np.flatnonzero(during):
            name = instance.technicians[visits["technician"][index]].id
            if absence.technician or not any(duty.holds(name, visits["start"][index]) for duty in instance.extra_duty):
                yield index, f"is absent from {when(absence.begin)} to {when(absence.end)}"


def _hours_faults(problem: Problem, scored: Score, slack: float) -> Iterator[tuple[np.integer, str, str]]:
    visits, instance = scored.visits, problem.instance
    if instance.calendar is None or not len(problem.spans):
        return
    kinds: dict[Weekly | None, int] = {}
    kind_of = np.array([kinds.setdefault(machine.hours, len(kinds)) for machine in instance.items])
    for hours, kind in kinds.items():
        if hours is None:
            continue
        chosen = np.flatnonzero(kind_of[visits["customer"]] == kind)
        # The last row stands for "no opening yet". A visit past the horizon breaks another rule.
        times = np.vstack([hours.stretches(instance.calendar, 2 * problem.horizon, joined=True), [-np.inf, -np.inf]])
        closing = times[np.searchsorted(times[:-1, 0], visits["start"][chosen] + slack, "right") - 1, 1]
        for index, closes in zip(chosen, closing, strict=True):
            if visits["end"][index] + visits["pause"][index] > closes + slack:
                fault = "is closed then" if visits["start"][index] >= closes else "closes before the visit ends"
                yield index, "hours", f"the site {fault} (it is open {hours})"


def _break_faults(problem: Problem, scored: Score, when: When, slack: float) -> Iterator[tuple[np.integer, str, str]]:
    """Blame a missing break on an appointment in its window, or else on the first visit that reaches into it."""
    visits = scored.visits
    for index in scored.breaks["route"][scored.breaks["room"] < -slack]:
        route = problem.fleet.routes[index]
        later = np.flatnonzero((visits["route"] == index) & (visits["end"] > route["break_opening"]))
        pinned = later[(visits["start"][later] < route["break_closing"]) & (visits["pinned"][later] > 0)]
        blamed = [*pinned, *later, scored.routes["last"][index]][0]
        rule = problem.instance.break_of(problem.instance.technicians[route["technician"]])
        window = f"between {when(route['break_opening'])} and {when(route['break_closing'])}"
        yield blamed, "break", f"then has no time for a break of {rule.minutes if rule else 0:g} min {window}"


def _task_faults(problem: Problem, scored: Score, when: When, slack: float) -> Iterator[tuple[np.integer, str, str]]:
    visits, done = scored.visits, {task.id for task in problem.instance.tasks if task.visited > -np.inf}
    for index in np.flatnonzero(visits["customer"] >= len(problem.instance.machines)):
        task = problem.instance.tasks[visits["customer"][index] - len(problem.instance.machines)]
        if visits["start"][index] < task.not_before - slack:
            yield index, "task", f"it may not start before {when(task.not_before)}"
        elif task.id in done:
            yield index, "task", "it has been done already"
        else:
            done.add(task.id)


def _appointment_violations(problem: Problem, scored: Score, when: When, slack: float) -> Iterator[Violation]:
    visits, instance = scored.visits, problem.instance
    for agreed in instance.appointments:
        near = visits[slice(*np.searchsorted(visits["start"], [agreed.start - slack, agreed.last_start + slack]))]
        crew = near["technician"][near["customer"] == instance.row_of[agreed.key]]
        if not any(agreed.technician in ("", instance.technicians[k].id) for k in crew):
            who = f"technician {agreed.technician} has" if agreed.technician else "there is"
            what = f"customer {agreed.customer}" + (f" for task {agreed.task}" if agreed.task else "")
            time = agreed_time(agreed, when)
            message = f"{who} an appointment with {what} {time}, but the plan has no such visit"
            yield Violation("appointment", agreed.technician, agreed.customer, agreed.start, message, agreed.task)


def _route_faults(problem: Problem, scored: Score, when: When, slack: float) -> Iterator[tuple[np.integer, str, str]]:
    visits = scored.visits
    starts, shifts = visits["start"], problem.fleet.routes[visits["route"]]
    off_duty = (starts < shifts["opening"] - slack) | (starts > shifts["closing"] + slack)
    off_duty &= (starts >= 0) & (starts <= problem.horizon)
    for index in np.flatnonzero(off_duty):
        hours = f"{when(shifts['opening'][index])} to {when(shifts['closing'][index])}"
        if starts[index] < problem.now:
            yield index, "shift", f"the plan only begins at {when(problem.now)}"
        else:
            yield index, "shift", f"is off duty then (their shift is from {hours})"
    for index in np.flatnonzero((visits["arrival"] > starts + slack) & ~off_duty):
        ready = "be there and set up" if visits["setup"][index] else "be there"
        yield index, "travel", f"cannot {ready} before {when(visits['arrival'][index])}"
    for index in np.flatnonzero((visits["age"] < -slack) & (starts >= 0)):
        until = when(starts[index] - visits["age"][index])
        yield index, "overlap", f"the machine's previous visit lasts until {until}"
    skills = problem.machines["skill"][visits["customer"]]
    for index in np.flatnonzero(~problem.fleet.qualified[skills, visits["technician"]]):
        item = problem.instance.items[visits["customer"][index]]
        if item.task and item.task.technician:
            yield index, "task", f"it is for technician {item.task.technician}"
        else:
            yield index, "skill", f"lacks the skill {quote(item.skill)}"
    closings = problem.fleet.routes["closing"]
    for route in np.flatnonzero((scored.routes["last"] >= 0) & (scored.routes["home"] > closings + slack)):
        index, home = scored.routes["last"][route], scored.routes["home"][route]
        if not off_duty[index]:
            end = "the horizon" if closings[route] == problem.horizon else "the shift's end"
            yield index, "return", f"is then back at the depot at {when(home)}, after {end} at {when(closings[route])}"
