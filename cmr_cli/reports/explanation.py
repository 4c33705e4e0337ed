"""The explanation of a plan's visits, as text for the terminal and as rows."""

from typing import Any

from cmr_cli.analysis.explaining import Explained, Explanation, Move
from cmr_cli.analysis.reasons import Cause
from cmr_cli.errors import counted
from cmr_cli.evaluation.result import Rows
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.reports.grid import Grid, amount, as_text, roughly, wrapped
from cmr_cli.reports.plan_tables import label, when
from cmr_cli.time_units import converted

_LEAST_SAVING = 0.001  # A saving is mentioned if it is over this share of what a mean visit costs.
_UNLIMITED_WIDTH = 1000  # A table width at which no column moves to a block below, away from its row.


def explanation_rows(explanation: Explanation) -> Rows:
    rows = [
        _named(each.visit)
        | _timed(explanation, "start", each.visit.start)
        | {"reason": each.reason.kind, "text": _sentences(explanation, each)}
        | {"days": [_day_row(explanation, each, day) for day in each.days]}
        for each in explanation.visits
    ]
    return Rows(rows, verdict=explanation.verdict)


def _timed(explanation: Explanation, key: str, time: float | None) -> dict[str, Any]:
    if not (calendar := explanation.plan.instance.calendar):
        return {key: time}
    return {key: time, f"{key}_time": None if time is None else calendar.moment(time).isoformat()}


def _day_row(explanation: Explanation, each: Explained, day: int) -> dict[str, Any]:
    """The outcome of moving a visit to this day. Every row has the same keys."""
    found, row = each.days[day], _timed(explanation, "day", explanation.plan_days.times_of(day)[0])
    row |= {"planned": found is None, "rule": None, "text": None, "technician": None}
    row |= _timed(explanation, "start", None) | {"cost": None, "driving": None, "avoided": 0, "shifted": []}
    if isinstance(found, Cause):
        return row | {"rule": found.kind, "text": found.text}
    if found is None:
        row |= {"technician": each.visit.technician, "cost": 0.0, "driving": 0.0}
        return row | _timed(explanation, "start", each.visit.start)
    for index, start in found.shifted:
        other = explanation.in_order[index]
        row["shifted"].append(_named(other) | {"old_start": other.start, "start": start})
    row |= {"technician": explanation.plan.instance.technicians[found.technician].id, "avoided": found.avoided}
    return row | _timed(explanation, "start", found.start) | {"cost": found.cost, "driving": found.driving}


def _named(visit: Visit) -> dict[str, Any]:
    return {"technician": visit.technician, "customer": visit.customer, "task": visit.task}


def explanation_text(explanation: Explanation, width: int) -> str:
    count = len(explanation.visits) + explanation.unexplained
    parts = [
        wrapped(
            f"{explanation.name} has {counted(count, 'visit') if count else 'no visit'}. {explanation.verdict}", width
        )
    ]
    for each in explanation.visits:
        visit = each.visit
        name, moment = label(visit.customer, visit.task), _moment(explanation, visit.start)
        heading = f"{name}, {moment}, by technician {visit.technician}: {each.reason.kind}"
        lines = [heading, wrapped(_sentences(explanation, each), width)]
        parts.append(
            "\n".join([*lines, "", as_text(_grid(explanation, each), _UNLIMITED_WIDTH)] if each.days else lines)
        )
    if explanation.unexplained:
        parts.append(f"--full also explains the last {counted(explanation.unexplained, 'visit')}.")
    if any(each.days for each in explanation.visits):
        parts.append(
            wrapped(
                "Each row moves only this visit. Others may shift to make room, but keep their order and technician.",
                width,
            )
        )
    return "\n\n".join(parts)


def _moment(explanation: Explanation, time: float) -> str:
    day = explanation.plan_days.moment(time) if explanation.plan.instance.calendar else ""
    return f"{day} {_at(explanation, time)}".strip()


def _sentences(explanation: Explanation, each: Explained) -> str:
    """The reason for a visit's day, and whether another day would be better."""
    moves = [move for move in each.days.values() if isinstance(move, Move)]
    instance, plan_days = explanation.plan.instance, explanation.plan_days
    if not moves:
        return each.reason.text + (" No day around it is possible." if len(each.days) > 1 else "")
    move = min(moves, key=lambda move: (-move.avoided, move.cost, move.driving))
    verdict, other = "No day around it is cheaper.", f"Making it {plan_days.on(move.start)} would save"
    if move.avoided > 0:
        verdict = f"Making it {plan_days.on(move.start)} would avoid a breach."
    elif move.cost < -_LEAST_SAVING * plan_days.problem.mean_visit_cost:
        verdict = f"{other} {roughly(-move.cost, instance.currency)}."
    elif not plan_days.problem.mean_visit_cost and move.driving < -1e-6 * plan_days.length:
        verdict = f"{other} {plan_days.duration(-move.driving)} of driving."
    return f"{each.reason.text} {verdict}"


def _grid(explanation: Explanation, each: Explained) -> Grid:
    instance, rows = explanation.plan.instance, []
    scale, unit = (converted(1.0, instance.time_unit, "minute"), " (min)") if instance.time_unit else (1.0, "")
    moves = [move for move in each.days.values() if isinstance(move, Move)]
    size = max((abs(move.cost) for move in moves), default=0.0)
    for day, found in each.days.items():
        row = [explanation.plan_days.name(day)]
        if isinstance(found, Move):
            place = f"{instance.technicians[found.technician].id} {_at(explanation, found.start)}"
            shifts = f", shifting {counted(len(found.shifted), 'visit')}" if found.shifted else ""
            shifts += ", avoiding a breach" if found.avoided > 0 else ""
            driving = amount(scale * found.driving, 1000 if unit else 10, "+")
            rows.append([*row, amount(found.cost, max(size, 5.0), "+"), driving, place + shifts])
        elif found:
            rows.append([*row, "", "", f"no: {found.text}"])
        else:
            rows.append([*row, "", "", f"as planned: {each.visit.technician} {_at(explanation, each.visit.start)}"])
    cost = f"cost ({instance.currency})" if instance.currency else "cost"
    header = ["day" if explanation.plan_days.has_days else "time", cost, f"driving{unit}", "best place"]
    return Grid("", header, rows, texts=(3,))


def _at(explanation: Explanation, time: float) -> str:
    calendar, horizon = explanation.plan.instance.calendar, explanation.plan.instance.horizon
    return f"at {calendar.moment(time):%H:%M}" if calendar else f"at {when(time, horizon, None)}"
