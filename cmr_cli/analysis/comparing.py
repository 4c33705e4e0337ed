"""Compare plans by simulation with common random numbers, and estimate their differences from paired runs.

Each plan's objective is converted to the cost of its own period, so that plans and crews compare in money.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmr_cli.analysis.own_plans import schedule_to_simulate
from cmr_cli.evaluation.breaches import Miss, find_misses, overruns
from cmr_cli.evaluation.cost import SCORED_MACHINE, Score, add_terminal_costs, score
from cmr_cli.evaluation.evaluator import evaluate_schedule
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.simulation import Estimate, simulate_runs
from cmr_cli.evaluation.timetable_simulation import CALLS, COST_WITHIN, DOWN_WITHIN, EXCESS, FAILURES, UNFOUND
from cmr_cli.model.problem import Problem
from cmr_cli.model.terminal_cost import visit_costs

Runs = dict[str, np.ndarray]  # For each measure, a value for each run. Their mean estimates it.
_Z = 1.959964


# The period cost.


def period_cost_adjustment(problem: Problem, planned: Score) -> float:
    """The adjustment in: period cost = (objective + terminal cost) × the plan's length + adjustment."""
    return (
        _unanswered_cost(problem, planned)
        + _skipped_work_cost(problem, planned)
        - _initial_state_cost(problem, planned)
    )


def _initial_state_cost(problem: Problem, planned: Score) -> float:
    """The terminal cost of the machines' initial state, plus the open call-outs' downtime cost so far."""
    machines, now = problem.machines, float(problem.now)
    untouched = np.zeros(len(machines), SCORED_MACHINE)
    untouched["renewed"] = -machines["age"]
    waited = machines["downtime_cost"] * planned.machines["down_before"]
    return float(sum(add_terminal_costs(machines, now, now, untouched)) + waited[problem.callouts].sum())


def _unanswered_cost(problem: Problem, planned: Score) -> float:
    """The repair and downtime cost of the open call-outs that get no visit."""
    left = problem.machines[problem.callouts & (planned.machines["visits"] == 0)]
    return float((left["corrective_cost"] + left["downtime_cost"] * (problem.horizon - left["down_since"])).sum())


def _skipped_work_cost(problem: Problem, planned: Score) -> float:
    """What a plan saves on time windows that get no visit of their own, and by exceeding maximum intervals.

    Without a law, a window is valued at its travel cost. Otherwise it is valued by the machine's premium, which is the
    cost per unit of time of keeping its rules.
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
    if (plain := windows * problem.by_windows_alone).any():
        saved += plain @ visit_costs(problem.instance.travel_cost, machines, problem.due, problem.roads, problem.fleet)
    return saved


def _has_own_visit(problem: Problem, planned: Score, miss: Miss) -> bool:
    """Whether the late visit comes before the next window opens. If that is open already, one visit may do for both."""
    if miss.visit is None:
        return False
    since, start = max(miss.due.opening, problem.now), planned.visits["start"][miss.visit]
    return not any(since < due.opening <= start for due in problem.instance.time_windows[miss.item])


# Paired simulation.


class Figure(NamedTuple):
    """One measure of one plan, and its difference from the first plan's."""

    own: Estimate
    difference: Estimate


@dataclass(frozen=True)
class Comparison:
    names: Sequence[str]
    plans: Sequence[Result]
    runs: int
    seed: int
    figures: dict[str, list[Figure]]  # For each measure that applies, a figure for each plan.


def compared(names: Sequence[str], plans: Sequence[Result], simulated: Sequence[Runs], seed: int) -> Comparison:
    figures = {
        measure: [Figure(mean_of(own[measure]), mean_of(own[measure] - simulated[0][measure])) for own in simulated]
        for measure in simulated[0]
        if all(measure in own for own in simulated)
    }
    return Comparison(names, plans, len(simulated[0]["total"]), seed, figures)


def mean_of(values: np.ndarray, factor: float = _Z) -> Estimate:
    """The mean, with a confidence interval of ``factor`` standard errors to each side."""
    mean = float(values.mean())
    half = factor * float(values.std(ddof=1)) / math.sqrt(len(values)) if np.ptp(values) else 0.0
    return Estimate(mean, mean - half, mean + half)


def is_clear(difference: Estimate, scale: float) -> bool:
    """Whether a difference between values of this size is more than noise and rounding."""
    return difference.low > 1e-9 * abs(scale) or difference.high < -1e-9 * abs(scale)


def play(plan: Result, runs: int, seed: int, progress: Callable[[int, int], None] = lambda *_: None) -> Runs:
    """Simulate a plan. Plans that are simulated with one seed share their random numbers."""
    instance, problem = plan.instance, Problem.of(plan.instance)
    planned = score(problem, schedule := schedule_to_simulate(problem, plan.visits))
    sums = simulate_runs(problem, planned, runs, np.random.default_rng(seed), progress, paired=True)[0]
    totals, tallies = sums.totals, sums.runs
    crew = instance.travel_cost * tallies["driving"] + instance.overtime_cost * tallies["overtime"]
    spent = totals[:, COST_WITHIN] + crew
    total = (problem.bound + planned.carried) * problem.span + totals[:, EXCESS] + crew
    total += period_cost_adjustment(problem, planned)
    measures = {
        "total": total,
        "spent": spent,
        "left": total - spent,
        "visits": np.full(runs, len(planned.visits)),
        "failures": totals[:, FAILURES] + totals[:, CALLS] + totals[:, UNFOUND],
        "downtime": totals[:, DOWN_WITHIN],
        "driving": tallies["driving"],
        "overtime": tallies["overtime"],
    }
    if totals[:, CALLS].any():
        measures["response_mean"] = _ratio(tallies["response"], totals[:, CALLS])
    if tallies["promised"].any():
        measures["response_met"] = _ratio(tallies["met"], tallies["promised"])
        measures["late_callouts"] = tallies["promised"] - tallies["met"]
    measures["breaches"] = len(evaluate_schedule(problem, schedule, "check", brief=True).breaches) + tallies["missed"]
    measures["violations"] = np.full(runs, len(plan.violations))
    return measures


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Values whose mean is the ratio of two totals, and whose variance is that ratio's by the delta method."""
    ratio = above.sum() / below.sum()
    return np.asarray(ratio + (above - ratio * below) / below.mean())
