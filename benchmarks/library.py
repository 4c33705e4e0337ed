"""Keep up the library of instances and their best known plans.

    python -m benchmarks.library draw             writes the instances, which must never change
    python -m benchmarks.library search 101 102   makes a long run with each seed, in about two hours each
    python -m benchmarks.library adopt PLAN...    takes plans whose file names begin with their instance's name

The last two keep a plan only if it is better, and then write values.csv and the table in instances/README.md again.
"""

import itertools
import math
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import cmr_cli as cmr
from benchmarks.common import ROOT
from cmr_cli.experiment.library import OBJECTIVES, VALUES, Entry, entries, plan_of, real_value
from cmr_cli.io.files import file_of, write_text
from cmr_cli.io.tables.delimited import write_csv
from cmr_cli.model.problem import Problem
from cmr_cli.reports.grid import Grid, as_markdown
from cmr_cli.settings.table import LAYOUTS
from cmr_cli.solvers.tight_bound import tight_bound

SEED = 2026
# Each size, with the iterations of a long run.
SIZES = {10: 100_000, 20: 200_000, 50: 400_000, 100: 600_000, 200: 700_000, 500: 800_000, 1000: 1_000_000}
# Each kind's sizes, recipe and settings.
KINDS = {
    "usual": (SIZES, {}, {}),
    "tight": (SIZES, {"customers_per_technician": 4, "spare_technicians": 0}, {}),
    "travel": ((20, 50, 100), {}, {"travel_cost": 5}),
    "shifts": ((20, 50, 100), {}, {"shift": "45/50"}),
}


def drawn() -> dict[str, cmr.Instance]:
    found: dict[str, cmr.Instance] = {}
    for layout, (kind, (sizes, recipe, settings)) in itertools.product(LAYOUTS, KINDS.items()):
        for size in sizes:
            instance = cmr.generate(size, seed=SEED, run=len(found), recipe={"layout": layout} | recipe, **settings)
            name = f"{layout}-{kind}-{size}"
            found[name] = replace(instance, name=name, goes_on=False)
    return found


def kept(instance: cmr.Instance, offered: Sequence[cmr.Result]) -> Entry:
    """Save the best of the offered plans and the known ones. The real value is from another seed than the choice."""
    paths = [plan_of(instance.name, objective) for objective in OBJECTIVES]
    plans = [*(cmr.load(path, instance) for path in paths if path.exists()), *offered]
    plans = list({plan.visits: plan for plan in plans if plan.feasible}.values())
    planned = min(plans, key=lambda plan: plan.summary.objective)
    quick = {plan: cmr.simulate(plan, 400_000 // len(instance.machines), seed=1).overall["objective"] for plan in plans}
    close = [plan for plan, each in quick.items() if each.low <= min(other.high for other in quick.values())]
    real = min(close, key=lambda plan: real_value(instance, plan.visits, seed=2)) if len(close) > 1 else close[0]
    for path, plan in zip(paths, (planned, real), strict=True):
        write_csv(
            path, [("technician", "customer", "start"), *((v.technician, v.customer, v.start) for v in plan.visits)]
        )
    tight = math.floor(1e8 * tight_bound(Problem.of(instance))) / 1e8
    values = planned.summary.bound, planned.summary.objective, *real_value(instance, real.visits), tight
    return Entry(instance.name, len(instance.machines), len(instance.technicians), *(round(each, 8) for each in values))


def keep(offered: Iterable[tuple[str, Sequence[cmr.Result]]]) -> None:
    known = dict(entries()) if VALUES.exists() else {}
    order = list(drawn())
    for name, plans in offered:
        known[name] = kept(cmr.read(file_of(name)), plans)
        print(known[name], flush=True)
        write_tables([known[each] for each in order if each in known])


def write_tables(known: Sequence[Entry]) -> None:
    write_csv(VALUES, [Entry._fields, *known])
    columns = {"Bound": "bound", "Tight bound": "tight_bound", "Best planned": "planned", "Best real": "real"}
    columns["±"] = "real_margin"
    rows = [
        [each.name, str(each.technicians), *(f"{getattr(each, name):.4f}" for name in columns.values())]
        for each in known
    ]
    table = as_markdown(Grid("", ["Instance", "Technicians", *columns], rows))
    page = ROOT / "instances" / "README.md"
    write_text(page, page.read_text("utf-8").partition("| Instance |")[0] + table[table.index("|") :])


def searched(name: str, seeds: Sequence[int]) -> list[cmr.Result]:
    instance = cmr.read(file_of(name))
    runs = itertools.product(("search", "robust"), seeds)
    return [cmr.solve(instance, method, seed=seed, iterations=SIZES[len(instance.machines)]) for method, seed in runs]


def main(command: str, *arguments: str) -> None:
    if command == "draw":
        for name, instance in drawn().items():
            cmr.save(instance, file_of(name))
    elif command == "search":
        keep((name, searched(name, list(map(int, arguments)))) for name in drawn())
    elif command == "adopt":
        files = {name: [each for each in arguments if re.match(rf"{name}\b", Path(each).name)] for name in drawn()}
        keep((name, [cmr.load(each, file_of(name)) for each in own]) for name, own in files.items() if own)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:] or ["help"])
