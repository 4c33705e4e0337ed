"""How soon each machine can be reached, and the cost that no plan can avoid because of that."""

from typing import NamedTuple

import numpy as np

from cmr_cli.model.cost_curves_machines_sampling import sample, tails
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import ready_times, trip_times


class Reach(NamedTuple):
    """For each machine, the facts of a visit made straight from a depot and back."""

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
    """Work out the excess cost of leaving each machine alone until its time, or until the horizon if sooner."""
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
