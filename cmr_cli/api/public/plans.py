"""The public Python API. Import these names from ``cmr_cli``; all other modules are internal."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

from cmr_cli.api.keywords import takes
from cmr_cli.api.observer import Observer
from cmr_cli.api.solve import solve_instance
from cmr_cli.errors import InputError
from cmr_cli.inputs.loading import load_instance
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.evaluator import evaluate
from cmr_cli.model.plans.result import Result
from cmr_cli.model.plans.visits import Visit
from cmr_cli.settings.table import DEFAULT_METHOD, SEARCHES, InstanceSettings, PathLike, Settings, SolverSettings
from cmr_cli.solvers.options import Options

__all__ = ["InputError", "Instance", "Result", "Visit", "evaluate", "read", "solve"]


@dataclass(frozen=True)
class _Read(InstanceSettings):
    path: PathLike


@takes(_Read)
def read(settings: Settings, path: PathLike) -> Instance:
    """Read an instance, a Solomon file or a site table. The keywords are the flags of ``cmr solve``.

    What the reader assumed or drew at random is in the instance's ``notes``. Bad input raises
    :class:`InputError`.
    """
    return load_instance(Path(path), settings)


@dataclass(frozen=True)
class _Solve(SolverSettings):
    instance: Instance
    method: str = DEFAULT_METHOD
    _: KW_ONLY
    start: Iterable[Visit] | None = None


@takes(_Solve)
def solve(settings: Settings, instance: Instance, start: Iterable[Visit] | None) -> Result:
    """Plan an instance with ``dynamic``, ``milp``, ``search`` or ``robust``.

    The keywords are the flags of ``cmr solve``.
    Only the last two use ``iterations``, ``seed`` and ``jobs``, so one set of keywords can serve a loop over methods.
    """
    if start is not None and settings.method not in SEARCHES:
        raise InputError(f"only the search and robust can improve a plan, not {settings.method}")
    options = replace(Options.of(settings), start=None if start is None else tuple(start))
    return solve_instance(instance, options, Observer())
