"""The library: fixed instances, each with its best known plan for the planned objective and for the real one."""

import csv
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cmr_cli.errors import InputError, closest, quote
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.evaluation.simulation import run_simulation
from cmr_cli.experiment.records import Record
from cmr_cli.io.files import FOLDER
from cmr_cli.model.instance import Instance

VALUES = FOLDER / "values.csv"
ALL = "all"
OBJECTIVES = ("planned", "real")
# A new best must be lower by this share, which is more than rounding or the evaluator's tolerance can give.
_LEAST_GAIN = 1e-6
_SIMULATED_CUSTOMERS = 10_000_000  # The replications for a real objective, times the number of customers.


class Entry(NamedTuple):
    name: str
    customers: int
    technicians: int
    bound: float
    planned: float  # The best known objective.
    real: float  # The best known real objective, which another plan has.
    real_margin: float  # Half the width of its 95% interval.
    tight_bound: float


@cache
def entries() -> dict[str, Entry]:
    with VALUES.open(encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    return {name: Entry(name, int(size), int(crew), *map(float, values)) for name, size, crew, *values in rows}


def plan_of(name: str, objective: str) -> Path:
    return FOLDER / objective / f"{name}.csv"


def names_for(wanted: Sequence[str]) -> tuple[str, ...]:
    """Each text is ``all``, a name, a pattern such as ``*-10``, or parts of a name such as ``mixed-50``."""
    chosen = set()
    for text in wanted:
        pattern = text.casefold().removesuffix(".txt")
        parts = set(pattern.split("-")) - {ALL}
        if not (found := [name for name in entries() if fnmatchcase(name, pattern) or parts <= set(name.split("-"))]):
            words = dict.fromkeys(part for name in entries() for part in name.split("-"))
            meant = closest(pattern, [*entries(), *words], 0.8)
            fix = f"Did you mean {meant}?" if meant else f"Give a name, or parts of one: {', '.join(words)}."
            raise InputError(f"the library has no instance {quote(text)}", fix=fix)
        chosen.update(found)
    return tuple(name for name in entries() if name in chosen)


def real_value(instance: Instance, visits: Iterable[Visit], seed: int = 0) -> tuple[float, float]:
    """Find a plan's real objective and its margin, as the library's table does."""
    estimate = run_simulation(instance, visits, _SIMULATED_CUSTOMERS // len(instance.machines), seed).overall[
        "objective"
    ]
    return estimate.value, estimate.high - estimate.value


def gaps_to_best_known(entry: Entry, result: Result) -> Record:
    """The gaps to the best known values. ``beats`` has the plan's value for each that it improves on.

    A real objective is only an estimate. So it is simulated again at length, and must be lower beyond both margins.
    """
    summary, beats = result.summary, {}
    found: Record = {"best_gap": summary.objective / entry.planned - 1}
    if found["best_gap"] < -_LEAST_GAIN:
        beats["planned"] = summary.objective
    if summary.real is not None and summary.real_interval is not None:
        found["real_best_gap"] = summary.real / entry.real - 1
        if summary.real_interval[0] < entry.real:
            value, margin = real_value(result.instance, result.visits)
            if value < entry.real - np.hypot(margin, entry.real_margin):
                beats["real"] = value
    return found | ({"beats": beats} if beats else {})
