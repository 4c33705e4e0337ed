"""The decorators that compile functions with numba, and clocks that leave out the time spent compiling."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from cmr_cli.errors import InputError
from cmr_cli.jit.cache import cache_folders

TESTED = (0, 61), (0, 68)  # The first and the last version of numba that the shortcuts were tested on.
if TESTED[0] <= tuple(numba.version_info[:2]) <= TESTED[1]:
    from cmr_cli.jit.shortcuts import compile_helper, compile_kernel
else:
    from cmr_cli.jit.plain import compile_helper, compile_kernel

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # One row of a structured array. Compiled code reads its fields as attributes.

# Compiled code calls this to widen an index from an array. Numba compiles a helper once for each width that it meets.
as_index: Callable[[Any], int] = cast(Any, np.int64)

# A helper would otherwise inherit fastmath from its first caller, and results would depend on the order of compiling.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False}

if numba.config.DISABLE_JIT:  # The command line removes this variable, but a program's environment is its own.
    raise InputError("cmr runs only as compiled code", "NUMBA_DISABLE_JIT", "Unset that variable.")


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, compile_helper(function, **_OPTIONS))


def inlined(function: Function) -> Function:
    """Compile a :func:`helper` into its callers, for one so small that a call would cost more than its work."""
    return cast(Function, compile_helper(function, forceinline=True, **_OPTIONS))


def interpreted(function: Function) -> Function:
    """The uncompiled form of a :func:`helper` that takes only numbers, for Python to call."""
    return cast(Function, cast(Any, function).py_func)


def vectorised(function: Function) -> Function:
    """Compile a :func:`helper` whose sums may be added in any order, so that its loops can use vector lanes."""
    return cast(Function, compile_helper(function, **_OPTIONS | {"fastmath": {"reassoc", "nsz"}}))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    folders = cache_folders(Path(function.__code__.co_filename))
    return cast(Function, compile_kernel(function, folders, nogil=True, **_OPTIONS))


def on_first_compilation(notify: Callable[[], None]) -> None:
    """Call ``notify`` once, when something is about to be compiled because it is not in the cache."""

    class Notice(event.Listener):
        given = False

        def on_start(self, _: object) -> None:
            if not self.given:
                self.given = True
                notify()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Notice())


class _Stopwatch(event.Listener):
    """Measures the time that numba spends compiling or loading. ``depth`` counts holds of its re-entrant lock."""

    depth, began, total = 0, 0.0, 0.0

    def __init__(self, clock: Callable[[], float]) -> None:
        self.clock = clock
        event.register("numba:compiler_lock", self)

    def on_start(self, _: object) -> None:
        self.began = self.began if self.depth else self.clock()
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.total += (self.clock() - self.began) * (self.depth == 1)
        self.depth -= 1

    def other_seconds(self) -> float:
        return (self.began if self.depth > 0 else self.clock()) - self.total


# These clocks stand still while code is compiled or loaded, since no solver's time includes that.
running_seconds = _Stopwatch(time.perf_counter).other_seconds
cpu_seconds = _Stopwatch(time.process_time).other_seconds
