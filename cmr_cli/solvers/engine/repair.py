"""Move a schedule's starts just enough to make it feasible under the true service times."""

import numpy as np

from cmr_cli.jit import helper, kernel
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.machines.curves import service_between
from cmr_cli.model.plans.scoring import PINNED
from cmr_cli.model.plans.visits import STOP
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import hours_near, is_pinned
from cmr_cli.model.travel import Roads, trip_time

ROUTED = np.dtype(
    [
        *[(name, "i8") for name in ("route", "customer", "pinned")],
        *[(name, "f8") for name in ("start", "service")],
        *[(name, "f8") for name in ("opening", "closing")],  # The site is open between these times.
    ],
    align=True,
)
# A route's cursor holds its last visit so far, and the visit that is to blame for its first fault, or -1.
_CURSOR = np.dtype([("site", "i8"), ("time", "f8"), ("visit", "i8"), ("culprit", "i8")], align=True)
_CLOCK = np.dtype([("time", "f8"), ("visit", "i8")], align=True)

_SWEEPS = 60
_SLACK = 1e-11  # A route may overrun by this share of the horizon, which is rounding.


def repair(problem: Problem, routes: np.ndarray, customers: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Make a feasible schedule of these visits, keeping the order of their starts.

    A visit starts later if its technician or its machine is not free, and earlier if its route would end too late or
    its site would close. Visits that cannot be fitted in are dropped. An appointment is never moved or dropped, so
    where there are any, the caller must check the result.
    """
    visits = np.zeros(len(starts), ROUTED)
    visits["route"], visits["customer"], visits["start"] = routes, customers, starts
    visits["opening"], visits["closing"] = -np.inf, np.inf
    if len(problem.spans):
        _look_up_rules(problem.machines, problem.spans, problem.horizon, visits)
    visits = visits[starts.argsort(kind="stable")]
    cursors, clocks = np.zeros(len(problem.fleet.routes), _CURSOR), np.zeros(len(problem.machines), _CLOCK)
    while True:
        moved = visits.copy()
        if _settle(problem.machines, problem.roads, problem.fleet, problem.horizon, moved, cursors, clocks):
            break
        # Dropping many visits at once keeps this quick.
        lost = (moved["start"] > problem.fleet.routes["closing"][moved["route"]]) & (moved["pinned"] == 0)
        lost &= not problem.ruled  # One visit that waits for its site to open can make all the others late.
        lost[cursors["culprit"][cursors["culprit"] >= 0]] = True
        visits = visits[~lost]
    schedule = np.zeros(len(moved), STOP)
    schedule["technician"] = problem.fleet.routes["technician"][moved["route"]]
    schedule["customer"], schedule["start"] = moved["customer"], moved["start"]
    return schedule


@kernel
def _look_up_rules(machines: np.ndarray, spans: np.ndarray, horizon: float, visits: np.ndarray) -> None:
    for index in range(len(visits)):
        visit = visits[index]
        machine = machines[visit.customer]
        visit.opening, visit.closing = hours_near(machine, spans, visit.start)
        visit.pinned = is_pinned(machine, spans, visit.route, visit.start, PINNED * horizon)


@helper
def _push_later(
    machines: np.ndarray,
    roads: Roads,
    fleet: Fleet,
    slack: float,
    visits: np.ndarray,
    cursors: np.ndarray,
    renewed: np.ndarray,
) -> None:
    for r in range(len(cursors)):
        cursors[r].site, cursors[r].time = fleet.routes[r].origin, fleet.routes[r].opening
        cursors[r].visit = cursors[r].culprit = -1
    for j in range(len(machines)):
        renewed[j].time, renewed[j].visit = -machines[j].age, -1
    for index in range(len(visits)):
        visit = visits[index]
        machine, cursor, clock = machines[visit.customer], cursors[visit.route], renewed[visit.customer]
        arrival, culprit = cursor.time + trip_time(roads, cursor.site, machine.site), -1
        if not visit.pinned:
            visit.start = max(max(visit.start, visit.opening), max(arrival, clock.time))
        elif max(arrival, clock.time) > visit.start + slack:
            culprit = cursor.visit if arrival > visit.start + slack else clock.visit
        visit.service = service_between(machine, clock.time, visit.start)
        cursor.site, cursor.visit, clock.visit = machine.site, index, index
        cursor.time = clock.time = visit.start + visit.service
        if culprit < 0 and cursor.time > visit.closing + slack:
            culprit = index
        if cursor.culprit < 0 and culprit >= 0 and not visits[culprit].pinned:
            cursor.culprit = culprit


@helper
def _pull_earlier(
    machines: np.ndarray, roads: Roads, fleet: Fleet, visits: np.ndarray, cursors: np.ndarray, needed: np.ndarray
) -> None:
    for r in range(len(cursors)):
        cursors[r].site, cursors[r].time = fleet.routes[r].depot, fleet.routes[r].closing
    for j in range(len(machines)):
        needed[j].time = np.inf
    for index in range(len(visits) - 1, -1, -1):
        visit = visits[index]
        site, cursor, clock = machines[visit.customer].site, cursors[visit.route], needed[visit.customer]
        deadline = min(min(cursor.time - trip_time(roads, site, cursor.site), clock.time), visit.closing)
        if not visit.pinned:
            visit.start = min(visit.start, deadline - visit.service)
        cursor.site, cursor.time, clock.time = site, visit.start, visit.start


@kernel
def _settle(
    machines: np.ndarray,
    roads: Roads,
    fleet: Fleet,
    horizon: float,
    visits: np.ndarray,
    cursors: np.ndarray,
    clocks: np.ndarray,
) -> bool:
    """Push starts later and pull them earlier in turn, since the service times change with them.

    Return False if some routes still have a fault, and name their culprits.
    """
    for sweep in range(_SWEEPS):
        if sweep > 0:
            _pull_earlier(machines, roads, fleet, visits, cursors, clocks)
        _push_later(machines, roads, fleet, _SLACK * horizon, visits, cursors, clocks)
        faults = 0
        for r in range(len(cursors)):
            cursor, route = cursors[r], fleet.routes[r]
            late = cursor.time + trip_time(roads, cursor.site, route.depot) > route.closing + _SLACK * horizon
            if late and cursor.culprit < 0 and cursor.visit >= 0 and not visits[cursor.visit].pinned:
                cursor.culprit = cursor.visit
            faults += cursor.culprit >= 0
        if faults == 0:
            return True
    return False
