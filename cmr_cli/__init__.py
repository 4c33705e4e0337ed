"""Combined maintenance and routing: when to service each machine, and who goes where.

The public API is :func:`read`, :func:`solve`, :func:`evaluate` and the types in ``__all__``.
"""

import importlib
from typing import TYPE_CHECKING

from cmr_cli.version import VERSION as __version__

__all__ = ["InputError", "Instance", "Result", "Visit", "__version__", "evaluate", "read", "solve"]

if TYPE_CHECKING:
    from cmr_cli.api.public import InputError, Instance, Result, Visit, evaluate, read, solve
else:
    # The API is imported on first use, so that `cmr --help` does not wait for numba.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("cmr_cli.api.public"), name)
