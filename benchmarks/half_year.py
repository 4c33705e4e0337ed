"""Live through half a year with three ways of planning, and time a week's replan. About 20 minutes.

With the argument ``times``, only the timing is done. ``half_year_firm`` does the same for a firm with call-outs.

Machines fail hour by hour at their true hazard. Half of the failures are reported, and the others wait to be found.
A few visits are missed. Each Monday, the week's log is written and the plan is kept, solved afresh or replanned.
"""

import csv
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import cmr_cli as cmr
from benchmarks import common
from benchmarks.common import public_data, report, report_machine
from benchmarks.stability import count_changes
from instances.sources.register import register

WEEK, WEEKS, AHEAD = 168, 26, 6
SITES, SEEDS, ITERATIONS = 60, 8, 20_000
REPORTED, MISSED = 0.5, 0.03
CREW = [{"id": "T1", "shift": "Mon-Fri 07:30-16:00"}, {"id": "T2", "shift": "Tue-Sat 09:00-17:00"}]
SETTINGS = {"start_date": "2027-03-08", "speed": "40 km/h", "travel_cost": "40/h"}


def sites(count: int, seed: int) -> list[dict]:
    header, *rows = register(count, seed)
    return [dict(zip(header, row, strict=True)) for row in rows]


class World:
    """The true machines. Every way of planning meets the same random numbers."""

    def __init__(self, instance: cmr.Instance, seed: int, reported: float = REPORTED) -> None:
        machines, random = instance.machines, np.random.default_rng(seed)
        self.machines, self.trips, self.price = machines, cmr.travel_times(instance), instance.travel_cost
        self.index = {machine.id: j for j, machine in enumerate(machines)}
        self.shape, self.scale = np.array([machine.law.values for machine in machines]).T
        self.extra = np.array([machine.corrective_cost - machine.preventive_cost for machine in machines])
        self.downtime = np.array([machine.downtime_cost for machine in machines])
        self.chance, told = random.random((2, WEEKS * WEEK, len(machines)))
        self.told, self.skipped = told < reported, random.random((WEEKS, len(machines))) < MISSED
        self.renewed, self.failed = -np.array([machine.age for machine in machines]), np.full(len(machines), np.inf)
        self.best = np.array(
            [min(r["interval"], m.max_interval) for r, m in zip(cmr.intervals(instance), machines, strict=True)]
        )
        self.cost = self.luck = 0.0

    def live(self, plan: cmr.Result, week: int) -> list[tuple[str, float, str]]:
        """Carry out one week of a plan, and return its log."""
        begin, log, where = week * WEEK, [], {}
        ahead = defaultdict(list)
        for visit in sorted(plan.visits, key=lambda visit: -visit.start):
            ahead[visit.customer] += [visit] * (visit.start >= begin)
        following = np.array([ahead[m.id][-1].start if ahead[m.id] else np.inf for m in self.machines])
        for hour in range(begin, begin + WEEK):
            for j in sorted(np.flatnonzero(following < hour + 1), key=lambda j: following[j]):
                visit = ahead[self.machines[j].id].pop()
                following[j] = ahead[visit.customer][-1].start if ahead[visit.customer] else np.inf
                log.append(self.serve(visit, week, where))
            risk = self.risk(hour)
            fails = self.chance[hour] < risk
            # Failures beyond their chance, priced at a guess of their cost, have a mean of 0 and explain most noise.
            found = np.minimum(
                np.minimum(following, WEEKS * WEEK), np.where(self.told[hour], begin + WEEK + 12, np.inf)
            )
            self.luck += (fails - risk) @ (self.extra + self.downtime * (found - hour))
            self.failed[fails] = hour + 1
            log += [(self.machines[j].id, hour + 1.0, "down") for j in np.flatnonzero(fails & self.told[hour])]
        self.cost += self.price * sum(self.trips[site, 0] for site, _ in where.values())
        return log

    def risk(self, hour: int) -> np.ndarray:
        """Each machine's chance of failing within an hour."""
        hazards = (np.maximum([hour - self.renewed, hour + 1 - self.renewed], 0) / self.scale) ** self.shape
        return np.where(self.failed < np.inf, 0.0, -np.expm1(hazards[0] - hazards[1]))

    def serve(self, visit: cmr.Visit, week: int, where: dict) -> tuple[str, float, str]:
        j, outing = self.index[visit.customer], (visit.technician, visit.start // 24)
        if self.skipped[week, j]:
            return visit.customer, visit.start, "missed"
        (site, free), machine, broken = where.get(outing, (0, 0.0)), self.machines[j], self.failed[j] < np.inf
        start = max(visit.start, free + self.trips[site, j + 1])
        self.cost += self.price * self.trips[site, j + 1] + machine.preventive_cost
        self.cost += self.extra[j] + self.downtime[j] * (start - self.failed[j]) if broken else 0.0
        self.renewed[j] = start + (machine.corrective_time if broken else machine.preventive_time)
        self.failed[j], where[outing] = np.inf, (j + 1, self.renewed[j])
        return visit.customer, start, "repaired" if broken else "done"

    def close(self) -> tuple[float, float]:
        """Charge for the cycles that have begun. Return the cost as it fell, and the cost without its luck."""
        end, down = WEEKS * WEEK, self.failed < np.inf
        used = np.minimum((end - self.renewed) / self.best, 1) @ [machine.preventive_cost for machine in self.machines]
        cost = self.cost + used + self.extra[down].sum() + self.downtime[down] @ (end - self.failed[down])
        return cost, cost - self.luck


def half_year(policy: str, seed: int, log_file: Path) -> tuple[float, float, float]:
    """Return the two costs, and the share of the next two weeks' visits that change each week."""
    weeks = WEEKS + AHEAD if policy == "never changed" else AHEAD
    instance = cmr.read(sites(SITES, seed), crew=CREW, horizon=f"{weeks} weeks", **SETTINGS)
    plan = cmr.solve(instance, "search", iterations=2 * ITERATIONS * weeks // AHEAD, seed=seed)
    world, log, moved = World(instance, seed), [], [0.0] * (policy == "never changed")
    for week in range(1, WEEKS + 1):
        log += world.live(plan, week - 1)
        if policy == "never changed" or week == WEEKS:
            continue
        with log_file.open("w", newline="") as file:
            csv.writer(file).writerows([("customer", "time (h)", "status"), *((a, f"{b:.9f}", c) for a, b, c in log)])
        now, given = week * WEEK, {"log": log_file, "horizon": f"{week + AHEAD} weeks"}
        if policy == "replan":
            new = cmr.replan(plan, now, **given, iterations=ITERATIONS, seed=seed)
        else:  # It knows the same state, but nothing of the old plan.
            state = cmr.replan(plan, now, **given, method="dynamic").instance
            state = replace(state, situation=replace(state.situation, promised=(), change_cost=0.0))
            new = cmr.solve(state, "search", iterations=2 * ITERATIONS, seed=seed)
        counts = count_changes(plan, replace(new, changes=()), now)
        moved.append(counts["changed"] / counts["soon"])
        plan = new
    return *world.close(), float(np.mean(moved))


def with_margin(values: np.ndarray, decimals: int) -> str:
    margin = stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)
    return f"{values.mean():,.{decimals}f} ± {margin:,.{decimals}f}"


def replan_seconds(folder: Path, name: str, *flags: object) -> list[object]:
    """Time the command that replans after a week in which one visit is missed and one machine goes down."""
    plan, log, file = folder / "plan.json", folder / "log.csv", flags[0]
    solved = common.cmr("solve", *flags, "--method", "search", "--time-limit", 10, "--out", plan, "--json").json
    now, visits = (
        7 if solved["time_unit"] != "hour" else WEEK,
        sorted(solved["visits"], key=lambda visit: visit["start"]),
    )
    rows = [(visits[0]["customer"], repr(visits[0]["start"]), "missed"), (visits[-1]["customer"], now - 0.5, "down")]
    log.write_text("customer,time,status\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))
    run = [common.cmr("replan", file, plan, "--now", now, "--log", log, "--json") for _ in range(2)][1]
    return [name, f"{run.seconds:.1f}", len(run.json["changes"]), len(run.json["visits"])]


def main() -> None:
    report_machine()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if "times" not in sys.argv:
            policies = ("never changed", "fresh solve", "replan")
            runs = {
                name: np.array([half_year(name, seed, folder / "log.csv") for seed in range(SEEDS)])
                for name in policies
            }
            fresh = runs["fresh solve"]
            rows = [
                [
                    *(name, f"{each[:, 0].mean():,.0f}", f"{each[:, 1].mean():,.0f}"),
                    *(with_margin(100 * (each[:, 1] / fresh[:, 1] - 1), 2), with_margin(100 * each[:, 2], 1)),
                ]
                for name, each in runs.items()
            ]
            header = ["plan", "real cost", "without luck", "% above fresh", "% of visits changed"]
            report(f"Half a year of {SITES} sites, means of {SEEDS} registers", header, rows)
        with (folder / "register.csv").open("w", newline="") as file:
            csv.writer(file).writerows(register(200))
        flags = common.flags_for(SETTINGS)
        flags += ["--horizon", "8 weeks", "--technicians", 5, "--shift", "Mon-Fri 07:30-16:00"]
        rows = [replan_seconds(folder, "a register of 200 sites", folder / "register.csv", *flags)]
        weeks = ["--speed", 1678.588, "--horizon", 56, "--shift", "0.375/1/5/7", "--technicians", 8, "--travel-cost", 5]
        rows.append(replan_seconds(folder, "Bogotá's working weeks", public_data("bogota/sites.csv"), *weeks))
        report("One week's replan, from start to exit", ["instance", "seconds", "changes", "visits"], rows)


if __name__ == "__main__":
    main()
