"""One pass of trial moves over the plan, and the bookkeeping between two passes.

Each thread owns some blocks and their nodes, and changes nothing else. It sees the rest of the plan as it was when the
pass began. A pass therefore has the same result however the threads interleave.
"""

import numpy as np

from cmr_cli.jit import Record, as_index, helper, inlined, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.rng import below, random_bits, uniform
from cmr_cli.solvers.tour_search.costs import (
    ALLOWANCES,
    block_of,
    cost_at,
    cycle_cost,
    cycle_excess,
    has_rules,
    is_timed,
    nearest_visit,
    neighbour,
    trip,
)
from cmr_cli.solvers.tour_search.costs_tours_rules import fee_now, lateness_of, may_go
from cmr_cli.solvers.tour_search.neighbourhoods import building_from, exchange, is_promising, reverse, slide
from cmr_cli.solvers.tour_search.ruin_and_recreate import rebuild_outings
from cmr_cli.solvers.tour_search.ruin_and_recreate_tours_chains import replan_chain
from cmr_cli.solvers.tour_search.state import BACK, FORTH, Tours
from cmr_cli.solvers.tour_search.tuning import ANYWHERE_SHARE, BATCH, BUILDING_SHARE, LONGEST, PARTNERS, SLIDE_SHARE

WORKER = np.dtype(
    [
        ("thread", "i8"),
        ("random", "u8"),  # If this came first, numba would take the record for a kind of playback's DIE, and warn.
        ("temperature", "f8"),
        ("penalty", "f8"),  # A block that is overfull by a unit of time costs this much.
        ("hope", "f8"),  # A move to another block is assumed to save no more than this on the visits' times.
        ("slices", "f8"),  # In replanning a chain, a unit of time is cut into so many slices.
        ("reach", "f8"),  # In choosing partners, a unit of travel time counts as this cost.
        ("rebuilds", "f8"),  # So many outings are rebuilt for each trial.
        # The rest belong to the rebuilding in hand.
        *[(name, "i8") for name in ("move", "offer", "count")],
        ("rise", "f8"),
        *[("lowest", "f8"), ("before", "i8"), ("block", "i8")],  # The best place so far for one visit.
    ],
    align=True,
)
# The greatest sizes of the two stretches in an exchange. Each pair is equally likely.
SIZES = np.array(
    [(1, 0)] * 5 + [(2, 0), (3, 0), (5, 0), (1, 1), (1, 1), (2, 1), (3, 3), (LONGEST, 0)] + [(LONGEST, LONGEST)] * 3,
    np.int64,
)


@helper
def _find_partners(
    tours: Tours, times: np.ndarray, worker: Record, node: int, partners: np.ndarray, scores: np.ndarray
) -> None:
    """Find the visits that this one could best be made beside, given their distance and their time."""
    time = times[node]
    now = cost_at(tours, times, node, time)
    for position in range(PARTNERS):
        partners[position], scores[position] = node, np.inf
    for customer in tours.nearest[tours.nodes[node].customer]:
        if worker.reach * trip(tours, node, tours.curves[customer].first) > scores[PARTNERS - 1]:
            break
        other = nearest_visit(tours, times, as_index(customer), time)
        if times[other] == np.inf or tours.owners[other] != worker.thread or other == node:
            continue
        if not may_go(tours, node, block_of(tours, other)):
            continue
        rise = max(cost_at(tours, times, node, times[other]) - now, 0.0)
        value, position = worker.reach * trip(tours, node, other) + 0.5 * rise, PARTNERS - 1
        if value < scores[position]:
            while position and value < scores[position - 1]:
                partners[position], scores[position] = partners[position - 1], scores[position - 1]
                position -= 1
            partners[position], scores[position] = other, value


@inlined
def _try_each(
    tours: Tours, times: np.ndarray, worker: Record, order: np.ndarray, first: int, size: int, scratch: np.ndarray
) -> None:
    """Try one kind of move on each node of a batch. Keeping to one kind lets the processor predict the branches."""
    forth, side, follow, kind = below(worker, 2), below(worker, 2), below(worker, 2), uniform(worker)
    from_anywhere, slides, reverses = kind < ANYWHERE_SHARE, kind > 1.0 - SLIDE_SHARE, below(worker, 2)
    ours, theirs = SIZES[below(worker, len(SIZES))]
    by_building = has_rules(tours) and len(tours.roads.setups) > 0 and uniform(worker) < BUILDING_SHARE
    swaps = theirs > 0
    for position in range(size):
        node = as_index(order[first + position])
        if node >= tours.first_depot or times[node] == np.inf:
            continue
        # One draw gives three numbers: the allowance, the partner, and the distance to a partner from anywhere.
        bits, onward = random_bits(worker), side
        limit = worker.temperature * ALLOWANCES[bits & 1023]
        partner = as_index(scratch[2 + position, (((bits >> 10) & 255) * PARTNERS) >> 8])
        if from_anywhere or partner == node:  # A partner from anywhere at about that time lets routes open and merge.
            offset = (((bits >> 20) & 1023) - 512) >> (0 if reverses else 2)
            partner = as_index(order[min(max(first + position + offset, 0), len(order) - 1)])
        if partner >= tours.first_depot:
            onward = BACK if (partner - tours.first_depot) & 1 else FORTH
        elif times[partner] == np.inf or partner == node:
            continue
        if by_building:
            node, partner = building_from(tours, node, 1 - forth)[1], building_from(tours, partner, onward)[1]
            if tours.owners[node] != worker.thread or tours.owners[partner] != worker.thread or node == partner:
                continue
            ours = building_from(tours, node, forth)[0]
            theirs = building_from(tours, neighbour(tours, partner, onward), onward)[0] if swaps else 0
        wanted, same_block = times[partner if follow else node], block_of(tours, node) == block_of(tours, partner)
        if slides and tours.blocks[block_of(tours, node)].sliding:
            slide(tours, times, worker, node, forth, limit)
        elif not from_anywhere and not is_promising(tours, node, 1 - forth, partner, onward, limit):
            continue
        elif reverses and same_block and onward != forth and partner < tours.first_depot:
            reverse(tours, times, worker, scratch, node, partner, onward, limit)
        else:
            exchange(tours, times, worker, scratch, (node, forth, ours), (partner, onward, theirs), wanted, limit)


@kernel
def try_moves(
    tours: Tours,
    times: np.ndarray,
    worker: Record,
    order: np.ndarray,
    seeds: np.ndarray,
    batches: tuple[int, int],
    rounds: int,
    scratch: np.ndarray,
    scores: np.ndarray,
    slots: np.ndarray,
    loose: np.ndarray,
) -> None:
    """Give each node in some batches so many trials. ``order`` lists the thread's nodes by time.

    The first two rows of ``scratch`` hold the visits that are being moved, and the others each node's partners.
    """
    tours = by_reference(tours)
    for batch in range(batches[0], batches[1]):
        first = batch * BATCH
        size = min(BATCH, len(order) - first)
        for position in range(first * len(seeds) // len(order), (first + size) * len(seeds) // len(order)):
            replan_chain(tours, times, worker, as_index(seeds[position]), slots, scratch[0])
        for _ in range(int(worker.rebuilds * rounds * size + uniform(worker)) if worker.rebuilds else 0):
            seed = as_index(order[first + below(worker, size)])
            if seed >= tours.first_depot:  # The depots' turns go to the chains' seeds, of which some have no visit.
                seed = as_index(seeds[below(worker, len(seeds))]) if len(seeds) else -1
            if seed >= 0 and times[seed] < np.inf:
                rebuild_outings(tours, times, worker, loose, seed)
        for position in range(size):
            node = as_index(order[first + position])
            for index in range(PARTNERS):
                scratch[2 + position, index] = node
            if node < tours.first_depot and times[node] < np.inf:
                _find_partners(tours, times, worker, node, scratch[2 + position], scores)
        for _ in range(rounds):
            _try_each(tours, times, worker, order, first, size, scratch)


@helper
def _time_blocks(tours: Tours, starts: np.ndarray) -> None:
    for start in range(tours.first_depot, len(tours.nodes), 2):
        node, block, position = start, -1, 0
        while node != start + 1:
            node = neighbour(tours, node, FORTH)
            if block_of(tours, node) != block:
                block, position = block_of(tours, node), 0
                tours.blocks[block].late = lateness_of(tours, block, node)
            starts[node], position = tours.stops[min(position, len(tours.stops) - 1)].start, position + 1


@kernel
def tally(tours: Tours, times: np.ndarray, starts: np.ndarray) -> tuple[float, float]:
    """Work out every trip and load afresh, and return the plan's cost, and its fees and fines.

    ``starts`` gets a start for each visit, with each block's visits packed together in its middle. Where there are
    windows, they are as early as they can be.
    """
    tours = by_reference(tours)
    nodes, blocks, total, charges = tours.nodes, tours.blocks, 0.0, 0.0
    for index in range(len(blocks)):
        blocks[index].load, blocks[index].late = tours.fleet.routes[blocks[index].route].rest, 0.0
    for start in range(tours.first_depot, len(nodes), 2):
        node = start
        while node != start + 1:
            before, node = node, neighbour(tours, node, FORTH)
            visit = nodes[node]
            visit.trip = trip(tours, before, node)
            starts[node] = blocks[visit.block].load + visit.trip
            blocks[visit.block].load = starts[node] + visit.service
            total += tours.price * visit.trip
    for customer in range(len(tours.curves) - 1):
        node = tours.curves[customer].first
        while times[node] < np.inf:
            excess = cycle_excess(tours, customer, times[node], times[node + 1])
            total += excess
            charges += cycle_cost(tours, customer, times[node], times[node + 1]) - excess
            if node > tours.curves[customer].first:
                charges += fee_now(tours, node, block_of(tours, node)) if has_rules(tours) else 0.0
                starts[node] += times[node] - 0.5 * blocks[block_of(tours, node)].load
            node += 1
    if is_timed(tours):
        _time_blocks(tours, starts)
    return total, charges
