"""The software and hardware that a result came from."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from cmr_cli.version import VERSION


def describe_environment() -> dict[str, object]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "highspy")}
    return {
        "versions": {"cmr": VERSION, "python": platform.python_version(), **libraries},
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory_gb": _memory_gb(),
    }


def _processor() -> str:
    with suppress(OSError):
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    return platform.processor() or "unknown"


def _memory_gb() -> int | None:
    with suppress(AttributeError, ValueError, OSError):  # Not every system has these.
        return round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30)
    return None
