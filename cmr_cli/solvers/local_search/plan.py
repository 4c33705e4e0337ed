"""The one mutable plan, with the journal by which a move is undone.

Every visit is a node in two doubly linked rings. One ring is its route. The other is its machine's chain of visits.

Each ring is closed by a sentinel, a node that stands for both of its ends. A route's sentinel is at the depot: it
"ends" when the shift opens and "starts" when the shift closes. A chain's sentinel ends at -AGE and starts at the
horizon, so its age and cost are those of the machine at the horizon. The nodes are numbered with the chains'
sentinels first, then the routes' sentinels, and then the visits.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.jit.extensions import copy_record
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import Roads

NODE = np.dtype(
    [
        *[(name, "i8") for name in ("id", "customer")],
        *[(name, "i8") for name in ("previous", "next")],  # The links of its route.
        *[(name, "i8") for name in ("earlier", "later")],  # The links of its chain.
        ("site", "i8"),  # Where a leg to this node ends.
        ("origin", "i8"),  # Where a leg from this node begins.
        ("route", "i8"),  # -1 for an unused node, whose `next` is then the next unused one.
        *[(name, "f8") for name in ("start", "end", "age")],
        *[(name, "f8") for name in ("opening", "closing")],  # The site's opening hours around this visit.
        ("promised", "f8"),  # Its start in the old plan, if it keeps that day and technician.
        ("pull", "f8"),  # The stiffness with which it is held at that start, or 0.
        ("room", "f8"),  # For a fixed visit that fits only if its machine is young, its greatest length.
        ("leg", "f8"),  # The time on the way to the next node of its route.
        ("break_", "f8"),  # The length of the break that is taken on that leg, or 0.
        ("price", "f8"),  # The shadow price of a unit of time on that leg.
        ("cost", "f8"),  # The excess cost ρ at its age, with its penalty and any fee for a change.
        ("penalty", "f8"),  # The part that is charged for breaching the maximum interval.
        ("slope", "f8"),  # The first derivative of ρ.
        ("curvature", "f8"),  # The second derivative, raised so that Newton steps are safe.
        ("stretch", "f8"),  # How fast the service time grows with the age.
        ("saved", "i8"),  # The last move in which it was put in the journal.
        ("queued", "i8"),  # The current move, while it waits to be retimed.
        ("open", "i4"),  # Set while the visits before it are removed, so that it has no age or cost.
        ("pinned", "i4"),  # Set for a fixed visit, such as an appointment.
    ],
    align=True,
)
_SEARCH_STATE = np.dtype(
    [
        *[(name, "i8") for name in ("first_route", "first_visit", "unused", "move", "journalled", "failed")],
        *[(name, "i8") for name in ("queue_head", "queue_tail", "changed", "visits", "most_visits")],
        ("random", "u8"),
        ("sampled", "i8"),  # Set if the cycles are priced by sampling, so that their planned costs are left at 0.
        ("ruled", "i8"),  # Whether the instance has side constraints.
        # Costs are in money, summed over the horizon.
        *[(name, "f8") for name in ("cost", "best_cost", "penalty", "best_penalty", "travel_cost", "horizon")],
        # The totals before the current move.
        *[("old_cost", "f8"), ("old_penalty", "f8"), ("old_unused", "i8"), ("old_visits", "i8")],
        ("now", "f8"),  # The earliest start of any visit.
        ("since", "f8"),  # The earliest time around which a move is built.
        ("until", "f8"),  # In construction, the time up to which chains are filled.
        ("service", "f8"),  # The length of a mean visit.
        ("unit", "f8"),  # The avoidable cost of a mean visit.
        ("fairness", "f8"),  # In construction, a technician's penalty for each unit of time that they are busy.
        ("detour_cost", "f8"),  # In construction, the penalty on a unit of detour, to keep room for other visits.
        ("relief", "f8"),  # The most by which a move is expected to lower the balance penalty.
        ("padding", "f8"),  # The idle time that retiming leaves after each visit, to absorb small changes.
        ("negligible", "f8"),  # The least gain that is worth a retiming.
    ],
    align=True,
)
_MOST_HINTS = 4_000_000
QUEUE = 4096  # A power of 2.


class Plan(NamedTuple):
    nodes: np.ndarray
    state: Record
    journal: np.ndarray  # The changed nodes, as they were before this move.
    queue: np.ndarray  # A ring buffer of the visits whose routes need retiming.
    hints: np.ndarray  # For each ring and slice of time, a visit that began about then. It may be stale.
    machines: np.ndarray
    spans: np.ndarray
    roads: Roads
    fleet: Fleet


def routed_visits(routes: np.ndarray, customers: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Put visits in the form that :func:`link` takes. The evaluator's visits and a plan's nodes have it already."""
    return np.rec.fromarrays([routes, customers, starts], [("route", "i8"), ("customer", "i8"), ("start", "f8")])


def link(problem: Problem, given: np.ndarray, spare: int = 0) -> Plan:
    """Link visits into rings, in the order of their starts. Their legs, ends and costs are not worked out yet."""
    machines, routes = problem.machines, problem.fleet.routes
    given = given[given["start"].argsort(kind="stable")]
    first_route, first_visit = len(machines), len(machines) + len(routes)
    used = first_visit + len(given)
    nodes = np.zeros(used + spare + 1, NODE)
    nodes["id"], nodes["route"] = np.arange(len(nodes)), -1
    nodes["opening"], nodes["closing"], nodes["room"] = -np.inf, np.inf, np.inf
    nodes["next"][used:] = [*range(used + 1, len(nodes)), -1]
    chains, depots, visits = nodes[:first_route], nodes[first_route:first_visit], nodes[first_visit:used]
    chains["customer"], chains["start"], chains["end"] = chains["id"], problem.horizon, -machines["age"]
    depots["route"], depots["site"], depots["origin"] = np.arange(len(routes)), routes["depot"], routes["origin"]
    depots["start"], depots["end"] = routes["closing"], routes["opening"]
    for name in ("customer", "route", "start"):
        visits[name] = given[name]
    visits["site"] = visits["origin"] = machines["site"][given["customer"]]
    _close_rings(nodes, np.arange(first_route, used), "route", "previous", "next")
    _close_rings(nodes, np.concatenate([chains["id"], visits["id"]]), "customer", "earlier", "later")

    longest = max(np.bincount(given[name], minlength=1).max() for name in ("customer", "route"))
    if spare:
        longest = max(longest, int(problem.expected_visits.max()), int(problem.expected_visits.sum()) // len(routes))
    slices = int(np.clip(min(longest // 4, _MOST_HINTS // first_visit), 1, None))
    hints, moments = np.zeros((first_visit, slices), np.int32), given["start"] * (slices / problem.horizon)
    for rings in (given["customer"], first_route + given["route"]):
        hints[rings, moments.clip(0, slices - 1).astype(int)] = visits["id"]

    state = np.zeros(1, _SEARCH_STATE)[0]
    state["first_route"], state["first_visit"], state["unused"], state["move"] = first_route, first_visit, used, 1
    state["travel_cost"], state["horizon"], state["now"] = problem.instance.travel_cost, problem.horizon, problem.now
    state["visits"] = state["most_visits"] = len(given)
    state["ruled"], state["since"] = problem.ruled, problem.now
    journal, queue = np.zeros(len(nodes), NODE), np.zeros(QUEUE, np.int64)
    return Plan(nodes, state, journal, queue, hints, machines, problem.spans, problem.roads, problem.fleet)


def visits_in(nodes: np.ndarray, state: Record) -> np.ndarray:
    """The nodes of the visits that are in use."""
    visits = nodes[state["first_visit"] :]
    return visits[visits["route"] >= 0]


def _close_rings(nodes: np.ndarray, members: np.ndarray, ring: str, backward: str, forward: str) -> None:
    """Link the ``members`` that share a ``ring`` field, in the order given."""
    members = members[nodes[ring][members].argsort(kind="stable")]
    firsts = np.flatnonzero(np.diff(nodes[ring][members], prepend=-1))
    following = np.roll(members, -1)
    following[np.roll(firsts, -1) - 1] = members[firsts]
    nodes[forward][members], nodes[backward][following] = following, members


@inlined
def is_visit(plan: Plan, index: int) -> bool:
    return index >= plan.state.first_visit


@inlined
def is_fixed(plan: Plan, node: Record) -> bool:
    """Whether a node's time cannot change: it is a fixed visit or a sentinel."""
    return node.pinned != 0 or node.id < plan.state.first_visit


@inlined
def visited_before(plan: Plan, node: Record) -> float:
    """The start of the visit before a node in its chain, or minus infinity."""
    return plan.nodes[node.earlier].start if is_visit(plan, node.earlier) else -np.inf


@inlined
def edit(plan: Plan, index: int) -> Record:
    """Return a node for changing, once its old state is in the journal."""
    node, state = plan.nodes[index], plan.state
    if node.saved != state.move:
        copy_record(plan.journal[state.journalled], node)
        state.journalled += 1
        node.saved = state.move
    return node


@inlined
def enqueue(plan: Plan, node: Record) -> None:
    """Queue a node, so that its route is retimed around it."""
    state = plan.state
    if node.queued != state.move and node.route >= 0:
        node.queued = state.move
        plan.queue[state.queue_tail % QUEUE] = node.id
        state.queue_tail += 1
        if state.queue_tail - state.queue_head >= QUEUE:
            state.failed = 1


@helper
def undo(plan: Plan) -> None:
    """Restore the journalled nodes and the totals to their state before this move."""
    state = plan.state
    for position in range(state.journalled):
        copy_record(plan.nodes[plan.journal[position].id], plan.journal[position])
    state.cost, state.penalty = state.old_cost, state.old_penalty
    state.unused, state.visits = state.old_unused, state.old_visits


@helper
def next_move(plan: Plan) -> None:
    """Begin a move, with an empty journal and queue."""
    state = plan.state
    state.move += 1
    state.journalled = state.queue_head = state.queue_tail = state.failed = 0
    state.old_cost, state.old_penalty = state.cost, state.penalty
    state.old_unused, state.old_visits = state.unused, state.visits


@helper
def node_before(plan: Plan, sentinel: int, time: float) -> int:
    """Find the last visit of a chain or a route that starts before a time, or else its sentinel.

    A hint leads there in a few steps, however long the ring is.
    """
    nodes, is_chain, index = plan.nodes, sentinel < plan.state.first_route, sentinel
    slices = plan.hints.shape[1]
    moment = int(min(max(time * slices / plan.state.horizon, 0.0), slices - 1.0))
    for earlier in range(moment, max(moment - 60, 0), -1):
        hint = nodes[plan.hints[sentinel, earlier]]
        ring = hint.customer if is_chain else hint.route + plan.state.first_route
        if hint.route >= 0 and is_visit(plan, hint.id) and ring == sentinel:
            index = hint.id
            break
    while index != sentinel and nodes[index].start >= time:
        index = nodes[index].earlier if is_chain else nodes[index].previous
    while True:
        following = nodes[index].later if is_chain else nodes[index].next
        if following == sentinel or nodes[following].start >= time:
            break
        index = following
    if index != sentinel:
        plan.hints[sentinel, moment] = index
    return index
