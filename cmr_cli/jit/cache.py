"""A disk cache of compiled code that cannot go stale.

Numba checks only the file that holds a cached function, not the files of the functions that it calls. So each cache
folder is named after a hash of every source that a kernel can reach: ``jit/``, ``model/`` and the kernel's own folder.
Compiled code must call nothing outside those.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache

from cmr_cli.jit.shortcuts import prepare_to_load

PACKAGE = Path(__file__).parent.parent


class ForgivingCache(FunctionCache):
    """A damaged file is compiled afresh and replaced, and a full disk only means that nothing is kept."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            prepare_to_load(context)
            return self._load_overload(signature, context)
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
    for path in sorted({*(package / "jit").glob("*.py"), *(package / "model").rglob("*.py"), *folder.glob("*.py")}):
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
