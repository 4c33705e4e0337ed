"""Settle the starts of a plan whose routes are fixed, and pick the best of several plans."""

import numpy as np

from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.local_search.edits import plan_of
from cmr_cli.solvers.local_search.feasibility import schedule_in
from cmr_cli.solvers.local_search.start_times import empty_steps, hasten, sweep
from cmr_cli.solvers.options import Clock


def polish(problem: Problem, schedule: np.ndarray, clock: Clock, sweeps: int = 60) -> np.ndarray:
    """The same routes with the best starts that can be found for them."""
    plan, steps, found = plan_of(problem, schedule), empty_steps(), [schedule]
    for done in range(1, sweeps + 1):
        sweep(plan, steps)
        out_of_time = done >= 3 and clock.left < 0
        if done in (10, sweeps) or out_of_time:
            found.append(schedule_in(problem, plan.nodes, plan.book))
        if out_of_time:
            break
    return best_among(problem, found)


def hastened(problem: Problem, schedule: np.ndarray) -> np.ndarray:
    """The same plan without needless waits before the visits whose time does not matter."""
    hasten(plan := plan_of(problem, schedule))
    early = schedule_in(problem, plan.nodes, plan.book)
    before, after = score(problem, schedule), score(problem, early)
    is_as_good = after.merit <= before.merit * (1 + 1e-9) and not find_violations(problem, after)
    return early if is_as_good else schedule


def best_among(problem: Problem, schedules: list[np.ndarray]) -> np.ndarray:
    """Pick the feasible schedule with the lowest merit. The first one is known to be feasible."""
    scores = [score(problem, schedule) for schedule in schedules]
    ranked = sorted(range(len(scores)), key=lambda index: scores[index].merit)
    return schedules[next(index for index in ranked if index == 0 or not find_violations(problem, scores[index]))]
