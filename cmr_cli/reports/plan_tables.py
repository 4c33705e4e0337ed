"""A plan's headline figures and tables, shared by the terminal and the HTML page."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cmr_cli.errors import counted
from cmr_cli.evaluation.cost import score, scored_loads
from cmr_cli.evaluation.evaluator import gap
from cmr_cli.evaluation.result import CHANGES, CustomerResult, Result, VisitResult
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.contracts import CLOCK, WORKING_HOURS, is_callout
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.reports.grid import Grid, number, percent
from cmr_cli.settings.registry import method_of
from cmr_cli.time_units import converted

ENDINGS = {
    "converged": "the waits settled",
    "stalled": "the waits stopped settling, so the best plan seen is kept",
    "round_limit": "that is the limit, so the best plan seen is kept",
    "time_limit": "stopped by the time limit",
    "interrupted": "interrupted",
}

_LEAST_EARLIER_SHARE = 0.005  # Downtime before the plan is shown if it costs over this share of the total.


def contents(instance: Instance) -> str:
    calls = sum(task.is_callout for task in instance.tasks)
    counts = {instance.noun: len(instance.machines), "task": len(instance.tasks) - calls, "call-out": calls}
    counts["technician"] = len(instance.technicians)
    return ", ".join(counted(count, name) for name, count in counts.items() if count)


def title(result: Result) -> str:
    instance = result.instance
    shift = f", shifts {instance.shift}" if instance.shift and not all(t.shift for t in instance.technicians) else ""
    unit = f" {instance.time_unit}s" if instance.time_unit else ""
    since = f", from {when(instance.now, instance.horizon, instance.calendar)}" if instance.situation else ""
    return f"{contents(instance)}, horizon {instance.horizon:g}{unit}{since}{shift}"


def how_it_ran(result: Result) -> str:
    if "status" not in result.details:
        return "Checked from a saved plan."
    details, parts = result.details, []
    if details.get("improve") is False:
        return f"Mended in {result.summary.seconds:.3g} s, moving only what had to move."
    status = str(details.get("status", ""))
    if method_of(result.method).proves:
        gap = details.get("mip_gap")
        proved = f", MIP gap {percent(gap, 3)}" if isinstance(gap, float) and math.isfinite(gap) else ""
        verdict = f"its program is NOT proved optimal ({status.replace('_', ' ')})"
        if status == "optimal":
            verdict = "optimal only for its own fixed visits and windows, not for the objective"
        parts.append(verdict + proved)
    if method_of(result.method).keeps_intervals:
        parts.append(ENDINGS.get(status, "by contract or at a fixed interval, whatever failures cost"))
    elif "rounds" in details and "stopped" not in details:
        parts.append(ENDINGS.get(status, "the visits were booked one by one"))
    elif isinstance(rounds := details.get("rounds"), int):
        parts.append(f"{counted(rounds, 'round')}: {ENDINGS.get(str(details['stopped']), details['stopped'])}")
    if isinstance(iterations := details.get("iterations"), int):
        parts.append(counted(iterations, "iteration") + (f", {ENDINGS[status]}" if status in ENDINGS else ""))
    return f"Solved by {result.method} in {result.summary.seconds:.3g} s{''.join(f'; {part}' for part in parts)}."


def label(customer: str, task: str | None) -> str:
    if is_callout(customer, task):
        return f"{customer} (call-out)"
    return f"{customer} ({task})" if task and task != customer else customer


def _money(amount: float, instance: Instance, decimals: int = 0) -> str:
    return f"{amount:,.{decimals}f} {instance.currency}".strip()


def breached(result: Result) -> str:
    """Name the kinds of rule that the plan can breach, as in "of a due date"."""
    limited = any(machine.max_interval < math.inf for machine in result.instance.machines)
    instance = result.instance
    rules = {
        "a response time": any(task.is_callout for task in instance.tasks),
        "a due date": any(each.contract for each in instance.machines) or not all(t.is_callout for t in instance.tasks),
        "a maximum interval": limited or not instance.has_windows,
    }
    return "of " + " or ".join(name for name, is_present in rules.items() if is_present)


def headline(result: Result) -> list[tuple[str, str, str]]:
    """Each figure's name, value and meaning. A plan of contracts and tasks opens with its work."""
    instance = result.instance
    if not instance.has_windows and not instance.lawless:
        return [*_model_figures(result), *_callout_figures(result), *_balance_figures(result)]
    figures = _work_figures(result)
    if modelled := len(instance.machines) - instance.lawless:
        shown = [name for name, _, _ in figures]
        figures += [figure for figure in _model_figures(result) if figure[0] not in (*shown, "Travel")]
        if instance.lawless:
            figures.append(("Laws", f"{modelled:,}", "machines have one; cost, wait and failure leave the others out"))
    return [*figures, *_callout_figures(result), *_balance_figures(result)]


def _callout_figures(result: Result) -> list[tuple[str, str, str]]:
    summary, unit = result.summary, result.instance.time_unit
    reserve = result.details.get("reserve")
    figures = (
        [("Reserve", percent(reserve, 0), "of each shift is kept free")]
        if isinstance(reserve, float) and reserve
        else []
    )
    if not summary.callouts:
        return figures
    figures.append(("Call-outs", number(summary.callouts, 1), "expected, beside the visits"))
    if summary.response_met is not None:
        figures.append(("In time", percent(summary.response_met, 1), "of them, by simulation"))
    if summary.response_mean is not None and summary.response_p95 is not None:
        scale, name = (converted(1.0, unit, "hour"), "hours ") if unit else (1.0, "")
        counts = {
            each.response.counts if each.response else CLOCK for each in result.instance.machines if each.has_callouts
        }
        name = (
            name if WORKING_HOURS not in counts else "working hours " if len(counts) == 1 else "clock or working hours "
        )
        slowest = f"95% take at most {number(scale * summary.response_p95, 1)}"
        figures.append(("Response", number(scale * summary.response_mean, 1), f"{name}on average; {slowest}"))
    if summary.overtime:
        scale, name = (converted(1.0, unit, "hour"), "hours") if unit else (1.0, "time")
        figures.append(("Overtime", number(scale * summary.overtime, 1), f"{name} expected outside the shifts"))
    if summary.missed_dues:
        figures.append(
            (
                "At risk",
                number(summary.missed_dues, 1),
                "visits that call-outs will push past a due date; see --reserve",
            )
        )
    return figures


def _balance_figures(result: Result) -> list[tuple[str, str, str]]:
    spread, wanted = result.summary.imbalance, result.instance.balance
    if spread is None or wanted is None:
        return []
    verdict = "within" if spread <= wanted + 1e-9 else "MORE than"
    return [
        ("Loads", f"{100 * spread:.1f}", f"points apart with the same skills, {verdict} the {100 * wanted:g} wanted")
    ]


def _work_figures(result: Result) -> list[tuple[str, str, str]]:
    summary, instance = result.summary, result.instance
    scale, unit = (converted(1.0, instance.time_unit, "hour"), "hours") if instance.time_unit else (1.0, "time")
    tasks, work = (
        sum(visit.kind == "task" for visit in result.visits),
        sum(v.end - v.start - v.pause for v in result.visits),
    )
    cost = instance.travel_cost * (summary.travel + summary.setup)
    priced = f"; {'with the set-up, ' if summary.setup else ''}this costs {_money(cost, instance)}" if cost else ""
    figures = [
        ("Visits", f"{summary.visits:,}", (f"{tasks:,} for tasks; " if tasks else "") + f"{summary.late:,} late"),
        ("Work", number(scale * work, 1), f"{unit} at the sites"),
        ("Driving", number(scale * summary.travel, 1), f"{unit} on the road{priced}"),
    ]
    if summary.setup:
        figures.append(("Set-up", number(scale * summary.setup, 1), f"{unit} between arriving and starting"))
    return [*figures, ("Breaches", f"{summary.breaches:,}", breached(result))]


def _model_figures(result: Result) -> list[tuple[str, str, str]]:
    summary, price = result.summary, result.instance.travel_cost
    bound = "no plan's objective is lower" if result.instance.has_callouts else "no plan costs less"
    if summary.bound and not result.instance.has_windows:
        bound += f"; this one is {percent(summary.gap)} above it"
    return [
        ("Objective", number(summary.objective), f"expected cost per {result.instance.time_unit or 'unit of time'}"),
        *_simulated_figures(result),
        *_terminal_cost_figures(result),
        ("Bound", number(summary.bound), bound),
        *_tight_bound_figures(result),
        ("Cost", number(summary.cost), "the paper's sum of mean cost rates"),
        ("Wait", number(summary.wait), "mean downtime of a machine that has failed"),
        ("Failure", percent(summary.failure), "mean chance that a visit finds a failure"),
        (
            "Visits",
            f"{summary.visits:,}",
            f"{summary.late:,} late; {counted(summary.overdue, 'machine')} overdue at the horizon",
        ),
        ("Travel", number(summary.travel, 2), "time on the road" + (f", priced at {price:g}" if price else "")),
        *(
            [("Set-up", number(summary.setup, 2), "time between arriving and starting, priced as travel")]
            if summary.setup
            else []
        ),
    ]


def _terminal_cost_figures(result: Result) -> list[tuple[str, str, str]]:
    meaning = "driving and limits passed on to the next plan; the search lowers the sum of both"
    return [("Carried", number(result.summary.carried), meaning)] if result.summary.carried else []


def _tight_bound_figures(result: Result) -> list[tuple[str, str, str]]:
    if (bound := result.summary.tight_bound) is None:
        return []
    above = f"; this one is {percent(gap(result.summary.objective, bound))} above it" if bound else ""
    return [("Tight", number(bound), f"a bound that knows the calendar{above}")]


def _simulated_figures(result: Result) -> list[tuple[str, str, str]]:
    summary, price = result.summary, result.instance.overtime_cost
    if summary.real is None or summary.real_interval is None:
        return []
    meaning = f"with random repairs, +-{number(summary.real_interval[1] - summary.real)}"
    if result.instance.has_callouts:  # The formula expects a few more call-outs, and the whole response time for each.
        meaning += "; real call-outs can cost less than planned, so the bound does not apply"
    elif summary.bound and not result.instance.has_windows:
        meaning += f"; {percent(gap(summary.real, summary.bound))} above the bound"
    figures = [("Real", number(summary.real), meaning)]
    if summary.overtime and not summary.callouts and (price or method_of(result.method).samples):
        priced = f", priced at {price:g}" if price else ""
        figures.append(("Overtime", number(summary.overtime, 2), f"expected work after the ends of shifts{priced}"))
    return figures


def customer_grid(result: Result, most: int) -> Grid:
    """List all customers, or if there are over ``most``, those that need attention first."""
    shown: Sequence[CustomerResult] = result.customers
    noun = result.instance.noun
    heading = f"{noun.capitalize()}s"
    if len(shown) > most:
        shown = sorted(shown, key=lambda row: (-row.late - row.overdue, -(row.cost or 0)))[:most]
        heading = f"{most} of {len(result.customers):,} {noun}s: the late and overdue first, then the costliest"
    rows = [
        [
            *(row.id, str(row.visits), *_means(row)),
            ", ".join(([f"{row.late} late"] if row.late else []) + (["overdue"] if row.overdue else [])),
        ]
        for row in shown
    ]
    header = [noun, "visits", "cost C", "wait W", "failure F", "note"]
    width = 6 if any(row[-1] for row in rows) else 5
    return Grid(heading, header[:width], [row[:width] for row in rows], texts=(5,))


def _means(row: CustomerResult) -> list[str]:
    if row.cost is None or row.wait is None or row.failure is None:
        return ["-"] * 3
    return [number(row.cost), number(row.wait), percent(row.failure)]


def change_summary(result: Result) -> tuple[str, str]:
    """The title and the caption of a table of changes."""
    kinds = Counter(each.kind for each in result.changes or ())
    counts = ", ".join(f"{kinds[kind]:,} {kind}" for kind in CHANGES if kinds[kind]) or "none"
    kept = counted(len(result.visits) - kinds["added"] - kinds["moved"] - kinds["retimed"], "visit")
    margin = ", to within 15 minutes" if result.instance.time_unit else ""
    return f"Changes: {counts}", f"{kept} kept the same technician and start{margin}."


def change_grid(result: Result, most: int) -> Grid:
    """List the earliest changes by technician, additions last. A reassigned visit is listed for both technicians."""
    instance, changes = result.instance, result.changes or ()
    rows = []
    for change in sorted(changes, key=lambda c: (c.kind == "added", min(c.start, c.old_start or math.inf)))[:most]:
        new, old = (when(time or 0.0, instance.horizon, instance.calendar) for time in (change.start, change.old_start))
        is_reassigned = change.old_technician not in (None, change.technician)
        before = f"{change.old_technician}, {old}" if is_reassigned else old
        detail = f"from {before}" if change.old_start is not None else ""
        name = label(change.customer, change.task)
        rows.append([change.technician, change.kind, name, new, detail, change.reason])
        if is_reassigned:
            rows.append(
                [str(change.old_technician), "moved", name, old, f"to {change.technician}, {new}", change.reason]
            )
    order = {technician.id: index for index, technician in enumerate(instance.technicians)}
    rows.sort(key=lambda row: (order.get(row[0], len(order)), row[0], len(row[3]), row[3]))
    heading, caption = change_summary(result)
    if len(changes) > most:
        caption += f" Only the first {most} changes are listed here."
    header = ["technician", "change", instance.noun, "start", "detail", "why"]
    return Grid(heading, header, rows, keys=3, texts=(3, 4, 5), caption=caption)


def routes_of(result: Result) -> dict[str, list[VisitResult]]:
    """Every technician's visits, in order."""
    routes: dict[str, list[VisitResult]] = {technician.id: [] for technician in result.instance.technicians}
    for visit in result.visits:
        routes[visit.technician].append(visit)
    return routes


def when(time: float, horizon: float, calendar: Calendar | None) -> str:
    if calendar:
        return f"{calendar.moment(time):%Y-%m-%d %H:%M}"
    return f"{time:.{max(2, 3 - math.floor(math.log10(horizon)))}f}"


class Overview:
    """A manager's view of a plan: the expected spending, the failures and each technician's load."""

    def __init__(self, result: Result) -> None:
        self.result, self.instance, self.summary = result, result.instance, result.summary
        self.problem = Problem.of(result.instance)
        self.scored = score(self.problem, schedule_of(result.instance, result.visits))

    def spending(self) -> dict[str, float]:
        """The expected spending within the horizon, by category."""
        visits, machines = self.scored.visits, self.problem.machines
        visited, scored = machines[visits["customer"]], self.scored.machines
        calls = {"Call-outs": float(machines["call_cost"] @ scored["calls"])} if self.summary.callouts else {}
        return {
            "Service": float(visited["preventive_cost"] @ (1 - visits["failure"])),
            "Repairs": float(visited["corrective_cost"] @ visits["failure"]),
            "Downtime": float(machines["downtime_cost"] @ (scored["downtime"] - scored["down_before"])),
            "Driving": self.instance.travel_cost * (self.scored.travel + self.scored.setup),
        } | calls

    def figures(self) -> list[tuple[str, str, str]]:
        """Each figure's name, value and meaning."""
        if not self.instance.has_laws:
            driving = self.spending()["Driving"]
            cost = [("Cost", _money(driving, self.instance), "of the driving and the set-up")] if driving else []
            return [*cost, *headline(self.result)]
        spending, failures = self.spending(), self.scored.visits["failure"].sum()
        meanings = {
            "Service": f"cost of visits that find the {self.instance.noun} working",
            "Repairs": "cost of visits that find it failed",
            "Downtime": f"cost of failed {self.instance.noun}s waiting for a visit",
            "Call-outs": f"cost of the {self.summary.callouts:,.1f} expected, with their downtime",
            "Driving": ("cost of the road and the set-up" if self.scored.setup else "cost of the time on the road")
            if self.instance.travel_cost
            else "no travel cost was given",
        }
        decimals = 0 if sum(spending.values()) >= 1000 else 2
        figures = [
            ("Total", _money(sum(spending.values()), self.instance, decimals), "expected cost up to the horizon"),
            *((name, _money(amount, self.instance, decimals), meanings[name]) for name, amount in spending.items()),
        ]
        before = float(self.problem.machines["downtime_cost"] @ self.scored.machines["down_before"])
        if before > _LEAST_EARLIER_SHARE * sum(spending.values()):
            figures.append(
                ("Earlier", _money(before, self.instance, decimals), "downtime before the plan, not in the total")
            )
        work = {figure[0]: figure for figure in _work_figures(self.result)}
        return [
            work["Visits"],
            work["Work"],
            *([work["Driving"]] if self.instance.has_windows else []),
            *(figure for figure in figures if figure[0] != "Driving" or not self.instance.has_windows),
            ("Failures", f"{failures:,.1f}", f"expected among {self.summary.visits:,} visits"),
            *(figure for figure in _callout_figures(self.result) if figure[0] != "Call-outs"),
            work["Breaches"],
        ]

    def load(self) -> Grid:
        crew, unit = self.instance.technicians, self.instance.time_unit
        loads = scored_loads(self.problem, self.scored.visits, self.scored.routes)
        hours = np.column_stack(loads[:3]) * (converted(1.0, unit, "hour") if unit else 1.0)
        counts = np.bincount(self.scored.visits["technician"], minlength=len(crew))
        rows = [
            [technician.id, f"{count:,}", *(f"{each:,.1f}" for each in own), percent(share, 0) if own[2] else "-"]
            for technician, count, own, share in zip(crew, counts, hours, loads.shares, strict=True)
        ]
        driving = "driving, set-up" if self.scored.setup else "driving"
        header = ["technician", "visits", "service", driving, "on duty", "load"]
        if self.instance.balance and any(technician.skills for technician in crew):
            rows = [[*row, "+".join(sorted(technician.skills))] for row, technician in zip(rows, crew, strict=True)]
            header.append("skills")
        return Grid("Hours and load" if unit else "Time and load", header, rows, texts=(6,))
