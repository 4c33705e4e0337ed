"""The value of each machine's state at the horizon, if the work goes on beyond it."""

import numpy as np

from cmr_cli.model.cost_curves import EXACT
from cmr_cli.model.cost_curves_machines_sampling import sample
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.instance import Instance
from cmr_cli.model.intervals import find_windows
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.terminal_cost_model_driving import shortest_trips
from cmr_cli.model.travel import Roads
from cmr_cli.time_units import converted

_FEW_DAYS = 3  # With no more of its window left than a long weekend, a visit is counted as two trips of its own.


def with_ending(machines: np.ndarray, exact: np.ndarray, visit_costs: np.ndarray) -> np.ndarray:
    """Copy the machines, with the ages and the premium that follow if each visit costs more and keeps a limit."""
    machines = machines.copy()
    limits = np.minimum(machines["max_age"], np.where(machines["law"] == NEVER, np.inf, machines["period"]))
    machines["late_age"], machines["due_age"] = exact["closing"], exact["age"]
    machines["due_excess"] = machines["premium"] = 0.0
    if not len(chosen := np.flatnonzero((visit_costs > 0) | (limits < machines["best_age"]))):
        return machines
    dearer = machines[chosen]
    for name in ("preventive_cost", "corrective_cost"):
        dearer[name] += visit_costs[chosen]
    windows = find_windows(dearer, np.full(len(chosen), EXACT))
    ages, rates = np.minimum(windows["age"], limits[chosen]), windows["rate"]
    finite = np.flatnonzero(np.isfinite(ages))
    rates[finite] = sample(dearer, finite, ages[finite])["rate"]
    machines["due_age"][chosen], machines["late_age"][chosen] = ages, windows["closing"]
    machines["premium"][chosen] = np.maximum(rates - dearer["best_rate"], 0.0)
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
    """What each machine's last window costs the next plan, if it is left open. A law's premium has paid already."""
    left = spans["closing"][machines["first_hours"] - 1] - instance.horizon if len(spans) else np.inf
    few = converted(_FEW_DAYS, "day", instance.time_unit) if instance.time_unit else 0.0
    setups = roads.setups[machines["site"]] if len(roads.setups) else 0.0
    own_trip = price * (shortest_trips(roads, fleet, machines, both_ways=True) + setups)
    return np.where(left <= few, 2 * own_trip, np.where(machines["law"] == NEVER, visit_costs, 0.0))
