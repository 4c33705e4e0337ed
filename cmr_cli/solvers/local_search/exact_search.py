"""The exact search, which prices each visit at its planned start."""

import numpy as np

from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.cost_plans_loads import imbalance_penalty
from cmr_cli.model.problem import Problem
from cmr_cli.model.problem_model_reach import unavoidable_excess
from cmr_cli.solvers.local_search import tuning
from cmr_cli.solvers.local_search.annealing import Cooling
from cmr_cli.solvers.local_search.balance import crew_of, plan_loads, total_strain
from cmr_cli.solvers.local_search.edits import plan_of
from cmr_cli.solvers.local_search.exact_search_engine_trials import NO_CHAINS, best_of, try_planned
from cmr_cli.solvers.local_search.feasibility import schedule_in
from cmr_cli.solvers.local_search.workspace import Workshop

COOLING = Cooling(tuning.HOT, tuning.COLD, tuning.MOVES_PER_DEGREE)
_BATCH = 200


def unavoidable(problem: Problem, schedule: np.ndarray) -> float:
    """Estimate the part of a plan's excess cost that no move can remove. The temperature must not count it."""
    played = score(problem, schedule).machines
    return float(np.minimum(unavoidable_excess(problem), played["excess"]).sum() + played["carried"].sum())


class ExactSearch:
    def __init__(self, problem: Problem, shop: Workshop, schedule: np.ndarray, seed: int, since: float = 0.0) -> None:
        """Moves are built around the times from ``since`` on."""
        self.problem, self.shop, self.floor = problem, shop, unavoidable(problem, schedule)
        self.plan = plan_of(problem, schedule, seed)
        self.book, self.best = self.plan.book, best_of(self.plan)
        self.merit = np.inf
        self.book["padding"], self.book["since"] = tuning.PADDING * self.book["service"], max(since, problem.now)

    @property
    def visits(self) -> float:
        share = (self.problem.horizon - self.book["since"]) / self.problem.span
        return float(share * max(self.book["visits"], len(self.shop.served)))

    def batch(self, iterations: float) -> int:
        return _BATCH if len(self.shop.served) else 0  # Every move is built around one of those machines.

    def work(self, iterations: int, degrees: float, share: float) -> float:
        book = self.book
        avoidable = max(book["best_cost"] - book["best_penalty"] - self.floor, 0.0)
        book["unit"] = avoidable / max(book["visits"], len(self.shop.served))
        book["negligible"] = tuning.NEGLIGIBLE * book["unit"]
        if self.problem.is_balancing:
            return self._balance(iterations, degrees * book["unit"])
        try_planned(self.plan, self.shop, self.best, NO_CHAINS, iterations, degrees * book["unit"])
        return float(book["best_cost"] - book["best_penalty"])

    def _balance(self, iterations: int, temperature: float) -> float:
        """The charges on the loads are only estimates within a batch, so the best plan is picked between batches."""
        book, price = self.book, tuning.STRAIN * self.book["unit"] / self.book["service"]
        crew = crew_of(self.problem, plan_loads(self.problem, self.plan), price)
        charged, cost = total_strain(crew), book["best_cost"]
        book["relief"], book["best_cost"] = min(charged, 2 * price * book["service"]), -np.inf
        try_planned(self.plan, self.shop._replace(crew=crew), self.best, NO_CHAINS, iterations, temperature)
        book["cost"] = book["old_cost"] = book["cost"] + charged - total_strain(crew)
        merit = book["cost"] + imbalance_penalty(self.problem, plan_loads(self.problem, self.plan))
        book["best_cost"] = cost
        if merit < self.merit:
            self.merit, self.best, book["changed"] = merit, best_of(self.plan), 0
        return float(book["best_cost"] - book["best_penalty"])

    def schedule(self) -> np.ndarray:
        """The best plan so far."""
        return schedule_in(self.problem, self.best.nodes, self.book)
