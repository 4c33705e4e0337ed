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
BOLD, QUICK, THOROUGH, SAFE = range(4)
_UNDUE = 0.05  # In a slot, a start outside every time window ranks worse by this share of a breach's cost.


class Wanted(NamedTuple):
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
    care: int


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
def _slots_between(wanted: Wanted, first: float, last: float) -> tuple[int, int]:
    first, last = (first - wanted.begin) / wanted.width, (last - wanted.begin) / wanted.width + 1.0
    return int(min(max(first, 0.0), wanted.slots)), int(min(max(last, 0.0), wanted.slots))


@inlined
def _could_win(slots: np.ndarray, wanted: Wanted, first: float, last: float, least: float) -> bool:
    """Whether any slot between two times has no insertion yet that is as good as the ``least`` rank."""
    begin, end = _slots_between(wanted, first, last)
    while begin < end and slots[begin].rank <= least:
        begin += 1
    return begin < end


@helper
def _rank_by_rules(plan: Plan, workspace: Workspace, wanted: Wanted, start: float, is_first: bool) -> float:
    """What side constraints add to a start's rank within its slot. It matters as a slot may span several shifts."""
    machine, rank = plan.machines[wanted.customer], 0.0
    if has_windows(machine) and window_within(machine, plan.spans, start, start)[0] > start:
        rank = _UNDUE * machine.breach_cost
    if is_first:
        table, time = workspace.table[wanted.customer], max(start, wanted.renewed)
        rank += tabled_cycle(machine, table, TABLE_STEPS / workspace.cycles[wanted.customer], wanted.renewed, time)[0]
        age = time - wanted.renewed
        rank += cycle_charges(machine, plan.spans, wanted.visited, age, time, False, plan.state.horizon)[0]
    return rank


@helper
def _offer_part(plan: Plan, workspace: Workspace, wanted: Wanted, left: Record, idle: float, wish: float) -> None:
    """Update the slots that the gap after a node can reach, on the side of its break where ``target`` lies."""
    site, right, slots = plan.machines[wanted.customer].site, plan.nodes[left.next], workspace.slots
    low, high, detour = gap_after(plan, left, wanted.customer, wanted.service, wish)
    short, driving, ruled = max(low - high, 0.0), leg_cost(plan, site, detour), plan.state.ruled
    base, budget, strained = driving + wanted.detour_cost * detour, wanted.budget - driving, 0.0
    if left.price * short > budget or wanted.service + detour > idle:
        return
    if plan.state.fairness:
        base += workspace.crowding[plan.fleet.routes[left.route].technician]
    if len(workspace.crew):
        strained = balance_penalty(workspace.crew[plan.fleet.routes[left.route].technician], wanted.service)
    typical, most = 0.5 * short + 0.25 * wanted.width, 0.0 if wanted.care == SAFE else short + 2.0 * wanted.width
    least = base + strained + left.price * short
    if not _could_win(slots, wanted, low - most, high + most, least):
        return
    left_stiffness, left_give = _spring(plan, left, False, typical, most)
    right_stiffness, right_give = _spring(plan, right, True, typical, most)
    first, last = low - left_give, high + right_give
    if first > last:
        return
    balance = low - short * right_stiffness / (left_stiffness + right_stiffness)
    calm_low = min(max(balance if short > 0.0 else low, first), last)
    calm_high = calm_low if short > 0.0 else high
    pushing = left_stiffness * max(low - calm_low, 0.0) ** 2 + right_stiffness * max(calm_low - high, 0.0) ** 2
    spare = budget - left.price * short - 0.5 * pushing
    if spare < 0.0:
        return
    reach, most_room = math.sqrt(2.0 * spare / min(left_stiffness, right_stiffness)), wanted.service + last - first
    first, last, least = max(first, calm_low - reach), min(last, calm_high + reach), least + 0.5 * pushing
    first_until = wanted.due + 0.5 * workspace.cycles[wanted.customer] if ruled else -np.inf
    begin, end = _slots_between(wanted, first, last)
    for index in range(begin, end):
        slot, middle = slots[index], wanted.begin + (index + 0.5) * wanted.width
        if slot.rank <= least:
            continue
        is_first = middle < first_until
        calmest = min(max(wanted.due if is_first else middle, calm_low), calm_high)
        start = min(max(calmest, middle - 0.5 * wanted.width), middle + 0.5 * wanted.width)
        fee, room = 0.0, np.inf
        if ruled:
            earliest, latest = max(first, middle - 0.5 * wanted.width), min(last, middle + 0.5 * wanted.width)
            start, room, fee = start_near(plan, wanted.customer, left.route, wanted.service, start, earliest, latest)
        early, late = max(low - start, 0.0), max(start - high, 0.0)
        cost = base + fee + left.price * (early + late) + 0.5 * (left_stiffness * early**2 + right_stiffness * late**2)
        rank = cost + strained if start == start else np.inf
        if ruled and rank < slot.rank:
            rank += _rank_by_rules(plan, workspace, wanted, start, is_first)
        if rank < slot.rank:
            slot.after, slot.start, slot.cost, slot.rank = left.id, start, cost, rank
            slot.price = left.price + max(left_stiffness * early, right_stiffness * late)
            slot.longest = min(most_room, room)


@helper
def _offer_gap(plan: Plan, workspace: Workspace, wanted: Wanted, left: Record, idle: float) -> None:
    """Price the gap after a node for each slot that it can reach. Its route has at most so much ``idle`` time."""
    for side in range(2 if left.rest else 1):
        _offer_part(plan, workspace, wanted, left, idle, np.inf if side else -np.inf)


@helper
def _offer_some(plan: Plan, workspace: Workspace, wanted: Wanted, technicians: int) -> None:
    """Price only the gaps beside visits to nearby machines, and those at a few random times in each slot."""
    nodes, fleet, state = plan.nodes, plan.fleet, plan.state
    end, qualified = wanted.begin + wanted.slots * wanted.width, fleet.qualified[plan.machines[wanted.customer].skill]
    for customer in workspace.neighbours[wanted.customer, : NEARBY_MACHINES if state.travel_cost else 4]:
        node = nodes[nodes[node_before(plan, customer, wanted.begin)].later]
        while node.id != customer and node.start < end:
            if customer != wanted.customer and qualified[fleet.routes[node.route].technician]:
                _offer_gap(plan, workspace, wanted, nodes[node.previous], np.inf)
                _offer_gap(plan, workspace, wanted, node, np.inf)
            node = nodes[node.later]
    for probe in range(PROBES * wanted.slots if technicians else 0):
        time = wanted.begin + (probe + uniform(state)) * wanted.width / PROBES
        technician = workspace.technicians[below(state, technicians)]
        _offer_gap(plan, workspace, wanted, nodes[node_near(plan, technician, time)], np.inf)
    for index in range(state.journalled):  # These gaps include those that this move has just made.
        node = nodes[plan.journal[index].id]
        if node.route >= 0 and node.next != plan.journal[index].next and qualified[fleet.routes[node.route].technician]:
            _offer_gap(plan, workspace, wanted, node, np.inf)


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
def fill_slots(plan: Plan, workspace: Workspace, wanted: Wanted) -> None:
    """Record the cheapest insertion for each slot in ``workspace.slots``."""
    nodes, fleet, state = plan.nodes, plan.fleet, plan.state
    for index in range(wanted.slots):
        workspace.slots[index].cost = workspace.slots[index].rank = workspace.slots[index].total = np.inf
    end, technicians = wanted.begin + wanted.slots * wanted.width, choose_technicians(plan, workspace, wanted.customer)
    crew = len(fleet.first_route) - 1
    crowded = state.visits * technicians * wanted.width > CROWDED * state.horizon * crew
    if crowded or (wanted.care != BOLD and crew > len(workspace.technicians)):
        _offer_some(plan, workspace, wanted, technicians)
        if wanted.care < THOROUGH:
            return
    for position in range(technicians):
        technician = workspace.technicians[position]
        for route in range(route_at(fleet, technician, wanted.begin), fleet.first_route[technician + 1]):
            left = nodes[node_before(plan, state.first_route + route, wanted.begin)]
            idle = _idle_time(plan, state.first_route + route)
            while left.end <= end and idle >= wanted.service:
                if wanted.care != BOLD or uniform(state) > BLINK:
                    _offer_gap(plan, workspace, wanted, left, idle)
                if left.next < state.first_visit:
                    break
                left = nodes[left.next]
            if left.end > end:
                break
