"""The plan that the search edits.

Every visit is a node in two doubly linked rings. One ring is its route. The other is its machine's chain of visits.

Each ring is closed by a sentinel, a node that stands for both of its ends. A route's sentinel is at the depot: it
"ends" when the shift opens and "starts" when the shift closes. A chain's sentinel ends at -AGE and starts at the
horizon, so its age and cost are those of the machine at the horizon. The nodes are numbered with the chains'
sentinels first, then the routes' sentinels, and then the visits.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import Roads, trip_times

NODE = np.dtype(
    [
        # The first two link its route, and the others its chain.
        *[(name, "i8") for name in ("previous", "next", "earlier", "later")],
        *[(name, "i8") for name in ("id", "customer")],
        ("site", "i8"),  # A trip to this node ends here.
        ("origin", "i8"),  # A trip from this node begins here.
        ("route", "i8"),  # The route is -1 for an unused node, whose `next` is then the next unused one.
        *[(name, "f8") for name in ("start", "end", "age")],
        ("trip", "f8"),  # This is the trip to the next node of its route.
        ("price", "f8"),  # A unit of time lost on that trip would cost this much.
        ("cost", "f8"),  # This is the excess cost ρ at its age, with its penalty and any fee for a change.
        ("penalty", "f8"),  # This is the part that is charged for breaching the maximum interval.
        ("slope", "f8"),  # This is the first derivative of ρ.
        ("bend", "f8"),  # This is the second derivative, raised so that Newton steps are safe.
        ("stretch", "f8"),  # The service time grows this fast with the age.
        ("saved", "i8"),  # It was last put in the journal in this move.
        ("queued", "i8"),  # It waits to be retimed if this is the current move.
        ("open", "i4"),  # If set, the visits before it have been removed, so it has no age or cost for now.
        ("pinned", "i4"),  # It keeps an appointment, so it never moves.
    ],
    align=True,
)
BOOK = np.dtype(
    [
        *[(name, "i8") for name in ("first_route", "first_visit", "unused", "move", "journalled", "failed")],
        *[(name, "i8") for name in ("queue_head", "queue_tail", "changed", "visits")],
        ("random", "u8"),
        ("ruled", "i8"),  # The rules of :mod:`cmr_cli.model.rules` are looked up only if this is set.
        # Costs are in money, summed over the horizon.
        *[(name, "f8") for name in ("cost", "best_cost", "penalty", "best_penalty", "travel_cost", "horizon")],
        ("now", "f8"),  # No visit starts before this time.
        ("since", "f8"),  # Moves are built around times from this one to the horizon.
        ("padding", "f8"),  # Retiming leaves this much idle time after each visit, to absorb small changes.
        ("negligible", "f8"),  # A gain below this is not worth a retiming.
        ("detour_cost", "f8"),  # A unit of time spent on a detour is charged at most this.
    ],
    align=True,
)
_MOST_HINTS = 4_000_000
QUEUE = 4096  # This must be a power of 2.


class Plan(NamedTuple):
    nodes: np.ndarray
    machines: np.ndarray
    book: Record
    journal: np.ndarray  # This holds the changed nodes as they were before this move.
    queue: np.ndarray  # This is a ring buffer of the visits whose routes need retiming.
    roads: Roads
    # For each slice of time, these name a visit in each chain and on each route that began about then. They may be
    # stale.
    hints: np.ndarray
    spans: np.ndarray


def plan_of(problem: Problem, schedule: np.ndarray, seed: int) -> Plan:
    """Link a feasible schedule into rings. Ages and costs are left for :func:`edits.refresh_all`."""
    machines, routes, played = problem.machines, problem.fleet.routes, score(problem, schedule).visits
    first_route, first_visit = len(machines), len(machines) + len(routes)
    used = first_visit + len(played)
    nodes = np.zeros(used + int(1.5 * problem.expected_visits.sum()) + 2 * len(machines) + 64, NODE)
    nodes["id"], nodes["route"] = np.arange(len(nodes)), -1
    nodes["next"][used:] = [*range(used + 1, len(nodes)), -1]
    chains, depots, visits = nodes[:first_route], nodes[first_route:first_visit], nodes[first_visit:used]
    chains["customer"], chains["start"], chains["end"] = chains["id"], problem.horizon, -machines["age"]
    depots["route"], depots["site"], depots["origin"] = np.arange(len(routes)), routes["depot"], routes["origin"]
    depots["start"], depots["end"] = routes["closing"], routes["opening"]
    for name in ("customer", "route", "start", "end", "pinned"):
        visits[name] = played[name]
    visits["site"] = visits["origin"] = machines["site"][played["customer"]]
    routed = np.arange(first_route, used)
    _close_rings(nodes, routed, "route", "previous", "next")
    _close_rings(nodes, np.concatenate([chains["id"], visits["id"]]), "customer", "earlier", "later")
    nodes["trip"][routed] = trip_times(problem.roads, nodes["origin"][routed], nodes["site"][nodes["next"][routed]])
    longest = max(np.bincount(played[name], minlength=1).max() for name in ("customer", "route"))
    slices = int(np.clip(min(longest // 4, _MOST_HINTS // first_visit), 1, None))
    hints, moments = (
        np.zeros((first_visit, slices), np.int32),
        (played["start"] * (slices / problem.horizon)).astype(int),
    )
    for rings in (played["customer"], first_route + played["route"]):
        hints[rings, moments.clip(0, slices - 1)] = visits["id"]
    book = np.zeros(1, BOOK)[0]
    book["first_route"], book["first_visit"], book["unused"], book["move"] = first_route, first_visit, used, 1
    book["travel_cost"], book["horizon"] = problem.instance.travel_cost, problem.horizon
    book["visits"], book["random"] = len(played), seed
    book["ruled"], book["now"] = problem.ruled, problem.now
    return Plan(
        nodes,
        machines,
        book,
        np.zeros(len(nodes), NODE),
        np.zeros(QUEUE, np.int64),
        problem.roads,
        hints,
        problem.spans,
    )


def visits_in(nodes: np.ndarray, book: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The routes, customers and starts of the visits in use."""
    visits = nodes[book["first_visit"] :]
    visits = visits[visits["route"] >= 0]
    return visits["route"], visits["customer"], visits["start"]


def _close_rings(nodes: np.ndarray, members: np.ndarray, ring: str, backward: str, forward: str) -> None:
    """Link the ``members`` that share a ``ring`` field, in the order given."""
    members = members[nodes[ring][members].argsort(kind="stable")]
    firsts = np.flatnonzero(np.diff(nodes[ring][members], prepend=-1))
    following = np.roll(members, -1)
    following[np.roll(firsts, -1) - 1] = members[firsts]
    nodes[forward][members], nodes[backward][following] = following, members
