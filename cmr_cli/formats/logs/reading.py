"""Turn the rows of a log into events."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from cmr_cli.errors import InputError, quote
from cmr_cli.formats.logs.columns import LOG
from cmr_cli.formats.logs.words import CORRECTIVE, JOBS, OPEN, PREVENTIVE, WORDS
from cmr_cli.formats.moments import When, as_days_if_all_midnight, times_in
from cmr_cli.formats.notation import BLANK
from cmr_cli.formats.plan_reading import PLAN
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.history import DONE, DOWN, MISSED, REPAIRED, Event
from cmr_cli.tables.rows import Row
from cmr_cli.tables.schema import fold
from cmr_cli.tables.table import Table
from cmr_cli.time_units import converted

_READINGS = {
    "breakdown": "a breakdown on its first date. If failures are only found at visits, add --corrective found",
    "found": "finding the machine failed, at some time since its last service",
}


class Log(NamedTuple):
    events: list[Event]
    groups: dict[str, str]  # This is each machine's group, if a column gives it.


def read_log(table: Table, calendar: Callable[[], Calendar | None], corrective: str) -> Log:
    """Rows with a blank status are skipped. ``corrective`` says how a corrective job is read."""
    if "job" not in table:
        table.require("status")
    table.require("customer")
    meanings = {row.line: meaning for row in table.rows if (meaning := _meaning(table, row))}
    rows = [row for row in table.rows if row.line in meanings]
    key, times = _times(table, rows, calendar)
    events, groups = [], {}
    for row in rows:
        name, meaning = table.name(row, "customer"), meanings[row.line]
        if not (first := times.get((row.line, key)) or times.get((row.line, "closed"))):
            raise InputError("the time is missing", table.where(row, key), "Fill it in, or clear the status.")
        last = times.get((row.line, "closed"), first)
        if last.time < first.time and not last.days:
            raise InputError("this job is closed before it begins", table.where(row), "Check its two dates.")
        event = Event(name, first.time, meaning, bool(first.days), where=table.where(row))
        if meaning == DOWN or (meaning == CORRECTIVE and corrective == "breakdown"):
            events.append(replace(event, status=DOWN))
        if meaning != DOWN:
            status = REPAIRED if meaning == CORRECTIVE else meaning
            events.append(replace(event, time=last.time, whole_day=bool(last.days), status=status))
        if group := table.text(row, "group"):
            groups[name] = group
    if CORRECTIVE in meanings.values():
        table.notes.append(f"{table.source}: a corrective job is read as {_READINGS[corrective]}.")
    if table.schema is LOG:
        table.note_unused()
    known = calendar() if any(event.whole_day for event in events) else None
    return Log(_in_listed_order(events, converted(1.0, "day", known.unit)) if known else events, groups)


def _in_listed_order(events: list[Event], day: float) -> list[Event]:
    """A machine that is listed as down after its repair on the same date has failed again, late on that day."""
    times = [event.time for event in events]
    if times == sorted(times, reverse=True) and len(set(times)) > 1:  # The newest row comes first.
        return events
    repaired, again = set(), dict[tuple[str, float], int]()
    for position, event in enumerate(events):
        key = event.customer, event.time
        if event.status == REPAIRED:
            repaired.add(key)
            again.pop(key, None)
        elif event.status == DOWN and event.whole_day and key in repaired:
            again[key] = position
    for position in again.values():
        events[position] = replace(events[position], time=events[position].time + day * 1439 / 1440, whole_day=False)
    return events


def _meaning(table: Table, row: Row) -> str | None:
    """Put a row's status and its kind of job together."""
    status, job = (_word(table, row, key) for key in ("status", "job"))
    if status in JOBS:
        status, job = DONE, status
    if "job" in table and "closed" in table and "status" not in table and not table.text(row, "closed"):
        status = OPEN
    if status == OPEN:
        return DOWN if job == CORRECTIVE else None
    if job == CORRECTIVE and status == MISSED:  # The job was called off, so it says nothing of the machine.
        return None
    if job and (status == DONE or "status" not in table):
        return DONE if job == PREVENTIVE else job
    return status


def _word(table: Table, row: Row, key: str) -> str | None:
    if (text := table.text(row, key)).casefold() in BLANK:
        return None
    if (meaning := WORDS.get(fold(text))) is None:
        fix = (
            "Write preventive or corrective, or delete the row."
            if key == "job"
            else "Write done, repaired, missed or down."
        )
        raise InputError(f"{quote(text)} does not say what happened", table.where(row, key), fix)
    return meaning


def _times(
    table: Table, rows: list[Row], calendar: Callable[[], Calendar | None]
) -> tuple[str, dict[tuple[int, str], When]]:
    """Return the column that says when, and the times of its cells."""
    if table.schema is PLAN:
        times = times_in(table, rows, None, "start")
        if "start_time" in table and (known := calendar()):  # It wins if it has been changed to the real time.
            minute = known.time(known.start + timedelta(minutes=1))
            for (line, _), shown in as_days_if_all_midnight(times_in(table, rows, known, "start_time")).items():
                if abs(shown.time - times.setdefault((line, "start"), shown).time) > minute:
                    times[line, "start"] = shown
        return "start", times
    key = next((key for key in ("date", "time", "closed") if key in table), "time")
    table.require(key)
    dated = any(table.column(table.columns[each]).has_dates for each in (key, "closed") if each in table)
    known = calendar() if dated or table.reading.start else None
    return key, as_days_if_all_midnight(times_in(table, rows, known, *dict.fromkeys((key, "closed"))))
