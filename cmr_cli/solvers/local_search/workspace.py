"""What the moves look up, and the scratch arrays that they work in."""

from typing import NamedTuple

import numpy as np

from cmr_cli.model.cost_curves_machines_sampling import sample
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel_model_neighbours import nearest_sites
from cmr_cli.solvers.local_search.balance import NO_CREW
from cmr_cli.solvers.local_search.start_times import empty_steps
from cmr_cli.solvers.local_search.tuning import MOST_RUINED, MOST_TECHNICIANS, NEIGHBOURS

MOST_SLOTS = 256
TABLE_STEPS = 32  # A machine's table has so many ages in one best cycle.
TABLE_CYCLES = 3

SLOT = np.dtype(
    [
        # The first fields describe the cheapest way to start a visit within this slice of time.
        ("after", "i8"),  # The visit follows this node of a route.
        *[(name, "f8") for name in ("start", "cost")],
        ("rank", "f8"),  # That cost, with the cycle's if this is likely to be the first visit.
        ("price", "f8"),  # Each unit of service time beyond the assumed length costs this.
        ("longest", "f8"),  # No longer service fits at all.
        # The rest describe the cheapest chain that ends with that visit.
        ("source", "i8"),
        *[(name, "f8") for name in ("total", "end")],
    ],
    align=True,
)


class Workshop(NamedTuple):
    served: np.ndarray  # The customers whose upkeep pays or is required.
    neighbours: np.ndarray  # Each customer's row lists the nearest ones.
    ages: np.ndarray  # The age at which each customer is best visited, within its limit.
    cycles: np.ndarray  # The length of each customer's best cycle, δ° + u(δ°), within its limit.
    table: np.ndarray  # For each customer and step of age, this holds the excess cost and the service time.
    crowding: np.ndarray  # In booking, the charge on giving each technician another visit.
    crew: np.ndarray  # Each technician's load and band. It is empty unless the loads are being balanced.
    slots: np.ndarray
    steps: np.ndarray
    opened: np.ndarray  # The nodes that this move left open.
    technicians: np.ndarray  # Those who are considered for the chain in hand.


def workshop_of(problem: Problem) -> Workshop:
    cycles = problem.due["age"] + problem.due["service"]
    served = np.flatnonzero(np.isfinite(cycles))
    table = np.zeros((len(cycles), TABLE_STEPS * TABLE_CYCLES + 1, 2))
    for some in np.array_split(served[:, None], len(served) // 1000 + 1):
        ages = cycles[some] * np.arange(table.shape[1]) / TABLE_STEPS
        samples = sample(problem.machines, some, ages)
        table[some[:, 0]] = np.stack([samples["excess"], samples["service"]], axis=-1)
    neighbours, crowding = (
        nearest_sites(problem.roads, problem.machines["site"], NEIGHBOURS + 1),
        np.zeros(len(problem.instance.technicians)),
    )
    return Workshop(served, neighbours, problem.due["age"].copy(), cycles, table, crowding, NO_CREW, *_scratch())


def own_copy(workshop: Workshop) -> Workshop:
    """The same tables with other scratch arrays, for another thread."""
    return Workshop(*workshop[:7], *_scratch())


def _scratch() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    opened, technicians = np.zeros(MOST_RUINED, np.int64), np.zeros(MOST_TECHNICIANS, np.int64)
    return np.zeros(MOST_SLOTS, SLOT), empty_steps(), opened, technicians
