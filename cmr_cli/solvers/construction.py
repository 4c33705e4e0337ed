"""Construct a feasible plan by greedy insertion around the fixed visits.

Each machine's sequence of visits is inserted by the recreate step of ruin and recreate, over a horizon that grows in
stages. A short local search follows.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cmr_cli.errors import InputError
from cmr_cli.evaluation.breaches import avoidable_breaches
from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.feasibility import find_violations, when_of
from cmr_cli.evaluation.schedule import known_visits, schedule_of
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import SEAM
from cmr_cli.solvers.local_search.annealing import Budget, anneal
from cmr_cli.solvers.local_search.edits import open_tight_fixed_visits, plan_of
from cmr_cli.solvers.local_search.exact_search import COOLING, NO_BEST, ExactSearch, anneal_planned
from cmr_cli.solvers.local_search.feasibility import restore_feasibility, schedule_in
from cmr_cli.solvers.local_search.plan import Plan
from cmr_cli.solvers.local_search.postprocessing import without_needless
from cmr_cli.solvers.local_search.workspace import workspace_of
from cmr_cli.solvers.options import Clock, Options, Solution

_BATCH = 200  # Machines inserted between two checks of the clock.
_MOVES_PER_VISIT, _MOST_MOVES = 5, 2000  # Local search moves per visit, and their cap.
_MOVES_PER_BREACH, _MOST_REPAIR_MOVES = 3000, 30_000  # Moves per avoidable breach, and their cap.
_BALANCING_MOVES = 50  # Moves per visit when the loads are to be balanced.
# At full utilisation, a detour as long as a mean visit costs this multiple of a visit's avoidable cost.
_DETOUR_COST = 4.0
_STAGES = 2  # Stages per mean cycle.
_NEGLIGIBLE, _PADDING = 0.01, 0.0005  # As in local_search/tuning.py, but for a plan that is not retimed again.
_AVOIDABLE = 0.01  # The assumed gap between a good plan and the bound.
_DRIVING = 0.25  # The assumed travel time for a contract's visit, as a share of its service time.

_Span = tuple[float, float]


class BrokenAppointmentError(InputError):
    """An appointment that no plan was found to keep."""

    def __init__(self, appointment: Appointment, reason: str) -> None:
        super().__init__(
            f"this appointment cannot be kept: {reason}",
            appointment.where,
            "Move it, give it to someone else, or delete it.",
        )
        self.appointment, self.reason = appointment, reason


def fixed_schedules(problem: Problem, around: np.ndarray | None) -> Iterator[np.ndarray]:
    """Yield partial schedules to insert into, each with fewer visits. The last has only the appointments."""
    instance = problem.instance
    pins = _scored_visits(problem, instance.appointments)
    if around is None and instance.situation:
        around = _scored_visits(problem, instance.situation.promised)
    if around is not None:
        visits = np.concatenate([pins, _still_possible(problem, around, pins)])
        yield restore_feasibility(problem, visits)
        visits = visits[(visits["pinned"] > 0) | ~np.isin(visits["customer"], pins["customer"])]
        yield restore_feasibility(problem, visits)
    yield restore_feasibility(problem, pins)


def _scored_visits(problem: Problem, visits: Iterable[Appointment]) -> np.ndarray:
    return score(problem, schedule_of(problem.instance, known_visits(problem.instance, visits))).visits


def _still_possible(problem: Problem, visits: np.ndarray, pins: np.ndarray) -> np.ndarray:
    """Keep the visits whose technician is on duty and qualified, and which no appointment replaces."""
    routes, customers, starts = problem.fleet.routes[visits["route"]], visits["customer"], visits["start"]
    keep = problem.fleet.qualified[problem.machines["skill"][customers], visits["technician"]] & (visits["pinned"] == 0)
    keep &= (starts >= routes["opening"] - SEAM * problem.horizon) | (routes["origin"] != routes["depot"])
    keep &= starts <= routes["closing"]
    reach = 0.5 * np.minimum(problem.due["age"], problem.span)
    kept = set(visits[visits["pinned"] > 0][["customer", "start"]].tolist())
    for pin in (pin for pin in pins if (pin["customer"], pin["start"]) not in kept):
        keep &= (customers != pin["customer"]) | (np.abs(starts - pin["start"]) > reach[pin["customer"]])
    return visits[keep]


def _broken_appointment(problem: Problem, schedule: np.ndarray) -> BrokenAppointmentError | None:
    """The error for the first violation at one of the appointments, if there is one."""
    pins = {(pin.technician, pin.customer, pin.task, pin.start): pin for pin in problem.instance.appointments}
    for violation in find_violations(problem, score(problem, schedule), when_of(problem.instance)):
        if pin := pins.get((violation.technician, violation.customer, violation.task, violation.start)):
            return BrokenAppointmentError(pin, violation.message)
    return None


def solve(problem: Problem, options: Options, clock: Clock, repair: bool = True) -> Solution:
    """Construct a plan, then improve it by a short local search, since the early insertions were myopic.

    With ``repair``, the search gets further moves to remove breaches and to balance the loads.
    """
    constructed = construct(problem, options.rule, clock, options.grace)
    scored = score(problem, constructed.schedule)
    only_repair = problem.instance.situation is not None or options.rule == "balanced"
    iterations = 0 if only_repair else min(_MOVES_PER_VISIT * len(constructed.schedule), _MOST_MOVES)
    if repair:
        iterations = max(
            iterations, min(_MOVES_PER_BREACH * len(avoidable_breaches(problem, scored)), _MOST_REPAIR_MOVES)
        )
    if repair and problem.instance.balance:  # The unbalanced reference plan gets as many.
        iterations = max(iterations, min(_BALANCING_MOVES * len(constructed.schedule), _MOST_REPAIR_MOVES))
    if not iterations or clock.reason_to_stop():
        return constructed
    found = score(problem, schedule := after_local_search(problem, constructed.schedule, iterations, clock))
    better = found.penalty < scored.penalty if only_repair else found.penalised_cost < scored.penalised_cost
    return replace(constructed, schedule=schedule) if better and not find_violations(problem, found) else constructed


def after_local_search(
    problem: Problem, schedule: np.ndarray, iterations: int, clock: Clock, rows: Sequence[int] = ()
) -> np.ndarray:
    """Improve a schedule by a short annealing run. If ``rows`` are given, the moves centre on those machines."""
    workspace = workspace_of(problem)
    search = ExactSearch(
        problem, workspace._replace(served=np.array(rows, np.int64)) if rows else workspace, schedule, 0
    )
    anneal(search, Budget(iterations, clock.left, clock), COOLING, lambda cost: None)
    return without_needless(problem, search.schedule())


def construct(
    problem: Problem,
    rule: str,
    clock: Clock,
    grace: float = 0.0,
    around: np.ndarray | None = None,
    only: np.ndarray | None = None,
) -> Solution:
    """Insert visits around the appointments, and around the scored visits ``around`` or else the old plan's.

    If ``only`` marks some machines, the others get a visit only in place of one that cannot be kept.
    """
    for partial in fixed_schedules(problem, around):
        chosen = np.ones(len(problem.machines), bool)
        if only is not None and around is not None:
            before, after = (np.bincount(each["customer"], minlength=len(only)) for each in (around, partial))
            chosen = (only | (after < before)) & ~problem.callouts
        solution = Solution(partial, {"status": "completed", "rounds": 1})
        if chosen.any():
            solution = insert_greedily(problem, partial, chosen, rule, clock, grace)
        if not (violations := find_violations(problem, score(problem, solution.schedule))):
            return solution
        if only is not None:  # An appointment may need a visit before it.
            only = only | (problem.machines["first_promise"] > problem.machines["first_pin"])
    raise _broken_appointment(problem, solution.schedule) or RuntimeError(
        f"construction failed: {violations[0].message}"
    )


def insert_greedily(
    problem: Problem, schedule: np.ndarray, chosen: np.ndarray, rule: str, clock: Clock, grace: float
) -> Solution:
    """Insert the chosen machines' missing visits. Those with appointments or down get theirs even if time runs out."""
    if not problem.instance.goes_on:  # Each stage must allow for the limits that the next ones keep.
        problem = problem.going_on(0.0)
    plan, workspace = plan_of(problem, schedule), workspace_of(problem)
    state = plan.state
    driving = (
        _DRIVING * problem.instance.travel_cost * state["service"] * problem.expected_visits @ problem.by_windows_alone
    )
    state["unit"] = (_AVOIDABLE * problem.bound * problem.span + driving) / max(
        problem.expected_visits.sum(), 1
    ) + 1e-30
    state["negligible"], state["padding"] = _NEGLIGIBLE * state["unit"], _PADDING * state["service"]
    if rule == "balanced":  # It only breaks ties.
        state["fairness"] = 1e-6 * state["unit"] / state["service"]
    else:
        state["detour_cost"] = _DETOUR_COST * _utilisation(problem) ** 2 * state["unit"] / state["service"]
    open_tight_fixed_visits(plan)
    details: dict[str, object] = {"status": "completed", "rounds": 1}
    notes: tuple[str, ...] = ()
    for done, span, customers, is_needed in _batches(problem, plan, chosen):
        if not is_needed and (reason := clock.reason_to_stop(-grace)):
            details |= {"status": reason, "cut_short": True}
            notes = ("The solve was stopped early, so some machines lack their later visits.",)
            break
        state["since"], state["until"] = span
        anneal_planned(plan, workspace, NO_BEST, customers, 0, 0.0)
        clock.watch.report(done, np.nan, problem.bound)
    schedule = schedule_in(problem, plan.nodes, state)
    return Solution(without_needless(problem, schedule, keep_services=bool(problem.instance.situation)), details, notes)


def _utilisation(problem: Problem) -> float:
    """The crew's utilisation by service time alone."""
    routes, served = problem.fleet.routes, np.isfinite(problem.due["age"])
    work = problem.expected_visits[served] @ problem.due["service"][served]
    return float(work / max((routes["closing"] - routes["opening"]).sum(), work, 1e-300))


def _batches(problem: Problem, plan: Plan, chosen: np.ndarray) -> Iterator[tuple[float, _Span, np.ndarray, bool]]:
    """Yield the progress, a time span, the machines to insert in it, and whether they must be inserted.

    The horizon grows in stages, so that a busy crew makes every visit a little late and leaves no machine out. The most
    constrained machines go first. Those with appointments precede all others, since an appointment's length depends on
    the visits before it. Contracts and tasks already have time windows, so they are inserted in the first stage.
    """
    machines, served = problem.machines, np.flatnonzero(np.isfinite(problem.due["age"]))
    qualified_count = problem.fleet.qualified.sum(axis=1)[machines["skill"]]
    needed = (machines["first_promise"] > machines["first_pin"]) | np.isfinite(machines["down_since"])
    stages = math.ceil(_STAGES * problem.expected_visits.sum() / max(len(served), 1)) or 1
    whole, dated = (
        (problem.now, problem.horizon),
        _by_urgency(problem, qualified_count, problem.by_windows_alone & ~needed & chosen),
    )
    served = served[chosen[served]]
    for stage, span in enumerate(pairwise(np.linspace(problem.now, problem.horizon, stages + 1).tolist())):
        due = plan.nodes["end"][plan.nodes["earlier"][: len(machines)]] + problem.due["age"]
        order = served[np.lexsort((due[served], qualified_count[served], np.isinf(machines["max_age"][served])))]
        if stage == 0:
            yield 0.0, whole, order[needed[order]], True
            for first in range(0, len(dated), _BATCH):
                yield first / max(len(served), 1) / stages, whole, dated[first : first + _BATCH], False
        is_due = (due[order] < span[1]) | (stage == 0) | (machines["period"][order] < np.inf)
        is_due |= machines["backlog_cost"][order] > 0
        order = order[~needed[order] & ~problem.by_windows_alone[order] & is_due]
        for first in range(0, len(order), _BATCH):
            yield (stage + first / len(order)) / stages, span, order[first : first + _BATCH], False


def _by_urgency(problem: Problem, qualified_count: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Order the chosen machines with time windows by priority, then by window width times qualified technicians."""
    machines = problem.machines
    dated = np.flatnonzero(chosen & (machines["first_hours"] > machines["first_window"]))
    first = problem.spans[machines["first_window"][dated]]
    room = (first["closing"] - np.maximum(first["opening"], problem.now)) * qualified_count[dated]
    is_optional = first["closing"] > problem.horizon
    return dated[np.lexsort((room, -machines["breach_cost"][dated], is_optional))]
