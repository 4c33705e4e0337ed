"""How far the rules let each visit of a stretch move. The retiming keeps within these bounds.

Opening hours and appointments are hard bounds. A maximum interval, a due window and a promised day are wishes, which
are granted as far as the hard bounds allow.

All bounds are given in the retiming's variable y, and rise along the route.
"""

import numpy as np

from cmr_cli.jit import Record, helper
from cmr_cli.model.rules import promise_kept
from cmr_cli.model.tolerance import MARGIN, ROUNDING
from cmr_cli.solvers.local_search.plan import Plan
from cmr_cli.solvers.local_search.route import due_window, window


@helper
def _allowed(plan: Plan, node: Record) -> tuple[float, float]:
    """The least and the greatest shift of a visit's start."""
    opening, closing = window(plan, node)
    low, high = opening - node.start, (closing - node.end) / (1.0 + node.stretch)
    return (max(low, 0.0), min(high, 0.0)) if node.pinned else (low, high)


@helper
def _wished(plan: Plan, node: Record) -> tuple[float, float]:
    machine, later, margin = plan.machines[node.customer], plan.nodes[node.later], MARGIN * plan.book.horizon
    first, last = due_window(plan, node)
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
def set_bounds(plan: Plan, steps: np.ndarray, count: int, padding: float) -> bool:
    """Fill in each step's ``low`` and ``high``. Return False if the hard bounds leave no room with this padding."""
    rounding, floor = ROUNDING * plan.book.horizon, 0.0
    ceiling = -(steps[count].offset + padding * steps[count].arcs) / steps[count].scale
    if not plan.book.ruled:
        for position in range(count):
            steps[position].low, steps[position].high = floor, max(ceiling, floor)
        return True
    for position in range(count):
        step = steps[position]
        low, high = _allowed(plan, plan.nodes[step.node])
        offset = step.offset + padding * step.arcs
        step.slack = min(step.slack, min(-low, high))  # A visit that is out of bounds must move, whatever it gains.
        step.low = floor = max(floor, (low - offset) / step.scale)
        step.high = (high - offset) / step.scale
        if min(ceiling, step.high) < floor - 0.5 * rounding / step.scale:
            return False
    for position in range(count - 1, -1, -1):
        step = steps[position]
        node = plan.nodes[step.node]
        low, high = _wished(plan, node)
        offset = step.offset + padding * step.arcs
        if node.penalty + plan.nodes[node.later].penalty > 0.0:
            step.slack = -np.inf
        step.wish = (low - offset) / step.scale
        step.high = ceiling = max(min(min(ceiling, step.high), (high - offset) / step.scale), step.low)
    floor = 0.0
    for position in range(count):
        step = steps[position]
        step.low = floor = min(max(max(floor, step.low), step.wish), step.high)
    return True
