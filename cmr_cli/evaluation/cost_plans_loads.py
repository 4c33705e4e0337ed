"""Each technician's load: their busy time over their time on duty."""

from typing import NamedTuple

import numpy as np

from cmr_cli.model.problem import Problem

_SOME_POINTS = 0.05  # With loads so far outside their bands in all, the penalty is half of its greatest value.
_BREACH_SHARE = 0.1  # That value is this share of the cheapest breach.


class Loads(NamedTuple):
    """Each array has an entry for each technician."""

    serving: np.ndarray
    driving: np.ndarray  # With the set-up.
    on_duty: np.ndarray
    groups: np.ndarray  # Those with the same skills have the same number. It is -1 for someone never on duty.

    @property
    def shares(self) -> np.ndarray:
        return (self.serving + self.driving) / np.where(self.on_duty > 0, self.on_duty, np.inf)

    @property
    def members(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.groups == group) for group in np.unique(self.groups[self.groups >= 0])]

    @property
    def spread(self) -> float:
        """The widest gap between the loads of two technicians with the same skills."""
        shares = self.shares
        return max((float(np.ptp(shares[members])) for members in self.members), default=0.0)

    def floors(self, width: float) -> np.ndarray:
        """For each group, lay a band of this width where its loads are least outside it. Return its lower edges."""
        floors, shares = np.zeros(len(self.groups)), self.shares
        for members in self.members:
            floors[members] = np.median([*shares[members], *(shares[members] - width)])
        return floors


def loads_of(problem: Problem, routes: np.ndarray, serving: np.ndarray, driving: np.ndarray) -> Loads:
    """Add up the time spent on some stops, whose routes are given."""
    technicians, count = problem.fleet.routes["technician"][routes], len(problem.instance.technicians)
    return Loads(np.bincount(technicians, serving, count), np.bincount(technicians, driving, count), *problem.duties)


def played_loads(problem: Problem, visits: np.ndarray, endings: np.ndarray) -> Loads:
    routes = np.append(visits["route"], np.arange(len(endings)))
    serving = np.append(visits["end"] - visits["start"], np.zeros(len(endings)))
    driving = visits["trip"] + visits["setup"] - problem.roads.pauses[problem.machines["site"][visits["customer"]]]
    return loads_of(problem, routes, serving, np.append(driving, endings["trip_home"]))


def imbalance_penalty(problem: Problem, loads: Loads) -> float:
    """What the solvers charge for loads that are too far apart. It outweighs any saving, but no breach."""
    width = problem.instance.balance or 0.0
    above = loads.shares - loads.floors(width)
    outside = np.maximum(np.maximum(above - width, -above), 0)[loads.groups >= 0].sum()
    if outside < 1e-9:
        return 0.0
    return float(_BREACH_SHARE * problem.machines["breach_cost"].min() * (1 + outside / (outside + _SOME_POINTS)) / 2)
