"""A plan's headline figures and tables, for the terminal and the page alike."""

import math
from collections.abc import Sequence

from cmr_cli.errors import counted
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.plans.evaluator import gap
from cmr_cli.model.plans.result import CustomerResult, Result, VisitResult
from cmr_cli.reports.grid import Grid, number, percent

_ENDINGS = {
    "converged": "the waits settled",
    "stalled": "the waits stopped settling, so the best plan seen is kept",
    "round_limit": "that is the limit, so the best plan seen is kept",
    "time_limit": "stopped by the time limit",
    "interrupted": "interrupted",
}


def title(result: Result) -> str:
    instance = result.instance
    crew = counted(len(instance.technicians), "technician")
    shift = f", shifts {instance.shift}" if instance.shift and not all(t.shift for t in instance.technicians) else ""
    return f"{counted(len(instance.machines), 'customer')}, {crew}, horizon {instance.horizon:g}{shift}"


def how_it_ran(result: Result) -> str:
    if result.method == "check":
        return "Checked from a saved plan."
    details, parts = result.details, []
    status = str(details.get("status", ""))
    if result.method == "milp":
        gap = details.get("mip_gap")
        proved = f", MIP gap {percent(gap, 3)}" if isinstance(gap, float) and math.isfinite(gap) else ""
        parts.append(
            ("optimal" if status == "optimal" else f"NOT proved optimal ({status.replace('_', ' ')})") + proved
        )
    if isinstance(rounds := details.get("rounds"), int):
        parts.append(f"{counted(rounds, 'round')}: {_ENDINGS.get(str(details['stopped']), details['stopped'])}")
    if isinstance(iterations := details.get("iterations"), int):
        parts.append(counted(iterations, "iteration") + (f", {_ENDINGS[status]}" if status in _ENDINGS else ""))
    return f"Solved by {result.method} in {result.summary.seconds:.3g} s; {'; '.join(parts)}."


def headline(result: Result) -> list[tuple[str, str, str]]:
    """Each figure's name, value and meaning."""
    summary, price = result.summary, result.instance.travel_cost
    return [
        ("Objective", number(summary.objective), "expected cost per unit of time"),
        *_real_figures(result),
        ("Bound", number(summary.bound), f"no plan costs less; this one is {percent(summary.gap)} above it"),
        ("Cost", number(summary.cost), "the paper's sum of mean cost rates"),
        ("Wait", number(summary.wait), "mean downtime of a machine that has failed"),
        ("Failure", percent(summary.failure), "mean chance that a visit finds a failure"),
        (
            "Visits",
            f"{summary.visits:,}",
            f"{summary.late:,} late; {counted(summary.overdue, 'machine')} overdue at the horizon",
        ),
        ("Travel", number(summary.travel, 2), "time on the road" + (f", priced at {price:g}" if price else "")),
    ]


def _real_figures(result: Result) -> list[tuple[str, str, str]]:
    summary, price = result.summary, result.instance.overtime_cost
    if summary.real is None or summary.real_interval is None:
        return []
    margin, above = number(summary.real_interval[1] - summary.real), percent(gap(summary.real, summary.bound))
    figures = [("Real", number(summary.real), f"with random repairs, +-{margin}; {above} above the bound")]
    if summary.overtime and (price or result.method == "robust"):
        priced = f", priced at {price:g}" if price else ""
        figures.append(("Overtime", number(summary.overtime, 2), f"expected work after the ends of shifts{priced}"))
    return figures


def customer_grid(result: Result, most: int) -> Grid:
    """List all customers, or if there are over ``most``, those that need attention first."""
    shown: Sequence[CustomerResult] = result.customers
    heading = "Customers"
    if len(shown) > most:
        shown = sorted(shown, key=lambda row: (-row.late - row.overdue, -row.cost))[:most]
        heading = f"{most} of {len(result.customers):,} customers: the late and overdue first, then the costliest"
    rows = [
        [
            *(row.id, str(row.visits), number(row.cost), number(row.wait), percent(row.failure)),
            ", ".join([f"{row.late} late"] * bool(row.late) + ["overdue"] * row.overdue),
        ]
        for row in shown
    ]
    header = ["customer", "visits", "cost C", "wait W", "failure F", "note"]
    width = 6 if any(row[-1] for row in rows) else 5
    return Grid(heading, header[:width], [row[:width] for row in rows], texts=(5,))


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


def work_list(technician: str, visits: Sequence[VisitResult], horizon: float, calendar: Calendar | None) -> Grid:
    rows = [
        [
            *(visit.customer, when(visit.start, horizon, calendar), when(visit.end, horizon, calendar)),
            *(number(visit.travel, 2), percent(visit.failure, 1), "late" * visit.late),
        ]
        for visit in visits
    ]
    return Grid(
        f"Technician {technician}", ["customer", "start", "expected end", "trip", "failure", ""], rows, texts=(5,)
    )
