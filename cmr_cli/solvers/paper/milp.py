"""``milp``: the feedback loop, with each round's Phase II solved as a mixed-integer program."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import STOP
from cmr_cli.model.cost_curves import EXACT
from cmr_cli.model.intervals import find_windows, needs_exact_curve
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.local_search.feasibility import repair
from cmr_cli.solvers.local_search.plan import routed_visits
from cmr_cli.solvers.options import Clock, Options, Solution
from cmr_cli.solvers.paper import dynamic, milp_milp_highs
from cmr_cli.solvers.paper.feedback import run_feedback
from cmr_cli.solvers.paper.milp_model import Program, program_of
from cmr_cli.solvers.paper.milp_model_milp_network import Network, Routes, carried_over, greedy_routes, network_of

STILL = 1e-3  # While no best age moves by this share, routes that were proved optimal are only retimed.
MOST_DOUBLINGS = 12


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
    """Export the program for the waits that a plan ends with. If they settled, it is the last round's program."""
    problem, doublings = Problem.of(result.instance), result.details.get("doublings")
    problem = problem.buffered(options.buffer).reserved(options.reserve or 0.0)
    exact = needs_exact_curve(problem.machines, problem.exact) | (options.curve == "exact")
    seen = np.array([customer.wait if customer.visits else np.nan for customer in result.customers])
    waits = np.where(np.isnan(seen), problem.exact["wait_at_best"], seen)
    windows = find_windows(problem.machines, np.where(exact, EXACT, waits))
    milp_milp_highs.export(_program(problem, windows, doublings if isinstance(doublings, int) else 0), path)


@dataclass
class _Rounds:
    """What one round hands to the next."""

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
            if self.clock.reason_to_stop() or self.doublings == MOST_DOUBLINGS or self.status == "solver_error":
                return None
            self.doublings += 1

    def _solve(self, program: Program, ages: np.ndarray) -> np.ndarray | None:
        kept = self._retimed(program, self.last and carried_over(*self.last, program.network))
        still = self.ages is not None and np.allclose(ages, self.ages, rtol=STILL, atol=0)
        if kept and still and self.status == "optimal":
            return kept.values
        starts = [start for start in (kept, self._retimed(program, greedy_routes(program.network))) if start]
        # The first round only finds the waits, so most of the time is saved for the later ones.
        share = 0.97 if still else 0.5 if self.last else 0.25
        start = min(starts, key=lambda answer: answer.cost, default=None)
        answer = milp_milp_highs.optimise(program, share * self.clock.left, self.clock, start)
        self.status, self.gap, self.ages = answer.status, answer.gap, ages
        self.programs += 1
        return answer.values

    def _retimed(self, program: Program, routes: Routes | None) -> milp_milp_highs.Answer | None:
        arcs = program.arcs_of(routes) if routes else None
        answer = None if arcs is None else milp_milp_highs.retime(program, arcs, self.clock.left)
        return answer if answer and answer.values is not None else None

    def _plan(self, program: Program, values: np.ndarray) -> Solution:
        routes = program.routes_of(values)
        self.last = routes, program.network
        visits = np.concatenate(routes)
        technicians = np.repeat(np.arange(len(routes)), list(map(len, routes)))
        schedule = repair(self.problem, routed_visits(technicians, program.network.customer[visits], values[visits]))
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
