"""Move the starts of some visits just enough to make a feasible schedule under the true service times."""

import numpy as np

from cmr_cli.evaluation.schedule import STOP
from cmr_cli.jit import Record, helper, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.cost_curves import service_between
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import ROUNDING
from cmr_cli.solvers.local_search.edits import remove_visit
from cmr_cli.solvers.local_search.plan import Plan, is_visit, link, visits_in
from cmr_cli.solvers.local_search.route import arrange_all, earliest_start, latest_end, look_up_all, slack_after, window

_SWEEPS = 60
_CAREFUL_ROUNDS = 30  # Under the rules, so many rounds drop only one visit from each route.


def repair(problem: Problem, visits: np.ndarray) -> np.ndarray:
    """Make a feasible schedule of visits that have a route, a customer and a start. It keeps their order.

    A visit starts later if its technician or its machine is not free, and earlier if its route would end too late or
    its site would close. Visits that cannot be fitted in are dropped. An appointment is never moved or dropped, so
    where there are any, the caller must check the result.
    """
    plan = link(problem, visits)
    _repair(plan, plan.nodes["start"].copy(), np.zeros(len(plan.nodes)), np.zeros(len(plan.fleet.routes), np.int64))
    kept = visits_in(plan.nodes, plan.book)
    schedule = np.zeros(len(kept), STOP)
    schedule["technician"] = problem.fleet.routes["technician"][kept["route"]]
    schedule["customer"], schedule["start"] = kept["customer"], kept["start"]
    return schedule


def schedule_in(problem: Problem, nodes: np.ndarray, book: Record) -> np.ndarray:
    """Make a feasible schedule of a plan's nodes. Visits that start at one instant keep their order in the route."""
    visits = visits_in(nodes, book)
    before = visits["previous"]
    tied = visits[(before >= book["first_visit"]) & (nodes["start"][before] == visits["start"])]
    ranks = np.zeros(len(nodes), np.int64)
    while (ranks[tied["id"]] <= ranks[tied["previous"]]).any():
        ranks[tied["id"]] = ranks[tied["previous"]] + 1
    return repair(problem, visits[ranks[visits["id"]].argsort(kind="stable")] if len(tied) else visits)


@helper
def _blame(plan: Plan, culprits: np.ndarray, route: int, index: int) -> None:
    """Note the visit that is to blame for a route's first fault."""
    if culprits[route] < 0 and is_visit(plan, index) and not plan.nodes[index].pinned:
        culprits[route] = index


@helper
def _push_later(plan: Plan, services: np.ndarray, culprits: np.ndarray) -> bool:
    """Start each visit no earlier than it can. Return whether any route has a culprit."""
    nodes, book, slack, faulty = plan.nodes, plan.book, ROUNDING * plan.book.horizon, False
    for route in range(len(culprits)):
        culprits[route] = -1
    for index in range(book.first_visit, len(nodes)):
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
    for index in range(len(plan.nodes) - 1, plan.book.first_visit - 1, -1):
        node = plan.nodes[index]
        if node.route >= 0 and not node.pinned:
            needed = plan.nodes[node.later].start if is_visit(plan, node.later) else np.inf
            node.start = min(node.start, min(latest_end(plan, node), needed) - services[index])


@kernel
def _repair(plan: Plan, wanted: np.ndarray, services: np.ndarray, culprits: np.ndarray) -> None:
    """Push starts later and pull them earlier in turn, since the service times change with them.

    If faults remain, drop their culprits and begin again.
    """
    plan = by_reference(plan)
    nodes, book, rounds = plan.nodes, plan.book, 0
    look_up_all(plan)
    while True:
        for index in range(book.first_visit, len(nodes) if book.ruled else 0):  # A break is placed by these ends.
            node = nodes[index]
            node.end = node.start + service_between(plan.machines[node.customer], nodes[node.earlier].end, node.start)
        arrange_all(plan)
        for sweep in range(_SWEEPS):
            if sweep > 0:
                _pull_earlier(plan, services)
            if not _push_later(plan, services, culprits):
                return
        rounds += 1
        in_bulk = not book.ruled or rounds > _CAREFUL_ROUNDS
        for index in range(book.first_visit, len(nodes)):
            node = nodes[index]
            # Dropping many at once keeps this quick. But one that waits for its site can make all the others late.
            if node.route >= 0 and in_bulk and not node.pinned and node.start > plan.fleet.routes[node.route].closing:
                remove_visit(plan, index)
            node.start = wanted[index]
        for index in culprits:
            if index >= 0 and nodes[index].route >= 0:
                remove_visit(plan, index)
