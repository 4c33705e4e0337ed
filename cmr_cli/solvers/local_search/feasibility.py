"""Restore feasibility, for a whole schedule under the true service times, or by push forward after a move.

Both shift the starts as little as they can. Unlike ``start_times``, neither needs the derivatives of the cost.
"""

import numpy as np

from cmr_cli.evaluation.schedule import STOP
from cmr_cli.jit import Record, helper, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.cost_curves import service_between
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import MARGIN, ROUNDING
from cmr_cli.solvers.local_search.edits import move_start, refresh, remove_visit
from cmr_cli.solvers.local_search.plan import Plan, edit, enqueue, is_fixed, is_visit, link, visits_in
from cmr_cli.solvers.local_search.route import (
    earliest_start,
    latest_end,
    look_up_all,
    next_to_time,
    place_breaks,
    slack_after,
    window,
)

_SWEEPS = 60
_CAREFUL_ROUNDS = 30  # With side constraints, so many rounds drop only one visit from each route.
_MOST_PULLED, _MOST_STEPS = 4, 256


# A whole schedule


def restore_feasibility(problem: Problem, visits: np.ndarray) -> np.ndarray:
    """Make a feasible schedule of visits that have a route, a customer and a start. It keeps their order.

    A visit starts later if its technician or its machine is not free, and earlier if its route would end too late or
    its site would close. Visits that cannot be fitted in are dropped. A fixed visit is never moved or dropped, so
    where there are any, the caller must check the result.
    """
    plan = link(problem, visits)
    _restore(plan, plan.nodes["start"].copy(), np.zeros(len(plan.nodes)), np.zeros(len(plan.fleet.routes), np.int64))
    kept = visits_in(plan.nodes, plan.state)
    schedule = np.zeros(len(kept), STOP)
    schedule["technician"] = problem.fleet.routes["technician"][kept["route"]]
    schedule["customer"], schedule["start"] = kept["customer"], kept["start"]
    return schedule


def schedule_in(problem: Problem, nodes: np.ndarray, state: Record) -> np.ndarray:
    """Make a feasible schedule of a plan's nodes. Visits that start at one instant keep their order in the route."""
    visits = visits_in(nodes, state)
    before = visits["previous"]
    tied = visits[(before >= state["first_visit"]) & (nodes["start"][before] == visits["start"])]
    ranks = np.zeros(len(nodes), np.int64)
    while (ranks[tied["id"]] <= ranks[tied["previous"]]).any():
        ranks[tied["id"]] = ranks[tied["previous"]] + 1
    return restore_feasibility(problem, visits[ranks[visits["id"]].argsort(kind="stable")] if len(tied) else visits)


@helper
def _blame(plan: Plan, culprits: np.ndarray, route: int, index: int) -> None:
    """Record the visit that causes a route's first violation, unless it is fixed."""
    if culprits[route] < 0 and is_visit(plan, index) and not plan.nodes[index].pinned:
        culprits[route] = index


@helper
def _push_later(plan: Plan, services: np.ndarray, culprits: np.ndarray) -> bool:
    """Forward pass: delay each visit to its earliest feasible start. Return whether any route has a culprit."""
    nodes, state, slack, faulty = plan.nodes, plan.state, ROUNDING * plan.state.horizon, False
    for route in range(len(culprits)):
        culprits[route] = -1
    for index in range(state.first_visit, len(nodes)):
        node = nodes[index]
        if node.route < 0:
            continue
        renewed = nodes[node.earlier].end
        if not node.pinned:
            node.start = max(node.start, max(earliest_start(plan, node), renewed))
        elif slack_after(plan, nodes[node.previous]) < -slack:
            _blame(plan, culprits, node.route, node.previous)
        elif renewed > node.start + slack:
            _blame(plan, culprits, node.route, node.earlier)
        services[index] = service_between(plan.machines[node.customer], renewed, node.start)
        node.end = node.start + services[index]
        if node.end > (window(plan, node)[1] if is_visit(plan, node.next) else latest_end(plan, node)) + slack:
            _blame(plan, culprits, node.route, index)
        faulty |= culprits[node.route] >= 0
    return faulty


@helper
def _pull_earlier(plan: Plan, services: np.ndarray) -> None:
    """Backward pass: advance each visit that is past its latest feasible start."""
    for index in range(len(plan.nodes) - 1, plan.state.first_visit - 1, -1):
        node = plan.nodes[index]
        if node.route >= 0 and not node.pinned:
            needed = plan.nodes[node.later].start if is_visit(plan, node.later) else np.inf
            node.start = min(node.start, min(latest_end(plan, node), needed) - services[index])


@kernel
def _restore(plan: Plan, wanted: np.ndarray, services: np.ndarray, culprits: np.ndarray) -> None:
    """Alternate forward and backward passes, since the service times change with the starts.

    If violations remain, drop their culprits and begin again.
    """
    plan = by_reference(plan)
    nodes, state, rounds = plan.nodes, plan.state, 0
    look_up_all(plan)
    while True:
        for index in range(state.first_visit, len(nodes) if state.ruled else 0):  # A break is placed by these ends.
            node = nodes[index]
            node.end = node.start + service_between(plan.machines[node.customer], nodes[node.earlier].end, node.start)
        place_breaks(plan)
        for sweep in range(_SWEEPS):
            if sweep > 0:
                _pull_earlier(plan, services)
            if not _push_later(plan, services, culprits):
                return
        rounds += 1
        in_bulk = not state.ruled or rounds > _CAREFUL_ROUNDS
        for index in range(state.first_visit, len(nodes)):
            node = nodes[index]
            # Dropping many at once keeps this quick. But one that waits for its site can make all the others late.
            if node.route >= 0 and in_bulk and not node.pinned and node.start > plan.fleet.routes[node.route].closing:
                remove_visit(plan, index)
            node.start = wanted[index]
        for index in culprits:
            if index >= 0 and nodes[index].route >= 0:
                remove_visit(plan, index)


# After a move


@helper
def pull_before(plan: Plan, index: int) -> None:
    """Start the visits before this one earlier, as far as it needs. The caller must refresh them."""
    for _ in range(_MOST_PULLED):
        previous = plan.nodes[plan.nodes[index].previous]
        if is_fixed(plan, previous) or slack_after(plan, previous) >= 0.0:
            return
        index = previous.id
        move_start(plan, index, previous.start + slack_after(plan, previous))


@helper
def _fit(plan: Plan, node: Record) -> bool:
    """Move a visit behind the one before it and into its window, if that can be done."""
    state, renewed, rounding = plan.state, plan.nodes[node.earlier].end, ROUNDING * plan.state.horizon
    oldest = renewed + plan.machines[node.customer].max_age - MARGIN * state.horizon
    for _ in range(2):  # Its length changes with its start.
        deadline = latest_end(plan, node) if is_fixed(plan, plan.nodes[node.next]) else window(plan, node)[1]
        start = min(node.start + min(deadline - node.end, 0.0), oldest)
        start = max(start, max(earliest_start(plan, node), renewed))
        if abs(start - node.start) > rounding:
            edit(plan, node.id).start = start
            refresh(plan, node.id)
        if node.end <= deadline + rounding:
            return True
    return False


@helper
def push_forward(plan: Plan) -> bool:
    """Make each queued visit feasible, and push forward those that it then overlaps. Return False if that fails."""
    state, rounding = plan.state, ROUNDING * plan.state.horizon
    for _ in range(_MOST_STEPS):
        index = next_to_time(plan)
        if index < 0:
            return not state.failed
        node = plan.nodes[index]
        if not is_fixed(plan, node):
            state.failed |= not _fit(plan, node)
            node.queued = 0
        elif node.pinned:
            state.failed |= node.start < window(plan, node)[0] - rounding or node.end > window(plan, node)[1] + rounding
            if slack_after(plan, plan.nodes[node.previous]) < -rounding:
                enqueue(plan, plan.nodes[node.previous])
        if node.next != index and slack_after(plan, node) < -rounding:
            state.failed |= is_fixed(plan, plan.nodes[node.next])
            enqueue(plan, plan.nodes[node.next])
    return False
