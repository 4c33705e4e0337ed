"""What real delays do to each method's plans, and how fast they are simulated. About 3 minutes."""

import time

import numpy as np

from benchmarks.common import FLEETS, report, report_machine
from cmr_cli import solve
from cmr_cli.experiment.statistics import mean_of
from cmr_cli.inputs.generation import generate
from cmr_cli.model.plans.simulation import simulate

PLANS = [("dynamic", 0), ("dynamic", 1), ("search", 0), ("search", 1), ("search", 2)]
INSTANCES, RUNS = 10, 10_000


def main() -> None:
    report_machine()
    rows, seconds = [], []
    for fleet, recipe in FLEETS.items():
        instances, first = [generate(recipe, 0, 50, run) for run in range(INSTANCES)], None
        for method, buffer in PLANS:
            measured = []
            for instance in instances:
                result = solve(instance, method, buffer=buffer, iterations=30_000)
                began = time.perf_counter()
                played = simulate(instance, result.visits, RUNS, 0).overall
                seconds.append(time.perf_counter() - began)
                real = played["objective"].value / result.summary.bound - 1
                measured.append((result.summary.gap, real, played["delayed"].value, played["late_return"].value))
            planned, real, delayed, late = 100 * np.array(measured).T
            first = real if first is None else first
            versus = "{:+.1f} ± {:.1f}".format(*mean_of(real - first)) if real is not first else ""
            rows.append(
                [
                    fleet,
                    method,
                    buffer,
                    f"{planned.mean():.1f}",
                    f"{real.mean():.1f}",
                    versus,
                    f"{delayed.mean():.0f}",
                    f"{late.mean():.0f}",
                ]
            )
    header = [
        "fleet",
        "method",
        "buffer",
        "planned gap %",
        "real gap %",
        "against dynamic",
        "visits delayed %",
        "late returns %",
    ]
    report(f"{INSTANCES} instances of 50 customers, {RUNS:,} runs each", header, rows, keys=3)
    print(f"Median time of {RUNS:,} runs: {np.median(seconds):.2f} s")


if __name__ == "__main__":
    main()
