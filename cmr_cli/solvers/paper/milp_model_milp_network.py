"""The visits that the program must route, their hard windows, and the arcs that those allow."""

from dataclasses import dataclass

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import trip_times

Routes = list[list[int]]  # Each list holds one technician's visits, in order.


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
    first_due = np.maximum(windows["age"] - machines["age"], 0.0)
    room = horizon - problem.way_home - windows["service"] - first_due
    cycle = np.maximum(windows["age"] + windows["service"], 1e-200)
    served = np.flatnonzero(room >= 0)
    counts = 1 + np.minimum(room[served] // cycle[served], limits.VISITS).astype(int)
    if counts.sum() > limits.MILP_VISITS:
        cause = f"there are more visits than the milp method's limit of {limits.MILP_VISITS:,}"
        raise InputError(cause, problem.instance.source, "Use --method search.")
    customer = np.repeat(served, counts)
    turn = np.arange(len(customer)) - np.repeat(np.cumsum(counts) - counts, counts)
    window, sites = windows[customer], machines["site"][customer]
    due, service = first_due[customer] + turn * cycle[customer], window["service"]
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
    """Build a first solution by giving each visit in turn to whoever is least late. This may fail."""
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
