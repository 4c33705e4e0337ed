"""What cmr saves against fixed intervals, and how long a manager waits for each answer."""

import tempfile
from pathlib import Path
from statistics import median

import numpy as np

import cmr_cli
from benchmarks.cities import write_city
from benchmarks.common import ROOT, SEEDS, cmr, flags_for, report, report_machine
from benchmarks.firms import write_firm

REGISTER = ROOT / "instances" / "register"


def savings() -> None:
    settings = {"start_date": "2027-03-03", "horizon": "26 weeks", "speed": "40 km/h", "travel_cost": "40/h"}
    instance, rows = cmr_cli.read(REGISTER / "register.csv", crew=REGISTER / "crew.csv", **settings), []
    plans = [cmr_cli.solve(instance, "robust", seed=seed) for seed in SEEDS]
    for interval in ("2 weeks", "3 weeks", "4 weeks", "6 weeks", None):
        totals = [
            row
            for row in cmr_cli.compare([cmr_cli.solve(instance, "fixed", interval=interval), *plans])
            if row["measure"] == "total"
        ]
        shares = [-100 * row["difference"] / totals[0]["value"] for row in totals[1:]]
        rows.append(
            [
                interval or "each machine's best",
                f"{totals[0]['value']:,.0f}",
                *(f"{each:.1f}" for each in (np.mean(shares), min(shares))),
            ]
        )
    report("What robust saves", ["fixed interval", "its total", "% saved, mean", "worst seed"], rows)


def waits(folder: Path) -> None:
    (folder / "firm").mkdir()
    (folder / "city").mkdir()
    sites, settings = write_firm(folder / "firm", 300, 11, calls=6)
    cases = {
        "a firm of 300 assets": [sites, *flags_for(settings)],
        "a city of 2,000 sites": write_city(folder / "city", 2000),
    }
    rows = []
    for name, (file, *flags) in cases.items():
        plan, fixed = folder / "plan.json", folder / "fixed.json"
        visits = cmr("solve", file, *flags, "--method", "search", "--iterations", 3000, "--out", plan, "--json").json[
            "visits"
        ]
        cmr("solve", file, *flags, "--method", "fixed", "--out", fixed)
        times = [cmr("explain", file, plan, visit["customer"]).seconds for visit in visits[:: len(visits) // 10]][1:]
        compared = min(cmr("compare", file, fixed, plan).seconds for _ in range(2))
        rows.append([name, f"{len(visits):,}", f"{median(times):.1f}", f"{max(times):.1f}", f"{compared:.1f}"])
    report("Seconds from start to exit", ["plan", "visits", "explain, median", "slowest", "compare"], rows)
    hired = cmr("tradeoff", sites, *flags_for(settings), "--hire", "--wage", "38/h", "--json")
    report("tradeoff --hire for the firm", ["crews", "seconds"], [[len(hired.json["crews"]), f"{hired.seconds:.0f}"]])


if __name__ == "__main__":
    report_machine()
    savings()
    with tempfile.TemporaryDirectory() as scratch:
        waits(Path(scratch))
