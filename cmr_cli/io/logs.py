"""Turn the rows of a log into events. Overlapping tickets for one machine are merged into one outage."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from cmr_cli.errors import InputError, listing, quote, typed
from cmr_cli.io.log_columns import LOG, is_dated
from cmr_cli.io.notation import BLANK
from cmr_cli.io.outcomes import CORRECTIVE, JOBS, KINDS, OPEN, OTHER, PREVENTIVE, REPAIR_DONE, WORDS, meaning_of
from cmr_cli.io.plan_reading import PLAN
from cmr_cli.io.tables.delimited import Row, loose
from cmr_cli.io.tables.numbers import is_number
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import FAULTY, Table
from cmr_cli.io.times import Cell, When, as_days_if_all_midnight, times_in
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments import DONE, DOWN, MENDED, MISSED, REPAIRED, Event
from cmr_cli.model.contracts import is_callout
from cmr_cli.time_units import converted

_STALE_DAYS = 14

_READINGS = {
    "breakdown": "a breakdown on its first date. If failures are only found at visits, add --corrective found",
    "found": "finding the machine failed, at some time since its last service",
    "mended": "a breakdown on its first date, which was mended without making the machine younger",
}
_MOST_WORDS = 30
_BLANK, _CALLED_OFF, _FAULTY = "blank", "called off", "faulty"
_SKIP_REASONS = {
    _BLANK: "the status or the kind of job is blank",
    OPEN: "the job has not been done yet",
    _CALLED_OFF: "the repair was called off",
    OTHER: "the job is neither a service nor a repair",
    _FAULTY: FAULTY,
}


class Job(NamedTuple):
    """A row of a log, with the times at which the job was opened and closed."""

    row: Row
    customer: str
    meaning: str
    first: When
    last: When


def _merge_overlapping(table: Table, repairs: list[Job], day: float) -> list[Job]:
    """Make one outage of the corrective jobs on a machine that were open together."""
    outages, repeats = defaultdict[str, list[Job]](list), []
    for job in sorted(repairs, key=lambda job: job.first.time):
        own = outages[loose(job.customer)]
        if own and _is_open_at(own[-1], job.first, day):
            own[-1] = own[-1]._replace(last=max(own[-1].last, job.last))
            repeats.append(job.row)
        else:
            own.append(job)
    table.leave_out(sorted(repeats), "another ticket for the same outage was still open")
    return [job for own in outages.values() for job in own]


def _refuse_stale(table: Table, jobs: list[Job], day: float) -> None:
    """Stop at an open ticket that a much later one would end. It was more likely forgotten than one long outage."""
    open_since: dict[str, Job] = {}
    for job in sorted(jobs, key=lambda job: job.first.time):
        if job.meaning == DOWN:
            open_since.setdefault(loose(job.customer), job)
        elif job.meaning == CORRECTIVE and (ticket := open_since.pop(loose(job.customer), None)):
            if (days := (job.first.time - ticket.first.time) / day) > _STALE_DAYS:
                cause = f"this ticket is still open, though line {job.row.line} has a failure {days:,.0f} days later"
                table.doubt(InputError(cause, table.where(ticket.row), "Close it, or delete it."))
        else:
            open_since.pop(loose(job.customer), None)


def _is_open_at(job: Job, moment: When, day: float) -> bool:
    """A job that was closed on some date may have been open at any stated hour of it."""
    end = job.last.time + day if job.last.days and not moment.days else job.last.time
    return moment.time < end


class Log(NamedTuple):
    events: list[Event]
    groups: dict[str, str]  # Each machine's group, if a column gives it.


def read_log(table: Table, calendar: Callable[[], Calendar | None]) -> Log:
    """Read the events of a log or a work list. Rows with a blank status are skipped."""
    if "job" not in table:
        table.require("status")
    if "task" not in table:
        table.require("customer")
    meanings = _meanings(table)
    key, times = _times(table, table.rows, calendar)
    known = calendar() if any(each.days for each in times.values()) else None
    day, jobs = converted(1.0, "day", known.unit) if known else 0.0, []
    for row in table.rows:
        with table.reading.tolerant():
            jobs.append(_job(table, row, meanings[row.line], times.get((row.line, key)), times, day))
    groups = {job.customer: group for job in jobs if (group := table.text(job.row, "group"))}
    if "job" in table and (unit := table.reading.unit.name):
        _refuse_stale(table, jobs, converted(1.0, "day", unit))
    if repairs := [job for job in jobs if job.meaning == CORRECTIVE]:
        readings = sorted({table.reading.corrective_of(job.customer) for job in repairs}, reverse=True)
        for each in readings:
            whose = (
                {"mended": " on a machine that is reported", "breakdown": " on any other"}[each]
                if len(readings) > 1
                else ""
            )
            table.notes.append(f"{table.source}: a corrective job{whose} is read as {_READINGS[each]}.")
        jobs = [*(job for job in jobs if job.meaning != CORRECTIVE), *_merge_overlapping(table, repairs, day)]
    if table.schema is LOG:
        table.note_unused()
    events = [event for job in sorted(jobs, key=lambda job: job.row.line) for event in _events(table, job)]
    events += _rescheduled(table, jobs, calendar) if table.schema is PLAN else []
    return Log(_in_listed_order(events, day) if known else events, groups)


def _job(table: Table, row: Row, meaning: str, first: When | None, times: dict[Cell, When], day: float) -> Job:
    name = table.text(row, "customer") or table.name(row, "task" if "task" in table else "customer")
    if not (first := first or times.get((row.line, "closed"))):
        key = next(key for key in ("start", "date", "time", "closed") if key in table)
        raise InputError("the time is missing", table.where(row, key), "Fill it in, or clear the status.")
    last = times.get((row.line, "closed"), first)
    if last.time < first.time and last.time + day * last.days <= first.time:
        table.doubt(InputError("this job is closed before it begins", table.where(row), "Check its two dates."))
    return Job(row, name, meaning, first, last)


def _events(table: Table, job: Job) -> list[Event]:
    where, called_off = table.where(job.row), job.meaning == MISSED and "job" in table
    if (task := table.text(job.row, "task")) and (task in table.reading.tasks or "due_by" in table):
        is_still_down = job.meaning == DOWN and is_callout(job.customer, task)
        if job.meaning == DOWN and not is_still_down and "job" not in table:
            fix = "Write done or missed. Report a breakdown in a row of the asset's own, or with cmr callout."
            raise InputError(f"the task {quote(task)} cannot be down", where, fix)
        status = MISSED if job.meaning == MISSED or is_still_down else DONE
        ended = Event(job.customer, job.last.time, status, bool(job.last.days), where=where, called_off=called_off)
        return [] if job.meaning == DOWN and not is_still_down else [replace(ended, task=str(task))]
    down = Event(job.customer, job.first.time, DOWN, bool(job.first.days), where=where)
    if job.meaning == DOWN:
        return [down]
    corrective = table.reading.corrective_of(job.customer)
    status = job.meaning if job.meaning != CORRECTIVE else MENDED if corrective == "mended" else REPAIRED
    ended = Event(job.customer, job.last.time, status, bool(job.last.days), where=where, called_off=called_off)
    return [down, ended] if job.meaning == CORRECTIVE and corrective != "found" else [ended]


def _rescheduled(table: Table, jobs: list[Job], calendar: Callable[[], Calendar | None]) -> list[Event]:
    """Cancel the planned visit of each service that a work list shows as made over a day earlier or later."""
    made = [job for job in jobs if job.meaning in (DONE, REPAIRED) and not table.text(job.row, "task")]
    made = [job for job in made if _has_number(table, job.row)]
    if "start_time" not in table or not (known := calendar()):
        return []
    planned, day = times_in(table, [job.row for job in made], None, "start"), converted(1.0, "day", known.unit)
    return [
        Event(job.customer, slot.time, MISSED, where=table.where(job.row), called_off=True)
        for job in made
        if (slot := planned.get((job.row.line, "start"))) and abs(slot.time - job.first.time) > day
    ]


def _has_number(table: Table, row: Row) -> bool:
    """Whether a work list's start is as cmr writes it, and not a date."""
    return is_number(table.text(row, "start") or "0")


def _in_listed_order(events: list[Event], day: float) -> list[Event]:
    """A machine that is listed as down after its repair on the same date has failed again, late on that day."""
    times = [event.time for event in events]
    if times == sorted(times, reverse=True) and len(set(times)) > 1:  # The newest row comes first.
        return events
    repaired, again = set(), dict[tuple[str, float], int]()
    for position, event in enumerate(events):
        key = event.customer, event.time
        if event.status in (REPAIRED, MENDED):
            repaired.add(key)
            again.pop(key, None)
        elif event.status == DOWN and event.whole_day and key in repaired:
            again[key] = position
    for position in again.values():
        events[position] = replace(events[position], time=events[position].time + day * 1439 / 1440, whole_day=False)
    return events


def _meanings(table: Table) -> dict[int, str]:
    """Find what each row says, and leave out those that say nothing."""
    meanings, skipped = {}, defaultdict[str, list[Row]](list)
    statuses, jobs = _vocabulary(table, "status", WORDS), _vocabulary(table, "job", KINDS)
    for row in table.rows:
        meanings[row.line] = _FAULTY
        with table.reading.tolerant():
            meanings[row.line] = _meaning(table, row, statuses, jobs)
        if meanings[row.line] in _SKIP_REASONS:
            skipped[meanings[row.line]].append(row)
    for meaning, rows in skipped.items():
        table.leave_out(
            rows, _SKIP_REASONS[meaning], noted=meaning != _FAULTY and (meaning != _BLANK or "job" in table)
        )
    return meanings


def _meaning(table: Table, row: Row, statuses: dict[str, str], jobs: dict[str, str]) -> str:
    """Put a row's status and its kind of job together."""
    status, job = table.parse(row, "status", statuses.get), table.parse(row, "job", jobs.get)
    if _FAULTY in (status, job):
        return _FAULTY
    if fold(table.text(row, "status")) in REPAIR_DONE and (job == PREVENTIVE or table.schema is PLAN):
        status = REPAIRED
    elif status == REPAIRED and job == CORRECTIVE:
        status = DONE
    elif status in (*JOBS, OTHER):
        status, job = DONE, status
    if job == OTHER:
        return OTHER
    if "job" in table and "closed" in table and "status" not in table and not table.text(row, "closed"):
        status = OPEN
    if status == OPEN:
        return DOWN if job == CORRECTIVE else OPEN
    if job == CORRECTIVE and status == MISSED:
        return _CALLED_OFF
    if job and (status == DONE or "status" not in table):
        return DONE if job == PREVENTIVE else job
    return status or _BLANK


def _vocabulary(table: Table, key: str, known: dict[str, str]) -> dict[str, str]:
    """Find the meaning of each word in a column, and doubt all the unknown ones at once."""
    rows = {table.text(row, key): row for row in reversed(table.rows)}
    meanings = {text: meaning_of(text, known | table.reading.words) for text in rows if text.casefold() not in BLANK}
    if CORRECTIVE in meanings.values() and PREVENTIVE not in meanings.values():  # "Maintenance" is then preventive.
        meanings |= {text: PREVENTIVE for text in meanings if fold(text) == "maintenance" and not meanings[text]}
    if unknown := sorted((text for text in meanings if not meanings[text]), key=lambda text: rows[text].line):
        choices = "preventive, corrective or other" if key == "job" else "done, repaired, mended, missed, down or open"
        flags = " ".join(f"--means {typed(f'{text}=MEANING')}" for text in unknown[:_MOST_WORDS])
        verb = "does" if len(unknown) == 1 else "do"
        cause = f"{listing(list(map(quote, unknown)), _MOST_WORDS)} {verb} not say what happened"
        fix = f"Add {flags}, where MEANING is {choices}. Rows that mean other are left out."
        table.doubt(InputError(cause, table.where(rows[unknown[0]], key), fix))
    return {text: meaning or _FAULTY for text, meaning in meanings.items()}


def _times(
    table: Table, rows: list[Row], calendar: Callable[[], Calendar | None]
) -> tuple[str, dict[tuple[int, str], When]]:
    """Return the column that says when, and the times of its cells."""
    if table.schema is PLAN:
        dated = [row for row in rows if not _has_number(table, row)]
        times = times_in(table, [row for row in rows if _has_number(table, row)], None, "start")
        times |= times_in(table, dated, calendar() if dated else None, "start")
        if "start_time" in table and (known := calendar()):  # It wins if it has been changed to the real time.
            minute = known.time(known.start + timedelta(minutes=1))
            unedited = {row.line for row in rows if table.text(row, "as_saved") == table.text(row, "start_time")}
            for (line, _), shown in as_days_if_all_midnight(times_in(table, rows, known, "start_time")).items():
                if abs(shown.time - times.setdefault((line, "start"), shown).time) > minute and line not in unedited:
                    times[line, "start"] = shown
        return "start", times
    key = next((key for key in ("date", "time", "closed") if key in table), "time")
    table.require(key)
    known = calendar() if is_dated(table) or table.reading.start else None
    times = as_days_if_all_midnight(times_in(table, rows, known, *dict.fromkeys((key, "closed"))))
    closings = {cell: when for cell, when in times.items() if cell[1] == "closed"}
    return key, times | as_days_if_all_midnight(closings)
