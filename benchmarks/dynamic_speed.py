"""How fast the dynamic algorithm and the command line are, beside the last release. About 10 minutes."""

import json
import tempfile
from functools import partial
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.common import ROOT, cmr, generated, report, report_machine, side_by_side
from cmr_cli import read

CASE = ROOT / "instances" / "oil-and-gas.txt"
VARIANTS = ["", "--shift 45/50", "--rule balanced", "--rule nearest", "--rule earliest"]


def solve_seconds(arguments: list[object], old: bool) -> float:
    return cmr("solve", *arguments, "--json", old=old).json["summary"]["seconds"]


def mean_at_50(old: bool) -> float:
    with tempfile.TemporaryDirectory() as folder:
        cmr("benchmark", "--sizes", 50, "--runs", 100, "--jobs", 1, "--out", folder, old=old)
        return 1000 * mean(json.loads(line)["seconds"] for line in Path(folder, "runs.jsonl").read_text().splitlines())


def whole_study(old: bool) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return cmr("benchmark", "--sizes", "2..50", "--runs", 100, "--out", folder, old=old).seconds


def first_run(method: str, old: bool) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return cmr("solve", CASE, "--method", method, "--time-limit", 0.1, old=old, CMR_CACHE_DIR=folder).seconds


def matrix_for(path: Path) -> Path:
    instance = read(path)
    times = np.hypot(*(instance.coordinates[:, None] - instance.coordinates).T) / instance.speed
    rows = (
        ",".join([name, *map("{:.4f}".format, row)]) for name, row in zip(instance.sites, times.tolist(), strict=True)
    )
    (table := path.with_suffix(".csv")).write_text("\n".join([",".join(["", *instance.sites]), *rows]))
    return table


def main() -> None:
    report_machine()
    with tempfile.TemporaryDirectory() as folder:
        small, large = generated(folder, 400), generated(folder, 4000)
        side_by_side(partial(solve_seconds, [small]), 1)  # This compiles both.
        measures = {
            "50 customers, mean of 100 instances, ms": (mean_at_50, 3),
            "cmr benchmark --sizes 2..50 --runs 100, s": (whole_study, 1),
            "cmr solve on the case study, start to exit, s": (lambda old: cmr("solve", CASE, old=old).seconds, 7),
            "the first run of dynamic, which compiles, s": (partial(first_run, "dynamic"), 1),
            "the first run of search, s": (partial(first_run, "search"), 1),
            "4,000 customers with a matrix, s": (partial(solve_seconds, [large, "--travel", matrix_for(large)]), 1),
        }
        pairs = {name: side_by_side(*measure) for name, measure in measures.items()}
        rows = [[name, f"{old:.3g}", f"{new:.3g}", f"{new / old:.2f}"] for name, (old, new) in pairs.items()]
        report("Times", ["work", "release", "now", "ratio"], rows)
        rows = []
        for flags in VARIANTS:
            few, many = (side_by_side(partial(solve_seconds, [path, *flags.split()]), 1) for path in (small, large))
            rows.append(
                [
                    flags or "none",
                    *(text for side in (0, 1) for text in (f"{many[side]:.2f}", f"{many[side] / few[side]:.0f}")),
                ]
            )
        header = ["flags", "release: 4,000, s", "times 400", "now: 4,000, s", "times 400"]
        report("From 400 to 4,000 customers", header, rows)


if __name__ == "__main__":
    main()
