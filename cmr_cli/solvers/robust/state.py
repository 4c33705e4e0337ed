"""The timetable that the robust search edits.

Every visit is a node in two doubly linked lists. One is its technician's, which runs through all their shifts, with a
depot node at the start of each shift and one after the last. The other is its machine's chain, which runs from a
head, the last service before the plan, to a tail at the horizon. The nodes are numbered with the depots first, then
the visits, the heads and the tails.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import Roads, trip_times

NODE = np.dtype(
    [
        # The first two link its technician's list, and the others its chain.
        *[(name, "i8") for name in ("previous", "next", "earlier", "later")],
        *[(name, "i8") for name in ("id", "customer", "technician")],
        ("route", "i8"),  # The route is -1 for an unused visit, whose `next` is then the next unused one.
        ("site", "i8"),  # A trip to this node ends here.
        ("origin", "i8"),  # A trip from this node begins here.
        *[(name, "f8") for name in ("start", "end")],  # The end is the expected one.
        ("trip", "f8"),  # This is the trip to this node.
        ("fee", "f8"),  # This is the part of its cost that does not depend on chance.
        ("penalty", "f8"),  # This is charged for a breach, or for a change to an earlier plan. It is no real cost.
        ("pinned", "i8"),  # It keeps an appointment, so it never moves.
        ("was", "f8"),  # This was its start before the current move.
        # Each of these holds the number of the last move in which the node was journalled, waited to be timed, was
        # changed, and was listed for a replay.
        *[(name, "i8") for name in ("saved", "queued", "changed", "listed")],
        ("woken", "i8"),  # In this round of a replay, a node before it ended at another time.
    ],
    align=True,
)

BOOK = np.dtype(
    [
        *[(name, "i8") for name in ("first_visit", "first_head", "first_tail", "unused", "visits")],
        *[(name, "i8") for name in ("move", "journalled", "waiting", "listed", "flipped", "round", "stages")],
        ("random", "u8"),
        ("ruled", "i8"),  # The rules of :mod:`cmr_cli.model.rules` are looked up only if this is set.
        *[(name, "f8") for name in ("horizon", "travel_cost", "overtime_cost")],
        ("fees", "f8"),  # The current move has raised the sum of the nodes' fees and penalties by this much.
        ("service", "f8"),  # This is the mean length of a visit.
        ("unit", "f8"),  # This is the avoidable cost of a mean visit.
        ("calm", "f8"),  # A mean change in a visit's end that is below this is not passed on.
    ],
    align=True,
)
MOST_WAITING = 256  # A move that has so many nodes to time is given up.
_MOST_HINTS = 2_000_000


class Timetable(NamedTuple):
    nodes: np.ndarray
    book: Record
    journal: np.ndarray  # This holds the changed nodes as they were before this move.
    waiting: np.ndarray  # These nodes wait to be timed.
    hints: np.ndarray  # For each technician and slice of time, this names a visit made about then. It may be stale.
    machines: np.ndarray
    roads: Roads
    fleet: Fleet
    ages: np.ndarray  # This is the age at which each machine would best be visited.
    served: np.ndarray  # These machines are worth visiting.
    neighbours: np.ndarray
    spans: np.ndarray


def capacity_of(problem: Problem, visits: int) -> int:
    """How many depot nodes and visits a timetable has room for."""
    depots = len(problem.fleet.routes) + len(problem.instance.technicians)
    return depots + int(1.2 * max(visits, problem.expected_visits.sum())) + 16


def timetable_of(problem: Problem, schedule: np.ndarray, seed: int, neighbours: np.ndarray) -> Timetable:
    """Link a feasible schedule into lists. The fees are left for :func:`edits.charge_all`."""
    machines, fleet, played = problem.machines, problem.fleet, score(problem, schedule).visits
    crew, count = len(problem.instance.technicians), len(machines)
    first_visit, first_head = len(fleet.routes) + crew, capacity_of(problem, len(played))
    used, first_tail = first_visit + len(played), first_head + count
    nodes = np.zeros(first_tail + count, NODE)
    nodes["id"], nodes["route"], nodes["customer"] = np.arange(len(nodes)), -1, -1
    nodes["next"][used:first_head] = [*range(used + 1, first_head), -1]
    depots, visits, heads, tails = (
        nodes[a:b] for a, b in ((0, first_visit), (first_visit, used), (first_head, first_tail), (first_tail, None))
    )
    _fill_depots(depots, fleet, problem.horizon)
    for name in ("customer", "technician", "route", "start", "end", "pinned"):
        visits[name] = played[name]
    visits["site"] = visits["origin"] = machines["site"][played["customer"]]
    heads["customer"] = tails["customer"] = np.arange(count)
    heads["start"] = heads["end"] = -machines["age"]
    tails["start"] = problem.horizon

    routed = np.concatenate([depots["id"], visits["route"] + visits["technician"]]).argsort(kind="stable")
    nodes["next"][routed[:-1]], nodes["previous"][routed[1:]] = routed[1:], routed[:-1]
    nodes["trip"][routed[1:]] = trip_times(problem.roads, nodes["origin"][routed[:-1]], nodes["site"][routed[1:]])
    depots["previous"][fleet.first_route[:-1] + np.arange(crew)] = -1
    depots["next"][fleet.first_route[1:] + np.arange(crew)] = -1
    chained = np.concatenate([heads["id"], visits["id"], tails["id"]])
    chained = chained[nodes["customer"][chained].argsort(kind="stable")]
    nodes["later"][chained[:-1]], nodes["earlier"][chained[1:]] = chained[1:], chained[:-1]

    slices = int(np.clip(np.bincount(played["route"], minlength=1).max() // 4, 1, max(_MOST_HINTS // crew, 1)))
    hints = np.zeros((crew, slices), np.int64)
    hints[played["technician"], (played["start"] * slices / problem.horizon).astype(int).clip(0, slices - 1)] = visits[
        "id"
    ]
    book, served = np.zeros(1, BOOK)[0], np.flatnonzero(np.isfinite(problem.due["age"]))
    book["first_visit"], book["first_head"], book["first_tail"] = first_visit, first_head, first_tail
    book["unused"], book["visits"], book["move"], book["random"] = used, len(played), 1, seed
    book["travel_cost"], book["overtime_cost"] = problem.instance.travel_cost, problem.instance.overtime_cost
    book["horizon"], book["service"] = problem.horizon, problem.due["service"][served].mean() + 1e-5 * problem.horizon
    book["ruled"] = problem.ruled
    return Timetable(
        *(nodes, book, np.zeros(len(nodes), NODE), np.zeros(MOST_WAITING, np.int64), hints),
        *(machines, problem.roads, fleet, np.array(problem.due["age"]), served),
        neighbours,
        problem.spans,
    )


def visits_in(table: Timetable) -> np.ndarray:
    """The nodes of the visits that are in use."""
    visits = table.nodes[table.book["first_visit"] : table.book["first_head"]]
    return visits[visits["route"] >= 0]


def _fill_depots(depots: np.ndarray, fleet: Fleet, horizon: float) -> None:
    """The depot node of route r of technician k is number r + k."""
    crew = len(fleet.first_route) - 1
    depots["technician"] = np.repeat(np.arange(crew), np.diff(fleet.first_route) + 1)
    depots["route"] = depots["id"] - depots["technician"]
    depots["site"] = depots["origin"] = fleet.routes["depot"][fleet.first_route[depots["technician"]]]
    depots["start"] = 2 * horizon
    depots["start"][np.arange(len(fleet.routes)) + fleet.routes["technician"]] = fleet.routes["opening"]
    depots["origin"][np.arange(len(fleet.routes)) + fleet.routes["technician"]] = fleet.routes["origin"]
    depots["end"] = depots["start"]
