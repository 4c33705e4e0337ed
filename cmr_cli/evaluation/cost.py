"""The evaluator's arithmetic: play a schedule forward in time and total what it costs."""

from dataclasses import dataclass

import numpy as np

from cmr_cli.evaluation.cost_plans_breaks import NO_BREAKS, place_breaks
from cmr_cli.evaluation.cost_plans_loads import imbalance_penalty, played_loads
from cmr_cli.jit import Record, helper, kernel
from cmr_cli.model import cost_curves
from cmr_cli.model.cost_curves_machines_ageing import life_at
from cmr_cli.model.fleet import Fleet, route_at
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import change_fee, is_pinned, promise_kept
from cmr_cli.model.time_windows import cycle_charges
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import Roads, trip_time

_MEASURES = [("cost", "f8"), ("wait", "f8"), ("failure", "f8")]  # Ĉ, w and F
# ρ, what is passed on, N, G, the part of G that falls before the plan begins, and the call-outs since then.
_SPENDING = [(name, "f8") for name in ("excess", "carried", "spent", "downtime", "down_before", "calls")]

PLAYED_VISIT = np.dtype(
    [
        *[("technician", "i8"), ("customer", "i8"), ("route", "i8"), ("start", "f8"), ("end", "f8")],
        ("trip", "f8"),  # The travel time to get here.
        ("setup", "f8"),
        ("pause", "f8"),  # The length of a break that interrupts it. Its end leaves that out.
        ("arrival", "f8"),  # The earliest time at which the technician can be ready to start.
        ("age", "f8"),  # The age is negative if the machine's previous visit has not ended.
        ("late", "i8"),
        *_MEASURES,
        ("pinned", "i8"),  # It keeps an appointment.
        ("promise", "i8"),  # Under the rules, the span of the promise whose day and technician it keeps, or -1.
    ],
    align=True,
)
# The measures are means over the machine's visits. The spending is summed up to the horizon.
PLAYED_MACHINE = np.dtype(
    [("visits", "i8"), ("late", "i8"), ("overdue", "i8"), ("renewed", "f8"), ("visited", "f8"), *_MEASURES, *_SPENDING],
    align=True,
)
PLAYED_ROUTE = np.dtype([("last", "i8"), ("trip_home", "f8"), ("home", "f8")], align=True)

_PAST = 1.0 + 1e-9  # An age within rounding of the window's end is not past it.


@dataclass(frozen=True, eq=False)
class Score:
    visits: np.ndarray  # Rows of PLAYED_VISIT, in order of their starts.
    machines: np.ndarray  # Rows of PLAYED_MACHINE.
    routes: np.ndarray  # Rows of PLAYED_ROUTE. A route without visits has -1 as its `last`.
    breaks: np.ndarray  # Rows of PLACED.
    travel: float
    setup: float
    objective: float
    carried: float  # What the plan passes on to the time after it, for each unit of its own time.
    penalty: float  # The solvers charge this much, in money, for breaches, uneven loads and changes to a plan.
    merit: float  # Solvers rank plans by this, the objective with what is carried and the penalty.

    @property
    def worth(self) -> float:
        """The objective with what is carried."""
        return self.objective + self.carried


def score(problem: Problem, schedule: np.ndarray) -> Score:
    """Score any schedule, feasible or not."""
    visits = np.zeros(len(schedule), PLAYED_VISIT)
    machines = np.zeros(len(problem.machines), PLAYED_MACHINE)
    routes = np.zeros(len(problem.fleet.routes), PLAYED_ROUTE)
    order = schedule["start"].argsort(kind="stable")
    travel = play_routes(problem.machines, problem.roads, problem.fleet, schedule, order, visits, machines, routes)
    total, carried = close_books(problem.machines, float(problem.now), problem.horizon, machines)
    setup = float(visits["setup"].sum()) if len(problem.roads.setups) else 0.0
    total += problem.instance.travel_cost * (travel + setup)
    objective = problem.bound + total / problem.span
    penalty = 0.0
    if problem.ruled:
        penalty = apply_rules(problem.machines, problem.spans, problem.horizon, visits, machines)
        carried = float(machines["carried"].sum())
    breaks = place_breaks(problem, visits, routes) if problem.ruled else NO_BREAKS
    if problem.is_balancing:
        penalty += imbalance_penalty(problem, played_loads(problem, visits, routes))
    carried /= problem.span
    merit = objective + carried + penalty / problem.span
    return Score(visits, machines, routes, breaks, travel, setup, objective, carried, penalty, merit)


@helper
def _service(machine: Record, played: Record, visit: Record) -> None:
    """Fill in what a visit finds and takes, and add it to its machine's sums."""
    visit.age = visit.start - played.renewed
    age = visit.age if visit.age > 0.0 else 0.0
    life = cost_curves.life_between(machine, played.renewed, max(visit.start, played.renewed))
    played.excess += cost_curves.excess_between(machine, played.renewed, max(visit.start, played.renewed), life)
    visit.end = played.renewed = visit.start + cost_curves.service_time(machine, life)
    visit.cost = cost_curves.curve_from(machine, cost_curves.EXACT, age, life).rate
    visit.wait, visit.failure = cost_curves.wait_given_failure(life), life.failure
    visit.late = age > machine.late_age * _PAST
    played.visits += 1
    played.late += visit.late
    played.cost += visit.cost
    played.wait += visit.wait
    played.failure += visit.failure
    played.spent += cost_curves.cycle_cost(machine, life)
    played.downtime += life.downtime
    played.calls += life.calls


@kernel
def play_routes(
    machines: np.ndarray,
    roads: Roads,
    fleet: Fleet,
    schedule: np.ndarray,
    order: np.ndarray,
    visits: np.ndarray,
    played: np.ndarray,
    routes: np.ndarray,
) -> float:
    """Fill in the visits and routes, and return the travel time."""
    for j in range(len(machines)):
        played[j].renewed = -machines[j].age
    for r in range(len(routes)):
        shift, routes[r].last = fleet.routes[r], -1
        if shift.origin != shift.depot:  # A way home that already runs into overtime belongs to the old plan.
            trip = trip_time(roads, shift.origin, shift.depot)
            routes[r].trip_home = trip if shift.opening + trip < shift.closing else 0.0
    travel = 0.0
    for index in range(len(visits)):
        stop, visit = schedule[order[index]], visits[index]
        machine = machines[stop.customer]
        visit.technician, visit.customer, visit.start = stop.technician, stop.customer, stop.start
        visit.route = route_at(fleet, stop.technician, stop.start + 1e-12 * abs(stop.start))
        shift, route = fleet.routes[visit.route], routes[visit.route]
        site, free = shift.origin, shift.opening
        if route.last >= 0:
            site, free = machines[visits[route.last].customer].site, visits[route.last].end
        visit.trip = trip_time(roads, site, machine.site)
        if len(roads.setups) and roads.buildings[site] != roads.buildings[machine.site]:
            visit.setup = roads.setups[machine.site]
        visit.arrival = free + visit.trip + visit.setup
        _service(machine, played[stop.customer], visit)
        route.last, route.trip_home = index, trip_time(roads, machine.site, shift.depot)
        route.home = visit.end + route.trip_home
        travel += visit.trip - roads.pauses[machine.site]  # A buffer does not count as driving.
    for r in range(len(routes)):
        travel += routes[r].trip_home
    return travel


@kernel
def close_books(machines: np.ndarray, now: float, horizon: float, played: np.ndarray) -> tuple[float, float]:
    """Charge each machine's tail and turn its sums into means. Return the total excess, and what is carried."""
    total = carried = 0.0
    for j in range(len(machines)):
        machine, sums = machines[j], played[j]
        age = horizon - sums.renewed
        last, before = (
            cost_curves.life_between(machine, sums.renewed, horizon),
            cost_curves.life_between(machine, -machine.age, now),
        )
        sums.overdue = age > machine.late_age * _PAST
        tail = cost_curves.tail_between(machine, sums.renewed, horizon)
        sums.excess += tail
        sums.carried = cost_curves.ending_cost(machine, sums.renewed, horizon) - tail
        calls = last.calls - before.calls + machine.call_rate * (horizon - now)
        sums.down_before, sums.downtime, sums.calls = before.downtime, sums.downtime + last.downtime, sums.calls + calls
        sums.spent += machine.downtime_cost * last.downtime + machine.call_cost * calls
        total, carried = total + sums.excess, carried + sums.carried
        if sums.visits > 0:
            sums.cost /= sums.visits
            sums.wait /= sums.visits
            sums.failure /= sums.visits
            continue
        pays = machine.best_age < np.inf
        if pays and machine.best_age > age:
            age = machine.best_age
        life = life_at(machine, age)
        sums.cost = cost_curves.curve_from(machine, cost_curves.EXACT, age, life).rate if pays else machine.best_rate
        sums.wait, sums.failure = cost_curves.wait_given_failure(life), life.failure
    return total, carried


@kernel
def apply_rules(
    machines: np.ndarray, spans: np.ndarray, horizon: float, visits: np.ndarray, played: np.ndarray
) -> float:
    """Mark the appointments and promises that are kept, carry the open windows, and return the plan's penalty."""
    penalty = 0.0
    for j in range(len(machines)):
        played[j].visited = -np.inf
    for index in range(len(visits)):
        visit = visits[index]
        machine, sums = machines[visit.customer], played[visit.customer]
        visit.pinned = is_pinned(machine, spans, visit.route, visit.start, TOLERANCE * horizon)
        visit.promise = promise_kept(machine, spans, visit.route, visit.start)
        penalty += cycle_charges(machine, spans, sums.visited, visit.age, visit.start, False, horizon)[0]
        penalty += change_fee(machine, spans, visit.route, visit.start, True)
        sums.visited = visit.start
    for j in range(len(machines)):
        sums = played[j]
        missed, left = cycle_charges(machines[j], spans, sums.visited, horizon - sums.renewed, horizon, True, horizon)
        penalty, sums.carried = penalty + missed, sums.carried + left
    return penalty
