"""One thread of the search: how it spends its budget, and at what temperature."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cmr_cli.model.plans.scoring import score
from cmr_cli.model.plans.visits import STOP
from cmr_cli.model.problem import Problem
from cmr_cli.model.reach import unavoidable_excess
from cmr_cli.solvers.engine import tuning
from cmr_cli.solvers.engine.annealing import Budget
from cmr_cli.solvers.engine.edits import plan_of
from cmr_cli.solvers.engine.plan import visits_in
from cmr_cli.solvers.engine.repair import repair
from cmr_cli.solvers.engine.trials import anneal, best_of
from cmr_cli.solvers.engine.workshop import Workshop

BATCH = 100  # So many moves are made between two looks at the clock.


def unavoidable(problem: Problem, schedule: np.ndarray) -> float:
    """Estimate the part of a plan's excess cost that no move can remove. The temperature must not count it."""
    return float(np.minimum(unavoidable_excess(problem), score(problem, schedule).machines["excess"]).sum())


@dataclass
class Annealer:
    shop: Workshop
    budget: Budget
    seed: int
    # It is told the share that is done, and the objective of the best whole plan.
    report: Callable[[float, float], None]
    hottest: float
    coldest: float

    def grow(self, problem: Problem) -> np.ndarray:
        """Build a plan from nothing, by moving the horizon out a few cycles at a time.

        In a congested plan, late visits are long repairs that make the next visits late, and no small move ends that.
        A plan that is improved while it grows never gets into that state.
        """
        cycle = problem.horizon * len(self.shop.served) / problem.expected_visits.sum()
        stages = max(math.ceil(problem.horizon / (tuning.STAGE_CYCLES * cycle)) - 1, 1)
        share, schedule = min(tuning.STAGE_SHARE, tuning.GROWTH_SHARE / stages), np.zeros(0, STOP)
        if share * (self.budget.iterations or math.inf) < tuning.LEAST_STAGE_MOVES:
            return schedule
        for stage in range(1, stages + 1):
            horizon = problem.horizon * (stage + 1) / (stages + 1)
            since = max(horizon - 2 * tuning.STAGE_CYCLES * cycle, 0.0)
            schedule = self._anneal(replace(problem, horizon=horizon), schedule, since, share * stage, False)
            # At this pace the stages would never finish.
            if self.budget.progress >= share * stage + tuning.STAGE_SHARE:
                break
        return schedule

    def improve(self, problem: Problem, schedule: np.ndarray) -> np.ndarray:
        return self._anneal(problem, schedule, problem.now, 1.0, True)

    def _anneal(self, problem: Problem, schedule: np.ndarray, since: float, until: float, whole: bool) -> np.ndarray:
        """Cool from now ``until`` that share of the budget is spent, with moves around times from ``since`` on."""
        budget, shop = self.budget, self.shop
        plan = plan_of(problem, schedule, self.seed)
        book, best = plan.book, best_of(plan)
        book["padding"], book["since"] = tuning.PADDING * book["service"], since
        began, floor = budget.progress, unavoidable(problem, schedule)
        while (progress := budget.progress) < until:
            visits = max(book["visits"], len(shop.served))
            unit = max(book["best_cost"] - book["best_penalty"] - floor, 0.0) / visits
            book["negligible"], book["unit"] = tuning.NEGLIGIBLE * unit, unit
            effort = (budget.iterations or budget.moves / max(progress, 1e-9)) * (until - began)
            effort /= visits * (1 - (since - problem.now) / problem.span)
            hot = min(max(effort / tuning.MOVES_PER_DEGREE, self.coldest), self.hottest)
            moves = min(BATCH, int((until - progress) * budget.iterations + 0.5) or 1) if budget.iterations else BATCH
            anneal(plan, shop, best, moves, unit * hot * (self.coldest / hot) ** ((progress - began) / (until - began)))
            budget.moves += moves
            objective = problem.bound + (book["best_cost"] - book["best_penalty"]) / problem.span if whole else math.inf
            self.report(max(progress, budget.share_of_time), float(objective))
        self.seed = int(book["random"])
        return repair(problem, visits_in(best.nodes, book))
