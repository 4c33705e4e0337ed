"""The rate of the fast scorer beside that of ``evaluate``. About 20 seconds."""

import timeit
from functools import partial
from statistics import median

import numpy as np

import cmr_cli as cmr
from benchmarks.common import ROOT, report, report_machine

BATCH = 100


def row_for(name: str, instance: cmr.Instance) -> list[object]:
    visits, scorer = cmr.solve(instance, "dynamic").visits, cmr.Scorer(instance)
    technicians, customers, starts = scorer.arrays(visits)
    batch = starts + np.random.default_rng(0).normal(0, 0.1, (BATCH, len(starts)))
    work = [
        (partial(cmr.evaluate, instance, visits), 50, 1),
        (partial(scorer, technicians, customers, starts), 2000, 1),
        (partial(scorer, technicians, customers, batch), 20, BATCH),
    ]
    rounds = [[count * size / timeit.timeit(call, number=count) for call, count, size in work] for _ in range(9)]
    slow, single, batched = map(median, zip(*rounds, strict=True))
    rates = (f"{rate:,.0f}" for rate in (slow, single, batched))
    return [name, len(visits), *rates, f"{single / slow:.0f}", f"{batched / slow:.0f}"]


if __name__ == "__main__":
    report_machine()
    folder = ROOT / "instances" / "register"
    settings = {"start_date": "2027-03-03", "horizon": "26 weeks", "speed": "40 km/h", "crew": folder / "crew.csv"}
    rows = [
        row_for("52 customers", cmr.generate(52)),
        row_for("the register", cmr.read(folder / "register.csv", **settings)),
    ]
    header = ["instance", "visits", "evaluate", "one at a time", "in batches", "times, one", "times, batches"]
    report("Plans scored in a second", header, rows)
