"""The dispatching rules of Phase II: choose the technician for the visit that is due.

Each route makes an offer: a start, and the rise in the cost rates (Eq. 6 to 9). A rule ranks the offers (Eq. 10 and
13). Lower bounds prune the technicians who cannot win.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.cost_curves import (
    Point,
    curve_at,
    curve_from,
    excess,
    life_at,
    service_at,
    service_time,
    tail_between,
)
from cmr_cli.model.fleet import Fleet, route_at
from cmr_cli.model.lifetime import Bracket, guess, is_open, narrow
from cmr_cli.model.travel import Roads, trip_time
from cmr_cli.solvers.paper.state import State

CHEAPEST, BALANCED, NEAREST, EARLIEST = range(4)
RULE_NUMBERS = {"cheapest": CHEAPEST, "balanced": BALANCED, "nearest": NEAREST, "earliest": EARLIEST}

Rank = tuple[float, float]


# One route's offer (Eq. 6 to 9).


class Request(NamedTuple):
    """The visit that is due: the paper's node j."""

    customer: int
    due: float
    renewed: float  # The machine's age was 0 at this time.
    end: float  # The visit ends at this time if it starts when due.
    rate: float  # Its cost rate in that case.


class Offer(NamedTuple):
    """When, and at what cost, one route could make the visit that is due."""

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
def _offer_from_due(state: State, request: Request, route: int, trip: float) -> Offer:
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
    """Whether a lower bound on a route's offer from the due time is within ``added``. It is far quicker than the offer.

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
def _offer_before_due(state: State, request: Request, route: int, trip: float, deadline: float) -> Offer:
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


# The choice among technicians (Eq. 10 and 13).


@inlined
def rank_of(rule: int, workload: float, delay: float, added: float, trip: float) -> Rank:
    """Return what the rule minimises, and what breaks its ties. A rank never falls when an argument rises."""
    if rule == CHEAPEST:
        return added, trip
    if rule == BALANCED:
        return workload + added, trip
    if rule == NEAREST:
        return trip, added
    return delay, trip


@inlined
def beats(rank: Rank, other: Rank) -> bool:
    """Compare two ranks in order. Differences as small as rounding count as ties."""
    if rank[0] > other[0] * (1.0 + 1e-11):
        return False
    return rank[0] < other[0] * (1.0 - 1e-11) or rank[1] < other[1] * (1.0 - 1e-11)


@helper
def _best_on_time(state: State, roads: Roads, fleet: Fleet, rule: int, request: Request) -> tuple[Offer, Rank]:
    """Find the best of the technicians who can start when the visit is due."""
    machine = state.machines[request.customer]
    site, due = machine.site, request.due
    chosen, shortest, best = -1, np.inf, (np.inf, np.inf)
    for technician in range(len(state.workload)):
        route = route_at(fleet, technician, due)
        last = state.ends[route]
        trip = trip_time(roads, last.site, site)
        if last.free + trip > due or trip >= shortest:
            continue
        rank = rank_of(rule, state.workload[technician], 0.0, request.rate, trip)
        if beats(rank, best) and fleet.qualified[machine.skill, technician]:
            shift = fleet.routes[route]
            if request.end + trip_time(roads, site, shift.depot) <= shift.closing:
                chosen, best = route, rank
                shortest = np.inf if rule == BALANCED else trip
    if chosen < 0:
        return no_offer(), best
    return Offer(chosen, due, request.end, 0.0, request.rate, trip_time(roads, state.ends[chosen].site, site)), best


@helper
def technician_offer(
    state: State, roads: Roads, fleet: Fleet, request: Request, technician: int, cutoff: float
) -> Offer:
    """Find one technician's best offer.

    It is the cheaper of two: the shift before the due time, and the first shift from that time on that has room and
    opens by ``cutoff``.
    """
    machine = state.machines[request.customer]
    first, route = fleet.first_route[technician], route_at(fleet, technician, request.due)
    home = trip_time(roads, machine.site, fleet.routes[route].depot)
    if request.end + home > fleet.routes[route].closing:
        route += 1
    best = no_offer()
    if route > first:
        trip = trip_time(roads, state.ends[route - 1].site, machine.site)
        best = _offer_before_due(state, request, route - 1, trip, fleet.routes[route - 1].closing - home)
    for later in range(route, fleet.first_route[technician + 1]):
        if fleet.routes[later].opening > cutoff:
            break
        trip = trip_time(roads, state.ends[later].site, machine.site)
        offer = _offer_from_due(state, request, later, trip)
        if offer.end + home <= fleet.routes[later].closing:
            return offer if offer.added <= best.added else best
    return best


@helper
def worth_making_early(state: State, request: Request, offer: Offer) -> bool:
    """Whether a visit before its window beats leaving the machine alone until the horizon."""
    machine, age = state.machines[request.customer], offer.start - request.renewed
    visited = excess(machine, age, life_at(machine, age)) + tail_between(machine, offer.end, state.horizon)
    return visited < tail_between(machine, request.renewed, state.horizon)


@helper
def outside_window(state: State, request: Request, early: Offer, late: Offer) -> Offer:
    """Choose between the best early offer and the best late one, either of which may be missing."""
    if early.added < late.added and (late.route >= 0 or worth_making_early(state, request, early)):
        return early
    return late


@helper
def _first_to_arrive(state: State, roads: Roads, site: int) -> int:
    """Find the technician who could be there first. With shifts, simply return the first one listed."""
    first, soonest = 0, np.inf
    if len(state.ends) == len(state.workload):
        for technician in range(len(state.ends)):
            last = state.ends[technician]
            arrival = last.soonest_free + trip_time(roads, last.site, site)
            if arrival < soonest * (1.0 - 1e-11):
                first, soonest = technician, arrival
    return first


@helper
def choose(state: State, roads: Roads, fleet: Fleet, rule: int, request: Request) -> Offer:
    """Return the rule's choice among the offers within the window.

    If there is none, return the earliest late offer, or an early one if that is cheaper, or else no offer.
    """
    best, best_rank = _best_on_time(state, roads, fleet, rule, request)
    if best.route >= 0 and rule in (CHEAPEST, EARLIEST):  # Nobody can be cheaper or earlier than one who is on time.
        return best
    machine, window = state.machines[request.customer], state.windows[request.customer]
    opening, closing = request.renewed + window.opening, request.renewed + window.closing
    early, late = no_offer(), no_offer()
    likeliest = _first_to_arrive(state, roads, machine.site)  # Trying the likeliest first lets the bounds skip more.
    for turn in range(-1, len(state.workload)):
        technician = likeliest if turn < 0 else turn
        if turn == likeliest or not fleet.qualified[machine.skill, technician]:
            continue
        workload, route = state.workload[technician], fleet.first_route[technician]
        cutoff = closing if best.route >= 0 or closing > late.start else late.start
        # With one shift, bounds rule out most before Eq. 8 is solved.
        if fleet.first_route[technician + 1] == route + 1:
            trip = trip_time(roads, state.ends[route].site, machine.site)
            soonest = state.ends[route].soonest_free + trip
            if soonest > cutoff:
                continue
            if best.route >= 0:
                delay, least = (soonest - request.due if soonest > request.due else 0.0), request.rate
                if rule == CHEAPEST and delay > 0.0 and request.due - request.renewed >= window.age * (1 - 1e-9):
                    least = curve_at(machine, window.wait, soonest - request.renewed).rate
                if not beats(rank_of(rule, workload, delay, least, trip), best_rank):
                    continue
                if rule == CHEAPEST and not could_cost_less(state, request, route, trip, best.added):
                    continue
        offer = technician_offer(state, roads, fleet, request, technician, cutoff)
        if offer.route < 0:
            continue
        if offer.start > closing:  # Eq. 13
            if beats((offer.start, offer.trip), (late.start, late.trip)):
                late = offer
        elif offer.start < opening and offer.start < request.due:
            if offer.added < early.added:
                early = offer
        else:
            rank = rank_of(rule, workload, abs(offer.start - request.due), offer.added, offer.trip)
            if beats(rank, best_rank):
                best, best_rank = offer, rank
    return best if best.route >= 0 else outside_window(state, request, early, late)
