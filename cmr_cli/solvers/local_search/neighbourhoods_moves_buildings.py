"""Move the visits to one building together. Apart, the first to go would pay a whole set-up and save none."""

from cmr_cli.jit import helper, inlined
from cmr_cli.model.rng import below, uniform
from cmr_cli.solvers.local_search.edits import join_route, leave_route, move_start, refresh
from cmr_cli.solvers.local_search.plan import Plan, is_visit
from cmr_cli.solvers.local_search.route import same_building, time_after
from cmr_cli.solvers.local_search.workspace import Workshop
from cmr_cli.solvers.local_search.workspace_moves_picking import chain_node_at, may_serve, node_near

_REACH = 0.15  # They move by up to about this share of a cycle.


@inlined
def _goes_with(plan: Plan, index: int, other: int) -> bool:
    return is_visit(plan, other) and same_building(plan.roads, plan.nodes[index].site, plan.nodes[other].site)


@helper
def move_building(plan: Plan, shop: Workshop, index: int) -> bool:
    """Take a run of visits to one building beside a visit to a nearby machine, or into any route at about that time."""
    book, nodes, customer = plan.book, plan.nodes, plan.nodes[index].customer
    while _goes_with(plan, index, nodes[index].previous):
        index = nodes[index].previous
    time = nodes[index].start + _REACH * min(shop.cycles[customer], book.horizon) * (2.0 * uniform(book) - 1.0)
    after = chain_node_at(plan, shop.neighbours[customer, below(book, shop.neighbours.shape[1])], time)
    if not is_visit(plan, after) or uniform(book) < 0.2:
        after = node_near(plan, below(book, len(plan.fleet.first_route) - 1), time)
    while is_visit(plan, after) and _goes_with(plan, after, nodes[after].next):
        after = nodes[after].next
    if nodes[after].route == nodes[index].route and (_goes_with(plan, index, after) or nodes[after].next == index):
        return False
    while may_serve(plan, nodes[after].route, index):
        following = nodes[index].next
        is_last = not _goes_with(plan, index, following)
        leave_route(plan, index)
        join_route(plan, index, after)
        start = nodes[after].end + time_after(plan, nodes[after])
        if not is_visit(plan, after):  # A route may be much longer than a day.
            start = max(start, min(time, nodes[nodes[index].next].start - book.service))
        move_start(plan, index, start)
        refresh(plan, index)
        if is_last:
            return True
        after, index = index, following
    return False
