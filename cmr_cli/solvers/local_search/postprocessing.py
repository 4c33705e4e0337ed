"""Postprocess a schedule: optimise its start times, drop its needless visits, and pick the best of several."""

import numpy as np

from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.problem import Problem
from cmr_cli.model.time_windows import windows_served
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import MATRIX
from cmr_cli.solvers.local_search.edits import plan_of
from cmr_cli.solvers.local_search.feasibility import restore_feasibility, schedule_in
from cmr_cli.solvers.local_search.start_times import empty_steps, left_shift, sweep
from cmr_cli.solvers.options import Clock

_YOUNG = 0.5  # A visit is suspect if the cycle before or after it is shorter than this share of the due age.


def with_optimal_starts(problem: Problem, schedule: np.ndarray, clock: Clock, sweeps: int = 60) -> np.ndarray:
    """The same routes with the best starts that can be found for them."""
    plan, steps, found = plan_of(problem, schedule), empty_steps(), [schedule]
    for done in range(1, sweeps + 1):
        sweep(plan, steps)
        out_of_time = done >= 3 and clock.left < 0
        if done in (10, sweeps) or out_of_time:
            found.append(schedule_in(problem, plan.nodes, plan.state))
        if out_of_time:
            break
    return best_among(problem, found)


def left_shifted(problem: Problem, schedule: np.ndarray) -> np.ndarray:
    """The same plan without needless waits before the visits whose time does not matter."""
    left_shift(plan := plan_of(problem, schedule))
    early = schedule_in(problem, plan.nodes, plan.state)
    before, after = score(problem, schedule), score(problem, early)
    is_as_good = after.penalised_cost <= before.penalised_cost * (1 + 1e-9) and not find_violations(problem, after)
    return early if is_as_good else schedule


def best_among(problem: Problem, schedules: list[np.ndarray]) -> np.ndarray:
    """Pick the feasible schedule with the lowest penalised cost. The first one is known to be feasible."""
    scores = [score(problem, schedule) for schedule in schedules]
    ranked = sorted(range(len(scores)), key=lambda index: scores[index].penalised_cost)
    return schedules[next(index for index in ranked if index == 0 or not find_violations(problem, scores[index]))]


def without_needless(problem: Problem, schedule: np.ndarray, keep_services: bool = False) -> np.ndarray:
    """Drop each visit without which its own machine would cost less.

    A search makes such visits where a stop is a short cut in a matrix, or where it shortens a breach by a moment.
    With ``keep_services``, only visits to machines that have no law are dropped.
    """
    if not problem.ruled and problem.roads.kind != MATRIX:
        return schedule
    while (needless := _needless(problem, scored := score(problem, schedule), keep_services)).any():
        pruned = restore_feasibility(problem, scored.visits[~needless])
        # An appointment may depend on one of those visits. A task that is still repeated goes in a later pass.
        if any(each.kind != "task" for each in find_violations(problem, score(problem, pruned))):
            break
        schedule = pruned
    return schedule


def _needless(problem: Problem, scored: Score, keep_services: bool) -> np.ndarray:
    """Mark the visits to drop, but never two in a row at one machine, since each may need the other gone."""
    order = scored.visits["customer"].argsort(kind="stable")
    visits = scored.visits[order]
    customers, machines = visits["customer"], problem.machines[visits["customer"]]
    last = np.diff(customers, append=-1) != 0
    following = np.where(last, problem.horizon, np.roll(visits["start"], -1))
    own, after = np.maximum(visits["age"], 0), np.maximum(following - visits["end"], 0)
    merged = own + following - visits["start"]

    def excess(ages: np.ndarray, at_horizon: np.ndarray | bool = False) -> np.ndarray:
        free = at_horizon & (ages <= machines["best_age"])
        return np.where(free, 0.0, sample(problem.machines, customers, ages)["excess"])

    slack = TOLERANCE * problem.horizon
    young = np.minimum(own, np.where(last, np.inf, after)) < _YOUNG * problem.due["age"][customers]
    cheaper = excess(merged, last) < excess(own) + excess(after, last)
    needless = young & cheaper & (not keep_services) & ((merged <= machines["max_age"]) | (own <= slack))
    if problem.instance.has_windows:
        needless |= problem.by_windows_alone[customers]
        needless &= np.isinf(windows_served(problem, scored.visits)[order, 1])
    needless &= (
        (machines["backlog_cost"] == 0) | problem.by_windows_alone[customers] | (np.diff(customers, prepend=-1) == 0)
    )
    needless &= (visits["pinned"] == 0) & (visits["start"] - visits["age"] >= machines["down_since"])
    needless[1:] &= ~needless[:-1] | last[:-1]
    return needless[order.argsort()]


def without_repeats(problem: Problem, schedule: np.ndarray) -> np.ndarray:
    """Drop each visit that starts at the same instant as another to its machine, as visits that take no time can."""
    while True:
        order = np.lexsort((schedule["start"], schedule["customer"]))
        same_machine = np.diff(schedule["customer"][order]) == 0
        twins = np.flatnonzero(same_machine & (np.diff(schedule["start"][order]) <= TOLERANCE * problem.horizon))
        pinned = np.zeros(len(schedule), int)
        pinned[schedule["start"].argsort(kind="stable")] = score(problem, schedule).visits["pinned"]
        twins = twins[(pinned[order[twins]] == 0) | (pinned[order[twins + 1]] == 0)]  # Two appointments both stay.
        if not len(twins):
            return schedule
        repeats = order[twins + 1 - pinned[order[twins + 1]]]
        # Without that stop, a trip may take longer, since a matrix need not obey the triangle inequality.
        schedule = restore_feasibility(problem, score(problem, np.delete(schedule, repeats)).visits)
