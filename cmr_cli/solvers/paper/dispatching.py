"""Choose the technician for the visit that is due (Eq. 10 and 13). Bounds skip those who cannot win."""

import numpy as np

from cmr_cli.jit import helper, inlined
from cmr_cli.model.cost_curves import curve_at, excess, tail_between
from cmr_cli.model.cost_curves_machines_ageing import life_at
from cmr_cli.model.fleet import Fleet, route_at
from cmr_cli.model.travel import Roads, trip_time
from cmr_cli.solvers.paper.dispatching_dynamic_offers import (
    Offer,
    Request,
    could_cost_less,
    no_offer,
    offer_before_due,
    offer_from_due,
)
from cmr_cli.solvers.paper.state import State

CHEAPEST, BALANCED, NEAREST, EARLIEST = range(4)
RULE_NUMBERS = {"cheapest": CHEAPEST, "balanced": BALANCED, "nearest": NEAREST, "earliest": EARLIEST}

Rank = tuple[float, float]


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
        best = offer_before_due(state, request, route - 1, trip, fleet.routes[route - 1].closing - home)
    for later in range(route, fleet.first_route[technician + 1]):
        if fleet.routes[later].opening > cutoff:
            break
        trip = trip_time(roads, state.ends[later].site, machine.site)
        offer = offer_from_due(state, request, later, trip)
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
