"""How much of a published plan half a year of replans changes, and what that costs in driving. About 15 minutes.

Each firm has 300 assets, call-outs, sick days and missed visits, and replans four weeks ahead each Monday. Release 0.3
lives through the same events. The changes are counted from the plans themselves, and not from the lists that cmr gives.
Arguments are the seeds of other firms.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import cmr_cli as cmr
from benchmarks.common import ROOT, released, report, report_machine
from benchmarks.firms import write_firm

RELEASE = "1c12212"  # Release 0.3.0.
SEEDS = range(101, 107)  # The constants were tuned on the seeds 0 to 3.
WEEK, WEEKS, AHEAD = 168, 26, 4
CALLS, SICK, MISSED = 6.0, 0.02, 0.02  # Call-outs in a week, and the shares of working days and of visits.


def count_changes(old: cmr.Result, new: cmr.Result, now: float) -> Counter[str]:
    """Count the next two weeks' visits, those that change, and those of them that are not listed."""
    starts = defaultdict(list)
    for visit in new.visits:
        starts[visit.technician, visit.key].append(visit.start)
    listed = {(each.customer, each.task, each.old_start or each.start) for each in new.changes}
    soon = [visit for visit in old.visits if now <= visit.start < now + 2 * WEEK]
    changed = [v for v in soon if all(abs(start - v.start) > 0.25 + 1e-6 for start in starts[v.technician, v.key])]
    return Counter(soon=len(soon), changed=len(changed), unlisted=sum((*v.key, v.start) not in listed for v in changed))


def driving(instance: cmr.Instance, made: list[cmr.Visit]) -> float:
    trips, site = cmr.travel_times(instance), {name: index for index, name in enumerate(instance.sites)}
    homes, days = {each.id: site[each.depot] for each in instance.technicians}, defaultdict(list)
    for visit in sorted(made, key=lambda visit: visit.start):
        days[visit.technician, visit.start // 24].append(site[visit.customer])
    return sum(trips[[homes[name], *stops], [*stops, homes[name]]].sum() for (name, _), stops in days.items())


def half_year(seed: int, folder: Path) -> dict[str, float]:
    register, settings = write_firm(folder, 300, seed)
    instance, random = cmr.read(register, **settings), np.random.default_rng(seed)
    plan, made, replans, callouts, seconds = cmr.solve(instance, seed=seed), [], Counter(), Counter(), 0.0
    assets, crew, late = [each.id for each in instance.machines], [each.id for each in instance.technicians], 0
    for begin in range(0, WEEKS * WEEK, WEEK):
        events = [
            (begin + 24 * day + 7.5, {"away": name}) for day in range(5) for name in crew if random.random() < SICK
        ]
        events += [
            (begin + 24 * int(random.integers(5)) + random.uniform(8, 16), {"down": str(random.choice(assets))})
            for _ in range(random.poisson(CALLS))
        ]
        skipped, week = set(random.choice(assets, round(MISSED * len(assets)))), []
        for now, event in sorted(events, key=lambda each: each[0]):
            week += [visit for visit in plan.visits if visit.start < now]
            old, plan = plan, cmr.callout(plan, now, response="4 working hours", **event)
            callouts += count_changes(old, plan, now)
        week += [visit for visit in plan.visits if visit.start < begin + WEEK]
        missed = [visit for visit in week if visit.kind == "service" and visit.customer in skipped]
        log = [{"customer": visit.customer, "time (h)": visit.start, "status": "missed"} for visit in missed]
        made += [visit for visit in week if visit not in missed]
        old, now = plan, begin + WEEK
        plan = cmr.replan(old, now, log=log, horizon=now + AHEAD * WEEK, seed=seed)
        replans, seconds = replans + count_changes(old, plan, now), seconds + plan.summary.seconds
        late += sum(visit.late for visit in week)
    return {
        "changed in a replan, %": 100 * replans["changed"] / replans["soon"],
        "changed in a call-out, %": 100 * callouts["changed"] / callouts["soon"],
        "unlisted": replans["unlisted"] + callouts["unlisted"],
        "late visits": late,
        "visits": len(made),
        "driving, h": driving(instance, made),
        "seconds for a replan": seconds / WEEKS,
    }


def measured(source: Path, seed: int) -> dict[str, float]:
    """Live through a firm in another process, which imports cmr from the ``source``."""
    command, path = [sys.executable, "-P", "-m", __spec__.name, "one", str(seed)], f"{source}{os.pathsep}{ROOT}"
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}))


def main() -> None:
    report_machine()
    seeds, sources = list(map(int, sys.argv[1:])) or SEEDS, {"release 0.3": released(RELEASE), "today": ROOT}
    runs = [{name: measured(source, seed) for name, source in sources.items()} for seed in seeds]
    keys = list(runs[0]["today"])
    rows = [[name, *(f"{np.mean([run[name][key] for run in runs]):,.2f}" for key in keys)] for name in sources]
    report(f"Half a year of 300 assets, means of {len(runs)} firms", ["cmr", *keys], rows)
    rows = [
        [seed, f"{run['today'][keys[0]]:.1f}", f"{run['today']['driving, h'] / run['release 0.3']['driving, h']:.3f}"]
        for seed, run in zip(seeds, runs, strict=True)
    ]
    report("Each firm", ["seed", f"{keys[0]} (target 5)", "driving over release 0.3's (target 1.03)"], rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["one"]:
        with tempfile.TemporaryDirectory() as scratch:
            print(json.dumps(half_year(int(sys.argv[2]), Path(scratch))))
    else:
        main()
