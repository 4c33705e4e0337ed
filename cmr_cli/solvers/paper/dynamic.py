"""``dynamic``: López-Ayala, Jurado-Valbuena and López-Santana (2021), doi:10.14483/23448393.18482."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, listing
from cmr_cli.evaluation.schedule import STOP
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.options import Clock, Options, Solution
from cmr_cli.solvers.paper.dispatching import RULE_NUMBERS
from cmr_cli.solvers.paper.feedback import run_feedback
from cmr_cli.solvers.paper.large_fleets_dynamic_layers import layers_of
from cmr_cli.solvers.paper.phase_two import BEGIN, Router, route_visits
from cmr_cli.solvers.paper.state import State, empty_state

if TYPE_CHECKING:
    from cmr_cli.solvers.paper.dynamic_dynamic_tracing import Tracer

_WORK_PER_CALL = 2_000_000  # So many technicians are considered between two looks at the clock.


def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
    phase_two = dispatcher(problem, options.rule, clock, options.grace, options.tracer)
    solution = run_feedback(problem, options.curve, phase_two, clock, 1.0)
    assert solution is not None  # Dispatching always gives a plan.
    if options.tracer:
        options.tracer.finish(solution)
    return solution


def dispatcher(
    problem: Problem, rule: str, clock: Clock, grace: float = 0.0, tracer: "Tracer | None" = None
) -> Callable[[np.ndarray], Solution]:
    """Prepare Phase II. The function that is returned runs it once for the windows that it is given."""
    state, layers = empty_state(problem), layers_of(problem)
    room = int(1.25 * problem.expected_visits.sum()) + len(problem.machines) + 16

    def phase_two(windows: np.ndarray) -> Solution:
        own = state._replace(windows=windows)
        route = partial(route_visits, own, problem.roads, problem.fleet, layers, RULE_NUMBERS[rule])
        if not tracer:
            return _dispatch(problem, own, route, room, clock, grace)
        solution = _dispatch(problem, own, tracer.begin_round(problem, own, route), room, clock, grace)
        tracer.end_round(solution.schedule)
        return solution

    return phase_two


def _dispatch(problem: Problem, state: State, route: Router, room: int, clock: Clock, grace: float) -> Solution:
    """If the clock stops this, the visits planned so far are still a feasible plan."""
    schedule, batch = np.empty(room, STOP), max(1000, _WORK_PER_CALL // len(state.workload))
    count, notes, details = BEGIN, [], {}
    while True:
        count = route(schedule, count, min(batch, len(schedule) - max(count, 0)))
        if state.due[1] == np.inf:
            break
        if reason := clock.reason_to_stop(-grace):
            details = {"status": reason, "cut_short": True}
            notes.append(f"The solve was stopped early: no visit is planned after time {state.due[1]:.4g}.")
            break
        if count > 2 * limits.VISITS:  # A fixed-wait optimum can be far shorter than the exact one.
            cause = f"the plan would need over {limits.VISITS:,} visits"
            raise InputError(cause, problem.instance.source, "Check the units of time, or try --curve exact.")
        if count == len(schedule):
            schedule = np.concatenate([schedule, np.zeros(count, STOP)])
    abandoned = problem.ids(state.customers["abandoned"])
    if abandoned:
        notes.append(
            f"Nobody could make a due visit and return in time, so visits stop early for {listing(abandoned)}."
        )
    return Solution(schedule[:count], {"abandoned": abandoned, **details}, tuple(notes))
