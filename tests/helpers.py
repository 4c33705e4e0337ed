"""Small instances, and ways to reach the sample files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cmr_cli
from cmr_cli.io.generation import generate
from cmr_cli.model.crew import numbered_crew
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.laws import Law
from cmr_cli.settings.table import Recipe

ROOT = Path(__file__).parent.parent
INSTANCES = ROOT / "instances"
CASES = Path(__file__).parent / "cases"
CASE_STUDY = INSTANCES / "oil-and-gas.txt"
REGISTER = INSTANCES / "register"
REGISTER_SETTINGS = {
    "start_date": "2027-03-03",
    "horizon": "8 weeks",
    "speed": "40 km/h",
    "travel_cost": "40/h",
    "crew": REGISTER / "crew.csv",
    "absences": REGISTER / "away.csv",
    "appointments": REGISTER / "promised.csv",
}
REGISTER_FLAGS = [part for key, value in REGISTER_SETTINGS.items() for part in ("--" + key.replace("_", "-"), value)]
SEARCH_CASES = sorted(path.stem for path in (CASES / "search").glob("*.txt"))
TIGHT = Recipe(customers_per_technician=4, spare_technicians=0)


def public_data(name):
    """A path in the public data, which is not part of the project."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data is not beside the project ({name})")
    return path


def machine(name="1", **changes):
    return replace(Machine(name, 100, 500, 10, 5, 15, Law("weibull", (3, 80))), **changes)


def on_matrix(machines, matrix, technicians=1, **changes):
    crew = numbered_crew(technicians, "0")
    return Instance("test", tuple(machines), ("0",), crew, matrix=np.array(matrix, float), **changes)


def evenly_apart(machines, trip, technicians=1, **changes):
    return on_matrix(machines, trip * (1 - np.eye(len(machines) + 1)), technicians, **changes)


def usual(size, run=0):
    return generate(Recipe(), 7, size, run)


def tight(size, run=0):
    return generate(TIGHT, 7, size, run)


def case(name, **settings):
    return cmr_cli.read(CASES / f"{name}.txt", **settings)


def stops(result):
    return [(visit.technician, visit.customer, visit.start) for visit in result.visits]


def same_instance(a, b):
    fields = ("machines", "depots", "technicians", "horizon", "speed", "geographic", "shift")
    arrays = np.array_equal(a.coordinates, b.coordinates) and np.array_equal(a.matrix, b.matrix)
    return arrays and all(getattr(a, name) == getattr(b, name) for name in fields)


def solomon_file(path, shift=0):
    """Write 20 made-up customers in the layout of Solomon's files."""
    rows = "".join(f"{n} {shift + n * 7 % 50} {n * 11 % 50} 10 0 1000 90\n" for n in range(21))
    header = "CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME"
    path.write_text(f"{path.stem}\n\nVEHICLE\nNUMBER CAPACITY\n25 200\n\nCUSTOMER\n{header}\n{rows}")
    return path
