"""Evaluate machines' curves at many ages at once. Python code reaches the compiled formulas through this."""

import numpy as np

from cmr_cli.jit import kernel
from cmr_cli.model.cost_curves import EXACT, curve_from, excess, service_time, tail_between
from cmr_cli.model.cost_curves_machines_ageing import life_at

SAMPLE = np.dtype(
    [(name, "f8") for name in ("failure", "downtime", "calls", "service", "excess", "rate", "slope")], align=True
)


def sample(
    machines: np.ndarray, customers: np.ndarray | int, ages: np.ndarray | float, waits: np.ndarray | float = EXACT
) -> np.ndarray:
    """A ``SAMPLE`` for each customer, age and fixed wait, with numpy's broadcasting."""
    customers, ages, waits = np.broadcast_arrays(customers, ages, waits)
    samples = np.zeros(ages.size, SAMPLE)
    _fill(
        machines, customers.astype(np.int64).ravel(), ages.astype(float).ravel(), waits.astype(float).ravel(), samples
    )
    return samples.reshape(ages.shape)


@kernel
def _fill(
    machines: np.ndarray, customers: np.ndarray, ages: np.ndarray, waits: np.ndarray, samples: np.ndarray
) -> None:
    for index in range(len(samples)):
        machine, age, row = machines[customers[index]], ages[index], samples[index]
        life = life_at(machine, age)
        row.failure, row.downtime, row.calls = life.failure, life.downtime, life.calls
        row.service, row.excess = service_time(machine, life), excess(machine, age, life)
        row.rate, row.slope = curve_from(machine, waits[index], age, life)


def tails(machines: np.ndarray, times: np.ndarray) -> np.ndarray:
    """What the objective would charge each machine if it got no visit, and the horizon were at its time."""
    charges = np.array(times, float)
    _fill_tails(machines, charges)
    return charges


@kernel
def _fill_tails(machines: np.ndarray, charges: np.ndarray) -> None:
    for j in range(len(machines)):
        charges[j] = tail_between(machines[j], -machines[j].age, charges[j])
