"""The tour search as the annealing driver sees it. A batch is one pass over the plan, shared among the threads."""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost_plans_loads import loads_of
from cmr_cli.model.cost_curves_machines_sampling import sample
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.local_search.annealing import Budget, in_threads
from cmr_cli.solvers.local_search.balance import NO_CREW, crew_of, total_strain
from cmr_cli.solvers.local_search.exact_search import unavoidable
from cmr_cli.solvers.local_search.feasibility import repair
from cmr_cli.solvers.local_search.plan import routed_visits
from cmr_cli.solvers.options import Options
from cmr_cli.solvers.tour_search import tuning
from cmr_cli.solvers.tour_search.ruin_and_recreate import LOOSE
from cmr_cli.solvers.tour_search.ruin_and_recreate_tours_chains import SLOT
from cmr_cli.solvers.tour_search.search_tours_sharing import share_out
from cmr_cli.solvers.tour_search.search_tours_trials import WORKER, tally, try_moves
from cmr_cli.solvers.tour_search.state import NOWHERE, Tours, tours_of

_TRIALS_PER_CALL = 300_000  # So many trials are made between two looks at the clock.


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
        nodes, self.anchors = self.tours.nodes, self.tours.curves["first"][:-1]
        self.possible = np.setdiff1d(np.arange(self.tours.first_depot), self.anchors)  # The nodes that can be visits.
        served = self.tours.curves["steps"][nodes["customer"][self.possible]] > 0
        self.possible = self.possible[served | (self.times[self.possible] < np.inf)]
        self.charges = 0.0  # The fees for changes, and the fines for maximum intervals.
        self.cost = self._refresh()
        self.service = float(nodes["service"][self.possible].mean()) + 1e-6 * length
        self.visits, self.lowest = max(len(self._visits()), 1), self.cost
        self.unit = tuning.FIRST_SHARE * max(self.cost - self.floor, 1e-9) / self.visits
        self.due_share = float(problem.by_dues_alone[schedule["customer"]].mean()) if len(schedule) else 0.0
        self.rebuilds = tuning.REBUILDS * (tuning.DUE_REBUILDS / tuning.REBUILDS) ** self.due_share
        self.kept, self.placed = (math.inf, self._routed()), 0  # The cheapest plan that fitted, with its cost.
        self.heeds_blur, self.blurred = True, False

    def batch(self, iterations: float) -> int:
        """If the blocks prove too coarse for this plan, the run ends."""
        if self.blurred and self.heeds_blur:
            return 0
        per_round = (self.visits + 2 * len(self.problem.fleet.routes)) / tuning.TRIALS / self.jobs
        count = min(max(iterations / tuning.PASSES, tuning.FEWEST_ROUNDS * per_round), tuning.MOST_ROUNDS * per_round)
        return math.ceil(min(count, iterations / 4) if iterations else count)

    def work(self, iterations: int, degrees: float, share: float) -> float:
        routed = np.flatnonzero(self.tours.nodes["block"] != NOWHERE)
        rounds = math.ceil(iterations * tuning.TRIALS * self.jobs / len(routed))
        penalty = tuning.FIRST_PENALTY * (tuning.LAST_PENALTY / tuning.FIRST_PENALTY) ** share**2
        degrees = self._blend(degrees, tuning.DUE_DEGREES, share)
        penalty = self._blend(penalty, tuning.DUE_PENALTIES, share)
        self._pass(routed, rounds, degrees, penalty, self.budget)
        self.lowest = min(self.lowest, self.cost)
        self.unit = max(self.lowest - self.floor, 0.05 * self.lowest, 1e-9) / self.visits
        if not self._overfull().any() and (merit := self._merit()) < self.kept[0]:
            self.kept = merit, self._routed()
        self.blurred = self._blur() > tuning.MOST_BLUR * self.unit
        return self.cost

    def schedule(self) -> np.ndarray:
        """Service times change with the ages, so a block may have become overfull. A few cold passes mend that."""
        blocks = self.tours.blocks
        for turn in range(1, 4):
            if (over := self._overfull()).any():
                middles, routed = np.sort(blocks["middle"][over]), np.flatnonzero(self.tours.nodes["block"] != NOWHERE)
                first, last = (np.searchsorted(middles, self.times[routed] + reach * self.length) for reach in (-2, 2))
                self._pass(routed[last > first], 60, 0.5 * tuning.COOLING.cold, tuning.LAST_PENALTY * 6**turn, None)
        cost, visits = self.kept
        if cost > self._merit() * (1 + tuning.OVERFULL_GAIN * self._overfull().any()):
            visits = self._routed()
        self.placed = len(visits)
        return repair(self.problem, visits)

    def _blend(self, usual: float, for_dues: tuple[float, ...], share: float) -> float:
        own = math.exp(np.interp(share, tuning.DUE_SHARES, np.log(for_dues)))
        return float(usual * (own / usual) ** self.due_share)

    def _crew(self, penalty: float) -> np.ndarray:
        if not self.problem.is_balancing:
            return NO_CREW
        nodes = self.tours.nodes[self.tours.nodes["block"] != NOWHERE]
        serving = np.maximum(nodes["service"] - self.problem.roads.pauses[nodes["site"]], 0)
        loads = loads_of(self.problem, self.tours.blocks["route"][nodes["block"]], serving, nodes["trip"])
        return crew_of(self.problem, loads, tuning.STRAIN_SHARE * penalty * self.unit / self.service)

    def _merit(self) -> float:
        return self.cost + self.charges + total_strain(self._crew(tuning.LAST_PENALTY))

    def _overfull(self) -> np.ndarray:
        blocks = self.tours.blocks
        over = (blocks["load"] > blocks["room"]) & ((blocks["sliding"] == 0) | self.tours.timed)
        return over | (blocks["late"] > 0)

    def _routed(self) -> np.ndarray:
        nodes = self.tours.nodes[ids := self._visits()]
        return routed_visits(self.tours.blocks["route"][nodes["block"]], nodes["customer"], self.starts[ids])

    def _visits(self) -> np.ndarray:
        return self.possible[self.times[self.possible] < np.inf]

    def _blur(self) -> float:
        """Estimate the error in a visit's cost that comes of placing it in the middle of its block."""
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
        down = np.isfinite(self.problem.machines["down_since"])[customers] & (ids == self.anchors[customers] + 1)
        lengths[down] = self.problem.machines["corrective_time"][customers[down]]
        nodes["service"][ids] = (lengths + self.problem.roads.pauses[nodes["site"][ids]]) * (1 + 1e-5)
        cost, self.charges = tally(self.tours, self.times, self.starts)
        return cost

    def _pass(self, routed: np.ndarray, rounds: int, degrees: float, penalty: float, budget: Budget | None) -> None:
        """Give each of these nodes so many trials. The pass ends early only if a ``budget`` runs out."""
        self.tours = tours = self.tours._replace(crew=self._crew(penalty))
        for name in ("work", "least", "most"):  # Each thread mends its share of an uneven load.
            tours.crew[name] /= self.jobs
        if self.jobs > 1:
            share_out(self.problem, tours, self.times, self.jobs, self.random)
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
        worker, unit = np.zeros(1, WORKER), self.unit
        per_time = unit / self.service
        worker["thread"], worker["random"] = thread, self.random.integers(2**63)
        worker["temperature"] = unit * degrees
        worker["penalty"] = per_time * penalty
        worker["hope"], worker["reach"] = (
            tuning.HOPE * unit * (1 - self.due_share),
            max(self.tours.price, 0.1 * per_time),
        )
        worker["slices"] = 1.01 / self.length
        worker["rebuilds"] = 0.0 if self.tours.blocks["sliding"].any() else self.rebuilds
        # A machine that has no visits is reached through its first node.
        idle = self.anchors[(self.times[self.anchors + 1] == np.inf) & (self.tours.curves["is_open"][:-1] > 0)]
        nodes = np.concatenate([idle[self.tours.owners[idle + 1] == thread], order[order < self.tours.first_depot]])
        rate = tuning.CHAINS * min(tuning.CHAIN_VISITS * len(self.anchors) / max(len(self._visits()), 1), 1.0)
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
        loose = np.zeros(max(tuning.MOST_STRINGS * tuning.LONGEST_STRING, tuning.MOST_GATHERED), LOOSE)
        batches, step = math.ceil(len(job.order) / tuning.BATCH), _TRIALS_PER_CALL // (job.rounds * tuning.BATCH) + 1
        for first in range(0, batches, step):
            if budget and budget.is_over:
                break
            some = first, min(first + step, batches)
            try_moves(tours, times, worker, job.order, job.seeds, some, job.rounds, scratch, scores, slots, loose)
        return tours, times
