"""Move a schedule's starts just enough to make it feasible under the true service times."""

import numpy as np

from cmr_cli.jit import helper, kernel
from cmr_cli.model.machines.curves import service_at
from cmr_cli.model.plans.feasibility import TOLERANCE
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.plans.visits import STOP
from cmr_cli.model.problem import Fleet, Problem
from cmr_cli.model.travel import Roads, trip_time

ROUTED = np.dtype([("route", "i8"), ("customer", "i8"), ("start", "f8"), ("service", "f8")], align=True)
_CURSOR = np.dtype([("site", "i8"), ("time", "f8"), ("visit", "i8"), ("over", "i8")], align=True)

_SWEEPS = 60
_SLACK = 1e-11  # A route may overrun by this share of the horizon, which is rounding.


def repair(problem: Problem, routes: np.ndarray, customers: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Make a feasible schedule of these visits, keeping the order of their starts.

    A visit starts later if its technician or its machine is not free, and earlier if its route would end too late. A
    route that cannot end in time at all loses its last visits.
    """
    visits = np.zeros(len(starts), ROUTED)
    visits["route"], visits["customer"], visits["start"] = routes, customers, starts
    visits = visits[starts.argsort(kind="stable")]
    cursors, clocks = np.zeros(len(problem.fleet.routes), _CURSOR), np.zeros(len(problem.machines))
    while True:
        moved = visits.copy()
        if _settle(problem.machines, problem.roads, problem.fleet, problem.horizon, moved, cursors, clocks):
            break
        # Dropping many visits at once keeps this quick.
        lost = moved["start"] > problem.fleet.routes["closing"][moved["route"]]
        lost[cursors["visit"][cursors["over"] > 0]] = True
        visits = visits[~lost]
    schedule = np.zeros(len(moved), STOP)
    schedule["technician"] = problem.fleet.routes["technician"][moved["route"]]
    schedule["customer"], schedule["start"] = moved["customer"], moved["start"]
    return schedule


@helper
def _push_later(
    machines: np.ndarray, roads: Roads, fleet: Fleet, visits: np.ndarray, cursors: np.ndarray, renewed: np.ndarray
) -> None:
    for r in range(len(cursors)):
        cursors[r].site, cursors[r].time, cursors[r].visit = (fleet.routes[r].depot, fleet.routes[r].opening, -1)
    for j in range(len(machines)):
        renewed[j] = -machines[j].age
    for index in range(len(visits)):
        visit = visits[index]
        machine, cursor = machines[visit.customer], cursors[visit.route]
        arrival = cursor.time + trip_time(roads, cursor.site, machine.site)
        visit.start = max(visit.start, max(arrival, renewed[visit.customer]))
        visit.service = service_at(machine, visit.start - renewed[visit.customer])
        cursor.site, cursor.visit = machine.site, index
        cursor.time = renewed[visit.customer] = visit.start + visit.service


@helper
def _pull_earlier(
    machines: np.ndarray, roads: Roads, fleet: Fleet, visits: np.ndarray, cursors: np.ndarray, needed: np.ndarray
) -> None:
    for r in range(len(cursors)):
        cursors[r].site, cursors[r].time = fleet.routes[r].depot, fleet.routes[r].closing
    for j in range(len(machines)):
        needed[j] = np.inf
    for index in range(len(visits) - 1, -1, -1):
        visit = visits[index]
        site, cursor = machines[visit.customer].site, cursors[visit.route]
        deadline = min(cursor.time - trip_time(roads, site, cursor.site), needed[visit.customer])
        visit.start = min(visit.start, deadline - visit.service)
        cursor.site, cursor.time, needed[visit.customer] = site, visit.start, visit.start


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

    Return False if some routes still end too late, and mark those as ``over``.
    """
    for sweep in range(_SWEEPS):
        if sweep > 0:
            _pull_earlier(machines, roads, fleet, visits, cursors, clocks)
        _push_later(machines, roads, fleet, visits, cursors, clocks)
        overruns = 0
        for r in range(len(cursors)):
            cursor, route = cursors[r], fleet.routes[r]
            home = cursor.time + trip_time(roads, cursor.site, route.depot)
            cursor.over = cursor.visit >= 0 and home > route.closing + _SLACK * horizon
            overruns += cursor.over
        if overruns == 0:
            return True
    return False


def without_repeats(problem: Problem, schedule: np.ndarray) -> np.ndarray:
    """Drop each visit that starts at the same instant as another to its machine, as visits that take no time can."""
    while True:
        order = np.lexsort((schedule["start"], schedule["customer"]))
        same_machine = np.diff(schedule["customer"][order]) == 0
        repeats = order[1:][same_machine & (np.diff(schedule["start"][order]) <= TOLERANCE * problem.horizon)]
        if not len(repeats):
            return schedule
        # Without that stop, a trip may take longer, since a matrix need not obey the triangle inequality.
        visits = score(problem, np.delete(schedule, repeats)).visits
        schedule = repair(problem, visits["route"], visits["customer"], visits["start"])
