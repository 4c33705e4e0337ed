"""The share of the gap to the best known plans that the tight bound closes, and its time. About 20 seconds."""

import time
from statistics import mean

import cmr_cli as cmr
from benchmarks.common import report, report_machine
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.tight_bound import tight_bound


def timed(instance: cmr.Instance) -> tuple[float, float]:
    began = time.perf_counter()
    return tight_bound(Problem.of(instance)), time.perf_counter() - began


def line_of(kind: str) -> list[str]:
    shares, seconds = [], []
    for row in cmr.library(kind):
        bound, taken = timed(cmr.read(row["file"]))
        shares.append(100 * (bound - row["bound"]) / (row["planned"] - row["bound"]))
        seconds += [taken] * (row["customers"] == 100)
    return [kind, *(f"{pick(shares):.0f}" for pick in (mean, min, max)), f"{max(seconds):.2f}"]


if __name__ == "__main__":
    report_machine()
    timed(cmr.generate(2))  # This compiles it.
    header = ["kind", "closed, mean %", "least", "most", "seconds for 100 customers"]
    report("The tight bound", header, [line_of(kind) for kind in ("shifts", "usual", "tight", "travel")])
