"""Run any method by name, and score its plan with the evaluator."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import cast

import numpy as np

from cmr_cli.errors import InputError, counted, placed
from cmr_cli.evaluation.evaluator import evaluate_schedule
from cmr_cli.evaluation.feasibility import when_of
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.evaluation.simulation import with_real_cost
from cmr_cli.jit import cpu_seconds
from cmr_cli.model.backlog import backlog_notes, with_backlog_costs
from cmr_cli.model.crew import numbered_crew
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.laws import Law
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.settings.registry import is_own, method_of, methods_with
from cmr_cli.solvers import fair_loads
from cmr_cli.solvers.local_search.postprocessing import left_shifted, without_repeats
from cmr_cli.solvers.options import Clock, InitialPlanNote, Options, Solver, Watch
from cmr_cli.solvers.own_method import check_parameters, keywords_of

ROBUST_WORK = 2_000_000  # The number of visits simulated to estimate a robust plan's real cost.


def toy_instance(ruled: bool) -> Instance:
    """A tiny instance, on which a method is run once to compile or load its kernels."""
    law, limit = Law("weibull", (3, 80)), 80 if ruled else np.inf
    machines = tuple(Machine(name, 100, 500, 10, 5, 15, law, max_interval=limit) for name in "ab")
    return Instance("toy", machines, ("0",), numbered_crew(1, "0"), horizon=80, coordinates=np.eye(3, 2))


def solve(
    instance: Instance, options: Options, watch: Watch | None = None, brief: bool = False, simulated: int = 0
) -> Result:
    """Plan the instance. The time taken and the time limit leave out loading and compiling the method.

    If ``simulated`` is above 0, the plan's real cost is estimated by simulating about that many visits.
    """
    watch = watch or Watch()
    if is_own(options.method):
        return _solve_by_own(instance, options, watch, brief, simulated)
    check_supported(options.method, instance)
    solver = _compiled(options.method, instance.is_ruled)
    clock, cpu_began = Clock(options.time_limit or method_of(options.method).seconds, watch), cpu_seconds()
    watch.curve.begin(is_real=method_of(options.method).samples)
    problem = Problem.of(instance)
    robust = method_of(options.method).samples
    unused = ("The buffer is not used, since robust chooses each visit's slack.",) if robust and options.buffer else ()
    options = replace(options, buffer=0.0) if robust else options
    planned = for_solving(problem)
    planned = planned.buffered(options.buffer) if options.buffer else planned
    planned = replace(planned, is_balancing=instance.is_balanced)
    if options.reserve or (robust and instance.has_callouts and options.reserve is None):
        from cmr_cli.solvers import reserve  # Its searches are slow to import.

        solver = reserve.with_reserve(solver, options.reserve) if options.reserve else reserve.choosing_reserve(solver)
    if is_guided := not all(each.is_exact for each in instance.appointments):
        from cmr_cli.solvers.appointments import with_exact_appointments

        planned, options = with_exact_appointments(solver, planned, options, clock)
    if instance.is_balanced and not instance.situation:
        solution = fair_loads.solve(solver, planned, options, clock, instance.travel_cost)
    else:
        solution = solver(planned, options, clock)
    if is_guided:
        solution = replace(
            solution, notes=tuple(note for note in solution.notes if not isinstance(note, InitialPlanNote))
        )
    if instance.has_windows and not instance.situation and not (robust and instance.has_laws):
        if (share := solution.details.get("reserve")) and "shifts" not in instance.extensions:
            planned = planned.reserved(cast(float, share))  # Waits that the reserve causes must survive the left shift.
        solution = replace(solution, schedule=left_shifted(planned, solution.schedule))
    instant = (problem.machines["preventive_time"] <= TOLERANCE * problem.horizon).any()
    schedule = without_repeats(problem, solution.schedule) if instant else solution.schedule
    seconds, cpu = clock.elapsed, cpu_seconds() - cpu_began
    result = evaluated(problem, schedule, options, seconds, brief, simulated)
    crowded = [] if instance.situation else backlog_notes(planned, schedule)
    return replace(result, details=solution.details, notes=(*solution.notes, *unused, *crowded), cpu_seconds=cpu)


def _solve_by_own(instance: Instance, options: Options, watch: Watch, brief: bool, simulated: int) -> Result:
    from cmr_cli.solvers.own_client import run_own_method

    problem = Problem.of(instance)
    with placed(f"the method {options.method}"):
        answer = run_own_method(
            replace(instance, reserve=options.reserve) if options.reserve else instance, options, watch
        )
        result = evaluated(problem, schedule_of(instance, answer.visits), options, answer.seconds, brief, simulated)
    watch.curve.points = answer.progress
    details = {"status": "completed", **({"own": answer.details} if answer.details else {})}
    return replace(result, details=details, cpu_seconds=answer.cpu_seconds)


def for_solving(problem: Problem) -> Problem:
    """Add the costs that only guide a solver: a token price of travel, and the backlog costs."""
    return with_backlog_costs(problem.with_a_price()) if problem.ruled else problem


def evaluated(
    problem: Problem, schedule: np.ndarray, options: Options, seconds: float, brief: bool = False, simulated: int = 0
) -> Result:
    """Score a method's plan, and refuse it if it is infeasible."""
    result = evaluate_schedule(problem, schedule, options.method, seconds, when_of(problem.instance), brief=brief)
    if result.violations:
        cause = f"its plan is infeasible, with {counted(len(result.violations), 'violation')}"
        cause += f": {result.violations[0].message}"
        raise InputError(cause) if is_own(options.method) else RuntimeError(f"{options.method}: {cause}")
    if work := max(simulated, ROBUST_WORK if method_of(options.method).samples else 0):
        result = replace(result, summary=with_real_cost(result.summary, problem, schedule, work, options.seed))
    return result


def check_supported(method: str, instance: Instance) -> None:
    if not method_of(method).keeps_rules and instance.extensions:
        cause = f"{method} is the published comparison model, which has no {' or '.join(instance.extensions)}"
        raise InputError(cause, instance.source, f"Use --method {methods_with('keeps_rules')}.")


@contextmanager
def hosted(options: Options) -> Iterator[Options]:
    """Import a method of the user's own once for all the solves inside this, and end its process afterwards."""
    if not is_own(options.method) or options.planner:
        check_parameters(options.parameters, keywords_of(options.planner) if options.planner else ())
        yield options
        return
    from cmr_cli.solvers import own_client

    try:
        code = own_client.code_of(options.method)
        check_parameters(options.parameters, code.keywords)
        yield replace(options, code=code)
    finally:
        own_client.close_hosts()


def load(method: str, instance: Instance | None = None) -> None:
    """Compile or load a built-in method for instances like this one, so that its first solve is not delayed."""
    if is_own(method):
        return
    abilities = method_of(method)
    ruled = bool(instance and instance.is_ruled) or abilities.keeps_intervals
    if ruled or abilities.improves:
        from cmr_cli.solvers import precompile
        from cmr_cli.solvers.tour_search.state import block_length

        if precompile.is_worthwhile():
            searched = instance if abilities.improves else None
            precompile.compile_together(
                ruled, abilities.samples, lambda: bool(searched and block_length(Problem.of(searched)))
            )
    _compiled(method, ruled)


@cache
def _compiled(method: str, ruled: bool) -> Solver:
    """Import a method's ``solve``, and run it once on a toy instance so that its compiled code is in memory."""
    module = (method_of(method).with_rules if ruled else "") or method_of(method).module
    solver: Solver = importlib.import_module(f"cmr_cli.solvers.{module}").solve
    solver(Problem.of(toy_instance(ruled)), Options(method, iterations=10), Clock.unlimited())
    return solver
