"""How fast the dynamic algorithm and the command line are. About 2 minutes."""

import tempfile
import time
from statistics import mean

from benchmarks.common import ROOT, cmr, generated, median_seconds, report, report_machine
from cmr_cli import solve
from cmr_cli.inputs.generation import generate
from cmr_cli.settings.recipe import Recipe
from tests import reference


def main() -> None:
    report_machine()
    instances = [generate(Recipe(), 0, 50, run) for run in range(100)]
    seconds = [min(solve(instance).summary.seconds for _ in range(3)) for instance in instances]
    began = time.perf_counter()
    objective, _ = reference.dynamic(instances[0])
    plain = time.perf_counter() - began
    assert abs(objective / solve(instances[0]).summary.objective - 1) < 1e-4
    case = ROOT / "instances" / "oil-and-gas.txt"
    rows = [
        ("50 customers, mean of 100 instances", f"{1000 * mean(seconds):.1f} ms"),
        (
            "the first of them, against plain scipy",
            f"{plain:.0f} s / {1000 * seconds[0]:.1f} ms = {plain / seconds[0]:,.0f}x",
        ),
    ]
    with tempfile.TemporaryDirectory() as folder:
        sweep = cmr("benchmark", "--sizes", "2..50", "--runs", 100, "--out", f"{folder}/sweep")
        rows.append(("cmr benchmark --sizes 2..50 --runs 100", f"{sweep.seconds:.1f} s"))
        for size in (1000, 10_000):
            run = cmr("solve", generated(folder, size), "--json")
            rows.append((f"{size:,} customers", f"{run.json['summary']['seconds']:.2f} s, {run.megabytes:.0f} MB"))
        rows.append(("cmr --help", f"{median_seconds('--help'):.2f} s"))
        rows.append(("cmr solve on the case study", f"{median_seconds('solve', case):.2f} s"))
        for method in ("dynamic", "search"):
            first = cmr("solve", case, "--method", method, "--time-limit", 0.1, CMR_CACHE_DIR=f"{folder}/{method}")
            rows.append((f"the first run of {method}, which compiles", f"{first.seconds:.0f} s"))
    report("The dynamic algorithm", ["work", "measured"], rows)


if __name__ == "__main__":
    main()
