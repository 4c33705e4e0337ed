"""Find a place near a time for one visit, by trying a few routes at random."""

import numpy as np

from cmr_cli.jit import helper
from cmr_cli.model.rng import below, uniform
from cmr_cli.model.rules import nearest_start
from cmr_cli.solvers.local_search import sampled_tuning as tuning
from cmr_cli.solvers.local_search.edits import join_route, move_start
from cmr_cli.solvers.local_search.feasibility_engine_yielding import pull_before
from cmr_cli.solvers.local_search.plan import Plan, is_visit
from cmr_cli.solvers.local_search.route import gap_after, start_near
from cmr_cli.solvers.local_search.workspace import Workshop
from cmr_cli.solvers.local_search.workspace_moves_picking import chain_node_at, node_near


@helper
def some_technician(plan: Plan, shop: Workshop, customer: int, time: float) -> int:
    """Pick anyone, or someone who visits a nearby machine at about this time."""
    book = plan.book
    if uniform(book) < tuning.NEARBY_SHARE:
        neighbour = shop.neighbours[customer, below(book, min(shop.neighbours.shape[1], tuning.NEIGHBOURS))]
        route = plan.nodes[chain_node_at(plan, neighbour, time)].route
        if route >= 0:
            return plan.fleet.routes[route].technician
    return below(book, len(plan.fleet.first_route) - 1)


@helper
def place(plan: Plan, shop: Workshop, index: int, time: float, tries: int, technician: int) -> bool:
    """Put a visit that is on no route in the best of a few places. The first is this technician's, if any."""
    book, node = plan.book, plan.nodes[index]
    service, best, best_start, least = node.end - node.start, -1, time, np.inf
    if book.ruled:
        time = nearest_start(plan.machines[node.customer], plan.spans, time, service, -book.horizon, 2.0 * book.horizon)
        if time != time:
            return False
    for attempt in range(tries):
        if attempt or technician < 0:
            technician = some_technician(plan, shop, node.customer, time)
        if not plan.fleet.qualified[plan.machines[node.customer].skill, technician]:
            continue
        left = plan.nodes[node_near(plan, technician, time + (uniform(book) - 0.5) * service)]
        low, high, detour = gap_after(plan, left, node.customer, service, time)
        start, fee = min(max(time, min(low, high)), max(low, high) if is_visit(plan, left.next) else high), 0.0
        if book.ruled:
            start, _, fee = start_near(
                plan, node.customer, left.route, service, start, min(start, time), max(start, time)
            )
        misfit = abs(start - time) + tuning.OVERLAP_WEIGHT * (max(low - start, 0.0) + max(start - high, 0.0))
        misfit += tuning.DETOUR_WEIGHT * detour + (book.travel_cost * detour + fee) * book.service / book.unit
        if misfit < least:
            best, best_start, least = left.id, start, misfit
    if best < 0:
        return False
    move_start(plan, index, best_start)
    join_route(plan, index, best)
    pull_before(plan, index)
    return True
