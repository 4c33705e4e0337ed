"""``search``: anneal from a first plan, then polish the starts of the best plan found."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from cmr_cli.errors import counted
from cmr_cli.model.feasibility import find_violations
from cmr_cli.model.plan import schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.model.scoring import score
from cmr_cli.solvers.dynamic.solver import dispatch
from cmr_cli.solvers.feedback import run_feedback
from cmr_cli.solvers.options import Clock, Options, Solution, Watch, default_iterations
from cmr_cli.solvers.repair import repair
from cmr_cli.solvers.search import tuning
from cmr_cli.solvers.search.annealing import anneal, best_of
from cmr_cli.solvers.search.edits import refresh_all
from cmr_cli.solvers.search.state import plan_of, visits_in
from cmr_cli.solvers.search.timing import empty_steps, sweep
from cmr_cli.solvers.search.workshop import Workshop, own_copy, workshop_of

DYNAMIC_SHARE = 0.4  # of a time limit, after which the first plan gets no further round
BATCH = 100  # moves between two looks at the clock
POLISH_SECONDS = 3e-5  # kept back for each visit


def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
    first, notes = _first_plan(problem, options, clock)
    iterations = options.iterations
    if iterations is None and options.time_limit is None:
        iterations = default_iterations(float(problem.expected_visits.sum()))
    if not np.isfinite(problem.machines["best_age"]).any():
        return Solution(first, {"status": "completed", "iterations": 0}, notes)
    if reason := clock.reason_to_stop():
        note = "The solve was stopped during its first plan, which may lack its last visits."
        return Solution(first, {"status": reason, "iterations": 0}, (*notes, note))
    search = _Search(problem, first, workshop_of(problem), iterations, clock, [math.inf] * options.jobs)
    seeds = np.random.SeedSequence(options.seed).generate_state(options.jobs, np.uint64).tolist()
    with ThreadPoolExecutor(options.jobs) as threads:
        try:
            schedules, moves = zip(*threads.map(search.run, range(options.jobs), seeds), strict=True)
        except BaseException:  # such as Ctrl-C in a program that calls us: the threads must end first
            clock.watch.stop.set()
            raise
    status = "completed" if min(moves) == iterations else clock.reason_to_stop() or "time_limit"
    return Solution(_best(problem, [first, *schedules]), {"status": status, "iterations": sum(moves)}, notes)


def polish(problem: Problem, schedule: np.ndarray, clock: Clock, sweeps: int = 60) -> np.ndarray:
    """The same routes with the best starts that can be found for them."""
    plan, steps, found = plan_of(problem, schedule, 0), empty_steps(), [schedule]
    refresh_all(plan)
    for done in range(1, sweeps + 1):
        sweep(plan, steps)
        out_of_time = done >= 3 and clock.left < 0
        if done in (10, sweeps) or out_of_time:
            found.append(repair(problem, *visits_in(plan.nodes, plan.book)))
        if out_of_time:
            break
    return _best(problem, found)


@dataclass
class _Search:
    problem: Problem
    first: np.ndarray
    workshop: Workshop
    iterations: int | None
    clock: Clock
    costs: list[float]  # each thread's best

    def run(self, thread: int, seed: int) -> tuple[np.ndarray, int]:
        """One thread's best schedule, and how many moves it tried."""
        problem, clock, shop = self.problem, self.clock, own_copy(self.workshop)
        plan = plan_of(problem, self.first, seed)
        refresh_all(plan)
        book, best = plan.book, best_of(plan)
        service = float(problem.exact["service"][shop.served].mean()) + 1e-5 * problem.horizon
        book["padding"] = tuning.PADDING * service
        began, done = clock.elapsed, 0
        seconds = clock.left - min(0.3 * clock.left, POLISH_SECONDS * (len(self.first) + 100))
        while not clock.watch.stop.is_set():
            by_time = (clock.elapsed - began) / seconds if seconds > 0 else 1.0
            if by_time >= 1 or done == self.iterations:
                break
            progress = done / self.iterations if self.iterations else by_time
            visits = max(book["visits"], len(shop.served))
            unit = max(book["best_cost"], 0.0) / visits
            book["negligible"], book["detour_cost"] = (
                tuning.NEGLIGIBLE * unit,
                tuning.DETOUR_COST * unit / service,
            )
            effort = (self.iterations or done / max(progress, 1e-9)) / visits
            hot = min(max(effort / tuning.MOVES_PER_DEGREE, tuning.COLD), tuning.HOT)
            moves = min(BATCH, self.iterations - done) if self.iterations else BATCH
            anneal(plan, shop, best, moves, unit * hot * (tuning.COLD / hot) ** progress)
            done, self.costs[thread] = done + moves, float(book["best_cost"])
            if thread == 0:
                clock.watch.report(
                    max(progress, by_time), problem.bound + min(self.costs) / problem.horizon, problem.bound
                )
        return polish(problem, repair(problem, *visits_in(best.nodes, book)), clock), done


def _first_plan(problem: Problem, options: Options, clock: Clock) -> tuple[np.ndarray, tuple[str, ...]]:
    """The dynamic algorithm's plan, or the one given if that is better."""

    def phase_two(windows: np.ndarray) -> Solution:
        return dispatch(problem, windows, options.rule, clock)

    brief = Clock(DYNAMIC_SHARE * clock.limit, Watch(clock.watch.stop), clock.began)
    dynamic = run_feedback(problem, options.curve, phase_two, brief, pace=1.0)
    assert dynamic is not None
    if options.start is None:
        return dynamic.schedule, ()
    given, notes = schedule_of(problem.instance, options.start), []
    played = score(problem, given)
    if violations := find_violations(problem, played):
        visits = played.visits
        visits = visits[problem.fleet.qualified[problem.machines["skill"][visits["customer"]], visits["technician"]]]
        given = repair(problem, visits["route"], visits["customer"], visits["start"])
        found = counted(len(violations), "violation") + " of the buffer or the rules" * bool(options.buffer)
        notes.append(f"The plan given had {found}, so its visits were first moved or dropped.")
    first = _best(problem, [dynamic.schedule, given])
    if first is not given and score(problem, first).objective < score(problem, given).objective * (1 - 1e-9):
        notes.append("The dynamic algorithm's plan is better than the one given, so the search began from it.")
    return first, tuple(notes)


def _best(problem: Problem, schedules: list[np.ndarray]) -> np.ndarray:
    """The feasible schedule with the lowest objective; the first is known to be feasible."""
    scores = [score(problem, schedule) for schedule in schedules]
    ranked = sorted(range(len(scores)), key=lambda index: scores[index].objective)
    return schedules[next(index for index in ranked if index == 0 or not find_violations(problem, scores[index]))]
