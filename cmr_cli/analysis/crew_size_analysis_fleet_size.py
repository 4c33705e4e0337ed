"""How many technicians an instance needs."""

import math
from dataclasses import replace

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import counted
from cmr_cli.evaluation.result import Result
from cmr_cli.model.crew import is_numbered, smallest_crew, with_crew_size
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers.methods import load, solve
from cmr_cli.solvers.options import Clock, Options, Watch, default_iterations


def workload(problem: Problem) -> float:
    """Work out how many technicians the service alone would keep busy, without travel or waiting."""
    routes = problem.fleet.routes
    hours = float(np.maximum(routes["closing"] - routes["opening"], 0).sum()) / len(problem.instance.technicians)
    return float(problem.expected_visits @ problem.due["service"]) / (hours or problem.horizon)


def solve_with_small_fleet(instance: Instance, options: Options, watch: Watch) -> Result:
    """Find a small fleet whose plan has no more breaches, late visits and overdue machines than an ample one's.

    The size is doubled and then bisected. A larger fleet does not always give a better plan, so a smaller one may
    exist.
    """
    problem = Problem.of(instance)
    least = smallest_crew(instance)
    ample = len(instance.items) * (1 if is_numbered(instance) else len(instance.depots) + 1) + least
    ample = min(
        ample, limits.TECHNICIANS, max(least, limits.SHIFTS // (2 * int(np.diff(problem.fleet.first_route).max())))
    )
    trials = 2 * math.ceil(math.log2(ample + 1))
    seconds = options.time_limit or method_of(options.method).seconds
    each = _share(problem, options, seconds / trials)
    load(options.method, instance)
    clock = Clock(seconds, watch)
    results: dict[int, Result] = {}

    def misses(count: int) -> float:
        if count not in results:
            done, limit = len(results), each.time_limit and max(min(each.time_limit, clock.left), 1e-3)
            part = Watch(watch.stop, lambda share, *rest: watch.report(min((done + share) / trials, 1.0), *rest))
            budget = replace(each, time_limit=limit, grace=max(clock.left - limit, 0.0) if limit else 0.0)
            results[count] = solve(with_crew_size(instance, count), budget, part)
        summary, breaches = results[count].summary, results[count].summary.breaches
        if results[count].details.get("cut_short"):
            return math.inf
        # A fleet with more breaches than the ample one is too small, however few of its visits are late.
        return summary.late + summary.overdue + limits.VISITS * (breaches > results[ample].summary.breaches)

    floor, low, high = misses(ample), least - 1, ample
    if floor == math.inf:
        verdict = f"No fleet was sized: the solve ended before the first plan, for {ample:,} technicians, was whole."
        return replace(results[ample], notes=(verdict, *results[ample].notes))
    guess = max(least, math.ceil(workload(problem)))
    while high - low > 1 and not clock.reason_to_stop():
        count = guess if guess < high == ample else (low + high) // 2
        if misses(count) <= floor:
            high = count
        elif misses(count) < math.inf:
            low, guess = count, 2 * count
        else:
            break
    size = high
    verdict = f"{counted(size, 'technician')}: the smallest fleet found with no late visit and no overdue machine."
    if high - low > 1:
        verdict = f"Stopped early: {counted(size, 'technician')} is the smallest good fleet among those tried."
    elif misses(size):
        verdict = (
            f"With {options.method}, no fleet avoids every late visit and overdue machine: {ample:,} technicians "
            f"leave {floor:,}, for the reasons below. The smallest fleet found that does as well is {size:,}."
        )
    if misses(size) and results[size].details["status"] == "time_limit":
        verdict += " Each fleet had only a share of the time limit: more time may leave fewer."
    summary = replace(results[size].summary, seconds=sum(result.summary.seconds for result in results.values()))
    return replace(results[size], summary=summary, notes=(verdict, *results[size].notes))


def _share(problem: Problem, options: Options, seconds: float) -> Options:
    """Set the budget of one trial."""
    if seconds < math.inf:
        return replace(options, time_limit=seconds)
    if options.iterations is None:
        return replace(options, iterations=default_iterations(float(problem.expected_visits.sum())) // 4)
    return options
