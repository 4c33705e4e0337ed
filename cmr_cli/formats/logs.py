"""Read a log of what happened to machines: a list of events, a filled-in work list, or an export of work orders."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from cmr_cli.errors import InputError, quote
from cmr_cli.files.reading import read_bytes
from cmr_cli.formats.clocks import join_clocks
from cmr_cli.formats.instances.commitments import CUSTOMER_NAMES
from cmr_cli.formats.instances.site_columns import GROUP_NAMES
from cmr_cli.formats.moments import When, as_days_if_all_midnight, times_in
from cmr_cli.formats.notation import BLANK
from cmr_cli.formats.plan_reading import PLAN
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.history import DONE, DOWN, MISSED, REPAIRED, Event
from cmr_cli.tables.finding import read_table
from cmr_cli.tables.reading import Reading
from cmr_cli.tables.rows import Row
from cmr_cli.tables.schema import Schema, fold
from cmr_cli.tables.strangers import adopt, release, strangers
from cmr_cli.tables.table import Table
from cmr_cli.tables.workbooks import is_workbook
from cmr_cli.tables.working_unit import WorkingUnit
from cmr_cli.time_units import converted

LOG = Schema(
    "log",
    numbers={},
    texts={
        "customer": f"{CUSTOMER_NAMES},id,unit,unit id,asset no,asset number,asset name,serial,serial number",
        "date": "when,timestamp,date time,date and time,day,start,start time,start date,service date,work date,"
        "event date,visit date,request date,requested,reported,reported date,report date,date reported,created,opened",
        "time": "time of day",
        "closed": "close date,closed date,date closed,completed,completed date,completion date,date completed,"
        "finish date,finished,end date,actual finish",
        "status": "outcome,result,state,event",
        "job": "maintenance type,work type,job type,order type,wo type,work order type,type of work,activity",
        "group": f"{GROUP_NAMES},type",
    },
    example="customer,time,status",
    weak=(
        "id",
        "unit",
        "day",
        "start",
        "type",
        "event",
        "state",
        "created",
        "assetname",
        "serial",
        "serialnumber",
        "site",
    ),
    times=("date", "time", "closed"),
    dates=("date", "closed"),
    sift=lambda table: join_clocks(table, "date", "closed"),
)
TITLES = ("log", "plan", "workorders")
PREVENTIVE, CORRECTIVE, OPEN = "preventive", "corrective", "open"
_SPELLINGS = {
    DONE: "done completed complete closed finished serviced ok",
    REPAIRED: "repaired fixed foundfailed",
    MISSED: "missed skipped notdone cancelled canceled noshow noaccess",
    DOWN: "down broken brokendown outofservice outoforder",
    PREVENTIVE: "preventive preventative preventivemaintenance pm ppm service",
    CORRECTIVE: "corrective correctivemaintenance cm repair breakdown reactive emergency",
    OPEN: "open planned scheduled pending inprogress",
}
_WORDS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
_VAGUE = ("ok", "broken")  # Records of lifetimes use these words too.
_ANY_WORD = re.compile("|".join(word for word in _WORDS if word not in _VAGUE).encode())
_JOBS = (PREVENTIVE, CORRECTIVE)
_READINGS = {
    "breakdown": "a breakdown on its first date. If failures are only found at visits, add --corrective found",
    "found": "finding the machine failed, at some time since its last service",
}


class Log(NamedTuple):
    events: list[Event]
    groups: dict[str, str]  # This is each machine's group, if a column gives it.


def log_table(path: Path, reading: Reading) -> Table:
    with suppress(InputError):
        table = read_table(path, PLAN, scratch(reading), TITLES[1:2])
        if all(key in table for key in ("technician", "customer", "status", "start", "end")):
            return read_table(path, PLAN, reading, TITLES[1:2])
    table = read_table(path, LOG, reading, TITLES)
    typed = [table.column(table.columns["group"])] if "group" in table and "group" not in table.declared else []
    for column in () if "job" in table else (*typed, *strangers(table)):
        if {_WORDS.get(fold(cell)) for cell in column.filled} in ({*_JOBS}, {CORRECTIVE}):
            release(table, column)
            adopt(table, "log", "job", column)
            break
    return table


def is_log(path: Path, reading: Reading) -> bool:
    """Whether a table of failure records is a log, whose rows are moments and not lifetimes."""
    data = read_bytes(path)
    # Most records have none of a log's words, and looking for those is far quicker than reading the table.
    if not is_workbook(data) and b"\0" not in data[:400] and not _ANY_WORD.search(data.lower().translate(None, b" _-")):
        return False
    with suppress(InputError):
        table = log_table(path, scratch(reading))
        columns = {key: table.column(index) for key, index in table.columns.items()}
        words = {fold(cell) for key in ("status", "job") if key in table for cell in columns[key].distinct}
        dated = any(columns[key].has_dates for key in ("date", "time", "closed") if key in table)
        telling = _WORDS.keys() - _VAGUE if dated else {DONE, REPAIRED}
        if "customer" in table and words & telling:
            return reading.release.allows("log", str(path), "it is read as a log")
    return False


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
    if status in _JOBS:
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
    if (meaning := _WORDS.get(fold(text))) is None:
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


def scratch(reading: Reading) -> Reading:
    """A first look at a file must leave no notes."""
    return Reading([], reading.named, reading.ignored, WorkingUnit.given(reading.unit.name), filters=reading.filters)
