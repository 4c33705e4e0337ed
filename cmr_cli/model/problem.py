"""An instance as arrays, with each machine's best interval. Solvers and the evaluator work on this form."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.jit import inlined
from cmr_cli.model.instance import Instance
from cmr_cli.model.machines.curves import EXACT, MACHINE
from cmr_cli.model.machines.intervals import find_windows
from cmr_cli.model.machines.lifetime import law_row
from cmr_cli.model.travel import Roads, roads_of, trip_times

# A route is one technician's shift. The papers' case is one route per technician, from 0 to the horizon.
ROUTE = np.dtype([("technician", "i8"), ("depot", "i8"), ("opening", "f8"), ("closing", "f8")], align=True)
# Shifts that touch are kept apart by this share of the horizon. It is more than the solvers' rounding and less than the
# evaluator's tolerance.
_BREAK = 1e-9


class Fleet(NamedTuple):
    routes: np.ndarray  # They are sorted by technician and then by time. Everyone has at least one.
    first_route: np.ndarray  # Technician k has the routes from first_route[k] up to first_route[k + 1].
    qualified: np.ndarray  # It is indexed by [skill, technician]. Skill 0 means that none is needed.


@dataclass(frozen=True, eq=False)
class Problem:
    instance: Instance
    machines: np.ndarray  # Its rows are of the type MACHINE.
    exact: np.ndarray  # Each machine's WINDOW on its exact cost curve is here.
    roads: Roads
    fleet: Fleet
    horizon: float

    @classmethod
    def of(cls, instance: Instance, routed: bool = True) -> "Problem":
        """Build the arrays. The limit on the number of visits applies only if the problem is to be ``routed``."""
        skills = sorted({machine.skill for machine in instance.machines} | {""})
        machines = _machine_table(instance, {skill: index for index, skill in enumerate(skills)})
        exact = find_windows(machines, np.full(len(machines), EXACT))
        machines["best_age"], machines["best_rate"] = exact["age"], exact["rate"]
        machines["late_age"] = exact["closing"]
        problem = cls(instance, machines, exact, roads_of(instance), _fleet(instance, skills), float(instance.horizon))
        if routed:
            _check_visits(problem)
        return problem

    @cached_property
    def bound(self) -> float:
        """The sum of the best rates, Σg. No plan has a lower objective or cost."""
        return float(self.machines["best_rate"].sum())

    @cached_property
    def expected_visits(self) -> np.ndarray:
        """How many best cycles of each machine fit in the horizon."""
        age, service = self.exact["age"], self.exact["service"]
        # So short an age is lost in rounding, and each visit then finds a new machine.
        lost = age < 1e-12 * self.horizon
        return self.horizon / np.maximum(age + np.where(lost, self.machines["preventive_time"], service), 1e-200)

    @cached_property
    def way_home(self) -> np.ndarray:
        """From each machine, the shortest trip to the depot of someone who may service it."""
        depot_of = self.fleet.routes["depot"][self.fleet.first_route[:-1]]
        shortest = np.full(len(self.machines), np.inf)
        for depot in np.unique(depot_of):
            allowed = (self.fleet.qualified @ (depot_of == depot))[self.machines["skill"]]
            times = trip_times(self.roads, self.machines["site"], int(depot))
            shortest = np.where(allowed, np.minimum(shortest, times), shortest)
        return shortest

    def buffered(self, deviations: float) -> "Problem":
        """Keep time free after each visit: so many standard deviations of its length at the best age."""
        failure, machines = self.exact["failure"], self.machines
        spread = np.abs(machines["corrective_time"] - machines["preventive_time"]) * np.sqrt(failure * (1 - failure))
        pauses = np.concatenate([np.zeros(len(self.instance.depots)), deviations * spread])
        return replace(self, roads=self.roads._replace(pauses=pauses))

    def ids(self, chosen: np.ndarray) -> list[str]:
        """The ids of the machines at which ``chosen`` is true."""
        return [self.instance.machines[j].id for j in chosen.nonzero()[0]]


@inlined
def route_at(fleet: Fleet, technician: int, time: float) -> int:
    """Find the technician's last route that has opened by ``time``, or else their first."""
    low, high = fleet.first_route[technician], fleet.first_route[technician + 1]
    while high - low > 1:
        middle = (low + high) // 2
        if fleet.routes[middle].opening <= time:
            low = middle
        else:
            high = middle
    return low


def _machine_table(instance: Instance, skills: dict[str, int]) -> np.ndarray:
    rows = [
        (
            *law_row(machine.law),
            *(machine.preventive_cost, machine.corrective_cost, machine.downtime_cost),
            *(machine.preventive_time, machine.corrective_time, machine.delta_cost, machine.age),
            *(site, skills[machine.skill], 0.0, 0.0, 0.0),
        )
        for site, machine in enumerate(instance.machines, len(instance.depots))
    ]
    return np.array(rows, MACHINE)


def _fleet(instance: Instance, skills: list[str]) -> Fleet:
    horizon, crew = instance.horizon, instance.technicians
    shifts = [instance.shift_of(technician) for technician in crew]
    if sum(horizon / shift.period for shift in shifts if shift) > limits.SHIFTS:
        raise InputError(
            f"the technicians would have over {limits.SHIFTS:,} shifts within the horizon of {horizon:g}",
            instance.source,
            "Give the shift in the same unit of time as the horizon.",
        )
    hours = {}
    for shift in set(shifts):
        stretches = np.column_stack(shift.stretches(horizon)).tolist() if shift else [[0.0, horizon]]
        # The break puts a visit that takes no time in one shift only.
        for this, following in itertools.pairwise(stretches):
            this[1] = min(this[1], following[0] - _BREAK * horizon)
        hours[shift] = stretches or [[horizon, horizon]]
    depots = {depot: site for site, depot in enumerate(instance.depots)}
    routes = [
        (index, depots[technician.depot], opening, closing)
        for index, technician in enumerate(crew)
        for opening, closing in hours[shifts[index]]
    ]
    first_route = np.cumsum([0, *(len(hours[shift]) for shift in shifts)], dtype=np.int64)
    qualified = np.array([[not skill or skill in technician.skills for technician in crew] for skill in skills])
    return Fleet(np.array(routes, ROUTE), first_route, qualified)


def _check_visits(problem: Problem) -> None:
    if problem.expected_visits.sum() <= limits.VISITS:
        return
    worst = int(problem.expected_visits.argmax())
    machine = problem.instance.machines[worst]
    free = machine.preventive_cost == 0 and machine.preventive_time == 0
    raise InputError(
        f"the plan would need over {limits.VISITS:,} visits: machine {quote(machine.id)} is best serviced every "
        f"{problem.exact['age'][worst]:.4g}, and the horizon is {problem.horizon:g}",
        problem.instance.source,
        "Its preventive service is free and instant: give it a cost or a duration."
        if free
        else "This usually means mixed units: give lifetimes, service times and the horizon in one unit of time.",
    )
