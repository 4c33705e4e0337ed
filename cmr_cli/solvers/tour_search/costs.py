"""What a trip, a visit's time and an overfull block cost."""

import math

import numpy as np

from cmr_cli.jit import as_index, helper, inlined
from cmr_cli.solvers.local_search.balance import strain
from cmr_cli.solvers.local_search.route import setup_time
from cmr_cli.solvers.tour_search.state import CYCLES, STEPS, Tours

# A move may raise the cost by the temperature times one of these, which is Metropolis's rule.
ALLOWANCES = -np.log((np.arange(1024) + 0.5) / 1024)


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
    """The answer is known when this is compiled, so a plan without rules gets code without them."""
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
    """The excess cost of the cycle between two visits. If ``later`` is infinite, it is the ending's cost."""
    age = min(later, tours.horizon) - earlier - tours.curves[customer].service
    root = _root(tours, customer, age)
    if later == np.inf:
        curve = tours.curves[customer]
        beyond = max(root * root - curve.due_excess, 0.0) if age > curve.due_age else 0.0
        left = curve.open_cost if has_rules(tours) and earlier < curve.open_from < np.inf else 0.0
        return curve.premium * min(age, curve.due_age) + beyond + left
    return root * root if later > earlier else 1e30


@inlined
def cycle_cost(tours: Tours, customer: int, earlier: float, later: float) -> float:
    """The same, with a fine if it might breach the maximum interval."""
    curve, cost = tours.curves[customer], cycle_excess(tours, customer, earlier, later)
    over = min(later, tours.horizon) - earlier - curve.limit
    if not has_rules(tours) or over <= 0.0:
        return cost
    if later == np.inf:  # The horizon's time is exact, and so is that of the last service before the plan.
        over -= tours.half_block
    if earlier < tours.now:
        over -= tours.half_block
    return cost + curve.fine * (1.0 + over * curve.steps) if over > 0.0 else cost


@inlined
def cost_at(tours: Tours, times: np.ndarray, node: int, time: float) -> float:
    """The cost of the cycles before and after a visit, if it were made at this time."""
    customer = as_index(tours.nodes[node].customer)
    before = cycle_cost(tours, customer, times[np.uint32(node - 1)], time)
    return before + cycle_cost(tours, customer, time, times[node + 1])


@helper
def cost_or_end(tours: Tours, times: np.ndarray, node: int, time: float) -> float:
    """The same, where an infinite time means that the chain ends without this visit."""
    if time < np.inf:
        return cost_at(tours, times, node, time)
    return cycle_cost(tours, as_index(tours.nodes[node].customer), times[node - 1], np.inf)


@inlined
def add_load(tours: Tours, index: int, amount: float) -> float:
    """Add to a block's load, and return by how much more it is then overfull."""
    block = tours.blocks[index]
    before = max(block.load - block.room, 0.0)
    block.load += amount
    return max(block.load - block.room, 0.0) - before


@inlined
def is_balancing(tours: Tours) -> bool:
    return has_rules(tours) and len(tours.crew) > 0


@inlined
def strain_in(tours: Tours, index: int, more: float) -> float:
    """The rise in the charge on a block's technician for this much more work."""
    return strain(tours.crew[tours.blocks[index].technician], more) if is_balancing(tours) else 0.0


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
