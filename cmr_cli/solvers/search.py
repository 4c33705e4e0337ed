"""``search``: simulated annealing on the objective with its terminal cost.

The initial plan is that of ``dynamic``, the user's, or one grown over an increasing horizon. The tour search runs first
where it applies, and the exact search takes the rest of the budget. The best plan then gets optimal start times.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmr_cli.errors import counted
from cmr_cli.evaluation.breaches import Breach, avoidable_breaches, lacks_room
from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.evaluation.schedule import STOP, schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.solvers import construction
from cmr_cli.solvers.construction import construct
from cmr_cli.solvers.local_search import tuning
from cmr_cli.solvers.local_search.annealing import Budget, Cooling, anneal, in_threads
from cmr_cli.solvers.local_search.exact_search import COOLING, ExactSearch, unavoidable
from cmr_cli.solvers.local_search.feasibility import restore_feasibility
from cmr_cli.solvers.local_search.postprocessing import best_among, with_optimal_starts, without_needless
from cmr_cli.solvers.local_search.workspace import Workspace, own_copy, workspace_of
from cmr_cli.solvers.options import Clock, InitialPlanNote, Options, Solution, Watch, stage_budget, with_budget
from cmr_cli.solvers.paper.dynamic import dispatcher
from cmr_cli.solvers.paper.feedback import run_feedback
from cmr_cli.solvers.tour_search import tuning as tours
from cmr_cli.solvers.tour_search.search import TourSearch
from cmr_cli.solvers.tour_search.state import block_length

_DYNAMIC_SHARE = 0.4  # After this share of the time limit, `dynamic` begins no further round.
_TOUR_SWEEPS = 10  # Sweeps of start time optimisation after the tour search.
_FIRST_SEARCH_SHARE = 0.4  # If some work does not fit, a first search gets this share of the budget.
_POLISH_SECONDS = 1.5e-5  # Time per visit kept back for optimising the start times.


class _Assessed(NamedTuple):
    """A schedule with its score and its avoidable breaches."""

    schedule: np.ndarray
    scored: Score
    breaches: list[Breach]

    @classmethod
    def of(cls, problem: Problem, schedule: np.ndarray) -> "_Assessed":
        return cls(schedule, scored := score(problem, schedule), avoidable_breaches(problem, scored))


def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
    dynamic = _dynamic_plan(problem, options, clock)
    first, notes = _initial_plan(problem, options, clock, dynamic.schedule)
    options = with_budget(options, float(problem.expected_visits.sum()))
    if not np.isfinite(problem.due["age"]).any():
        return Solution(first, {"status": "completed", "iterations": 0}, notes)
    if reason := clock.reason_to_stop():
        if first is dynamic.schedule and dynamic.details.get("cut_short"):
            return Solution(first, {"status": reason, "iterations": 0, "cut_short": True}, notes + dynamic.notes)
        return Solution(first, {"status": reason, "iterations": 0}, (*notes, "The solve ended with its first plan."))
    start = _Assessed.of(problem, first)
    if lacks_room(start.breaches):  # Shorter routes make room for the missing work, and are then shortened again.
        first, earlier = _improve(problem, *stage_budget(options, clock, _FIRST_SEARCH_SHARE), start)
        rest = stage_budget(options, clock, 1 - _FIRST_SEARCH_SHARE, _FIRST_SEARCH_SHARE)
        best, moves = _improve(problem, *rest, _Assessed.of(problem, first))
        moves += earlier
        if options.start is None and not clock.reason_to_stop() and lacks_room(_Assessed.of(problem, best).breaches):
            # The initial plan skipped construction's search for breaches, which may do better than a short search.
            best = best_among(problem, [best, construction.solve(problem, options, clock).schedule])
    else:
        best, moves = _improve(problem, options, clock, start)
    if options.iterations is not None and moves >= options.iterations * options.jobs:
        return Solution(best, {"status": "completed", "iterations": options.iterations * options.jobs}, notes)
    return Solution(best, {"status": clock.reason_to_stop() or "time_limit", "iterations": moves}, notes)


def _improve(problem: Problem, options: Options, clock: Clock, first: _Assessed) -> tuple[np.ndarray, int]:
    """Return the best plan found, and the moves of all threads together."""
    seconds = clock.left - min(0.3 * clock.left, _POLISH_SECONDS * (len(first.schedule) + 100))
    budget, best, moves = Budget(options.iterations, seconds, clock), first.schedule, 0
    clock.watch.report(0.0, first.scored.full_objective, problem.bound)
    clock.watch.curve.add(first.scored.full_objective)
    if length := _block_length(problem, first):
        best = _search_tours(problem, options, first, length, budget)
        moves = budget.moves * options.jobs
    if not length or budget.progress < 1:
        best, moves = _search_exactly(problem, options, best, budget, is_first=best is first.schedule)
    return best_among(problem, [first.schedule, without_needless(problem, best)]), moves


def _exact_share(problem: Problem, first: _Assessed) -> float:
    """The share of the budget left to the exact search, for what the tour search cannot model."""
    machines, shares = problem.machines, [0.0]
    if ((machines["max_age"] < tours.LOOSE * machines["best_age"]) | np.isfinite(machines["down_since"])).any():
        shares.append(float(np.interp(np.mean(machines["max_age"] < machines["best_age"]), *tours.EXACT_SHARES)))
    if lacks_room(first.breaches):
        shares.append(tours.CROWDED_SHARE)
    is_mixed = ((machines["period"] < np.inf) & ~problem.by_windows_alone).any()
    if len(first.schedule) < tours.FEWEST_VISITS or is_mixed or problem.is_balancing or machines["change_cost"].any():
        shares.append(tours.MIXED_SHARE)
    return max(shares)


def _block_length(problem: Problem, first: _Assessed) -> float:
    """The tour search's block length, or 0 to skip it. It overfills days if maximum intervals cannot be kept."""
    breaches = sum(each.kind == "interval" for each in first.breaches)
    return block_length(problem) if breaches <= tours.MOST_BREACHES * len(first.schedule) else 0.0


def _search_tours(problem: Problem, options: Options, first: _Assessed, length: float, budget: Budget) -> np.ndarray:
    """Run the tour search, with all threads on one plan. It leaves some budget where exact times matter."""
    search = TourSearch(problem, first.schedule, length, options, budget)
    end, report = 1 - _exact_share(problem, first), _reporter(problem, first.scored.full_objective, budget)
    share = anneal(search, budget, tours.COOLING, report, end)
    search.stops_if_coarse = False
    until = budget.progress + tours.COARSE_SHARE * (end - budget.progress)
    anneal(search, budget, tours.COOLING, report, until, (share, 1.0))
    found, scored, breaches = _Assessed.of(problem, search.schedule())
    if problem.ruled and (len(found) < search.placed or lacks_room(breaches) or find_violations(problem, scored)):
        found = construct(problem, options.rule, Clock.unlimited(), around=scored.visits).schedule
    found = with_optimal_starts(problem, found, budget.clock, _TOUR_SWEEPS)
    # A new breach is left for the exact search to remove.
    return (
        found
        if score(problem, found).full_objective < first.scored.full_objective
        else best_among(problem, [first.schedule, found])
    )


def _search_exactly(
    problem: Problem, options: Options, first: np.ndarray, budget: Budget, is_first: bool
) -> tuple[np.ndarray, int]:
    """Run an independent exact search in each thread. Return the best plan, and the moves of all threads."""
    workspace, cooling = workspace_of(problem), COOLING
    if not is_first:
        cooling = Cooling(*(tuning.AFTER_CONSTRAINED_TOURS if problem.ruled else tuning.AFTER_TOURS), COOLING.effort)
    full_objective = score(problem, first).full_objective
    avoidable = full_objective - unavoidable(problem, first) / problem.span
    congested = is_first and not problem.ruled and avoidable > (1 + tuning.CONGESTED) * problem.bound
    seeds = np.random.SeedSequence(options.seed).generate_state(options.jobs, np.uint64).tolist()

    def run(seed: int) -> tuple[np.ndarray, int]:
        own, own_workspace, start = copy(budget), own_copy(workspace), first
        report = _reporter(problem, full_objective, own) if seed == seeds[0] else lambda cost: None
        if congested:
            start = best_among(problem, [first, _grown(problem, own_workspace, own, cooling, seed, report)])
        search = ExactSearch(problem, own_workspace, start, seed)
        anneal(search, own, cooling, report)
        return with_optimal_starts(problem, _tasks_once(problem, search.schedule()), budget.clock), own.moves

    schedules, moves = zip(*in_threads(run, seeds, budget.clock), strict=True)
    return best_among(problem, [first, *schedules]), sum(moves)


def _tasks_once(problem: Problem, schedule: np.ndarray) -> np.ndarray:
    """A search may repeat a task whose site is a short cut in a matrix, which would make its plan infeasible."""
    return without_needless(problem, schedule, keep_services=True) if problem.instance.tasks else schedule


def _reporter(problem: Problem, lowest: float, budget: Budget) -> Callable[[float], None]:
    """Make the callback that reports the progress and the lowest objective so far."""

    def report(cost: float) -> None:
        nonlocal lowest
        lowest = min(lowest, problem.bound + cost / problem.span)
        budget.clock.watch.report(max(budget.progress, budget.share_of_time), lowest, problem.bound)
        budget.clock.watch.curve.add(lowest)

    return report


def _grown(
    problem: Problem, workspace: Workspace, budget: Budget, cooling: Cooling, seed: int, report: Callable[[float], None]
) -> np.ndarray:
    """Build a plan from empty, extending the horizon a few cycles at a time and annealing after each extension.

    In a congested plan, late visits are long repairs that make the next visits late, and no small move ends that. A
    plan that is improved while it grows avoids that state.
    """
    cycle = problem.horizon * len(workspace.served) / problem.expected_visits.sum()
    stages = max(math.ceil(problem.horizon / (tuning.STAGE_CYCLES * cycle)) - 1, 1)
    share, schedule = min(tuning.STAGE_SHARE, tuning.GROWTH_SHARE / stages), np.zeros(0, STOP)
    if share * (budget.iterations or math.inf) < tuning.LEAST_STAGE_MOVES:
        return schedule
    for stage in range(1, stages + 1):
        horizon = problem.horizon * (stage + 1) / (stages + 1)
        since = horizon - 2 * tuning.STAGE_CYCLES * cycle
        search = ExactSearch(replace(problem, horizon=horizon), workspace, schedule, seed ^ stage, since)
        anneal(search, budget, cooling, lambda cost: report(math.inf), share * stage)
        schedule = search.schedule()
        if budget.progress >= share * stage + tuning.STAGE_SHARE:  # At this pace the stages would never finish.
            break
    return schedule


def _dynamic_plan(problem: Problem, options: Options, clock: Clock) -> Solution:
    if problem.ruled:
        # The tour search cannot undo drift in a long sequence of visits, so construction then ignores travel.
        if problem.expected_visits.mean() > tours.LONG_CHAIN and block_length(problem):
            return construct(problem.priced(0.0), options.rule, clock, options.grace)
        return construction.solve(problem, options, clock, repair=False)
    phase_two = dispatcher(problem, options.rule, clock, options.grace)
    brief = Clock(_DYNAMIC_SHARE * clock.limit, Watch(clock.watch.stop), clock.began)
    dynamic = run_feedback(problem, options.curve, phase_two, brief, pace=1.0)
    assert dynamic is not None
    return dynamic


def given_plan(problem: Problem, options: Options, clock: Clock) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The user's initial plan, if any, with feasibility restored. A note says if that changed it."""
    if options.start is None:
        return None, ()
    given = schedule_of(problem.instance, options.start)
    scored = score(problem, given)
    if not (violations := find_violations(problem, scored)):
        return given, ()
    visits = scored.visits
    visits = visits[problem.fleet.qualified[problem.machines["skill"][visits["customer"]], visits["technician"]]]
    found = counted(len(violations), "violation") + (" of the buffer or the rules" if options.buffer else "")
    note = InitialPlanNote(f"The plan given had {found}, so its visits were first moved or dropped.")
    feasible = restore_feasibility(problem, visits)
    if problem.ruled and find_violations(problem, score(problem, feasible)):  # It misses an appointment.
        feasible = construct(problem, options.rule, clock, around=visits).schedule
    return feasible, (note,)


def _initial_plan(
    problem: Problem, options: Options, clock: Clock, dynamic: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The dynamic algorithm's plan, or the one given if that is better."""
    given, notes = given_plan(problem, options, clock)
    if given is None:
        return dynamic, ()
    first = best_among(problem, [dynamic, given])
    if first is not given and score(problem, first).penalised_cost < score(problem, given).penalised_cost * (1 - 1e-9):
        notes += (
            InitialPlanNote("The dynamic algorithm's plan is better than the one given, so the search began from it."),
        )
    return first, notes
