"""The tour search's neighbourhoods: cross-exchange, 2-opt, and sliding visits into the next block of their route.

Each move is made if it raises the cost by no more than a given ``limit``.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, as_index, helper, inlined
from cmr_cli.solvers.local_search.balance import load_penalty
from cmr_cli.solvers.local_search.route import same_building
from cmr_cli.solvers.tour_search.costs import (
    accept_time_warp,
    add_load,
    add_work,
    balance_penalty_in,
    block_of,
    cost_at,
    fee_in,
    fee_now,
    has_rules,
    is_balancing,
    is_pinned,
    is_timed,
    may_go,
    neighbour,
    trip_along,
)
from cmr_cli.solvers.tour_search.state import BACK, FORTH, NOWHERE, Tours
from cmr_cli.solvers.tour_search.tuning import LONGEST


class _Segment(NamedTuple):
    """Consecutive visits in one block, from ``head`` to ``tail`` in some direction. There may be none."""

    size: int
    head: int
    tail: int
    beyond: int  # The node after the tail.
    work: float  # The time that its visits and the trips between them take.
    service: float  # That of its visits alone.
    turning: float  # Those trips take this much longer if they are driven the other way.


@inlined
def _segment(tours: Tours, head: int, direction: int, most: int, stop: int, other_stop: int) -> _Segment:
    """Follow a route from ``head`` for up to ``most`` visits, within one block and short of the two stops."""
    nodes, block = tours.nodes, block_of(tours, head)
    size, tail, node, work, service, turning = 0, head, head, 0.0, 0.0, 0.0
    while (
        size < most
        and node < tours.first_depot
        and block_of(tours, node) == block
        and node != stop
        and node != other_stop
    ):
        service += nodes[node].service
        if size:
            driven = nodes[node if direction else tail].trip
            work += driven
            if tours.one_way:
                turning += trip_along(tours, node, tail, direction) - driven
        size, tail, node = size + 1, node, neighbour(tours, node, direction)
    return _Segment(size, head, tail, node, work + service, service, turning)


@helper
def building_from(tours: Tours, node: int, direction: int) -> tuple[int, int]:
    """Count the visits in a row to one building from this node on, and find the last of them."""
    size, last, site = 0, node, as_index(tours.nodes[node].site)
    while (
        node < tours.first_depot
        and size < LONGEST
        and same_building(tours.roads, site, as_index(tours.nodes[node].site))
    ):
        size, last, node = size + 1, node, neighbour(tours, node, direction)
    return size, last


@inlined
def _moving_cost(tours: Tours, times: np.ndarray, segment: _Segment, direction: int, block: int) -> float:
    """The rise in cost if a segment's visits go to another block. It is infinite if one may not go there."""
    node, target, total = segment.head, tours.blocks[block], 0.0
    for _ in range(segment.size):
        if not may_go(tours, node, block):
            return np.inf
        if has_rules(tours):
            fee = np.inf if is_pinned(tours, node) else fee_in(tours, node, block)
            if fee == np.inf:
                return np.inf
            total += fee - fee_now(tours, node, block_of(tours, node))
        if times[node] != target.middle:
            total += cost_at(tours, times, node, target.middle) - cost_at(tours, times, node, times[node])
        node = neighbour(tours, node, direction)
    return total


@inlined
def join(tours: Tours, near: int, far: int, direction: int) -> None:
    tours.links[near, direction], tours.links[far, 1 - direction] = far, near
    tours.nodes[far if direction else near].trip = trip_along(tours, near, far, direction)


@inlined
def _rejoin(tours: Tours, worker: Record, before: int, after: int) -> float:
    """Give a node a new predecessor, and return the rise in cost."""
    old = tours.nodes[after].trip
    join(tours, before, after, FORTH)
    longer = np.float64(tours.nodes[after].trip) - old
    return tours.price * longer + worker.penalty * add_load(tours, block_of(tours, after), longer)


@helper
def put_in(tours: Tours, worker: Record, node: int, before: int, block: int) -> None:
    visit = tours.nodes[node]
    _rejoin(tours, worker, node, neighbour(tours, before, FORTH))
    join(tours, before, node, FORTH)
    add_load(tours, block, np.float64(visit.trip) + visit.service)
    add_work(tours, block, np.float64(visit.service))
    visit.block = block


@helper
def take_out(tours: Tours, worker: Record, node: int) -> float:
    """Take a visit out of its route, and return the rise in the cost of driving and in the penalties."""
    visit = tours.nodes[node]
    rise = _rejoin(tours, worker, neighbour(tours, node, BACK), neighbour(tours, node, FORTH))
    rise += worker.penalty * add_load(tours, block_of(tours, node), -np.float64(visit.trip) - visit.service)
    rise += balance_penalty_in(tours, block_of(tours, node), -np.float64(visit.service))
    add_work(tours, block_of(tours, node), -np.float64(visit.service))
    visit.block = NOWHERE
    return rise - tours.price * visit.trip


@inlined
def _collect(tours: Tours, segment: _Segment, direction: int, into: np.ndarray) -> None:
    node = segment.head
    for position in range(segment.size):
        into[position], node = node, neighbour(tours, node, direction)


@helper
def _link_between(
    tours: Tours, times: np.ndarray, visits: np.ndarray, size: int, turned: bool, ends: tuple[int, int, int], block: int
) -> None:
    """Link visits in between two nodes. ``ends`` are the near node, the far one, and the direction between them."""
    node, far, direction = ends
    for position in range(size + 1):
        following = far
        if position < size:
            following = as_index(visits[size - 1 - position if turned else position])
            tours.nodes[following].block, times[following] = block, tours.blocks[block].middle
        join(tours, node, following, direction)
        node = following


@inlined
def _undo_loads(tours: Tours, blocks: tuple[int, ...], amounts: tuple[float, ...]) -> None:
    for index in range(4):
        tours.blocks[blocks[index]].load -= amounts[index]


@inlined
def _change_loads(
    tours: Tours, worker: Record, blocks: tuple[int, ...], amounts: tuple[float, ...], limit: float
) -> float:
    """Change the blocks' loads, and return what the excess-load penalty leaves of ``limit``.

    If that is too little even were their time warp to vanish, nothing is changed, and the result is minus infinity.
    """
    for index in range(4):
        limit -= worker.penalty * add_load(tours, blocks[index], amounts[index])
    if limit + worker.penalty * (tours.blocks[blocks[0]].late + tours.blocks[blocks[2]].late) >= 0.0:
        return limit
    _undo_loads(tours, blocks, amounts)
    return -np.inf


@inlined
def _load_penalty_in(tours: Tours, index: int) -> float:
    return load_penalty(tours.crew[tours.blocks[index].technician], 0.0) if is_balancing(tours) else 0.0


@inlined
def _relief(tours: Tours, worker: Record, first: int, second: int) -> float:
    """An upper bound on the penalty that a move could remove from two blocks."""
    a, b = tours.blocks[first], tours.blocks[second]
    imbalance = (
        _load_penalty_in(tours, first) + _load_penalty_in(tours, second) if a.technician != b.technician else 0.0
    )
    return imbalance + worker.penalty * (max(a.load - a.room, 0.0) + max(b.load - b.room, 0.0) + a.late + b.late)


@inlined
def _block_between(tours: Tours, near: int, far: int, wanted: float) -> int:
    """Of the blocks that a visit between two neighbouring nodes could have, find the one nearest to a time."""
    a, b = block_of(tours, near), block_of(tours, far)
    low, high = min(a, b), max(a, b)
    steps = (wanted - tours.blocks[low].middle) / tours.blocks[low].room + 0.5
    return low + int(min(max(steps, 0.0), float(high - low)))


@inlined
def is_promising(tours: Tours, node: int, side: int, partner: int, onward: int, limit: float) -> bool:
    """Whether an arc from a node to a partner could pay, given the arc that each of them would lose.

    This is Lin and Kernighan's gain criterion. It rejects most trials from just three arcs.
    """
    ours = tours.nodes[neighbour(tours, node, FORTH) if side else node].trip
    theirs = tours.nodes[neighbour(tours, partner, FORTH) if onward else partner].trip
    block = tours.blocks[block_of(tours, node)]
    longer = trip_along(tours, partner, node, onward) - max(ours, theirs)
    limit += _load_penalty_in(tours, block_of(tours, node)) + _load_penalty_in(tours, block_of(tours, partner))
    return tours.price * longer <= limit or block.load > block.room or (has_rules(tours) and block.late > 0.0)


@inlined
def exchange(
    tours: Tours,
    times: np.ndarray,
    worker: Record,
    scratch: np.ndarray,
    ours: tuple[int, int, int],
    theirs: tuple[int, int, int],
    wanted: float,
    limit: float,
) -> None:
    """Cross-exchange: put a segment beside a partner, in exchange for the segment that is there.

    ``ours`` gives our segment's head, direction and greatest size. ``theirs`` gives the partner, and the direction and
    greatest size of the segment beside it. This covers relocating, swapping, and exchanging two routes' tails. If the
    partner's segment is empty, ours goes into the block nearest to the time ``wanted``.
    """
    (head, forth, most), (partner, onward, their_most), nodes = ours, theirs, tours.nodes
    beside, before = neighbour(tours, partner, onward), neighbour(tours, head, 1 - forth)
    first = _segment(tours, head, forth, most, partner, beside)
    second = _segment(tours, beside, onward, their_most, head, first.tail)
    if first.size == 0 or second.beyond == head or second.beyond == first.tail:
        return
    # The trips into each segment and out of it, in the order of driving.
    old_in, old_out = nodes[head if forth else first.tail].trip, nodes[first.beyond if forth else before].trip
    their_in = nodes[beside if onward else second.tail].trip if second.size else 0.0
    their_out = nodes[second.beyond if onward else partner].trip
    near, far = trip_along(tours, partner, head, onward), trip_along(tours, first.tail, second.beyond, onward)
    turning = first.turning if forth != onward else 0.0
    turned, their_turning = False, 0.0
    if second.size:
        their_near = trip_along(tours, before, beside, forth)
        their_far = trip_along(tours, second.tail, first.beyond, forth)
        their_turning = second.turning if forth != onward else 0.0
        if second.size > 1:
            a, b = trip_along(tours, before, second.tail, forth), trip_along(tours, beside, first.beyond, forth)
            if a + b + second.turning - their_turning < their_near + their_far + their_turning:
                turned, their_near, their_far, their_turning = True, a, b, second.turning - their_turning
    else:
        direct = trip_along(tours, before, first.beyond, forth)
        their_near, their_far = (0.0, direct) if forth else (direct, 0.0)
    driving = near + far + their_near + their_far + turning + their_turning - old_in - old_out - their_in - their_out
    source, target = block_of(tours, head), block_of(tours, beside)
    if second.size == 0 and block_of(tours, partner) != target:
        target = _block_between(tours, partner, beside, wanted)
    limit -= tours.price * driving
    if limit + _relief(tours, worker, source, target) + (worker.most_saving if source != target else 0.0) < 0.0:
        return
    mine = worker.thread
    if tours.blocks[target].owner != mine or tours.owners[before] != mine or tours.owners[first.beyond] != mine:
        return
    if tours.owners[second.beyond] != mine:
        return
    if source != target:
        limit -= _moving_cost(tours, times, first, forth, target) + _moving_cost(tours, times, second, onward, source)
    handed = first.service - second.service
    if is_balancing(tours) and tours.blocks[source].technician != tours.blocks[target].technician:
        limit -= balance_penalty_in(tours, source, -handed) + balance_penalty_in(tours, target, handed)
    ends = before, first.beyond if forth else before, partner, second.beyond if onward else partner
    blocks = source, block_of(tours, ends[1]), target, block_of(tours, ends[3])
    amounts = (
        second.work + their_turning + (their_near if forth else their_far) - first.work - old_in,
        (their_far if forth else their_near) - old_out,
        first.work + turning + (near if onward else far) - second.work - their_in,
        (far if onward else near) - their_out,
    )
    if limit + _relief(tours, worker, source, target) < 0.0:
        return
    limit = _change_loads(tours, worker, blocks, amounts, limit)
    if limit == -np.inf:
        return
    _collect(tours, first, forth, scratch[0])
    _collect(tours, second, onward, scratch[1])
    here, there = (before, first.beyond, forth), (partner, second.beyond, onward)
    _link_between(tours, times, scratch[1], second.size, turned, here, source)
    _link_between(tours, times, scratch[0], first.size, False, there, target)
    if is_timed(tours) and not accept_time_warp(tours, worker, blocks, ends, limit):
        _link_between(tours, times, scratch[0], first.size, False, here, source)
        _link_between(tours, times, scratch[1], second.size, False, there, target)
        _undo_loads(tours, blocks, amounts)
        return
    add_work(tours, source, -handed)
    add_work(tours, target, handed)


@inlined
def reverse(
    tours: Tours,
    times: np.ndarray,
    worker: Record,
    scratch: np.ndarray,
    node: int,
    partner: int,
    direction: int,
    limit: float,
) -> None:
    """2-opt: join a node to a partner in its block, by reversing the visits from the next one to the partner."""
    head, far = neighbour(tours, node, direction), neighbour(tours, partner, direction)
    segment = _segment(tours, head, direction, LONGEST, far, far)
    if segment.size < 2 or segment.tail != partner or tours.owners[far] != worker.thread:
        return
    near_trip, far_trip = trip_along(tours, node, partner, direction), trip_along(tours, head, far, direction)
    into = segment.turning + (near_trip if direction else far_trip) - tours.nodes[head if direction else partner].trip
    last = tours.nodes[far if direction else node]
    out = (far_trip if direction else near_trip) - last.trip
    block = block_of(tours, partner)
    blocks, amounts = (block, as_index(last.block), block, block), (into, out, 0.0, 0.0)
    limit = _change_loads(tours, worker, blocks, amounts, limit - tours.price * (into + out))
    if limit == -np.inf:
        return
    _collect(tours, segment, direction, scratch[0])
    _link_between(tours, times, scratch[0], segment.size, True, (node, far, direction), block)
    if is_timed(tours) and not accept_time_warp(tours, worker, blocks, (node, node, node, node), limit):
        _link_between(tours, times, scratch[0], segment.size, False, (node, far, direction), block)
        _undo_loads(tours, blocks, amounts)


@inlined
def _relabel(tours: Tours, times: np.ndarray, segment: _Segment, direction: int, block: int) -> None:
    node = segment.head
    for _ in range(segment.size):
        tours.nodes[node].block, times[node] = block, tours.blocks[block].middle
        node = neighbour(tours, node, direction)


@inlined
def slide(tours: Tours, times: np.ndarray, worker: Record, node: int, direction: int, limit: float) -> None:
    """Move a visit into the next block of its route, together with those between it and that block."""
    segment = _segment(tours, node, direction, LONGEST, NOWHERE, NOWHERE)
    source = block_of(tours, node)
    target = source + 2 * direction - 1
    if block_of(tours, segment.beyond) == source or tours.blocks[target].owner != worker.thread:
        return
    work = segment.work + tours.nodes[node if direction else segment.tail].trip
    limit -= _moving_cost(tours, times, segment, direction, target)
    blocks, amounts = (source, source, target, target), (-work, 0.0, work, 0.0)
    limit = _change_loads(tours, worker, blocks, amounts, limit)
    if limit == -np.inf:
        return
    _relabel(tours, times, segment, direction, target)
    if is_timed(tours) and not accept_time_warp(tours, worker, blocks, (node, node, node, node), limit):
        _relabel(tours, times, segment, direction, source)
        _undo_loads(tours, blocks, amounts)
