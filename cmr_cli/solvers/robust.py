"""``robust``: get first plans from the exact search, race them against random failures, and polish the winner.

How many visits each machine gets, and in what rhythm, is hard for small moves to change. Several first plans therefore
race where the budget allows: each is annealed for a while, the better half goes on, and so on. A short pilot shows
whether delays matter at all. If they hardly do, the exact search gets most of the budget.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.model.problem import Problem
from cmr_cli.solvers import search
from cmr_cli.solvers.local_search import sampled_tuning as tuning
from cmr_cli.solvers.local_search.annealing import Budget, Cooling, anneal, in_threads
from cmr_cli.solvers.local_search.exact_search import unavoidable
from cmr_cli.solvers.local_search.postprocessing import without_needless
from cmr_cli.solvers.local_search.sampled_cost import tables_of
from cmr_cli.solvers.local_search.sampled_search import Course, SampledSearch
from cmr_cli.solvers.local_search.workspace import own_copy, workspace_of
from cmr_cli.solvers.options import Clock, Options, Solution, part_of, with_budget

_PILOT_SHARE, _FIRST_SHARE = 0.02, 0.15  # The shares of the budget for the pilot, and for the first plans together.
_CALM_BELOW = 0.15  # Delays hardly matter if they cause less than this share of the pilot's avoidable cost.
_CALM_SHARE, _CALM_WARMTH = 0.94, 0.1  # The first plan then gets up to this share, and temperatures this factor.
_BUFFERS = 0.4, 0.0, 0.8, 0.2, 0.6, 0.1, 1.1, 0.3  # The first plans are made with these buffers in turn.
_LONE_BUFFER = 0.7  # A plan that does not race has less time to make room for itself.
_MOST_ENTRANTS = 16
_ENTRANT_ITERATIONS = 3.0  # There is an entrant for so many iterations times the square of the number of visits.
_ITERATIONS_A_SECOND = 15_000  # A rough pace, which only decides how many plans race within a time limit.
_RACE_SHARE, _POLISH_SHARE = 0.7, 0.1  # The shares of the annealing for the race, and for the starts alone.
_HEAT, _FINAL = (0.0, 0.8), (0.3, 1.0)  # The parts of the cooling for a heat, and for the winner's last run.
_JUDGING = 25  # A plan is judged by playing so many visits for each iteration of the budget.
_CLOSING_SECONDS = 2e-5  # So much time for each visit is kept back for the end.
_COOLING = Cooling(tuning.HOT, tuning.COLD, tuning.MOVES_PER_DEGREE / tuning.MOVES)


class _Strategy(NamedTuple):
    share: float  # The share of the budget for all the first plans.
    buffers: tuple[float, ...]  # The buffer of each first plan.
    warmth: float


def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
    if not problem.instance.has_laws:
        found = search.solve(problem, options, clock)
        note = (
            () if problem.instance.has_callouts else ("Nothing here fails at random, so this is the plan of search.",)
        )
        return replace(found, notes=(*found.notes, *note))
    visits = float(problem.expected_visits.sum()) + 10
    options = with_budget(options, visits)
    given, notes = search.given_plan(problem, options, clock)
    options = replace(options, start=None)
    pilot = _searched(problem, options, clock, _PILOT_SHARE)
    if clock.reason_to_stop() or pilot.details.get("cut_short") or not np.isfinite(problem.due["age"]).any():
        details: dict[str, object] = {"status": clock.reason_to_stop() or "completed"}
        if given is None:
            return replace(pilot, details=pilot.details | details)
        return Solution(given, details | {"iterations": 0}, notes)
    effort = min(clock.left * _ITERATIONS_A_SECOND, math.inf if options.iterations is None else options.iterations)
    random, floor = np.random.default_rng(options.seed), unavoidable(problem, pilot.schedule)
    base = Course(problem, workspace_of(problem), tables_of(problem), random, floor)
    scenarios = float(np.clip(_JUDGING * effort / visits, 64, 50_000))
    strategy = _strategy(base, pilot.schedule, scenarios, effort / visits**2)
    firsts, searches = [pilot.schedule, *([] if given is None else [given])], [pilot]
    if len(strategy.buffers) == 1:  # All the threads work on the one first plan.
        searches.append(_searched(problem.buffered(strategy.buffers[0]), options, clock, strategy.share))
        firsts.append(searches[-1].schedule)
    spent, costs = _PILOT_SHARE + strategy.share, [math.inf] * options.jobs
    searched = math.ceil(spent * (options.iterations or 0))

    def run(thread: int, random: np.random.Generator) -> tuple[float, np.ndarray, int]:
        def report(cost: float) -> None:
            costs[thread] = cost
            if thread == 0:
                done = max(spent + (1 - spent) * budget.progress, clock.elapsed / clock.limit)
                clock.watch.report(done, objective := problem.bound + min(costs) / problem.span, problem.bound)
                clock.watch.curve.add(objective, is_real=True)

        entrants, count = list(firsts), len(strategy.buffers)
        for buffer in strategy.buffers if count > 1 else ():
            if not clock.reason_to_stop():
                own = replace(options, jobs=1, seed=int(random.integers(2**62)))
                searches.append(found := _searched(problem.buffered(buffer), own, clock, strategy.share / count))
                entrants.append(found.schedule)
        seconds = 0.98 * clock.left - _CLOSING_SECONDS * (visits + 100)
        budget = Budget(None if options.iterations is None else options.iterations - searched, seconds, clock)
        sharers = options.jobs * len(entrants)
        course = replace(
            base, workspace=own_copy(base.workspace), random=random, warmth=strategy.warmth, sharers=sharers
        )
        return *race(course, budget, entrants, count, scenarios, report), budget.moves

    ends = in_threads(lambda job: run(*job), enumerate(random.spawn(options.jobs)), clock)
    best, moves, wanted = min(ends, key=lambda end: end[0])[1], sum(end[2] for end in ends), options.iterations
    if wanted is not None and moves >= (wanted - searched) * options.jobs:
        return Solution(best, {"status": "completed", "iterations": wanted * options.jobs}, notes)
    moves += sum(cast(int, each.details["iterations"]) for each in searches)
    return Solution(best, {"status": clock.reason_to_stop() or "time_limit", "iterations": moves}, notes)


def race(
    course: Course,
    budget: Budget,
    firsts: list[np.ndarray],
    entrants: int,
    scenarios: float,
    report: Callable[[float], None],
) -> tuple[float, np.ndarray]:
    """Race the best of the first plans. Return the winner's cost and plan, or a first plan's if that is better."""
    field = [SampledSearch(course, schedule) for schedule in firsts]
    ranks = np.argsort([each.estimate(scenarios / len(field)) for each in field])
    field, heats = [field[index] for index in ranks[:entrants]], int(math.log2(entrants))
    done, end = 0.0, 1 - _POLISH_SHARE
    for _ in range(heats):
        count = len(field)
        for each in field:
            done += _RACE_SHARE / heats / count
            anneal(each, budget, _COOLING, report, end * done, _HEAT)
        field = sorted(field, key=lambda each: each.estimate(scenarios / count))[: max(count // 2, 1)]
    winner, problem = field.pop(), course.problem
    anneal(winner, budget, _COOLING, report, end, _FINAL if heats else (0.0, 1.0))
    winner.fix_routes()
    anneal(winner, budget, Cooling(0.3 * tuning.COLD, 0.3 * tuning.COLD), report, part=(1.0, 1.0))
    found = [without_needless(problem, winner.schedule(winner.starts))]
    if problem.ruled:  # The mean of starts that each keep the rules may break them.
        found.append(without_needless(problem, winner.schedule()))
        found = [each for each in found if not find_violations(problem, score(problem, each))]
    del winner  # This frees its memory.
    judged = [(SampledSearch(course, each).estimate(scenarios), each) for each in (firsts[ranks[0]], *found)]
    return min(judged, key=lambda pair: pair[0])


def _strategy(course: Course, pilot: np.ndarray, scenarios: float, effort: float) -> _Strategy:
    """``effort`` is the number of iterations over the square of the number of visits."""
    problem, sampled = course.problem, SampledSearch(course, pilot)
    played = score(problem, pilot)
    planned = (played.full_objective - problem.bound) * problem.span
    real = sampled.estimate(scenarios / 4) - played.penalty
    delays = max(real - planned, 0.0) / max(real - course.floor, 1e-300)
    if delays < _CALM_BELOW:
        return _Strategy(_CALM_SHARE - 2 * delays, (0.0,), _CALM_WARMTH)
    entrants = 2 ** int(math.log2(np.clip(effort / _ENTRANT_ITERATIONS, 1, _MOST_ENTRANTS)))
    buffers = (_BUFFERS * entrants)[:entrants] if entrants > 1 else (_LONE_BUFFER,)
    return _Strategy(_FIRST_SHARE, buffers, 1.0)


def _searched(problem: Problem, options: Options, clock: Clock, share: float) -> Solution:
    """Many short searches would only make the progress jump about, so it is shown for a long one."""
    return search.solve(problem, *part_of(options, clock, share, 0.0 if share >= _FIRST_SHARE else None))
