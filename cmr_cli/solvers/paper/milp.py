"""``milp``: the feedback loop, with each round's Phase II solved as a mixed-integer program by HiGHS.

The program can also be exported as an MPS or LP file.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from pathlib import Path

import highspy
import numpy as np

from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import STOP
from cmr_cli.model.cost_curves import EXACT
from cmr_cli.model.intervals import find_windows, needs_exact_curve
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.local_search.feasibility import restore_feasibility
from cmr_cli.solvers.local_search.plan import routed_visits
from cmr_cli.solvers.options import Clock, Options, Solution
from cmr_cli.solvers.paper import dynamic
from cmr_cli.solvers.paper.feedback import run_feedback
from cmr_cli.solvers.paper.milp_model import (
    Network,
    Program,
    Routes,
    carried_over,
    greedy_routes,
    network_of,
    program_of,
)

_STATUSES = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "infeasible",  # Costs are never negative.
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kInterrupt: "interrupted",
}

_AGE_TOLERANCE = 1e-3  # While no best age moves by this share, routes that were proved optimal are only retimed.
_MOST_DOUBLINGS = 12  # Of DELTA_COST, which widens the time windows until the program is feasible.


# The interface to HiGHS.


@dataclass(frozen=True, eq=False)
class _MipResult:
    status: str  # It is optimal, infeasible, time_limit, interrupted or solver_error.
    values: np.ndarray | None  # The columns' values, if a solution was found.
    cost: float
    gap: float


def optimise(program: Program, seconds: float, clock: Clock, start: _MipResult | None = None) -> _MipResult:
    """Find the best solution in the time. An "optimal" one is proved to HiGHS's default relative gap of 0.01%."""
    highs = _load(program, *program.column_bounds, integer=True)
    if start is not None and start.values is not None:
        solution = highspy.HighsSolution()
        solution.col_value = (start.values / program.column_units).tolist()
        highs.setSolution(solution)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(clock.watch.stop.is_set()))
    try:
        answer = _run(highs, program, seconds)
    except KeyboardInterrupt:
        clock.watch.stop.set()  # Otherwise HiGHS would run on in its thread.
        raise
    if answer.values is None and start is not None:
        answer = _MipResult(clock.reason_to_stop() or answer.status, start.values, start.cost, np.inf)
    if answer.values is not None and not np.isfinite(answer.gap):  # HiGHS was stopped before it had a bound of its own.
        return replace(answer, gap=1 - program.least_cost / answer.cost if answer.cost > program.least_cost else 0.0)
    return answer


def retime(program: Program, arcs: np.ndarray, seconds: float) -> _MipResult:
    """Find the best starts for fixed arcs, which is a linear program."""
    lower, upper = (np.concatenate([bounds[: program.first_arc], arcs]) for bounds in program.column_bounds)
    return _run(_load(program, lower, upper, integer=False), program, seconds)


def export(program: Program, path: Path) -> None:
    """Write an MPS or LP file, by the suffix, in the instance's own units."""
    highs = _load(replace(program, time_unit=1.0, cost_unit=1.0), *program.column_bounds, integer=True)
    for column, name in enumerate(program.column_names()):
        highs.passColName(column, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError("HiGHS could not write the model")
    # HiGHS does not notice a write that fails, as on a full disk. A whole file ends in its last keyword.
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 20, 0))
        if file.read().split()[-1:] not in ([b"ENDATA"], [b"end"]):
            raise OSError("the model was cut short; is the disk full?")


def _load(program: Program, lower: np.ndarray, upper: np.ndarray, integer: bool) -> highspy.Highs:
    model, matrix, visits = highspy.HighsLp(), program.matrix, len(program.network)
    columns, rows = program.column_units, program.row_units
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.repeat([0.0, 1.0, 0.0], [visits, visits, len(program.tails)])
    model.col_lower_, model.col_upper_ = lower / columns, upper / columns
    model.row_lower_, model.row_upper_ = (bounds / rows for bounds in program.row_bounds)
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data * columns[matrix.indices] / np.repeat(rows, np.diff(matrix.indptr))
    if integer:
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kContinuous] * program.first_arc + [kinds.kInteger] * len(program.tails)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)  # The other methods use one thread too, so that their times compare.
    highs.passModel(model)
    return highs


def _run(highs: highspy.Highs, program: Program, seconds: float) -> _MipResult:
    highs.setOptionValue("time_limit", max(seconds, 1e-3))
    _in_own_thread(highs.run)
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) * program.column_units if found else None
    status = _STATUSES.get(highs.getModelStatus(), "solver_error")
    return _MipResult(
        status, values, info.objective_function_value * program.cost_unit if found else np.inf, info.mip_gap
    )


def _in_own_thread(work: Callable[[], object]) -> None:
    """HiGHS fixes its number of threads for the thread that first runs it, so it must not share the caller's.

    Meanwhile the calling thread stays in Python, where Ctrl-C reaches it.
    """
    outcome: Future[object] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while not wait([outcome], 0.1).done:  # On Windows, Ctrl-C cannot end a wait without a limit.
        pass
    thread.join()
    outcome.result()


# The feedback loop.


def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
    rounds = _Rounds(problem, clock)
    solution = run_feedback(problem, options.curve, rounds.phase_two, clock, pace=0.0)
    if solution is None:
        return _fall_back(problem, options, clock, rounds.status)
    statuses = (solution.details["stopped"], rounds.status, solution.details["status"])
    status = next((s for s in ("interrupted", "time_limit") if s in statuses), solution.details["status"])
    details = {"status": status, "programs": rounds.programs}
    if status == "optimal":
        details["proved"] = "best for the program's own fixed visits and windows, not for the objective"
    return replace(solution, details=solution.details | details)


def write_model(result: Result, options: Options, path: Path) -> None:
    """Export the program for the waits that a plan ends with. If they converged, it is the last round's program."""
    problem, doublings = Problem.of(result.instance), result.details.get("doublings")
    problem = problem.buffered(options.buffer).reserved(options.reserve or 0.0)
    exact = needs_exact_curve(problem.machines, problem.exact) | (options.curve == "exact")
    seen = np.array([customer.wait if customer.visits else np.nan for customer in result.customers])
    waits = np.where(np.isnan(seen), problem.exact["wait_at_best"], seen)
    windows = find_windows(problem.machines, np.where(exact, EXACT, waits))
    export(_program(problem, windows, doublings if isinstance(doublings, int) else 0), path)


@dataclass
class _Rounds:
    """Phase II by MILP, with the state that warm-starts each round from the last."""

    problem: Problem
    clock: Clock
    doublings: int = 0
    programs: int = 0
    status: str = "optimal"  # The status of the last program that was solved in full.
    gap: float = 0.0
    ages: np.ndarray | None = None  # The best ages in that program.
    last: tuple[Routes, Network] | None = None

    def phase_two(self, windows: np.ndarray) -> Solution | None:
        while True:
            program = _program(self.problem, windows, self.doublings)
            if not len(program.network):
                return Solution(np.zeros(0, STOP), {"status": "optimal", "mip_gap": 0.0, "doublings": 0})
            values = self._solve(program, windows["age"])
            if values is not None:
                return self._plan(program, values)
            # Windows in which no plan turns up in the time allowed are as good as infeasible.
            if self.clock.reason_to_stop() or self.doublings == _MOST_DOUBLINGS or self.status == "solver_error":
                return None
            self.doublings += 1

    def _solve(self, program: Program, ages: np.ndarray) -> np.ndarray | None:
        kept = self._retimed(program, self.last and carried_over(*self.last, program.network))
        is_unchanged = self.ages is not None and np.allclose(ages, self.ages, rtol=_AGE_TOLERANCE, atol=0)
        if kept and is_unchanged and self.status == "optimal":
            return kept.values
        starts = [start for start in (kept, self._retimed(program, greedy_routes(program.network))) if start]
        # The first round only finds the waits, so most of the time is saved for the later ones.
        share = 0.97 if is_unchanged else 0.5 if self.last else 0.25
        start = min(starts, key=lambda answer: answer.cost, default=None)
        answer = optimise(program, share * self.clock.left, self.clock, start)
        self.status, self.gap, self.ages = answer.status, answer.gap, ages
        self.programs += 1
        return answer.values

    def _retimed(self, program: Program, routes: Routes | None) -> _MipResult | None:
        arcs = program.arcs_of(routes) if routes else None
        answer = None if arcs is None else retime(program, arcs, self.clock.left)
        return answer if answer and answer.values is not None else None

    def _plan(self, program: Program, values: np.ndarray) -> Solution:
        routes = program.routes_of(values)
        self.last = routes, program.network
        visits = np.concatenate(routes)
        technicians = np.repeat(np.arange(len(routes)), list(map(len, routes)))
        schedule = restore_feasibility(
            self.problem, routed_visits(technicians, program.network.customer[visits], values[visits])
        )
        notes = []
        if self.doublings:
            notes.append(
                f"No plan was found within the hard windows until DELTA_COST was {2**self.doublings} times as large."
            )
        if dropped := len(program.network) - len(schedule):
            notes.append(
                f"{dropped} of the program's visits did not fit under the true service times, and were dropped."
            )
        details = {"status": self.status, "mip_gap": self.gap, "doublings": self.doublings}
        return Solution(schedule, details, tuple(notes))


def _program(problem: Problem, windows: np.ndarray, doublings: int) -> Program:
    if doublings:
        # A width of 0 could not be doubled.
        widths = np.maximum(problem.machines["delta_cost"], 1e-3 * windows["rate"])
        windows = find_windows(problem.machines, np.array(windows["wait"]), widths * 2.0**doublings)
    return program_of(problem, windows, network_of(problem, windows))


def _fall_back(problem: Problem, options: Options, clock: Clock, status: str) -> Solution:
    plan = dynamic.solve(problem, options, Clock.unlimited())
    status = clock.reason_to_stop() or status
    note = f"The MILP found no plan ({status.replace('_', ' ')}), so this is the dynamic algorithm's."
    details = {"status": status, "fallback": "dynamic", "mip_gap": None, "abandoned": plan.details["abandoned"]}
    return Solution(plan.schedule, details, (note, *plan.notes))
