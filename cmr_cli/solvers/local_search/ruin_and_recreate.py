"""Ruin and recreate: remove the visits of a few related machines, and reinsert them one machine at a time.

Recreate chooses how many visits a machine gets between two nodes of its chain, when, and in which gaps. That is a
shortest path through the slots, since a visit's cost depends only on the visit before it. Construction
(:func:`fill_chain`) is recreate without a ruin.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper
from cmr_cli.model.cost_curves import is_down, is_past_due, past_due_cost, service_at, service_between
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.rng import below, uniform
from cmr_cli.model.time_windows import cycle_charges, has_windows, window_after
from cmr_cli.model.tolerance import MARGIN
from cmr_cli.solvers.local_search import tuning
from cmr_cli.solvers.local_search.edits import join_route, new_visit, open_node, refresh, remove_visit, tabled_cycle
from cmr_cli.solvers.local_search.insertion import ANNEALING, NO_PUSH, QUICK, THOROUGH, Request, fill_slots
from cmr_cli.solvers.local_search.plan import Plan, edit, is_visit, next_move, node_before, undo, visited_before
from cmr_cli.solvers.local_search.start_times import optimise_starts
from cmr_cli.solvers.local_search.tuning import SLOTS_PER_CYCLE
from cmr_cli.solvers.local_search.workspace import (
    MOST_SLOTS,
    TABLE_STEPS,
    Workspace,
    any_time,
    chain_node_at,
    route_node_at,
)

_YOUNGEST = 0.5  # QUICK insertion makes no visit before this share of the best age.
_SLOTS_IN_WINDOW, _LATE_SHARE = 3, 0.25  # The share of the tries that also look beyond the last window.
_LATE = 1.3  # A cycle that is so many times as long as it should be may have room for another visit.
_AHEAD = 0.4  # A chain ends so many cycles later, or else a visit that is due just before its end would be early.
_MOST_CYCLES = 50  # A longer interval has too few slots for all its visits, so it is filled again.
_TRIES, _URGENT_TRIES, _APPOINTMENT_TRIES = 3, 9, 100


# Recreate


class _RebuildOptions(NamedTuple):
    """How a chain is to be rebuilt."""

    service: float  # A guess at a visit's length, which depends on the chain.
    budget: float  # The limit on its visits' estimated cost.
    detour_cost: float
    mode: int


@helper
def _cheapest_chain(plan: Plan, workspace: Workspace, request: Request, later: Record) -> int:
    """Find the cheapest chain of visits up to the node ``later``, and return its last slot.

    The result is -1 if that chain has no visits, and -2 if no chain is within the budget.
    """
    machine, slots, table = plan.machines[request.customer], workspace.slots, workspace.table[request.customer]
    steps_per_time = TABLE_STEPS / workspace.cycles[request.customer]
    is_tail, until, horizon = later.id < plan.state.first_route, later.start, plan.state.horizon
    best, best_total, is_limited = -2, request.budget, machine.max_age < np.inf or has_windows(machine)
    # Slots are coarse, so half of the time a cycle may be a little too long, which retiming may then correct.
    has_grace = request.mode == ANNEALING and machine.max_age < np.inf
    grace = request.width * max(uniform(plan.state) - 0.5, 0.0) if has_grace else 0.0
    for source in range(-1, request.slots):
        total, visited, end = 0.0, request.visited, request.renewed
        if source >= 0:
            total, visited, end = slots[source].total, slots[source].start, slots[source].end
        if total >= request.budget or end > until:
            continue
        penalty, left = cycle_charges(machine, plan.spans, visited, until - end - grace, until, is_tail, horizon)
        closing = penalty + left
        if is_tail and not is_past_due(machine, machine.due_age, end, until):
            closing += machine.premium * (until - end)
        else:
            cost, service = tabled_cycle(machine, table, steps_per_time, end, until)
            closing += past_due_cost(machine, cost) if is_tail else cost if service <= later.room else np.inf
        if total + closing < best_total:
            best, best_total = source, total + closing
        for index in range(max(source + 1, int((end - request.begin) / request.width)), request.slots):
            slot = slots[index]
            age = slot.start - end
            if total + slot.cost >= min(slot.total, best_total) or age < 0.0:
                continue
            cost, service = tabled_cycle(machine, table, steps_per_time, end, slot.start)
            penalty = 0.0
            if is_limited:
                penalty = cycle_charges(machine, plan.spans, visited, age - grace, slot.start, False, horizon)[0]
            cost += penalty
            if total + cost >= best_total and (age > machine.best_age or penalty > 0.0):
                break
            cost += total + slot.cost + slot.price * (service - request.service)
            if cost < slot.total and service <= slot.longest:
                slot.source, slot.total, slot.end = source, cost, slot.start + service
    return best


@helper
def _due_time(plan: Plan, later: Record) -> float:
    """The best time for the first visit of those before a node, however they are planned now."""
    machine, renewed = plan.machines[later.customer], plan.nodes[later.earlier].end
    if is_down(machine, renewed):
        return -np.inf
    due = renewed + min(machine.best_age, machine.max_age) - MARGIN * plan.state.horizon
    index = window_after(machine, plan.spans, visited_before(plan, later))
    return min(due, plan.spans[index].opening) if index < machine.first_hours else due


@helper
def _insertion_interval(
    plan: Plan, workspace: Workspace, later: Record, due: float, mode: int
) -> tuple[float, float, float]:
    """The interval in which to insert the visits before a node, and the width of a slot."""
    state, machine, renewed = plan.state, plan.machines[later.customer], plan.nodes[later.earlier].end
    width, begin, end = min(workspace.cycles[later.customer], state.horizon) / SLOTS_PER_CYCLE, renewed, later.start
    if mode == QUICK:
        begin = min(renewed + _YOUNGEST * workspace.ages[later.customer], due if has_windows(machine) else np.inf)
    if has_windows(machine) and machine.law == NEVER and machine.max_age == np.inf:  # Only a due visit is of any use.
        begin = min(max(begin, due), end)
        last = plan.spans[max(window_after(machine, plan.spans, end) - 1, machine.first_window)]
        if last.closing > max(begin, state.now) and (mode == QUICK or uniform(state) > _LATE_SHARE):
            end, width = min(end, last.closing), min(width, (last.closing - last.opening) / _SLOTS_IN_WINDOW)
    return max(begin, state.now), end, width


@helper
def _rebuild_chain(plan: Plan, workspace: Workspace, index: int, options: _RebuildOptions) -> bool:
    """Insert the cheapest chain of visits before an open node. Return False if its estimate exceeds the budget."""
    state, later = plan.state, edit(plan, index)
    service, budget, detour_cost, mode = options
    renewed, visited, due = plan.nodes[later.earlier].end, visited_before(plan, later), _due_time(plan, later)
    begin, end, width = _insertion_interval(plan, workspace, later, due, mode)
    span = max(end - begin, 1e-9 * state.horizon)
    width = max(width if later.room == np.inf else 0.0, span / (MOST_SLOTS - 2))
    begin -= uniform(state) * width
    slots, due = int(span / width) + 2, max(due, begin)
    request = Request(later.customer, renewed, visited, due, begin, width, slots, service, budget, detour_cost, mode)
    fill_slots(plan, workspace, request)
    chosen = _cheapest_chain(plan, workspace, request, later)
    if chosen == -2:
        return False
    first = index
    while chosen >= 0:
        if state.unused < 0:
            return False
        slot = workspace.slots[chosen]
        first, chosen = new_visit(plan, first, slot.start), slot.source
        join_route(plan, first, slot.after)
    later.open = 0
    refresh(plan, first)
    return True


# Ruin, and the whole move


@helper
def _ruin_around(plan: Plan, workspace: Workspace, index: int, cycles: float, count: int) -> int:
    """Remove the chain's visits within so many cycles of a node, unless that chain is already open."""
    nodes, customer = plan.nodes, plan.nodes[index].customer
    if index >= plan.state.first_route and index < plan.state.first_visit:
        return count
    for position in range(count):
        if nodes[workspace.opened[position]].customer == customer:
            return count
    if workspace.cycles[customer] == np.inf:
        return count
    time, reach = nodes[index].start, cycles * workspace.cycles[customer]
    if nodes[index].pinned and uniform(plan.state) < 0.5:  # The visits on one side of an appointment are removed.
        index = nodes[index].later
    while nodes[index].earlier != customer and nodes[nodes[index].earlier].start >= time - reach:
        if nodes[nodes[index].earlier].pinned:
            break
        index = nodes[index].earlier
    while index != customer and not nodes[index].pinned and nodes[index].start <= time + reach:
        remove_visit(plan, index)
        index = nodes[index].later
    open_node(plan, index)
    workspace.opened[count] = index
    return count + 1


@helper
def _ruin(plan: Plan, workspace: Workspace, seed: int) -> int:
    """Open a few chains around a node: those of nearby sites, and others that are visited at that time."""
    state, nodes = plan.state, plan.nodes
    customer, time = nodes[seed].customer, nodes[seed].start
    if seed < state.first_route:
        time = any_time(plan)
        machine = plan.machines[customer]
        if has_windows(machine):  # Room is needed in one of its windows.
            due = plan.spans[machine.first_window + below(state, machine.first_hours - machine.first_window)]
            first = max(due.opening, state.now)
            time = first + uniform(state) * max(min(due.closing, state.horizon) - first, 0.0)
    wanted, whole = (1 + int(tuning.MOST_RUINED * 0.9 * uniform(state) ** 1.8), uniform(state) < tuning.WHOLE_SHARE)
    index, count = seed, 0
    spread = 0.0 if has_windows(plan.machines[customer]) else 0.3 * workspace.cycles[customer]
    for _ in range(3 * wanted):
        count = _ruin_around(plan, workspace, index, tuning.WHOLE_CYCLES if whole else 1.5 * uniform(state), count)
        if count >= wanted:
            break
        if uniform(state) < tuning.NEARBY_SHARE:
            nearest = int(workspace.neighbours.shape[1] * uniform(state) ** 1.5)
            index = chain_node_at(plan, workspace.neighbours[customer, nearest], time)
        else:
            technician = below(state, len(plan.fleet.first_route) - 1)
            index = route_node_at(plan, technician, time + uniform(state) * spread)
    return count


@helper
def _some_service(plan: Plan, workspace: Workspace, index: int) -> float:
    """Guess the length of the visits before an open node. A random guess gives every length a chance."""
    node = plan.nodes[index]
    machine = plan.machines[node.customer]
    if is_down(machine, plan.nodes[node.earlier].end) and uniform(plan.state) < 0.5:
        return machine.corrective_time
    return service_at(machine, workspace.ages[node.customer] * (1.0 + (2.0 * uniform(plan.state) - 1.0) ** 5))


@helper
def ruin_and_recreate(plan: Plan, workspace: Workspace, seed: int, limit: float) -> bool:
    """Ruin a few related chains and recreate them in random order. Give up once the estimate exceeds ``limit``."""
    state = plan.state
    count = _ruin(plan, workspace, seed)
    detour_cost = tuning.DETOUR_COST * state.unit / state.service * max(1.15 * uniform(state) - 0.15, 0.0) ** 2
    for left in range(count, 0, -1):
        if not optimise_starts(plan, workspace.steps):
            return False
        position = below(state, left)
        index, workspace.opened[position] = workspace.opened[position], workspace.opened[left - 1]
        budget = tuning.OPTIMISM * (limit - state.cost) + 20.0 * state.negligible
        if budget <= 0.0:
            return False
        if not _rebuild_chain(
            plan,
            workspace,
            index,
            _RebuildOptions(_some_service(plan, workspace, index), budget, detour_cost, ANNEALING),
        ):
            return False
    return True


# Construction


@helper
def _tries_for(plan: Plan, workspace: Workspace, node: Record) -> int:
    """How often it is worth trying to put visits into the cycle that ends at this node."""
    if node.open:
        return _APPOINTMENT_TRIES
    if node.penalty > 0.0 or is_down(plan.machines[node.customer], plan.nodes[node.earlier].end):
        return _URGENT_TRIES
    if node.age > _LATE * workspace.ages[node.customer]:
        return _TRIES
    return 1 if not is_visit(plan, node.id) and _due_time(plan, node) < node.start else 0


@helper
def _fill(plan: Plan, workspace: Workspace, node: Record, tried: int) -> bool:
    """Add visits before a node if they pay. One that is open needs them, whatever they cost."""
    state, machine, earlier = plan.state, plan.machines[node.customer], node.earlier
    renewed, limit = plan.nodes[earlier].end, np.inf if node.open else state.cost - state.negligible
    due = min(max(_due_time(plan, node), state.now), state.horizon)
    if tried % 2:  # Only a shorter or a longer visit may fit.
        due = renewed + uniform(state) ** 2 * (node.start - renewed)
    mode = THOROUGH if tried or due <= state.now or is_visit(plan, node.id) else QUICK
    if tried % 3 == 2:
        mode = NO_PUSH
    open_node(plan, node.id)
    options = _RebuildOptions(service_between(machine, renewed, due), limit - state.cost, state.detour_cost, mode)
    kept = _rebuild_chain(plan, workspace, node.id, options) and optimise_starts(plan, workspace.steps)
    kept = kept and state.cost < limit and node.earlier != earlier
    if not kept:
        undo(plan)
    next_move(plan)
    while kept and plan.nodes[earlier].later != node.id:
        earlier = plan.nodes[earlier].later
        visit = plan.nodes[earlier]
        workspace.crowding[plan.fleet.routes[visit.route].technician] += state.fairness * (visit.end - visit.start)
    return kept


@helper
def fill_chain(plan: Plan, workspace: Workspace, customer: int) -> None:
    """Move the chain's end past ``state.until``, and insert visits into its overlong cycles from ``state.since`` on."""
    edit(plan, customer).start = min(plan.state.until + _AHEAD * workspace.cycles[customer], plan.state.horizon)
    refresh(plan, customer)
    next_move(plan)
    earlier = plan.nodes[node_before(plan, customer, plan.state.since)]
    while True:
        node, filled = plan.nodes[earlier.later], False
        for tried in range(_tries_for(plan, workspace, node)):
            filled = filled or _fill(plan, workspace, node, tried)
        if filled and node.start - earlier.end > _MOST_CYCLES * workspace.cycles[customer]:
            continue
        if node.id == customer:
            return
        earlier = node
