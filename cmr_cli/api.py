"""The public Python API. Import these names from ``cmr_cli``; all other modules are internal."""

import os
from collections.abc import Iterable
from pathlib import Path

from cmr_cli.errors import InputError
from cmr_cli.inputs.config_text import config_from_flags
from cmr_cli.inputs.loading import load_instance
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.evaluator import evaluate
from cmr_cli.model.plans.result import Result
from cmr_cli.model.plans.visits import Visit
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Options

__all__ = ["InputError", "Instance", "Result", "Visit", "evaluate", "read", "solve"]

PathLike = str | os.PathLike[str]


def read(
    path: PathLike,
    *,
    technicians: int | None = None,
    horizon: float | None = None,
    speed: float | None = None,
    shift: str | None = None,
    customers: int | None = None,
    travel: PathLike | None = None,
    travel_cost: float | None = None,
    crew: PathLike | None = None,
    records: PathLike | None = None,
    law: str | None = None,
    seed: int | None = None,
) -> Instance:
    """Read an instance, a Solomon file or a site table. The keywords are the flags of ``cmr solve``.

    What the reader assumed or drew at random is in the instance's ``notes``. Bad input raises
    :class:`InputError`.
    """
    return load_instance(
        Path(path), config_from_flags({key: value for key, value in locals().items() if key != "path"})
    )


def solve(
    instance: Instance,
    method: str = "dynamic",
    *,
    rule: str = "cheapest",
    curve: str = "fixed-wait",
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
    jobs: int = 1,
    start: Iterable[Visit] | None = None,
    buffer: float = 0.0,
) -> Result:
    """Plan an instance with ``dynamic``, ``milp`` or ``search``. The keywords are the flags of ``cmr solve``.

    Only the search uses ``iterations``, ``seed`` and ``jobs``, so one set of keywords can serve a loop over methods.
    """
    first = None if start is None else tuple(start)
    return methods.solve(instance, Options(method, rule, curve, seed, time_limit, iterations, jobs, first, buffer))
