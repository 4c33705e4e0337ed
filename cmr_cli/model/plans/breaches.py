"""Maximum intervals that a plan does not keep, and why. They do not make it infeasible."""

from dataclasses import dataclass

import numpy as np

from cmr_cli.model.plans.feasibility import When
from cmr_cli.model.plans.scoring import Score
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import ready_times, trip_times


@dataclass(frozen=True, slots=True)
class Breach:
    """A machine's service was ``due`` by one time, and it waits ``until`` a later visit or the horizon.

    ``cause`` is overdue (already when the plan begins), closed (nobody could have come) or unplanned.
    """

    customer: str
    due: float
    until: float
    cause: str
    message: str


def overruns(problem: Problem, played: Score, rounding: float = 0.0) -> list[tuple[float, int, float]]:
    """List the time at which each breach begins, its machine, and the time at which it ends."""
    if not problem.ruled:
        return []
    visits, count = played.visits, len(problem.machines)
    customers = np.concatenate([visits["customer"], np.arange(count)])
    ends = np.concatenate([visits["start"], np.full(count, problem.horizon)])
    due = np.concatenate([visits["start"] - visits["age"], played.machines["renewed"]])
    due += problem.machines["max_age"][customers]
    late = ends > due + max(2 * rounding, TOLERANCE * problem.horizon)
    return sorted(zip(due[late].tolist(), customers[late].tolist(), ends[late].tolist(), strict=True))


def find_breaches(problem: Problem, played: Score, when: When, rounding: float, solved: bool) -> tuple[Breach, ...]:
    """Describe each breach. A plan that was ``solved`` had no room where a plan from a file simply has no visit."""
    found = []
    for due, j, until in overruns(problem, played, rounding):
        name, since = problem.instance.machines[j].id, max(due - problem.machines["max_age"][j], problem.now)
        if due <= problem.now:
            cause, reason = "overdue", "it is already overdue when the plan begins"
        elif not could_come(problem, j, since, due):
            open_ = " while the site is open" if problem.instance.machines[j].hours else ""
            cause, reason = "closed", f"nobody who may service it has the working hours to come in time{open_}"
        else:
            reason = "no room was found for a visit in time" if solved else "the plan has no visit in time"
            cause = "unplanned"
        end = f"waits until {when(until)}" if until < problem.horizon else "gets none up to the horizon"
        message = f"machine {name} must be serviced by {when(due)} but {end}, because {reason}"
        found.append(Breach(name, due, until, cause, message))
    return tuple(found)


def could_come(problem: Problem, customer: int, since: float, due: float) -> bool:
    """Whether a technician with nothing else to do could start a service between these times."""
    machine, routes, instance = problem.machines[customer], problem.fleet.routes, problem.instance
    routes = routes[problem.fleet.qualified[machine["skill"], routes["technician"]]]
    routes = routes[(routes["closing"] > since) & (routes["opening"] < due)]
    first = np.maximum(routes["opening"] + ready_times(problem.roads, routes["origin"], machine["site"]), since)
    last = routes["closing"] - trip_times(problem.roads, machine["site"], routes["depot"])
    if (hours := instance.machines[customer].hours) and instance.calendar:
        times = hours.stretches(instance.calendar, problem.horizon, joined=True)
        times = times[(times[:, 1] > since) & (times[:, 0] < due)]
        first, last = np.maximum(first, times[:, :1]), np.minimum(last, times[:, 1:])
    return bool(((first <= due) & (first + min(machine["preventive_time"], machine["corrective_time"]) <= last)).any())
