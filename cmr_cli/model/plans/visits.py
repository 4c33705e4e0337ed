"""The two forms of a plan. People write visits with ids, and solvers use an array of indices, the schedule."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.model.instance import Instance

# A schedule is an array of these. Visits that start together are made in the order listed.
STOP = np.dtype([("technician", "i8"), ("customer", "i8"), ("start", "f8")], align=True)


@dataclass(frozen=True, slots=True)
class Visit:
    """A technician starts to service a customer's machine at a time."""

    technician: str
    customer: str
    start: float


def schedule_of(instance: Instance, visits: Iterable[Visit]) -> np.ndarray:
    """The visits as a ``STOP`` array."""
    technicians = {technician.id: index for index, technician in enumerate(instance.technicians)}
    customers = {machine.id: index for index, machine in enumerate(instance.machines)}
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
        rows.append((technicians[visit.technician], customers[visit.customer], visit.start))
    return np.array(rows, STOP)
