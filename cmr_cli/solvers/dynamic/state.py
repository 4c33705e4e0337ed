"""What Phase II knows while it builds a plan, and the queue of visits that are due."""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import helper
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import flat_map

# The end of a route so far: the paper's node i.
ROUTE_END = np.dtype(
    [
        ("site", "i8"),
        ("free", "f8"),  # when the technician can leave
        ("soonest_free", "f8"),  # no use of the slack frees them earlier
        ("slack", "f8"),  # Eq. 9
        ("visit", "i8"),  # its place in the schedule, or -1 at the depot
        ("customer", "i8"),
        ("start", "f8"),
        ("renewed", "f8"),  # when its machine's age was last 0
        ("age", "f8"),
        ("rate", "f8"),  # its customer's curve at that age
    ],
    align=True,
)
# Where on the ``flat_map`` a route ends, and when: small enough for a large fleet to stay in the processor's cache.
SPOT = np.dtype([("x", "f8"), ("y", "f8"), ("free", "f8")], align=True)
CUSTOMER = np.dtype(
    [
        ("renewed", "f8"),  # the expected end of the last visit (Eq. 11)
        ("way_home", "f8"),
        ("x", "f8"),
        ("y", "f8"),
        ("route", "i8"),  # of the last visit, or -1
        ("abandoned", "i8"),  # nobody could serve a due visit and return
    ],
    align=True,
)


class State(NamedTuple):
    machines: np.ndarray
    windows: np.ndarray
    customers: np.ndarray  # CUSTOMER
    ends: np.ndarray  # ROUTE_END, one per route
    spots: np.ndarray  # SPOT, one per route
    workload: np.ndarray  # each technician's cumulative cost (Eq. 10)
    due: np.ndarray  # a tournament tree: leaves hold each customer's due time, parents the earlier child's
    horizon: float


def empty_state(problem: Problem, windows: np.ndarray) -> State:
    count, routes = len(problem.machines), problem.fleet.routes
    customers = np.zeros(count, CUSTOMER)
    customers["renewed"], customers["way_home"], customers["route"] = -problem.machines["age"], problem.way_home, -1
    ends, spots, places = np.zeros(len(routes), ROUTE_END), np.zeros(len(routes), SPOT), flat_map(problem.roads)
    customers["x"], customers["y"] = places[problem.machines["site"]].T
    spots["x"], spots["y"] = places[routes["depot"]].T
    ends["site"], ends["visit"], ends["customer"] = routes["depot"], -1, -1
    ends["free"] = ends["soonest_free"] = spots["free"] = routes["opening"]
    due = np.full(2 << (count - 1).bit_length(), np.inf)
    workload = np.zeros(len(problem.instance.technicians))
    return State(problem.machines, windows, customers, ends, spots, workload, due, problem.horizon)


@helper
def set_due(due: np.ndarray, customer: int, time: float) -> None:
    node = len(due) // 2 + customer
    due[node] = time
    while node > 1:
        node //= 2
        left, right = due[2 * node], due[2 * node + 1]
        due[node] = left if left <= right else right


@helper
def first_due(due: np.ndarray) -> int:
    """The customer due first, at time ``due[1]``; the first listed if several are."""
    node = 1
    while node < len(due) // 2:
        node = 2 * node if due[2 * node] <= due[2 * node + 1] else 2 * node + 1
    return node - len(due) // 2
