"""The soft constraints that a plan breaches, maximum intervals and time windows, and the cause of each breach.

Breaches do not make a plan infeasible. The matching of visits to windows shares no code with the solvers' penalties.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost import Score
from cmr_cli.evaluation.feasibility import When
from cmr_cli.model.contracts import NORMAL_PRIORITY, TimeWindow
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import ready_times, trip_times
from cmr_cli.time_units import converted

NO_VISIT = "the plan has no visit in time"


class Miss(NamedTuple):
    """A time window without a visit in it."""

    item: int
    due: TimeWindow
    visit: int | None  # The late visit that makes up for it, if there is one.


def find_misses(problem: Problem, scored: Score, rounding: float = 0.0) -> list[Miss]:
    """List the windows that close within the plan, or have closed before it, without a visit in them."""
    if not problem.instance.has_windows:
        return []
    slack = max(rounding, TOLERANCE * problem.horizon)
    visits, starts, misses = defaultdict[int, list[int]](list), scored.visits["start"].tolist(), []
    for index, item in enumerate(scored.visits["customer"].tolist()):
        visits[item].append(index)
    for item, time_windows in enumerate(problem.instance.time_windows):
        own = visits[item]
        for due in time_windows:
            position = bisect_left(own, due.opening - slack, key=starts.__getitem__)
            if position == len(own) and due.closing <= problem.horizon + slack:
                misses.append(Miss(item, due, None))
            elif position < len(own) and starts[own[position]] >= due.closing:
                misses.append(Miss(item, due, own[position]))
    return misses


def with_misses(scored: Score, misses: list[Miss]) -> Score:
    """A visit after its window is late, and a machine whose window has passed without one is overdue."""
    if not misses:
        return scored
    visits, machines = scored.visits.copy(), scored.machines.copy()
    for item, _, visit in misses:
        if visit is None:
            machines["overdue"][item] = 1
        elif not visits["late"][visit]:
            visits["late"][visit] = 1
            machines["late"][item] += 1
    return replace(scored, visits=visits, machines=machines)


@dataclass(frozen=True, slots=True)
class Breach:
    """A service or a ``task`` was ``due`` by one time, and it waits ``until`` a later visit or the horizon.

    ``cause`` is overdue (already when the plan begins), closed (nobody could have come), appointment (its visit is
    fixed at a later time) or unplanned. ``kind`` is interval, contract, task or response.
    """

    customer: str
    due: float
    until: float
    cause: str
    message: str
    kind: str = "interval"
    task: str | None = None
    is_new: bool | None = None  # In a replan, whether the old plan would have been without it, or less late.


def overruns(problem: Problem, scored: Score, rounding: float = 0.0) -> list[tuple[float, int, float]]:
    """The breaches of maximum intervals, each as the time at which it begins, its machine, and its end."""
    if not problem.ruled:
        return []
    visits, count = scored.visits, len(problem.machines)
    customers = np.concatenate([visits["customer"], np.arange(count)])
    ends = np.concatenate([visits["start"], np.full(count, problem.horizon)])
    due = np.concatenate([visits["start"] - visits["age"], scored.machines["renewed"]])
    due += problem.machines["max_age"][customers]
    late = ends > due + max(2 * rounding, TOLERANCE * problem.horizon)
    return sorted(zip(due[late].tolist(), customers[late].tolist(), ends[late].tolist(), strict=True))


def find_breaches(
    problem: Problem, scored: Score, misses: list[Miss], when: When, rounding: float, solved: bool
) -> tuple[Breach, ...]:
    """Describe each breach. Messages blame a lack of room if the plan was ``solved``, and else a missing visit."""
    found = []
    for due, j, until in overruns(problem, scored, rounding):
        name, since = problem.instance.items[j].id, due - problem.machines["max_age"][j]
        cause, reason = _cause(problem, j, since, due, solved)
        message = (
            f"machine {name} must be serviced by {when(due)} but {_wait_text(problem, until, when)}, because {reason}"
        )
        found.append(Breach(name, due, until, cause, message))
    found += [_window_breach(problem, scored, miss, when, solved) for miss in misses]
    return tuple(sorted(found, key=lambda breach: breach.due))


def count_breaches(problem: Problem, scored: Score) -> int:
    return len(overruns(problem, scored)) + len(find_misses(problem, scored))


def avoidable_breaches(problem: Problem, scored: Score) -> list[Breach]:
    breaches = find_breaches(problem, scored, find_misses(problem, scored), str, 0.0, True)
    return [each for each in breaches if each.cause == "unplanned"]


def lacks_room(breaches: Iterable[Breach]) -> bool:
    """Whether a plan with these breaches misses a window that it might keep."""
    return any(each.cause == "unplanned" and each.kind in ("contract", "task") for each in breaches)


def _window_breach(problem: Problem, scored: Score, miss: Miss, when: When, solved: bool) -> Breach:
    item, (opening, closing), unit = problem.instance.items[miss.item], miss.due, problem.instance.time_unit
    until = problem.horizon if miss.visit is None else float(scored.visits["start"][miss.visit])
    cause, reason = _cause(problem, miss.item, opening, closing, solved)
    if cause == "unplanned" and _is_agreed(problem, miss, until):
        cause, reason = "appointment", "its visit has been agreed for a later time"
    second = converted(1.0, "second", unit) if unit and problem.instance.calendar else 0.0
    last = when(closing - second)
    if not (task := item.task):
        window = f"by {last}" if solved or opening <= problem.now else f"between {when(opening)} and {last}"
        message = (
            f"the contract of {item.id} needs a visit {window} but {_wait_text(problem, until, when)}, because {reason}"
        )
        return Breach(item.id, closing, until, cause, message, "contract")
    if task.is_callout:
        due = f"is due by {when(closing)} but " if task.due < np.inf else ""
        reason = (
            "that time had passed when it was given out"
            if cause == "overdue"
            else "nobody who may go can be there sooner"
        )
        message = f"the call-out to {item.id} {due}{_wait_text(problem, until, when)}" + (
            f", because {reason}" if solved else ""
        )
        return Breach(item.id, closing, until, cause, message, "response", task.id)
    name = f"task {task.id}" + (f" at {item.id}" if item.id != task.id else "")
    name += f", of priority {task.priority}," if task.priority != NORMAL_PRIORITY else ""
    end = "is left out" if miss.visit is None else _wait_text(problem, until, when)
    due = f"must be complete by {when(closing + task.duration - second)}" if task.due_to_end else f"is due by {last}"
    message = f"{name} {due} but {end}" if task.due < np.inf else f"{name} {end}"
    return Breach(item.id, closing, until, cause, f"{message}, because {reason}", "task", task.id)


def _is_agreed(problem: Problem, miss: Miss, start: float) -> bool:
    """Whether an appointment serves this window late, which shows in the solvers' copy of the window."""
    machine, slack = problem.machines[miss.item], TOLERANCE * problem.horizon
    pins = problem.spans[machine["first_pin"] : machine["first_promise"]]
    window = problem.spans[machine["first_window"] + problem.instance.time_windows[miss.item].index(miss.due)]
    is_kept = (pins["opening"] - slack <= start) & (start <= pins["closing"] + slack)
    is_late = is_kept.any() and start <= window["closing"] + slack and not problem.callouts[miss.item]
    return bool(window["opening"] >= problem.horizon if miss.visit is None else is_late)


def _wait_text(problem: Problem, until: float, when: When) -> str:
    return f"waits until {when(until)}" if until < problem.horizon else "gets none up to the horizon"


def _cause(problem: Problem, item: int, since: float, due: float, solved: bool) -> tuple[str, str]:
    if due <= problem.now:
        return "overdue", "it is already overdue when the plan begins"
    if not could_come(problem, item, max(since, problem.now), due):
        routes = problem.fleet.routes
        if (routes["closing"] > routes["opening"]).all() and not _fits_a_shift(problem, item, routes).any():
            return "closed", "the visit and the way there and back take longer than any shift of those who may do it"
        open_ = " while the site is open" if problem.instance.items[item].hours else ""
        return "closed", f"nobody who may service it has the working hours to come in time{open_}"
    return "unplanned", "no room was found for a visit in time" if solved else NO_VISIT


def _fits_a_shift(problem: Problem, customer: int, routes: np.ndarray) -> np.ndarray:
    machine = problem.machines[customer]
    time = ready_times(problem.roads, routes["origin"], machine["site"]) + routes["break_"]
    time += trip_times(problem.roads, machine["site"], routes["depot"]) + problem.shortest[customer]
    return problem.fleet.qualified[machine["skill"], routes["technician"]] & (
        time <= routes["closing"] - routes["opening"]
    )


def could_come(problem: Problem, customer: int, since: float, due: float) -> bool:
    """Whether a technician with nothing else to do could start a service between these times."""
    machine, routes, instance = problem.machines[customer], problem.routes_between(since, due), problem.instance
    routes = routes[_fits_a_shift(problem, customer, routes)]
    first = np.maximum(routes["opening"] + ready_times(problem.roads, routes["origin"], machine["site"]), since)
    last = routes["closing"] - trip_times(problem.roads, machine["site"], routes["depot"])
    if (hours := instance.items[customer].hours) and instance.calendar:
        times = hours.stretches(instance.calendar, problem.horizon, joined=True)
        times = times[(times[:, 1] > since) & (times[:, 0] < due)]
        first, last = np.maximum(first, times[:, :1]), np.minimum(last, times[:, 1:])
    return bool(((first <= due) & (first + problem.shortest[customer] <= last)).any())
