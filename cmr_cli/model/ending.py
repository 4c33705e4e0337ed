"""The value of each machine's state at the horizon, if the work goes on beyond it."""

import numpy as np

from cmr_cli.model.machines.curves import EXACT
from cmr_cli.model.machines.intervals import find_windows
from cmr_cli.model.machines.sampling import sample


def with_ending(machines: np.ndarray, exact: np.ndarray, visit_costs: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Copy the machines, with the ages and the premium that follow if each visit costs more and keeps a limit."""
    machines = machines.copy()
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
