"""The state of Phase II, with the priority queue of due visits."""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper
from cmr_cli.model.problem import Problem

# The end of a route so far, which the paper calls node i.
ROUTE_END = np.dtype(
    [
        ("site", "i8"),
        ("free", "f8"),  # The technician can leave at this time.
        ("soonest_free", "f8"),  # No use of the slack frees them earlier than this.
        ("slack", "f8"),  # Eq. 9
        ("visit", "i8"),  # The visit's place in the schedule, or -1 at the depot.
        ("customer", "i8"),
        ("start", "f8"),
        ("renewed", "f8"),  # Its machine's age was last 0 at this time.
        ("age", "f8"),
        ("rate", "f8"),  # Its cost rate at that age.
    ],
    align=True,
)
CUSTOMER = np.dtype(
    [
        ("renewed", "f8"),  # The expected end of its last visit (Eq. 11).
        ("way_home", "f8"),
        ("route", "i8"),  # The route of its last visit, or -1.
        ("abandoned", "i8"),  # Set once nobody could make a due visit and return in time.
    ],
    align=True,
)

# The latest start by which the visit that is due could end by a deadline. Technicians with the same hours share it.
MEMO = np.dtype([("deadline", "f8"), ("start", "f8")], align=True)


class State(NamedTuple):
    machines: np.ndarray
    windows: np.ndarray
    customers: np.ndarray  # There is a CUSTOMER for each machine.
    ends: np.ndarray  # There is a ROUTE_END for each route.
    workload: np.ndarray  # Each technician's cumulative cost (Eq. 10).
    # A tournament tree. Each leaf holds a customer's due time, and each parent its earlier child's.
    due: np.ndarray
    memo: Record
    horizon: float


def empty_state(problem: Problem) -> State:
    """Allocate the state. It is filled in by :func:`reset`, so that every round can use it again."""
    count = len(problem.machines)
    customers, ends = np.zeros(count, CUSTOMER), np.zeros(len(problem.fleet.routes), ROUTE_END)
    customers["way_home"] = problem.way_home
    due, workload = np.full(2 << (count - 1).bit_length(), np.inf), np.zeros(len(problem.instance.technicians))
    return State(problem.machines, problem.exact, customers, ends, workload, due, np.zeros(1, MEMO)[0], problem.horizon)


@helper
def reset(state: State, routes: np.ndarray) -> None:
    for j in range(len(state.customers)):
        customer = state.customers[j]
        customer.renewed, customer.route, customer.abandoned = -state.machines[j].age, -1, 0
    for index in range(len(routes)):
        last = state.ends[index]
        last.site, last.visit, last.customer, last.slack = routes[index].depot, -1, -1, 0.0
        last.free = last.soonest_free = routes[index].opening
    for technician in range(len(state.workload)):
        state.workload[technician] = 0.0


@helper
def set_due(due: np.ndarray, customer: int, time: float) -> None:
    node = len(due) // 2 + customer
    due[node] = time
    while node > 1:
        node //= 2
        left, right = due[2 * node], due[2 * node + 1]
        due[node] = left if left <= right else right


@helper
def first_window(due: np.ndarray) -> int:
    """Find the customer who is due first, at the time ``due[1]``. Of several, the first listed wins."""
    node = 1
    while node < len(due) // 2:
        node = 2 * node if due[2 * node] <= due[2 * node + 1] else 2 * node + 1
    return node - len(due) // 2
