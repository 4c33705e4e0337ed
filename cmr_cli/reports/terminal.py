"""Results as plain text for the terminal. Nothing here is markup, so users' names stay as they are."""

from collections.abc import Sequence

from cmr_cli.errors import counted, listing
from cmr_cli.evaluation.result import Result, VisitResult
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.model.calendar import Calendar
from cmr_cli.reports import plan_tables
from cmr_cli.reports.grid import as_text, wrapped
from cmr_cli.reports.plan_tables_plan_overview import Overview
from cmr_cli.reports.terminal_plan_answer import verdicts

# Above these sizes the view is cut short, unless all is asked for.
FULL_CUSTOMERS, FULL_VISITS = 60, 300
SHORT_CUSTOMERS, SHORT_ROUTES, SHORT_STOPS, SHORT_BREACHES, SHORT_VIOLATIONS = 10, 10, 6, 20, 200
SHORT_CHANGES = 40


def plan_text(result: Result, width: int, full: bool = False) -> str:
    is_asked = full
    full = full or (len(result.customers) <= FULL_CUSTOMERS and len(result.visits) <= FULL_VISITS)
    customers = plan_tables.customer_grid(result, len(result.customers) if full else SHORT_CUSTOMERS)
    parts = [
        "\n".join(wrapped(each.message, width, "  ") for each in result.unkept),
        _heading(result, plan_tables.how_it_ran(result), width),
        "\n".join(wrapped(line, width, "  ") for line in verdicts(result)),
        _breaches(result, width, full),
        _changes(result, width, full),
        _figures(result, width),
        as_text(Overview(result).load(), width) if result.instance.has_dues or result.instance.balance else "",
        as_text(customers, width) if result.instance.has_laws else "",
        _routes(result, width, full),
        _assumed(result, width) if is_asked else "",
    ]
    if not full:
        parts.append("This is the short view. --full prints all; --out saves the whole plan.")
    return "\n\n".join(filter(None, parts))


def check_text(result: Result, width: int) -> str:
    count = len(result.violations)
    verdict = f"The plan is INFEASIBLE: {counted(count, 'violation')}." if count else "The plan is feasible."
    lines = [wrapped(f"- {each.kind}: {each.message}", width, "  ") for each in result.violations[:SHORT_VIOLATIONS]]
    if count > SHORT_VIOLATIONS:
        lines.append(f"... and {count - SHORT_VIOLATIONS:,} more, which --json lists.")
    named = {
        "Late at": [row.id for row in result.customers if row.late],
        "Overdue at the horizon": [row.id for row in result.customers if row.overdue],
    }
    behind = [wrapped(f"{label}: {listing(ids, 30)}", width, "  ") for label, ids in named.items() if ids]
    parts = [_heading(result, verdict, width), "\n".join(lines), _breaches(result, width, True)]
    return "\n\n".join(filter(None, [*parts, _figures(result, width), "\n".join(behind)]))


def _breaches(result: Result, width: int, full: bool) -> str:
    if not (count := len(result.breaches)):
        return ""
    most = SHORT_VIOLATIONS if full else SHORT_BREACHES
    lines = [f"{count:,} {'BREACH' if count == 1 else 'BREACHES'} {plan_tables.breached(result)}:"]
    lines += [wrapped(f"- {each.message}", width, "  ") for each in result.breaches[:most]]
    if rest := [*dict.fromkeys(each.task or each.customer for each in result.breaches[most:])]:
        lines.append(wrapped(f"... and {count - most:,} more, at {listing(rest, 200)}. --json lists them all.", width))
    return "\n".join(lines)


def _changes(result: Result, width: int, full: bool) -> str:
    if result.changes is None:
        return ""
    grid = plan_tables.change_grid(result, len(result.changes) if full else SHORT_CHANGES)
    return as_text(grid, width) if grid.rows else wrapped(f"{grid.title}. {grid.caption}", width)


def _assumed(result: Result, width: int) -> str:
    stops = _stops(result.assumed, result.instance.horizon, result.instance.calendar)
    return "\n".join(_flowed("Taken as done, since no log has them:", stops, width)) if stops else ""


def _heading(result: Result, second_line: str, width: int) -> str:
    return wrapped(f"{result.instance.name}: {plan_tables.title(result)}", width) + "\n" + wrapped(second_line, width)


def _figures(result: Result, width: int) -> str:
    figures = plan_tables.headline(result)
    size = max(len(value) for _, value, _ in figures)
    return "\n".join(
        wrapped(f"{name:<10}{value:>{size}}  {meaning}", width, " " * (size + 12)) for name, value, meaning in figures
    )


def _routes(result: Result, width: int, full: bool) -> str:
    routes = plan_tables.routes_of(result)
    busy = [(name, visits) for name, visits in routes.items() if visits]
    lines = ["Routes, as customer@start" + (" (! is late)" if result.summary.late else "")]
    for name, visits in busy if full else busy[:SHORT_ROUTES]:
        stops = _stops(visits if full else visits[:SHORT_STOPS], result.instance.horizon, result.instance.calendar)
        if len(stops) < len(visits):
            stops.append(f"and {len(visits) - len(stops):,} more")
        lines += _flowed(f"Technician {name}:", stops, width)
    if not full and len(busy) > SHORT_ROUTES:
        lines.append(f"... and {counted(len(busy) - SHORT_ROUTES, 'more technician')}")
    if idle := len(routes) - len(busy):
        lines.append(f"{counted(idle, 'technician')} without visits")
    return "\n".join(lines)


def _stops(visits: Sequence[Visit], horizon: float, calendar: Calendar | None) -> list[str]:
    return [
        f"{plan_tables.label(v.customer, v.task)}@{plan_tables.when(v.start, horizon, calendar)}"
        + ("!" if isinstance(v, VisitResult) and v.late else "")
        for v in visits
    ]


def _flowed(label: str, items: Sequence[str], width: int) -> list[str]:
    """Fill lines, breaking only between items, since an id may hold spaces."""
    lines = [label]
    for item in items:
        if len(lines[-1]) + 2 + len(item) > width:
            lines.append("  ")
        lines[-1] += "  " + item
    return lines
