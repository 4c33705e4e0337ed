"""Find where a plan leaves room for each shift's break. A plan need not state its breaks."""

from dataclasses import dataclass

import numpy as np

from cmr_cli.model.plans.scoring import Score
from cmr_cli.model.problem import Problem

PLACED = np.dtype(
    [
        ("route", "i8"),
        ("before", "i8"),  # The visit that follows it, or -1 after the route's last.
        ("start", "f8"),
        ("room", "f8"),  # The time to spare around it. It is negative if the break does not fit.
    ],
    align=True,
)


@dataclass(frozen=True, slots=True)
class Break:
    """When a technician rests in one of their shifts, which are numbered from 1."""

    technician: str
    shift: int
    start: float
    end: float


def place_breaks(problem: Problem, played: Score) -> np.ndarray:
    """Put the break of each route that has visits between the two stops that leave it the most room."""
    routes, visits = problem.fleet.routes, played.visits
    if not routes["rest"].any():
        return np.zeros(0, PLACED)
    used = np.flatnonzero(played.routes["last"] >= 0)
    gaps = np.zeros(len(visits) + len(used), PLACED)
    gaps["route"], gaps["before"] = np.append(visits["route"], used), [*range(len(visits)), *[-1] * len(used)]
    free = np.append(visits["arrival"] - visits["trip"] - visits["setup"], visits["end"][played.routes["last"][used]])
    arrival, due = (
        np.append(visits["arrival"], played.routes["home"][used]),
        np.append(visits["start"], routes["closing"][used]),
    )
    length, opening, closing = (routes[name][gaps["route"]] for name in ("rest", "rest_opening", "rest_closing"))
    gaps["start"] = np.maximum(free, opening)
    gaps["room"] = np.minimum.reduce([closing - free, due - opening, due - arrival]) - length
    gaps = gaps[length > 0]
    gaps = gaps[np.lexsort((-gaps["room"], gaps["route"]))]
    return gaps[np.diff(gaps["route"], prepend=-1) > 0]


def breaks_of(problem: Problem, placed: np.ndarray) -> tuple[Break, ...]:
    routes, crew = problem.fleet.routes[placed["route"]], problem.instance.technicians
    shifts = placed["route"] - problem.fleet.first_route[routes["technician"]] + 1
    names, ends = [crew[k].id for k in routes["technician"]], placed["start"] + routes["rest"]
    return tuple(map(Break, names, shifts.tolist(), placed["start"].tolist(), ends.tolist()))
