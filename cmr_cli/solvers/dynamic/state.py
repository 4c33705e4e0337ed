"""What Phase II knows while it builds a plan, and the queue of visits that are due."""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import helper
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import flat_map

# This describes the end of a route so far, which the paper calls node i.
ROUTE_END = np.dtype(
    [
        ("site", "i8"),
        ("free", "f8"),  # The technician can leave at this time.
        ("soonest_free", "f8"),  # No use of the slack frees them earlier than this.
        ("slack", "f8"),  # Eq. 9
        ("visit", "i8"),  # This is the visit's place in the schedule, or -1 at the depot.
        ("customer", "i8"),
        ("start", "f8"),
        ("renewed", "f8"),  # Its machine's age was last 0 at this time.
        ("age", "f8"),
        ("rate", "f8"),  # This is its cost rate at that age.
    ],
    align=True,
)
# This says where on the ``flat_map`` a route ends, and when. It is kept small, so that a large fleet stays in the
# processor's cache.
SPOT = np.dtype([("x", "f8"), ("y", "f8"), ("free", "f8")], align=True)
CUSTOMER = np.dtype(
    [
        ("renewed", "f8"),  # This is the expected end of its last visit (Eq. 11).
        ("way_home", "f8"),
        ("x", "f8"),
        ("y", "f8"),
        ("route", "i8"),  # This is the route of its last visit, or -1.
        ("abandoned", "i8"),  # This is set once nobody could make a due visit and return in time.
    ],
    align=True,
)


class State(NamedTuple):
    machines: np.ndarray
    windows: np.ndarray
    customers: np.ndarray  # CUSTOMER
    ends: np.ndarray  # ROUTE_END, one per route
    spots: np.ndarray  # SPOT, one per route
    workload: np.ndarray  # This is each technician's cumulative cost (Eq. 10).
    # This is a tournament tree. Each leaf holds a customer's due time, and each parent its earlier child's.
    due: np.ndarray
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
    """Find the customer who is due first, at the time ``due[1]``. Of several, the first listed wins."""
    node = 1
    while node < len(due) // 2:
        node = 2 * node if due[2 * node] <= due[2 * node + 1] else 2 * node + 1
    return node - len(due) // 2
