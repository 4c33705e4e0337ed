"""The search's lookup tables and scratch arrays, and the selection of nodes, times and technicians for a move."""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import helper
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.fleet import route_at
from cmr_cli.model.problem import Problem
from cmr_cli.model.rng import below, uniform
from cmr_cli.model.travel import nearest_sites
from cmr_cli.solvers.local_search import tuning
from cmr_cli.solvers.local_search.balance import NO_CREW
from cmr_cli.solvers.local_search.plan import Plan, node_before
from cmr_cli.solvers.local_search.start_times import empty_steps
from cmr_cli.solvers.local_search.tuning import MOST_RUINED, MOST_TECHNICIANS, NEIGHBOURS

MOST_SLOTS = 256
TABLE_STEPS = 32  # A machine's table has so many ages in one best cycle.
_TABLE_CYCLES = 3

_SLOT = np.dtype(
    [
        # A slot is a slice of time. The first fields describe the cheapest insertion that starts within it.
        ("after", "i8"),  # The visit follows this node of a route.
        *[(name, "f8") for name in ("start", "cost")],
        ("rank", "f8"),  # That cost, with the cycle's if this is likely to be the first visit.
        ("price", "f8"),  # Each unit of service time beyond the assumed length costs this.
        ("longest", "f8"),  # No longer service fits at all.
        # The rest are the shortest-path label: the cheapest chain that ends with that visit.
        ("source", "i8"),
        *[(name, "f8") for name in ("total", "end")],
    ],
    align=True,
)


class Workspace(NamedTuple):
    served: np.ndarray  # The customers whose upkeep pays or is required.
    neighbours: np.ndarray  # Each customer's row lists the nearest ones.
    ages: np.ndarray  # The age at which each customer is best visited, within its limit.
    cycles: np.ndarray  # The length of each customer's best cycle, δ° + u(δ°), within its limit.
    table: np.ndarray  # For each customer and step of age, this holds the excess cost and the service time.
    crowding: np.ndarray  # In construction, the penalty for giving each technician another visit.
    crew: np.ndarray  # Each technician's load and band. It is empty unless the loads are being balanced.
    slots: np.ndarray
    steps: np.ndarray
    opened: np.ndarray  # The nodes that this move left open.
    technicians: np.ndarray  # The candidates for the chain that is being rebuilt.


def workspace_of(problem: Problem) -> Workspace:
    cycles = problem.due["age"] + problem.due["service"]
    served = np.flatnonzero(np.isfinite(cycles))
    table = np.zeros((len(cycles), TABLE_STEPS * _TABLE_CYCLES + 1, 2))
    for some in np.array_split(served[:, None], len(served) // 1000 + 1):
        ages = cycles[some] * np.arange(table.shape[1]) / TABLE_STEPS
        samples = sample(problem.machines, some, ages)
        table[some[:, 0]] = np.stack([samples["excess"], samples["service"]], axis=-1)
    neighbours, crowding = (
        nearest_sites(problem.roads, problem.machines["site"], NEIGHBOURS + 1),
        np.zeros(len(problem.instance.technicians)),
    )
    return Workspace(served, neighbours, problem.due["age"].copy(), cycles, table, crowding, NO_CREW, *_scratch())


def own_copy(workspace: Workspace) -> Workspace:
    """The same tables with other scratch arrays, for another thread."""
    return Workspace(*workspace[:7], *_scratch())


def _scratch() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    opened, technicians = np.zeros(MOST_RUINED, np.int64), np.zeros(MOST_TECHNICIANS, np.int64)
    return np.zeros(MOST_SLOTS, _SLOT), empty_steps(), opened, technicians


@helper
def chain_node_at(plan: Plan, customer: int, time: float) -> int:
    """The customer's visit nearest to a time, or the chain's sentinel if it has none."""
    index = node_before(plan, customer, time)
    later = plan.nodes[index].later
    if index == customer or (later != customer and plan.nodes[index].start + plan.nodes[later].start <= 2.0 * time):
        return later
    return index


@helper
def route_node_at(plan: Plan, technician: int, time: float) -> int:
    """The technician's last visit that starts before a time in its shift, or that route's sentinel."""
    return node_before(plan, plan.state.first_route + route_at(plan.fleet, technician, time), time)


@helper
def node_near(plan: Plan, technician: int, time: float) -> int:
    """The same as :func:`route_node_at`, but a time between two shifts stands for the nearer one."""
    fleet, route = plan.fleet, route_at(plan.fleet, technician, time)
    if route + 1 < fleet.first_route[technician + 1]:
        route += 2.0 * time > fleet.routes[route].closing + fleet.routes[route + 1].opening
    return node_before(plan, plan.state.first_route + route, time)


@helper
def any_visit(plan: Plan) -> int:
    """Pick a visit at random, or return -1 if none is found soon. Spare nodes are used from the first on."""
    state = plan.state
    for _ in range(20):
        index = state.first_visit + below(state, state.most_visits)
        if plan.nodes[index].route >= 0:
            return index
    return -1


@helper
def may_serve(plan: Plan, route: int, index: int) -> bool:
    """Whether a visit may be moved to this route."""
    node, technician = plan.nodes[index], plan.fleet.routes[route].technician
    return not node.pinned and plan.fleet.qualified[plan.machines[node.customer].skill, technician]


@helper
def any_time(plan: Plan) -> float:
    return plan.state.since + uniform(plan.state) * (plan.state.horizon - plan.state.since)


@helper
def pick_node(plan: Plan, workspace: Workspace) -> int:
    """Pick the node of a chain that seeds a move, by tournament selection on cost."""
    state, chosen, highest = plan.state, -1, -1.0
    for _ in range(1 + below(state, tuning.TOURNAMENT)):
        index = chain_node_at(plan, workspace.served[below(state, len(workspace.served))], any_time(plan))
        cost = plan.nodes[index].cost + plan.nodes[plan.nodes[index].later].cost
        if cost > highest:
            chosen, highest = index, cost
    return chosen


@helper
def choose_technicians(plan: Plan, workspace: Workspace, customer: int) -> int:
    """List the technicians to consider, and return their number.

    In a small fleet that is everyone. In a large one it is those who pass nearby, and a few more.
    """
    fleet, chosen, state = plan.fleet, workspace.technicians, plan.state
    qualified, count = fleet.qualified[plan.machines[customer].skill], 0
    if len(qualified) <= len(chosen):
        for technician in range(len(qualified)):
            chosen[count] = technician
            count += qualified[technician]
        return count
    for attempt in range(2 * len(chosen)):
        # First come the routes in which this move has just made room.
        route = plan.journal[attempt].route if attempt < min(state.journalled, len(chosen) // 2) else -1
        if route < 0 and attempt % 4:
            node = plan.nodes[workspace.neighbours[customer, below(state, workspace.neighbours.shape[1])]]
            for _ in range(1 + below(state, 4)):
                node = plan.nodes[node.later]
            route = node.route
        technician = fleet.routes[route].technician if route >= 0 else below(state, len(qualified))
        while route < 0 and not qualified[technician]:  # Few may have the skill.
            technician = (technician + 1) % len(qualified)
        fresh = qualified[technician] and count < len(chosen)
        for position in range(count):
            fresh &= chosen[position] != technician
        if fresh:
            chosen[count] = technician
            count += 1
    return count
