"""Put the tour search's blocks in the form that ``route`` judges. No rule is written here."""

import numpy as np

from cmr_cli.jit import Record, as_index, helper, inlined
from cmr_cli.model.rules import allowed_shift, promise_kept
from cmr_cli.solvers.local_search.route import fee_within, overrun
from cmr_cli.solvers.tour_search.costs import block_of, has_rules, neighbour
from cmr_cli.solvers.tour_search.state import BACK, FORTH, Tours

_SHIFT = 0.99  # The share of the allowed shift that is used, which leaves room for rounding.


@inlined
def is_pinned(tours: Tours, node: int) -> bool:
    return has_rules(tours) and tours.pins[node] < np.inf


@inlined
def is_needed(tours: Tours, node: int) -> bool:
    """Whether a visit must stay in the plan, in its place in its chain."""
    return has_rules(tours) and (tours.pins[node] < np.inf or tours.windows[node, 1] < np.inf)


@helper
def fee_in(tours: Tours, node: int, index: int) -> float:
    """What the rules charge for a visit in this block. It is infinite if the site is never open for it then."""
    block, visit = tours.blocks[index], tours.nodes[node]
    machine, half = tours.machines[visit.customer], 0.5 * block.room
    times = block.middle - half, block.middle + half
    return fee_within(machine, tours.spans, as_index(block.route), times, np.float64(visit.service))


@inlined
def may_go(tours: Tours, node: int, index: int) -> bool:
    """Whether a block's technician and day are right for a visit. Its site might still be closed."""
    block, half = tours.blocks[index], 0.5 * tours.blocks[index].room
    if has_rules(tours) and not tours.windows[node, 0] + half <= block.middle <= tours.windows[node, 1] - half:
        return False
    return len(tours.qualified) == 1 or tours.qualified[tours.skills[tours.nodes[node].customer], block.technician]


@inlined
def fee_now(tours: Tours, node: int, index: int) -> float:
    """The fee that a visit pays where it is."""
    most = tours.machines[tours.nodes[node].customer].change_cost
    return min(fee_in(tours, node, index), most) if most else 0.0


@helper
def lateness_of(tours: Tours, index: int, node: int) -> float:
    """How much later a block runs than its load alone would make it, given any node of its route.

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
    late = overrun(tours.machines, tours.spans, tours.fleet.routes[block.route], times, stops[:count])
    return max(late - max(block.load - block.room, 0.0), 0.0)


@helper
def keeps_time(tours: Tours, worker: Record, blocks: tuple[int, ...], nodes: tuple[int, ...], limit: float) -> bool:
    """Note four blocks' new lateness, unless its penalty has risen by more than ``limit``. Blocks may be repeated."""
    for index in blocks:
        tours.blocks[index].trial = -1.0
    for index in blocks:
        if tours.blocks[index].trial < 0.0:
            tours.blocks[index].trial = np.inf
            limit += worker.penalty * tours.blocks[index].late
    for position in range(4):
        block = tours.blocks[blocks[position]]
        if block.trial == np.inf:
            block.trial = lateness_of(tours, blocks[position], nodes[position])
            limit -= worker.penalty * block.trial
            if limit < 0.0:
                return False
    for index in blocks:
        tours.blocks[index].late = tours.blocks[index].trial
    return True
