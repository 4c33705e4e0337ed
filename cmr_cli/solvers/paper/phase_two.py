"""Phase II: plan the visit that is due first, until none is due (Algorithm 1, lines 11-29)."""

from collections.abc import Callable

import numpy as np

from cmr_cli.jit import Record, helper, kernel
from cmr_cli.model.cost_curves import curve_at, service_at
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.travel import Roads
from cmr_cli.solvers.paper.dispatching import Offer, Request, choose
from cmr_cli.solvers.paper.large_fleets import Layers, choose_among_many, note_end
from cmr_cli.solvers.paper.state import State, first_window, reset, set_due

BEGIN = -1
Router = Callable[[np.ndarray, int, int], int]  # :func:`route_visits` with its first five arguments given.


@helper
def _end_if_started(state: State, customer: int, start: float) -> float:
    """Compute a visit's end exactly as the evaluator does.

    The last bit matters, because rounding errors grow from visit to visit where the service time rises faster than the
    age.
    """
    machine = state.machines[customer]
    return start + service_at(machine, start - state.customers[customer].renewed)  # Eq. 11


@helper
def _queue_next_visit(state: State, j: int) -> None:
    """Queue the machine's next visit δ* after its last (Eq. 12), if it could end and return in time."""
    customer, window = state.customers[j], state.windows[j]
    due = customer.renewed + window.age
    end = due + window.service
    if due < 0.0:
        due, end = 0.0, _end_if_started(state, j, 0.0)
    exists = end + customer.way_home <= state.horizon and not customer.abandoned
    set_due(state.due, j, due if exists else np.inf)


@helper
def _advance_last_visit(state: State, last: Record, advance: float, schedule: np.ndarray) -> None:
    machine = state.machines[last.customer]
    schedule[last.visit].start = start = last.start - advance
    last.free = start + service_at(machine, start - last.renewed)
    state.customers[last.customer].renewed = last.free
    _queue_next_visit(state, last.customer)


@helper
def _append_visit(state: State, request: Request, offer: Offer, index: int) -> None:
    j = request.customer
    machine, window, customer = state.machines[j], state.windows[j], state.customers[j]
    if customer.route >= 0 and state.ends[customer.route].customer == j:
        # This visit's age depends on that one, which therefore may no longer move.
        earlier = state.ends[customer.route]
        earlier.slack, earlier.soonest_free = 0.0, earlier.free
    last = state.ends[offer.route]
    arrival, opening = last.free + offer.trip, request.renewed + window.opening
    soonest = arrival if arrival > opening else opening
    last.site, last.customer, last.visit, last.renewed = machine.site, j, index, request.renewed
    last.start, last.age, last.free = offer.start, offer.start - request.renewed, offer.end
    last.rate = request.rate if offer.start == request.due else curve_at(machine, window.wait, last.age).rate
    last.slack, last.soonest_free = 0.0, offer.end
    if offer.start - soonest > 1e-12 * state.horizon:
        last.slack = offer.start - soonest  # Eq. 9
        kept, moved = offer.end - last.slack, _end_if_started(state, j, soonest)
        last.soonest_free = moved if moved < kept else kept
    customer.renewed, customer.route = offer.end, offer.route


@helper
def next_request(state: State) -> Request:
    """The visit that is due first (line 13)."""
    j, due = first_window(state.due), state.due[1]
    renewed, window = state.customers[j].renewed, state.windows[j]
    overdue = renewed + window.age < 0.0  # The machine was already due at time 0.
    rate = curve_at(state.machines[j], window.wait, -renewed).rate if overdue else window.rate
    return Request(j, due, renewed, _end_if_started(state, j, due), rate)


@kernel
def route_visits(
    state: State,
    roads: Roads,
    fleet: Fleet,
    layers: Layers | None,
    rule: int,
    schedule: np.ndarray,
    count: int,
    stages: int,
) -> int:
    """Extend the ``count`` visits in ``schedule`` by up to so many stages, and return the new count.

    A count of ``BEGIN`` starts a round.
    """
    if count == BEGIN:
        count = 0
        reset(state, fleet.routes)
        if layers is not None:
            for route in range(len(state.ends)):
                note_end(layers, roads, route, state.ends[route], fleet.routes[route].technician, 0.0)
        for j in range(len(state.machines)):
            _queue_next_visit(state, j)
    for _ in range(stages):
        if state.due[1] == np.inf:
            break
        request = next_request(state)
        j = request.customer
        state.memo.deadline, earlier = np.nan, state.customers[j].route
        if layers is None:
            offer = choose(state, roads, fleet, rule, request)
        if layers is not None:  # Numba compiles only the branch that is needed if it is written so.
            offer = choose_among_many(state, roads, fleet, rule, request, layers)
        if offer.route < 0:
            state.customers[j].abandoned = 1
        else:
            if offer.advance > 0.0:
                _advance_last_visit(state, state.ends[offer.route], offer.advance, schedule)
            _append_visit(state, request, offer, count)
            stop = schedule[count]
            stop.technician, stop.customer, stop.start = fleet.routes[offer.route].technician, j, offer.start
            state.workload[stop.technician] += offer.added  # Eq. 10
            count += 1
            if layers is not None:
                for route in (offer.route, max(earlier, 0)):
                    technician = fleet.routes[route].technician
                    note_end(layers, roads, route, state.ends[route], technician, state.workload[technician])
        _queue_next_visit(state, j)
    return count
