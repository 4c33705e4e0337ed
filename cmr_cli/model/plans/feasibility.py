"""The evaluator's rules: everything that makes a plan impossible to carry out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cmr_cli.errors import quote
from cmr_cli.model.plans.scoring import Score
from cmr_cli.model.problem import Problem

TOLERANCE = 1e-7  # This share of the horizon allows for start times that a spreadsheet has rounded.


@dataclass(frozen=True, slots=True)
class Violation:
    """A broken rule. ``kind`` is travel, overlap, return, shift, skill or technician."""

    kind: str
    technician: str
    customer: str
    start: float
    message: str


When = Callable[[float], str]  # This formats a time for a message.
AS_NUMBER: When = "{:.8g}".format


def find_violations(
    problem: Problem, played: Score, when: When = AS_NUMBER, rounding: float = 0.0
) -> tuple[Violation, ...]:
    """List every broken rule, in order of time. Times may be out by as much as the plan's ``rounding``."""
    found = []
    for index, kind, cause in sorted(_breaches(problem, played, when, max(rounding, TOLERANCE * problem.horizon))):
        visit = played.visits[index]
        technician = problem.instance.technicians[visit["technician"]].id
        customer = problem.instance.machines[visit["customer"]].id
        message = f"technician {technician} starts at customer {customer} at {when(visit['start'])}, but {cause}"
        found.append(Violation(kind, technician, customer, float(visit["start"]), message))
    return tuple(found)


def _breaches(problem: Problem, played: Score, when: When, slack: float) -> Iterator[tuple[np.integer, str, str]]:
    visits = played.visits
    starts, shifts = visits["start"], problem.fleet.routes[visits["route"]]
    off_duty = (starts < shifts["opening"] - slack) | (starts > shifts["closing"] + slack)
    off_duty &= (starts >= 0) & (starts <= problem.horizon)
    for index in np.flatnonzero(off_duty):
        hours = f"{when(shifts['opening'][index])} to {when(shifts['closing'][index])}"
        yield index, "shift", f"is off duty then (their shift is from {hours})"
    for index in np.flatnonzero((visits["arrival"] > starts + slack) & ~off_duty):
        yield index, "travel", f"cannot be there before {when(visits['arrival'][index])}"
    for index in np.flatnonzero((visits["age"] < -slack) & (starts >= 0)):
        yield (
            index,
            "overlap",
            f"the machine's previous visit lasts until {when(starts[index] - visits['age'][index])}",
        )
    skills = problem.machines["skill"][visits["customer"]]
    for index in np.flatnonzero(~problem.fleet.qualified[skills, visits["technician"]]):
        yield (index, "skill", f"lacks the skill {quote(problem.instance.machines[visits['customer'][index]].skill)}")
    closings = problem.fleet.routes["closing"]
    for route in np.flatnonzero((played.routes["last"] >= 0) & (played.routes["home"] > closings + slack)):
        index, home = played.routes["last"][route], played.routes["home"][route]
        if not off_duty[index]:
            end = "the horizon" if closings[route] == problem.horizon else "the shift's end"
            yield (
                index,
                "return",
                f"is then back at the depot at {when(home)}, after {end} at {when(closings[route])}",
            )
