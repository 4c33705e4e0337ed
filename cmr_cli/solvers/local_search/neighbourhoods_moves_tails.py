"""Exchange what two routes do from some time on."""

import numpy as np

from cmr_cli.jit import helper
from cmr_cli.model.rng import below, uniform
from cmr_cli.solvers.local_search.edits import join_route, leave_route, refresh
from cmr_cli.solvers.local_search.plan import Plan
from cmr_cli.solvers.local_search.route import lateness
from cmr_cli.solvers.local_search.workspace import Workshop
from cmr_cli.solvers.local_search.workspace_moves_picking import choose_technicians, may_serve, route_node_at

MOST_SWAPPED = 16  # A swap reaches at most so many visits past its seed.


@helper
def _hand_over(plan: Plan, first: int, count: int, after: int) -> bool:
    """Move a run of visits behind a node of another route. Return False if one of them may not go there."""
    for _ in range(count):
        if not may_serve(plan, plan.nodes[after].route, first):
            return False
        following = plan.nodes[first].next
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
        other = route_node_at(plan, shop.technicians[below(book, technicians)], nodes[seed].start)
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
    return _hand_over(plan, seed, our_count, theirs) and _hand_over(plan, their_first, their_count, ours)
