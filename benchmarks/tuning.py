"""Try other values of one of the engine's constants, on generated instances that no other benchmark uses.

    python -m benchmarks.tuning search local_search.tuning.BLINK 0.02 0.04 0.08

A constant is compiled in, so each value gets a process and a cache of its own, and takes a few minutes.
"""

import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean

from benchmarks.cities import write_city
from benchmarks.common import FLEETS, report

RUNS, ITERATIONS = 8, 20_000
CASES = [("usual", 20), ("tight", 20), ("tight", 50), ("city", 300)]


def gaps(method: str, constant: str, value: str) -> list[float]:
    """Set the constant before any module can import it."""
    module, _, name = constant.rpartition(".")
    tuning = importlib.import_module(f"cmr_cli.solvers.{module}")
    setattr(tuning, name, type(getattr(tuning, name))(value))
    from cmr_cli import solve
    from cmr_cli.io.configs import settings_from, with_config
    from cmr_cli.io.generation import generate
    from cmr_cli.io.loading import load_instance
    from cmr_cli.solvers import precompile

    precompile.is_worthwhile = lambda: False  # A second process would compile the usual value.

    def gap(kind: str, size: int, run: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            if kind == "city":
                sites, _, config = write_city(Path(folder), size, seed=100 + run)
                instance = load_instance(Path(str(sites)), with_config(settings_from({"config": config}), []))
            else:
                instance = generate(FLEETS[kind], 100 + run, size)
        summary = solve(instance, method, iterations=ITERATIONS).summary
        return 100 * ((summary.real or summary.objective) / summary.bound - 1)

    return [mean(gap(kind, size, run) for run in range(RUNS)) for kind, size in CASES]


def main(method: str, constant: str, *values: str) -> None:
    rows = []
    for value in values:
        program = f"from benchmarks.tuning import gaps; print(*gaps({method!r}, {constant!r}, {value!r}))"
        with tempfile.TemporaryDirectory() as cache:
            variables = os.environ | {"CMR_CACHE_DIR": cache}
            found = subprocess.run([sys.executable, "-c", program], env=variables, capture_output=True, check=True)
        rows.append([value, *(f"{float(gap):.3f}" for gap in found.stdout.split())])
    report("Mean gaps", [constant, *(f"{kind}, {size}" for kind, size in CASES)], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
