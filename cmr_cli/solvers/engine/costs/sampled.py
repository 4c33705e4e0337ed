"""Play nodes in all the lanes of a stage at once, by the same rules as the simulation."""

import math

import numpy as np

from cmr_cli.jit import Record, as_index, helper, inlined, kernel, vectorised
from cmr_cli.model.chance import random_bits
from cmr_cli.model.machines.curves import excess_between, is_down, life_between, tail_between
from cmr_cli.model.rules import has_hours, hours_after, hours_near
from cmr_cli.solvers.engine import sampled_tuning as tuning
from cmr_cli.solvers.engine.costs.scenarios import BOUNDS, MOST_LISTED, SHUFFLES, Lanes, Tables
from cmr_cli.solvers.robust.state import Timetable

single = np.float32
_ZERO = single(0.0)


@inlined
def _row(table: Timetable, lanes: Lanes, index: int, stage: int) -> int:
    """Find the row of a node's current lags in one stage. Its other row differs in the lowest bit."""
    return 2 * min(index, table.book.first_head) + as_index(lanes.sides[index, stage])


@helper
def _draw(book: Record, tables: Tables, lives: np.ndarray, customer: int, first: int) -> None:
    """Draw one lifetime from each of as many equally likely strata as there are lanes, in random order."""
    bits, quantiles, width = random_bits(book), tables.quantiles[customer], len(lives)
    shuffle = tables.shuffles[bits % SHUFFLES, first : first + width]
    turn, flip = np.uint64((bits >> 8) & (width - 1)), np.uint64((bits >> 20) & (width - 1))
    stride = np.uint64((len(quantiles) << 16) // width)  # This and the offset have 16 bits after the point.
    offset = np.uint64(bits >> 28) % stride
    for lane in range(width):
        stratum = np.uint64(shuffle[np.uint64(lane) ^ turn]) ^ flip
        lives[lane] = quantiles[(stratum * stride + offset) >> np.uint64(16)]


@vectorised
def _look_up(excess: np.ndarray, cells: np.ndarray) -> float:
    a = b = c = d = _ZERO
    for quarter in range(len(cells) // 4):
        a, b = a + excess[cells[4 * quarter]], b + excess[cells[4 * quarter + 1]]
        c, d = c + excess[cells[4 * quarter + 2]], d + excess[cells[4 * quarter + 3]]
    return np.float64(a + b + c + d)


@vectorised
def _play_visit(table: Timetable, tables: Tables, lanes: Lanes, node: Record, stage: int) -> tuple[float, float]:
    """Fill in the node's other row of lags. Return the sums of its costs and of the changes in its end."""
    first, last, machine = BOUNDS[stage], BOUNDS[stage + 1], table.machines[node.customer]
    lives, cells, dither = lanes.lives[node.id, first:last], lanes.cells[first:last], tables.dither[first:last]
    if lanes.drawn[node.id, stage] != node.customer:
        lanes.drawn[node.id, stage] = node.customer
        _draw(table.book, tables, lives, node.customer, first)
    previous, earlier = (
        lanes.lags[_row(table, lanes, node.previous, stage), first:last],
        lanes.lags[_row(table, lanes, node.earlier, stage), first:last],
    )
    old, new = (
        lanes.lags[_row(table, lanes, node.id, stage), first:last],
        lanes.lags[_row(table, lanes, node.id, stage) ^ 1, first:last],
    )
    lead = single(table.nodes[node.previous].start + node.trip - node.start)
    gap = single(node.start - table.nodes[node.earlier].start)
    shift = single(node.start - node.was if node.saved == table.book.move else 0.0)
    short, long = single(machine.preventive_time), single(machine.corrective_time)
    curve, excess = tables.curves[node.customer], tables.excess[node.customer]
    steps, top, beyond, change = single(curve.steps), single(len(excess) - 2), _ZERO, _ZERO
    closes = reopens = single(np.inf)  # A delay between these two lasts until the site opens again.
    if has_hours(machine):
        closing = hours_near(machine, table.spans, node.start)[1]
        closes = single(closing - node.start)
        reopens = single(hours_after(machine, table.spans, closing + 1e-9 * machine.week, 0.0)[0] - node.start)
    renewed = table.nodes[node.earlier].end
    if is_down(machine, renewed):  # Then `beyond` sums the ages, in which the cost is linear.
        short, steps, top = long, single(1.0), _ZERO
    for lane in range(len(lives)):
        age = gap - earlier[lane]
        delay = max(max(previous[lane] + lead, -age), _ZERO)
        delay = max(delay, reopens) if delay > closes else delay
        age += delay
        lag = delay + (long if lives[lane] <= age else short)
        change += abs(lag + shift - old[lane])
        new[lane] = lag
        position = min(age * steps, top)
        beyond += age * steps - position
        cells[lane] = np.int32(position + dither[lane])
    if is_down(machine, renewed):
        start = renewed + beyond / len(lives)
        return len(lives) * excess_between(machine, renewed, start, life_between(machine, renewed, start)), np.float64(
            change
        )
    return _look_up(excess, cells) + curve.slope * beyond, np.float64(change)


@vectorised
def _play_tail(table: Timetable, tables: Tables, lanes: Lanes, node: Record, stage: int) -> float:
    first, last, best_age = BOUNDS[stage], BOUNDS[stage + 1], table.machines[node.customer].best_age
    gap = node.start - table.nodes[node.earlier].start
    if is_down(table.machines[node.customer], table.nodes[node.earlier].end):
        return (last - first) * tail_between(table.machines[node.customer], table.nodes[node.earlier].end, node.start)
    if gap <= best_age:
        return 0.0
    cells, dither, earlier = (
        lanes.cells[first:last],
        tables.dither[first:last],
        lanes.lags[_row(table, lanes, node.earlier, stage), first:last],
    )
    curve, excess = tables.curves[node.customer], tables.excess[node.customer]
    steps, top, beyond, youngest = single(curve.steps), single(len(excess) - 2), _ZERO, single(best_age)
    for lane in range(len(cells)):
        age = max(single(gap) - earlier[lane], youngest)
        position = min(age * steps, top)
        beyond += age * steps - position
        cells[lane] = np.int32(position + dither[lane])
    return _look_up(excess, cells) + curve.slope * beyond


@vectorised
def _play_depot(table: Timetable, lanes: Lanes, node: Record, stage: int) -> tuple[float, float]:
    """The technician comes home from one shift, perhaps in overtime, and is then ready for the next."""
    if node.previous < 0:
        return 0.0, 0.0
    first, last = BOUNDS[stage], BOUNDS[stage + 1]
    previous = lanes.lags[_row(table, lanes, node.previous, stage), first:last]
    old, new = (
        lanes.lags[_row(table, lanes, node.id, stage), first:last],
        lanes.lags[_row(table, lanes, node.id, stage) ^ 1, first:last],
    )
    worked, arrival = node.previous >= table.book.first_visit, table.nodes[node.previous].start
    arrival += node.trip if worked else 0.0
    lead, late = single(arrival - node.start), single(arrival - table.fleet.routes[node.route - 1].closing)
    overtime, change = _ZERO, _ZERO
    for lane in range(len(new)):
        lag = max(previous[lane] + lead, _ZERO)
        change += abs(lag - old[lane])
        new[lane] = lag
        overtime += max(previous[lane] + late, _ZERO)
    return table.book.overtime_cost * overtime * worked, np.float64(change)


@helper
def _play(table: Timetable, tables: Tables, lanes: Lanes, index: int, stage: int) -> float:
    """Update a node's cost and lags in one stage, and return the sum of the changes in its end."""
    node, cost, change = table.nodes[index], 0.0, 0.0
    if index >= table.book.first_tail:
        cost = _play_tail(table, tables, lanes, node, stage)
    elif index < table.book.first_visit:
        cost, change = _play_depot(table, lanes, node, stage)
    elif node.route >= 0:
        cost, change = _play_visit(table, tables, lanes, node, stage)
    lanes.costs[index, stage] = cost
    lanes.sides[index, stage] ^= 1
    return change


@kernel
def play_all(table: Timetable, tables: Tables, lanes: Lanes, order: np.ndarray) -> float:
    """Play these nodes, which are all that are in use in order of time. Return the plan's mean cost."""
    stages, total = table.book.stages, 0.0
    for index in order:
        for stage in range(stages):
            _play(table, tables, lanes, index, stage)
            total += lanes.costs[index, stage] / BOUNDS[stages]
        total += table.nodes[index].fee
    return total


@helper
def _list(table: Timetable, lanes: Lanes, index: int, first: int) -> None:
    """Have a node replayed in this round. It takes its place in time among the listed nodes from ``first`` on."""
    book, node = table.book, table.nodes[index]
    node.woken = book.round
    if node.listed == book.move or book.listed == MOST_LISTED:
        return
    node.listed, position = book.move, book.listed
    while position > first and table.nodes[lanes.listed[position - 1]].start > node.start:
        lanes.listed[position] = lanes.listed[position - 1]
        position -= 1
    lanes.listed[position] = index
    book.listed += 1


@helper
def is_within(table: Timetable, tables: Tables, lanes: Lanes, allowance: float) -> bool:
    """Replay what a move has changed, and say whether the mean cost rises by no more than ``allowance``.

    The move is given up after any stage that leaves little doubt.
    """
    book, rise, stir = table.book, 0.0, 0.0
    for position in range(book.journalled):
        if table.nodes[table.journal[position].id].changed == book.move:
            _list(table, lanes, table.journal[position].id, 0)
    for stage in range(book.stages):
        book.round += 1
        position, played, calm = 0, BOUNDS[stage + 1], book.calm * (BOUNDS[stage + 1] - BOUNDS[stage])
        while position < book.listed:
            index = lanes.listed[position]
            node, position = table.nodes[index], position + 1
            if node.changed != book.move and node.woken != book.round:
                continue
            flip = lanes.flips[book.flipped]
            flip.node, flip.stage, flip.cost = index, stage, lanes.costs[index, stage]
            book.flipped += 1
            if _play(table, tables, lanes, index, stage) > calm:
                if node.next >= 0:
                    _list(table, lanes, node.next, position)
                if index >= book.first_visit:
                    _list(table, lanes, node.later, position)
            rise += lanes.costs[index, stage] - flip.cost
            stir += abs(lanes.costs[index, stage] - flip.cost)
        doubt = tuning.DOUBT * stir / math.sqrt(played) if stage + 1 < book.stages else 0.0
        if not rise - doubt <= allowance * played:
            return False
    return True


@helper
def undo_replay(table: Timetable, lanes: Lanes) -> None:
    for position in range(table.book.flipped):
        flip = lanes.flips[position]
        lanes.costs[flip.node, flip.stage] = flip.cost
        lanes.sides[flip.node, flip.stage] ^= 1
