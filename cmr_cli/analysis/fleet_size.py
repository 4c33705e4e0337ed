"""How many technicians an instance needs."""

import math
from dataclasses import replace

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import counted
from cmr_cli.model.crew import is_numbered, smallest_crew, with_crew_size
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.result import Result
from cmr_cli.solvers.methods import solve
from cmr_cli.solvers.options import MILP_SECONDS, Options, Watch, default_iterations


def workload(problem: Problem) -> float:
    """How many technicians' hours the service alone takes, without travel or waiting."""
    routes = problem.fleet.routes
    hours = float(np.sum(routes["closing"] - routes["opening"])) / len(problem.instance.technicians)
    return float(problem.expected_visits @ problem.exact["service"]) / (hours or problem.horizon)


def solve_with_small_fleet(instance: Instance, options: Options, watch: Watch) -> Result:
    """The plan of a small fleet that has no more late visits and overdue machines than an ample one.

    It doubles, then bisects. Plans do not always improve with the fleet, so a smaller one may exist.
    """
    problem = Problem.of(instance)
    least = smallest_crew(instance)
    ample = len(instance.machines) * (1 if is_numbered(instance) else len(instance.depots) + 1) + least
    ample = min(
        ample,
        limits.TECHNICIANS,
        max(least, limits.SHIFTS // (2 * int(np.diff(problem.fleet.first_route).max()))),
    )
    trials = 2 * math.ceil(math.log2(ample + 1))
    each = _share(problem, options, trials)
    results: dict[int, Result] = {}

    def misses(count: int) -> int:
        if count not in results:
            done = len(results)
            part = Watch(watch.stop, lambda share, *rest: watch.report(min((done + share) / trials, 1.0), *rest))
            results[count] = solve(with_crew_size(instance, count), each, part)
        return results[count].summary.late + results[count].summary.overdue

    floor, low, high = misses(ample), least - 1, min(ample, max(least, math.ceil(workload(problem))))
    while not watch.stop.is_set() and misses(high) > floor:
        low, high = high, min(2 * high, ample)
    while not watch.stop.is_set() and high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if misses(middle) <= floor else (middle, high)
    size = min(count for count in results if misses(count) <= floor)
    verdict = f"{counted(size, 'technician')}: the smallest fleet found with no late visit and no overdue machine."
    if watch.stop.is_set():
        verdict = f"Stopped early: {counted(size, 'technician')} is the smallest good fleet among those tried."
    elif misses(size):
        verdict = (
            f"With {options.method}, no fleet avoids every late visit and overdue machine: {ample:,} technicians "
            f"leave {floor:,}, for the reasons below. The smallest fleet found that does as well is {size:,}."
        )
    summary = replace(results[size].summary, seconds=sum(result.summary.seconds for result in results.values()))
    return replace(results[size], summary=summary, notes=(verdict, *results[size].notes))


def _share(problem: Problem, options: Options, trials: int) -> Options:
    """The budget of one trial."""
    seconds = options.time_limit or (MILP_SECONDS if options.method == "milp" else None)
    if seconds:
        return replace(options, time_limit=seconds / trials)
    if options.iterations is None:
        return replace(options, iterations=default_iterations(float(problem.expected_visits.sum())) // 4)
    return options
