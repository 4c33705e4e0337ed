"""The engine beside the last release, in turn on the same core. About 20 minutes.

Name some of the parts to run only those: small, large, city, first, replan, compile.
"""

import csv
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import mean, median

from benchmarks.bogota import WEEKS, YEARS, flags_of
from benchmarks.cities import START, write_city
from benchmarks.common import ROOT, SEEDS, cmr, generated, report, report_machine, side_by_side

HEADER = ["case", "release", "now", "ratio"]


def gap(arguments: list[object], method: str, seconds: float, seed: int, old: bool) -> float:
    """A robust plan's gap is its real one. The release plans as if the work stops, so both do."""
    arguments = [*arguments, *([] if old else ["--ending", "stop"])]
    run = cmr("solve", *arguments, "--method", method, "--time-limit", seconds, "--seed", seed, "--json", old=old)
    summary = run.json["summary"]
    return 100 * (summary["real" if method == "robust" else "objective"] / summary["bound"] - 1)


def compared(
    name: str, arguments: list[object], method: str, seconds: float, times: int = 1, seeds: int = 3
) -> list[str]:
    """The release gets so many ``times`` as long."""
    pairs = [
        [gap(arguments, method, seconds * (times if old else 1), seed, old) for old in (True, False)]
        for seed in range(seeds)
    ]
    return row(f"{name}, {method} {seconds:g} s", *map(mean, zip(*pairs, strict=True)))


def row(name: str, old: float, new: float) -> list[str]:
    return [name, f"{old:.4g}", f"{new:.4g}", f"{new / old:.3f}"]


def small(folder: Path) -> None:
    cases = sorted((ROOT / "tests" / "cases" / "search").glob("*.txt"))
    rows = [compared(path.stem, [path], method, 1, seeds=8) for method in ("search", "robust") for path in cases]
    report("Mean gaps on the small cases", HEADER, rows)


def large(folder: Path) -> None:
    source, *flags = flags_of(WEEKS)
    with Path(str(source)).open() as file, (limited := folder / "limited.csv").open("w", newline="") as copy:
        header, *sites = csv.reader(file)
        csv.writer(copy).writerows(
            [[*header, "max interval"], *([*site, ""] for site in sites[:-1]), [*sites[-1], 999]]
        )
    rows = [
        compared("regional-200", [ROOT / "instances" / "regional-200.txt"], "search", 5),
        compared("1,000 customers", [generated(str(folder), 1000)], "robust", 5),
        compared("Bogotá's working weeks", flags_of(WEEKS), "search", 10),
        compared("the same with a limit that never binds", [limited, *flags], "search", 10),
        compared("Bogotá's two years", flags_of(YEARS), "search", 10),
    ]
    report("Mean gaps on large instances", HEADER, rows)


def city(folder: Path) -> None:
    rows = [compared("1,000 sites", write_city(folder, 1000), "search", 10, times=10)]
    report("Mean gaps on a city, where the release has ten times as long", HEADER, rows)


def first(folder: Path) -> None:
    rows, seconds = [], {}
    for sites in (200, 500, 2000, 5000, 20_000):
        arguments = write_city(folder, sites, buildings=True)
        runs = [cmr("solve", *arguments, "--json") for _ in SEEDS]
        seconds[sites], summary = median(run.json["summary"]["seconds"] for run in runs), runs[0].json["summary"]
        growth = f"{seconds[sites] / seconds[sites // 10]:.1f}" if sites // 10 in seconds else ""
        whole, peak = median(run.seconds for run in runs), max(run.megabytes for run in runs)
        rows.append([f"{sites:,}", f"{seconds[sites]:.2f}", growth, f"{whole:.1f}", f"{peak:.0f}", summary["breaches"]])
    report(
        "A first plan with every rule", ["sites", "s", "times a tenth's", "start to exit, s", "MB", "breaches"], rows
    )


def replan(folder: Path) -> None:
    sites, *config = write_city(folder, 5000)
    cmr("solve", sites, *config, "--out", plan := folder / "plan.json")
    (log := folder / "log.csv").write_text(f"customer,time,status\nA900,{START.replace(day=7)},down\n")
    run = cmr("replan", sites, plan, "--now", START.replace(day=8), "--log", log, "--time-limit", 5, "--json")
    rows = [[f"{run.json['summary']['seconds']:.2f}", f"{run.seconds:.1f}", len(run.json["changes"])]]
    report("A replan of 5,000 sites with a limit of 5 s", ["solver, s", "start to exit, s", "changes"], rows)


def compiling(folder: Path) -> None:
    def cold(arguments: list[object], method: str, old: bool) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return cmr(
                "solve", *arguments, "--method", method, "--time-limit", 0.2, old=old, CMR_CACHE_DIR=cache
            ).seconds

    register = ROOT / "instances" / "register"
    planner: list[object] = [register / "register.csv", "--crew", register / "crew.csv", "--start-date", "2027-03-03"]
    planner += ["--horizon", "8 weeks", "--speed", "40 km/h", "--travel-cost", "40/h"]
    cases = {"the planner's register": planner, "a city of 40 sites": write_city(folder, 40)}
    rows = [row(name, *side_by_side(partial(cold, arguments, "robust"), 2)) for name, arguments in cases.items()]
    report("Seconds for a first robust solve, with an empty cache", HEADER, rows)


PARTS = {"small": small, "large": large, "city": city, "first": first, "replan": replan, "compile": compiling}

if __name__ == "__main__":
    report_machine()
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
