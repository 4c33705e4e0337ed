"""The tour search's costs: travel, the excess cost of a cycle, change fees, and a block's excess load and time warp.

No side constraint is defined here. Blocks are converted to the form that ``local_search.route`` evaluates.
"""

import math

import numpy as np

from cmr_cli.jit import Record, as_index, helper, inlined
from cmr_cli.model.rules import allowed_shift, promise_kept
from cmr_cli.solvers.local_search.balance import balance_penalty
from cmr_cli.solvers.local_search.route import fee_within, route_time_warp, setup_time
from cmr_cli.solvers.tour_search.state import BACK, CYCLES, FORTH, STEPS, Tours

# Quantiles of -log(U). By the Metropolis criterion, a move may raise the cost by the temperature times one of these.
ALLOWANCES = -np.log((np.arange(1024) + 0.5) / 1024)

_SHIFT = 0.99  # The share of the allowed shift that is used, which leaves room for rounding.


# The arrays hold unsigned indices, which spare numba its check for negative ones. These two read them as plain
# integers.
@inlined
def neighbour(tours: Tours, node: int, direction: int) -> int:
    return as_index(tours.links[node, direction])


@inlined
def block_of(tours: Tours, node: int) -> int:
    return as_index(tours.nodes[node].block)


@inlined
def has_rules(tours: Tours) -> bool:
    """Whether there are side constraints. It is known at compile time, so a plan without any gets code without them."""
    return tours.ruled is not None


@inlined
def is_timed(tours: Tours) -> bool:
    return has_rules(tours) and tours.timed


@inlined
def trip(tours: Tours, origin: int, destination: int) -> float:
    a, b = tours.nodes[origin], tours.nodes[destination]
    if len(tours.matrix):
        time = np.float64(tours.matrix[a.site, b.site])
    else:
        dx, dy, dz = a.x - b.x, a.y - b.y, a.z - b.z
        time = np.float64(math.sqrt(dx * dx + dy * dy + dz * dz))
    return time + setup_time(tours.roads, as_index(a.site), as_index(b.site)) if has_rules(tours) else time


@inlined
def trip_along(tours: Tours, near: int, far: int, direction: int) -> float:
    """The trip between two nodes, where ``far`` lies in this direction from ``near``."""
    return trip(tours, near if direction else far, far if direction else near)


@inlined
def _root(tours: Tours, customer: int, age: float) -> float:
    """Interpolate a machine's table. Beyond its ends, the first or the last step is extended."""
    position = age * tours.curves[customer].steps
    step = np.uint32(min(max(position, 0.0), STEPS * CYCLES - 1.0))
    low = tours.roots[customer, step]
    return low + (position - step) * (tours.roots[customer, step + 1] - low)


@inlined
def cycle_excess(tours: Tours, customer: int, earlier: float, later: float) -> float:
    """The excess cost of the cycle between two visits. If ``later`` is infinite, it is the terminal cost."""
    age = min(later, tours.horizon) - earlier - tours.curves[customer].service
    root = _root(tours, customer, age)
    if later == np.inf:
        curve = tours.curves[customer]
        beyond = max(root * root - curve.due_excess, 0.0) if age > curve.due_age else 0.0
        left = curve.open_cost if has_rules(tours) and earlier < curve.open_from < np.inf else 0.0
        return curve.premium * min(age, curve.due_age) + beyond + left
    return root * root if later > earlier else 1e30


@inlined
def penalised_cycle_excess(tours: Tours, customer: int, earlier: float, later: float) -> float:
    """:func:`cycle_excess` plus the maximum-interval penalty, if the cycle might be too long."""
    curve, cost = tours.curves[customer], cycle_excess(tours, customer, earlier, later)
    over = min(later, tours.horizon) - earlier - curve.limit
    if not has_rules(tours) or over <= 0.0:
        return cost
    if later == np.inf:  # The horizon's time is exact, and so is that of the last service before the plan.
        over -= tours.half_block
    if earlier < tours.now:
        over -= tours.half_block
    return cost + curve.interval_penalty * (1.0 + over * curve.steps) if over > 0.0 else cost


@inlined
def cost_at(tours: Tours, times: np.ndarray, node: int, time: float) -> float:
    """The cost of the cycles before and after a visit, if it were made at this time."""
    customer = as_index(tours.nodes[node].customer)
    before = penalised_cycle_excess(tours, customer, times[np.uint32(node - 1)], time)
    return before + penalised_cycle_excess(tours, customer, time, times[node + 1])


@helper
def cost_or_end(tours: Tours, times: np.ndarray, node: int, time: float) -> float:
    """:func:`cost_at`, where an infinite time means that the chain ends without this visit."""
    if time < np.inf:
        return cost_at(tours, times, node, time)
    return penalised_cycle_excess(tours, as_index(tours.nodes[node].customer), times[node - 1], np.inf)


@inlined
def add_load(tours: Tours, index: int, amount: float) -> float:
    """Add to a block's load, and return the rise in its excess load."""
    block = tours.blocks[index]
    before = max(block.load - block.room, 0.0)
    block.load += amount
    return max(block.load - block.room, 0.0) - before


@inlined
def is_balancing(tours: Tours) -> bool:
    return has_rules(tours) and len(tours.crew) > 0


@inlined
def balance_penalty_in(tours: Tours, index: int, more: float) -> float:
    """The rise in the balance penalty of a block's technician for this much more work."""
    return balance_penalty(tours.crew[tours.blocks[index].technician], more) if is_balancing(tours) else 0.0


@inlined
def add_work(tours: Tours, index: int, more: float) -> None:
    if is_balancing(tours):
        tours.crew[tours.blocks[index].technician].work += more


@inlined
def nearest_visit(tours: Tours, times: np.ndarray, customer: int, time: float) -> int:
    """Find the machine's visit that is nearest to a time. If it has none, this is a spare node."""
    curve, last = tours.curves[customer], tours.curves[customer + 1].first - 1
    if times[curve.first + 2] == np.inf:
        return curve.first + 1
    cycles = (time - times[curve.first]) * curve.steps / STEPS
    node = curve.first + 1 + int(min(max(cycles - 0.5, 0.0), last - curve.first - 1.0))
    while node > curve.first + 1 and times[node - 1] + times[node] > 2.0 * time:
        node -= 1
    while times[node] + times[node + 1 if node < last else node] < 2.0 * time:
        node += 1
    return node


@inlined
def is_pinned(tours: Tours, node: int) -> bool:
    return has_rules(tours) and tours.pins[node] < np.inf


@inlined
def is_needed(tours: Tours, node: int) -> bool:
    """Whether a visit must stay in the plan, in its place in its chain."""
    return has_rules(tours) and (tours.pins[node] < np.inf or tours.windows[node, 1] < np.inf)


@helper
def fee_in(tours: Tours, node: int, index: int) -> float:
    """The change fee for a visit in this block. It is infinite if the site is never open for it then."""
    block, visit = tours.blocks[index], tours.nodes[node]
    machine, half = tours.machines[visit.customer], 0.5 * block.room
    times = block.middle - half, block.middle + half
    return fee_within(machine, tours.spans, as_index(block.route), times, np.float64(visit.service))


@inlined
def may_go(tours: Tours, node: int, index: int) -> bool:
    """Whether a block meets a visit's skill and time window. Opening hours are not checked."""
    block, half = tours.blocks[index], 0.5 * tours.blocks[index].room
    if has_rules(tours) and not tours.windows[node, 0] + half <= block.middle <= tours.windows[node, 1] - half:
        return False
    return len(tours.qualified) == 1 or tours.qualified[tours.skills[tours.nodes[node].customer], block.technician]


@inlined
def fee_now(tours: Tours, node: int, index: int) -> float:
    """The change fee of a visit in its present block."""
    most = tours.machines[tours.nodes[node].customer].change_cost
    return min(fee_in(tours, node, index), most) if most else 0.0


@helper
def time_warp(tours: Tours, index: int, node: int) -> float:
    """The block's time warp, less its excess duration. ``node`` is any node of its route.

    Its visits' earliest starts are left in ``tours.stops``.
    """
    block, stops, count = tours.blocks[index], tours.stops, 0
    start = tours.first_depot + 2 * as_index(block.route)
    while block.sliding and node != start and block_of(tours, node) >= index:
        node = neighbour(tours, node, BACK)
    node = node if block.sliding else start
    while node != start + 1 and count < len(stops):
        node = neighbour(tours, node, FORTH)
        if block_of(tours, node) > index:
            break
        if block_of(tours, node) == index:
            stop, visit, count = stops[count], tours.nodes[node], count + 1
            stop.id, stop.customer = node, as_index(visit.customer) if node < tours.first_depot else -1
            stop.leg, stop.service, stop.pin, stop.shift = visit.trip, visit.service, tours.pins[node], 0.0
            if stop.customer >= 0 and stop.pin == np.inf and tours.machines[stop.customer].change_cost:
                kept = promise_kept(tours.machines[stop.customer], tours.spans, as_index(block.route), block.middle)
                if kept >= 0:  # A visit may leave its day for a fee, but only the exact search retimes it.
                    stop.pin, stop.shift = tours.spans[kept].start, _SHIFT * allowed_shift(tours.spans[kept])
    times = block.middle - 0.5 * block.room, block.middle + 0.5 * block.room
    late = route_time_warp(tours.machines, tours.spans, tours.fleet.routes[block.route], times, stops[:count])
    return max(late - max(block.load - block.room, 0.0), 0.0)


@helper
def accept_time_warp(
    tours: Tours, worker: Record, blocks: tuple[int, ...], nodes: tuple[int, ...], limit: float
) -> bool:
    """Store four blocks' new time warp and return True, unless its penalty has risen by more than ``limit``.

    Blocks may be repeated.
    """
    for index in blocks:
        tours.blocks[index].trial = -1.0
    for index in blocks:
        if tours.blocks[index].trial < 0.0:
            tours.blocks[index].trial = np.inf
            limit += worker.penalty * tours.blocks[index].late
    for position in range(4):
        block = tours.blocks[blocks[position]]
        if block.trial == np.inf:
            block.trial = time_warp(tours, blocks[position], nodes[position])
            limit -= worker.penalty * block.trial
            if limit < 0.0:
                return False
    for index in blocks:
        tours.blocks[index].late = tours.blocks[index].trial
    return True
