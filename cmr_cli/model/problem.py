"""An instance as arrays, the form on which the solvers and the evaluator work.

It includes each machine's best interval, how soon the machine can be reached, and the excess cost that no plan can
avoid because of that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.model.cost_curves import EXACT, MACHINE, sample, tails
from cmr_cli.model.fleet import Fleet, Need, fleet_of, interruptible_visits, need_of
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.intervals import find_windows
from cmr_cli.model.lifetime import NEVER, law_row
from cmr_cli.model.rules import build_spans
from cmr_cli.model.terminal_cost import open_costs, shortest_trips, visit_costs, with_terminal_costs
from cmr_cli.model.travel import Roads, ready_times, roads_of, trip_times

_TIE_BREAK_SHARE = 0.001  # A crew that drove all the time would add this share to the bound.
_FIELDS = list(MACHINE.fields or ())
_DERIVED_FIELDS = (0,) * (
    len(_FIELDS) - _FIELDS.index("best_age")
)  # The last fields, which are worked out from the others.


@dataclass(frozen=True, eq=False)
class Problem:
    instance: Instance
    machines: np.ndarray  # Rows of MACHINE.
    exact: np.ndarray  # Each machine's WINDOW on its exact cost curve.
    roads: Roads
    fleet: Fleet
    horizon: float
    spans: np.ndarray  # Rows of SPAN: time windows, opening hours, appointments and promised days.
    is_balancing: bool = False  # Whether a solver is to keep the instance's balance of the loads now.

    @classmethod
    def of(cls, instance: Instance, routed: bool = True) -> "Problem":
        """Build the arrays. The limit on the number of visits applies only if the problem is to be ``routed``."""
        needs = sorted(
            {need_of(item) for item in instance.items} | {Need()}, key=lambda need: (sorted(need[0]), need[1])
        )
        sites = {name: index for index, name in enumerate(instance.sites)}
        machines = _machine_table(instance.items, sites, {need: index for index, need in enumerate(needs)})
        exact, roads = _exact_windows(instance, machines), roads_of(instance)
        machines["best_age"], machines["best_rate"] = exact["age"], exact["rate"]
        machines["late_age"], machines["due_age"] = exact["closing"], exact["age"]
        fleet = fleet_of(instance, needs)
        spans = build_spans(instance, machines, fleet, roads)
        problem = cls(instance, machines, exact, roads, fleet, float(instance.horizon), spans)
        if routed:
            _check_visits(problem)
        if instance.is_ruled and any(map(instance.break_of, instance.technicians)):
            lengths = np.where(np.isfinite(problem.due["age"]), problem.due["service"], problem.shortest)
            lengths = np.where(np.isfinite(machines["down_since"]), machines["corrective_time"], lengths)
            machines["may_pause"] = interruptible_visits(instance, machines, lengths, roads, fleet.qualified)
        has_terminal_cost = routed and instance.goes_on and (instance.travel_cost > 0 or instance.is_ruled)
        return problem.going_on(instance.travel_cost) if has_terminal_cost else problem

    def going_on(self, travel_cost: float) -> "Problem":
        """The same problem with terminal costs, for work that continues after the horizon at this travel cost."""
        costs = visit_costs(travel_cost, self.machines, self.due, self.roads, self.fleet)
        machines = with_terminal_costs(self.machines, self.exact, costs)
        if self.instance.has_windows:
            machines["open_cost"] = open_costs(
                self.instance, travel_cost, machines, self.spans, costs, self.roads, self.fleet
            )
        return replace(self, machines=machines)

    def restated(self, instance: Instance) -> "Problem":
        """The same machines and roads, under other appointments, promises or hours of duty."""
        machines, fleet = self.machines.copy(), fleet_of(instance)._replace(qualified=self.fleet.qualified)
        spans = build_spans(instance, machines, fleet, self.roads)
        pauses = self.roads.pauses.copy()
        pauses[machines["site"][machines["first_promise"] > machines["first_pin"]]] = 0.0
        roads = self.roads._replace(pauses=pauses)
        return replace(self, instance=instance, machines=machines, roads=roads, fleet=fleet, spans=spans)

    def priced(self, travel_cost: float) -> "Problem":
        """The same problem with another price of driving."""
        problem = replace(self, instance=replace(self.instance, travel_cost=travel_cost))
        return problem.going_on(travel_cost) if self.instance.goes_on else problem

    def with_a_price(self) -> "Problem":
        """The problem with a small travel cost to break ties, if it has time windows and travel is free.

        Contracts and tasks cost nothing but their travel.
        """
        instance = self.instance
        if instance.travel_cost or not instance.has_windows:
            return self
        return Problem.of(
            replace(instance, travel_cost=_TIE_BREAK_SHARE * self.bound / len(instance.technicians) or 1.0)
        )

    def routes_between(self, since: float, until: float) -> np.ndarray:
        """The routes whose shifts overlap these times."""
        routes, openings, latest = self._routes_by_opening
        routes = routes[latest.searchsorted(since, "right") : openings.searchsorted(until)]
        return np.asarray(routes[routes["closing"] > since])

    @cached_property
    def _routes_by_opening(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The routes sorted by opening, their openings, and the running maximum of their closings."""
        routes = self.fleet.routes[self.fleet.routes["opening"].argsort()]
        return routes, routes["opening"].copy(), np.maximum.accumulate(routes["closing"])

    @cached_property
    def bound(self) -> float:
        """The sum of the best rates, Σg, with the call-outs that no visit prevents. No plan has a lower objective."""
        return float(self.machines["best_rate"].sum() + self.machines["call_rate"] @ self.machines["call_cost"])

    @property
    def now(self) -> float:
        return self.instance.now

    @property
    def span(self) -> float:
        """The length of time that is planned. The objective is a cost per unit of it."""
        return self.horizon - self.instance.now

    @property
    def ruled(self) -> bool:
        return self.instance.is_ruled

    @cached_property
    def due(self) -> np.ndarray:
        """``exact``, but with the age, service, failure and rate at a maximum interval or period that binds."""
        limits = np.minimum(self.machines["max_age"], self.machines["period"])
        bound = np.flatnonzero(limits < self.exact["age"])
        if not len(bound):
            return self.exact
        due, ages = self.exact.copy(), limits[bound]
        there = sample(self.machines, bound, ages)
        due["age"][bound] = ages
        for name in ("service", "failure", "rate"):
            due[name][bound] = there[name]
        return due

    @cached_property
    def expected_visits(self) -> np.ndarray:
        """How many best cycles of each machine fit in the time that is planned."""
        age, service = self.due["age"], self.due["service"]
        # So short an age is lost in rounding, and each visit then finds a new machine.
        lost = age < 1e-12 * self.horizon
        cycles = self.span / np.maximum(age + np.where(lost, self.machines["preventive_time"], service), 1e-200)
        time_windows = self.machines["first_hours"] - self.machines["first_window"]
        return np.where(self.by_windows_alone, time_windows, np.maximum(cycles, time_windows))

    @cached_property
    def by_windows_alone(self) -> np.ndarray:
        """Whether each machine's visits follow from its windows alone, and cost only their driving."""
        return (self.machines["law"] == NEVER) & (self.machines["max_age"] == np.inf)

    @cached_property
    def shortest(self) -> np.ndarray:
        """The least time that a visit to each machine can take."""
        return np.minimum(self.machines["preventive_time"], self.machines["corrective_time"])

    @cached_property
    def mean_visit_cost(self) -> float:
        """What a mean visit costs. One that only serves a contract or a task has its time priced as driving."""
        served = np.isfinite(self.due["age"])
        hours = self.expected_visits @ np.where(self.by_windows_alone, self.due["service"], 0.0)
        total = self.due["rate"][served].sum() * self.span + self.instance.travel_cost * hours
        return float(total / visits) if (visits := self.expected_visits[served].sum()) else 0.0

    @cached_property
    def callouts(self) -> np.ndarray:
        """Whether each row is an open call-out."""
        return (self.machines["law"] == NEVER) & (self.machines["down_since"] > -np.inf)

    @cached_property
    def way_home(self) -> np.ndarray:
        """From each machine, the shortest trip to the depot of someone who may service it."""
        return shortest_trips(self.roads, self.fleet, self.machines, both_ways=False)

    @cached_property
    def duties(self) -> tuple[np.ndarray, np.ndarray]:
        """Each technician's time on duty, and a number for their skills. It is -1 for someone never on duty."""
        shifts, crew, skills = self.fleet.routes, self.instance.technicians, dict[frozenset[str], int]()
        on_duty = np.bincount(shifts["technician"], np.maximum(shifts["closing"] - shifts["opening"], 0), len(crew))
        groups = [skills.setdefault(technician.skills, len(skills)) for technician in crew]
        return on_duty, np.where(on_duty > 0, groups, -1)

    def buffered(self, deviations: float) -> "Problem":
        """Add a buffer after each visit, of this many standard deviations of its length at the best age."""
        failure, machines = self.due["failure"], self.machines
        spread = np.abs(machines["corrective_time"] - machines["preventive_time"]) * np.sqrt(failure * (1 - failure))
        return self._with_buffers(np.bincount(machines["site"], deviations * spread, len(self.roads.pauses)))

    def reserved(self, share: float) -> "Problem":
        """End each shift early by this share. Without shifts, add it as a buffer after each visit, by site means."""
        if "shifts" in self.instance.extensions:
            return self.restated(replace(self.instance, reserve=share))
        sites, count, weights = self.machines["site"], len(self.roads.pauses), self.expected_visits + 1e-9
        work, visits = np.bincount(sites, weights * self.due["service"], count), np.bincount(sites, weights, count)
        return self._with_buffers(np.divide(work, visits, out=np.zeros(count), where=visits > 0) * share / (1 - share))

    def _with_buffers(self, pauses: np.ndarray) -> "Problem":
        """Add ``pauses``, a buffer time for each site, to the trips that leave it."""
        machines = self.machines
        # A buffer must not put an appointment out of reach.
        pauses[machines["site"][machines["first_promise"] > machines["first_pin"]]] = 0.0
        pauses[self.fleet.routes["origin"]] = 0.0
        return replace(self, roads=self.roads._replace(pauses=self.roads.pauses + pauses))

    def ids(self, chosen: np.ndarray) -> list[str]:
        """The ids of the machines at which ``chosen`` is true."""
        return [self.instance.items[j].id for j in chosen.nonzero()[0]]


@lru_cache(maxsize=4096)
def machine_row(machine: Machine) -> np.ndarray:
    """Make a table of one machine, with its best rate, to sample its curves from."""
    table = _machine_table([machine], {machine.id: 0}, {need_of(machine): 0})
    table["best_rate"] = find_windows(table, np.full(1, EXACT))["rate"]
    return table


def _machine_table(machines: Sequence[Machine], sites: dict[str, int], needs: dict[Need, int]) -> np.ndarray:
    rows = [
        (
            *law_row(machine.law),
            *(machine.preventive_cost, machine.corrective_cost, machine.downtime_cost),
            *(machine.preventive_time, machine.corrective_time, machine.delta_cost, machine.age),
            *(sites[machine.id], needs[need_of(machine)], machine.max_interval),
            -np.inf if machine.down_since is None else max(machine.down_since, np.nextafter(-machine.age, np.inf)),
            *(machine.reported, machine.call_cost, 0.0 if machine.law else machine.call_rate),
        )
        for machine in machines
    ]
    return np.array([row + _DERIVED_FIELDS for row in rows], MACHINE)


def _exact_windows(instance: Instance, machines: np.ndarray) -> np.ndarray:
    waits = np.full(len(machines), EXACT)
    exact = find_windows(machines, waits)
    if all(machine.delta_share is None for machine in instance.items):
        return exact
    shares = np.array([machine.delta_share for machine in instance.items], float)
    machines["delta_cost"] = np.where(np.isnan(shares), machines["delta_cost"], shares * exact["rate"])
    return find_windows(machines, waits)


def _check_visits(problem: Problem) -> None:
    if problem.expected_visits.sum() <= limits.VISITS:
        return
    worst = int(problem.expected_visits.argmax())
    machine = problem.instance.items[worst]
    free = machine.preventive_cost == 0 and machine.preventive_time == 0
    raise InputError(
        f"the plan would need over {limits.VISITS:,} visits: machine {quote(machine.id)} is best serviced every "
        f"{problem.due['age'][worst]:.4g}, and the horizon is {problem.horizon:g}",
        problem.instance.source,
        "Its preventive service is free and instant: give it a cost or a duration."
        if free
        else "This usually means mixed units: give lifetimes, service times and the horizon in one unit of time.",
    )


class Reach(NamedTuple):
    """For each machine, the times of an out-and-back trip from a depot."""

    need: np.ndarray  # The time that it takes the technician into whose shift it fits best.
    room: np.ndarray  # The length of that shift.
    first_arrival: np.ndarray


def reach_of(problem: Problem, service: np.ndarray) -> Reach:
    fleet, sites = problem.fleet, problem.machines["site"]
    firsts = fleet.routes[fleet.first_route[:-1]]
    longest = np.maximum.reduceat(fleet.routes["closing"] - fleet.routes["opening"], fleet.first_route[:-1])
    kinds = np.unique(np.vstack([firsts["depot"], firsts["opening"], longest, fleet.qualified]), axis=1).T
    need, room, first_arrival = np.full(len(sites), np.inf), np.zeros(len(sites)), np.full(len(sites), np.inf)
    for depot, opening, length, *skills in kinds:
        allowed = np.array(skills, bool)[problem.machines["skill"]]
        there = ready_times(problem.roads, int(depot), sites)
        total = there + service + trip_times(problem.roads, sites, int(depot))
        better = allowed & (total - length < need - room)
        need[better], room[better] = total[better], length
        first_arrival[allowed] = np.minimum(first_arrival, opening + there)[allowed]
    return Reach(need, room, first_arrival)


def excess_until(problem: Problem, times: np.ndarray) -> np.ndarray:
    """The excess cost of leaving each machine unvisited until its time, or until the horizon if that is sooner."""
    return tails(problem.machines, np.minimum(times, problem.horizon))


def unavoidable_excess(problem: Problem) -> np.ndarray:
    """Estimate what each machine costs for being old at the start, out of reach, or held to a maximum interval.

    It is only an estimate, because a detour through other sites may be quicker than the direct trip.
    """
    machines = problem.machines
    service = sample(machines, np.arange(len(machines)), machines["age"] + problem.now)["service"]
    reach = reach_of(problem, np.minimum(service, machines["corrective_time"]))
    excess = excess_until(problem, np.where(reach.need > reach.room, np.inf, reach.first_arrival))
    held = np.flatnonzero(machines["max_age"] < machines["best_age"])
    cycles = np.floor((machines["age"] + problem.horizon)[held] / (machines["max_age"] + problem.due["service"])[held])
    cycles = np.minimum(cycles, np.ceil(problem.expected_visits[held])).clip(0)
    excess[held] += cycles * sample(machines, held, machines["max_age"][held])["excess"]
    return excess
