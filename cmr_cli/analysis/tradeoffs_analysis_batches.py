"""Make many plans on several threads, within one limit of time."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cmr_cli.evaluation.result import Result
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.methods import check_supported, load, solve
from cmr_cli.solvers.options import Clock, Options, Watch

DEFAULT_SECONDS = 120.0  # A cap for large instances. Small ones finish their iterations well before it.
Job = TypeVar("Trial")
Outcome = TypeVar("Outcome")


def solve_all(
    instance: Instance,
    trials: Sequence[Job],
    prepare: Callable[[Job], tuple[Instance, int]],
    finish: Callable[[Job, Result], Outcome],
    options: Options,
    watch: Watch,
    progress: Callable[[int, int], None],
    most_iterations: int = 30_000,
) -> dict[Job, Outcome]:
    """``prepare`` gives a trial's instance and its seed, and ``finish`` makes something of its plan.

    The time limit is for all trials together, and the iterations are for each. If time is short, fewer trials are
    made, and each is made in full.
    """
    check_supported(options.method, instance)
    load(options.method, instance)
    iterations = options.iterations
    if iterations is None and options.time_limit is None:
        iterations = int(np.clip(150 * Problem.of(instance).expected_visits.sum(), 5_000, most_iterations))
    clock = Clock(options.time_limit or (DEFAULT_SECONDS if options.iterations is None else math.inf), watch)

    def attempt(index: int) -> Outcome | None:
        if index and clock.reason_to_stop():
            return None
        (own, seed), turns_left = prepare(trials[index]), math.ceil((len(trials) - index) / options.jobs)
        seconds = max(clock.left / turns_left, 1e-3) if clock.limit < math.inf else None
        grace = max(clock.left - seconds, 0.0) if seconds else 0.0
        budget = replace(options, seed=seed, iterations=iterations, time_limit=seconds, jobs=1, grace=grace)
        found = solve(own, budget, Watch(watch.stop))
        # A plan that ends early would look like one with little travel.
        return None if found.details.get("cut_short") else finish(trials[index], found)

    outcomes = {}
    with ThreadPoolExecutor(options.jobs) as threads:
        for index, outcome in enumerate(threads.map(attempt, range(len(trials)))):
            if outcome is not None:
                outcomes[trials[index]] = outcome
            progress(index + 1, len(trials))
    return outcomes
