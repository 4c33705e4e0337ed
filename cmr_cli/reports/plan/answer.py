"""The answer to a call-out, for a dispatcher who is on the phone."""

from cmr_cli.errors import counted
from cmr_cli.model.plans.feasibility import when_of
from cmr_cli.model.plans.result import Change, Choice, Result
from cmr_cli.reports.grid import Grid, as_text, number, wrapped
from cmr_cli.reports.plan.tables import label
from cmr_cli.time_units import converted


def answer_text(result: Result, width: int) -> str:
    sent = [choice for choice in result.choices if choice.chosen]
    answered = {choice.customer for choice in sent}
    tasks = {task.id: task.customer for task in result.instance.tasks if task.is_callout}
    unanswered = set(tasks.values()) - {visit.customer for visit in result.visits if visit.kind == "callout"}
    changes = [each for each in result.changes or () if not (each.task in tasks and each.customer in answered)]
    lines = [*verdicts(result), *(f"NOBODY can go to {name} before the horizon." for name in sorted(unanswered))]
    lines.append(
        f"{counted(len(changes), 'other visit')} {'changes' if len(changes) == 1 else 'change'}:"
        if changes
        else "No other visit changes its day or technician."
    )
    lines += [f"- {_changed(result, each)}" for each in sorted(changes, key=lambda each: each.old_start or each.start)]
    parts = ["\n".join(wrapped(line, width, "  ") for line in lines)]
    parts += [as_text(_choices(result, choice), width) for choice in sent]
    if breaches := [each for each in result.breaches if not (each.task in tasks and each.customer in answered)]:
        listed = [wrapped(f"- {each.message}", width, "  ") for each in breaches[:20]]
        parts.append(
            "\n".join(
                [f"The plan has {len(breaches):,} other {'breach' if len(breaches) == 1 else 'breaches'}:", *listed]
            )
        )
    return "\n\n".join(parts)


def verdicts(result: Result) -> list[str]:
    """A sentence or two for each call-out that the plan has given out."""
    lines = []
    for choice in (choice for choice in result.choices if choice.chosen):
        start, wait = _moment(result, choice.start), _length(result, choice.start - choice.reported)
        line = f"{choice.technician} goes to {choice.customer} and starts at {start}, {wait} after the report."
        if choice.due is not None:
            verdict = "in time" if choice.in_time else f"LATE by {_length(result, choice.start - choice.due)}"
            line += f" That is {verdict}: it is due by {_moment(result, choice.due)}."
        lines.append(
            line + (f" It takes {_length(result, choice.overtime)} of overtime." if choice.overtime > 0 else "")
        )
    return lines


def _choices(result: Result, sent: Choice) -> Grid:
    choices = [each for each in result.choices if each.customer == sent.customer]
    rows = [
        [
            each.technician + (" (goes)" if each.chosen else ""),
            _moment(result, each.start),
            "-" if each.due is None else "yes" if each.in_time else "NO",
            *(number(each.cost, 2), _length(result, each.driving), _length(result, each.overtime)),
            *(str(each.moved), str(each.breaches)),
        ]
        for each in choices
    ]
    header = ["technician", "start", "in time", "cost", "driving", "overtime", "moved", "breaches"]
    caption = "The figures are what each adds to the plan. --technician picks another."
    return Grid(
        f"Choices for {sent.customer}",
        header,
        rows,
        keys=3,
        caption=caption if len(rows) > 1 else "Nobody else can go.",
    )


def _changed(result: Result, change: Change) -> str:
    name, place = label(change.customer, change.task), f"{change.technician} at {_moment(result, change.start)}"
    if change.old_start is not None:
        return f"{name} moves from {change.old_technician} at {_moment(result, change.old_start)} to {place}."
    return f"{name} is added for {place}." if change.kind == "added" else f"{name} is cancelled, for {place}."


def _moment(result: Result, time: float) -> str:
    """A time of today is shown without its date."""
    if not (calendar := result.instance.calendar):
        return when_of(result.instance)(float(f"{time:.6g}"))
    moment, today = calendar.moment(time), calendar.moment(result.instance.now).date()
    return f"{moment:%H:%M}" if moment.date() == today else f"{moment:%a %d %b %H:%M}"


def _length(result: Result, time: float) -> str:
    if not (unit := result.instance.time_unit):
        return number(time, 2)
    hours, minutes = divmod(round(converted(abs(time), unit, "minute")), 60)
    sign = "-" if time < 0 and (hours or minutes) else ""
    return sign + (f"{hours} h {minutes:02} min" if hours else f"{minutes} min")
