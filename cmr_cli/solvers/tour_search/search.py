"""The tour search's annealing loop. A batch is one pass of trial moves over the plan, shared among the threads.

Each thread owns some blocks and their nodes, and changes nothing else. It sees the rest of the plan as it was when the
pass began. A pass therefore has the same result however the threads interleave.
"""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost import loads_of
from cmr_cli.jit import Record, as_index, helper, inlined, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.problem import Problem
from cmr_cli.model.rng import below, random_bits, uniform
from cmr_cli.model.travel import trip_times
from cmr_cli.solvers.local_search.annealing import Budget, in_threads
from cmr_cli.solvers.local_search.balance import NO_CREW, crew_of, total_balance_penalty
from cmr_cli.solvers.local_search.exact_search import unavoidable
from cmr_cli.solvers.local_search.feasibility import restore_feasibility
from cmr_cli.solvers.local_search.plan import routed_visits
from cmr_cli.solvers.options import Options
from cmr_cli.solvers.tour_search import tuning
from cmr_cli.solvers.tour_search.costs import (
    ALLOWANCES,
    block_of,
    cost_at,
    cycle_excess,
    fee_now,
    has_rules,
    is_timed,
    may_go,
    nearest_visit,
    neighbour,
    penalised_cycle_excess,
    time_warp,
    trip,
)
from cmr_cli.solvers.tour_search.neighbourhoods import building_from, exchange, is_promising, reverse, slide
from cmr_cli.solvers.tour_search.ruin_and_recreate import REMOVED, SLOT, replan_chain, ruin_and_recreate
from cmr_cli.solvers.tour_search.state import BACK, FORTH, NOWHERE, Tours, tours_of
from cmr_cli.solvers.tour_search.tuning import ANYWHERE_SHARE, BATCH, BUILDING_SHARE, LONGEST, PARTNERS, SLIDE_SHARE

_CYCLES_PER_SLICE = 5  # Slices of time are used if each is so long, since few chains then cross from one to another.

_WORKER = np.dtype(
    [
        ("thread", "i8"),
        # If this came first, numba would take the record for a subtype of the simulation's STREAM, and warn.
        ("random", "u8"),
        ("temperature", "f8"),
        ("penalty", "f8"),  # A block that is overfull by a unit of time costs this much.
        ("most_saving", "f8"),  # A move to another block is assumed to save no more than this on the visits' times.
        ("slices", "f8"),  # In replanning a chain, a unit of time is cut into so many slices.
        ("reach", "f8"),  # In choosing partners, a unit of travel time counts as this cost.
        ("rebuilds", "f8"),  # So many ruin and recreate moves are tried for each trial.
        # The rest belong to the current ruin and recreate move.
        *[(name, "i8") for name in ("move", "insertion", "count")],
        ("rise", "f8"),
        *[("lowest", "f8"), ("before", "i8"), ("block", "i8")],  # The cheapest insertion so far for one visit.
    ],
    align=True,
)
# The greatest sizes of the two segments in an exchange. Each pair is equally likely.
_SIZES = np.array(
    [(1, 0)] * 5 + [(2, 0), (3, 0), (5, 0), (1, 1), (1, 1), (2, 1), (3, 3), (LONGEST, 0)] + [(LONGEST, LONGEST)] * 3,
    np.int64,
)

_TRIALS_PER_CALL = 300_000  # So many trials are made between two checks of the clock.


def _share_out(problem: Problem, tours: Tours, times: np.ndarray, jobs: int, random: np.random.Generator) -> None:
    """Give each block and node an owning thread, for one pass.

    Each thread gets equally many visits, in a slice of time or in a strip of the map. The cuts are random.
    """
    routed = np.flatnonzero(tours.nodes["block"] != NOWHERE)
    visits, first_nodes, blocks = routed[routed < tours.first_depot], tours.curves["first"][:-1], tours.blocks
    if not len(visits):
        blocks["owner"] = tours.owners[:] = 0
        return
    if blocks["sliding"].any() or len(visits) >= _CYCLES_PER_SLICE * jobs * len(first_nodes):
        cuts = np.quantile(times[visits], (np.arange(jobs) + random.random()) / jobs)
        blocks["owner"] = np.searchsorted(cuts, blocks["middle"]) % jobs
        tours.owners[first_nodes] = 0
    else:
        # How much nearer a site is to one pole than to another serves as a coordinate, even with a matrix.
        sites, poles = np.arange(len(problem.roads.table)), random.choice(tours.nodes["site"][visits], 2)
        across = trip_times(problem.roads, poles[0], sites) - trip_times(problem.roads, poles[1], sites)
        across = (across + 1e-9 * random.random(len(sites)))[tours.nodes["site"]]
        block = tours.nodes["block"][visits]
        counts = np.bincount(block, minlength=len(blocks))
        middles = np.bincount(block, across[visits], len(blocks)) / np.maximum(counts, 1)
        cuts = np.quantile(middles[block], np.arange(1, jobs) / jobs)
        blocks["owner"] = np.where(counts > 0, np.searchsorted(cuts, middles), random.integers(jobs, size=len(blocks)))
        tours.owners[first_nodes] = np.searchsorted(cuts, across[first_nodes])
    tours.owners[routed] = blocks["owner"][tours.nodes["block"][routed]]
    # A machine's spare nodes go with its last visit.
    tours.owners[:] = tours.owners[np.maximum.accumulate(np.where(times < np.inf, np.arange(len(times)), 0))]


@helper
def _find_partners(
    tours: Tours, times: np.ndarray, worker: Record, node: int, partners: np.ndarray, scores: np.ndarray
) -> None:
    """List a visit's candidate partners (a granular neighbourhood), ranked by distance and the cost of their time."""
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
    ours, theirs = _SIZES[below(worker, len(_SIZES))]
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
def _try_moves(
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
    removed: np.ndarray,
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
                ruin_and_recreate(tours, times, worker, removed, seed)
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
    """Compute each block's time warp, and each visit's earliest start."""
    for start in range(tours.first_depot, len(tours.nodes), 2):
        node, block, position = start, -1, 0
        while node != start + 1:
            node = neighbour(tours, node, FORTH)
            if block_of(tours, node) != block:
                block, position = block_of(tours, node), 0
                tours.blocks[block].late = time_warp(tours, block, node)
            starts[node], position = tours.stops[min(position, len(tours.stops) - 1)].start, position + 1


@kernel
def tally(tours: Tours, times: np.ndarray, starts: np.ndarray) -> tuple[float, float]:
    """Recompute every trip and load. Return the plan's cost, and the sum of its change fees and breach penalties.

    ``starts`` gets a start for each visit, with each block's visits packed together in its middle. Where there are
    windows, they are as early as they can be.
    """
    tours = by_reference(tours)
    nodes, blocks, total, charges = tours.nodes, tours.blocks, 0.0, 0.0
    for index in range(len(blocks)):
        blocks[index].load, blocks[index].late = tours.fleet.routes[blocks[index].route].break_, 0.0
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
            charges += penalised_cycle_excess(tours, customer, times[node], times[node + 1]) - excess
            if node > tours.curves[customer].first:
                charges += fee_now(tours, node, block_of(tours, node)) if has_rules(tours) else 0.0
                starts[node] += times[node] - 0.5 * blocks[block_of(tours, node)].load
            node += 1
    if is_timed(tours):
        _time_blocks(tours, starts)
    return total, charges


class _Job(NamedTuple):
    """One thread's part of a pass."""

    worker: np.ndarray
    order: np.ndarray  # Its nodes, in order of time.
    seeds: np.ndarray  # The chains around these nodes are planned afresh.
    rounds: int


class TourSearch:
    def __init__(self, problem: Problem, schedule: np.ndarray, length: float, options: Options, budget: Budget) -> None:
        self.problem, self.length, self.jobs, self.budget = problem, length, options.jobs, budget
        self.random, self.floor = np.random.default_rng(options.seed), unavoidable(problem, schedule)
        self.tours, self.times = tours_of(problem, schedule, length)
        self.starts = np.zeros(len(self.times))
        nodes, self.first_nodes = self.tours.nodes, self.tours.curves["first"][:-1]
        self.possible = np.setdiff1d(
            np.arange(self.tours.first_depot), self.first_nodes
        )  # The nodes that can be visits.
        served = self.tours.curves["steps"][nodes["customer"][self.possible]] > 0
        self.possible = self.possible[served | (self.times[self.possible] < np.inf)]
        self.charges = 0.0  # The change fees and the maximum-interval penalties.
        self.cost = self._refresh()
        self.service = float(nodes["service"][self.possible].mean()) + 1e-6 * length
        self.visits, self.lowest = max(len(self._visits()), 1), self.cost
        self.unit = tuning.FIRST_SHARE * max(self.cost - self.floor, 1e-9) / self.visits
        self.window_share = float(problem.by_windows_alone[schedule["customer"]].mean()) if len(schedule) else 0.0
        self.rebuilds = tuning.REBUILDS * (tuning.WINDOW_REBUILDS / tuning.REBUILDS) ** self.window_share
        self.kept, self.placed = (math.inf, self._routed()), 0  # The cheapest feasible plan, with its cost.
        self.stops_if_coarse, self.is_too_coarse = True, False

    def batch(self, iterations: float) -> int:
        """If the blocks prove too coarse for this plan, the run ends."""
        if self.is_too_coarse and self.stops_if_coarse:
            return 0
        per_round = (self.visits + 2 * len(self.problem.fleet.routes)) / tuning.TRIALS / self.jobs
        count = min(max(iterations / tuning.PASSES, tuning.FEWEST_ROUNDS * per_round), tuning.MOST_ROUNDS * per_round)
        return math.ceil(min(count, iterations / 4) if iterations else count)

    def work(self, iterations: int, degrees: float, share: float) -> float:
        routed = np.flatnonzero(self.tours.nodes["block"] != NOWHERE)
        rounds = math.ceil(iterations * tuning.TRIALS * self.jobs / len(routed))
        penalty = tuning.FIRST_PENALTY * (tuning.LAST_PENALTY / tuning.FIRST_PENALTY) ** share**2
        degrees = self._blend(degrees, tuning.WINDOW_DEGREES, share)
        penalty = self._blend(penalty, tuning.WINDOW_PENALTIES, share)
        self._pass(routed, rounds, degrees, penalty, self.budget)
        self.lowest = min(self.lowest, self.cost)
        self.unit = max(self.lowest - self.floor, 0.05 * self.lowest, 1e-9) / self.visits
        if not self._overfull().any() and (penalised_cost := self._penalised_cost()) < self.kept[0]:
            self.kept = penalised_cost, self._routed()
        self.is_too_coarse = self._discretisation_error() > tuning.MOST_ERROR * self.unit
        return self.cost

    def schedule(self) -> np.ndarray:
        """The best plan. Service times change with the ages, so a few cold passes first relieve any overfull block."""
        blocks = self.tours.blocks
        for turn in range(1, 4):
            if (over := self._overfull()).any():
                middles, routed = np.sort(blocks["middle"][over]), np.flatnonzero(self.tours.nodes["block"] != NOWHERE)
                first, last = (np.searchsorted(middles, self.times[routed] + reach * self.length) for reach in (-2, 2))
                self._pass(routed[last > first], 60, 0.5 * tuning.COOLING.cold, tuning.LAST_PENALTY * 6**turn, None)
        cost, visits = self.kept
        if cost > self._penalised_cost() * (1 + tuning.OVERFULL_GAIN * self._overfull().any()):
            visits = self._routed()
        self.placed = len(visits)
        return restore_feasibility(self.problem, visits)

    def _blend(self, usual: float, for_windows: tuple[float, ...], share: float) -> float:
        """Interpolate geometrically between the usual value and that for time windows, by the share of such visits."""
        own = math.exp(np.interp(share, tuning.WINDOW_SHARES, np.log(for_windows)))
        return float(usual * (own / usual) ** self.window_share)

    def _crew(self, penalty: float) -> np.ndarray:
        if not self.problem.is_balancing:
            return NO_CREW
        nodes = self.tours.nodes[self.tours.nodes["block"] != NOWHERE]
        serving = np.maximum(nodes["service"] - self.problem.roads.pauses[nodes["site"]], 0)
        loads = loads_of(self.problem, self.tours.blocks["route"][nodes["block"]], serving, nodes["trip"])
        return crew_of(self.problem, loads, tuning.BALANCE_SHARE * penalty * self.unit / self.service)

    def _penalised_cost(self) -> float:
        return self.cost + self.charges + total_balance_penalty(self._crew(tuning.LAST_PENALTY))

    def _overfull(self) -> np.ndarray:
        blocks = self.tours.blocks
        over = (blocks["load"] > blocks["room"]) & ((blocks["sliding"] == 0) | self.tours.timed)
        return over | (blocks["late"] > 0)

    def _routed(self) -> np.ndarray:
        nodes = self.tours.nodes[ids := self._visits()]
        return routed_visits(self.tours.blocks["route"][nodes["block"]], nodes["customer"], self.starts[ids])

    def _visits(self) -> np.ndarray:
        return self.possible[self.times[self.possible] < np.inf]

    def _discretisation_error(self) -> float:
        """Estimate the error in a visit's cost from placing it in the middle of its block."""
        curves, roots = self.tours.curves[:-1], self.tours.roots
        slopes = (roots[:, roots.shape[1] // 4 + 1] * curves["steps"])[curves["steps"] > 0]
        return float(np.median(slopes) * self.length) ** 2 / 6

    def _refresh(self) -> float:
        """Update each visit's length to its age, erring on the long side by a block. Return the plan's cost."""
        nodes, ids = self.tours.nodes, self.possible
        customers, planned = nodes["customer"][ids], self.times[ids] < np.inf
        ages = self.problem.due["age"][customers]
        ages[planned] = self.times[ids[planned]] - self.times[ids[planned] - 1]
        lengths = sample(self.problem.machines, customers, ages + self.length)["service"]
        down = np.isfinite(self.problem.machines["down_since"])[customers] & (ids == self.first_nodes[customers] + 1)
        lengths[down] = self.problem.machines["corrective_time"][customers[down]]
        nodes["service"][ids] = (lengths + self.problem.roads.pauses[nodes["site"][ids]]) * (1 + 1e-5)
        cost, self.charges = tally(self.tours, self.times, self.starts)
        return cost

    def _pass(self, routed: np.ndarray, rounds: int, degrees: float, penalty: float, budget: Budget | None) -> None:
        """Give each of these nodes so many trials. The pass ends early only if a ``budget`` runs out."""
        self.tours = tours = self.tours._replace(crew=self._crew(penalty))
        for name in ("work", "least", "most"):  # Each thread corrects its share of an uneven load.
            tours.crew[name] /= self.jobs
        if self.jobs > 1:
            _share_out(self.problem, tours, self.times, self.jobs, self.random)
        moments = self.times[routed] + self.length * self.random.uniform(-0.5, 0.5, len(routed))
        routed = routed[moments.argsort()].astype(np.uint32)
        jobs = [
            self._job(each, routed[tours.owners[routed] == each], degrees, penalty, rounds) for each in range(self.jobs)
        ]
        for thread, (changed, times) in enumerate(
            in_threads(lambda job: self._work(job, budget), jobs, self.budget.clock)
        ):
            mine = tours.owners == thread
            np.copyto(self.times, times, where=mine)
            np.copyto(tours.nodes["block"], changed.nodes["block"], where=mine)
            np.copyto(tours.links, changed.links, where=mine[:, None])
        self.cost = self._refresh()

    def _job(self, thread: int, order: np.ndarray, degrees: float, penalty: float, rounds: int) -> _Job:
        worker, unit = np.zeros(1, _WORKER), self.unit
        per_time = unit / self.service
        worker["thread"], worker["random"] = thread, self.random.integers(2**63)
        worker["temperature"] = unit * degrees
        worker["penalty"] = per_time * penalty
        worker["most_saving"], worker["reach"] = (
            tuning.MOST_SAVING * unit * (1 - self.window_share),
            max(self.tours.price, 0.1 * per_time),
        )
        worker["slices"] = 1.01 / self.length
        worker["rebuilds"] = 0.0 if self.tours.blocks["sliding"].any() else self.rebuilds
        # A machine that has no visits is reached through its first node.
        idle = self.first_nodes[(self.times[self.first_nodes + 1] == np.inf) & (self.tours.curves["is_open"][:-1] > 0)]
        nodes = np.concatenate([idle[self.tours.owners[idle + 1] == thread], order[order < self.tours.first_depot]])
        rate = tuning.CHAINS * min(tuning.CHAIN_VISITS * len(self.first_nodes) / max(len(self._visits()), 1), 1.0)
        nodes = nodes[self.tours.curves["is_open"][self.tours.nodes["customer"][nodes]] > 0]
        chosen = self.random.integers(len(nodes) or 1, size=math.ceil(rate * rounds * len(nodes)))
        return _Job(worker, order, nodes[np.sort(chosen)].astype(np.uint32), rounds)

    def _work(self, job: _Job, budget: Budget | None) -> tuple[Tours, np.ndarray]:
        """A thread works on copies, since it would be slowed by another that writes to the memory next to its own."""
        tours, times = self.tours, self.times.copy()
        own = ("nodes", "links", "blocks", "stops", "crew")
        tours = tours._replace(**{name: getattr(tours, name).copy() for name in own})
        scratch = np.zeros((2 + tuning.BATCH, tuning.LONGEST), np.uint32)
        scores, slots, worker = np.zeros(tuning.PARTNERS), np.zeros(tuning.SLOTS, SLOT), job.worker.copy()[0]
        removed = np.zeros(max(tuning.MOST_STRINGS * tuning.LONGEST_STRING, tuning.MOST_GATHERED), REMOVED)
        batches, step = math.ceil(len(job.order) / tuning.BATCH), _TRIALS_PER_CALL // (job.rounds * tuning.BATCH) + 1
        for first in range(0, batches, step):
            if budget and budget.is_over:
                break
            some = first, min(first + step, batches)
            _try_moves(tours, times, worker, job.order, job.seeds, some, job.rounds, scratch, scores, slots, removed)
        return tours, times
