"""What turns a plan's objective into the cost of its own period, so that plans and crews can be weighed in money."""

import numpy as np

from cmr_cli.evaluation.breaches import overruns
from cmr_cli.evaluation.breaches_plans_misses import Miss, find_misses
from cmr_cli.evaluation.cost import PLAYED_MACHINE, Score, close_books
from cmr_cli.model.problem import Problem
from cmr_cli.model.terminal_cost_model_driving import visit_costs


def settlement(problem: Problem, planned: Score) -> float:
    """The money to add to the objective and what is carried, once those are multiplied by the plan's length."""
    return _unanswered(problem, planned) + _skipped(problem, planned) - _taken_over(problem, planned)


def _taken_over(problem: Problem, planned: Score) -> float:
    """What a plan that ended now would have been charged for the machines' state, and for open call-outs so far."""
    machines, now = problem.machines, float(problem.now)
    untouched = np.zeros(len(machines), PLAYED_MACHINE)
    untouched["renewed"] = -machines["age"]
    waited = machines["downtime_cost"] * planned.machines["down_before"]
    return float(sum(close_books(machines, now, now, untouched)) + waited[problem.callouts].sum())


def _unanswered(problem: Problem, planned: Score) -> float:
    """The repairs and the downtime of the open call-outs to which nobody goes."""
    left = problem.machines[problem.callouts & (planned.machines["visits"] == 0)]
    return float((left["corrective_cost"] + left["downtime_cost"] * (problem.horizon - left["down_since"])).sum())


def _skipped(problem: Problem, planned: Score) -> float:
    """What a plan has saved on windows that get no visit of their own, and by running over maximum intervals.

    Without a law, a window costs its driving. Otherwise a machine's premium is what keeping its rules costs over time.
    """
    if not problem.instance.goes_on:
        return 0.0
    machines, windows, over = problem.machines, np.zeros(len(problem.machines)), np.zeros(len(problem.machines))
    for miss in find_misses(problem, planned):
        windows[miss.item] += not _has_own_visit(problem, planned, miss)
    for due, row, until in overruns(problem, planned):
        over[row] += until - max(due, problem.now)
    periods = np.where(machines["period"] < np.inf, machines["period"], 0.0)
    saved = float(machines["premium"] @ np.maximum(over, windows * periods))
    if (plain := windows * problem.by_dues_alone).any():
        saved += plain @ visit_costs(problem.instance.travel_cost, machines, problem.due, problem.roads, problem.fleet)
    return saved


def _has_own_visit(problem: Problem, planned: Score, miss: Miss) -> bool:
    """Whether the late visit comes before the next window opens. If that is open already, one visit may do for both."""
    if miss.visit is None:
        return False
    since, start = max(miss.due.opening, problem.now), planned.visits["start"][miss.visit]
    return not any(since < due.opening <= start for due in problem.instance.dues[miss.item])
