"""``dynamic``: López-Ayala, Jurado-Valbuena and López-Santana (2021), doi:10.14483/23448393.18482.

This module runs Phase II within the feedback loop, and can record a trace of it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, listing
from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.schedule import STOP
from cmr_cli.jit import kernel
from cmr_cli.model.cost_curves import EXACT
from cmr_cli.model.fleet import Fleet, route_at
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import Roads, trip_time
from cmr_cli.solvers.options import Clock, Options, Solution
from cmr_cli.solvers.paper.dispatching import RULE_NUMBERS, technician_offer
from cmr_cli.solvers.paper.feedback import run_feedback
from cmr_cli.solvers.paper.large_fleets import layers_of
from cmr_cli.solvers.paper.phase_two import BEGIN, Router, next_request, route_visits
from cmr_cli.solvers.paper.state import State, empty_state

_WORK_PER_CALL = 2_000_000  # Technicians considered between two checks of the clock.

Event = dict[str, Any]
_OFFER = np.dtype(
    [("site", "i8"), *((name, "f8") for name in ("t_ij", "tll_ij", "th_i", "x", "s_ij", "r_next", "added"))]
)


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
    capacity = int(1.25 * problem.expected_visits.sum()) + len(problem.machines) + 16

    def phase_two(windows: np.ndarray) -> Solution:
        own = state._replace(windows=windows)
        route = partial(route_visits, own, problem.roads, problem.fleet, layers, RULE_NUMBERS[rule])
        if not tracer:
            return _dispatch(problem, own, route, capacity, clock, grace)
        solution = _dispatch(problem, own, tracer.begin_round(problem, own, route), capacity, clock, grace)
        tracer.end_round(solution.schedule)
        return solution

    return phase_two


def _dispatch(problem: Problem, state: State, route: Router, capacity: int, clock: Clock, grace: float) -> Solution:
    """If the clock stops this, the visits planned so far are still a feasible plan."""
    schedule, batch = np.empty(capacity, STOP), max(1000, _WORK_PER_CALL // len(state.workload))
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


# Tracing.


@kernel
def _fill_offers(state: State, roads: Roads, fleet: Fleet, offers: np.ndarray) -> int:
    """Find each technician's offer for the visit that is due, and return its customer."""
    request = next_request(state)
    site, closing = state.machines[request.customer].site, request.renewed + state.windows[request.customer].closing
    state.memo.deadline = np.nan
    for technician in range(len(offers)):
        offer = technician_offer(state, roads, fleet, request, technician, closing)
        if not request.renewed + state.windows[request.customer].opening <= offer.start <= closing:
            offer = technician_offer(state, roads, fleet, request, technician, np.inf)
        last = state.ends[offer.route if offer.route >= 0 else route_at(fleet, technician, request.due)]
        row = offers[technician]
        row.site, row.t_ij, row.th_i = last.site, trip_time(roads, last.site, site), last.slack
        row.tll_ij, row.x, row.s_ij, row.r_next, row.added = (
            last.free + row.t_ij,
            offer.advance,
            offer.start,
            offer.end,
            offer.added,
        )
    return request.customer


class Tracer:
    """Records Phase II by running the solver's own code one stage at a time.

    The solver prunes the technicians who cannot win, so before each stage the tracer computes everyone's offer. The
    choice is read from the plan afterwards. docs/formats.md lists the events' keys, which are the names of the paper's
    Table I.
    """

    def __init__(self) -> None:
        self.events: list[Event] = []
        self._schedules: list[np.ndarray] = []

    def begin_round(self, problem: Problem, state: State, route: Router) -> Router:
        """Record Phase I, and return a router that does the same as ``route`` and records each stage."""
        self._problem, self._state, self._stage = problem, state, 0
        self._sites, self._crew = problem.instance.sites, [each.id for each in problem.instance.technicians]
        machines = [
            {"customer": machine.id, "w": None if wait == EXACT else wait, "delta": age, "e": low, "l": high, "C": rate}
            for machine, (wait, age, rate, low, high, *_) in zip(
                problem.instance.machines, state.windows.tolist(), strict=True
            )
        ]
        self._record("phase1", machines=machines)

        def traced(schedule: np.ndarray, count: int, stages: int) -> int:
            count = route(schedule, BEGIN, 0) if count == BEGIN else count
            for _ in range(stages):
                if state.due[1] == np.inf:
                    break
                stage = self._offers()
                before, count = count, route(schedule, count, 1)
                self._record_stage(stage, schedule[before].tolist() if count > before else None)
            return count

        return traced

    def end_round(self, schedule: np.ndarray) -> None:
        scored = score(self._problem, schedule)
        machines = [
            {"customer": machine.id, "visits": visits, "C_bar": cost, "W_bar": wait, "F_bar": failure}
            for machine, (visits, cost, wait, failure) in zip(
                self._problem.instance.machines,
                scored.machines[["visits", "cost", "wait", "failure"]].tolist(),
                strict=True,
            )
        ]
        self._record("measures", machines=machines, objective=scored.objective)
        self._schedules.append(schedule)

    def finish(self, solution: Solution) -> None:
        """Record the matrices of the round that is kept. Each has a row for each technician."""
        kept = next(number for number, each in enumerate(self._schedules, 1) if each is solution.schedule)
        matrices: dict[str, list[list[object]]] = {name: [[] for _ in self._crew] for name in ("MR", "S", "R")}
        for k, j, start, end in (
            score(self._problem, solution.schedule).visits[["technician", "customer", "start", "end"]].tolist()
        ):
            for name, value in (("MR", self._problem.instance.machines[j].id), ("S", start), ("R", end)):
                matrices[name][k].append(value)
        ending = {"round": kept, "rounds": len(self._schedules), "stopped": solution.details["stopped"]}
        self.events.append({"event": "result", **ending, "technicians": self._crew, **matrices})

    def _offers(self) -> Event:
        problem, state, rows = self._problem, self._state, np.zeros(len(self._crew), _OFFER)
        j = _fill_offers(state, problem.roads, problem.fleet, rows)
        due, renewed = float(state.due[1]), float(state.customers["renewed"][j])
        opening, closing = (renewed + float(state.windows[name][j]) for name in ("opening", "closing"))
        offers = []
        for k, (site, *values) in enumerate(rows.tolist()):
            offer: Event = {"technician": self._crew[k], "i": self._sites[site]}
            offer |= zip(("t_ij", "tll_ij", "th_i", "x", "s_ij", "r_next", "added"), values, strict=True)
            offer["cost_ij"] = float(state.workload[k]) + offer["added"]
            if not problem.fleet.qualified[problem.machines["skill"][j], k]:
                offer["status"] = "unqualified"
            else:
                offer["status"] = _status(offer["s_ij"], min(opening, due), due, closing)
            if offer["status"] in ("unqualified", "cannot return"):
                offer |= dict.fromkeys(("x", "s_ij", "r_next", "added", "cost_ij"))
            offers.append(offer)
        customer = problem.instance.machines[j].id
        return {"j": customer, "r_j": renewed + 0.0, "delta_j": due, "e_j": opening, "l_j": closing, "offers": offers}

    def _record_stage(self, stage: Event, stop: tuple[int, int, float] | None) -> None:
        self._stage += 1
        chosen = {"k": self._crew[stop[0]], "s_j": stop[2]} if stop else {"k": None, "s_j": None}
        self._record("stage", stage=self._stage, **stage, **chosen)

    def _record(self, event: str, **facts: Any) -> None:
        self.events.append({"event": event, "round": len(self._schedules) + 1, **facts})


def _status(start: float, opening: float, due: float, closing: float) -> str:
    if start == np.inf:
        return "cannot return"
    if start == due:
        return "on time"
    if start > closing:
        return "late"
    return "early" if start < opening else "in window"
