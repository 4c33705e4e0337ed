"""When, and at what cost, one route could make the visit that is due (Eq. 6 to 9)."""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper
from cmr_cli.model.cost_curves import Point, curve_at, curve_from, service_at, service_time
from cmr_cli.model.cost_curves_machines_ageing import life_at
from cmr_cli.model.lifetime_machines_roots import Bracket, guess, is_open, narrow
from cmr_cli.solvers.paper.state import State


class Request(NamedTuple):
    """The visit that is due: the paper's node j."""

    customer: int
    due: float
    renewed: float  # The machine's age was 0 at this time.
    end: float  # The visit ends at this time if it starts when due.
    rate: float  # Its cost rate in that case.


class Offer(NamedTuple):
    route: int  # The route is -1 if there is no offer.
    start: float
    end: float
    advance: float  # The route's last visit starts this much earlier. It is the x of Eq. 8.
    added: float  # The rise in the two visits' cost rates, C_i + C_j.
    trip: float


@helper
def no_offer() -> Offer:
    return Offer(-1, np.inf, np.inf, 0.0, np.inf, np.inf)


@helper
def _joint_cost(state: State, last: Record, customer: int, age: float, advance: float) -> Point:
    """Evaluate f(x) of Eq. 8 and its slope. Without the advance, the due visit would find its machine at ``age``."""
    moved = curve_at(state.machines[last.customer], state.windows[last.customer].wait, last.age - advance)
    due = curve_at(state.machines[customer], state.windows[customer].wait, age - advance)
    return Point(moved.rate + due.rate, -moved.slope - due.slope)


@helper
def _best_advance(state: State, last: Record, customer: int, age: float, most: float) -> float:
    """The x in [0, most] that minimises Eq. 8."""
    unmoved = _joint_cost(state, last, customer, age, 0.0)
    advance, point = most, _joint_cost(state, last, customer, age, most)
    if unmoved.slope < 0.0 < point.slope:
        bracket = Bracket(0.0, unmoved.slope, most, point.slope, 0.0)
        while is_open(bracket) and abs(bracket.new - bracket.old) > 1e-9 * last.age:
            advance = guess(bracket)
            point = _joint_cost(state, last, customer, age, advance)
            bracket = narrow(bracket, advance, point.slope)
    return advance if point.rate < unmoved.rate else 0.0


@helper
def _offer(state: State, request: Request, route: int, trip: float, target: float, advance: float) -> Offer:
    """Start the route's last visit ``advance`` earlier, then the due visit as near ``target`` as possible."""
    last = state.ends[route]
    free, added = last.free, 0.0
    if advance > 0.0:
        moved, age = state.machines[last.customer], last.age - advance
        life = life_at(moved, age)
        free = last.start - advance + service_time(moved, life)
        added = curve_from(moved, state.windows[last.customer].wait, age, life).rate - last.rate
    machine, arrival = state.machines[request.customer], free + trip  # Eq. 6
    start = arrival if arrival > target else target
    life = life_at(machine, start - request.renewed)
    added += curve_from(machine, state.windows[request.customer].wait, start - request.renewed, life).rate
    return Offer(route, start, start + service_time(machine, life), advance, added, trip)


@helper
def offer_from_due(state: State, request: Request, route: int, trip: float) -> Offer:
    """Offer the visit at or after its due time. A technician who would be late starts their last visit earlier."""
    last = state.ends[route]
    arrival = last.free + trip
    if arrival <= request.due:
        return Offer(route, request.due, request.end, 0.0, request.rate, trip)  # Eq. 7
    advance = last.slack if last.slack < arrival - request.due else arrival - request.due
    # Moving a visit to the same machine would change this visit's age, so it stays.
    if last.customer == request.customer:
        advance = 0.0
    if advance > 0.0:
        advance = _best_advance(state, last, request.customer, arrival - request.renewed, advance)
    return _offer(state, request, route, trip, request.due, advance)


@helper
def could_cost_less(state: State, request: Request, route: int, trip: float, added: float) -> bool:
    """Whether a route's offer from the due time could add less than this. That is far quicker to tell than the offer.

    The lateness is shared between the two visits. However it is shared, one of them bears at least half of it.
    """
    last = state.ends[route]
    half = 0.5 * (last.free + trip - request.due)
    if added == np.inf or not 0.0 < half < last.slack or last.customer == request.customer:
        return True
    moved, life = state.machines[last.customer], life_at(state.machines[last.customer], last.age - half)
    bar = added * (1.0 + 1e-9)
    if (
        request.rate + curve_from(moved, state.windows[last.customer].wait, last.age - half, life).rate - last.rate
        <= bar
    ):
        return True
    start = max(last.start - half + service_time(moved, life) + trip, request.due)
    return (
        curve_at(state.machines[request.customer], state.windows[request.customer].wait, start - request.renewed).rate
        <= bar
    )


@helper
def latest_start(state: State, request: Request, deadline: float) -> float:
    """Find the latest start before its due time at which the visit ends by ``deadline``, or -inf if there is none."""
    if state.memo.deadline == deadline:
        return state.memo.start
    machine, latest = state.machines[request.customer], -np.inf
    early = request.renewed + machine.preventive_time - deadline
    bracket = Bracket(request.renewed, early, request.due, request.end - deadline, 0.0)
    while early <= 0.0 and is_open(bracket):
        start = guess(bracket)
        overrun = start + service_at(machine, start - request.renewed) - deadline
        bracket = narrow(bracket, start, overrun)
        if overrun <= 0.0 and start > request.renewed:
            latest = start
    state.memo.deadline, state.memo.start = deadline, latest
    return latest


@helper
def offer_before_due(state: State, request: Request, route: int, trip: float, deadline: float) -> Offer:
    """Offer the visit before its due time, as late as is possible if it must end by ``deadline``."""
    last = state.ends[route]
    if last.soonest_free + trip > deadline:
        return no_offer()
    target = latest_start(state, request, deadline)
    advance = last.free + trip - target
    if advance <= 0.0:
        advance = 0.0
    elif advance > last.slack or last.customer == request.customer:
        return no_offer()
    offer = _offer(state, request, route, trip, target, advance)
    return offer if offer.end <= deadline + 1e-12 * state.horizon else no_offer()
