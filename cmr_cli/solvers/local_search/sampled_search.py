"""The sampled search: simulated annealing on the mean cost under sampled lifetimes, which are redrawn periodically."""

import math
from dataclasses import dataclass

import numpy as np

from cmr_cli.evaluation.cost import imbalance_penalty
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.local_search import sampled_tuning as tuning
from cmr_cli.solvers.local_search.balance import crew_of, plan_loads
from cmr_cli.solvers.local_search.edits import plan_of
from cmr_cli.solvers.local_search.exact_search import anneal_sampled
from cmr_cli.solvers.local_search.feasibility import restore_feasibility
from cmr_cli.solvers.local_search.plan import visits_in
from cmr_cli.solvers.local_search.sampled_cost import BOUNDS, Tables, empty_samples, most_stages, simulate_all
from cmr_cli.solvers.local_search.tuning import BALANCE_PENALTY
from cmr_cli.solvers.local_search.workspace import Workspace

_BATCH = 100


@dataclass(frozen=True)
class SampledContext:
    """What the sampled searches of one thread share. Costs are in money, summed over the horizon, without the bound."""

    problem: Problem
    workspace: Workspace
    tables: Tables
    random: np.random.Generator
    floor: float  # The cost that no plan avoids, which the temperature must not count.
    warmth: float = 1.0  # A factor on every temperature.
    sharers: int = 1  # The number of searches that share the memory.


class SampledSearch:
    def __init__(self, course: SampledContext, schedule: np.ndarray) -> None:
        problem = course.problem
        self.course, self.plan = course, plan_of(problem, schedule, int(course.random.integers(2**63)), sampled=True)
        self.state = self.plan.state
        rows = len(problem.fleet.routes) + 1.2 * max(len(schedule), problem.expected_visits.sum()) + 16
        self.most_stages = most_stages(rows * course.sharers)
        self.samples = empty_samples(course.tables, len(self.plan.nodes), self.most_stages)
        self.tally = self.samples.tally
        self.tally["least_change"], self.tally["shift_share"] = (
            tuning.LEAST_CHANGE * self.state["service"],
            tuning.SHIFT_SHARE,
        )
        self.tally["overtime_cost"] = problem.instance.overtime_cost
        self.cost = self.lowest = math.inf
        self.left = 0  # The iterations that the present lifetimes are still good for.
        self.starts: np.ndarray | None = None  # While only the starts change, their mean.
        self.draws = 0

    @property
    def visits(self) -> float:
        return float(max(self.state["visits"], len(self.course.workspace.served)))

    def batch(self, iterations: float) -> int:
        return min(max(self.left, 0) or self._per_draw(), _BATCH)

    def work(self, iterations: int, degrees: float, share: float) -> float:
        if self.left <= 0:
            self.left = self._per_draw()
            cost = self._redraw(round(tuning.FIRST_STAGES + share * (tuning.LAST_STAGES - tuning.FIRST_STAGES)))
            # A running mean hides the noise of single draws.
            self.cost = self.cost + 0.3 * (cost - self.cost) if self.cost < math.inf else cost
            self.lowest = min(self.lowest, self.cost)
            self.state["unit"] = max(self.lowest - self.course.floor, 0.05 * self.lowest, 1e-30) / self.visits
        temperature = float(degrees * self.course.warmth * self.state["unit"])
        problem, workspace = self.course.problem, self.course.workspace
        if problem.is_balancing:
            price = BALANCE_PENALTY * self.state["unit"] / self.state["service"]
            workspace = workspace._replace(crew=crew_of(problem, plan_loads(problem, self.plan), price))
        anneal_sampled(self.plan, workspace, self.samples, iterations * tuning.MOVES, temperature)
        self.left -= iterations
        if self.starts is not None:  # Later starts are better, and weigh more.
            self.draws += 1
            self.starts += (visits_in(self.plan.nodes, self.state)["start"] - self.starts) * 2 / (self.draws + 1)
        return self.cost

    def fix_routes(self) -> None:
        """From now on, change only the starts. Their mean has less of the samples' noise than the last ones have."""
        self.tally["shift_share"], self.starts = 1.0, visits_in(self.plan.nodes, self.state)["start"]

    def estimate(self, scenarios: float) -> float:
        """Estimate the plan's real cost from about so many fresh scenarios, and add its penalties."""
        stages = int(np.clip(np.searchsorted(BOUNDS, scenarios), 1, self.most_stages))
        costs = [self._redraw(stages) for _ in range(max(round(scenarios / BOUNDS[stages]), 1))]
        self.left = 0
        problem = self.course.problem
        uneven = imbalance_penalty(problem, plan_loads(problem, self.plan)) if problem.is_balancing else 0.0
        return float(np.mean(costs) + self.plan.nodes["cost"].sum() + uneven)

    def schedule(self, starts: np.ndarray | None = None) -> np.ndarray:
        visits = visits_in(self.plan.nodes, self.state)
        if starts is not None:
            visits["start"] = starts
        return restore_feasibility(self.course.problem, visits)

    def _per_draw(self) -> int:
        return max(math.ceil(tuning.REDRAW * self.state["visits"] / tuning.MOVES), _BATCH // 2)

    def _redraw(self, stages: int) -> float:
        """Draw all lifetimes afresh, and return the plan's mean cost under them, with its driving."""
        nodes, samples = self.plan.nodes[: self.state["first_visit"] + self.state["most_visits"]], self.samples
        self.tally["stages"] = min(stages, self.most_stages)
        samples.drawn[: len(nodes)], samples.costs[: len(nodes)] = -1, 0.0
        used = np.flatnonzero((nodes["route"] >= 0) | (nodes["id"] < self.state["first_route"]))
        driving = self.state["cost"] - nodes["cost"][used].sum()
        return float(simulate_all(self.plan, samples, used[nodes["start"][used].argsort(kind="stable")]) + driving)
