"""Solve or export a program with HiGHS."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from pathlib import Path

import highspy
import numpy as np

from cmr_cli.solvers.options import Clock
from cmr_cli.solvers.paper.milp_model import Program

_STATUSES = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "infeasible",  # Costs are never negative.
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kInterrupt: "interrupted",
}


@dataclass(frozen=True, eq=False)
class Answer:
    status: str  # It is optimal, infeasible, time_limit, interrupted or solver_error.
    values: np.ndarray | None  # The columns' values, if a solution was found.
    cost: float
    gap: float


def optimise(program: Program, seconds: float, clock: Clock, start: Answer | None = None) -> Answer:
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
        answer = Answer(clock.reason_to_stop() or answer.status, start.values, start.cost, np.inf)
    if answer.values is not None and not np.isfinite(answer.gap):  # HiGHS was stopped before it had a bound of its own.
        return replace(answer, gap=1 - program.least_cost / answer.cost if answer.cost > program.least_cost else 0.0)
    return answer


def retime(program: Program, arcs: np.ndarray, seconds: float) -> Answer:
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


def _run(highs: highspy.Highs, program: Program, seconds: float) -> Answer:
    highs.setOptionValue("time_limit", max(seconds, 1e-3))
    _in_own_thread(highs.run)
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) * program.column_units if found else None
    status = _STATUSES.get(highs.getModelStatus(), "solver_error")
    return Answer(status, values, info.objective_function_value * program.cost_unit if found else np.inf, info.mip_gap)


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
