"""The terminal cost: the value of each machine's state at the horizon, with the travel of its next visit.

A visit's travel and set-up are estimated from the instance alone, by continuous approximation. A machine is taken to be
served by routes through the m machines around it, with n visits on each. More visits share the trip from the depot, but
routes are then rarer, and each visit is further from its best age. The estimate is the lowest sum of the two costs over
m and n. docs/model.md has the formula.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.model.cost_curves import EXACT, sample
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.instance import Instance
from cmr_cli.model.intervals import find_windows
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.travel import Roads, nearest_sites, trip_times
from cmr_cli.time_units import converted

_NEIGHBOURS = 32  # Beyond so many, the machines are taken to be spread evenly.
_AREA_SIZES = 2 ** np.arange(11)
_VISITS_PER_ROUTE = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32)
_TOUR_FACTOR = 1.9  # A tour of n points in a disc is about this × √n × their mean distance from its centre.
_PAIR_FACTOR = 1.36  # Two points in a disc are so many times as far from each other as from its centre.
_MAX_WAIT_SHARE = 0.2  # A contract's visit waits for a shared route for at most this share of its period.
_STEP = 0.2  # A cost curve's curvature is measured over this share of the due age.

_FEW_DAYS = 3  # With no more of its window left than a long weekend, a visit is counted as two trips of its own.


class _Area(NamedTuple):
    """For each machine, statistics of its ``size`` nearest machines."""

    size: int
    distance: np.ndarray  # The mean trip to them.
    rate: np.ndarray  # Their visits in a unit of time.
    same_building: np.ndarray  # The share of the others that are in its building.


def visit_costs(price: float, machines: np.ndarray, due: np.ndarray, roads: Roads, fleet: Fleet) -> np.ndarray:
    """Estimate the cost of travel, set-up and mistiming of each machine's visits, at this ``price`` of travel."""
    costs, served = np.zeros(len(machines)), np.flatnonzero(np.isfinite(due["age"]) & (due["age"] > 0))
    if not price or not len(served):
        return costs
    machines, due = machines[served], due[served]
    cycles, areas = due["age"] + due["service"], _areas(roads, machines["site"], due)
    shift = float((fleet.routes["closing"] - fleet.routes["opening"]).max())
    depot_trip = shortest_trips(roads, fleet, machines, both_ways=True)
    if shift > np.median(cycles):  # Without shifts, a route begins where the last one ended.
        own = len(machines) / (len(fleet.first_route) - 1)
        depot_trip = np.minimum(
            depot_trip, _PAIR_FACTOR * next(area for area in areas if area.size >= min(own, _AREA_SIZES[-1])).distance
        )
    setup = roads.setups[machines["site"]] if len(roads.setups) else 0.0
    slope, curvature = _timing_costs(machines, due)
    max_wait = _MAX_WAIT_SHARE * machines["period"]
    lowest = np.full(len(served), np.inf)
    for area in areas:
        for visits in (each for each in _VISITS_PER_ROUTE if each <= area.size):
            stops = visits / (1 + (visits - 1) * area.same_building)
            driving = depot_trip + setup * stops + _TOUR_FACTOR * area.distance * (stops - 1) / np.sqrt(stops)
            interval = visits / area.rate
            cost = price * driving / visits + (
                slope * interval / 2 + curvature * interval**2 / 24 if visits > 1 else 0.0
            )
            fits = ((driving + visits * due["service"] <= shift) & (interval <= max_wait)) | (visits == 1)
            lowest = np.where(fits, np.minimum(lowest, cost), lowest)
    costs[served] = lowest
    return costs


def shortest_trips(roads: Roads, fleet: Fleet, machines: np.ndarray, both_ways: bool) -> np.ndarray:
    """For each machine, the shortest way to the depot of someone who may service it, or from there and back."""
    depot_of, sites = fleet.routes["depot"][fleet.first_route[:-1]], machines["site"]
    shortest = np.full(len(machines), np.inf)
    for depot in np.unique(depot_of).tolist():
        allowed = (fleet.qualified @ (depot_of == depot))[machines["skill"]]
        times = trip_times(roads, sites, depot) + (trip_times(roads, depot, sites) if both_ways else 0.0)
        shortest = np.where(allowed, np.minimum(shortest, times), shortest)
    return shortest


def _areas(roads: Roads, sites: np.ndarray, due: np.ndarray) -> list[_Area]:
    nearest = nearest_sites(roads, sites, _NEIGHBOURS)
    trips = trip_times(roads, sites[:, None], sites[nearest]) - roads.pauses[sites, None]
    rates = (1 / (due["age"] + due["service"]))[nearest]
    together = roads.buildings[sites[nearest]] == roads.buildings[sites, None] if len(roads.setups) else trips == 0
    areas = []
    for size in np.unique(np.minimum(_AREA_SIZES, len(sites))).tolist():
        known = min(size, nearest.shape[1])
        distance = trips[:, :known].mean(axis=1) * np.sqrt(size / known)
        same_building = np.maximum(together[:, :known].sum(axis=1) - 1, 0) / max(size - 1, 1)
        areas.append(_Area(size, distance, size * rates[:, :known].mean(axis=1), same_building))
    return areas


def _timing_costs(machines: np.ndarray, due: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cost of moving a visit from its due age: the slope where a limit binds, and else the curvature."""
    ages, step = due["age"][:, None] * [1 - _STEP, 1, 1 + _STEP], _STEP * due["age"]
    early, on_time, late = sample(machines, np.arange(len(machines))[:, None], ages)["excess"].T
    limit_binds = due["age"] < machines["best_age"]
    slope = (early - on_time) / step + due["rate"] - machines["best_rate"]
    slope[machines["law"] == NEVER] = 0.0
    return np.where(limit_binds, slope, 0.0), np.where(limit_binds, 0.0, (early + late) / step**2)


def with_terminal_costs(machines: np.ndarray, exact: np.ndarray, visit_costs: np.ndarray) -> np.ndarray:
    """Copy the machines, with the due ages and premiums that follow from the ``visit_costs`` and the limits."""
    machines = machines.copy()
    limits = np.minimum(machines["max_age"], np.where(machines["law"] == NEVER, np.inf, machines["period"]))
    machines["late_age"], machines["due_age"] = exact["closing"], exact["age"]
    machines["due_excess"] = machines["premium"] = 0.0
    if not len(chosen := np.flatnonzero((visit_costs > 0) | (limits < machines["best_age"]))):
        return machines
    with_travel = machines[chosen]
    for name in ("preventive_cost", "corrective_cost"):
        with_travel[name] += visit_costs[chosen]
    windows = find_windows(with_travel, np.full(len(chosen), EXACT))
    ages, rates = np.minimum(windows["age"], limits[chosen]), windows["rate"]
    finite = np.flatnonzero(np.isfinite(ages))
    rates[finite] = sample(with_travel, finite, ages[finite])["rate"]
    machines["due_age"][chosen], machines["late_age"][chosen] = ages, windows["closing"]
    machines["premium"][chosen] = np.maximum(rates - with_travel["best_rate"], 0.0)
    machines["due_excess"][chosen[finite]] = sample(machines, chosen[finite], ages[finite])["excess"]
    return machines


def open_costs(
    instance: Instance,
    price: float,
    machines: np.ndarray,
    spans: np.ndarray,
    visit_costs: np.ndarray,
    roads: Roads,
    fleet: Fleet,
) -> np.ndarray:
    """The terminal cost of leaving each machine's last window open. With a law, the premium covers the usual visit."""
    left = spans["closing"][machines["first_hours"] - 1] - instance.horizon if len(spans) else np.inf
    few = converted(_FEW_DAYS, "day", instance.time_unit) if instance.time_unit else 0.0
    setups = roads.setups[machines["site"]] if len(roads.setups) else 0.0
    own_trip = price * (shortest_trips(roads, fleet, machines, both_ways=True) + setups)
    return np.where(left <= few, 2 * own_trip, np.where(machines["law"] == NEVER, visit_costs, 0.0))
