"""Whether plans run dry, and what planning a quarter at a time costs. About 3 minutes."""

import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import mean

from benchmarks.cities import write_villages
from benchmarks.common import report, report_machine
from cmr_cli import Instance, Result, Visit, evaluate, read, solve

SEEDS, ITERATIONS = range(11, 15), 40_000  # That budget is for each quarter.


def planned(quarter: Instance, quarters: int) -> Result:
    return solve(replace(quarter, horizon=quarters * quarter.horizon), "search", iterations=quarters * ITERATIONS)


def visits_in_third(result: Result, third: int) -> int:
    return sum(3 * visit.start // result.instance.horizon == third for visit in result.visits)


def in_a_row(quarter: Instance) -> list[Visit]:
    """Plan four quarters, each from the ages that the last one left."""
    visits = []
    for number in range(4):
        own, renewed = planned(quarter, 1).visits, {machine.id: -machine.age for machine in quarter.machines}
        for visit in own:
            visits.append(Visit(visit.technician, visit.customer, visit.start + number * quarter.horizon))
            renewed[visit.customer] = max(renewed[visit.customer], visit.end)
        aged = tuple(replace(each, age=quarter.horizon - renewed[each.id]) for each in quarter.machines)
        quarter = replace(quarter, machines=aged)
    return visits


def measured(quarter: Instance) -> list[list[float]]:
    """For each ending, give the share of the visits in the last third, the year's cost, and the share that is late."""
    middle, year = visits_in_third(planned(quarter, 3), 1) / 3, planned(quarter, 4)
    rows = []
    for instance in (quarter, replace(quarter, goes_on=False)):
        chained, alone = evaluate(year.instance, in_a_row(instance)).summary, planned(instance, 1)
        cost = (chained.objective + chained.carried) / (year.summary.objective + year.summary.carried)
        rows.append([visits_in_third(alone, 2) / middle, cost, alone.summary.late / alone.summary.visits])
    return rows


def main() -> None:
    report_machine()
    with tempfile.TemporaryDirectory() as folder:
        registers = (write_villages(Path(folder), 150, seed) for seed in SEEDS)
        runs = [measured(read(register, **keywords)) for register, keywords in registers]
    rows = [
        [ending, *(f"{mean(values):.3f} ({min(values):.3f} to {max(values):.3f})" for values in zip(*own, strict=True))]
        for ending, own in zip(("continue", "stop"), zip(*runs, strict=True), strict=True)
    ]
    header = ["ending", "last third, of a long plan's middle", "four quarters, of a year's cost", "late visits"]
    report("150 wells in 13 weeks", header, rows)


if __name__ == "__main__":
    main()
