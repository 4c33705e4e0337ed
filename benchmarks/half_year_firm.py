"""Live through half a year at a firm whose breakdowns are phoned in. About 12 minutes.

One way of working leaves the intervals and the dispatch to cmr, and replans each Monday. The other services each
machine at a fixed interval, and sends the nearest technician. It is no straw man: its interval is the best one in whole
weeks, and cmr routes its visits and mends its plan.
"""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

import cmr_cli as cmr
from benchmarks.common import report, report_machine
from benchmarks.half_year import AHEAD, ITERATIONS, SETTINGS, WEEK, WEEKS, World, sites, with_margin
from cmr_cli.model.contracts import Contract

SITES, SEEDS, REPORTED = 150, 6, 0.9
CREW = [{"id": f"T{number}", "shift": "Mon-Fri 07:30-16:00"} for number in range(1, 4)]
OPENS, CLOSES, ALLOWED = 7.5, 16.0, 2.0  # A call-out is due within so many working hours.


def worked_by(time: float) -> float:
    weeks, days, hours = time // WEEK, time % WEEK // 24, time % 24
    today = np.clip(hours - OPENS, 0, CLOSES - OPENS) if days < 5 else 0.0
    return (5 * weeks + min(days, 5)) * (CLOSES - OPENS) + today


class Firm(World):
    """A reported failure waits for its call-out, which mends it and leaves the machine as old."""

    def __init__(self, instance: cmr.Instance, seed: int) -> None:
        super().__init__(instance, seed, REPORTED)
        self.waiting, self.where, self.responses, self.made = dict[int, float](), {}, [], 0
        self.repair = np.array([machine.corrective_cost for machine in self.machines])

    def work(self, plan: cmr.Result, hour: int) -> list[tuple[str, float, str]]:
        """Make the visits that are planned to start within an hour, and return their rows of the log."""
        visits = sorted((each for each in plan.visits if hour <= each.start < hour + 1), key=lambda each: each.start)
        self.made += sum(visit.kind != "callout" for visit in visits)
        return [
            self.mend(each) if each.kind == "callout" else self.serve(each, hour // WEEK, self.where) for each in visits
        ]

    def mend(self, visit: cmr.Visit) -> tuple[str, float, str]:
        j, outing = self.index[visit.customer], (visit.technician, visit.start // 24)
        (site, free), reported = self.where.get(outing, (0, 0.0)), self.waiting.pop(j)
        start = max(visit.start, free + self.trips[site, j + 1])
        self.cost += self.price * self.trips[site, j + 1] + self.repair[j] + self.downtime[j] * (start - reported)
        self.where[outing] = j + 1, start + self.machines[j].corrective_time
        self.responses.append(worked_by(start) - worked_by(reported))
        return visit.customer, start, "mended"

    def reports(self, hour: int) -> list[str]:
        risk = self.risk(hour)
        risk[list(self.waiting)] = 0.0
        fails = self.chance[hour] < risk
        wait = np.where(self.told[hour], 16.0, 0.2 * self.best)  # A guess, which only reduces the noise.
        self.luck += (fails - risk) @ (self.repair + self.downtime * wait)
        self.failed[fails & ~self.told[hour]] = hour + 1
        called = np.flatnonzero(fails & self.told[hour]).tolist()
        self.waiting |= dict.fromkeys(called, hour + 1.0)
        return [self.machines[j].id for j in called]

    def nearest(self, name: str, now: float) -> str:
        """Those who are not out are at the depot. Of two who are as near, the one who is free sooner goes."""
        places = {each["id"]: self.where.get((each["id"], now // 24), (0, 0.0)) for each in CREW}
        return min(places, key=lambda each: (self.trips[places[each][0], self.index[name] + 1], places[each][1]))


def with_fixed_intervals(instance: cmr.Instance, intervals: np.ndarray) -> cmr.Instance:
    """Give each machine a contract in place of its law. A visit may be three days early or late."""
    start, machines = datetime.fromisoformat(SETTINGS["start_date"]), []
    for machine, interval in zip(instance.machines, intervals, strict=True):
        contract = Contract(
            7 * max(round(interval / WEEK), 1), "day", start - timedelta(machine.age // 24), False, (3, 3)
        )
        machine = replace(machine, law=None, contract=contract, max_interval=np.inf, call_time=machine.corrective_time)
        machines.append(replace(machine, preventive_cost=0.0, corrective_time=machine.preventive_time))
    return replace(instance, machines=tuple(machines))


def half_year(is_fixed: bool, seed: int) -> list[float]:
    """Return the two costs, the share of call-outs that are in time, their number, and the share of visits changed."""
    calls = {"reported": REPORTED, "response": f"{ALLOWED} working hours"}
    instance = cmr.read(sites(SITES, seed), crew=CREW, horizon=f"{AHEAD} weeks", **SETTINGS, **calls)
    firm, moved = Firm(instance, seed), 0
    instance = with_fixed_intervals(instance, firm.best) if is_fixed else instance
    plan = cmr.solve(instance, "search", iterations=2 * ITERATIONS, seed=seed)
    for week in range(WEEKS):
        log = []
        for hour in range(week * WEEK, (week + 1) * WEEK):
            log += firm.work(plan, hour)
            for name in firm.reports(hour):
                plan = cmr.callout(plan, hour + 1, name, technician=firm.nearest(name, hour + 1) if is_fixed else ())
                moved += sum(change.kind != "added" for change in plan.changes)
        now = (week + 1) * WEEK
        rows = [dict(zip(("customer", "time (h)", "status"), row, strict=True)) for row in log]
        plan = cmr.replan(plan, now, log=rows, horizon=f"{week + 1 + AHEAD} weeks", iterations=ITERATIONS, seed=seed)
        moved += sum(each.kind != "added" and (each.old_start or each.start) < now + 2 * WEEK for each in plan.changes)
    firm.cost += firm.price * sum(firm.trips[site, 0] for site, _ in firm.where.values())
    firm.cost += sum(firm.repair[j] + firm.downtime[j] * (WEEKS * WEEK - time) for j, time in firm.waiting.items())
    met = np.mean(np.array(firm.responses) <= ALLOWED + 1e-3)
    return [*firm.close(), 100 * met, len(firm.responses), 100 * moved / firm.made]


def main() -> None:
    report_machine()
    ways = {"fixed intervals, nearest technician": True, "cmr": False}
    runs = {name: np.array([half_year(is_fixed, seed) for seed in range(SEEDS)]) for name, is_fixed in ways.items()}
    fixed = next(iter(runs.values()))
    rows = [
        [
            *(name, f"{each[:, 0].mean():,.0f}", f"{each[:, 1].mean():,.0f}"),
            with_margin(100 * (each[:, 1] / fixed[:, 1] - 1), 1),
            *(f"{each[:, 3].mean():.0f}", with_margin(each[:, 2], 1), with_margin(each[:, 4], 1)),
        ]
        for name, each in runs.items()
    ]
    header = ["way", "real cost", "without luck", "% above fixed", "call-outs", "% in time", "% of visits changed"]
    report(f"Half a year of {SITES} sites, means of {SEEDS} firms", header, rows)


if __name__ == "__main__":
    main()
