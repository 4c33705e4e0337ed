"""Timing a command as a user would run it, and printing what was measured."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cmr_cli.experiment.environment import describe_environment
from cmr_cli.reports.grid import Grid, as_markdown
from cmr_cli.settings.recipe import Recipe

ROOT = Path(__file__).parent.parent
FLEETS = {"usual": Recipe(), "tight": Recipe(customers_per_technician=4, spare_technicians=0)}


class Run(NamedTuple):
    seconds: float  # from start to exit
    megabytes: float  # at the peak
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def cmr(*arguments: object, **variables: str) -> Run:
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        command = [str(Path(sys.executable).with_name("cmr")), *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | variables)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        seconds = time.perf_counter() - began
        output.seek(0)
        return Run(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output.read())


def median_seconds(*arguments: object) -> float:
    return sorted(cmr(*arguments).seconds for _ in range(5))[2]


def generated(folder: str, size: int) -> Path:
    cmr("generate", "--customers", size, "--out", path := Path(folder) / f"{size}.txt")
    return path


def report(title: str, header: Sequence[str], rows: Sequence[Sequence[object]], keys: int = 1) -> None:
    print(as_markdown(Grid(title, header, [list(map(str, row)) for row in rows], keys)), flush=True)


def report_machine() -> None:
    print(describe_environment(), end="\n\n", flush=True)
