"""Ruin and recreate: remove the visits of a few related machines, and plan them afresh."""

import numpy as np

from cmr_cli.jit import helper
from cmr_cli.model.cost_curves import is_down, service_at
from cmr_cli.model.rng import below, uniform
from cmr_cli.model.time_windows import has_dues
from cmr_cli.solvers.local_search import tuning
from cmr_cli.solvers.local_search.edits import open_node, remove_visit
from cmr_cli.solvers.local_search.insertion import BOLD
from cmr_cli.solvers.local_search.plan import Plan
from cmr_cli.solvers.local_search.ruin_and_recreate_moves_chains import Order, rebuild_chain
from cmr_cli.solvers.local_search.start_times import settle
from cmr_cli.solvers.local_search.workspace import Workshop
from cmr_cli.solvers.local_search.workspace_moves_picking import any_time, chain_node_at, route_node_at


@helper
def _ruin_around(plan: Plan, shop: Workshop, index: int, cycles: float, count: int) -> int:
    """Remove the chain's visits within so many cycles of a node, unless that chain is already open."""
    nodes, customer = plan.nodes, plan.nodes[index].customer
    if index >= plan.book.first_route and index < plan.book.first_visit:
        return count
    for position in range(count):
        if nodes[shop.opened[position]].customer == customer:
            return count
    if shop.cycles[customer] == np.inf:
        return count
    time, reach = nodes[index].start, cycles * shop.cycles[customer]
    if nodes[index].pinned and uniform(plan.book) < 0.5:  # The visits on one side of an appointment are removed.
        index = nodes[index].later
    while nodes[index].earlier != customer and nodes[nodes[index].earlier].start >= time - reach:
        if nodes[nodes[index].earlier].pinned:
            break
        index = nodes[index].earlier
    while index != customer and not nodes[index].pinned and nodes[index].start <= time + reach:
        remove_visit(plan, index)
        index = nodes[index].later
    open_node(plan, index)
    shop.opened[count] = index
    return count + 1


@helper
def _ruin(plan: Plan, shop: Workshop, seed: int) -> int:
    """Open a few chains around a node: those of nearby sites, and others that are visited at that time."""
    book, nodes = plan.book, plan.nodes
    customer, time = nodes[seed].customer, nodes[seed].start
    if seed < book.first_route:
        time = any_time(plan)
        machine = plan.machines[customer]
        if has_dues(machine):  # Room is needed in one of its windows.
            due = plan.spans[machine.first_due + below(book, machine.first_hours - machine.first_due)]
            first = max(due.opening, book.now)
            time = first + uniform(book) * max(min(due.closing, book.horizon) - first, 0.0)
    wanted, whole = (1 + int(tuning.MOST_RUINED * 0.9 * uniform(book) ** 1.8), uniform(book) < tuning.WHOLE_SHARE)
    index, count = seed, 0
    spread = 0.0 if has_dues(plan.machines[customer]) else 0.3 * shop.cycles[customer]
    for _ in range(3 * wanted):
        count = _ruin_around(plan, shop, index, tuning.WHOLE_CYCLES if whole else 1.5 * uniform(book), count)
        if count >= wanted:
            break
        if uniform(book) < tuning.NEARBY_SHARE:
            nearest = int(shop.neighbours.shape[1] * uniform(book) ** 1.5)
            index = chain_node_at(plan, shop.neighbours[customer, nearest], time)
        else:
            technician = below(book, len(plan.fleet.first_route) - 1)
            index = route_node_at(plan, technician, time + uniform(book) * spread)
    return count


@helper
def _some_service(plan: Plan, shop: Workshop, index: int) -> float:
    """Guess the length of the visits before an open node. A random guess gives every length a chance."""
    node = plan.nodes[index]
    machine = plan.machines[node.customer]
    if is_down(machine, plan.nodes[node.earlier].end) and uniform(plan.book) < 0.5:
        return machine.corrective_time
    return service_at(machine, shop.ages[node.customer] * (1.0 + (2.0 * uniform(plan.book) - 1.0) ** 5))


@helper
def ruin_and_recreate(plan: Plan, shop: Workshop, seed: int, limit: float) -> bool:
    """Rebuild a few related chains in random order, giving up once the cost looks sure to pass ``limit``."""
    book = plan.book
    count = _ruin(plan, shop, seed)
    detour_cost = tuning.DETOUR_COST * book.unit / book.service * max(1.15 * uniform(book) - 0.15, 0.0) ** 2
    for left in range(count, 0, -1):
        if not settle(plan, shop.steps):
            return False
        position = below(book, left)
        index, shop.opened[position] = shop.opened[position], shop.opened[left - 1]
        budget = tuning.OPTIMISM * (limit - book.cost) + 20.0 * book.negligible
        if budget <= 0.0:
            return False
        if not rebuild_chain(plan, shop, index, Order(_some_service(plan, shop, index), budget, detour_cost, BOLD)):
            return False
    return True
