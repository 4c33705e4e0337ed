"""A lower bound on the objective, from the relaxation in which each machine has the crew to itself.

A machine's best sequence of visits is a shortest path over cells of time. A node is the cell in which a service ends,
and an arc is a cycle. An arc has the lowest cost and the shortest service that any cycle between its two cells could
have, so every feasible plan has a path that costs no more than it does. docs/model.md has the proof.
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from cmr_cli.evaluation.result import Result
from cmr_cli.jit import kernel
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import MATRIX, Roads, trip_times

_CELLS_PER_CYCLE, _FEWEST_CELLS, _CELLS_IN_ALL, _MOST_CELLS = 800, 1000, 600_000, 20_000
_SLACK = 100 * TOLERANCE  # The evaluator's tolerance can add up along a route.
_ROUNDING = 1e-9  # This share of a cost is given up for the errors of floating point.


def with_tight_bound(result: Result) -> Result:
    """Add the bound to a plan's summary. It leaves out the maximum intervals that this plan breaches."""
    breached = {each.customer for each in result.breaches if each.kind == "interval"}
    bound = tight_bound(Problem.of(result.instance), breached)
    return replace(result, summary=replace(result.summary, tight_bound=bound))


def tight_bound(problem: Problem, unlimited: Collection[str] = ()) -> float:
    """No feasible plan has a lower objective, if it keeps the maximum intervals of all but the ``unlimited``."""
    machines, items, total = problem.machines, problem.instance.items, 0.0
    windows = _VisitWindows(problem)
    wearing = np.flatnonzero((machines["law"] != NEVER) & (machines["down_since"] == -np.inf)).tolist()
    most = int(np.clip(_CELLS_IN_ALL / max(len(wearing), 1), _FEWEST_CELLS, _MOST_CELLS))
    for j in wearing:
        limit = np.inf if items[j].id in unlimited else float(machines["max_age"][j])
        excess = _least_excess(problem, j, windows.of(j), limit, most)
        if excess == np.inf:  # No plan keeps this limit.
            excess = _least_excess(problem, j, windows.of(j), np.inf, most)
        total += excess
    return problem.bound + total / problem.span


class _VisitWindows:
    """The time windows within which a whole visit to each machine must lie."""

    def __init__(self, problem: Problem) -> None:
        self.problem, routes = problem, problem.fleet.routes
        self.routes = [  # For each skill requirement, the distinct shifts of those who meet it.
            np.unique(routes[["origin", "depot", "opening", "closing"]][may[routes["technician"]]])
            for may in problem.fleet.qualified
        ]
        self.out = {site: _shortest_times(problem.roads, site, False) for site in set(routes["origin"].tolist())}
        self.back = {site: _shortest_times(problem.roads, site, True) for site in set(routes["depot"].tolist())}

    def of(self, j: int) -> np.ndarray:
        """A row for each window, with its earliest start and its latest end."""
        machine, instance = self.problem.machines[j], self.problem.instance
        routes, site = self.routes[machine["skill"]], machine["site"]
        first = routes["opening"] + np.array([self.out[each][site] for each in routes["origin"].tolist()])
        last = routes["closing"] - np.array([self.back[each][site] for each in routes["depot"].tolist()])
        if (
            (hours := instance.items[j].hours)
            and instance.calendar
            and machine["first_promise"] == machine["first_pin"]
        ):
            times = hours.stretches(instance.calendar, instance.horizon, joined=True)
            first, last = np.maximum(first, times[:, :1]).ravel(), np.minimum(last, times[:, 1:]).ravel()
        slack = _SLACK * instance.horizon
        return np.column_stack([first - slack, last + slack])[last - first >= -2 * slack]


def _shortest_times(roads: Roads, site: int, is_back: bool) -> np.ndarray:
    """The least time between a site and each other. In a matrix, a detour may be quicker (Dijkstra's algorithm)."""
    if roads.kind != MATRIX:
        return trip_times(roads, site, np.arange(len(roads.table)))
    table = roads.table.T if is_back else roads.table
    times, is_open = table[site].copy(), np.ones(len(table), bool)
    for _ in table:
        nearest = np.where(is_open, times, np.inf).argmin()
        is_open[nearest] = False
        np.minimum(times, times[nearest] + table[nearest], out=times)
    return np.asarray(times)


def _least_excess(problem: Problem, j: int, windows: np.ndarray, limit: float, most_cells: int) -> float:
    """Bound the sum of a machine's excess costs and its tail. It is infinite if the ``limit`` cannot be kept."""
    machine, slack = problem.machines[j], _SLACK * problem.horizon
    renewed, cycle = -float(machine["age"]), min(float(machine["best_age"]), limit)
    if (span := problem.horizon + slack - renewed) <= 0:
        return 0.0
    count = int(np.clip(_CELLS_PER_CYCLE * span / max(cycle, span / most_cells), _FEWEST_CELLS, most_cells))
    step = span / count
    ages = step * np.arange(count + 1)
    costs, services = _lowest_in_cells(problem, j, ages)
    is_allowed = ages[:-1] <= limit + slack
    # A cycle of this length moves the end of service on by the cells that it spans, or by one more.
    lengths = (ages[:-1] + services[0] - slack, ages[1:] + services[1] + slack)
    spans = np.column_stack(lengths)[is_allowed] // step + (0, 1)
    arcs = np.full((2, count + 1), np.inf)
    _gather_arcs(spans.clip(0, count + 1).astype(np.int64), costs[is_allowed], services[0][is_allowed], arcs)
    rooms = np.full(count + 1, -np.inf)
    _find_rooms(windows - renewed, step, rooms)
    # After a service that ends in the cell i, the age at the horizon lies in the cell count - i - 1, or by the slack
    # in the one below it. Only an age above the best is charged.
    tails = np.where(is_allowed, costs * (ages[:-1] > machine["best_age"]), np.inf)
    for _ in range(math.ceil(slack / step)):
        tails = np.minimum(tails, np.append(0.0, tails[:-1]))
    tails = np.append(tails[::-1], 0.0)
    # Only arcs up to a cost threshold are tried. A path that costs no more than the threshold is optimal.
    threshold, paths = 0.25 * float(machine["best_rate"]) * min(cycle, span), np.empty(count + 1)
    while True:
        (tried,) = np.nonzero(arcs[0, 1:] <= threshold)
        first, last = (tried[0] + 1, tried[-1] + 1) if len(tried) else (1, 0)
        _shortest_paths(arcs, rooms, first, last, paths)
        least = float((paths + tails).min())
        if least <= threshold or threshold >= costs.max():
            return least
        threshold = min(least, 4 * threshold or np.inf, costs.max())


def _lowest_in_cells(problem: Problem, j: int, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Between each two ages, find a cost that ρ is never below, and the shortest and the longest service.

    ρ is a sum of terms in F, G, the call-outs and the age. All four rise with the age, and G rises by at least F.
    """
    machine, at = problem.machines[j], sample(problem.machines, j, ages)
    rate, failure = machine["best_rate"], at["failure"]
    by_failure = (machine["corrective_cost"] - machine["preventive_cost"]) * failure - rate * at["service"]
    rising = machine["preventive_cost"] + machine["downtime_cost"] * at["downtime"] + machine["call_cost"] * at["calls"]
    slope = np.minimum(machine["downtime_cost"] * failure[:-1] - rate, 0.0)
    lowest = np.minimum(by_failure[:-1], by_failure[1:]) + (rising - rate * ages)[:-1] + slope * np.diff(ages)
    lowest -= _ROUNDING * (rising + rate * ages)[1:]
    return np.nan_to_num(lowest, posinf=0.0).clip(0), np.sort([at["service"][:-1], at["service"][1:]], axis=0)


@kernel
def _gather_arcs(spans: np.ndarray, costs: np.ndarray, services: np.ndarray, arcs: np.ndarray) -> None:
    """For each number of cells that a cycle may span, find its lowest cost and its shortest service."""
    for age in range(len(spans)):
        for cells in range(spans[age, 0], min(spans[age, 1] + 1, arcs.shape[1])):
            arcs[0, cells] = min(arcs[0, cells], costs[age])
            arcs[1, cells] = min(arcs[1, cells], services[age])


@kernel
def _find_rooms(windows: np.ndarray, step: float, rooms: np.ndarray) -> None:
    """Find the longest visit that can end in each cell."""
    for index in range(len(windows)):
        first, last = windows[index, 0], windows[index, 1]
        for cell in range(max(int(first / step), 0), min(int(last / step) + 1, len(rooms))):
            rooms[cell] = max(rooms[cell], min((cell + 1) * step, last) - first)


@kernel
def _shortest_paths(arcs: np.ndarray, rooms: np.ndarray, first: int, last: int, paths: np.ndarray) -> None:
    """Find the least cost of a service that ends in each cell, by cycles that span ``first`` to ``last`` cells."""
    paths[0] = 0.0
    for cell in range(1, len(paths)):
        least, room = np.inf, rooms[cell]
        for cells in range(first, min(last, cell) + 1 if room >= 0.0 else 0):
            cost = paths[cell - cells] + arcs[0, cells]
            if cost < least and arcs[1, cells] <= room:
                least = cost
        paths[cell] = least
