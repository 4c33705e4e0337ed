"""The plan that the search edits: every visit is a node in two rings, its route's and its machine's chain.

Each ring is closed by a sentinel that stands for both of its ends. A route's sentinel is at the depot; it
ends at the shift's opening and starts at its closing. A chain's ends at -AGE and starts at the horizon, so
its age and cost are the machine's tail. Nodes are numbered chain sentinels, route sentinels, then visits.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import Roads, trip_times

NODE = np.dtype(
    [
        *[(name, "i8") for name in ("previous", "next", "earlier", "later")],  # in its route, then in its chain
        *[(name, "i8") for name in ("id", "customer", "site")],
        ("route", "i8"),  # -1 if it is in none; an unused node's `next` is the next unused one
        *[(name, "f8") for name in ("start", "end", "age")],
        ("trip", "f8"),  # to the next node of its route
        ("price", "f8"),  # what a unit of time lost on that trip would cost
        ("cost", "f8"),  # ρ(age)
        ("slope", "f8"),  # its first derivative
        ("bend", "f8"),  # its second, made safe for Newton steps
        ("stretch", "f8"),  # du/d(age)
        ("saved", "i8"),  # the move in which it was last journalled
        ("queued", "i8"),  # the move in which it waits to be retimed
        ("open", "i8"),  # the visits before it are ruined, so it has no age or cost for now
    ],
    align=True,
)
BOOK = np.dtype(
    [
        *[(name, "i8") for name in ("first_route", "first_visit", "unused", "move", "journalled", "failed")],
        *[(name, "i8") for name in ("queue_head", "queue_tail", "changed", "visits")],
        ("random", "u8"),
        *[(name, "f8") for name in ("cost", "best_cost", "travel_cost", "horizon")],  # costs are excess × τ
        ("since", "f8"),  # moves are built around times from here to the horizon
        ("padding", "f8"),  # the idle time that retiming leaves after each visit, to absorb small changes
        ("negligible", "f8"),  # a gain not worth retiming for
        ("detour_cost", "f8"),  # the most that is charged for a unit of time spent on a detour
    ],
    align=True,
)
QUEUE = 4096  # a power of 2


class Plan(NamedTuple):
    nodes: np.ndarray
    machines: np.ndarray
    book: Record
    journal: np.ndarray  # the nodes as they were before this move
    queue: np.ndarray  # a ring buffer of visits whose routes need retiming
    roads: Roads


def plan_of(problem: Problem, schedule: np.ndarray, seed: int) -> Plan:
    """The rings of a feasible schedule. Ages and costs are left for :func:`edits.refresh_all`."""
    machines, routes, played = problem.machines, problem.fleet.routes, score(problem, schedule).visits
    first_route, first_visit = len(machines), len(machines) + len(routes)
    used = first_visit + len(played)
    nodes = np.zeros(used + int(1.5 * problem.expected_visits.sum()) + 2 * len(machines) + 64, NODE)
    nodes["id"], nodes["route"] = np.arange(len(nodes)), -1
    nodes["next"][used:] = [*range(used + 1, len(nodes)), -1]
    chains, depots, visits = nodes[:first_route], nodes[first_route:first_visit], nodes[first_visit:used]
    chains["customer"], chains["start"], chains["end"] = chains["id"], problem.horizon, -machines["age"]
    depots["route"], depots["site"] = np.arange(len(routes)), routes["depot"]
    depots["start"], depots["end"] = routes["closing"], routes["opening"]
    for name in ("customer", "route", "start", "end"):
        visits[name] = played[name]
    visits["site"] = machines["site"][played["customer"]]
    routed = np.arange(first_route, used)
    _close_rings(nodes, routed, "route", "previous", "next")
    _close_rings(nodes, np.concatenate([chains["id"], visits["id"]]), "customer", "earlier", "later")
    nodes["trip"][routed] = trip_times(problem.roads, nodes["site"][routed], nodes["site"][nodes["next"][routed]])
    book = np.zeros(1, BOOK)[0]
    book["first_route"], book["first_visit"], book["unused"], book["move"] = first_route, first_visit, used, 1
    book["travel_cost"], book["horizon"] = problem.instance.travel_cost, problem.horizon
    book["visits"], book["random"] = len(played), seed
    return Plan(nodes, machines, book, np.zeros(len(nodes), NODE), np.zeros(QUEUE, np.int64), problem.roads)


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
