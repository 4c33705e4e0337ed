"""Play plans against the same failures, and measure their differences run by run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmr_cli.analysis.own_plans import playable
from cmr_cli.evaluation.breaches import Miss, find_misses, overruns
from cmr_cli.evaluation.cost import PLAYED_MACHINE, Score, add_terminal_costs, score
from cmr_cli.evaluation.evaluator import evaluate_schedule
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.simulation import Estimate, play_runs
from cmr_cli.evaluation.timetable_simulation import CALLS, COST_WITHIN, DOWN_WITHIN, EXCESS, FAILURES, UNFOUND
from cmr_cli.model.problem import Problem
from cmr_cli.model.terminal_cost import visit_costs

Runs = dict[str, np.ndarray]  # For each measure, a value for each run. Their mean estimates it.
_Z = 1.959964


# What turns a plan's objective into the cost of its own period, so that plans and crews can be weighed in money.


def settlement(problem: Problem, planned: Score) -> float:
    """The money to add to the objective and what is carried, once those are multiplied by the plan's length."""
    return _unanswered(problem, planned) + _skipped(problem, planned) - _taken_over(problem, planned)


def _taken_over(problem: Problem, planned: Score) -> float:
    """What a plan that ended now would have been charged for the machines' state, and for open call-outs so far."""
    machines, now = problem.machines, float(problem.now)
    untouched = np.zeros(len(machines), PLAYED_MACHINE)
    untouched["renewed"] = -machines["age"]
    waited = machines["downtime_cost"] * planned.machines["down_before"]
    return float(sum(add_terminal_costs(machines, now, now, untouched)) + waited[problem.callouts].sum())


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
    if (plain := windows * problem.by_windows_alone).any():
        saved += plain @ visit_costs(problem.instance.travel_cost, machines, problem.due, problem.roads, problem.fleet)
    return saved


def _has_own_visit(problem: Problem, planned: Score, miss: Miss) -> bool:
    """Whether the late visit comes before the next window opens. If that is open already, one visit may do for both."""
    if miss.visit is None:
        return False
    since, start = max(miss.due.opening, problem.now), planned.visits["start"][miss.visit]
    return not any(since < due.opening <= start for due in problem.instance.time_windows[miss.item])


# Play plans against the same failures, and measure their differences run by run.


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


def compared(names: Sequence[str], plans: Sequence[Result], played: Sequence[Runs], seed: int) -> Comparison:
    figures = {
        measure: [Figure(mean_of(own[measure]), mean_of(own[measure] - played[0][measure])) for own in played]
        for measure in played[0]
        if all(measure in own for own in played)
    }
    return Comparison(names, plans, len(played[0]["total"]), seed, figures)


def mean_of(values: np.ndarray, factor: float = _Z) -> Estimate:
    """The interval reaches so many standard errors to each side."""
    mean = float(values.mean())
    half = factor * float(values.std(ddof=1)) / math.sqrt(len(values)) if np.ptp(values) else 0.0
    return Estimate(mean, mean - half, mean + half)


def is_clear(difference: Estimate, scale: float) -> bool:
    """Whether a difference between values of this size is more than noise and rounding."""
    return difference.low > 1e-9 * abs(scale) or difference.high < -1e-9 * abs(scale)


def play(plan: Result, runs: int, seed: int, progress: Callable[[int, int], None] = lambda *_: None) -> Runs:
    instance, problem = plan.instance, Problem.of(plan.instance)
    planned = score(problem, schedule := playable(problem, plan.visits))
    sums = play_runs(problem, planned, runs, np.random.default_rng(seed), progress, paired=True)[0]
    totals, tallies = sums.totals, sums.runs
    crew = instance.travel_cost * tallies["driving"] + instance.overtime_cost * tallies["overtime"]
    spent = totals[:, COST_WITHIN] + crew
    total = (problem.bound + planned.carried) * problem.span + totals[:, EXCESS] + crew
    total += settlement(problem, planned)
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
    """Values whose mean is the ratio of two totals, and whose spread is that ratio's, to the first order."""
    ratio = above.sum() / below.sum()
    return np.asarray(ratio + (above - ratio * below) / below.mean())
