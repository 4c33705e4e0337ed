"""What a manager asks of a plan: the money, the failures, and each technician's load."""

import numpy as np

from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.cost_plans_loads import played_loads
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.reports.grid import Grid, percent
from cmr_cli.reports.plan_tables import callout_figures, headline, money, work_figures
from cmr_cli.time_units import converted

_WORTH_SHOWING = 0.005  # Share of the total from which earlier downtime is shown.


class Overview:
    def __init__(self, result: Result) -> None:
        self.result, self.instance, self.summary = result, result.instance, result.summary
        self.problem = Problem.of(result.instance)
        self.played = score(self.problem, schedule_of(result.instance, result.visits))

    def spending(self) -> dict[str, float]:
        """The expected spending within the plan's time, by its purpose."""
        visits, machines = self.played.visits, self.problem.machines
        visited, played = machines[visits["customer"]], self.played.machines
        calls = {"Call-outs": float(machines["call_cost"] @ played["calls"])} if self.summary.callouts else {}
        return {
            "Service": float(visited["preventive_cost"] @ (1 - visits["failure"])),
            "Repairs": float(visited["corrective_cost"] @ visits["failure"]),
            "Downtime": float(machines["downtime_cost"] @ (played["downtime"] - played["down_before"])),
            "Driving": self.instance.travel_cost * (self.played.travel + self.played.setup),
        } | calls

    def figures(self) -> list[tuple[str, str, str]]:
        """Each figure's name, value and meaning."""
        if not self.instance.has_laws:
            driving = self.spending()["Driving"]
            cost = [("Cost", money(driving, self.instance), "of the driving and the set-up")] if driving else []
            return [*cost, *headline(self.result)]
        spending, failures = self.spending(), self.played.visits["failure"].sum()
        meanings = {
            "Service": f"cost of visits that find the {self.instance.noun} working",
            "Repairs": "cost of visits that find it failed",
            "Downtime": f"cost of failed {self.instance.noun}s waiting for a visit",
            "Call-outs": f"cost of the {self.summary.callouts:,.1f} expected, with their downtime",
            "Driving": ("cost of the road and the set-up" if self.played.setup else "cost of the time on the road")
            if self.instance.travel_cost
            else "no travel cost was given",
        }
        decimals = 0 if sum(spending.values()) >= 1000 else 2
        figures = [
            ("Total", money(sum(spending.values()), self.instance, decimals), "expected cost up to the horizon"),
            *((name, money(amount, self.instance, decimals), meanings[name]) for name, amount in spending.items()),
        ]
        before = float(self.problem.machines["downtime_cost"] @ self.played.machines["down_before"])
        if before > _WORTH_SHOWING * sum(spending.values()):
            figures.append(
                ("Earlier", money(before, self.instance, decimals), "downtime before the plan, not in the total")
            )
        work = {figure[0]: figure for figure in work_figures(self.result)}
        return [
            work["Visits"],
            work["Work"],
            *([work["Driving"]] if self.instance.has_dues else []),
            *(figure for figure in figures if figure[0] != "Driving" or not self.instance.has_dues),
            ("Failures", f"{failures:,.1f}", f"expected among {self.summary.visits:,} visits"),
            *(figure for figure in callout_figures(self.result) if figure[0] != "Call-outs"),
            work["Breaches"],
        ]

    def load(self) -> Grid:
        crew, unit = self.instance.technicians, self.instance.time_unit
        loads = played_loads(self.problem, self.played.visits, self.played.routes)
        hours = np.column_stack(loads[:3]) * (converted(1.0, unit, "hour") if unit else 1.0)
        counts = np.bincount(self.played.visits["technician"], minlength=len(crew))
        rows = [
            [technician.id, f"{count:,}", *(f"{each:,.1f}" for each in own), percent(share, 0) if own[2] else "-"]
            for technician, count, own, share in zip(crew, counts, hours, loads.shares, strict=True)
        ]
        driving = "driving, set-up" if self.played.setup else "driving"
        header = ["technician", "visits", "service", driving, "on duty", "load"]
        if self.instance.balance and any(technician.skills for technician in crew):
            rows = [[*row, "+".join(sorted(technician.skills))] for row, technician in zip(rows, crew, strict=True)]
            header.append("skills")
        return Grid("Hours and load" if unit else "Time and load", header, rows, texts=(6,))
