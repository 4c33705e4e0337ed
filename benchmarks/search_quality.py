"""The search beside the other methods, on the library's small instances. About 4 minutes on one core.

Needs the ``benchmarks`` extra. The search was tuned on other instances.
"""

import math
from statistics import mean

from benchmarks.common import SEEDS, report, report_machine, small_library
from benchmarks.pyvrp_pipeline import pyvrp_schedule
from cmr_cli import Instance, read, solve
from cmr_cli.evaluation.evaluator import evaluate_schedule
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.local_search.postprocessing import with_optimal_starts
from cmr_cli.solvers.options import Clock


def objectives(instance: Instance) -> list[float]:
    problem = Problem.of(instance)
    routed = pyvrp_schedule(problem, 1)
    rivals = [
        solve(instance, "milp", time_limit=20),
        solve(instance),
        *(
            evaluate_schedule(problem, each, "pyvrp")
            for each in (routed, with_optimal_starts(problem, routed, Clock.unlimited()))
        ),
    ]
    assert all(result.feasible for result in rivals)
    searches = [[solve(instance, "search", time_limit=limit, seed=seed) for seed in SEEDS] for limit in (1, 4)]
    own = [math.nan if each.details.get("fallback") else each.summary.objective for each in rivals]
    return [*own, *(mean(result.summary.objective for result in results) for results in searches)]


def gap_text(objective: float, bound: float) -> str:
    return "no plan" if math.isnan(objective) else f"{100 * (objective / bound - 1):.3f}"


if __name__ == "__main__":
    report_machine()
    rows = [
        [
            row["name"],
            *(gap_text(each, row["bound"]) for each in (*objectives(read(row["file"])), row["planned"])),
        ]
        for row in small_library()
    ]
    header = ["instance", "milp 20 s", "dynamic", "PyVRP 1 s", "retimed", "search 1 s", "search 4 s", "best known"]
    report("Percent above the bound", header, rows)
