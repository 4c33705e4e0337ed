"""Approximate the Pareto front of maintenance cost, travel, failures and fleet size.

Each trial is a plan for one fleet size, travel price and failure penalty. ``solve_all`` makes such plans on several
threads, within one time limit.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from cmr_cli.analysis.comparing import period_cost_adjustment
from cmr_cli.analysis.crew_size import staffed, wage_bill, workload
from cmr_cli.errors import InputError
from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.evaluator import evaluate_schedule
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.evaluation.simulation import with_real_cost
from cmr_cli.model.crew import smallest_crew
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import trip_times
from cmr_cli.solvers.methods import ROBUST_WORK, check_supported, load, solve
from cmr_cli.solvers.options import Clock, Options, Watch

_DEFAULT_SECONDS = 120.0  # A cap for large instances. Small ones finish their iterations well before it.
_MOST_TRIALS = 2000

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


# Solving many trials.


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
    """Solve each trial. ``prepare`` gives its instance and seed, and ``finish`` turns its plan into an outcome.

    The time limit is for all trials together, and the iterations are for each. If time is short, fewer trials are made,
    and each is made in full.
    """
    check_supported(options.method, instance)
    load(options.method, instance)
    iterations = options.iterations
    if iterations is None and options.time_limit is None:
        iterations = int(np.clip(150 * Problem.of(instance).expected_visits.sum(), 5_000, most_iterations))
    clock = Clock(options.time_limit or (_DEFAULT_SECONDS if options.iterations is None else math.inf), watch)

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


# The Pareto front.


class Trial(NamedTuple):
    technicians: int
    travel_price: float
    penalty: float  # Added to the cost of each failure.


@dataclass(frozen=True)
class Candidate:
    trial: Trial
    result: Result  # It is scored under the instance's true costs.
    adjustment: float  # What turns its objective into the period cost.

    @property
    def maintenance(self) -> float:
        """The objective without its travel. For a robust plan it is the real one, since that is what it minimises."""
        instance, summary = self.result.instance, self.result.summary
        return (summary.real or summary.objective) - instance.travel_cost * (
            summary.travel + summary.setup
        ) / instance.horizon

    @property
    def wages(self) -> float:
        return wage_bill(self.result.instance)

    @property
    def total(self) -> float:
        """The cost of the whole period, with the wages."""
        instance, summary = self.result.instance, self.result.summary
        rate = (summary.real or summary.objective) + summary.carried
        return rate * (instance.horizon - instance.now) + self.adjustment + self.wages

    @property
    def criteria(self) -> tuple[float, ...]:
        summary = self.result.summary
        return self.trial.technicians, self.maintenance, summary.travel, summary.failure, summary.breaches


def trials_for(
    instance: Instance, sizes: Sequence[int], prices: Sequence[float], penalties: Sequence[float]
) -> list[Trial]:
    """List every combination. Values that are not given are chosen to suit the instance's own scale."""
    problem, least, own = Problem.of(instance), smallest_crew(instance), len(instance.technicians)
    if not sizes:
        needed = workload(problem)
        spread = np.linspace(max(least, math.ceil(1.1 * needed)), max(least + 1, math.ceil(2 * needed)), 4)
        sizes = sorted({*spread.round().astype(int).tolist(), own})
    if not prices:  # At these prices, driving out to every visit would add 3% and 15% to the bound.
        trips = trip_times(problem.roads, problem.fleet.routes["depot"][0], problem.machines["site"])
        driving = float(problem.expected_visits @ trips)
        unit = problem.bound * problem.horizon / driving if driving else 0.0
        prices = [instance.travel_cost + _round(share * unit) for share in (0, 0.03, 0.15)]
    if not penalties:
        penalties = [_round(times * float(problem.machines["corrective_cost"].mean())) for times in (0, 1, 4)]
    if len(sizes) * len(prices) * len(penalties) > _MOST_TRIALS:
        raise InputError(f"that is over {_MOST_TRIALS:,} combinations", fix="List fewer values.")
    if min(sizes) < least:
        raise InputError(
            f"it takes {least} technicians to cover every skill and appointment, not {min(sizes)}", "--technicians"
        )
    # The true costs come first, so that a run that is stopped early still compares the fleets.
    combinations = itertools.product(penalties, prices, sizes)
    return list(dict.fromkeys(Trial(size, price, penalty) for penalty, price, size in combinations))


def explore(
    instance: Instance, trials: Sequence[Trial], options: Options, watch: Watch, progress: Callable[[int, int], None]
) -> list[Candidate]:
    """Make a plan for each trial, and score it under the true costs."""
    problem = Problem.of(instance)
    machines = {penalty: _penalised(problem, penalty) for penalty in {trial.penalty for trial in trials}}
    crews = {size: staffed(instance, size) for size in {trial.technicians for trial in trials}}

    def prepare(trial: Trial) -> tuple[Instance, int]:
        own = replace(crews[trial.technicians], machines=machines[trial.penalty], travel_cost=trial.travel_price)
        return own, options.seed

    def finish(trial: Trial, found: Result) -> Candidate:
        true = crews[trial.technicians]
        own, schedule = Problem.of(true), schedule_of(true, found.visits)
        scored = evaluate_schedule(own, schedule, "check")  # Costs do not affect times, so the plan is still feasible.
        summary = replace(scored.summary, seconds=found.summary.seconds)
        if found.summary.real is not None:
            summary = with_real_cost(summary, own, schedule, ROBUST_WORK, options.seed)
        result = replace(scored, method=found.method, summary=summary, details=found.details)
        return Candidate(trial, result, period_cost_adjustment(own, score(own, schedule)))

    candidates = list(solve_all(instance, trials, prepare, finish, options, watch, progress).values())
    if not candidates:
        raise InputError("stopped before any plan was whole", instance.source, "Allow more time with --time-limit.")
    return candidates


def non_dominated(candidates: Sequence[Candidate]) -> list[Candidate]:
    """The non-dominated candidates, sorted by fleet size and by cost. Of equal ones, only the first is kept."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.criteria):
        bar = np.array(candidate.criteria) * (1 + 1e-9)
        if not any((other.criteria <= bar).all() for other in kept):
            kept.append(candidate)
    return kept


def _penalised(problem: Problem, penalty: float) -> tuple[Machine, ...]:
    """Make each machine's failures dearer by the penalty.

    A failure is paid for only when a visit finds it. For a machine that hardly wears, the cheapest answer to a
    penalty would be fewer visits, which is not less risk. Such a machine's downtime cost therefore rises by the same
    factor.
    """
    instance = problem.instance
    dearer = tuple(
        replace(each, corrective_cost=each.corrective_cost + penalty) if each.law else each
        for each in instance.machines
    )
    before, after = problem.exact["age"], Problem.of(replace(instance, machines=dearer), routed=False).exact["age"]
    return tuple(
        replace(new, downtime_cost=old.downtime_cost * new.corrective_cost / old.corrective_cost)
        if is_served_later and old.corrective_cost
        else new
        for old, new, is_served_later in zip(instance.machines, dearer, after > before, strict=False)
    )


def _round(value: float) -> float:
    return float(f"{value:.2g}")
