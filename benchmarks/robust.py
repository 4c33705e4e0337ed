"""What robust plans really cost, beside the best known ones and the search with a buffer. About 5 minutes."""

from statistics import mean

from benchmarks.bogota import WEEKS, bogota, flags_of
from benchmarks.common import ROOT, SEEDS, cmr, report, report_machine, small_library
from cmr_cli import generate, read, simulate, solve

BUFFERS = (0, 1, 2)


def solved_gap(instance, runs: int, method: str, **options) -> float:
    result = solve(instance, method, **options)
    return 100 * (simulate(result, runs, seed=2027).overall["objective"].value / result.summary.bound - 1)


def small_cases() -> None:
    rows = []
    for row in small_library():
        instance = read(row["file"])
        gaps = [min(solved_gap(instance, 20_000, "search", time_limit=1, buffer=buffer) for buffer in BUFFERS)]
        for limit in (1, 4):
            gaps.append(mean(solved_gap(instance, 20_000, "robust", time_limit=limit, seed=seed) for seed in SEEDS))
        rows.append([row["name"], *(f"{gap:.2f}" for gap in (*gaps, 100 * (row["real"] / row["bound"] - 1)))])
    header = ["instance", "search, best buffer, 1 s", "robust, 1 s", "robust, 4 s", "best known"]
    report("Real objective, percent above the bound", header, rows)


def large_cases() -> None:
    instances = {
        "regional-200": read(ROOT / "instances" / "regional-200.txt"),
        "1,000 customers": generate(1000),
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
