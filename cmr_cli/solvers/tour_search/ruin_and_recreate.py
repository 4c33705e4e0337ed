"""The tour search's two large neighbourhoods: ruin and recreate, and replanning one machine's chain of visits.

Ruin and recreate needs each block to be a whole shift. It removes a few strings of nearby visits, and gives each visit
its cheapest insertion. That follows Christiaens and Vanden Berghe (2020), doi:10.1287/trsc.2019.0914. It may also
gather nearby visits into a new route, which no single visit would pay for, or move a route to another shift.

A run of one machine's visits is replanned as a shortest path through the positions where it could be inserted. That can
change the machine's interval, such as from two weeks to three, which moving one visit at a time cannot.
"""

import numpy as np

from cmr_cli.jit import Record, as_index, helper, inlined
from cmr_cli.jit.extensions import copy_record
from cmr_cli.model.rng import below, random_bits, uniform
from cmr_cli.solvers.tour_search import tuning
from cmr_cli.solvers.tour_search.costs import (
    ALLOWANCES,
    balance_penalty_in,
    block_of,
    cost_or_end,
    fee_in,
    fee_now,
    has_rules,
    is_balancing,
    is_needed,
    is_pinned,
    is_timed,
    may_go,
    nearest_visit,
    neighbour,
    penalised_cycle_excess,
    time_warp,
    trip,
)
from cmr_cli.solvers.tour_search.neighbourhoods import put_in, take_out
from cmr_cli.solvers.tour_search.state import BACK, FORTH, NOWHERE, STEPS, Tours
from cmr_cli.solvers.tour_search.tuning import CHAIN_NEIGHBOURS, CHAIN_VISITS, NOISE, SLOTS

# A removed visit. Its block is NOWHERE if the plan did not have it. `most_saving` is the most that reinserting it is
# expected to save.
REMOVED = np.dtype(
    [*[(name, "i8") for name in ("node", "before", "block", "turn")], ("key", "f8"), ("most_saving", "f8")], align=True
)

SLOT = np.dtype(
    [
        # The first fields describe the cheapest insertion within one slice of time.
        *[(name, "i8") for name in ("before", "block")],
        *[(name, "f8") for name in ("time", "cost")],
        # The rest describe the cheapest run of visits that ends there.
        *[(name, "i8") for name in ("source", "visits")],
        ("total", "f8"),
    ],
    align=True,
)


# Ruin and recreate


@inlined
def _first_node(tours: Tours, block: int) -> int:
    return tours.first_depot + 2 * block


@inlined
def _touch(tours: Tours, worker: Record, index: int) -> None:
    """Save a block's time warp before the move changes it."""
    block = tours.blocks[index]
    if block.touched != worker.move:
        block.touched, block.trial = worker.move, block.late


@helper
def _update_time_warp(tours: Tours, worker: Record, index: int) -> float:
    """Recompute a block's time warp, and return the rise in its penalty."""
    block = tours.blocks[index]
    late, block.late = block.late, time_warp(tours, index, _first_node(tours, index))
    return worker.penalty * (block.late - late)


@helper
def _remove(tours: Tours, worker: Record, removed: np.ndarray, node: int) -> None:
    """Remove a visit from its route, if it has one, and list it for reinsertion."""
    each, block = removed[worker.count], block_of(tours, node)
    each.node, each.before, each.block = node, neighbour(tours, node, BACK), block
    each.most_saving, worker.count = worker.most_saving, worker.count + 1
    if block != NOWHERE:
        _touch(tours, worker, block)
        if is_balancing(tours):  # Reinserting it may remove the same balance penalty again.
            each.most_saving += tours.crew[tours.blocks[block].technician].price * tours.nodes[node].service
        worker.rise += take_out(tours, worker, node) - (fee_now(tours, node, block) if has_rules(tours) else 0.0)


@inlined
def _is_free(tours: Tours, worker: Record, node: int) -> bool:
    """Whether a node is a visit in a route, which this thread may move."""
    if node >= tours.first_depot or block_of(tours, node) == NOWHERE:
        return False
    return tours.owners[node] == worker.thread and not is_pinned(tours, node)


@helper
def _ruin_strings(tours: Tours, times: np.ndarray, worker: Record, removed: np.ndarray, seed: int) -> None:
    strings, time, home = 1 + below(worker, tuning.MOST_STRINGS), times[seed], block_of(tours, seed)
    for customer in tours.nearest[tours.nodes[seed].customer]:
        node = nearest_visit(tours, times, as_index(customer), time)
        if not _is_free(tours, worker, node) or tours.blocks[block_of(tours, node)].touched == worker.move:
            continue
        if not (may_go(tours, node, home) or may_go(tours, seed, block_of(tours, node))):
            continue
        size = 1 + below(worker, tuning.LONGEST_STRING)
        for _ in range(below(worker, size)):
            node = neighbour(tours, node, BACK) if _is_free(tours, worker, neighbour(tours, node, BACK)) else node
        while size and _is_free(tours, worker, node):
            following, size = neighbour(tours, node, FORTH), size - 1
            _remove(tours, worker, removed, node)
            node = following
        strings -= 1
        if not strings:
            return


@helper
def _ruin_block(tours: Tours, worker: Record, removed: np.ndarray, index: int) -> None:
    node = neighbour(tours, _first_node(tours, index), FORTH)
    while node < tours.first_depot and worker.count < len(removed):
        following = neighbour(tours, node, FORTH)
        if _is_free(tours, worker, node):
            _remove(tours, worker, removed, node)
        node = following


@helper
def _ruin_area(tours: Tours, times: np.ndarray, worker: Record, removed: np.ndarray, customer: int, index: int) -> None:
    """Take out the visits around a machine that could be made in this block, and add those that the plan lacks."""
    wanted, time = 1 + below(worker, tuning.MOST_GATHERED), tours.blocks[index].middle
    for other in tours.nearest[customer]:
        node, curve = nearest_visit(tours, times, as_index(other), time), tours.curves[other]
        last = node - 1 if times[node] == np.inf else node
        is_spare = curve.is_open and times[last + 1] == np.inf and last + 2 < tours.curves[other + 1].first
        gain = 0.0
        if is_spare and time > times[last] and tours.owners[last + 1] == worker.thread:
            gain = cost_or_end(tours, times, last + 1, np.inf) - _assignment_cost(tours, times, last + 1, index)
        if gain > 0.0:
            _remove(tours, worker, removed, last + 1)
            removed[worker.count - 1].most_saving += gain
        elif _is_free(tours, worker, node) and _assignment_cost(tours, times, node, index) < np.inf:
            _remove(tours, worker, removed, node)
        if worker.count == wanted:
            return


@inlined
def _assignment_cost(tours: Tours, times: np.ndarray, node: int, index: int) -> float:
    """What a visit costs in a block, apart from the driving. It is infinite if it may not go there."""
    if not may_go(tours, node, index):
        return np.inf
    fee = fee_in(tours, node, index) if has_rules(tours) else 0.0
    cost = fee + cost_or_end(tours, times, node, tours.blocks[index].middle) if fee < np.inf else np.inf
    return cost if cost < 1e29 else np.inf


@helper
def _try_block(tours: Tours, times: np.ndarray, worker: Record, node: int, index: int) -> None:
    """Record a visit's cheapest insertion in a block, if it is the cheapest so far."""
    block, service = tours.blocks[index], tours.nodes[node].service
    if block.tried == worker.insertion or block.owner != worker.thread:
        return
    block.tried, spare = worker.insertion, max(block.room - block.load, 0.0)
    imbalance = balance_penalty_in(tours, index, np.float64(service))
    if imbalance + worker.penalty * (service - spare) >= worker.lowest:
        return
    assignment, before = imbalance + _assignment_cost(tours, times, node, index), _first_node(tours, index)
    while assignment < worker.lowest and before != _first_node(tours, index) + 1:
        after = neighbour(tours, before, FORTH)
        detour = trip(tours, before, node) + trip(tours, node, after) - tours.nodes[after].trip
        cost = assignment + tours.price * detour + worker.penalty * max(service + detour - spare, 0.0)
        if cost < worker.lowest and random_bits(worker) & 1023 >= 1024 * tuning.BLINK:
            if is_timed(tours):
                put_in(tours, worker, node, before, index)
                cost += worker.penalty * (time_warp(tours, index, before) - block.late)
                take_out(tours, worker, node)
            if cost < worker.lowest:
                worker.lowest, worker.before, worker.block = cost, before, index
        before = after


@inlined
def _some_block(tours: Tours, worker: Record, customer: int, time: float) -> int:
    """Pick a shift at about this time, of someone who works nearby or of anyone who has the skill."""
    bits, timetable, able = random_bits(worker), tours.timetable, tours.able[tours.skills[customer]]
    technician = as_index(able[((bits & 65535) * len(able)) >> 16])
    other = tours.curves[tours.nearest[customer, (((bits >> 16) & 255) * tours.nearest.shape[1]) >> 8]].first + 1
    if block_of(tours, other) != NOWHERE and (bits >> 24) & 1:
        nearby = as_index(tours.blocks[block_of(tours, other)].technician)
        technician = nearby if tours.qualified[tours.skills[customer], nearby] else technician
    moment = min(max(time / tours.horizon, 0.0), 0.999999) * timetable.shape[1]
    return as_index(timetable[technician, int(moment)])


@inlined
def _some_time(tours: Tours, times: np.ndarray, worker: Record, node: int) -> float:
    """Pick a time at which a visit might be made."""
    if has_rules(tours) and abs(tours.windows[node, 0]) < np.inf:
        first, last = max(tours.windows[node, 0], tours.now), min(tours.windows[node, 1], tours.horizon)
        return first + uniform(worker) * (last - first)
    cycle = STEPS / tours.curves[tours.nodes[node].customer].steps
    time = times[node] if times[node] < np.inf else min(times[node - 1] + cycle, tours.horizon)
    return time + tuning.SHIFT_REACH * min(cycle, tours.horizon) * (2.0 * uniform(worker) - 1.0)


@helper
def _find_place(tours: Tours, times: np.ndarray, worker: Record, removed: np.ndarray, node: int, opened: int) -> None:
    """Find a visit's cheapest insertion in the blocks changed by this move, those of nearby visits, and a few more."""
    customer = as_index(tours.nodes[node].customer)
    is_last = times[node + 1] == np.inf and tours.owners[node + 1] == worker.thread
    if is_last and not is_needed(tours, node) and not is_balancing(tours):  # It may be dropped.
        worker.lowest = min(cost_or_end(tours, times, node, np.inf), worker.lowest)
    if opened >= 0:
        _try_block(tours, times, worker, node, opened)
    for position in range(worker.count):
        if removed[position].block != NOWHERE:
            _try_block(tours, times, worker, node, removed[position].block)
    for other in tours.nearest[customer, : tuning.PLACE_NEIGHBOURS]:
        block = block_of(tours, nearest_visit(tours, times, as_index(other), min(times[node], tours.horizon)))
        if block != NOWHERE and may_go(tours, node, block):
            _try_block(tours, times, worker, node, block)
    for _ in range(tuning.PLACE_PROBES):
        _try_block(
            tours, times, worker, node, _some_block(tours, worker, customer, _some_time(tours, times, worker, node))
        )


@helper
def _sort(tours: Tours, worker: Record, removed: np.ndarray, seed: int, opened: int) -> None:
    """Order the removed visits for insertion: at random, the longest first, or the furthest from the seed first."""
    kind = uniform(worker)
    for position in range(worker.count):
        node, place = removed[position].node, position
        key = uniform(worker)
        if kind < 0.5:
            key = np.float64(tours.nodes[node].service) + 1e-6 * key if kind < 0.3 else trip(tours, seed, node)
        if node == seed and opened >= 0:
            key = np.inf
        while place and removed[place - 1].key < key:
            removed[place].key, removed[place].turn = removed[place - 1].key, removed[place - 1].turn
            place -= 1
        removed[place].key, removed[place].turn = key, position


@helper
def _recreate(tours: Tours, times: np.ndarray, worker: Record, removed: np.ndarray, opened: int, limit: float) -> bool:
    """Reinsert the removed visits, and return whether the cost rose by at most ``limit``.

    The first goes to the block that is ``opened``, if there is one.
    """
    most_saving = 0.0
    for position in range(worker.count):
        most_saving += removed[position].most_saving
    for turn in range(worker.count):
        node, most_saving = removed[removed[turn].turn].node, most_saving - removed[removed[turn].turn].most_saving
        worker.insertion += 1
        now = cost_or_end(tours, times, node, times[node])
        most = now + limit - worker.rise + max(most_saving, 0.0)
        worker.lowest, worker.block = most, NOWHERE
        if turn == 0 and opened >= 0:
            _try_block(tours, times, worker, node, opened)
        else:
            _find_place(tours, times, worker, removed, node, opened)
        if worker.lowest >= most:
            return False
        worker.rise += worker.lowest - now
        times[node] = np.inf
        if worker.block != NOWHERE:
            _touch(tours, worker, worker.block)
            put_in(tours, worker, node, worker.before, worker.block)
            times[node] = tours.blocks[worker.block].middle
            if is_timed(tours):
                _update_time_warp(tours, worker, worker.block)
    return worker.rise <= limit


@helper
def _undo(tours: Tours, times: np.ndarray, worker: Record, removed: np.ndarray) -> None:
    for position in range(worker.count):
        node = removed[position].node
        index = block_of(tours, node)
        if index != NOWHERE:
            take_out(tours, worker, node)
            tours.blocks[index].late = tours.blocks[index].trial
        times[node] = np.inf
    for position in range(worker.count - 1, -1, -1):
        each = removed[position]
        if each.block != NOWHERE:
            block = tours.blocks[each.block]
            put_in(tours, worker, each.node, each.before, each.block)
            times[each.node], block.late = block.middle, block.trial


@helper
def ruin_and_recreate(tours: Tours, times: np.ndarray, worker: Record, removed: np.ndarray, seed: int) -> None:
    """Try one ruin and recreate around a visit, or around the first node of a machine that has none."""
    worker.move += 1
    worker.count, worker.rise, opened = 0, 0.0, -1
    customer = as_index(tours.nodes[seed].customer)
    kind = 0.0 if block_of(tours, seed) == NOWHERE else uniform(worker)
    if kind > 1.0 - tuning.SWAP_SHARE:
        opened = _some_block(tours, worker, customer, _some_time(tours, times, worker, seed))
        if opened == block_of(tours, seed) or not may_go(tours, seed, opened):
            return
        _ruin_block(tours, worker, removed, block_of(tours, seed))
        if uniform(worker) < 0.5:
            _ruin_block(tours, worker, removed, opened)
    elif kind < tuning.GATHER_SHARE:
        is_last = tours.curves[customer].is_open and times[seed + 1] == np.inf
        is_next = seed == tours.curves[customer].first or (is_last and uniform(worker) < 0.3)
        opened = _some_block(tours, worker, customer, _some_time(tours, times, worker, seed + is_next))
        _ruin_area(tours, times, worker, removed, customer, opened)
    else:
        _ruin_strings(tours, times, worker, removed, seed)
    for position in range(worker.count if is_timed(tours) else 0):
        block = removed[position].block
        if block != NOWHERE and (position == 0 or block != removed[position - 1].block):
            worker.rise += _update_time_warp(tours, worker, block)
    _sort(tours, worker, removed, seed, opened)
    limit = worker.temperature * ALLOWANCES[random_bits(worker) & 1023]
    if not _recreate(tours, times, worker, removed, opened, limit):
        _undo(tours, times, worker, removed)


# Replanning a chain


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
        tours.blocks[changed].late = time_warp(tours, changed, before)
        if block_of(tours, after) != changed:
            tours.blocks[block_of(tours, after)].late = time_warp(tours, block_of(tours, after), after)


@helper
def _added_time_warp(tours: Tours, times: np.ndarray, worker: Record, node: int, before: int, block: int) -> float:
    late = tours.blocks[block].late
    _place(tours, times, worker, node, before, block)
    added = tours.blocks[block].late - late
    _place(tours, times, worker, node, before, NOWHERE)
    return max(added, 0.0)


@inlined
def _try_slot(
    tours: Tours,
    times: np.ndarray,
    worker: Record,
    slots: np.ndarray,
    node: int,
    before: int,
    block: int,
    span: tuple[float, float],
) -> None:
    """Record the insertion after ``before``, if it is its slice's cheapest. ``span`` is the slices' start and rate."""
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
        cost += worker.penalty * _added_time_warp(tours, times, worker, node, before, block)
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
    best, best_total, oldest = -1, penalised_cycle_excess(tours, customer, earlier, later), 0
    for index in range(count):
        slot = slots[index]
        total, source = penalised_cycle_excess(tours, customer, earlier, slot.time), -1
        while slots[oldest].time < slot.time - 1.7 * cycle:
            oldest += 1
        for previous in range(max(oldest - 1, 0), index):
            if slots[previous].time > slot.time - 0.5 * cycle:
                break
            value = slots[previous].total + penalised_cycle_excess(tours, customer, slots[previous].time, slot.time)
            total, source = (value, previous) if value < total else (total, source)
        slot.total = total + slot.cost - NOISE * worker.temperature * ALLOWANCES[random_bits(worker) & 1023]
        slot.source, slot.visits = source, 1 + (slots[source].visits if source >= 0 else 0)
        total = slot.total + penalised_cycle_excess(tours, customer, slot.time, later)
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
    first_node, limit = tours.curves[customer].first, tours.curves[customer + 1].first - 1
    first = last = max(seed, first_node + 1)
    while first > first_node + 1 and seed - first < CHAIN_VISITS // 2 + 1 and _may_replan(tours, worker, first - 1):
        first -= 1
    while times[last] < np.inf and last - first < CHAIN_VISITS and _may_replan(tours, worker, last):
        last += 1
    earlier, later = times[first - 1], times[last]
    is_open = later == np.inf and tours.owners[last] == worker.thread
    for node in range(first, last):
        for side in (BACK, FORTH):
            beside = neighbour(tours, node, side)
            if tours.owners[beside] != worker.thread or first_node <= beside <= limit:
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
        _try_slot(
            tours, times, worker, slots, first, as_index(old[2 * position]), as_index(old[2 * position + 1]), span
        )
    for other in tours.nearest[customer, :CHAIN_NEIGHBOURS]:
        partner = nearest_visit(tours, times, as_index(other), begin)
        while times[partner] < end:
            if tours.owners[partner] == worker.thread and other != customer:
                for before in (neighbour(tours, partner, BACK), partner):
                    _try_slot(tours, times, worker, slots, first, before, block_of(tours, partner), span)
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
