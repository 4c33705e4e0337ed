"""The folders that cache compiled code, named by a hash of its sources and of the processor.

Numba checks only the file that holds a cached function, not the files of the functions that it calls. So the hash
covers every source that a kernel can reach: ``jit/``, ``model/``, ``evaluation/``, and the modules of ``solvers/`` that
its own module imports. Compiled code must use nothing outside those.
"""

import hashlib
import os
import platform
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import platformdirs
from llvmlite import binding

PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from cmr_cli\.(solvers[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
source_of = cache(Path.read_bytes)


@cache
def _shared_sources(package: Path) -> list[Path]:
    return sorted(
        [*(package / "jit").glob("*.py"), *(package / "model").glob("*.py"), *(package / "evaluation").glob("*.py")]
    )


def hashed_sources(module: Path, package: Path = PACKAGE) -> list[Path]:
    """All the code that a kernel in this module may use."""
    found, waiting = set(_shared_sources(package)), [module]
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found.add(path)
            for source, names in _IMPORT.findall(source_of(path)):
                base = package.joinpath(*source.decode().split("."))
                waiting += [
                    base.with_suffix(".py"),
                    *(base / f"{name}.py" for name in re.findall(r"\w+", names.decode())),
                ]
    return sorted(found)


def folder_name(module: Path, package: Path = PACKAGE) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {_processor()} {numba.config.BOUNDSCHECK}".encode())
    for path in hashed_sources(module, package):
        digest.update(source_of(path))
    return digest.hexdigest()[:16]


@cache
def cache_folders(module: Path) -> list[Path]:
    """List the places for a module's compiled code: any that can only be read, and then one to write to."""
    found: list[Path] = []
    for root in _cache_roots():
        target = root / folder_name(module)
        if is_writable(target):
            return [*found, target]
        if os.path.isdir(target):
            found.append(target)
    return found


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _processor() -> str:
    """Name the processor that numba compiles for. Its code may crash any other."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot list the features on every system.
            features = binding.get_host_cpu_features().flatten()
    return f"{platform.machine()} {name or binding.get_host_cpu_name()} {features} {numba.config.ENABLE_AVX}"


def _cache_roots() -> Iterator[Path]:
    for variable in ("CMR_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.environ[variable])
    with suppress(RuntimeError, KeyError, OSError):  # The user may have no home folder.
        if (own := platformdirs.user_cache_path("cmr")).is_absolute():
            yield own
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
