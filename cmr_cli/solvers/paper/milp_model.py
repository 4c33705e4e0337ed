"""The mixed-integer program of one round: a vehicle routing problem with hard time windows and convex visit costs.

``Network`` has the visits, their time windows and the arcs that those allow. ``Program`` has the matrices.
docs/model.md states the program in symbols.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import trip_times

Routes = list[list[int]]  # Each list holds one technician's visits, in order.

_TANGENTS = 20
DEPOT = -1


@dataclass(frozen=True, eq=False)
class Network:
    """The visits as arrays, with an entry or a row and a column for each. A machine's visits are adjacent."""

    customer: np.ndarray
    turn: np.ndarray  # 0 for a machine's first visit.
    due: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray
    service: np.ndarray
    outward: np.ndarray  # The trip from the depot.
    last_start: np.ndarray  # After a later start, the technician would not be back in time.
    lead: np.ndarray  # If j follows i, at least lead[i, j] passes between their starts.
    follows: np.ndarray  # Visit j may follow visit i if follows[i, j] is true.
    technicians: int

    def __len__(self) -> int:
        return len(self.customer)


def network_of(problem: Problem, windows: np.ndarray) -> Network:
    horizon, machines = problem.horizon, problem.machines
    depot = int(problem.fleet.routes["depot"][0])
    first_window = np.maximum(windows["age"] - machines["age"], 0.0)
    room = horizon - problem.way_home - windows["service"] - first_window
    cycle = np.maximum(windows["age"] + windows["service"], 1e-200)
    served = np.flatnonzero(room >= 0)
    counts = 1 + np.minimum(room[served] // cycle[served], limits.VISITS).astype(int)
    if counts.sum() > limits.MILP_VISITS:
        cause = f"there are more visits than the milp method's limit of {limits.MILP_VISITS:,}"
        raise InputError(cause, problem.instance.source, "Use --method search.")
    customer = np.repeat(served, counts)
    turn = np.arange(len(customer)) - np.repeat(np.cumsum(counts) - counts, counts)
    window, sites = windows[customer], machines["site"][customer]
    due, service = first_window[customer] + turn * cycle[customer], window["service"]
    earliest = np.maximum(due - (window["age"] - window["opening"]), 0.0)
    latest = np.minimum(due + (window["closing"] - window["age"]), horizon - service)
    # Instant visits at one place would otherwise form a loop that no technician drives.
    lead = np.maximum(service[:, None] + trip_times(problem.roads, sites[:, None], sites), 1e-5 * horizon)
    backward = (customer[:, None] == customer) & (turn[:, None] >= turn)
    follows = (earliest[:, None] + lead <= latest) & ~backward
    outward, last_start = (trip_times(problem.roads, depot, sites), horizon - service - problem.way_home[customer])
    crew = len(problem.instance.technicians)
    return Network(customer, turn, due, earliest, latest, service, outward, last_start, lead, follows, crew)


def greedy_routes(network: Network) -> Routes | None:
    """Build a warm start by appending each visit, in order of due time, to the least late route. This may fail."""
    routes: Routes = []
    planned: list[float] = []  # Each route's last visit starts at this time if no visit starts before it is due.
    soonest: list[float] = []  # It starts at this time if every visit starts as early as it may.
    for j in network.due.argsort(kind="stable").tolist():
        options = [
            (planned[k] + network.lead[route[-1], j], soonest[k] + network.lead[route[-1], j], k)
            for k, route in enumerate(routes)
            if network.follows[route[-1], j]
        ]
        if len(routes) < network.technicians:
            options.append((network.outward[j], network.outward[j], len(routes)))
        deadline = min(network.latest[j], network.last_start[j])
        options = [option for option in options if option[1] <= deadline]
        if not options:
            return None
        arrival, first_arrival, k = min(options, key=lambda option: (max(option[0], network.due[j]), -option[0]))
        if k == len(routes):
            routes, planned, soonest = [*routes, []], [*planned, 0.0], [*soonest, 0.0]
        routes[k].append(j)
        planned[k], soonest[k] = max(arrival, network.due[j]), max(first_arrival, network.earliest[j])
    return routes


def carried_over(routes: Routes, old: Network, new: Network) -> Routes | None:
    """Translate the last round's routes into this round's network. This fails if a visit is new."""
    index = {key: j for j, key in enumerate(zip(new.customer.tolist(), new.turn.tolist(), strict=True))}
    keys = list(zip(old.customer.tolist(), old.turn.tolist(), strict=True))
    kept = [[index[keys[j]] for j in route if keys[j] in index] for route in routes]
    return [route for route in kept if route] if sum(map(len, kept)) == len(new) else None


@dataclass(frozen=True, eq=False)
class Program:
    """The columns are each visit's start, then each visit's cost, and then the binary arcs."""

    network: Network
    tails: np.ndarray  # Each arc's tail and head is a visit or DEPOT.
    heads: np.ndarray
    column_bounds: tuple[np.ndarray, np.ndarray]
    matrix: sparse.csr_array
    row_bounds: tuple[np.ndarray, np.ndarray]
    least_cost: float  # The cost if every visit is at the bottom of its curve.
    # A solver's tolerances are absolute, so it is given times and costs in units that bring them near 100 and 1.
    time_unit: float
    cost_unit: float

    @property
    def first_arc(self) -> int:
        return 2 * len(self.network)

    @property
    def column_units(self) -> np.ndarray:
        size = len(self.network)
        return np.repeat([self.time_unit, self.cost_unit, 1.0], [size, size, len(self.tails)])

    @property
    def row_units(self) -> np.ndarray:
        size = len(self.network)
        has_start, has_cost = (np.diff(self.matrix[:, first : first + size].indptr) > 0 for first in (0, size))
        return np.where(has_cost, self.cost_unit, np.where(has_start, self.time_unit, 1.0))

    def column_names(self) -> list[str]:
        visits = [f"{j + 1}v{turn + 1}" for j, turn in zip(self.network.customer, self.network.turn, strict=True)]
        nodes = [*visits, "depot"]
        arcs = [f"arc_{nodes[i]}_{nodes[j]}" for i, j in zip(self.tails, self.heads, strict=True)]
        return [f"{kind}_{visit}" for kind in ("start", "cost") for visit in visits] + arcs

    def arcs_of(self, routes: Routes) -> np.ndarray | None:
        """The arcs' values for these routes, or None if they use an arc that was dropped."""
        size = len(self.network) + 1
        used = [i % size * size + j % size for route in routes for i, j in pairwise([DEPOT, *route, DEPOT])]
        values = np.isin(self.tails % size * size + self.heads % size, used)
        return values.astype(float) if values.sum() == len(used) else None

    def routes_of(self, values: np.ndarray) -> Routes:
        used = values[self.first_arc :] > 0.5
        arcs = list(zip(self.tails[used].tolist(), self.heads[used].tolist(), strict=True))
        following, routes = dict(arcs), [[head] for tail, head in arcs if tail == DEPOT]
        for route in routes:
            while following[route[-1]] != DEPOT:
                route.append(following[route[-1]])
        return routes


class _Rows:
    def __init__(self) -> None:
        self.entries: list[np.ndarray] = []
        self.bounds: list[np.ndarray] = []
        self.count = 0

    def add(self, low: np.ndarray, high: float, *terms: tuple[np.ndarray | int, np.ndarray, object]) -> None:
        """Add rows with these bounds. Each term gives a row among the new ones, a column and a coefficient."""
        for row, column, value in terms:
            self.entries.append(np.array(np.broadcast_arrays(self.count + row, column, np.asarray(value)), float))
        self.bounds.append(np.array(np.broadcast_arrays(low, high), float))
        self.count += len(low)


def program_of(problem: Problem, windows: np.ndarray, network: Network) -> Program:
    size, earliest, latest = len(network), network.earliest, network.latest
    visits = np.arange(size)
    firsts, lasts = visits[network.outward <= latest], visits[earliest <= network.last_start]
    i, j = np.nonzero(network.follows)
    tails = np.concatenate([i, np.full(len(firsts), DEPOT), lasts])
    heads = np.concatenate([j, firsts, np.full(len(lasts), DEPOT)])
    arcs = 2 * size + np.arange(len(tails))
    between, leaving, returning = np.split(arcs, [len(i), len(i) + len(firsts)])

    rows = _Rows()
    rows.add(np.ones(size), 1.0, (heads[heads != DEPOT], arcs[heads != DEPOT], 1))  # Each visit has one arc in.
    rows.add(np.ones(size), 1.0, (tails[tails != DEPOT], arcs[tails != DEPOT], 1))  # Each visit has one arc out.
    rows.add(np.zeros(1), network.technicians, (0, leaving, 1))
    # An arc in use links two starts. Its big M is the most by which their windows could break the link.
    lead = network.lead[i, j]
    big = latest[i] + lead - earliest[j]
    tight = big > 0
    row = np.arange(tight.sum())
    rows.add((lead - big)[tight], np.inf, (row, j[tight], 1), (row, i[tight], -1), (row, between[tight], -big[tight]))
    # Whichever arc is used narrows the windows at its ends. These rows also hold the depot's trips.
    delay, wait = np.maximum(earliest[i] + lead - earliest[j], 0), np.maximum(network.outward - earliest, 0)
    rows.add(earliest, np.inf, (visits, visits, 1), (j, between, -delay), (firsts, leaving, -wait[firsts]))
    haste, home = np.maximum(latest[i] + lead - latest[j], 0), np.maximum(latest - network.last_start, 0)
    rows.add(-latest, np.inf, (visits, visits, -1), (i, between, -haste), (lasts, returning, -home[lasts]))
    again = visits[network.turn > 0]  # A machine's visits must not overlap.
    row = np.arange(len(again))
    rows.add(network.service[again], np.inf, (row, again, 1), (row, again - 1, -1))
    slopes, heights = (values[network.customer].ravel() for values in tangents(problem, windows))
    visit, row = np.repeat(visits, _TANGENTS), np.arange(size * _TANGENTS)
    rows.add(heights - slopes * network.due[visit], np.inf, (row, size + visit, 1), (row, visit, -slopes))

    row_of, column_of, values = np.concatenate(rows.entries, axis=1)
    shape = (rows.count, 2 * size + len(arcs))
    matrix = sparse.csr_array((values, (row_of.astype(np.int32), column_of.astype(np.int32))), shape)
    matrix.eliminate_zeros()
    lower = np.concatenate([earliest, np.zeros(size + len(arcs))])
    upper = np.concatenate([latest, np.full(size, np.inf), np.ones(len(arcs))])
    low, high = np.concatenate(rows.bounds, axis=1)
    least = float(windows["rate"][network.customer].sum())
    units = (10.0 ** round(math.log10(ratio or 1.0)) for ratio in (problem.horizon / 200, least / max(size, 1) / 3.5))
    return Program(network, tails, heads, (lower, upper), matrix, (low, high), least, *units)


def tangents(problem: Problem, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each machine, find the slope of each tangent and its height at δ*.

    The tangents touch the curve at even steps, in the part of the window where it is convex. Elsewhere a tangent
    would cut through the curve.
    """
    slopes, heights = np.zeros((2, len(windows), _TANGENTS))
    for j in np.flatnonzero(np.isfinite(windows["age"])).tolist():
        best, wait = windows["age"][j], windows["wait"][j]
        ends = max(windows["opening"][j], 0.05 * best), min(windows["closing"][j], best + problem.horizon)
        touched = []
        for end, direction in zip(ends, (-1, 1), strict=True):
            ages = np.linspace(best, end, 100)
            bends = np.diff(sample(problem.machines, j, ages, wait)["slope"]) * direction < 0
            touched.append(ages[bends.argmax() if bends.any() else -1])
        ages = np.linspace(touched[0], touched[1], _TANGENTS)
        points = sample(problem.machines, j, ages, wait)
        slopes[j], heights[j] = points["slope"], points["rate"] + points["slope"] * (best - ages)
    return slopes, heights
