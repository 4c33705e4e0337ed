"""Pick the nodes, times and technicians that a move is built from."""

from cmr_cli.jit import helper
from cmr_cli.model.fleet import route_at
from cmr_cli.model.rng import below, uniform
from cmr_cli.solvers.local_search import tuning
from cmr_cli.solvers.local_search.plan import Plan, node_before
from cmr_cli.solvers.local_search.workspace import Workshop


@helper
def chain_node_at(plan: Plan, customer: int, time: float) -> int:
    """The customer's visit nearest to a time, or the chain's sentinel if it has none."""
    index = node_before(plan, customer, time)
    later = plan.nodes[index].later
    if index == customer or (later != customer and plan.nodes[index].start + plan.nodes[later].start <= 2.0 * time):
        return later
    return index


@helper
def route_node_at(plan: Plan, technician: int, time: float) -> int:
    """The technician's last visit that starts before a time in its shift, or that route's sentinel."""
    return node_before(plan, plan.book.first_route + route_at(plan.fleet, technician, time), time)


@helper
def node_near(plan: Plan, technician: int, time: float) -> int:
    """The same as :func:`route_node_at`, but a time between two shifts stands for the nearer one."""
    fleet, route = plan.fleet, route_at(plan.fleet, technician, time)
    if route + 1 < fleet.first_route[technician + 1]:
        route += 2.0 * time > fleet.routes[route].closing + fleet.routes[route + 1].opening
    return node_before(plan, plan.book.first_route + route, time)


@helper
def any_visit(plan: Plan) -> int:
    """Pick a visit at random, or return -1 if none is found soon. Spare nodes are used from the first on."""
    book = plan.book
    for _ in range(20):
        index = book.first_visit + below(book, book.most_visits)
        if plan.nodes[index].route >= 0:
            return index
    return -1


@helper
def may_serve(plan: Plan, route: int, index: int) -> bool:
    """Whether a visit may be moved to this route."""
    node, technician = plan.nodes[index], plan.fleet.routes[route].technician
    return not node.pinned and plan.fleet.qualified[plan.machines[node.customer].skill, technician]


@helper
def any_time(plan: Plan) -> float:
    return plan.book.since + uniform(plan.book) * (plan.book.horizon - plan.book.since)


@helper
def pick_node(plan: Plan, shop: Workshop) -> int:
    """Pick a node of a chain to build a move around. Costly nodes are picked more often."""
    book, chosen, highest = plan.book, -1, -1.0
    for _ in range(1 + below(book, tuning.TOURNAMENT)):
        index = chain_node_at(plan, shop.served[below(book, len(shop.served))], any_time(plan))
        cost = plan.nodes[index].cost + plan.nodes[plan.nodes[index].later].cost
        if cost > highest:
            chosen, highest = index, cost
    return chosen


@helper
def choose_technicians(plan: Plan, shop: Workshop, customer: int) -> int:
    """List the technicians to consider, and return their number.

    In a small fleet that is everyone. In a large one it is those who pass nearby, and a few more.
    """
    fleet, chosen, book = plan.fleet, shop.technicians, plan.book
    qualified, count = fleet.qualified[plan.machines[customer].skill], 0
    if len(qualified) <= len(chosen):
        for technician in range(len(qualified)):
            chosen[count] = technician
            count += qualified[technician]
        return count
    for attempt in range(2 * len(chosen)):
        # First come the routes in which this move has just made room.
        route = plan.journal[attempt].route if attempt < min(book.journalled, len(chosen) // 2) else -1
        if route < 0 and attempt % 4:
            node = plan.nodes[shop.neighbours[customer, below(book, shop.neighbours.shape[1])]]
            for _ in range(1 + below(book, 4)):
                node = plan.nodes[node.later]
            route = node.route
        technician = fleet.routes[route].technician if route >= 0 else below(book, len(qualified))
        while route < 0 and not qualified[technician]:  # Few may have the skill.
            technician = (technician + 1) % len(qualified)
        fresh = qualified[technician] and count < len(chosen)
        for position in range(count):
            fresh &= chosen[position] != technician
        if fresh:
            chosen[count] = technician
            count += 1
    return count
