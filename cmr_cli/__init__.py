"""Combined maintenance and routing: when to service each machine, and who goes where.

Get an instance from ``read`` or ``generate``, and plan it with ``solve``. ``help()`` explains each public name, and
``__all__`` lists them. No function prints or exits, and bad input raises ``InputError``.
"""

import importlib
from typing import TYPE_CHECKING

from cmr_cli.version import VERSION as __version__

__all__ = [
    "InputError",
    "Instance",
    "Result",
    "Rows",
    "Scorer",
    "Simulation",
    "Visit",
    "__version__",
    "benchmark",
    "callout",
    "compare",
    "cost_curve",
    "evaluate",
    "explain",
    "fit",
    "generate",
    "hire",
    "intervals",
    "library",
    "load",
    "plot",
    "read",
    "replan",
    "rules",
    "save",
    "shifts",
    "simulate",
    "solve",
    "tradeoff",
    "travel_times",
]

if TYPE_CHECKING:
    from cmr_cli.api.fitting import fit
    from cmr_cli.api.instances import cost_curve, generate, intervals, read, rules, shifts, travel_times
    from cmr_cli.api.plans import load, plot, save
    from cmr_cli.api.questions import compare, explain, simulate
    from cmr_cli.api.replanning import callout, replan
    from cmr_cli.api.scoring import Scorer
    from cmr_cli.api.solving import evaluate, solve
    from cmr_cli.api.studies import benchmark, library
    from cmr_cli.api.tradeoffs import hire, tradeoff
    from cmr_cli.errors import InputError
    from cmr_cli.evaluation.result import Result, Rows
    from cmr_cli.evaluation.schedule import Visit
    from cmr_cli.evaluation.simulation import Simulation
    from cmr_cli.model.instance import Instance
else:
    # Each name is imported on first use, so that `cmr --help` does not wait for numba.
    _HOMES = {
        "api.instances": ("cost_curve", "generate", "intervals", "read", "rules", "shifts", "travel_times"),
        "api.fitting": ("fit",),
        "api.plans": ("load", "plot", "save"),
        "api.questions": ("compare", "explain", "simulate"),
        "api.replanning": ("callout", "replan"),
        "api.scoring": ("Scorer",),
        "api.solving": ("evaluate", "solve"),
        "api.studies": ("benchmark", "library"),
        "api.tradeoffs": ("hire", "tradeoff"),
        "errors": ("InputError",),
        "evaluation.result": ("Result", "Rows"),
        "evaluation.schedule": ("Visit",),
        "evaluation.simulation": ("Simulation",),
        "model.instance": ("Instance",),
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"cmr_cli.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
