"""``search``: anneal from a first plan, or from one grown afresh, then polish the starts of the best plan found."""

from copy import copy

import numpy as np

from cmr_cli.errors import counted
from cmr_cli.model.plans.feasibility import find_violations
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.plans.visits import schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.booking.solver import book_visits
from cmr_cli.solvers.engine import tuning
from cmr_cli.solvers.engine.annealing import Budget, threads_for
from cmr_cli.solvers.engine.edits import plan_of
from cmr_cli.solvers.engine.exact import Annealer, unavoidable
from cmr_cli.solvers.engine.plan import visits_in
from cmr_cli.solvers.engine.pruning import without_needless
from cmr_cli.solvers.engine.repair import repair
from cmr_cli.solvers.engine.timing import empty_steps, sweep
from cmr_cli.solvers.engine.tours.solver import TourSearch
from cmr_cli.solvers.engine.tours.state import block_length
from cmr_cli.solvers.engine.workshop import own_copy, workshop_of
from cmr_cli.solvers.options import Clock, Options, Solution, Watch, default_iterations
from cmr_cli.solvers.paper.dynamic.solver import dispatcher
from cmr_cli.solvers.paper.feedback import run_feedback

DYNAMIC_SHARE = 0.4  # After this share of the time limit, the first plan gets no further round.
TOUR_SWEEPS = 10
POLISH_SECONDS = 1.5e-5  # So much time for each visit is kept back for the final polish.


def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
    dynamic = _dynamic_plan(problem, options, clock)
    first, notes = _first_plan(problem, options, clock, dynamic.schedule)
    iterations, length = options.iterations, 0.0 if problem.ruled else block_length(problem)
    if iterations is None and options.time_limit is None:
        iterations = default_iterations(float(problem.expected_visits.sum()))
    if not np.isfinite(problem.due["age"]).any():
        return Solution(first, {"status": "completed", "iterations": 0}, notes)
    if reason := clock.reason_to_stop():
        if first is dynamic.schedule and dynamic.details.get("cut_short"):
            return Solution(first, {"status": reason, "iterations": 0, "cut_short": True}, notes + dynamic.notes)
        return Solution(first, {"status": reason, "iterations": 0}, (*notes, "The solve ended with its first plan."))
    budget = Budget(iterations, clock.left - min(0.3 * clock.left, POLISH_SECONDS * (len(first) + 100)), clock)
    best, moves = first, 0
    clock.watch.report(0.0, score(problem, first).objective, problem.bound)
    if length:
        best = _best(problem, [first, _search_tours(problem, options, first, length, budget)])
        moves = budget.moves * options.jobs
    if not length or budget.progress < 1:
        best, moves = _search_exactly(problem, options, best, budget, is_first=best is first)
    if best is not first and (pruned := without_needless(problem, best)) is not best:
        best = _best(problem, [first, pruned])
    done = iterations is not None and moves >= iterations * options.jobs
    status = "completed" if done else clock.reason_to_stop() or "time_limit"
    return Solution(
        best, {"status": status, "iterations": iterations * options.jobs if done and iterations else moves}, notes
    )


def _search_tours(problem: Problem, options: Options, first: np.ndarray, length: float, budget: Budget) -> np.ndarray:
    """All the threads work on one plan. The exact search gets what is left of the budget."""
    lowest = score(problem, first).objective

    def report(cost: float) -> None:
        nonlocal lowest
        lowest = min(lowest, problem.bound + cost / problem.horizon)
        budget.clock.watch.report(max(budget.progress, budget.share_of_time), lowest, problem.bound)

    search = TourSearch(problem, first, length, options.seed, options.jobs)
    return polish(problem, search.run(budget, unavoidable(problem, first), report), budget.clock, TOUR_SWEEPS)


def _search_exactly(
    problem: Problem, options: Options, first: np.ndarray, budget: Budget, is_first: bool
) -> tuple[np.ndarray, int]:
    """Each thread searches by itself. Return the best plan, and the moves of all threads together."""
    clock, shop, objective = budget.clock, workshop_of(problem), score(problem, first).objective
    costs = [objective] * options.jobs
    avoidable = objective - unavoidable(problem, first) / problem.span
    congested = is_first and not problem.ruled and avoidable > (1 + tuning.CONGESTED) * problem.bound

    def run(thread: int, seed: int) -> tuple[np.ndarray, int]:
        def report(share: float, objective: float) -> None:
            costs[thread] = min(costs[thread], objective)
            if thread == 0:
                clock.watch.report(share, min(costs), problem.bound)

        annealer = Annealer(
            own_copy(shop), copy(budget), seed, report, *((tuning.HOT, tuning.COLD) if is_first else tuning.GENTLE)
        )
        start = _best(problem, [first, annealer.grow(problem)]) if congested else first
        return polish(problem, annealer.improve(problem, start), clock), annealer.budget.moves

    seeds = np.random.SeedSequence(options.seed).generate_state(options.jobs, np.uint64).tolist()
    with threads_for(options.jobs, clock) as threads:
        schedules, moves = zip(*threads.map(run, range(options.jobs), seeds), strict=True)
    return _best(problem, [first, *schedules]), sum(moves)


def polish(problem: Problem, schedule: np.ndarray, clock: Clock, sweeps: int = 60) -> np.ndarray:
    """The same routes with the best starts that can be found for them."""
    plan, steps, found = plan_of(problem, schedule), empty_steps(), [schedule]
    for done in range(1, sweeps + 1):
        sweep(plan, steps)
        out_of_time = done >= 3 and clock.left < 0
        if done in (10, sweeps) or out_of_time:
            found.append(repair(problem, visits_in(plan.nodes, plan.book)))
        if out_of_time:
            break
    return _best(problem, found)


def _dynamic_plan(problem: Problem, options: Options, clock: Clock) -> Solution:
    if problem.ruled:
        return book_visits(problem, options.rule, clock, options.grace)
    phase_two = dispatcher(problem, options.rule, clock, options.grace)
    brief = Clock(DYNAMIC_SHARE * clock.limit, Watch(clock.watch.stop), clock.began)
    dynamic = run_feedback(problem, options.curve, phase_two, brief, pace=1.0)
    assert dynamic is not None
    return dynamic


def given_plan(problem: Problem, options: Options, clock: Clock) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The plan that the user wants improved, if there is one, made feasible. A note says if that changed it."""
    if options.start is None:
        return None, ()
    given = schedule_of(problem.instance, options.start)
    played = score(problem, given)
    if not (violations := find_violations(problem, played)):
        return given, ()
    visits = played.visits
    visits = visits[problem.fleet.qualified[problem.machines["skill"][visits["customer"]], visits["technician"]]]
    found = counted(len(violations), "violation") + (" of the buffer or the rules" if options.buffer else "")
    note = f"The plan given had {found}, so its visits were first moved or dropped."
    mended = repair(problem, visits)
    if problem.ruled and find_violations(problem, score(problem, mended)):  # It misses an appointment.
        mended = book_visits(problem, options.rule, clock, around=visits).schedule
    return mended, (note,)


def _first_plan(
    problem: Problem, options: Options, clock: Clock, dynamic: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The dynamic algorithm's plan, or the one given if that is better."""
    given, notes = given_plan(problem, options, clock)
    if given is None:
        return dynamic, ()
    first = _best(problem, [dynamic, given])
    if first is not given and score(problem, first).merit < score(problem, given).merit * (1 - 1e-9):
        notes += ("The dynamic algorithm's plan is better than the one given, so the search began from it.",)
    return first, notes


def _best(problem: Problem, schedules: list[np.ndarray]) -> np.ndarray:
    """Pick the feasible schedule with the lowest objective and penalty. The first one is known to be feasible."""
    scores = [score(problem, schedule) for schedule in schedules]
    ranked = sorted(range(len(scores)), key=lambda index: scores[index].merit)
    return schedules[next(index for index in ranked if index == 0 or not find_violations(problem, scores[index]))]
