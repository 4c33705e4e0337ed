"""The search beside the other methods and the best known plans, on one core. About 12 minutes.

Needs the ``benchmarks`` extra. The search was tuned on other instances than any of these.
"""

import json

from benchmarks.common import FLEETS, ROOT, report, report_machine
from benchmarks.pyvrp_pipeline import pyvrp_schedule
from cmr_cli import Instance, read, solve
from cmr_cli.inputs.generation import generate
from cmr_cli.model.plans.evaluator import evaluate_schedule
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.engine.polishing import polish
from cmr_cli.solvers.options import Clock

RIVALS = ["dynamic", "PyVRP 1 s", "retimed", "search 1 s", "search 10 s"]


def gaps(instance: Instance) -> list[str]:
    problem = Problem.of(instance)
    routed = pyvrp_schedule(problem, 1)
    results = [
        solve(instance),
        *(evaluate_schedule(problem, each, "pyvrp") for each in (routed, polish(problem, routed, Clock.unlimited()))),
        *(solve(instance, "search", time_limit=seconds) for seconds in (1, 10)),
    ]
    assert all(result.feasible for result in results)
    return [f"{100 * result.summary.gap:.3f}" for result in results]


def main() -> None:
    report_machine()
    rows = []
    for path in sorted((ROOT / "tests" / "cases" / "search").glob("*.txt")):
        best = json.loads(path.with_suffix(".best.json").read_text())["summary"]
        milp = solve(read(path), "milp", time_limit=60)
        mark = "no plan" if "fallback" in milp.details else milp.details["status"]
        known = f"{100 * (best['objective'] / best['bound'] - 1):.3f}"
        rows.append([path.stem, f"{100 * milp.summary.gap:.3f} ({mark})", *gaps(read(path)), known])
    report("Percent above the bound", ["case", "milp 60 s", *RIVALS, "best known"], rows)
    rows = []
    for fleet, recipe in FLEETS.items():
        for size in (10, 20, 50):
            instance = generate(recipe, 2026, size)
            longer = solve(instance, "search", time_limit=30, seed=1).summary.gap
            rows.append([f"{fleet}, {size}", *gaps(instance), f"{100 * longer:.3f}"])
    report("Fresh instances, percent above the bound", ["fleet, size", *RIVALS, "30 s, other seed"], rows)


if __name__ == "__main__":
    main()
