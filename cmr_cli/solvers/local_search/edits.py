"""The elementary edits of a plan, and the cost of a node at its planned time, with the derivatives for retiming.

Every move is made of these edits. They keep the plan's cost current, and journal each node for undoing.
"""

import numpy as np

from cmr_cli.evaluation.cost import score
from cmr_cli.jit import Record, helper, inlined, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.cost_curves import (
    excess_between,
    excess_slopes,
    is_down,
    is_past_due,
    life_between,
    past_due_cost,
    service_between,
    service_slope,
    service_time,
)
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import change_penalty
from cmr_cli.model.time_windows import cycle_charges
from cmr_cli.model.tolerance import ROUNDING
from cmr_cli.solvers.local_search.plan import Plan, edit, enqueue, is_visit, link, next_move, visited_before
from cmr_cli.solvers.local_search.route import (
    latest_end,
    leg_cost,
    leg_time,
    look_up_all,
    look_up_times,
    place_breaks,
    slack_after,
    window,
)


@inlined
def _charge_cycle(plan: Plan, node: Record, renewed: float) -> float:
    """Set the cost and derivatives of the cycle from ``renewed`` to a node, and return the service time.

    The node is a visit, or the horizon of a machine that is past its due age.
    """
    state, machine = plan.state, plan.machines[node.customer]
    life = life_between(machine, renewed, node.start)
    node.cost = excess_between(machine, renewed, node.start, life)
    node.slope, curvature = excess_slopes(machine, life)
    offset = machine.best_age if is_down(machine, renewed) else node.age - machine.best_age
    if abs(offset) > 1e-6 * machine.best_age:  # This keeps a Newton step from overshooting the best age.
        curvature = max(curvature, abs(node.slope / offset))
    node.curvature = max(curvature, 1e-9 * machine.best_rate / state.horizon + 1e-200)
    if is_visit(plan, node.id):
        node.stretch = min(max(service_slope(machine, life), -0.5), 1.0)
    else:
        node.slope = node.slope if node.cost >= machine.due_excess else 0.0
        node.cost = past_due_cost(machine, node.cost)
    return service_time(machine, life)


@helper
def _charge_rules(plan: Plan, node: Record) -> None:
    """Add a node's breach penalty and change fee to its cost. A new breach is queued: retiming might remove it."""
    state, machine = plan.state, plan.machines[node.customer]
    visited, is_end = visited_before(plan, node), not is_visit(plan, node.id)
    penalty, left = cycle_charges(machine, plan.spans, visited, node.age, node.start, is_end, state.horizon)
    extra = penalty + left
    if not is_end:
        extra += change_penalty(machine, plan.spans, node.route, node.start, True)
    if penalty > 0.0 and node.penalty == 0.0:
        enqueue(plan, node)
        enqueue(plan, plan.nodes[node.earlier])
    state.penalty += penalty - node.penalty
    state.cost += extra
    node.cost, node.penalty = node.cost + extra, penalty


@inlined
def tabled_cycle(
    machine: Record, table: np.ndarray, steps_per_time: float, renewed: float, time: float
) -> tuple[float, float]:
    """Estimate a cycle's excess cost and its service time, from the machine's table if the age is within it."""
    position = (time - renewed) * steps_per_time
    if position >= len(table) - 1 or is_down(machine, renewed):
        life = life_between(machine, renewed, time)
        return excess_between(machine, renewed, time, life), service_time(machine, life)
    row = int(position)
    share = position - row
    cost = table[row, 0] + share * (table[row + 1, 0] - table[row, 0])
    return cost, table[row, 1] + share * (table[row + 1, 1] - table[row, 1])


def plan_of(problem: Problem, schedule: np.ndarray, seed: int = 0, sampled: bool = False) -> Plan:
    """Make a plan of a schedule, with spare nodes for more visits."""
    spare = int(1.5 * problem.expected_visits.sum()) + 2 * len(problem.machines) + 64
    plan = link(problem, score(problem, schedule).visits, spare)
    services = problem.due["service"][np.isfinite(problem.due["age"])]
    plan.state["service"] = (services.mean() if len(services) else 0.0) + 1e-5 * problem.horizon
    plan.state["random"], plan.state["sampled"] = seed, sampled
    _refresh_all(plan)
    return plan


@helper
def refresh(plan: Plan, index: int) -> None:
    """Work out a node's age, end and cost from its start, and then those of its chain's later nodes."""
    state, first, rounding = plan.state, index, ROUNDING * plan.state.horizon
    while not plan.nodes[index].open:
        node = edit(plan, index)
        machine, renewed, service = plan.machines[node.customer], plan.nodes[node.earlier].end, 0.0
        node.age = node.start - renewed
        state.cost -= node.cost
        node.cost = node.slope = node.curvature = 0.0
        if state.sampled:
            service = service_between(machine, renewed, node.start) if is_visit(plan, index) else 0.0
        elif is_visit(plan, index) or is_past_due(machine, machine.due_age, renewed, node.start):
            service = _charge_cycle(plan, node, renewed)
        else:
            node.cost, node.slope = machine.premium * node.age, machine.premium
        state.cost += node.cost
        moved = False
        if is_visit(plan, index):
            moved = index == first or abs(node.start + service - node.end) > rounding
            node.end = node.start + service
            if node.age < -rounding:
                state.failed = 1
            if slack_after(plan, node) < -rounding:
                enqueue(plan, node)
        if state.ruled:
            if is_visit(plan, index):
                look_up_times(plan, node)
                opening, closing = window(plan, node)
                if max(opening - node.start, node.end - closing) > rounding:
                    enqueue(plan, node)
            _charge_rules(plan, node)
        if not moved:
            return
        index = node.later


@helper
def move_start(plan: Plan, index: int, start: float) -> None:
    """Give a visit another start. The caller must refresh it."""
    node = edit(plan, index)
    node.end, node.start = node.end + start - node.start, start
    enqueue(plan, node)


@helper
def _connect(plan: Plan, origin: int, destination: int) -> None:
    node, following = edit(plan, origin), edit(plan, destination)
    leg = leg_time(plan.roads, node.origin, following.site)
    plan.state.cost += leg_cost(plan, node.origin, leg) - leg_cost(plan, node.origin, node.leg)
    node.next, following.previous, node.leg, node.price = destination, origin, leg, 0.0


@helper
def leave_route(plan: Plan, index: int) -> None:
    node = edit(plan, index)
    _connect(plan, node.previous, node.next)
    plan.state.cost -= leg_cost(plan, node.origin, node.leg)
    node.route, node.queued, node.break_ = -1, 0, 0.0
    enqueue(plan, plan.nodes[node.previous])  # Its neighbours may now move, or find that the direct trip is longer.


@helper
def join_route(plan: Plan, index: int, after: int) -> None:
    node = edit(plan, index)
    plan.state.cost += leg_cost(plan, node.origin, node.leg)
    _connect(plan, index, plan.nodes[after].next)
    _connect(plan, after, index)
    node.route = plan.nodes[after].route
    enqueue(plan, node)


@helper
def remove_visit(plan: Plan, index: int) -> None:
    """Take a visit out of the plan. The later node of its chain is left open."""
    leave_route(plan, index)
    node, state = plan.nodes[index], plan.state
    edit(plan, node.earlier).later = node.later
    edit(plan, node.later).earlier = node.earlier
    open_node(plan, node.later)
    state.cost -= node.cost
    state.penalty -= node.penalty
    node.cost, node.next, state.unused = 0.0, state.unused, index
    state.visits -= 1


@helper
def open_node(plan: Plan, index: int) -> None:
    """Clear a node's cost until the visits before it are rebuilt."""
    node = edit(plan, index)
    plan.state.cost -= node.cost
    plan.state.penalty -= node.penalty
    node.open, node.cost, node.slope, node.penalty = 1, 0.0, 0.0, 0.0


@helper
def new_visit(plan: Plan, later: int, start: float) -> int:
    """Add a visit to a chain, before the node ``later``. The caller must join it to a route and refresh it."""
    state = plan.state
    index = state.unused
    node, following = edit(plan, index), edit(plan, later)
    state.unused = node.next
    state.visits += 1
    state.most_visits = max(state.most_visits, state.visits)
    node.customer = following.customer
    node.site = node.origin = plan.machines[node.customer].site
    node.start, node.end = start, -state.horizon
    node.cost, node.penalty, node.open = 0.0, 0.0, 0
    node.earlier, node.later = following.earlier, later
    edit(plan, node.earlier).later = following.earlier = index
    return index


@kernel
def open_tight_fixed_visits(plan: Plan) -> None:
    """Open each fixed visit whose service is too long to fit. An earlier visit to its machine might shorten it."""
    plan = by_reference(plan)
    for index in range(plan.state.first_visit, plan.state.unused):
        node = plan.nodes[index]
        if node.pinned and node.end > latest_end(plan, node) + ROUNDING * plan.state.horizon:
            open_node(plan, index)
            node.end = latest_end(plan, node)
            node.room = node.end - node.start
            refresh(plan, node.later)
    next_move(plan)


@kernel
def _refresh_all(plan: Plan) -> None:
    plan = by_reference(plan)
    state = plan.state
    look_up_all(plan)
    for chain in range(state.first_route):
        index = chain
        while True:
            index = plan.nodes[index].later
            refresh(plan, index)
            if index == chain:
                break
    place_breaks(plan)
    state.cost = 0.0  # On the way, some costs were so large that the sum lost its precision.
    for index in range(state.unused):
        node = plan.nodes[index]
        state.cost += node.cost + (leg_cost(plan, node.origin, node.leg) if node.route >= 0 else 0.0)
    next_move(plan)
