"""Run the tour search: set each pass's temperature, start its threads, and spend the budget."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from cmr_cli.model.machines.sampling import sample
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.engine.annealing import Budget, threads_for
from cmr_cli.solvers.engine.plan import routed
from cmr_cli.solvers.engine.repair import repair
from cmr_cli.solvers.engine.tours import tuning
from cmr_cli.solvers.engine.tours.annealing import WORKER, anneal, tally
from cmr_cli.solvers.engine.tours.chains import SLOT
from cmr_cli.solvers.engine.tours.sharing import share_out
from cmr_cli.solvers.engine.tours.state import NOWHERE, Tours, tours_of

_TRIALS_PER_CALL = 300_000  # So many trials are made between two looks at the clock.


class _Job(NamedTuple):
    """One thread's part of a pass."""

    worker: np.ndarray
    order: np.ndarray  # These are its nodes, in order of time.
    seeds: np.ndarray  # The chains around these nodes are planned afresh.
    rounds: int


class TourSearch:
    def __init__(self, problem: Problem, schedule: np.ndarray, length: float, seed: int, jobs: int) -> None:
        self.problem, self.length, self.jobs, self.random = problem, length, jobs, np.random.default_rng(seed)
        self.tours, self.times = tours_of(problem, schedule, length)
        self.starts = np.zeros(len(self.times))
        nodes, self.anchors = self.tours.nodes, self.tours.curves["first"][:-1]
        self.possible = np.setdiff1d(np.arange(self.tours.first_depot), self.anchors)  # These nodes can be visits.
        self.possible = self.possible[self.tours.curves["steps"][nodes["customer"][self.possible]] > 0]
        self.cost = self._refresh()
        self.service = float(nodes["service"][self.possible].mean()) + 1e-6 * length
        self.unit = 0.0  # This is the avoidable cost of a mean visit in the best plan so far.

    def run(self, budget: Budget, floor: float, report: Callable[[float], None]) -> np.ndarray:
        """Anneal, and return a feasible schedule. ``floor`` is the cost that no plan avoids.

        If the blocks are too coarse for this plan, part of the budget is left for the exact search.
        """
        visits = max(len(self._visits()), 1)
        self.unit = tuning.FIRST_SHARE * max(self.cost - floor, 1e-9) / visits
        lowest, share, rounds, until = self.cost, 0.0, tuning.FEWEST_ROUNDS, 1.0
        if budget.iterations is not None:
            rounds = min(rounds, math.ceil(budget.iterations * self.jobs * tuning.TRIALS / visits / 4))
        with threads_for(self.jobs, budget.clock) as threads:
            while (progress := budget.progress) < until:
                self._pass(threads, budget, share, rounds)
                lowest = min(lowest, self.cost)
                report(self.cost)
                self.unit = max(lowest - floor, 0.05 * lowest, 1e-9) / visits
                if until == 1.0 and self._blur() > tuning.MOST_BLUR * self.unit:
                    until = budget.progress + tuning.BLURRED_SHARE * (1.0 - budget.progress)
                pace = max(budget.progress - progress, 1e-12) / rounds  # One round takes this share of the budget.
                wanted = min(max(until / tuning.PASSES / pace, tuning.FEWEST_ROUNDS), tuning.MOST_ROUNDS)
                rounds = max(int(min(wanted, (until - budget.progress) / pace + 1)), 10)
                share = max(min((budget.progress + rounds * pace) / until, 1.0), share)
            for _ in range(3):  # Service times change with the ages, so a block may have become overfull.
                over = (self.tours.blocks["load"] > self.tours.blocks["room"]) & (self.tours.blocks["sliding"] == 0)
                if over.any():
                    self._pass(threads, None, 1.3, 60, over)
        nodes = self.tours.nodes[ids := self._visits()]
        return repair(
            self.problem, routed(self.tours.blocks["route"][nodes["block"]], nodes["customer"], self.starts[ids])
        )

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
        ages = self.problem.exact["age"][customers]
        ages[planned] = self.times[ids[planned]] - self.times[ids[planned] - 1]
        lengths = sample(self.problem.machines, customers, ages + self.length)["service"]
        nodes["service"][ids] = (lengths + self.problem.roads.pauses[nodes["site"][ids]]) * (1 + 1e-5)
        return tally(self.tours, self.times, self.starts)

    def _pass(
        self,
        threads: ThreadPoolExecutor,
        budget: Budget | None,
        share: float,
        rounds: int,
        only: np.ndarray | None = None,
    ) -> None:
        """Make a pass at the temperature for this ``share`` of the search, perhaps ``only`` around some blocks."""
        tours = self.tours
        if self.jobs > 1:
            share_out(self.problem, tours, self.times, self.jobs, self.random)
        routed = np.flatnonzero(tours.nodes["block"] != NOWHERE)
        moments = self.times[routed] + self.length * self.random.uniform(-0.5, 0.5, len(routed))
        if only is not None:
            middles = np.sort(tours.blocks["middle"][only])
            near = np.searchsorted(middles, moments + 2 * self.length) > np.searchsorted(
                middles, moments - 2 * self.length
            )
            routed, moments = routed[near], moments[near]
        routed = routed[moments.argsort()].astype(np.uint32)
        jobs = [self._job(thread, routed[tours.owners[routed] == thread], share, rounds) for thread in range(self.jobs)]
        for thread, (changed, times) in enumerate(list(threads.map(lambda job: self._work(job, budget), jobs))):
            mine = tours.owners == thread
            np.copyto(self.times, times, where=mine)
            np.copyto(tours.nodes["block"], changed.nodes["block"], where=mine)
            np.copyto(tours.links, changed.links, where=mine[:, None])
        if budget:
            budget.moves += math.ceil(len(routed) * rounds / tuning.TRIALS / self.jobs)
        self.cost = self._refresh()

    def _job(self, thread: int, order: np.ndarray, share: float, rounds: int) -> _Job:
        worker, per_time = np.zeros(1, WORKER), self.unit / self.service
        worker["thread"], worker["random"] = thread, self.random.integers(2**63)
        worker["temperature"] = self.unit * tuning.HOT * (tuning.COLD / tuning.HOT) ** share
        worker["penalty"] = per_time * tuning.FIRST_PENALTY * (tuning.LAST_PENALTY / tuning.FIRST_PENALTY) ** share**2
        worker["hope"], worker["reach"] = tuning.HOPE * self.unit, max(self.tours.price, 0.1 * per_time)
        worker["slices"] = 1.01 / self.length
        # A machine that has no visits is reached through its first node.
        idle = self.anchors[(self.times[self.anchors + 1] == np.inf) & (self.tours.curves["steps"][:-1] > 0)]
        nodes = np.concatenate([idle[self.tours.owners[idle + 1] == thread], order[order < self.tours.first_depot]])
        rate = tuning.CHAINS * min(tuning.CHAIN_VISITS * len(self.anchors) / max(len(self._visits()), 1), 1.0)
        chosen = self.random.integers(len(nodes) or 1, size=math.ceil(rate * rounds * len(nodes)))
        return _Job(worker, order, nodes[np.sort(chosen)].astype(np.uint32), rounds)

    def _work(self, job: _Job, budget: Budget | None) -> tuple[Tours, np.ndarray]:
        """A thread works on copies, since it would be slowed by another that writes to the memory next to its own."""
        tours, times = self.tours, self.times.copy()
        tours = tours._replace(nodes=tours.nodes.copy(), links=tours.links.copy(), blocks=tours.blocks.copy())
        scratch = np.zeros((2 + tuning.BATCH, tuning.LONGEST), np.uint32)
        scores, slots, worker = np.zeros(tuning.PARTNERS), np.zeros(tuning.SLOTS, SLOT), job.worker.copy()[0]
        batches, step = math.ceil(len(job.order) / tuning.BATCH), _TRIALS_PER_CALL // (job.rounds * tuning.BATCH) + 1
        for first in range(0, batches, step):
            if budget and budget.is_over:
                break
            some = first, min(first + step, batches)
            anneal(tours, times, worker, job.order, job.seeds, some, job.rounds, scratch, scores, slots)
        return tours, times
