"""The moves of the search. Each changes the plan in place, and says whether it is still feasible."""

import numpy as np

from cmr_cli.jit import helper
from cmr_cli.model.chance import below, uniform
from cmr_cli.model.fleet import route_at
from cmr_cli.solvers.engine import tuning
from cmr_cli.solvers.engine.edits import join_route, leave_route, open_node, refresh, remove_visit
from cmr_cli.solvers.engine.moves.chains import rebuild_chain
from cmr_cli.solvers.engine.moves.gaps import choose_technicians
from cmr_cli.solvers.engine.plan import Plan, node_before
from cmr_cli.solvers.engine.route import lateness
from cmr_cli.solvers.engine.timing import settle
from cmr_cli.solvers.engine.workshop import Workshop

MOST_SWAPPED = 16  # A swap takes at most so many visits from each route.


@helper
def _chain_node_at(plan: Plan, customer: int, time: float) -> int:
    """The customer's visit nearest to a time, or the chain's sentinel if it has none."""
    index = node_before(plan, customer, time)
    later = plan.nodes[index].later
    if index == customer or (later != customer and plan.nodes[index].start + plan.nodes[later].start <= 2.0 * time):
        return later
    return index


@helper
def _route_node_at(plan: Plan, shop: Workshop, technician: int, time: float) -> int:
    """The technician's last visit that starts before a time in its shift, or that route's sentinel."""
    return node_before(plan, plan.book.first_route + route_at(plan.fleet, technician, time), time)


@helper
def _any_time(plan: Plan) -> float:
    return plan.book.since + uniform(plan.book) * (plan.book.horizon - plan.book.since)


@helper
def pick_node(plan: Plan, shop: Workshop) -> int:
    """Pick a node of a chain to build a move around. Costly nodes are picked more often."""
    book, chosen, highest = plan.book, -1, -1.0
    for _ in range(1 + below(book, tuning.TOURNAMENT)):
        index = _chain_node_at(plan, shop.served[below(book, len(shop.served))], _any_time(plan))
        cost = plan.nodes[index].cost + plan.nodes[plan.nodes[index].later].cost
        if cost > highest:
            chosen, highest = index, cost
    return chosen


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
        time = _any_time(plan)
    wanted, whole = (1 + int(tuning.MOST_RUINED * 0.9 * uniform(book) ** 1.8), uniform(book) < tuning.WHOLE_SHARE)
    index, count = seed, 0
    for _ in range(3 * wanted):
        count = _ruin_around(plan, shop, index, tuning.WHOLE_CYCLES if whole else 1.5 * uniform(book), count)
        if count >= wanted:
            break
        if uniform(book) < tuning.NEARBY_SHARE:
            nearest = int(shop.neighbours.shape[1] * uniform(book) ** 1.5)
            index = _chain_node_at(plan, shop.neighbours[customer, nearest], time)
        else:
            technician = below(book, len(plan.fleet.first_route) - 1)
            index = _route_node_at(plan, shop, technician, time + uniform(book) * 0.3 * shop.cycles[customer])
    return count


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
        if budget <= 0.0 or not rebuild_chain(plan, shop, index, budget, detour_cost):
            return False
    return settle(plan, shop.steps)


@helper
def _hand_over(plan: Plan, shop: Workshop, first: int, count: int, after: int) -> bool:
    """Move a run of visits behind a node of another route. Return False if one of them may not go there."""
    technician = plan.fleet.routes[plan.nodes[after].route].technician
    for _ in range(count):
        node = plan.nodes[first]
        if node.pinned or not plan.fleet.qualified[plan.machines[node.customer].skill, technician]:
            return False
        following = node.next
        leave_route(plan, first)
        join_route(plan, first, after)
        if plan.book.ruled:  # Its fee depends on its technician.
            refresh(plan, first)
        after, first = first, following
    return True


@helper
def _count_until(plan: Plan, after: int, time: float) -> int:
    """How many visits follow a node of a route before a time."""
    count, node = 0, plan.nodes[plan.nodes[after].next]
    while node.id >= plan.book.first_visit and node.start < time:
        count, node = count + 1, plan.nodes[node.next]
    return count


@helper
def swap_tails(plan: Plan, shop: Workshop, seed: int) -> bool:
    """Exchange what two routes do from the visit ``seed`` on: to their ends, or for a while."""
    book, nodes = plan.book, plan.nodes
    ours, theirs, least = nodes[seed].previous, -1, np.inf
    technicians = choose_technicians(plan, shop, nodes[seed].customer)
    for _ in range(min(technicians, 4)):
        other = _route_node_at(plan, shop, shop.technicians[below(book, technicians)], nodes[seed].start)
        late = lateness(plan, other, seed) + lateness(plan, ours, nodes[other].next)
        if nodes[other].route != nodes[seed].route and late < least:
            theirs, least = other, late
    if theirs < 0:
        return False
    last = seed
    for _ in range(MOST_SWAPPED if uniform(book) < 0.6 else below(book, 4)):
        if last >= book.first_visit:
            last = nodes[last].next
    until = nodes[last].end if last >= book.first_visit else 2.0 * book.horizon
    our_count, their_count = _count_until(plan, ours, until), _count_until(plan, theirs, until)
    their_first = nodes[theirs].next
    if not (_hand_over(plan, shop, seed, our_count, theirs) and _hand_over(plan, shop, their_first, their_count, ours)):
        return False
    return settle(plan, shop.steps)
