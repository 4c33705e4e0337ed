"""Find where the technicians are when a new plan begins, and who has yet to take their break."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cmr_cli.evaluation.cost_plans_breaks import room_for_break
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.commitments_model_history import History
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import ready_times
from cmr_cli.replanning.machine_state import Reckoning

Made = list[tuple[float, float, int, bool]]  # Each visit's start, end and site, and whether a break may interrupt it.


def with_positions(history: History, book: Reckoning, coming: Sequence[Appointment]) -> History:
    """Those who are out on a shift finish the visit in hand, or the trip that they have begun."""
    instance, problem, now, positions, unrested = book.instance, book.register, history.now, [], []
    names, routes = instance.sites, problem.fleet.routes
    site = {name: index for index, name in enumerate(names)}
    long = {problem.instance.items[row].key for row in np.flatnonzero(problem.machines["may_pause"])}
    for route in routes[(routes["opening"] < now) & (now < routes["closing"])]:
        technician = instance.technicians[route["technician"]]
        made = [
            (*times, site[visit.customer], visit.key in long)
            for visit, times in book.ends.items()
            if visit.technician == technician.id and times[0] >= route["opening"]
        ]
        ahead = [
            (site[visit.customer], visit.start)
            for visit in coming
            if visit.technician == technician.id and visit.start <= route["closing"] and visit.customer in site
        ]
        home = [(int(route["depot"]), -np.inf)] if instance.shift_of(technician) else []
        place, free, is_rested = _position(problem, route, sorted(made), next(iter(ahead + home), None), now)
        if place != route["depot"] or free > now:
            positions.append((technician.id, names[place], free))
        if not is_rested and route["rest_opening"] < free < route["closing"]:
            unrested.append(technician.id)
    return replace(history, positions=tuple(positions), unrested=tuple(unrested))


def _position(
    problem: Problem, route: np.void, made: Made, ahead: tuple[int, float] | None, now: float
) -> tuple[int, float, bool]:
    """Return where and when someone is free, and whether they have had their break by then.

    ``ahead`` has the site that they go to next, and the time at which they are due there.
    """

    def has_room(since: float, trip: float, due: float) -> bool:
        return bool(room_for_break(route, since, since + trip, due) >= -TOLERANCE * problem.horizon)

    free, place, is_rested = float(route["opening"]), int(route["origin"]), not route["rest"]
    for start, end, there, may_pause in made:
        is_rested = is_rested or has_room(free, float(ready_times(problem.roads, place, there)), start)
        free, place = end, there
        if may_pause and not is_rested and start <= route["rest_closing"] - route["rest"] < end:
            free, is_rested = end + float(route["rest"]), True
    if free > now or ahead is None:
        return place, max(free, now), is_rested or has_room(free, 0.0, now)
    goal, due = ahead
    trip = float(ready_times(problem.roads, place, goal))
    due, rest_ends = max(due, free + trip), max(free, route["rest_opening"]) + route["rest"]
    is_resting = not is_rested and has_room(free, trip, due)
    is_on_the_way = is_resting and rest_ends + trip > due  # The break interrupts the trip, or follows it.
    if due - trip - (route["rest"] if is_on_the_way else 0.0) < now:
        return goal, max(due, now), is_rested or has_room(free, trip, max(due, now))
    if is_resting and (rest_ends <= now or not has_room(now, trip, due)):
        return place, float(max(rest_ends, now)), True
    return place, now, is_rested
