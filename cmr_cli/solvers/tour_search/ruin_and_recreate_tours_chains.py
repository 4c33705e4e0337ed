"""Plan a run of one machine's visits afresh, as a shortest path through the places where it could be visited.

Moving one visit at a time cannot change a machine's rhythm, such as from every second week to every third. This can.
"""

import numpy as np

from cmr_cli.jit import Record, as_index, helper, inlined
from cmr_cli.jit.extensions_jit_records import copy_record
from cmr_cli.model.rng import random_bits
from cmr_cli.solvers.tour_search.costs import (
    ALLOWANCES,
    block_of,
    cycle_cost,
    has_rules,
    is_timed,
    nearest_visit,
    neighbour,
    trip,
)
from cmr_cli.solvers.tour_search.costs_tours_rules import fee_in, is_needed, lateness_of, may_go
from cmr_cli.solvers.tour_search.neighbourhoods import put_in, take_out
from cmr_cli.solvers.tour_search.state import BACK, FORTH, NOWHERE, STEPS, Tours
from cmr_cli.solvers.tour_search.tuning import CHAIN_NEIGHBOURS, CHAIN_VISITS, NOISE, SLOTS

SLOT = np.dtype(
    [
        # The first fields describe the cheapest place for a visit within one slice of time.
        *[(name, "i8") for name in ("before", "block")],
        *[(name, "f8") for name in ("time", "cost")],
        # The rest describe the cheapest run of visits that ends there.
        *[(name, "i8") for name in ("source", "visits")],
        ("total", "f8"),
    ],
    align=True,
)


@helper
def _place(tours: Tours, times: np.ndarray, worker: Record, node: int, before: int, block: int) -> None:
    """Put a visit into a route after ``before``, or take it out of there if the block is ``NOWHERE``."""
    if block == NOWHERE:
        changed, after, times[node] = block_of(tours, node), neighbour(tours, node, FORTH), np.inf
        take_out(tours, worker, node)
    else:
        changed, after, times[node] = block, neighbour(tours, before, FORTH), tours.blocks[block].middle
        put_in(tours, worker, node, before, block)
    if is_timed(tours):
        tours.blocks[changed].late = lateness_of(tours, changed, before)
        if block_of(tours, after) != changed:
            tours.blocks[block_of(tours, after)].late = lateness_of(tours, block_of(tours, after), after)


@helper
def _added_lateness(tours: Tours, times: np.ndarray, worker: Record, node: int, before: int, block: int) -> float:
    late = tours.blocks[block].late
    _place(tours, times, worker, node, before, block)
    added = tours.blocks[block].late - late
    _place(tours, times, worker, node, before, NOWHERE)
    return max(added, 0.0)


@inlined
def _offer_slot(
    tours: Tours,
    times: np.ndarray,
    worker: Record,
    slots: np.ndarray,
    node: int,
    before: int,
    block: int,
    span: tuple[float, float],
) -> None:
    """Note the place after ``before``, if it is the cheapest in its slice. ``span`` is the slices' start and rate."""
    after, target = neighbour(tours, before, FORTH), tours.blocks[block]
    position = (target.middle - span[0]) * span[1]
    if not 0.0 <= position < SLOTS or tours.owners[before] != worker.thread or tours.owners[after] != worker.thread:
        return
    detour = trip(tours, before, node) + trip(tours, node, after) - tours.nodes[after].trip
    work = detour + tours.nodes[node].service
    cost = tours.price * detour + worker.penalty * max(min(target.load + work - target.room, work), 0.0)
    slot = slots[np.uint32(position)]
    if cost >= slot.cost or not may_go(tours, node, block):
        return
    if has_rules(tours):
        cost += fee_in(tours, node, block)
    if is_timed(tours) and cost < slot.cost:
        cost += worker.penalty * _added_lateness(tours, times, worker, node, before, block)
    if cost < slot.cost:
        slot.before, slot.block, slot.time, slot.cost = before, block, target.middle, cost


@inlined
def _cheapest_run(
    tours: Tours, worker: Record, slots: np.ndarray, customer: int, earlier: float, later: float, used: int
) -> int:
    """Find the cheapest path between two visits, and return its last slot, or -1 if it has no visit.

    Each slot's cost is lowered at random, in proportion to the temperature.
    """
    cycle, count = STEPS / tours.curves[customer].steps, 0
    for index in range(used):
        if slots[index].cost < np.inf:
            if count < index:
                copy_record(slots[count], slots[index])
            count += 1
    best, best_total, oldest = -1, cycle_cost(tours, customer, earlier, later), 0
    for index in range(count):
        slot = slots[index]
        total, source = cycle_cost(tours, customer, earlier, slot.time), -1
        while slots[oldest].time < slot.time - 1.7 * cycle:
            oldest += 1
        for previous in range(max(oldest - 1, 0), index):
            if slots[previous].time > slot.time - 0.5 * cycle:
                break
            value = slots[previous].total + cycle_cost(tours, customer, slots[previous].time, slot.time)
            total, source = (value, previous) if value < total else (total, source)
        slot.total = total + slot.cost - NOISE * worker.temperature * ALLOWANCES[random_bits(worker) & 1023]
        slot.source, slot.visits = source, 1 + (slots[source].visits if source >= 0 else 0)
        total = slot.total + cycle_cost(tours, customer, slot.time, later)
        if total < best_total:
            best, best_total = index, total
    return best


@inlined
def _may_replan(tours: Tours, worker: Record, node: int) -> bool:
    return tours.owners[node] == worker.thread and not is_needed(tours, node)


@helper
def replan_chain(
    tours: Tours, times: np.ndarray, worker: Record, seed: int, slots: np.ndarray, old: np.ndarray
) -> None:
    """Replan the visits around one of a machine's nodes. Their number can change only at the end of its chain."""
    customer = as_index(tours.nodes[seed].customer)
    anchor, limit = tours.curves[customer].first, tours.curves[customer + 1].first - 1
    first = last = max(seed, anchor + 1)
    while first > anchor + 1 and seed - first < CHAIN_VISITS // 2 + 1 and _may_replan(tours, worker, first - 1):
        first -= 1
    while times[last] < np.inf and last - first < CHAIN_VISITS and _may_replan(tours, worker, last):
        last += 1
    earlier, later = times[first - 1], times[last]
    is_open = later == np.inf and tours.owners[last] == worker.thread
    for node in range(first, last):
        for side in (BACK, FORTH):
            beside = neighbour(tours, node, side)
            if tours.owners[beside] != worker.thread or anchor <= beside <= limit:
                return
    if earlier == np.inf or times[max(last - 1, first - 1)] == np.inf or not (is_open or last > first):
        return
    for node in range(first, last):
        old[2 * (node - first)], old[2 * (node - first) + 1] = neighbour(tours, node, BACK), block_of(tours, node)
        _place(tours, times, worker, node, neighbour(tours, node, BACK), NOWHERE)

    begin, end = max(earlier, 0.0), min(later, tours.horizon) + 1e-9 * tours.horizon
    span = begin, min(worker.slices, (SLOTS - 1) / (end - begin))
    used = int((end - begin) * span[1]) + 1
    for index in range(used):
        slots[index].cost = np.inf
    for position in range(last - first):
        _offer_slot(
            tours, times, worker, slots, first, as_index(old[2 * position]), as_index(old[2 * position + 1]), span
        )
    for other in tours.nearest[customer, :CHAIN_NEIGHBOURS]:
        partner = nearest_visit(tours, times, as_index(other), begin)
        while times[partner] < end:
            if tours.owners[partner] == worker.thread and other != customer:
                for before in (neighbour(tours, partner, BACK), partner):
                    _offer_slot(tours, times, worker, slots, first, before, block_of(tours, partner), span)
            partner += 1

    chosen = _cheapest_run(tours, worker, slots, customer, earlier, later, used)
    visits = slots[chosen].visits if chosen >= 0 else 0
    if visits == last - first or (is_open and first + visits <= limit):
        for node in range(first + visits - 1, first - 1, -1):
            _place(tours, times, worker, node, slots[chosen].before, slots[chosen].block)
            chosen = slots[chosen].source
    else:
        for position in range(last - first):
            _place(tours, times, worker, first + position, as_index(old[2 * position]), as_index(old[2 * position + 1]))
