"""Timing a command as a user would run it, and printing what was measured."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from cmr_cli import library
from cmr_cli.experiment.runner import describe_environment
from cmr_cli.reports.grid import Grid, as_markdown
from cmr_cli.settings.table import Recipe

ROOT = Path(__file__).parent.parent
RELEASE = "4c81c01"  # Release 0.2.0.
SEEDS = range(3)
FLEETS = {"usual": Recipe(), "tight": Recipe(customers_per_technician=4, spare_technicians=0)}


class Run(NamedTuple):
    seconds: float  # from start to exit
    megabytes: float  # at the peak
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


@cache
def released(commit: str = RELEASE) -> Path:
    """Unpack a release from git, to measure it beside today's code."""
    folder = Path(tempfile.gettempdir()) / f"cmr-{commit}"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", commit, "cmr_cli"], cwd=ROOT, capture_output=True, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def public_data(name: str) -> Path:
    if not (path := ROOT.parent / "shared" / "data" / name).exists():
        sys.exit(f"Skipped: this benchmark needs public data that is not part of the project, at {path}.")
    return path


def cmr(*arguments: object, old: bool = False, **variables: str) -> Run:
    """Run a command line of today's cmr, or of the ``old`` release. Python's bytecode is cached, as in an install."""
    variables |= {"PYTHONPATH": str(released() if old else ROOT), "PYTHONDONTWRITEBYTECODE": ""}
    variables["PYTHONPYCACHEPREFIX"] = f"{tempfile.gettempdir()}/cmr-bytecode"
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, "-P", "-m", "cmr_cli", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | variables)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        seconds = time.perf_counter() - began
        output.seek(0)
        return Run(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output.read())


def flags_for(settings: Mapping[str, object]) -> list[object]:
    return [part for name, value in settings.items() for part in ("--" + name.replace("_", "-"), value)]


def side_by_side(measure: Callable[[bool], float], repeats: int) -> tuple[float, float]:
    """Measure the release and today's code in turn, since the machine's speed drifts. Return the two medians."""
    pairs = [(measure(True), measure(False)) for _ in range(repeats)]
    return median(old for old, _ in pairs), median(new for _, new in pairs)


def generated(folder: str, size: int) -> Path:
    cmr("generate", "--customers", size, "--out", path := Path(folder) / f"{size}.txt")
    return path


def small_library() -> list[dict[str, Any]]:
    return [row for row in library("random") if row["customers"] <= 50 and row["name"].split("-")[1] in FLEETS]


def report(title: str, header: Sequence[str], rows: Sequence[Sequence[object]], keys: int = 1) -> None:
    print(as_markdown(Grid(title, header, [list(map(str, row)) for row in rows], keys)), flush=True)


def report_machine() -> None:
    print(describe_environment(), end="\n\n", flush=True)
