"""What the page puts first: the plan's dates, what needs attention, and what a replan has changed."""

from collections import defaultdict
from datetime import timedelta

from cmr_cli.analysis.replanning.reasons import BREAKDOWN, MAKING_ROOM
from cmr_cli.model.plans.result import Change, Result
from cmr_cli.reports.amounts import span_of
from cmr_cli.reports.grid import Grid
from cmr_cli.reports.plan import tables

_CAUSES = {
    "response": "Breakdowns that are answered too late",
    "unplanned": "Due dates that the plan does not keep",
    "appointment": "Due dates that are missed for an appointment or a pin",
    "closed": "Due dates for which nobody could come in time",
    "overdue": "Already overdue when the plan begins",
}


def subtitle(result: Result) -> str:
    instance, calendar = result.instance, result.instance.calendar
    if calendar is None:
        return tables.title(result)
    first, end = calendar.moment(instance.now), calendar.moment(instance.horizon)
    dates = f"{first:%a %d %b %Y} to {end - timedelta(minutes=1):%a %d %b %Y} ({span_of(instance)})"
    return f"{dates}: {tables.contents(instance)}"


def attention(result: Result) -> dict[str, list[str]]:
    """The sentences under each cause, with the gravest cause first."""
    instance, groups = result.instance, defaultdict[str, list[str]](list)
    for unkept in result.unkept:
        groups["Appointments and pins that cannot be kept"].append(unkept.message)
    for violation in result.violations:
        groups["Broken rules"].append(violation.message)
    for cause, title in _CAUSES.items():
        for breach in result.breaches:
            if cause == ("response" if breach.kind == "response" else breach.cause):
                groups[title].append(breach.message)
    breached = {breach.customer for breach in result.breaches}
    for visit in sorted(result.visits, key=lambda visit: visit.start):
        if visit.late and visit.customer not in breached:
            moment = tables.when(visit.start, instance.horizon, instance.calendar)
            groups["Visits that come later than is economical"].append(f"{visit.customer} at {moment}")
    for customer in result.customers:
        if customer.overdue and customer.id not in breached:
            groups["Overdue when the plan ends"].append(customer.id)
    return groups


def changes_by_cause(result: Result) -> Grid:
    """Each change once, with the breakdowns first, and then what made room for them."""
    instance = result.instance

    def slot(technician: str | None, start: float | None) -> str:
        return "" if start is None else f"{technician}, {tables.when(start, instance.horizon, instance.calendar)}"

    def rank(change: Change) -> tuple[bool, bool, float]:
        return change.reason != BREAKDOWN, not change.reason.startswith(MAKING_ROOM), change.start

    rows = []
    for change in sorted(result.changes or (), key=rank):
        old, new = slot(change.old_technician, change.old_start), slot(change.technician, change.start)
        slots = (new, "") if change.is_dropped else (old, new)
        rows.append([tables.label(change.customer, change.task), change.kind, *slots, change.reason])
    title, caption = tables.change_summary(result)
    return Grid(title, [instance.noun, "change", "was", "is now", "why"], rows, keys=5, caption=caption)
