"""Compilation with numba, and a disk cache that cannot go stale.

Numba checks only the file that holds a cached function, not the files of the functions that it calls.
So each cache folder is named after a hash of every source that a kernel can reach: this file, ``model/``
and the kernel's own folder. Compiled code must call nothing outside those.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.caching import FunctionCache

from cmr_cli.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # This is one row of a structured array. Compiled code reads its fields as attributes.

PACKAGE = Path(__file__).parent
# Kernels work in arrays that their callers allocate, so they need no reference counting (_nrt).
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

if numba.config.DISABLE_JIT:  # The command line removes this variable, but a program's environment is its own.
    raise InputError("cmr runs only as compiled code", "NUMBA_DISABLE_JIT", "Unset that variable.")


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a :func:`helper` into its callers, for one so small that a call would cost more than its work."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)  # Numba reads this while decorating. Other libraries keep their own.
    try:
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
        if folder:
            with suppress(RuntimeError):  # Numba found the folder unusable, so the kernel runs without a cache.
                compiled._cache = _ForgivingCache(function)
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = before


class _ForgivingCache(FunctionCache):
    """A damaged file is compiled afresh and replaced, and a full disk only means that nothing is kept."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise almost anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def source_hash(folder: Path, package: Path = PACKAGE) -> str:
    """A digest of all the code that a kernel in ``folder`` can reach."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted({package / "jit.py", *(package / "model").rglob("*.py"), *folder.glob("*.py")}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder(folder: Path) -> Path | None:
    """A writable place for the compiled code of ``folder``, or None if the machine has none."""
    for root in _cache_roots():
        target = root / source_hash(folder)
        try:
            target.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=target).close()
        except OSError:
            continue
        return target
    return None


def _cache_roots() -> Iterator[Path]:
    for variable in ("CMR_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.environ[variable])
    yield platformdirs.user_cache_path("cmr")
    if hasattr(os, "getuid"):
        spare = Path(tempfile.gettempdir()) / f"cmr-cache-{os.getuid()}"
        try:
            spare.mkdir(mode=0o700, exist_ok=True)
            status = spare.lstat()
        except OSError:
            return
        # The cache holds code, so only a folder that is ours alone can be trusted.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield spare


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
