"""A firm's month beside VROOM and PyVRP, each on one core, and then a large firm. About 12 minutes.

Needs the ``benchmarks`` extra. The search was tuned on the firms with seeds below 10.
"""

import tempfile
import time
from pathlib import Path
from statistics import mean

from benchmarks.common import ROOT, cmr, flags_for, report, report_machine
from benchmarks.firms import write_firm
from benchmarks.peers import with_pyvrp, with_vroom
from cmr_cli import Instance, Result, evaluate, read, solve

SEEDS = range(3)
GIVEN = ROOT.parent / "shared" / "cases" / "firm"


def hours(result: Result) -> float:
    assert result.feasible and not result.breaches
    return result.summary.travel + result.summary.setup


def compared(name: str, instance: Instance, plain: bool) -> list[str]:
    began = time.perf_counter()
    theirs = hours(evaluate(instance, with_pyvrp(instance, 60) if plain else with_vroom(instance)))
    peer = f"{'PyVRP' if plain else 'VROOM'}, {time.perf_counter() - began:.0f} s"
    ours = [hours(solve(instance, time_limit=10, seed=seed)) for seed in SEEDS]
    return [name, peer, *(f"{each:.2f}" for each in (theirs, mean(ours), max(ours))), f"{mean(ours) / theirs:.3f}"]


def months(folder: Path) -> None:
    rows = []
    for plain in (False, True):
        register, keywords = write_firm(folder, 300, 11, plain)
        if (given := GIVEN / ("month-plain" if plain else "month")).exists():
            tables = {"crew": given / "crew.csv", "tasks": given / "backlog.csv", "absences": given / "away.csv"}
            rows.append(
                compared(given.name, read(given / "assets.csv", **keywords | tables | {"holidays": None}), plain)
            )
        for seed in (11, 12):
            register, keywords = write_firm(folder, 300, seed, plain)
            rows.append(compared(f"seed {seed}{', plain' if plain else ''}", read(register, **keywords), plain))
    report("Hours of driving and set-up", ["firm", "peer", "theirs", "search, 10 s", "worst seed", "ratio"], rows, 2)


def large(folder: Path) -> None:
    register, keywords = write_firm(folder, 3000, 11)
    rows = []
    for flags in (["--method", "dynamic"], [], ["--time-limit", 50, "--balance", "10%"]):
        run = cmr("solve", register, *flags_for(keywords), *flags, "--json")
        summary = run.json["summary"]
        figures = f"{summary['travel'] + summary['setup']:.0f}", summary["breaches"], f"{run.seconds:.0f}"
        rows.append([" ".join(map(str, flags)) or "none", *figures, f"{run.megabytes:.0f}", summary["imbalance"] or ""])
    report(
        "3,000 assets and 60 technicians", ["flags", "hours", "breaches", "start to exit, s", "MB", "imbalance"], rows
    )


if __name__ == "__main__":
    report_machine()
    with tempfile.TemporaryDirectory() as scratch:
        months(Path(scratch))
        large(Path(scratch))
