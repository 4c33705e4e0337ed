"""``robust``: get first plans from the exact search, race them against random failures, and polish the winner.

How many visits each machine gets, and in what rhythm, is hard for small moves to change. Several first plans therefore
race where the budget allows: each is annealed for a while, the better half goes on, and so on. A short pilot shows
whether delays matter at all. If they hardly do, the exact search gets most of the budget.
"""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from cmr_cli.model.plans.scoring import score
from cmr_cli.model.problem import Problem
from cmr_cli.solvers import search
from cmr_cli.solvers.engine import sampled_tuning as tuning
from cmr_cli.solvers.engine.annealing import Budget, in_threads
from cmr_cli.solvers.engine.costs.scenarios import tables_of
from cmr_cli.solvers.engine.exact_search import unavoidable
from cmr_cli.solvers.engine.sampled_search import Annealer, Course, race
from cmr_cli.solvers.options import Clock, Options, Solution, Watch, default_iterations

_JUDGING = 25  # A plan is judged by playing so many visits for each iteration of the budget.
_CLOSING_SECONDS = 2e-5  # So much time for each visit is kept back for the end.


class _Strategy(NamedTuple):
    share: float  # The first plans get this share of the budget together.
    buffers: tuple[float, ...]  # A first plan is made with each of these.
    warmth: float


def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
    visits = float(problem.expected_visits.sum()) + 10
    if options.iterations is None and options.time_limit is None:
        options = replace(options, iterations=default_iterations(visits))
    given, notes = search.given_plan(problem, options, clock)
    options = replace(options, start=None)
    pilot = _searched(problem, options, clock, tuning.PILOT_SHARE)
    if clock.reason_to_stop() or pilot.details.get("cut_short") or not np.isfinite(problem.due["age"]).any():
        details: dict[str, object] = {"status": clock.reason_to_stop() or "completed"}
        if given is None:
            return replace(pilot, details=pilot.details | details)
        return Solution(given, details | {"iterations": 0}, notes)
    effort = min(
        clock.left * tuning.ITERATIONS_A_SECOND, math.inf if options.iterations is None else options.iterations
    )
    random, floor = np.random.default_rng(options.seed), unavoidable(problem, pilot.schedule)
    base = Course(problem, tables_of(problem), Budget(0, 0.0, clock), random, floor)
    scenarios = float(np.clip(_JUDGING * effort / visits, 64, 50_000))
    strategy = _strategy(base, pilot.schedule, scenarios, effort / visits**2)
    firsts, searches = [pilot.schedule, *([] if given is None else [given])], [pilot]
    if len(strategy.buffers) == 1:  # All the threads work on the one first plan.
        searches.append(_searched(problem.buffered(strategy.buffers[0]), options, clock, strategy.share))
        firsts.append(searches[-1].schedule)
    spent, costs = tuning.PILOT_SHARE + strategy.share, [math.inf] * options.jobs
    searched = math.ceil(spent * (options.iterations or 0))

    def run(thread: int, random: np.random.Generator) -> tuple[float, np.ndarray, int]:
        def report(cost: float) -> None:
            costs[thread] = cost
            if thread == 0:
                done = max(spent + (1 - spent) * budget.progress, clock.elapsed / clock.limit)
                clock.watch.report(done, problem.bound + min(costs) / problem.span, problem.bound)

        entrants, count = list(firsts), len(strategy.buffers)
        for buffer in strategy.buffers * (count > 1):
            if not clock.reason_to_stop():
                own = replace(options, jobs=1, seed=int(random.integers(2**62)))
                searches.append(found := _searched(problem.buffered(buffer), own, clock, strategy.share / count))
                entrants.append(found.schedule)
        seconds = 0.98 * clock.left - _CLOSING_SECONDS * (visits + 100)
        budget = Budget(None if options.iterations is None else options.iterations - searched, seconds, clock)
        sharers = options.jobs * len(entrants)
        course = replace(base, budget=budget, random=random, warmth=strategy.warmth, sharers=sharers, report=report)
        return *race(course, entrants, count, scenarios), budget.moves

    ends = in_threads(lambda job: run(*job), enumerate(random.spawn(options.jobs)), clock)
    best, moves, wanted = min(ends, key=lambda end: end[0])[1], sum(end[2] for end in ends), options.iterations
    if wanted is not None and moves >= (wanted - searched) * options.jobs:
        return Solution(best, {"status": "completed", "iterations": wanted * options.jobs}, notes)
    moves += sum(cast(int, each.details["iterations"]) for each in searches)
    return Solution(best, {"status": clock.reason_to_stop() or "time_limit", "iterations": moves}, notes)


def _strategy(course: Course, pilot: np.ndarray, scenarios: float, effort: float) -> _Strategy:
    """``effort`` is the number of iterations over the square of the number of visits."""
    problem, annealer = course.problem, Annealer(course, pilot)
    played = score(problem, pilot)
    planned = (played.objective - problem.bound) * problem.span
    real = annealer.estimate(scenarios / 4) - played.penalty
    delays = max(real - planned, 0.0) / max(real - course.floor, 1e-300)
    if delays < tuning.CALM_BELOW:
        return _Strategy(tuning.CALM_SHARE - 2 * delays, (0.0,), tuning.CALM_WARMTH)
    entrants = 2 ** int(math.log2(np.clip(effort / tuning.ENTRANT_ITERATIONS, 1, tuning.MOST_ENTRANTS)))
    buffers = (tuning.BUFFERS * entrants)[:entrants] if entrants > 1 else (tuning.LONE_BUFFER,)
    return _Strategy(tuning.FIRST_SHARE, buffers, 1.0)


def _searched(problem: Problem, options: Options, clock: Clock, share: float) -> Solution:
    """Run the exact search for a share of the budget. It may take longer if it has no whole plan by then."""
    iterations = None if options.iterations is None else math.ceil(share * options.iterations)
    seconds = min(share * clock.limit, clock.left)
    grace = options.grace + (clock.left - seconds if seconds < math.inf else 0.0)

    def report(done: float, objective: float, bound: float) -> None:
        if share >= tuning.FIRST_SHARE:  # Many short searches would only make the progress jump about.
            clock.watch.report(share * done, objective, bound)

    part = Clock(seconds, Watch(clock.watch.stop, report))
    return search.solve(problem, replace(options, iterations=iterations, grace=grace), part)
