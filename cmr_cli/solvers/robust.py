"""``robust``: minimise the simulated objective by annealing on sampled lifetimes, from initial plans by ``search``.

Small moves rarely change the number and spacing of a machine's visits. Where the budget allows, several initial plans
therefore race by successive halving: each is annealed for a while, and the better half goes on. The winner's start
times are then polished. A short pilot shows whether delays matter. If they hardly do, ``search`` gets most of the
budget.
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
from cmr_cli.solvers.local_search.sampled_search import SampledContext, SampledSearch
from cmr_cli.solvers.local_search.workspace import own_copy, workspace_of
from cmr_cli.solvers.options import Clock, Options, Solution, stage_budget, with_budget

_PILOT_SHARE, _FIRST_SHARE = 0.02, 0.15  # Budget shares of the pilot, and of all the initial plans.
_LOW_DELAY = 0.15  # Delays hardly matter if they cause less than this share of the pilot's avoidable cost.
# The initial plan's largest share in that case, and the factor on the temperatures.
_LOW_DELAY_SHARE, _LOW_DELAY_TEMPERATURE = 0.94, 0.1
_BUFFERS = 0.4, 0.0, 0.8, 0.2, 0.6, 0.1, 1.1, 0.3  # The initial plans take these buffers in turn.
_SINGLE_BUFFER = 0.7  # For a single initial plan, which has less time to gain slack by annealing.
_MOST_ENTRANTS = 16
_ENTRANT_ITERATIONS = 3.0  # Iterations per entrant, over the squared number of visits.
_ITERATIONS_A_SECOND = 15_000  # A rough pace, which only decides how many plans race within a time limit.
_RACE_SHARE, _POLISH_SHARE = 0.7, 0.1  # Shares of the annealing for the race, and for the polish of the start times.
# The parts of the cooling schedule for a round of the race, and for the winner's last run.
_ROUND_COOLING, _FINAL_COOLING = (0.0, 0.8), (0.3, 1.0)
_EVALUATION_VISITS = 25  # Visits simulated to evaluate a plan, per iteration of the budget.
_CLOSING_SECONDS = 2e-5  # Time per visit kept back for postprocessing.
_COOLING = Cooling(tuning.HOT, tuning.COLD, tuning.MOVES_PER_DEGREE / tuning.MOVES)


class _Strategy(NamedTuple):
    share: float  # The share of the budget for all the initial plans.
    buffers: tuple[float, ...]  # The buffer of each initial plan.
    warmth: float  # The factor on the temperatures.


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
    base = SampledContext(problem, workspace_of(problem), tables_of(problem), random, floor)
    scenarios = float(np.clip(_EVALUATION_VISITS * effort / visits, 64, 50_000))
    strategy = _strategy(base, pilot.schedule, scenarios, effort / visits**2)
    firsts, searches = [pilot.schedule, *([] if given is None else [given])], [pilot]
    if len(strategy.buffers) == 1:  # All the threads work on the one initial plan.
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
    course: SampledContext,
    budget: Budget,
    firsts: list[np.ndarray],
    entrants: int,
    scenarios: float,
    report: Callable[[float], None],
) -> tuple[float, np.ndarray]:
    """Successive halving among the best ``entrants`` of the initial plans, ``firsts``.

    Return the winner's estimated cost and schedule, or the best initial plan's if that is cheaper.
    """
    survivors = [SampledSearch(course, schedule) for schedule in firsts]
    ranks = np.argsort([each.estimate(scenarios / len(survivors)) for each in survivors])
    survivors, rounds = [survivors[index] for index in ranks[:entrants]], int(math.log2(entrants))
    done, end = 0.0, 1 - _POLISH_SHARE
    for _ in range(rounds):
        count = len(survivors)
        for each in survivors:
            done += _RACE_SHARE / rounds / count
            anneal(each, budget, _COOLING, report, end * done, _ROUND_COOLING)
        survivors = sorted(survivors, key=lambda each: each.estimate(scenarios / count))[: max(count // 2, 1)]
    winner, problem = survivors.pop(), course.problem
    anneal(winner, budget, _COOLING, report, end, _FINAL_COOLING if rounds else (0.0, 1.0))
    winner.fix_routes()
    anneal(winner, budget, Cooling(0.3 * tuning.COLD, 0.3 * tuning.COLD), report, part=(1.0, 1.0))
    found = [without_needless(problem, winner.schedule(winner.starts))]
    if problem.ruled:  # The mean of starts that each keep the rules may break them.
        found.append(without_needless(problem, winner.schedule()))
        found = [each for each in found if not find_violations(problem, score(problem, each))]
    del winner  # This frees its memory.
    evaluated = [(SampledSearch(course, each).estimate(scenarios), each) for each in (firsts[ranks[0]], *found)]
    return min(evaluated, key=lambda pair: pair[0])


def _strategy(course: SampledContext, pilot: np.ndarray, scenarios: float, effort: float) -> _Strategy:
    """Split the budget by how much delays cost the pilot. ``effort`` is the iterations over the squared visits."""
    problem, sampled = course.problem, SampledSearch(course, pilot)
    scored = score(problem, pilot)
    planned = (scored.full_objective - problem.bound) * problem.span
    real = sampled.estimate(scenarios / 4) - scored.penalty
    delays = max(real - planned, 0.0) / max(real - course.floor, 1e-300)
    if delays < _LOW_DELAY:
        return _Strategy(_LOW_DELAY_SHARE - 2 * delays, (0.0,), _LOW_DELAY_TEMPERATURE)
    entrants = 2 ** int(math.log2(np.clip(effort / _ENTRANT_ITERATIONS, 1, _MOST_ENTRANTS)))
    buffers = (_BUFFERS * entrants)[:entrants] if entrants > 1 else (_SINGLE_BUFFER,)
    return _Strategy(_FIRST_SHARE, buffers, 1.0)


def _searched(problem: Problem, options: Options, clock: Clock, share: float) -> Solution:
    """Run ``search`` on a share of the budget. Only a long run reports progress, which would otherwise jump about."""
    return search.solve(problem, *stage_budget(options, clock, share, 0.0 if share >= _FIRST_SHARE else None))
