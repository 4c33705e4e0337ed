"""The search on Bogotá's 920 sewer sites, beside the lab's own plan. About 3 minutes.

Needs the ``benchmarks`` extra, and the data of github.com/copa-uniandes/CMR_Fontecha as cmr's tables.
"""

import csv
from collections import defaultdict

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime

from benchmarks.common import flags_for, public_data, report, report_machine
from cmr_cli import Result, Visit, evaluate, read, solve
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import trip_times

SPEED = 1678.588  # 11.89 km/h, in cells of the map a day.
KM_A_DAY = 0.17 * SPEED
WEEKS = {"horizon": 56, "shift": "0.375/1/5/7", "technicians": 8, "travel_cost": 5}
YEARS = {"horizon": 700, "technicians": 5, "travel_cost": 1}
TICKS = 10**6  # PyVRP works in whole numbers, so a day is cut into so many ticks.


def bogota(**settings):
    return read(public_data("bogota/sites.csv"), speed=SPEED, ending="stop", **settings)


def flags_of(settings: dict) -> list[object]:
    return [public_data("bogota/sites.csv"), "--speed", SPEED, *flags_for(settings)]


def rerouting_saves(result: Result) -> float:
    """Give each day's visits to PyVRP for half a second, and return the share of the driving that it saves."""
    instance, days = result.instance, defaultdict(list)
    roads, site_of = Problem.of(instance).roads, {name: index for index, name in enumerate(instance.sites)}
    for visit in result.visits:
        days[int(visit.start)].append(visit)
    total = 0.0
    for visits in days.values():
        sites = np.array([0, *(site_of[visit.customer] for visit in visits)])
        times = np.rint(TICKS * trip_times(roads, sites[:, None], sites)).astype(np.int64)
        clients = [
            pyvrp.Client(index, service_duration=round(TICKS * (visit.end - visit.start)))
            for index, visit in enumerate(visits, 1)
        ]
        crew = pyvrp.VehicleType(len(instance.technicians), tw_late=round(TICKS * instance.shift.length))
        data = pyvrp.ProblemData(
            [pyvrp.Location(0, 0) for _ in sites], clients, [pyvrp.Depot(0)], [crew], [times], [times]
        )
        best = pyvrp.solve(data, MaxRuntime(0.5), seed=0, collect_stats=False).best
        routes = [
            [0, *(i for i, v in enumerate(visits, 1) if v.technician == each.id), 0] for each in instance.technicians
        ]
        ours = sum(times[route[:-1], route[1:]].sum() for route in routes)
        total += min(best.distance() if best.is_feasible() else ours, ours) / TICKS
    return 1 - total / result.summary.travel


def beside_the_lab() -> None:
    instance = bogota(horizon=56, technicians=5, travel_cost=0.2)
    with public_data("bogota/lab-plan.csv").open() as file:
        lab = [Visit(row["technician"], row["customer"], float(row["start"])) for row in csv.DictReader(file)]
    rows = []
    for name, result in (
        ("the lab's", evaluate(instance, lab)),
        ("search, 10 s", solve(instance, "search", time_limit=10)),
    ):
        summary = result.summary
        upkeep = summary.objective - instance.travel_cost * summary.travel / instance.horizon
        kilometres = f"{summary.travel * KM_A_DAY:,.0f}"
        rows.append(
            [name, f"{upkeep:.4f}", f"{100 * (upkeep / summary.bound - 1):.3f}", kilometres, f"{summary.visits:,}"]
        )
    report("56 days, 5 crews", ["plan", "maintenance cost a day", "% above the bound", "km", "visits"], rows)


def main() -> None:
    report_machine()
    rows, plans = [], {}
    for name, settings in (("working weeks", WEEKS), ("two years", YEARS)):
        runs = [
            solve(bogota(**settings), "search", time_limit=seconds, jobs=jobs)
            for seconds, jobs in ((10, 1), (16, 1), (10, 2))
        ]
        rows.append([name, *(f"{100 * run.summary.gap:.3f}" for run in runs)])
        plans[name] = runs[0]
    report("Percent above the bound", ["scenario", "10 s", "16 s", "10 s, 2 jobs"], rows)
    short = solve(bogota(**YEARS | {"horizon": 56}), "search", time_limit=10)
    paces = [run.details["iterations"] / run.summary.seconds for run in (short, plans["two years"])]
    rows = [
        ["iterations a second at horizon 56", f"{paces[0]:,.0f}"],
        ["and at horizon 700", f"{paces[1]:,.0f}"],
        ["driving that PyVRP saves in the working weeks", f"{rerouting_saves(plans['working weeks']):.2%}"],
    ]
    report("The search's moves and routes", ["measure", "value"], rows)
    beside_the_lab()


if __name__ == "__main__":
    main()
