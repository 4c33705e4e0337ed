"""The outer loop of Algorithm 1, shared by ``dynamic`` and ``milp``: Phase I, Phase II, then new waits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cmr_cli.errors import listing
from cmr_cli.evaluation.cost import score
from cmr_cli.jit import cpu_seconds, kernel, running_seconds
from cmr_cli.model.cost_curves import EXACT
from cmr_cli.model.intervals import find_windows, needs_exact_curve
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.options import Clock, Solution

_CONVERGED = 1e-5  # The waits have converged when none changes by more than this share of itself.
_PATIENCE = 3  # The loop has stalled after so many rounds in which the largest move set no new low.
_MOST_ROUNDS = 20


class _Round(NamedTuple):
    objective: float
    solution: Solution


PhaseTwo = Callable[[np.ndarray], Solution | None]  # Makes a plan from windows, if it can.


def run_feedback(problem: Problem, curve: str, phase_two: PhaseTwo, clock: Clock, pace: float) -> Solution | None:
    """Repeat both phases until the waits converge. Return None if the first round finds no plan.

    A further round begins only if the clock has ``pace`` times the last round's duration left.
    """
    exact = np.ones(len(problem.machines), bool)
    if curve != "exact":
        exact = needs_exact_curve(problem.machines, problem.exact)
    waits = np.where(exact, EXACT, 0.0)
    best: _Round | None = None
    lowest_move, stale, rounds, routing, routing_cpu = np.inf, 0, 0, 0.0, 0.0
    status, windows = None, problem.exact
    while status is None:
        round_began = running_seconds()
        windows = find_windows(problem.machines, waits, near=windows)
        phase_began, cpu_began = running_seconds(), cpu_seconds()
        solution = phase_two(windows)
        routing += running_seconds() - phase_began
        routing_cpu += cpu_seconds() - cpu_began
        if solution is None:
            status = clock.reason_to_stop() or "infeasible"
            break
        rounds += 1
        scored = score(problem, solution.schedule)
        move = _update_waits(waits, windows, scored.machines)
        if best is None or scored.objective < best.objective * (1 - 1e-12) or move <= _CONVERGED:
            best = _Round(scored.objective, solution)
        lowest_move, stale = (move, 0) if move < lowest_move * (1 - 1e-9) else (lowest_move, stale + 1)
        clock.watch.report(max(rounds / _MOST_ROUNDS, clock.elapsed / clock.limit), best.objective, problem.bound)
        status = _stop_reason(move, stale, rounds) or clock.reason_to_stop(pace * (running_seconds() - round_began))
    if best is None:
        return None
    details = {"status": status, "rounds": rounds, "stopped": status, "phase2_seconds": routing}
    details["phase2_cpu_seconds"] = routing_cpu
    notes = () if curve == "exact" else _curve_notes(problem, exact)
    return Solution(best.solution.schedule, details | best.solution.details, notes + best.solution.notes)


@kernel
def _update_waits(waits: np.ndarray, windows: np.ndarray, scored: np.ndarray) -> float:
    """Set each wait to the machine's mean under the plan, and return the largest relative move."""
    largest = 0.0
    for j in range(len(waits)):
        new = scored[j].wait if scored[j].visits > 0 else windows[j].wait_at_best
        if waits[j] != EXACT and new != waits[j]:
            largest = max(largest, abs(new - waits[j]) / new if new > 0.0 else 1.0)
            waits[j] = new
    return largest


def _stop_reason(move: float, stale: int, rounds: int) -> str | None:
    if move <= _CONVERGED:
        return "converged"
    if stale >= _PATIENCE:
        return "stalled"
    return "round_limit" if rounds >= _MOST_ROUNDS else None


def _curve_notes(problem: Problem, exact: np.ndarray) -> tuple[str, ...]:
    names = problem.ids(exact & np.isfinite(problem.exact["age"]) & (problem.machines["reported"] == 0))
    if not names:
        return ()
    return (f"The exact curve is used where the paper's fixed-wait curve misleads: machines {listing(names)}.",)
