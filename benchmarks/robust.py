"""What robust plans really cost, beside the best known ones and the search with a buffer. About 7 minutes."""

import json

from benchmarks.bogota import WEEKS, bogota, flags_of
from benchmarks.common import FLEETS, ROOT, cmr, report, report_machine
from cmr_cli import Visit, read, solve
from cmr_cli.inputs.generation import generate
from cmr_cli.model.plans.simulation import simulate

CASES = ROOT / "tests" / "cases" / "search"
BUFFERS = (0, 1, 2)


def real_gap(instance, visits, bound: float, runs: int) -> float:
    return 100 * (simulate(instance, visits, runs, seed=2027).overall["objective"].value / bound - 1)


def solved_gap(instance, runs: int, method: str, **options) -> float:
    result = solve(instance, method, **options)
    return real_gap(instance, result.visits, result.summary.bound, runs)


def small_cases() -> None:
    rows = []
    for path in sorted(CASES.glob("*.txt")):
        instance, known = read(path), json.loads(path.with_suffix(".robust.json").read_text())
        gaps = [
            min(solved_gap(instance, 20_000, "search", time_limit=1, buffer=buffer) for buffer in BUFFERS),
            solved_gap(instance, 100_000, "robust", time_limit=1),
            solved_gap(instance, 100_000, "robust", time_limit=10 if len(instance.machines) <= 20 else 30),
            real_gap(instance, [Visit(**visit) for visit in known["visits"]], known["summary"]["bound"], 100_000),
        ]
        rows.append([path.stem, *(f"{gap:.2f}" for gap in gaps)])
    header = ["case", "search, best buffer, 1 s", "robust, 1 s", "robust, 10 or 30 s", "best known"]
    report("Real objective, percent above the bound", header, rows)


def large_cases() -> None:
    instances = {
        "regional-200": read(ROOT / "instances" / "regional-200.txt"),
        "1,000 customers": generate(FLEETS["usual"], 0, 1000, 0),
        "Bogotá's working weeks": bogota(**WEEKS),
    }
    rows = []
    for name, instance in instances.items():
        gaps = [solved_gap(instance, 5000, "search", time_limit=10, buffer=buffer) for buffer in BUFFERS]
        rows.append([name, *(f"{gap:.3f}" for gap in (*gaps, solved_gap(instance, 5000, "robust", time_limit=10)))])
    report("The same in 10 s", ["instance", *(f"search, buffer {buffer}" for buffer in BUFFERS), "robust"], rows)
    peak = cmr("solve", *flags_of(WEEKS), "--method", "robust", "--time-limit", 3).megabytes
    print(f"Peak memory on Bogotá: {peak:.0f} MB")


if __name__ == "__main__":
    report_machine()
    small_cases()
    large_cases()
