"""Plans, checks and answers to call-outs as plain text. Nothing here is markup, so users' names stay as they are."""

import math
from collections.abc import Sequence

from cmr_cli.errors import counted, listing
from cmr_cli.evaluation.feasibility import when_of
from cmr_cli.evaluation.result import Change, Choice, Result, VisitResult
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments import REPORTED
from cmr_cli.model.contracts import callout_id, is_callout
from cmr_cli.reports import plan_tables
from cmr_cli.reports.grid import Grid, as_text, number, wrapped
from cmr_cli.reports.plan_tables import Overview, label
from cmr_cli.time_units import converted

# Above these sizes the view is cut short, unless all is asked for.
_FULL_CUSTOMERS, _FULL_VISITS = 60, 300
_SHORT_CUSTOMERS, _SHORT_ROUTES, _SHORT_STOPS, _SHORT_BREACHES, _SHORT_VIOLATIONS = 10, 10, 6, 20, 200
_SHORT_CHANGES = 40


# The answer to a call-out


def answer_text(result: Result, width: int) -> str:
    """Tell a dispatcher who goes, which other visits change, and what the alternatives cost."""
    sent = [choice for choice in result.choices if choice.chosen]
    told = {callout_id(name) for name in (*(choice.customer for choice in sent), *_unanswered(result))}
    changes = sorted(
        (each for each in result.changes or () if each.task not in told), key=lambda each: each.old_start or each.start
    )
    lines, noun = (
        [*(each.message for each in result.unkept), *_verdicts(result), *_absences(result)],
        "other visit" if told else "visit",
    )
    if changes:
        lines.append(f"{counted(len(changes), noun)} {'changes' if len(changes) == 1 else 'change'}:")
    lines += [f"- {_changed(result, each)}" for each in changes] or [f"No {noun} changes."]
    cause = "this call-out" if told else "this absence"
    for is_new, heading in ((True, f"that {cause} causes"), (False, "that the plan had already")):
        if breaches := [each for each in result.breaches if each.task not in told and bool(each.is_new) == is_new]:
            lines.append(f"{len(breaches):,} {'breach' if len(breaches) == 1 else 'breaches'} {heading}:")
            lines += [f"- {each.message}" for each in breaches[:_SHORT_BREACHES]]
    return "\n\n".join(
        [
            "\n".join(wrapped(line, width, "  ") for line in lines),
            *(as_text(_choices(result, each), width) for each in sent),
        ]
    )


def _verdicts(result: Result) -> list[str]:
    """A sentence or two for each breakdown that is new to the plan."""
    lines = [_verdict(result, choice) for choice in result.choices if choice.chosen]
    lines += [f"NOBODY can go to {name} before the horizon." for name in _unanswered(result)]
    return [*lines, *_attended(result)]


def breakdowns(result: Result) -> list[tuple[str, bool]]:
    """A sentence or two for every open breakdown, the soonest first, and whether it is answered in time."""
    instance, lines = result.instance, []
    for visit in sorted((each for each in result.visits if each.kind in ("callout", "repair")), key=lambda v: v.start):
        item = instance.items[instance.row_of[visit.key]]
        due = item.task.due if item.task and item.task.due < math.inf else None
        line = _who_goes(result, visit.technician, visit.customer, item.down_since or 0.0, due, visit.start, True)
        lines.append((line + " It has no response time." * (due is None), due is None or visit.start < due))
    visited = {visit.key for visit in result.visits}
    left = [item.id for item in instance.items if item.down_since is not None and item.key not in visited]
    lines += [(f"NOBODY can go to {name} before the horizon.", False) for name in left]
    return [*lines, *((line, True) for line in _attended(result))]


def _attended(result: Result) -> list[str]:
    """A sentence for each breakdown that is reported again while a technician is there."""
    if not (situation := result.instance.situation):
        return []
    history, open_ = situation.history, {task.customer for task in result.instance.tasks if task.is_callout}
    again = {each.customer for each in history.events if each.status == REPORTED and each.time == history.now} - open_
    there = {visit.customer: visit for visit in history.past if is_callout(*visit.key) and visit.customer in again}
    return [
        f"{visit.technician} has been at {name} since {_moment(result, visit.start)}, so nobody else is sent."
        for name, visit in there.items()
    ]


def _who_goes(
    result: Result, technician: str, customer: str, reported: float, due: float | None, start: float, dated: bool
) -> str:
    """Say who goes, when, and whether that is in time. A start today shows its date only if ``dated``."""
    moment = _moment(result, start, dated=dated)
    line = (
        f"{technician} goes to {customer} and starts at {moment}, {_between(result, reported, start)} after the report."
    )
    if due is None:
        return line
    verdict = "in time" if start < due else f"LATE by {_between(result, due, start)}"
    return f"{line} That is {verdict}: it is due by {_moment(result, due, start)}."


def _verdict(result: Result, choice: Choice) -> str:
    line = _who_goes(result, choice.technician, choice.customer, choice.reported, choice.due, choice.start, False)
    if choice.overtime > 0:
        line += f" It takes {_length(result, choice.overtime)} of overtime."
    if not choice.site_open:
        hours = result.instance.items[result.instance.row_of[choice.customer, None]].hours
        line += f" The site is only open {hours}, so arrange access."
    return line


def _unanswered(result: Result) -> list[str]:
    made = {visit.task for visit in result.visits}
    return [task.customer for task in result.instance.tasks if task.is_callout and task.id not in made]


def _absences(result: Result) -> list[str]:
    away = result.instance.situation.history.away if result.instance.situation else ()
    return [
        f"{each.technician} is out until {_moment(result, each.end)}."
        for each in away
        if each.begin == result.instance.now
    ]


def _choices(result: Result, sent: Choice) -> Grid:
    choices = [each for each in result.choices if each.customer == sent.customer]
    rows = [
        [
            *(
                each.technician,
                _moment(result, each.start),
                "-" if each.due is None else "yes" if each.in_time else "NO",
            ),
            *(
                number(round(each.cost, 6) + 0.0, 2),
                _length(result, each.driving, True),
                _length(result, each.overtime, True),
            ),
            *(str(each.moved + each.retimed), str(each.breaches)),
        ]
        for each in choices
    ]
    header = ["who", "start", "in time", "cost", "driving", "overtime", "changes", "breaches"]
    caption = (
        "The figures are what each adds to the plan. --technician picks another."
        if len(rows) > 1
        else "Nobody else can go."
    )
    return Grid(f"Choices for {sent.customer}", header, rows, keys=2, caption=caption)


def _changed(result: Result, change: Change) -> str:
    name, place = label(change.customer, change.task), f"{change.technician} at {_moment(result, change.start)}"
    if change.kind == "retimed" and change.old_start is not None:
        return f"{name} is retimed from {_moment(result, change.old_start)}, and is now for {place}."
    if change.old_start is not None:
        return f"{name} moves from {change.old_technician} at {_moment(result, change.old_start)} to {place}."
    if change.kind == "postponed":
        return f"{name} is postponed from {place}, and has no new date yet."
    return f"{name} is added for {place}." if change.kind == "added" else f"{name} is cancelled, for {place}."


def _moment(result: Result, time: float, beside: float | None = None, dated: bool = False) -> str:
    """A time of today is shown without its date, unless it stands ``beside`` a time of another day."""
    if not (calendar := result.instance.calendar):
        return when_of(result.instance)(float(f"{time:.6g}"))
    days = {calendar.moment(each).date() for each in (time, result.instance.now, time if beside is None else beside)}
    return (
        f"{calendar.moment(time):%H:%M}" if len(days) == 1 and not dated else f"{calendar.moment(time):%a %d %b %H:%M}"
    )


def _between(result: Result, first: float, last: float) -> str:
    calendar = result.instance.calendar
    return _length(result, calendar.elapsed(first, last) if calendar else last - first)


def _length(result: Result, time: float, brief: bool = False) -> str:
    if not (unit := result.instance.time_unit):
        return number(time, 2)
    hours, minutes = divmod(round(converted(abs(time), unit, "minute")), 60)
    sign = "-" if time < 0 and (hours or minutes) else ""
    if brief:
        return f"{sign}{hours}:{minutes:02}"
    return sign + (f"{hours} h {minutes:02} min" if hours else f"{minutes} min")


# A plan and its check


def plan_text(result: Result, width: int, full: bool = False) -> str:
    is_asked = full
    full = full or (len(result.customers) <= _FULL_CUSTOMERS and len(result.visits) <= _FULL_VISITS)
    customers = plan_tables.customer_grid(result, len(result.customers) if full else _SHORT_CUSTOMERS)
    parts = [
        "\n".join(wrapped(each.message, width, "  ") for each in result.unkept),
        _heading(result, plan_tables.how_it_ran(result), width),
        "\n".join(wrapped(line, width, "  ") for line in _verdicts(result)),
        _breaches(result, width, full),
        _changes(result, width, full),
        _figures(result, width),
        as_text(Overview(result).load(), width) if result.instance.has_windows or result.instance.balance else "",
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
    lines = [wrapped(f"- {each.kind}: {each.message}", width, "  ") for each in result.violations[:_SHORT_VIOLATIONS]]
    if count > _SHORT_VIOLATIONS:
        lines.append(f"... and {count - _SHORT_VIOLATIONS:,} more, which --json lists.")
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
    most = _SHORT_VIOLATIONS if full else _SHORT_BREACHES
    lines = [f"{count:,} {'BREACH' if count == 1 else 'BREACHES'} {plan_tables.breached(result)}:"]
    lines += [wrapped(f"- {each.message}", width, "  ") for each in result.breaches[:most]]
    if rest := [*dict.fromkeys(each.task or each.customer for each in result.breaches[most:])]:
        lines.append(wrapped(f"... and {count - most:,} more, at {listing(rest, 200)}. --json lists them all.", width))
    return "\n".join(lines)


def _changes(result: Result, width: int, full: bool) -> str:
    if result.changes is None:
        return ""
    grid = plan_tables.change_grid(result, len(result.changes) if full else _SHORT_CHANGES)
    return as_text(grid, width) if grid.rows else wrapped(f"{grid.title}. {grid.caption}", width)


def _assumed(result: Result, width: int) -> str:
    stops = _stops(result.assumed, result.instance.horizon, result.instance.calendar)
    return "\n".join(_fill_lines("Taken as done, since no log has them:", stops, width)) if stops else ""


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
    for name, visits in busy if full else busy[:_SHORT_ROUTES]:
        stops = _stops(visits if full else visits[:_SHORT_STOPS], result.instance.horizon, result.instance.calendar)
        if len(stops) < len(visits):
            stops.append(f"and {len(visits) - len(stops):,} more")
        lines += _fill_lines(f"Technician {name}:", stops, width)
    if not full and len(busy) > _SHORT_ROUTES:
        lines.append(f"... and {counted(len(busy) - _SHORT_ROUTES, 'more technician')}")
    if idle := len(routes) - len(busy):
        lines.append(f"{counted(idle, 'technician')} without visits")
    return "\n".join(lines)


def _stops(visits: Sequence[Visit], horizon: float, calendar: Calendar | None) -> list[str]:
    return [
        f"{label(v.customer, v.task)}@{plan_tables.when(v.start, horizon, calendar)}"
        + ("!" if isinstance(v, VisitResult) and v.late else "")
        for v in visits
    ]


def _fill_lines(label: str, items: Sequence[str], width: int) -> list[str]:
    """Fill lines, breaking only between items, since an id may hold spaces."""
    lines = [label]
    for item in items:
        if len(lines[-1]) + 2 + len(item) > width:
            lines.append("  ")
        lines[-1] += "  " + item
    return lines
