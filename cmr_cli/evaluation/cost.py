"""Score a schedule by a forward pass in time: its objective, its penalties, its loads and its breaks.

A technician's load is their busy time over their time on duty. A plan need not state its breaks: each is placed where
its route has the most slack.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper, interpreted, kernel
from cmr_cli.model import cost_curves
from cmr_cli.model.fleet import Fleet, route_at
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import change_penalty, is_pinned, promise_kept
from cmr_cli.model.time_windows import cycle_charges
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import Roads, setup_on_arrival, trip_time

_HALF_SATURATION = 0.05  # With loads this far outside their bands in all, the penalty is 3/4 of its maximum.
_BREACH_SHARE = 0.1  # That maximum is this share of the cheapest breach.

_PLACED_BREAK = np.dtype(
    [
        ("route", "i8"),
        ("before", "i8"),  # The visit that follows it, or -1 after the route's last.
        ("start", "f8"),
        ("room", "f8"),  # Its slack. It is negative if the break does not fit.
    ],
    align=True,
)
_NO_BREAKS = np.zeros(0, _PLACED_BREAK)

_MEASURES = [("cost", "f8"), ("wait", "f8"), ("failure", "f8")]  # Ĉ, w and F
# ρ, the carried cost, N, G, the part of G that falls before the plan begins, and the call-outs since then.
_SPENDING = [(name, "f8") for name in ("excess", "carried", "spent", "downtime", "down_before", "calls")]

SCORED_VISIT = np.dtype(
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
SCORED_MACHINE = np.dtype(
    [("visits", "i8"), ("late", "i8"), ("overdue", "i8"), ("renewed", "f8"), ("visited", "f8"), *_MEASURES, *_SPENDING],
    align=True,
)
SCORED_ROUTE = np.dtype([("last", "i8"), ("trip_home", "f8"), ("home", "f8")], align=True)

_LATE_FACTOR = 1.0 + 1e-9  # An age within rounding of the window's end is not past it.


# Loads


class Loads(NamedTuple):
    """Each array has an entry for each technician."""

    serving: np.ndarray
    driving: np.ndarray  # With the set-up.
    on_duty: np.ndarray
    groups: np.ndarray  # Those with the same skills have the same number. It is -1 for someone never on duty.

    @property
    def shares(self) -> np.ndarray:
        return (self.serving + self.driving) / np.where(self.on_duty > 0, self.on_duty, np.inf)

    @property
    def members(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.groups == group) for group in np.unique(self.groups[self.groups >= 0])]

    @property
    def spread(self) -> float:
        """The widest gap between the loads of two technicians with the same skills."""
        shares = self.shares
        return max((float(np.ptp(shares[members])) for members in self.members), default=0.0)

    def floors(self, width: float) -> np.ndarray:
        """The lower edge of each group's band of this width, placed to minimise the total load outside it."""
        floors, shares = np.zeros(len(self.groups)), self.shares
        for members in self.members:
            floors[members] = np.median([*shares[members], *(shares[members] - width)])
        return floors


def loads_of(problem: Problem, routes: np.ndarray, serving: np.ndarray, driving: np.ndarray) -> Loads:
    """Add up the time spent on some stops, whose routes are given."""
    technicians, count = problem.fleet.routes["technician"][routes], len(problem.instance.technicians)
    return Loads(np.bincount(technicians, serving, count), np.bincount(technicians, driving, count), *problem.duties)


def scored_loads(problem: Problem, visits: np.ndarray, endings: np.ndarray) -> Loads:
    routes = np.append(visits["route"], np.arange(len(endings)))
    serving = np.append(visits["end"] - visits["start"], np.zeros(len(endings)))
    driving = visits["trip"] + visits["setup"] - problem.roads.pauses[problem.machines["site"][visits["customer"]]]
    return loads_of(problem, routes, serving, np.append(driving, endings["trip_home"]))


def imbalance_penalty(problem: Problem, loads: Loads) -> float:
    """The balance penalty, for loads that are too far apart. It outweighs any saving, but no breach."""
    width = problem.instance.balance or 0.0
    above = loads.shares - loads.floors(width)
    outside = np.maximum(np.maximum(above - width, -above), 0)[loads.groups >= 0].sum()
    if outside < 1e-9:
        return 0.0
    return float(
        _BREACH_SHARE * problem.machines["breach_cost"].min() * (1 + outside / (outside + _HALF_SATURATION)) / 2
    )


# Breaks


@dataclass(frozen=True, slots=True)
class Break:
    """A technician's break in one of their shifts, which are numbered from 1."""

    technician: str
    shift: int
    start: float
    end: float


@helper
def break_slack(route: Any, free: Any, arrival: Any, due: Any) -> np.ndarray:
    """The slack of a route's break if it is taken on one leg. It is negative if the break does not fit.

    The technician is ``free`` at one time, could be ready at the next stop by ``arrival``, and is ``due`` there.
    """
    in_window = np.minimum(route["break_closing"] - free, due - route["break_opening"])
    return np.minimum(in_window, due - arrival) - route["break_"]


room_for_break = interpreted(break_slack)  # For Python callers, who may pass arrays of legs.


def _place_breaks(problem: Problem, visits: np.ndarray, endings: np.ndarray) -> np.ndarray:
    """Put the break of each route that has visits between the two stops that leave it the most room.

    Where none has enough, it may interrupt a long visit, whose ``pause`` is then filled in.
    """
    routes = problem.fleet.routes
    if not routes["break_"].any():
        return _NO_BREAKS
    used = np.flatnonzero(endings["last"] >= 0)
    gaps = np.zeros(len(visits) + len(used), _PLACED_BREAK)
    gaps["route"], gaps["before"] = np.append(visits["route"], used), [*range(len(visits)), *[-1] * len(used)]
    free = np.append(visits["arrival"] - visits["trip"] - visits["setup"], visits["end"][endings["last"][used]])
    arrival = np.append(visits["arrival"], endings["home"][used])
    due, shifts = np.append(visits["start"], routes["closing"][used]), routes[gaps["route"]]
    gaps["start"], gaps["room"] = np.maximum(free, shifts["break_opening"]), room_for_break(shifts, free, arrival, due)
    slack = TOLERANCE * problem.horizon
    for index in np.flatnonzero(problem.machines["may_pause"][visits["customer"]]):
        visit, own = visits[index], np.flatnonzero(gaps["route"] == visits["route"][index])
        shift, gap = routes[visit["route"]], own[own > index][0]
        room = room_for_break(shift, visit["start"], arrival[gap], due[gap])
        if (most := gaps["room"][own].max()) < -slack and room > most:
            middle, latest = (visit["start"] + visit["end"]) / 2, shift["break_closing"] - shift["break_"]
            gaps["start"][gap], gaps["room"][gap] = max(min(middle, latest), shift["break_opening"]), room
            visit["pause"] = shift["break_"] if gaps["start"][gap] < visit["end"] else 0.0
    gaps = gaps[shifts["break_"] > 0]
    gaps = gaps[np.lexsort((-gaps["room"], gaps["route"]))]
    return gaps[np.diff(gaps["route"], prepend=-1) > 0]


def breaks_of(problem: Problem, placed: np.ndarray) -> tuple[Break, ...]:
    routes, crew = problem.fleet.routes[placed["route"]], problem.instance.technicians
    shifts = placed["route"] - problem.fleet.first_route[routes["technician"]] + 1
    names, ends = [crew[k].id for k in routes["technician"]], placed["start"] + routes["break_"]
    return tuple(map(Break, names, shifts.tolist(), placed["start"].tolist(), ends.tolist()))


# The forward pass and the objective


@dataclass(frozen=True, eq=False)
class Score:
    visits: np.ndarray  # Rows of PLAYED_VISIT, in order of their starts.
    machines: np.ndarray  # Rows of PLAYED_MACHINE.
    routes: np.ndarray  # Rows of PLAYED_ROUTE. A route without visits has -1 as its `last`.
    breaks: np.ndarray  # Rows of _PLACED_BREAK.
    travel: float
    setup: float
    objective: float
    carried: float  # The terminal cost beyond the objective's tails, per unit of planned time.
    penalty: float  # The solvers charge this much, in money, for breaches, uneven loads and changes to a plan.
    penalised_cost: float  # Solvers rank plans by this, the objective with terminal cost and penalty.

    @property
    def full_objective(self) -> float:
        """The objective with terminal cost."""
        return self.objective + self.carried


def score(problem: Problem, schedule: np.ndarray) -> Score:
    """Score any schedule, feasible or not."""
    visits = np.zeros(len(schedule), SCORED_VISIT)
    machines = np.zeros(len(problem.machines), SCORED_MACHINE)
    routes = np.zeros(len(problem.fleet.routes), SCORED_ROUTE)
    order = schedule["start"].argsort(kind="stable")
    travel = forward_pass(problem.machines, problem.roads, problem.fleet, schedule, order, visits, machines, routes)
    total, carried = add_terminal_costs(problem.machines, float(problem.now), problem.horizon, machines)
    setup = float(visits["setup"].sum()) if len(problem.roads.setups) else 0.0
    total += problem.instance.travel_cost * (travel + setup)
    objective = problem.bound + total / problem.span
    penalty = 0.0
    if problem.ruled:
        penalty = apply_rules(problem.machines, problem.spans, problem.horizon, visits, machines)
        carried = float(machines["carried"].sum())
    breaks = _place_breaks(problem, visits, routes) if problem.ruled else _NO_BREAKS
    if problem.is_balancing:
        penalty += imbalance_penalty(problem, scored_loads(problem, visits, routes))
    carried /= problem.span
    penalised_cost = objective + carried + penalty / problem.span
    return Score(visits, machines, routes, breaks, travel, setup, objective, carried, penalty, penalised_cost)


@helper
def _score_visit(machine: Record, totals: Record, visit: Record) -> None:
    """Fill in a visit's age, end and expected costs, and add them to its machine's totals."""
    visit.age = visit.start - totals.renewed
    age = visit.age if visit.age > 0.0 else 0.0
    life = cost_curves.life_between(machine, totals.renewed, max(visit.start, totals.renewed))
    totals.excess += cost_curves.excess_between(machine, totals.renewed, max(visit.start, totals.renewed), life)
    visit.end = totals.renewed = visit.start + cost_curves.service_time(machine, life)
    visit.cost = cost_curves.curve_from(machine, cost_curves.EXACT, age, life).rate
    visit.wait, visit.failure = cost_curves.wait_given_failure(life), life.failure
    visit.late = age > machine.late_age * _LATE_FACTOR
    totals.visits += 1
    totals.late += visit.late
    totals.cost += visit.cost
    totals.wait += visit.wait
    totals.failure += visit.failure
    totals.spent += cost_curves.cycle_cost(machine, life)
    totals.downtime += life.downtime
    totals.calls += life.calls


@kernel
def forward_pass(
    machines: np.ndarray,
    roads: Roads,
    fleet: Fleet,
    schedule: np.ndarray,
    order: np.ndarray,
    visits: np.ndarray,
    totals: np.ndarray,
    routes: np.ndarray,
) -> float:
    """Fill in the visits and routes, and return the travel time."""
    for j in range(len(machines)):
        totals[j].renewed = -machines[j].age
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
        visit.setup = setup_on_arrival(roads, site, machine.site)
        visit.arrival = free + visit.trip + visit.setup
        _score_visit(machine, totals[stop.customer], visit)
        route.last, route.trip_home = index, trip_time(roads, machine.site, shift.depot)
        route.home = visit.end + route.trip_home
        travel += visit.trip - roads.pauses[machine.site]  # A buffer does not count as driving.
    for r in range(len(routes)):
        travel += routes[r].trip_home
    return travel


@kernel
def add_terminal_costs(machines: np.ndarray, now: float, horizon: float, totals: np.ndarray) -> tuple[float, float]:
    """Add each machine's tail and turn its sums into means. Return the total excess and the carried cost."""
    total = carried = 0.0
    for j in range(len(machines)):
        machine, sums = machines[j], totals[j]
        age = horizon - sums.renewed
        last = cost_curves.life_between(machine, sums.renewed, horizon)
        before = cost_curves.life_between(machine, -machine.age, now)
        sums.overdue = age > machine.late_age * _LATE_FACTOR
        tail = cost_curves.tail_between(machine, sums.renewed, horizon)
        sums.excess += tail
        sums.carried = cost_curves.terminal_cost(machine, sums.renewed, horizon) - tail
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
        life = cost_curves.life_at(machine, age)
        sums.cost = cost_curves.curve_from(machine, cost_curves.EXACT, age, life).rate if pays else machine.best_rate
        sums.wait, sums.failure = cost_curves.wait_given_failure(life), life.failure
    return total, carried


@kernel
def apply_rules(
    machines: np.ndarray, spans: np.ndarray, horizon: float, visits: np.ndarray, totals: np.ndarray
) -> float:
    """Mark the appointments and promises that are kept, carry the open windows, and return the plan's penalty."""
    penalty = 0.0
    for j in range(len(machines)):
        totals[j].visited = -np.inf
    for index in range(len(visits)):
        visit = visits[index]
        machine, sums = machines[visit.customer], totals[visit.customer]
        visit.pinned = is_pinned(machine, spans, visit.route, visit.start, TOLERANCE * horizon)
        visit.promise = promise_kept(machine, spans, visit.route, visit.start)
        penalty += cycle_charges(machine, spans, sums.visited, visit.age, visit.start, False, horizon)[0]
        penalty += change_penalty(machine, spans, visit.route, visit.start, True)
        sums.visited = visit.start
    for j in range(len(machines)):
        sums = totals[j]
        missed, left = cycle_charges(machines[j], spans, sums.visited, horizon - sums.renewed, horizon, True, horizon)
        penalty, sums.carried = penalty + missed, sums.carried + left
    return penalty
