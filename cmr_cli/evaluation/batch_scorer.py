"""Score many plans in one compiled call, for the inner loop of a user's method.

The arithmetic is the evaluator's own. The constraints are checked here again, as counts without messages, and a
property test checks that the two agree.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost import (
    SCORED_MACHINE,
    SCORED_ROUTE,
    SCORED_VISIT,
    add_terminal_costs,
    apply_rules,
    break_slack,
    forward_pass,
)
from cmr_cli.evaluation.schedule import STOP
from cmr_cli.jit import Record, helper, kernel
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import has_hours, hours_after, hours_near
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import Roads

OBJECTIVE, COST, WAIT, FAILURE, TRAVEL, CARRIED, SHORTFALL, FAULTS, BREACHES, MEASURES = range(10)
# What a row of the problem must keep, beyond its fields as a machine. Its windows are from `first` up to `last`.
_ROW_LIMITS = np.dtype([("not_before", "f8"), ("most_visits", "f8"), ("first", "i8"), ("last", "i8")], align=True)


class Terms(NamedTuple):
    """A problem's data for compiled code, apart from its roads and its fleet."""

    machines: np.ndarray
    spans: np.ndarray
    limits: np.ndarray
    windows: np.ndarray  # Each row is a time window's opening and closing.
    now: float
    horizon: float
    bound: float
    travel_cost: float
    is_ruled: bool


class Scratch(NamedTuple):
    """The workspace, which is reused for every plan."""

    visits: np.ndarray
    machines: np.ndarray
    routes: np.ndarray
    kept: np.ndarray  # Whether each span's appointment is kept.
    cleared: np.ndarray  # The memory of those four, which is set to 0 for each plan.
    schedule: np.ndarray
    rooms: np.ndarray  # The most room that each route has for its break.
    waiting: np.ndarray  # Each row's first window that has had no visit.


def terms_of(problem: Problem) -> Terms:
    instance, limits = problem.instance, np.zeros(len(problem.machines), _ROW_LIMITS)
    limits["not_before"], limits["most_visits"] = -np.inf, np.inf
    for row_limits, task in zip(limits[len(instance.machines) :], instance.tasks, strict=True):
        row_limits["not_before"], row_limits["most_visits"] = task.not_before, task.visited == -np.inf
    limits["last"] = np.cumsum(counts := list(map(len, instance.time_windows)))
    limits["first"] = limits["last"] - counts
    windows = np.array([due for time_windows in instance.time_windows for due in time_windows], float).reshape(-1, 2)
    times = float(problem.now), problem.horizon
    prices = problem.bound, float(instance.travel_cost)
    return Terms(problem.machines, problem.spans, limits, windows, *times, *prices, problem.ruled)


def scratch_for(problem: Problem, visits: int) -> Scratch:
    """Allocate the workspace for plans of up to this many visits."""
    rows, routes = len(problem.machines), len(problem.fleet.routes)
    parts = [
        (SCORED_VISIT, visits),
        (SCORED_MACHINE, rows),
        (SCORED_ROUTE, routes),
        (np.dtype("i8"), len(problem.spans)),
    ]
    ends = np.cumsum([kind.itemsize // 8 * count for kind, count in parts])
    cleared = np.zeros(ends[-1], np.int64)
    views = [piece.view(kind) for piece, (kind, _) in zip(np.split(cleared, ends[:-1]), parts, strict=True)]
    return Scratch._make((*views, cleared, np.zeros(visits, STOP), np.zeros(routes), np.zeros(rows, np.int64)))


@helper
def _count_shortfall(scores: np.ndarray, time: float, slack: float) -> None:
    """Count a violation and its size, if the ``time`` lacking exceeds the tolerance ``slack``."""
    if time > slack:
        scores[SHORTFALL] += time
        scores[FAULTS] += 1


@helper
def _check_routes(terms: Terms, fleet: Fleet, work: Scratch, visits: np.ndarray, scores: np.ndarray) -> None:
    slack = TOLERANCE * terms.horizon
    for index in range(len(visits)):
        visit = visits[index]
        _count_shortfall(scores, visit.arrival - visit.start, slack)
        _count_shortfall(scores, -visit.age, slack)
        scores[FAULTS] += not fleet.qualified[terms.machines[visit.customer].skill, visit.technician]
    for r in range(len(work.routes)):
        if work.routes[r].last >= 0:
            _count_shortfall(scores, work.routes[r].home - fleet.routes[r].closing, slack)


@helper
def _check_pause(terms: Terms, fleet: Fleet, work: Scratch, visits: np.ndarray, index: int) -> None:
    """Let the break interrupt a long visit, if the site is open for both."""
    visit, slack = visits[index], TOLERANCE * terms.horizon
    shift, machine = fleet.routes[visit.route], terms.machines[visit.customer]
    arrival, due = work.routes[visit.route].home, shift.closing
    for later in range(work.routes[visit.route].last, index, -1):
        if visits[later].route == visit.route:
            arrival, due = visits[later].arrival, visits[later].start
    if visit.end + shift.break_ <= hours_near(machine, terms.spans, visit.start + slack)[1] + slack:
        work.rooms[visit.route] = max(work.rooms[visit.route], break_slack(shift, visit.start, arrival, due))


@helper
def _check_breaks(terms: Terms, fleet: Fleet, work: Scratch, visits: np.ndarray, scores: np.ndarray) -> None:
    for r in range(len(work.routes)):
        shift, route = fleet.routes[r], work.routes[r]
        has_break = route.last >= 0 and shift.break_ > 0.0
        work.rooms[r] = break_slack(shift, visits[route.last].end, route.home, shift.closing) if has_break else np.inf
    for index in range(len(visits)):
        visit = visits[index]
        free = visit.arrival - visit.trip - visit.setup
        room = break_slack(fleet.routes[visit.route], free, visit.arrival, visit.start)
        work.rooms[visit.route] = max(work.rooms[visit.route], room)
    for index in range(len(visits)):
        if terms.machines[visits[index].customer].may_pause:
            _check_pause(terms, fleet, work, visits, index)
    for r in range(len(work.routes)):
        _count_shortfall(scores, -work.rooms[r], TOLERANCE * terms.horizon)


@helper
def _check_visit(terms: Terms, work: Scratch, visit: Record, scores: np.ndarray) -> None:
    machine, row_limits, slack = terms.machines[visit.customer], terms.limits[visit.customer], TOLERANCE * terms.horizon
    if has_hours(machine):
        opening, closing = hours_after(machine, terms.spans, visit.start + slack, visit.end - visit.start - 2 * slack)
        if opening > visit.start + slack:
            opening, closing = hours_near(machine, terms.spans, visit.start)
            _count_shortfall(scores, max(opening - visit.start, visit.end - closing, 2 * slack), slack)
    _count_shortfall(scores, row_limits.not_before - visit.start, slack)
    for index in range(machine.first_pin, machine.first_promise):
        appointment = terms.spans[index]
        if (
            appointment.opening - slack <= visit.start <= appointment.closing + slack
            and appointment.first_route <= visit.route < appointment.last_route
        ):
            work.kept[index] = 1
    scores[BREACHES] += visit.age > machine.max_age + slack
    for due in range(work.waiting[visit.customer], row_limits.last):
        if terms.windows[due, 0] - slack > visit.start:
            break
        scores[BREACHES] += visit.start >= terms.windows[due, 1]
        work.waiting[visit.customer] = due + 1


@helper
def _check_rules(terms: Terms, work: Scratch, visits: np.ndarray, scores: np.ndarray) -> None:
    slack = TOLERANCE * terms.horizon
    for j in range(len(terms.machines)):
        work.waiting[j] = terms.limits[j].first
    for index in range(len(visits)):
        _check_visit(terms, work, visits[index], scores)
    for j in range(len(terms.machines)):
        machine, row_limits, totals = terms.machines[j], terms.limits[j], work.machines[j]
        scores[FAULTS] += totals.visits > row_limits.most_visits
        scores[BREACHES] += terms.horizon - totals.renewed > machine.max_age + slack
        for due in range(work.waiting[j], row_limits.last):
            scores[BREACHES] += terms.windows[due, 1] <= terms.horizon + slack
        for index in range(machine.first_pin, machine.first_promise):
            scores[FAULTS] += not work.kept[index]


@helper
def _score(terms: Terms, roads: Roads, fleet: Fleet, work: Scratch, order: np.ndarray, scores: np.ndarray) -> None:
    visits, totals, span = work.visits[: len(order)], work.machines, terms.horizon - terms.now
    for index in range(len(work.cleared)):
        work.cleared[index] = 0
    scores[TRAVEL] = forward_pass(terms.machines, roads, fleet, work.schedule, order, visits, totals, work.routes)
    total, carried = add_terminal_costs(terms.machines, terms.now, terms.horizon, totals)
    _check_routes(terms, fleet, work, visits, scores)
    driving = scores[TRAVEL]
    if terms.is_ruled:
        apply_rules(terms.machines, terms.spans, terms.horizon, visits, totals)
        _check_breaks(terms, fleet, work, visits, scores)
        _check_rules(terms, work, visits, scores)
        carried = 0.0
        for j in range(len(totals)):
            carried += totals[j].carried
        for index in range(len(visits)):
            driving += visits[index].setup
    scores[OBJECTIVE], scores[CARRIED] = terms.bound + (total + terms.travel_cost * driving) / span, carried / span
    modelled = 0
    for j in range(len(totals)):
        if terms.machines[j].law != NEVER:
            modelled += 1
            scores[COST] += totals[j].cost
            scores[WAIT] += totals[j].wait
            scores[FAILURE] += totals[j].failure
    scores[WAIT] /= max(modelled, 1)
    scores[FAILURE] /= max(modelled, 1)


@kernel
def score_batch(
    terms: Terms,
    roads: Roads,
    fleet: Fleet,
    work: Scratch,
    technicians: np.ndarray,
    customers: np.ndarray,
    starts: np.ndarray,
    orders: np.ndarray,
    scores: np.ndarray,
) -> int:
    """Score each plan. Return the flat position of an invalid visit, or else -1.

    Each of the last five arrays has a row for each plan.
    """
    for plan in range(len(scores)):
        order, count = orders[plan], 0
        for position in range(len(order)):
            index = order[position]
            technician, customer, start = technicians[plan, index], customers[plan, index], starts[plan, index]
            if customer == -1:
                continue
            is_known = 0 <= customer < len(terms.machines) and 0 <= technician < len(fleet.first_route) - 1
            if not is_known or not abs(start) < np.inf:
                return plan * len(order) + index
            stop = work.schedule[index]
            stop.technician, stop.customer, stop.start = technician, customer, start
            order[count] = index
            count += 1
        _score(terms, roads, fleet, work, order[:count], scores[plan])
    return -1
