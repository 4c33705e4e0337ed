"""Compile with numba's own decorator. It is slower than the shortcuts, and works with any version."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba

from cmr_cli.jit.cache import is_writable


def compile_helper(function: Any, **options: Any) -> Any:
    return numba.njit(**options)(function)


def compile_kernel(function: Any, folders: Sequence[Path], **options: Any) -> Any:
    if not (folders and is_writable(folders[-1])):
        return numba.njit(**options)(function)
    with caching_in(folders[-1]):
        return numba.njit(cache=True, **options)(function)


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Numba reads its cache's folder while decorating. Other libraries keep their own."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before
