"""Optimal start times for a segment of one route, the rest of the plan being fixed. This is called retiming.

Each visit's cost is taken as a parabola in its shift d, and its end moves by (1 + stretch)·d. Writing d = scale·y +
offset turns the precedence constraints into "y never falls along the route". That is an isotonic regression, which
pooling adjacent violators solves in one pass. Repeating it is Newton's method.

Opening hours and fixed visits are hard bounds. A maximum interval, a contract's or task's time window and a promised
day are soft bounds, which are kept as far as the hard ones allow. All bounds are given in y, and rise along the route.
"""

import numpy as np

from cmr_cli.jit import Record, helper, inlined, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.rules import promise_kept
from cmr_cli.model.tolerance import MARGIN, ROUNDING
from cmr_cli.solvers.local_search.edits import refresh
from cmr_cli.solvers.local_search.plan import Plan, edit, enqueue, next_move
from cmr_cli.solvers.local_search.route import (
    contract_window,
    leeway,
    next_to_time,
    place_break,
    postpone_break,
    slack_after,
    window,
)
from cmr_cli.solvers.local_search.tuning import IMPROVING_STEPS, MOST_STEPS, REPEAT_GAIN, SPREAD_GAIN

REACH = 10  # So many visits are retimed on each side of the queued one.

_STEP = np.dtype(
    [
        ("node", "i8"),
        *[(name, "f8") for name in ("scale", "offset", "arcs", "slack", "weight", "target", "shift")],
        *[(name, "f8") for name in ("low", "high", "soft_low")],  # The bounds on y.
        # The rest describe the pool that ends at this step. A pool is a run of visits that move as one.
        ("pool_first", "i8"),
        *[(name, "f8") for name in ("pool_weight", "pool_sum", "level")],
    ],
    align=True,
)


@helper
def _hard_bounds(plan: Plan, node: Record) -> tuple[float, float]:
    """The least and the greatest shift of a visit's start within its hard bounds."""
    opening, closing = window(plan, node)
    low, high = opening - node.start, (closing - node.end) / (1.0 + node.stretch)
    return (max(low, 0.0), min(high, 0.0)) if node.pinned else (low, high)


@helper
def _soft_bounds(plan: Plan, node: Record) -> tuple[float, float]:
    """The least and the greatest shift of a visit's start within its soft bounds."""
    machine, later, margin = plan.machines[node.customer], plan.nodes[node.later], MARGIN * plan.state.horizon
    first, last = contract_window(plan, node)
    low, high = min(first + margin - node.start, 0.0), max(last - margin - node.start, 0.0)
    kept = promise_kept(machine, plan.spans, node.route, node.start)
    if kept >= 0:
        low = max(low, min(plan.spans[kept].opening + margin - node.start, 0.0))
        high = min(high, max(plan.spans[kept].closing - margin - node.start, 0.0))
    own, following = machine.max_age - margin - node.age, machine.max_age - margin - later.age
    # A neighbour in the chain that is on the same route may move too, so each takes half of the room.
    own *= 0.5 if own > 0.0 and plan.nodes[node.earlier].route == node.route else 1.0
    following *= 0.5 if following > 0.0 and later.route == node.route else 1.0
    if not later.open:
        low = max(low, -following / (1.0 + node.stretch), 0.0 if later.room < np.inf else -np.inf)
        high = max(high, low)
    return low, min(high, own)


@helper
def _set_bounds(plan: Plan, steps: np.ndarray, count: int, padding: float) -> bool:
    """Fill in each step's ``low`` and ``high``. Return False if the hard bounds leave no room with this padding."""
    rounding, floor = ROUNDING * plan.state.horizon, 0.0
    ceiling = -(steps[count].offset + padding * steps[count].arcs) / steps[count].scale
    if not plan.state.ruled:
        for position in range(count):
            steps[position].low, steps[position].high = floor, max(ceiling, floor)
        return True
    for position in range(count):
        step = steps[position]
        low, high = _hard_bounds(plan, plan.nodes[step.node])
        offset = step.offset + padding * step.arcs
        step.slack = min(step.slack, min(-low, high))  # A visit that is out of bounds must move, whatever it gains.
        step.low = floor = max(floor, (low - offset) / step.scale)
        step.high = (high - offset) / step.scale
        if min(ceiling, step.high) < floor - 0.5 * rounding / step.scale:
            return False
    for position in range(count - 1, -1, -1):
        step = steps[position]
        node = plan.nodes[step.node]
        low, high = _soft_bounds(plan, node)
        offset = step.offset + padding * step.arcs
        if node.penalty + plan.nodes[node.later].penalty > 0.0:
            step.slack = -np.inf
        step.soft_low = (low - offset) / step.scale
        step.high = ceiling = max(min(min(ceiling, step.high), (high - offset) / step.scale), step.low)
    floor = 0.0
    for position in range(count):
        step = steps[position]
        step.low = floor = min(max(max(floor, step.low), step.soft_low), step.high)
    return True


def empty_steps() -> np.ndarray:
    return np.zeros(2 * REACH + 2, _STEP)


@inlined
def stiffness(plan: Plan, node: Record) -> float:
    """The second derivative of the cost of moving a visit, which changes its own age and the next visit's."""
    return node.pull + node.curvature + plan.nodes[node.later].curvature * (1.0 + node.stretch) ** 2


@inlined
def _gradient(plan: Plan, node: Record) -> float:
    if node.pull:  # A promised start outweighs the best age.
        return stiffness(plan, node) * (node.start - node.promised)
    later = plan.nodes[node.later]
    ageing = later.slope
    if node.later >= plan.state.first_visit:  # An older machine takes longer to service, which has a price too.
        ageing += later.stretch * (later.price - plan.nodes[later.later].slope)
    return node.slope - (1.0 + node.stretch) * ageing


@helper
def _lay_out(plan: Plan, steps: np.ndarray, index: int) -> int:
    """Fill in the steps around a node, and one more for the fixed node after them. Return their number."""
    nodes, first_visit = plan.nodes, plan.state.first_visit
    for _ in range(REACH + 1):
        if index >= first_visit:
            index = nodes[index].previous
    node, count = nodes[index], 0
    if index < first_visit:  # A visit here would stay queued, since the trip to it is not among the steps.
        node.queued = 0
    scale, offset, arcs, growth = 1.0, 0.0, 0.0, 1.0
    while True:
        step = steps[count]
        step.node, step.slack = node.next, slack_after(plan, node)
        scale, offset, arcs = scale * growth, offset * growth - step.slack, arcs * growth + 1.0
        step.scale, step.offset, step.arcs = scale, offset, arcs
        if node.next < first_visit or count == len(steps) - 1:
            return count
        node = nodes[node.next]
        node.queued, growth = 0, 1.0 + node.stretch
        count += 1


@helper
def _pool(plan: Plan, steps: np.ndarray, count: int, padding: float) -> None:
    """Solve the bounded isotonic regression by pooling adjacent violators."""
    for position in range(count):
        step = steps[position]
        node = plan.nodes[step.node]
        curvature = stiffness(plan, node)
        step.offset += padding * step.arcs
        step.weight, step.target = (
            curvature * step.scale**2,
            (-_gradient(plan, node) / curvature - step.offset) / step.scale,
        )
        step.pool_first, step.pool_weight, step.pool_sum = position, step.weight, step.weight * step.target
        step.level = max(min(step.target, step.high), step.low)
        while step.pool_first > 0 and steps[step.pool_first - 1].level >= step.level:
            left = steps[step.pool_first - 1]
            step.pool_first = left.pool_first
            step.pool_weight += left.pool_weight
            step.pool_sum += left.pool_sum
            step.level = max(min(step.pool_sum / step.pool_weight, steps[step.pool_first].high), step.low)


@helper
def _move_pool(plan: Plan, steps: np.ndarray, last: int) -> None:
    """Move a pool, if that gains enough or one of its legs is infeasible, and set its legs' shadow prices."""
    state, pool = plan.state, steps[last]
    gain, slack = 0.0, steps[last + 1].slack
    for position in range(pool.pool_first, last + 1):
        step = steps[position]
        now = -step.offset / step.scale
        gain += 0.5 * step.weight * ((now - step.target) ** 2 - (pool.level - step.target) ** 2)
        slack, step.shift = min(slack, step.slack), 0.0
    if gain <= state.negligible and slack >= -ROUNDING * state.horizon:
        return
    pressure = max(pool.level * pool.pool_weight - pool.pool_sum, 0.0) if pool.level == 0.0 else 0.0
    for position in range(pool.pool_first, last + 1):
        step = steps[position]
        node = edit(plan, step.node)
        step.shift = 0.0 if node.pinned else step.scale * pool.level + step.offset
        pressure -= step.weight * (pool.level - step.target)
        node.start, node.price = node.start + step.shift, max(pressure, 0.0) / steps[position + 1].scale


@helper
def _retime(plan: Plan, steps: np.ndarray, index: int, thoroughness: float) -> None:
    """Retime the visits around a node, and queue further nodes if that is needed.

    At a ``thoroughness`` of 1, every large step queues more retiming. At 0, only lateness does.
    """
    state, count = plan.state, _lay_out(plan, steps, index)
    room = -steps[count].offset
    if room < -ROUNDING * state.horizon:
        state.failed = 1
        return
    padding = max(min(state.padding, 0.5 * room / steps[count].arcs), 0.0)
    while not _set_bounds(plan, steps, count, padding):
        if padding == 0.0:
            state.failed = 1
            return
        padding = 0.0
    _pool(plan, steps, count, padding)
    last = count - 1
    while last >= 0:
        _move_pool(plan, steps, last)
        last = steps[last].pool_first - 1
    for position in range(count):
        step = steps[position]
        if step.shift == 0.0:
            continue
        node = plan.nodes[step.node]
        refresh(plan, step.node)
        impact = thoroughness * step.shift**2 * stiffness(plan, node)
        if (
            slack_after(plan, plan.nodes[node.previous]) < -ROUNDING * state.horizon
            or impact > REPEAT_GAIN * state.negligible
        ):
            enqueue(plan, node)
        if impact > SPREAD_GAIN * state.negligible:  # The optimal starts of the machine's other visits change too.
            enqueue(plan, plan.nodes[node.earlier])
            enqueue(plan, plan.nodes[node.later])


@helper
def optimise_starts(plan: Plan, steps: np.ndarray) -> bool:
    """Retime around the queued nodes until the plan is feasible and no large step is left.

    Return False if that fails.
    """
    state = plan.state
    improve_until = state.queue_tail + IMPROVING_STEPS
    for _ in range(MOST_STEPS):
        index = next_to_time(plan)
        if index < 0:
            return not state.failed
        _retime(plan, steps, index, 1.0 if state.queue_tail < improve_until else 0.0)
    return False


@kernel
def sweep(plan: Plan, steps: np.ndarray) -> None:
    """Retime every route once, even if the plan is infeasible on the way.

    Repeated, this converges on the best starts.
    """
    plan = by_reference(plan)
    for depot in range(plan.state.first_route, plan.state.first_visit):
        place_break(plan, depot - plan.state.first_route)
        index, position = plan.nodes[depot].next, 0
        while index != depot:
            if position % REACH == 0:
                _retime(plan, steps, index, 0.0)
                next_move(plan)
            index, position = plan.nodes[index].next, position + 1


@kernel
def left_shift(plan: Plan) -> None:
    """Start each visit whose time does not matter as early as it can be, so that a day has no needless waits."""
    plan = by_reference(plan)
    for depot in range(plan.state.first_route, plan.state.first_visit):
        node = plan.nodes[plan.nodes[depot].next]
        while node.id != depot:
            if plan.machines[node.customer].law == NEVER:
                postpone_break(plan, node)
                free = min(slack_after(plan, plan.nodes[node.previous]), node.start - plan.nodes[node.earlier].end)
                shift = max(min(free, leeway(plan, node, False) - MARGIN * plan.state.horizon), 0.0)
                node.start, node.end = node.start - shift, node.end - shift
                plan.nodes[node.later].age += shift
            node = plan.nodes[node.next]
