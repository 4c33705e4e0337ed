"""Call-outs at a firm: who goes now, the speed of the simulation, and what a reserve buys. About 12 minutes.

Name some of the parts to run only those: dispatch, simulation, reserve.
"""

import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import numpy as np

from benchmarks.common import ROOT, cmr, report, report_machine
from benchmarks.firms import write_firm
from cmr_cli import callout, evaluate, read, save, simulate, solve

GIVEN = ROOT.parent / "shared" / "cases" / "firm" / "month"
REPORTS, SEEDS = 200, (11, 12, 13)
BUSY = {"per_technician": 60, "calls": 6}


def firms(folder: Path) -> dict[str, tuple[Path, dict[str, object]]]:
    found = {}
    for name, more in (("seed 11", {}), ("seed 12, busy", {"per_technician": 60})):
        (own := folder / name).mkdir()
        found[name] = write_firm(own, 300, int(name[5:7]), **more)
    if GIVEN.exists():
        tables = {"crew": GIVEN / "crew.csv", "tasks": GIVEN / "backlog.csv", "absences": GIVEN / "away.csv"}
        keywords = {key: value for key, value in found["seed 11"][1].items() if key != "holidays"}
        found["month"] = GIVEN / "assets.csv", keywords | tables
    return found


def dispatch(folder: Path) -> None:
    """Each report is for a random asset, at a random time of a working day in the first three weeks."""
    rows = []
    for name, (register, keywords) in firms(folder).items():
        plan = solve(read(register, **keywords), time_limit=10)
        save(plan, saved := folder / "plan.json")
        for response in ("4 h", "1 h"):
            random, moved, met, lost, runs = np.random.default_rng(0), [], [], [], []
            for number in range(REPORTS):
                now = 24 * (7 * random.integers(3) + random.integers(5)) + round(random.uniform(8, 16), 1)
                down = random.choice(plan.instance.machines).id
                new = callout(plan, float(now), down, response=response)
                assert new.feasible
                moved.append(sum(change.kind != "added" for change in new.changes))
                met.append(new.choices[0].in_time)
                lost.append(sum(each.kind != "response" for each in new.breaches) > len(plan.breaches))
                if number < 15:
                    flags = ["--now", now, "--down", down, "--response", response, "--out", folder / "now.json"]
                    runs.append(cmr("callout", register, saved, *flags).seconds)
                    (folder / "now.json").unlink()  # The next call-out would not replace it.
            figures = (
                f"{mean(met):.1%}",
                f"{mean(moved):.2f}",
                max(moved),
                sum(lost),
                f"{median(runs):.2f}",
                f"{max(runs[1:]):.2f}",
            )
            rows.append([name, response, *figures])
    header = [
        "firm",
        "response",
        "in time",
        "visits changed",
        "most",
        "reports that cost a due date",
        "median s",
        "slowest s",
    ]
    report(f"{REPORTS} reports", header, rows, 2)


def simulation(folder: Path) -> None:
    register, keywords = write_firm(folder, 300, 11, calls=6)
    plan = solve(read(register, **keywords, response="4 h"), "dynamic")
    save(plan, saved := folder / "plan.json")
    simulate(plan, 10)
    began = time.perf_counter()
    calls = simulate(plan, 1000).overall["callouts"].value
    seconds, whole = (
        time.perf_counter() - began,
        min(cmr("simulate", register, saved, "--runs", 1000).seconds for _ in SEEDS),
    )
    rows = [[f"{calls:.0f}", f"{seconds:.2f}", f"{whole:.2f}"]]
    report("A month of 300 assets, played 1,000 times", ["call-outs", "s", "start to exit, s"], rows, 0)


def reserve(folder: Path) -> None:
    """Every plan of a firm meets the same call-outs, so even small differences are real."""
    ways = {"a full plan": {}, "--reserve 10%": {"reserve": 0.1}, "--reserve 20%": {"reserve": 0.2}}
    rows = []
    for name, more in (ways | {"--method robust": {"method": "robust"}}).items():
        found, chosen = [], []
        for seed in SEEDS:
            register, keywords = write_firm(folder, 300, seed, **BUSY)
            by_clock, by_work = (read(register, **keywords, response=each) for each in ("4 h", "2 working hours"))
            plan = solve(by_clock, time_limit=20, **more)
            clock, work = (simulate(evaluate(each, plan.visits), 4000, seed=7).overall for each in (by_clock, by_work))
            found.append([100 * each["response_met"].value for each in (clock, work)])
            found[-1] += [clock[key].value for key in ("overtime", "postponed", "missed_dues")]
            found[-1] += [plan.summary.travel + plan.summary.setup, plan.summary.breaches]
            chosen.append(f"{plan.details.get('reserve', 0):.0%}")
        means = np.mean(found, axis=0)
        rows.append(
            [name, ", ".join(chosen), *(f"{each:.2f}" for each in means[:2]), *(f"{each:.1f}" for each in means[2:])]
        )
    header = ["plan", "reserve", "% within 4 h", "% within 2 working hours", "overtime, h", "visits put off"]
    report("Three busy firms", [*header, "due dates missed", "planned driving, h", "planned breaches"], rows, 2)


PARTS = {"dispatch": dispatch, "simulation": simulation, "reserve": reserve}

if __name__ == "__main__":
    report_machine()
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
