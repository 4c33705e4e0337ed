"""The visits that are booked so far. Each technician has one linked list, which runs through all their shifts.

A shift is marked by a node at which it opens and one at which it closes. The nodes are numbered with those pairs
first. Visits that were fixed before the booking began are called anchors.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import Roads

NODE = np.dtype(
    [
        *[(name, "i8") for name in ("previous", "next", "customer", "site")],
        ("route", "i8"),  # This is the route of the gap that follows. It is -1 where a shift closes.
        ("later", "i8"),  # For an anchor, this is its machine's next anchor, or -1.
        *[(name, "f8") for name in ("start", "end")],
    ],
    align=True,
)
CLIENT = np.dtype(
    [
        ("anchor", "i8"),  # This is the machine's next anchor, or -1.
        ("renewed", "f8"),  # Its last visit before that ends at this time. It is infinite once the machine is done.
        ("due", "f8"),  # It is best visited at this age.
        ("service", "f8"),  # A visit at that age takes this long.
        ("premium", "f8"),  # Its maximum interval raises its best cost rate by this much.
    ],
    align=True,
)
WORKER = np.dtype([("cursor", "i8"), ("load", "f8")], align=True)  # The cursor is the node that was last looked at.
BOOK = np.dtype(
    [
        ("used", "i8"),
        *[(name, "i8") for name in ("balanced", "earliest")],  # Whether that rule breaks ties.
        *[(name, "f8") for name in ("horizon", "now", "travel_cost")],
    ],
    align=True,
)


class Diary(NamedTuple):
    nodes: np.ndarray
    clients: np.ndarray
    workers: np.ndarray
    book: Record
    machines: np.ndarray
    spans: np.ndarray
    roads: Roads
    fleet: Fleet


def diary_of(problem: Problem, anchors: np.ndarray, rule: str) -> Diary:
    routes, machines, played = problem.fleet.routes, problem.machines, score(problem, anchors).visits
    first_visit, crew = 2 * len(routes), len(problem.instance.technicians)
    used = first_visit + len(played)
    nodes = np.zeros(used + int(2 * problem.expected_visits.sum()) + 4 * len(machines), NODE)
    opens, closes, visits = nodes[:first_visit:2], nodes[1:first_visit:2], nodes[first_visit:used]
    opens["route"], opens["site"], opens["start"] = np.arange(len(routes)), routes["origin"], routes["opening"]
    closes["route"], closes["site"], closes["start"] = -1, routes["depot"], routes["closing"]
    nodes["end"] = nodes["start"]
    for name in ("customer", "route", "start", "end"):
        visits[name] = played[name]
    visits["site"] = machines["site"][played["customer"]]
    marks = 3 * np.arange(len(routes)).repeat(2) + np.tile([0, 2], len(routes))
    order = np.concatenate([marks, 3 * played["route"] + 1]).argsort(kind="stable")
    nodes["next"][order[:-1]], nodes["previous"][order[1:]] = order[1:], order[:-1]
    firsts = problem.fleet.first_route
    nodes["previous"][2 * firsts[:-1]], nodes["next"][2 * firsts[1:] - 1] = -1, -1
    clients, workers, book = np.zeros(len(machines), CLIENT), np.zeros(crew, WORKER), np.zeros(1, BOOK)[0]
    clients["anchor"], clients["renewed"] = -1, -machines["age"]
    clients["due"], clients["service"] = problem.due["age"], problem.due["service"]
    clients["premium"] = problem.due["rate"] - problem.exact["rate"]
    for index, customer in reversed(list(enumerate(played["customer"].tolist(), first_visit))):
        nodes["later"][index], clients["anchor"][customer] = clients["anchor"][customer], index
    workers["cursor"] = 2 * firsts[:-1]
    book["used"], book["horizon"], book["now"] = used, problem.horizon, problem.now
    book["balanced"], book["earliest"] = rule == "balanced", rule == "earliest"
    book["travel_cost"] = problem.instance.travel_cost
    return Diary(nodes, clients, workers, book, machines, problem.spans, problem.roads, problem.fleet)


def visits_in(diary: Diary) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The routes, customers and starts of the visits."""
    visits = diary.nodes[2 * len(diary.fleet.routes) : diary.book["used"]]
    return visits["route"], visits["customer"], visits["start"]
