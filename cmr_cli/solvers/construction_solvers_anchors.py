"""The visits that are fixed before any other is booked, and the refusal of an appointment that cannot be kept."""

from collections.abc import Iterable, Iterator

import numpy as np

from cmr_cli.errors import InputError
from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.feasibility import find_violations, when_of
from cmr_cli.evaluation.schedule import known_visits, schedule_of
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import SEAM
from cmr_cli.solvers.local_search.feasibility import repair


class BrokenAppointmentError(InputError):
    def __init__(self, appointment: Appointment, reason: str) -> None:
        super().__init__(
            f"this appointment cannot be kept: {reason}",
            appointment.where,
            "Move it, give it to someone else, or delete it.",
        )
        self.appointment, self.reason = appointment, reason


def anchors_of(problem: Problem, around: np.ndarray | None) -> Iterator[np.ndarray]:
    """Give schedules to book around, each with fewer visits. The last has the appointments alone."""
    instance = problem.instance
    pins = _played(problem, instance.appointments)
    if around is None and instance.situation:
        around = _played(problem, instance.situation.promised)
    if around is not None:
        visits = np.concatenate([pins, _possible(problem, around, pins)])
        yield repair(problem, visits)
        visits = visits[(visits["pinned"] > 0) | ~np.isin(visits["customer"], pins["customer"])]
        yield repair(problem, visits)
    yield repair(problem, pins)


def _played(problem: Problem, visits: Iterable[Appointment]) -> np.ndarray:
    return score(problem, schedule_of(problem.instance, known_visits(problem.instance, visits))).visits


def _possible(problem: Problem, visits: np.ndarray, pins: np.ndarray) -> np.ndarray:
    """Keep the visits whose technician is on duty and qualified, and which no appointment takes the place of."""
    routes, customers, starts = problem.fleet.routes[visits["route"]], visits["customer"], visits["start"]
    keep = problem.fleet.qualified[problem.machines["skill"][customers], visits["technician"]] & (visits["pinned"] == 0)
    keep &= (starts >= routes["opening"] - SEAM * problem.horizon) | (routes["origin"] != routes["depot"])
    keep &= starts <= routes["closing"]
    reach = 0.5 * np.minimum(problem.due["age"], problem.span)
    kept = set(visits[visits["pinned"] > 0][["customer", "start"]].tolist())
    for pin in (pin for pin in pins if (pin["customer"], pin["start"]) not in kept):
        keep &= (customers != pin["customer"]) | (np.abs(starts - pin["start"]) > reach[pin["customer"]])
    return visits[keep]


def refusal(problem: Problem, schedule: np.ndarray) -> BrokenAppointmentError | None:
    """Explain the first rule that one of the schedule's appointments breaks."""
    pins = {(pin.technician, pin.customer, pin.task, pin.start): pin for pin in problem.instance.appointments}
    for violation in find_violations(problem, score(problem, schedule), when_of(problem.instance)):
        if pin := pins.get((violation.technician, violation.customer, violation.task, violation.start)):
            return BrokenAppointmentError(pin, violation.message)
    return None
