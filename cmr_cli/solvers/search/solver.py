"""``search``: anneal from a first plan, then polish the starts of the best plan found."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from cmr_cli.errors import InputError
from cmr_cli.model.feasibility import find_violations
from cmr_cli.model.plan import schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.model.scoring import score
from cmr_cli.solvers.dynamic import solver as dynamic
from cmr_cli.solvers.options import Clock, Options, Solution
from cmr_cli.solvers.repair import repair
from cmr_cli.solvers.search.annealing import anneal, best_of
from cmr_cli.solvers.search.edits import refresh_all
from cmr_cli.solvers.search.state import plan_of, visits_in
from cmr_cli.solvers.search.timing import empty_steps, sweep
from cmr_cli.solvers.search.workshop import Workshop, own_copy, workshop_of

BATCH = 100  # moves between two looks at the clock
P = dict(
    p0=30,
    p1=100,
    p2=0.8,
    p3=0.03,
    p4=0.0,
    p5=20,
    p6=2,
    p7=6,
    p8=1.5,
    p9=0.6,
    p10=0.5,
    p11=0.6,
    p12=0.3,
    p13=1.3,
    p14=10,
    p15=0.2,
    p16=0.3,
    p17=20,
    p18=400,
    hot=0.5,
    cold=0.02,
    pad=0.003,
    neg=0.005,
)


def default_iterations(problem: Problem) -> int:
    return int(np.clip(700 * problem.expected_visits.sum(), 20_000, 600_000))


def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
    first, notes = _first_plan(problem, options, clock)
    iterations = options.iterations
    if iterations is None and options.time_limit is None:
        iterations = default_iterations(problem)
    outcomes = []
    if np.isfinite(problem.machines["best_age"]).any() and not clock.reason_to_stop():
        search = _Search(problem, first, workshop_of(problem), iterations, clock, [math.inf] * options.jobs)
        seeds = np.random.SeedSequence(options.seed).generate_state(options.jobs, np.uint64).tolist()
        with ThreadPoolExecutor(options.jobs) as threads:
            try:
                outcomes = list(threads.map(search.run, range(options.jobs), seeds))
            except BaseException:
                clock.watch.stop.set()
                raise
    schedule = _best(problem, [first, *(schedule for schedule, _ in outcomes)])
    done = sum(moves for _, moves in outcomes)
    finished = iterations is not None and (
        done == iterations * options.jobs or not clock.reason_to_stop() and not outcomes
    )
    status = "completed" if finished else clock.reason_to_stop() or "time_limit"
    return Solution(schedule, {"status": status, "iterations": done}, notes)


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
        problem, clock, shop = self.problem, self.clock, own_copy(self.workshop)
        plan = plan_of(problem, self.first, seed)
        refresh_all(plan)
        book, best = plan.book, best_of(plan)
        for k, v in P.items():
            if k[1].isdigit():
                book[k] = v
        service = float(problem.exact["service"][shop.served].mean())
        book["padding"] = P["pad"] * service + 1e-8 * problem.horizon
        began, done = clock.elapsed, 0
        seconds = clock.left - min(0.2 * clock.left, 0.003 + 3e-5 * len(self.first))
        while not clock.watch.stop.is_set():
            by_time = (clock.elapsed - began) / seconds if seconds > 0 else 1.0
            progress = by_time if self.iterations is None else (done + 1e-9) / (self.iterations + 1e-9)
            if progress >= 1 or by_time >= 1:
                break
            scale = max(book["best_cost"], 0.0) / max(book["visits"], len(shop.served))
            book["negligible"], book["p19"] = P["neg"] * scale, scale / (service + 1e-8 * problem.horizon)
            moves = BATCH if self.iterations is None else min(BATCH, self.iterations - done)
            anneal(plan, shop, best, moves, scale * P["hot"] * (P["cold"] / P["hot"]) ** progress)
            done += moves
            self.costs[thread] = book["best_cost"]
            if thread == 0:
                clock.watch.report(
                    max(progress, by_time), problem.bound + min(self.costs) / problem.horizon, problem.bound
                )
        P["stats"] = book["stats"].copy()
        return polish(problem, repair(problem, *visits_in(best.nodes, book)), clock), done


def _first_plan(problem: Problem, options: Options, clock: Clock) -> tuple[np.ndarray, tuple[str, ...]]:
    plan = dynamic.solve(problem, options, clock)
    return plan.schedule, ()


def _best(problem: Problem, schedules: list[np.ndarray]) -> np.ndarray:
    """The feasible schedule with the lowest objective; the first is known to be feasible."""
    scores = [score(problem, schedule) for schedule in schedules]
    ranked = sorted(range(len(scores)), key=lambda index: scores[index].objective)
    return schedules[
        next(index for index in ranked if index == 0 or not find_violations(problem, scores[index]))
    ]
