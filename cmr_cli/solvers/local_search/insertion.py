"""Insertion costs: for each slice of time, or slot, the cheapest gap for a customer's visit in any candidate route.

A gap that is too short can be widened by pushing its neighbours aside. The cost is about quadratic in the push, so they
are modelled as springs.
"""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.fleet import route_at
from cmr_cli.model.rng import below, uniform
from cmr_cli.model.time_windows import cycle_charges, has_windows, window_within
from cmr_cli.model.tolerance import ROUNDING
from cmr_cli.solvers.local_search.balance import balance_penalty
from cmr_cli.solvers.local_search.edits import tabled_cycle
from cmr_cli.solvers.local_search.plan import Plan, is_fixed, node_before
from cmr_cli.solvers.local_search.route import gap_after, leeway, leg_cost, slack_after, start_near
from cmr_cli.solvers.local_search.start_times import REACH, stiffness
from cmr_cli.solvers.local_search.tuning import BLINK, CROWDED, NEARBY_MACHINES, PROBES, SOFTNESS
from cmr_cli.solvers.local_search.workspace import TABLE_STEPS, Workspace, choose_technicians, node_near

# The modes of insertion. ANNEALING skips some gaps at random and risks a breach. Construction does neither: it tries
# QUICK, then THOROUGH, which looks at more gaps, and as a last resort NO_PUSH, which takes only gaps that need no push.
ANNEALING, QUICK, THOROUGH, NO_PUSH = range(4)
_OFF_WINDOW = 0.05  # In a slot, a start outside every time window ranks worse by this share of a breach's cost.


class Request(NamedTuple):
    """The visits to be inserted between two nodes of a customer's chain."""

    customer: int
    renewed: float  # The end of the visit before them.
    visited: float  # Its start, or minus infinity.
    due: float  # The best time for the first.
    begin: float  # The first slot begins at this time.
    width: float  # Each slot is this long.
    slots: int
    service: float  # A visit is assumed to take this long.
    budget: float  # The visits may cost this much in all.
    detour_cost: float  # A penalty on a unit of detour, beyond its travel cost, to keep room for other visits.
    mode: int


@inlined
def _spring(plan: Plan, node: Record, forward: bool, typical: float, most: float) -> tuple[float, float]:
    """Estimate the stiffness of the visits from ``node`` on against a ``typical`` push, and how far they can move."""
    give, resistance, scale = 0.0, 0.0, 1.0 / typical
    for _ in range(REACH):
        if is_fixed(plan, node):
            break
        if plan.state.ruled:
            most = min(most, give + leeway(plan, node, forward))
        if give >= most:
            break
        if give < typical:
            resistance += stiffness(plan, node) * (1.0 - give * scale) ** 2
        beyond = plan.nodes[node.next if forward else node.previous]
        give += slack_after(plan, node if forward else beyond)
        node = beyond
    return SOFTNESS * resistance + 1e-100, max(min(give, most), 0.0)


@inlined
def _slots_between(request: Request, first: float, last: float) -> tuple[int, int]:
    first, last = (first - request.begin) / request.width, (last - request.begin) / request.width + 1.0
    return int(min(max(first, 0.0), request.slots)), int(min(max(last, 0.0), request.slots))


@inlined
def _could_win(slots: np.ndarray, request: Request, first: float, last: float, least: float) -> bool:
    """Whether any slot between two times has no insertion yet that is as good as the ``least`` rank."""
    begin, end = _slots_between(request, first, last)
    while begin < end and slots[begin].rank <= least:
        begin += 1
    return begin < end


@helper
def _rank_by_rules(plan: Plan, workspace: Workspace, request: Request, start: float, is_first: bool) -> float:
    """What side constraints add to a start's rank within its slot. It matters as a slot may span several shifts."""
    machine, rank = plan.machines[request.customer], 0.0
    if has_windows(machine) and window_within(machine, plan.spans, start, start)[0] > start:
        rank = _OFF_WINDOW * machine.breach_cost
    if is_first:
        table, time = workspace.table[request.customer], max(start, request.renewed)
        rank += tabled_cycle(machine, table, TABLE_STEPS / workspace.cycles[request.customer], request.renewed, time)[0]
        age = time - request.renewed
        rank += cycle_charges(machine, plan.spans, request.visited, age, time, False, plan.state.horizon)[0]
    return rank


@helper
def _price_side(plan: Plan, workspace: Workspace, request: Request, left: Record, idle: float, target: float) -> None:
    """Update the slots that the gap after a node can reach, on the side of its break where ``target`` lies."""
    site, right, slots = plan.machines[request.customer].site, plan.nodes[left.next], workspace.slots
    low, high, detour = gap_after(plan, left, request.customer, request.service, target)
    short, driving, ruled = max(low - high, 0.0), leg_cost(plan, site, detour), plan.state.ruled
    base, budget, imbalance = driving + request.detour_cost * detour, request.budget - driving, 0.0
    if left.price * short > budget or request.service + detour > idle:
        return
    if plan.state.fairness:
        base += workspace.crowding[plan.fleet.routes[left.route].technician]
    if len(workspace.crew):
        imbalance = balance_penalty(workspace.crew[plan.fleet.routes[left.route].technician], request.service)
    typical, most = 0.5 * short + 0.25 * request.width, 0.0 if request.mode == NO_PUSH else short + 2.0 * request.width
    least = base + imbalance + left.price * short
    if not _could_win(slots, request, low - most, high + most, least):
        return
    left_stiffness, left_give = _spring(plan, left, False, typical, most)
    right_stiffness, right_give = _spring(plan, right, True, typical, most)
    first, last = low - left_give, high + right_give
    if first > last:
        return
    equilibrium = low - short * right_stiffness / (left_stiffness + right_stiffness)
    best_low = min(max(equilibrium if short > 0.0 else low, first), last)
    best_high = best_low if short > 0.0 else high
    pushing = left_stiffness * max(low - best_low, 0.0) ** 2 + right_stiffness * max(best_low - high, 0.0) ** 2
    spare = budget - left.price * short - 0.5 * pushing
    if spare < 0.0:
        return
    reach, most_room = math.sqrt(2.0 * spare / min(left_stiffness, right_stiffness)), request.service + last - first
    first, last, least = max(first, best_low - reach), min(last, best_high + reach), least + 0.5 * pushing
    first_until = request.due + 0.5 * workspace.cycles[request.customer] if ruled else -np.inf
    begin, end = _slots_between(request, first, last)
    for index in range(begin, end):
        slot, middle = slots[index], request.begin + (index + 0.5) * request.width
        if slot.rank <= least:
            continue
        is_first = middle < first_until
        preferred = min(max(request.due if is_first else middle, best_low), best_high)
        start = min(max(preferred, middle - 0.5 * request.width), middle + 0.5 * request.width)
        fee, room = 0.0, np.inf
        if ruled:
            earliest, latest = max(first, middle - 0.5 * request.width), min(last, middle + 0.5 * request.width)
            start, room, fee = start_near(plan, request.customer, left.route, request.service, start, earliest, latest)
        early, late = max(low - start, 0.0), max(start - high, 0.0)
        cost = base + fee + left.price * (early + late) + 0.5 * (left_stiffness * early**2 + right_stiffness * late**2)
        rank = cost + imbalance if start == start else np.inf
        if ruled and rank < slot.rank:
            rank += _rank_by_rules(plan, workspace, request, start, is_first)
        if rank < slot.rank:
            slot.after, slot.start, slot.cost, slot.rank = left.id, start, cost, rank
            slot.price = left.price + max(left_stiffness * early, right_stiffness * late)
            slot.longest = min(most_room, room)


@helper
def _price_gap(plan: Plan, workspace: Workspace, request: Request, left: Record, idle: float) -> None:
    """Price the gap after a node for each slot that it can reach. Its route has at most so much ``idle`` time."""
    for side in range(2 if left.break_ else 1):
        _price_side(plan, workspace, request, left, idle, np.inf if side else -np.inf)


@helper
def _price_some_gaps(plan: Plan, workspace: Workspace, request: Request, technicians: int) -> None:
    """Price only the gaps beside visits to nearby machines, and those at a few random times in each slot."""
    nodes, fleet, state = plan.nodes, plan.fleet, plan.state
    end, qualified = (
        request.begin + request.slots * request.width,
        fleet.qualified[plan.machines[request.customer].skill],
    )
    for customer in workspace.neighbours[request.customer, : NEARBY_MACHINES if state.travel_cost else 4]:
        node = nodes[nodes[node_before(plan, customer, request.begin)].later]
        while node.id != customer and node.start < end:
            if customer != request.customer and qualified[fleet.routes[node.route].technician]:
                _price_gap(plan, workspace, request, nodes[node.previous], np.inf)
                _price_gap(plan, workspace, request, node, np.inf)
            node = nodes[node.later]
    for probe in range(PROBES * request.slots if technicians else 0):
        time = request.begin + (probe + uniform(state)) * request.width / PROBES
        technician = workspace.technicians[below(state, technicians)]
        _price_gap(plan, workspace, request, nodes[node_near(plan, technician, time)], np.inf)
    for index in range(state.journalled):  # These gaps include those that this move has just made.
        node = nodes[plan.journal[index].id]
        if node.route >= 0 and node.next != plan.journal[index].next and qualified[fleet.routes[node.route].technician]:
            _price_gap(plan, workspace, request, node, np.inf)


@inlined
def _idle_time(plan: Plan, sentinel: int) -> float:
    """Add up a short route's idle time. A long one is taken to have enough."""
    node, total = plan.nodes[sentinel], 0.0
    for _ in range(2 * REACH):
        total += slack_after(plan, node)
        if node.next == sentinel:
            return total + ROUNDING * plan.state.horizon
        node = plan.nodes[node.next]
    return np.inf


@helper
def fill_slots(plan: Plan, workspace: Workspace, request: Request) -> None:
    """Record the cheapest insertion for each slot in ``workspace.slots``."""
    nodes, fleet, state = plan.nodes, plan.fleet, plan.state
    for index in range(request.slots):
        workspace.slots[index].cost = workspace.slots[index].rank = workspace.slots[index].total = np.inf
    end, technicians = (
        request.begin + request.slots * request.width,
        choose_technicians(plan, workspace, request.customer),
    )
    crew = len(fleet.first_route) - 1
    crowded = state.visits * technicians * request.width > CROWDED * state.horizon * crew
    if crowded or (request.mode != ANNEALING and crew > len(workspace.technicians)):
        _price_some_gaps(plan, workspace, request, technicians)
        if request.mode < THOROUGH:
            return
    for position in range(technicians):
        technician = workspace.technicians[position]
        for route in range(route_at(fleet, technician, request.begin), fleet.first_route[technician + 1]):
            left = nodes[node_before(plan, state.first_route + route, request.begin)]
            idle = _idle_time(plan, state.first_route + route)
            while left.end <= end and idle >= request.service:
                if request.mode != ANNEALING or uniform(state) > BLINK:
                    _price_gap(plan, workspace, request, left, idle)
                if left.next < state.first_visit:
                    break
                left = nodes[left.next]
            if left.end > end:
                break
