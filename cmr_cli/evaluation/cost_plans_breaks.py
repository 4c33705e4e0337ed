"""Find where a plan leaves room for each shift's break. A plan need not state its breaks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE

PLACED = np.dtype(
    [
        ("route", "i8"),
        ("before", "i8"),  # The visit that follows it, or -1 after the route's last.
        ("start", "f8"),
        ("room", "f8"),  # The time to spare around it. It is negative if the break does not fit.
    ],
    align=True,
)
NO_BREAKS = np.zeros(0, PLACED)


@dataclass(frozen=True, slots=True)
class Break:
    """When a technician rests in one of their shifts, which are numbered from 1."""

    technician: str
    shift: int
    start: float
    end: float


def room_for_break(route: Any, free: Any, arrival: Any, due: Any) -> np.ndarray:
    """The time to spare around a break on one leg, or on many.

    The technician is ``free`` at one time, could be ready at the next stop by another, and is ``due`` there at a third.
    """
    in_window = np.minimum(route["rest_closing"] - free, due - route["rest_opening"])
    return np.minimum(in_window, due - arrival) - route["rest"]


def place_breaks(problem: Problem, visits: np.ndarray, endings: np.ndarray) -> np.ndarray:
    """Put the break of each route that has visits between the two stops that leave it the most room.

    Where none has enough, it may interrupt a long visit, whose ``pause`` is then filled in.
    """
    routes = problem.fleet.routes
    if not routes["rest"].any():
        return NO_BREAKS
    used = np.flatnonzero(endings["last"] >= 0)
    gaps = np.zeros(len(visits) + len(used), PLACED)
    gaps["route"], gaps["before"] = np.append(visits["route"], used), [*range(len(visits)), *[-1] * len(used)]
    free = np.append(visits["arrival"] - visits["trip"] - visits["setup"], visits["end"][endings["last"][used]])
    arrival = np.append(visits["arrival"], endings["home"][used])
    due, shifts = np.append(visits["start"], routes["closing"][used]), routes[gaps["route"]]
    gaps["start"], gaps["room"] = np.maximum(free, shifts["rest_opening"]), room_for_break(shifts, free, arrival, due)
    slack = TOLERANCE * problem.horizon
    for index in np.flatnonzero(problem.machines["may_pause"][visits["customer"]]):
        visit, own = visits[index], np.flatnonzero(gaps["route"] == visits["route"][index])
        shift, gap = routes[visit["route"]], own[own > index][0]
        room = room_for_break(shift, visit["start"], arrival[gap], due[gap])
        if (most := gaps["room"][own].max()) < -slack and room > most:
            middle, latest = (visit["start"] + visit["end"]) / 2, shift["rest_closing"] - shift["rest"]
            gaps["start"][gap], gaps["room"][gap] = max(min(middle, latest), shift["rest_opening"]), room
            visit["pause"] = shift["rest"] if gaps["start"][gap] < visit["end"] else 0.0
    gaps = gaps[shifts["rest"] > 0]
    gaps = gaps[np.lexsort((-gaps["room"], gaps["route"]))]
    return gaps[np.diff(gaps["route"], prepend=-1) > 0]


def breaks_of(problem: Problem, placed: np.ndarray) -> tuple[Break, ...]:
    routes, crew = problem.fleet.routes[placed["route"]], problem.instance.technicians
    shifts = placed["route"] - problem.fleet.first_route[routes["technician"]] + 1
    names, ends = [crew[k].id for k in routes["technician"]], placed["start"] + routes["rest"]
    return tuple(map(Break, names, shifts.tolist(), placed["start"].tolist(), ends.tolist()))
