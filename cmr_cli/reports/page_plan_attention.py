"""What the page puts first: the plan's dates, what needs attention, and what a replan has changed."""

import re
from collections import defaultdict
from datetime import timedelta

from cmr_cli.evaluation.result import Change, Result
from cmr_cli.io.tables.schema import fold
from cmr_cli.model.instance import Instance
from cmr_cli.replanning.changes_replanning_reasons import BREAKDOWN, MAKING_ROOM
from cmr_cli.reports import plan_tables
from cmr_cli.reports.grid import Grid
from cmr_cli.reports.grid_reports_amounts import span_of

_PLAIN_NAMES = r"((asset|site|machine|customer)s?|equipment|register|list|export|data|input|table|book|sheet|\d)+"
_CAUSES = {
    "unplanned": "Due dates that the plan does not keep",
    "appointment": "Due dates that are missed for an appointment or a pin",
    "closed": "Due dates for which nobody could come in time",
    "overdue": "Already overdue when the plan begins",
}


def heading(instance: Instance) -> str:
    """A file's name is the heading, unless it only says what kind of table it is."""
    is_plain = re.fullmatch(_PLAIN_NAMES, fold(instance.name))
    return "Maintenance plan" if is_plain else instance.name


def subtitle(result: Result) -> str:
    instance, calendar = result.instance, result.instance.calendar
    if calendar is None:
        return plan_tables.title(result)
    first, end = calendar.moment(instance.now), calendar.moment(instance.horizon)
    dates = f"{first:%a %d %b %Y} to {end - timedelta(minutes=1):%a %d %b %Y} ({span_of(instance)})"
    return f"{dates}: {plan_tables.contents(instance)}"


def attention(result: Result) -> dict[str, list[str]]:
    """The sentences under each cause, with the gravest cause first. Breakdowns have their own place."""
    instance, groups = result.instance, defaultdict[str, list[str]](list)
    for violation in result.violations:
        groups["Broken rules"].append(violation.message)
    for cause, title in _CAUSES.items():
        for breach in result.breaches:
            if cause == breach.cause and breach.kind != "response":
                groups[title].append(breach.message)
    breached = {breach.customer for breach in result.breaches}
    for visit in sorted(result.visits, key=lambda visit: visit.start):
        if visit.late and visit.customer not in breached:
            moment = plan_tables.when(visit.start, instance.horizon, instance.calendar)
            groups["Visits that come later than is economical"].append(f"{visit.customer} at {moment}")
    for customer in result.customers:
        if customer.overdue and customer.id not in breached:
            groups["Overdue when the plan ends"].append(customer.id)
    return groups


def changes_by_cause(result: Result) -> tuple[Grid, list[Change]]:
    """Each change once, with the breakdowns first, then what made room for them, and the additions last."""
    instance = result.instance

    def slot(technician: str | None, start: float | None) -> str:
        return "" if start is None else f"{technician}, {plan_tables.when(start, instance.horizon, instance.calendar)}"

    def rank(change: Change) -> tuple[bool, bool, bool, float]:
        return (
            change.reason != BREAKDOWN,
            not change.reason.startswith(MAKING_ROOM),
            change.kind == "added",
            change.start,
        )

    rows, changes = [], sorted(result.changes or (), key=rank)
    for change in changes:
        old, new = slot(change.old_technician, change.old_start), slot(change.technician, change.start)
        slots = (new, "") if change.is_dropped else (old, new)
        rows.append([plan_tables.label(change.customer, change.task), change.kind, *slots, change.reason])
    title, caption = plan_tables.change_summary(result)
    return Grid(title, [instance.noun, "change", "was", "is now", "why"], rows, keys=5, caption=caption), changes
