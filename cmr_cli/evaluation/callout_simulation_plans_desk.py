"""What the simulation of call-outs looks up, and the state that it keeps."""

from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.timetable_simulation import Stage
from cmr_cli.model.contracts_model_callouts import Response
from cmr_cli.model.fleet import Fleet, fleet_of, on_call
from cmr_cli.model.problem import Problem
from cmr_cli.model.responses import WorkingTime, looking_ahead, working_time
from cmr_cli.model.time_windows import windows_served
from cmr_cli.model.travel import Roads

BATCHES = 10  # The runs are dealt out among so many histograms, whose spread gives a percentile's interval.
STEPS, LOWEST, HIGHEST = 400, -16, 4  # A histogram has so many steps in each unit of log(response / horizon).

CALLER = np.dtype(
    [
        ("length", "f8"),  # That of its call-outs.
        ("allowed", "f8"),  # Its response time, or infinity.
        ("counts", "i8"),
        ("calls_at", "f8"),  # The time of its next report.
        ("mended", "f8"),  # The end of its last call-out.
        ("first_visit", "i8"),
        ("next_visit", "i8"),  # The first of its visits that is still needed, or -1.
        ("waits_for", "i8"),  # The technician who will answer its report in regular hours, or -1.
        ("not_before", "f8"),  # The start that they will wait for.
    ],
    align=True,
)
DRIVER = np.dtype(
    [
        ("first", "i8"),  # Their first planned visit, or -1.
        ("first_call", "i8"),  # Their rows of `on_call` begin here.
        ("last_call", "i8"),
        ("first_behind", "i8"),  # Their part of `behind` begins here.
        ("behind", "i8"),  # The number of their visits that have been postponed, and still wait.
        ("site", "i8"),
        ("planned", "i8"),  # Their next planned visit, or -1.
        ("chosen", "i8"),  # The visit that they will make next, or -1 if they will go home.
        ("rest", "f8"),  # The break that they will then still have to take.
        ("last_waiting", "f8"),  # The start of the last call-out that waits for them.
        ("booked_until", "f8"),  # Its end.
    ],
    align=True,
)
ERRAND = np.dtype(
    [
        ("following", "i8"),  # The technician's next planned visit, or -1.
        ("pin", "i8"),  # Their first appointment from this visit on, or -1.
        ("later", "i8"),  # The machine's next visit, or -1.
        ("due_by", "f8"),
        ("made", "f8"),  # Its start in this run, or infinity.
    ],
    align=True,
)


class Desk(NamedTuple):
    roads: Roads
    fleet: Fleet  # Its shifts go on past the horizon, until the `end`.
    end: float
    travel_cost: float
    move_cost: float  # What a visit that a call-out moves counts as.
    working: WorkingTime
    on_call: np.ndarray  # [stretch, opening and closing]
    callers: np.ndarray
    drivers: np.ndarray
    errands: np.ndarray  # A row for each visit.
    behind: np.ndarray
    # The next event of each technician and then of each machine, and a tournament tree that finds the earliest.
    times: np.ndarray
    winners: np.ndarray
    responses: np.ndarray  # [batch, step]


def desk_for(problem: Problem, stage: Stage) -> tuple[Stage, Desk]:
    """Also return the stage with the routes of the desk's fleet."""
    instance, ahead = (
        problem.instance,
        looking_ahead(problem.instance, (each.response for each in problem.instance.machines)),
    )
    fleet = fleet_of(ahead)._replace(qualified=problem.fleet.qualified)
    moved = route_numbers(problem.fleet, fleet)
    visits, endings, rests = (
        stage.visits.copy(),
        np.zeros(len(fleet.routes), stage.endings.dtype),
        np.full(len(fleet.routes), -1),
    )
    visits["route"], endings["last"] = moved[visits["route"]], -1
    endings[moved], rests[moved] = stage.endings, stage.rests
    visits["pinned"] |= problem.callouts[visits["customer"]]  # Someone has been sent.
    stage = stage._replace(
        routes=fleet.routes, visits=visits, endings=endings, rests=rests, overrun=np.zeros(len(rests))
    )

    responses = [item.response or Response(np.inf) for item in instance.items]
    rows = [
        (instance.call_time_of(item), r.length, r.counts, 0, 0, -1, -1, -1, 0)
        for item, r in zip(instance.items, responses, strict=True)
    ]
    stretches = [on_call(ahead, technician) for technician in instance.technicians]
    drivers, errands = np.zeros(len(stretches), DRIVER), np.zeros(len(visits), ERRAND)
    drivers["last_call"] = np.cumsum(list(map(len, stretches)))
    drivers["first_call"][1:] = drivers["last_call"][:-1]
    drivers["first_behind"][1:] = np.cumsum(np.bincount(visits["technician"], minlength=len(drivers)))[:-1]
    errands["due_by"] = windows_served(problem, visits)[:, 1] if instance.has_dues else np.inf
    callers = np.array(rows, CALLER)
    _link(visits, errands, drivers, callers)
    priced = problem.with_a_price()
    size = 2 ** (len(drivers) + len(rows)).bit_length()
    return stage, Desk(
        roads=problem.roads,
        fleet=fleet,
        end=float(ahead.horizon),
        travel_cost=float(priced.instance.travel_cost),
        move_cost=priced.visit_worth,
        working=working_time(ahead),
        on_call=np.array([each for own in stretches for each in own], float).reshape(-1, 2),
        callers=callers,
        drivers=drivers,
        errands=errands,
        behind=np.zeros(len(visits), np.int64),
        times=np.full(size, np.inf),
        winners=np.zeros(2 * size, np.int64),
        responses=np.zeros((BATCHES, STEPS * (HIGHEST - LOWEST))),
    )


def route_numbers(fleet: Fleet, longer: Fleet) -> np.ndarray:
    """Find a fleet's routes among those of the same crew up to a later horizon."""
    return np.arange(len(fleet.routes)) + (longer.first_route - fleet.first_route)[fleet.routes["technician"]]


def _link(visits: np.ndarray, errands: np.ndarray, drivers: np.ndarray, callers: np.ndarray) -> None:
    following, pins, later = [-1] * len(drivers), [-1] * len(drivers), [-1] * len(callers)
    links = []
    for index, (k, j, pinned) in reversed(list(enumerate(visits[["technician", "customer", "pinned"]].tolist()))):
        pins[k] = index if pinned else pins[k]
        links.append((following[k], pins[k], later[j]))
        following[k] = later[j] = index
    errands["following"], errands["pin"], errands["later"] = np.array(links[::-1], int).reshape(-1, 3).T
    drivers["first"], callers["first_visit"] = following, later


def response_percentile(histogram: np.ndarray, share: float, horizon: float) -> float:
    if not histogram.sum():
        return np.nan
    step = int(np.searchsorted(np.cumsum(histogram), share * histogram.sum()))
    return float(horizon * np.exp(LOWEST + (step + 0.5) / STEPS)) if step else 0.0
