"""The two forms of a plan. People write visits with ids, and solvers use an array of indices, the schedule."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.instance import Instance

# A schedule is an array of these. Visits that start together are made in the order listed.
STOP = np.dtype([("technician", "i8"), ("customer", "i8"), ("start", "f8")], align=True)


@dataclass(frozen=True, slots=True)
class Start:
    technician: str
    customer: str
    start: float


@dataclass(frozen=True, slots=True)
class Visit(Start):
    """A technician starts to service a customer's machine at a time, or to do a ``task`` there."""

    task: str | None = field(default=None, kw_only=True)

    @property
    def key(self) -> Key:
        return self.customer, self.task


def schedule_of(instance: Instance, visits: Iterable[Visit | Appointment]) -> np.ndarray:
    """The visits as a ``STOP`` array."""
    technicians = {technician.id: index for index, technician in enumerate(instance.technicians)}
    customers = dict.fromkeys(item.id for item in instance.places)
    rows = []
    for visit in visits:
        for kind, name, known in (
            ("technician", visit.technician, technicians),
            ("customer", visit.customer, customers),
        ):
            if not isinstance(name, str):
                raise InputError(f"the {kind} {name!r} is not a string", fix=f"Ids are text: write {quote(name)}.")
            if name not in known:
                raise InputError(f"the instance has no {kind} {quote(name)}", fix=suggest(name, known))
        if not math.isfinite(visit.start):
            raise InputError(f"a visit to {quote(visit.customer)} starts at {visit.start}")
        row = row_for(instance, visit.customer, getattr(visit, "task", None))
        rows.append((technicians[visit.technician], row, visit.start))
    return np.array(rows, STOP)


def known_visits(instance: Instance, visits: Iterable[Appointment]) -> list[Appointment]:
    """Those whose technician and whose machine or task the instance still has."""
    crew = {technician.id for technician in instance.technicians}
    return [visit for visit in visits if visit.technician in crew and visit.key in instance.row_of]


def row_for(instance: Instance, customer: str, task: str | None) -> int:
    """Find what a visit is for. One to a task's own place need not name the task."""
    for key in ((customer, task or None), (customer, task or customer)):
        if key in instance.row_of:
            return instance.row_of[key]
    tasks = {each.id: each for each in instance.tasks}
    if task in tasks:
        cause = f"the task {quote(task)} is at {quote(tasks[task].customer)}, not at {quote(customer)}"
        raise InputError(cause, fix="Correct the customer, or the task.")
    fix = suggest(str(task), tasks) if tasks else "Give the table of tasks with --tasks."
    raise InputError(f"the instance has no task {quote(task)}", fix=fix)


def visits_from(instance: Instance, schedule: np.ndarray) -> tuple[Visit, ...]:
    """Undo :func:`schedule_of`."""
    crew, keys = instance.technicians, [item.key for item in instance.items]
    return tuple(Visit(crew[k].id, keys[j][0], start, task=keys[j][1]) for k, j, start in schedule.tolist())
