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
    from cmr_cli.api import (
        InputError,
        Instance,
        Result,
        Rows,
        Scorer,
        Simulation,
        Visit,
        benchmark,
        callout,
        compare,
        cost_curve,
        evaluate,
        explain,
        fit,
        generate,
        hire,
        intervals,
        library,
        load,
        plot,
        read,
        replan,
        rules,
        save,
        shifts,
        simulate,
        solve,
        tradeoff,
        travel_times,
    )
else:
    # The API is imported on first use, so that `cmr --help` does not wait for numba.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("cmr_cli.api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
