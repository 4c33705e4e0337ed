"""A plan's mean cost under sampled lifetimes, updated after each move with common random numbers.

A scenario is a lane in a row of numbers. Each visit has a row of lifetimes, for the cycle that it ends, and a row of
lags, which are its real ends less its planned start. The lanes are cut into stages of growing width, so that a bad move
can be rejected after a few. Within a stage, each row is a stratified sample, and a node is simulated in all lanes at
once.

The rules are the simulation's. A route's sentinel stands for the technician's return, so its lags are the overtime.
"""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, as_index, helper, inlined, kernel, vectorised
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.cost_curves import excess_between, is_down, life_between, sample, terminal_cost
from cmr_cli.model.problem import Problem
from cmr_cli.model.rng import random_bits
from cmr_cli.solvers.local_search.plan import Plan, is_visit
from cmr_cli.solvers.local_search.route import reopening, time_after
from cmr_cli.solvers.local_search.sampled_tuning import STANDARD_ERRORS

BOUNDS = np.array([0, 32, 64, 128, 256, 512, 1024, 2048, 4096])  # Stage s has the lanes from BOUNDS[s] up to the next.
_STAGES = len(BOUNDS) - 1
_SHUFFLES = 32
_MOST_LISTED = 512  # A change is followed through at most so many nodes.
_LANE_BYTES, _TABLE_BYTES = 300e6, 200e6  # The rows of all threads, and the tables, take no more memory than this.
_CYCLES = 2.5  # The table of costs spans so many cycles. Beyond it, the cost rises in a straight line.

_CURVE = np.dtype([("steps", "f8"), ("slope", "f8")], align=True)  # A unit of time has so many steps of the table.
_MARK = np.dtype(
    [
        ("changed", "i8"),  # The last move that changed the node.
        ("listed", "i8"),  # The last move in which it was listed for simulation.
        ("woken", "i8"),  # The last round of simulation in which a node before it ended at another time.
        ("shift", "f8"),  # How much later that last change made it start.
    ],
    align=True,
)
_TALLY = np.dtype(
    [
        *[(name, "i8") for name in ("stages", "listed", "flipped", "round")],
        ("overtime_cost", "f8"),
        ("least_change", "f8"),  # The least mean change in a visit's end that is passed on.
        ("shift_share", "f8"),  # The share of the moves that only shift starts.
    ],
    align=True,
)
_FLIP = np.dtype([("node", "i8"), ("stage", "i8"), ("cost", "f8")], align=True)

single = np.float32
_ZERO = single(0.0)


class Tables(NamedTuple):
    curves: np.ndarray
    excess: np.ndarray  # Each machine's excess cost at even steps of age.
    quantiles: np.ndarray  # Each machine's lifetimes at even steps of probability.
    shuffles: np.ndarray  # Each row holds a permutation of every stage's lanes.
    dither: np.ndarray  # Adding these before rounding down interpolates the table, on average.


class Samples(NamedTuple):
    tables: Tables
    tally: Record
    marks: np.ndarray
    # Each node has two rows of lags, and `sides` says for each stage which of them is current. The other keeps the old
    # values during a move. The chains' sentinels share the first pair, which is 0.
    lags: np.ndarray
    sides: np.ndarray
    lives: np.ndarray
    drawn: np.ndarray  # For each node and stage, this is the machine whose lifetimes it holds, or -1.
    costs: np.ndarray  # For each node and stage, this is the sum of its costs in those lanes.
    cells: np.ndarray  # Scratch space for positions in a table.
    listed: np.ndarray  # The nodes simulated in the current move, in order of time.
    flips: np.ndarray  # The costs and sides changed in the current move.


def tables_of(problem: Problem) -> Tables:
    count = len(problem.machines)
    points = int(2 ** np.clip(np.floor(np.log2(_TABLE_BYTES / (5 * count))), 6, 11))
    steps = points // 4 if count <= 200 else min(points // 4, 128)
    cycles = problem.due["age"] + problem.due["service"]
    tops = np.where(np.isfinite(cycles), _CYCLES * cycles + 1e-9 * problem.horizon, problem.horizon)
    tops = np.maximum(tops, problem.machines["age"] + problem.now + np.minimum(tops, problem.horizon))
    shares = np.concatenate([np.arange(steps + 1) / steps, np.geomspace(1.1, 100, 24)])
    curves, excess = np.zeros(count, _CURVE), np.zeros((count, steps + 2), np.float32)
    quantiles, levels = np.zeros((count, points), np.float32), (np.arange(points) + 0.5) / points
    for j in range(count):
        samples = sample(problem.machines, j, tops[j] * shares)
        excess[j] = samples["excess"][np.minimum(np.arange(steps + 2), steps)]
        quantiles[j] = np.interp(levels, samples["failure"], tops[j] * shares, right=1e30)
        curves[j] = (
            steps / tops[j],
            (samples["excess"][steps + 4] - excess[j, steps]) / ((shares[steps + 4] - 1) * steps),
        )
    random, widths = np.random.default_rng(0), np.diff(BOUNDS)
    shuffles = np.array([np.concatenate([random.permutation(n) for n in widths]) for _ in range(_SHUFFLES)], np.uint32)
    dither = (np.arange(BOUNDS[-1]) * 0.6180339887498949 % 1 * 0.999).astype(np.float32)
    return Tables(curves, excess, quantiles, shuffles, dither)


def most_stages(rows: float) -> int:
    """How many stages fit in the memory that is allowed, if there are so many rows of each kind."""
    return max(int(np.searchsorted(BOUNDS, _LANE_BYTES / (12 * rows), "right")) - 1, 1)


def empty_samples(tables: Tables, nodes: int, stages: int) -> Samples:
    """The rows of spare nodes take no memory until they are used."""
    width = BOUNDS[stages] + 16  # Rows whose length is a power of 2 would compete for the same lines of the cache.
    return Samples(
        tables,
        np.zeros(1, _TALLY)[0],
        np.zeros(nodes, _MARK),
        np.zeros((2 * nodes + 2, width), np.float32),
        np.zeros((nodes, _STAGES), np.uint8),
        np.zeros((nodes, width), np.float32),
        np.full((nodes, _STAGES), -1, np.int32),
        np.zeros((nodes, _STAGES)),
        np.zeros(width, np.uint32),
        np.zeros(_MOST_LISTED, np.int64),
        np.zeros(_MOST_LISTED * _STAGES, _FLIP),
    )


@inlined
def _row(plan: Plan, samples: Samples, index: int, stage: int) -> int:
    """Find the row of a node's current lags in one stage. Its other row differs in the lowest bit."""
    return 2 * max(index - plan.state.first_route + 1, 0) + as_index(samples.sides[index, stage])


@inlined
def _origin_of_lags(plan: Plan, index: int) -> float:
    """The time from which a node of a chain counts its lags."""
    return plan.nodes[index].start if is_visit(plan, index) else plan.nodes[index].end


@helper
def _lead(plan: Plan, node: Record) -> tuple[int, float]:
    """Find the node whose lags carry over to this one, and the technician's lateness here if those lags are 0."""
    routes, previous = plan.fleet.routes, plan.nodes[node.previous]
    leg = time_after(plan, previous) if node.previous != node.id else 0.0
    if is_visit(plan, node.previous):
        return node.previous, previous.start + leg - node.start
    if node.route > 0 and routes[node.route - 1].technician == routes[node.route].technician:
        return node.previous - 1, routes[node.route - 1].closing + leg - node.start
    return 0, -1e30


@helper
def _draw(state: Record, tables: Tables, lives: np.ndarray, customer: int, first: int) -> None:
    """Draw one lifetime from each of as many equally likely strata as there are lanes, in random order."""
    bits, quantiles, width = random_bits(state), tables.quantiles[customer], len(lives)
    shuffle = tables.shuffles[bits % _SHUFFLES, first : first + width]
    turn, flip = np.uint64((bits >> 8) & (width - 1)), np.uint64((bits >> 20) & (width - 1))
    stride = np.uint64((len(quantiles) << 16) // width)  # Like the offset, with 16 bits after the point.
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
def _simulate_visit(plan: Plan, samples: Samples, node: Record, stage: int) -> tuple[float, float]:
    """Fill in the node's other row of lags. Return the sums of its costs and of the changes in its end."""
    first, last, machine, tables = BOUNDS[stage], BOUNDS[stage + 1], plan.machines[node.customer], samples.tables
    lives, cells, dither = samples.lives[node.id, first:last], samples.cells[first:last], tables.dither[first:last]
    if samples.drawn[node.id, stage] != node.customer:
        samples.drawn[node.id, stage] = node.customer
        _draw(plan.state, tables, lives, node.customer, first)
    before, lateness = _lead(plan, node)
    previous = samples.lags[_row(plan, samples, before, stage), first:last]
    earlier = samples.lags[_row(plan, samples, node.earlier, stage), first:last]
    row = _row(plan, samples, node.id, stage)
    old, new = samples.lags[row, first:last], samples.lags[row ^ 1, first:last]
    lead, gap, mark = single(lateness), single(node.start - _origin_of_lags(plan, node.earlier)), samples.marks[node.id]
    shift = single(mark.shift if mark.changed == plan.state.move else 0.0)
    short, long = single(machine.preventive_time), single(machine.corrective_time)
    curve, excess = tables.curves[node.customer], tables.excess[node.customer]
    steps, top, beyond, change = single(curve.steps), single(len(excess) - 2), _ZERO, _ZERO
    # A delay between these two lasts until the site opens again.
    closes, reopens = single(node.closing - node.start), single(reopening(plan, node) - node.start)
    renewed = plan.nodes[node.earlier].end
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
        cost = len(lives) * excess_between(machine, renewed, start, life_between(machine, renewed, start))
        return cost, np.float64(change)
    return _look_up(excess, cells) + curve.slope * beyond, np.float64(change)


@vectorised
def _simulate_horizon(plan: Plan, samples: Samples, node: Record, stage: int) -> float:
    """Sum the terminal cost of a chain over the lanes of a stage."""
    first, last, machine, tables = BOUNDS[stage], BOUNDS[stage + 1], plan.machines[node.customer], samples.tables
    gap, renewed = node.start - _origin_of_lags(plan, node.earlier), plan.nodes[node.earlier].end
    if is_down(machine, renewed) or gap <= machine.due_age or machine.due_age < machine.best_age:
        return (last - first) * terminal_cost(machine, renewed, node.start)
    cells, dither = samples.cells[first:last], tables.dither[first:last]
    earlier = samples.lags[_row(plan, samples, node.earlier, stage), first:last]
    curve, excess = tables.curves[node.customer], tables.excess[node.customer]
    steps, top, beyond, youngest = single(curve.steps), single(len(excess) - 2), _ZERO, single(machine.due_age)
    for lane in range(len(cells)):
        age = max(single(gap) - earlier[lane], youngest)
        position = min(age * steps, top)
        beyond += age * steps - position
        cells[lane] = np.int32(position + dither[lane])
    # The premium is charged at the planned age, as it is before the due age.
    prepaid = machine.premium * min(node.start - renewed, machine.due_age) - machine.due_excess
    return _look_up(excess, cells) + curve.slope * beyond + len(cells) * prepaid


@vectorised
def _simulate_return(plan: Plan, samples: Samples, node: Record, stage: int) -> tuple[float, float]:
    """Simulate the return to the depot. Return the sums of the overtime cost and of the changes in the next delay.

    A shift without visits only passes on the overtime of the shift before it.
    """
    before, lateness = _lead(plan, node)
    first, last, lead, overtime, change = BOUNDS[stage], BOUNDS[stage + 1], single(lateness), _ZERO, _ZERO
    previous = samples.lags[_row(plan, samples, before, stage), first:last]
    row = _row(plan, samples, node.id, stage)
    old, new = samples.lags[row, first:last], samples.lags[row ^ 1, first:last]
    routes, harmless = plan.fleet.routes, single(np.inf)  # So much overtime does not delay the next shift.
    if node.route + 1 < plan.fleet.first_route[routes[node.route].technician + 1]:
        harmless = single(routes[node.route + 1].opening - node.start)
    for lane in range(len(new)):
        lag = max(previous[lane] + lead, _ZERO)
        change += abs(max(lag - harmless, _ZERO) - max(old[lane] - harmless, _ZERO))
        new[lane] = lag
        overtime += lag
    return samples.tally.overtime_cost * overtime if node.previous != node.id else 0.0, np.float64(change)


@helper
def _simulate(plan: Plan, samples: Samples, index: int, stage: int) -> float:
    """Update a node's cost and lags in one stage, and return the sum of the changes in its end."""
    node, cost, change = plan.nodes[index], 0.0, 0.0
    if index < plan.state.first_route:
        cost = _simulate_horizon(plan, samples, node, stage)
    elif not is_visit(plan, index):
        cost, change = _simulate_return(plan, samples, node, stage)
    elif node.route >= 0:
        cost, change = _simulate_visit(plan, samples, node, stage)
    samples.costs[index, stage] = cost
    samples.sides[index, stage] ^= 1
    return change


@kernel
def simulate_all(plan: Plan, samples: Samples, order: np.ndarray) -> float:
    """Simulate these nodes, which are all that are in use, in order of time. Return the mean total cost."""
    plan, samples = by_reference(plan), by_reference(samples)
    stages, total = samples.tally.stages, 0.0
    for index in order:
        for stage in range(stages):
            _simulate(plan, samples, index, stage)
            total += samples.costs[index, stage] / BOUNDS[stages]
    return total


@helper
def _list(plan: Plan, samples: Samples, index: int, first: int) -> None:
    """List a node for simulation in this round, in order of time among the listed nodes from ``first`` on."""
    tally, mark, listed = samples.tally, samples.marks[index], samples.listed
    mark.woken = tally.round
    if mark.listed == plan.state.move or tally.listed == _MOST_LISTED:
        return
    mark.listed, position = plan.state.move, tally.listed
    while position > first and plan.nodes[listed[position - 1]].start > plan.nodes[index].start:
        listed[position] = listed[position - 1]
        position -= 1
    listed[position] = index
    tally.listed += 1


@helper
def _list_changed(plan: Plan, samples: Samples, index: int) -> None:
    mark = samples.marks[index]
    if mark.changed != plan.state.move:
        mark.changed, mark.shift = plan.state.move, 0.0
        _list(plan, samples, index, 0)


@helper
def accept_sampled(plan: Plan, samples: Samples, allowance: float) -> bool:
    """Simulate what a move has changed, and return whether the mean cost rises by no more than ``allowance``.

    This is a sequential test. The move is rejected after any stage at which the rise clearly exceeds the allowance, and
    the samples are then restored.
    """
    state, tally, rise, variation = plan.state, samples.tally, 0.0, 0.0
    tally.listed = tally.flipped = 0
    for position in range(state.journalled):
        old = plan.journal[position]
        node = plan.nodes[old.id]
        if node.start != old.start or node.earlier != old.earlier or node.route != old.route:
            _list_changed(plan, samples, old.id)
            samples.marks[old.id].shift = node.start - old.start
        if node.route >= 0 and (node.next != old.next or time_after(plan, node) != time_after(plan, old)):
            _list_changed(plan, samples, node.next)
    for stage in range(tally.stages):
        tally.round += 1
        position, lanes, least_change = 0, BOUNDS[stage + 1], tally.least_change * (BOUNDS[stage + 1] - BOUNDS[stage])
        while position < tally.listed:
            index = samples.listed[position]
            node, mark, position = plan.nodes[index], samples.marks[index], position + 1
            if mark.changed != state.move and mark.woken != tally.round:
                continue
            flip = samples.flips[tally.flipped]
            flip.node, flip.stage, flip.cost = index, stage, samples.costs[index, stage]
            tally.flipped += 1
            if _simulate(plan, samples, index, stage) > least_change:
                _list(plan, samples, node.next if is_visit(plan, index) else plan.nodes[index + 1].next, position)
                if is_visit(plan, index):
                    _list(plan, samples, node.later, position)
            rise += samples.costs[index, stage] - flip.cost
            variation += abs(samples.costs[index, stage] - flip.cost)
        margin = STANDARD_ERRORS * variation / math.sqrt(lanes) if stage + 1 < tally.stages else 0.0
        if not rise - margin <= allowance * lanes:
            for position in range(tally.flipped):
                flip = samples.flips[position]
                samples.costs[flip.node, flip.stage] = flip.cost
                samples.sides[flip.node, flip.stage] ^= 1
            return False
    return True
