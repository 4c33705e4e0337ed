"""Read the tables of absences and of appointments."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from cmr_cli.errors import InputError, quote
from cmr_cli.evaluation.schedule import row_for
from cmr_cli.io.infer_columns import read_by_cells
from cmr_cli.io.notation import BLANK
from cmr_cli.io.site_columns import ASSET_NUMBERS, COMMITMENT_STATES, CUSTOMER_NAMES, TECHNICIAN_NAMES, Names
from cmr_cli.io.states import filter_by_state, words
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.finding import column_flag
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.times import When, as_days_if_all_midnight, join_clocks, times_in
from cmr_cli.model.commitments import Absence, Appointment
from cmr_cli.model.crew import is_numbered
from cmr_cli.model.instance import Instance
from cmr_cli.time_units import converted

ABSENCE_TITLES = ("absences", "absence", "away", "leave", "holidays", "publicholidays", "vacations")
_EVERYONE = (*BLANK, "all", "everyone", "everybody", "*")
_MOST_YEARS_AGO = 15  # Years. An absence that ended longer ago probably has a wrong year.
APPOINTMENT_TITLES = ("appointments", "appointment", "promised")
_ANYONE = words("anyone,anybody,any,unassigned,tbd,tbc")
# Absences


def _sift_absences(table: Table) -> None:
    read_by_cells(table)
    filter_by_state(table, COMMITMENT_STATES)
    join_clocks(table, "from", _last_key(table))


ABSENCES = Schema(
    "absences",
    numbers={},
    texts={
        "technician": TECHNICIAN_NAMES,
        "from": "start,begin,first day,start date,from date,date from,date,day",
        "to": "end,until,till,last day,end date,to date,date to",
        "back": "return,returns,return date,back on,back at work,first day back",
    },
    example="technician,from,to",
    weak=("date", "day"),
    times=("from", "to", "back"),
    dates=("from", "to", "back"),
    prepare=_sift_absences,
)


def read_absences(table: Table, instance: Instance) -> list[Absence]:
    """Dates are inclusive. A row without an end covers its first day."""
    table.require("from")
    crew = Names("technician", (technician.id for technician in instance.technicians))
    if "technician" not in table:
        table.notes.append(f"{table.source}: there is no technician column, so everyone is absent on these days.")
    crew.leave_out_rows(table, "crew")
    key = _last_key(table)
    times, spans = times_in(table, table.rows, instance.calendar, "from", key), {}
    day = converted(1.0, "day", instance.calendar.unit) if instance.calendar else 0.0
    for row in table.rows:
        with table.reading.tolerant():
            spans[row.line] = _span(table, row, times)
    midnights_are_days, absences = _midnights_are_days(table, spans), {}
    for row in (row for row in table.rows if row.line in spans):
        first, last = spans[row.line]
        days = 1 if first.midnight and last.midnight and midnights_are_days else last.days
        end = last.time if key == "back" and (row.line, key) in times else last.time + day * days
        with table.reading.tolerant():
            _check_span(table, row, first.time, end, day)
            absences[row.line] = Absence(crew.match(table.text(row, "technician")), first.time, end)
    table.note_unused()
    return list(_crew_absences(table, absences, crew, instance))


def _check_span(table: Table, row: Row, begin: float, end: float, day: float) -> None:
    if end <= begin:
        raise InputError("this absence ends before it begins", table.where(row), "Check its two dates.")
    if day and end < -_MOST_YEARS_AGO * 365.25 * day:
        cause = f"this absence ended {-end / day / 365.25:,.0f} years before the plan begins"
        table.doubt(InputError(cause, table.where(row), "Write its year in full, or delete the row."))


def _crew_absences(table: Table, absences: dict[int, Absence], crew: Names, instance: Instance) -> Iterator[Absence]:
    """Keep the absences that concern the crew and end after time 0, and record why each other one is left out."""
    unused, unknown = defaultdict[str, list[Row]](list), list[Row]()
    for row in (row for row in table.rows if row.line in absences):
        absence, name = absences[row.line], table.text(row, "technician")
        everyone = name not in crew.known and name.casefold() in _EVERYONE
        is_unknown = not everyone and absence.technician not in crew.known
        if absence.end <= 0:
            unused["the absence ends before the plan begins"].append(row)
        elif is_unknown and absence.end <= (table.reading.now or 0.0):
            unused["the absence is past, and its technician has left"].append(row)
        elif is_unknown and name.isdecimal() and is_numbered(instance):
            unused[f"the crew has no technician {name}"].append(row)
        elif is_unknown:
            unknown.append(row)
        else:
            yield replace(absence, technician="") if everyone else absence
    for row in unknown:
        table.reading.attempt("", crew.of, table, row, unknown)
    for reason, rows in unused.items():
        table.leave_out(rows, reason)


def _last_key(table: Table) -> str:
    """The column that ends an absence: its last day, or else the day of return."""
    return "back" if "back" in table and "to" not in table else "to"


def _span(table: Table, row: Row, times: dict[tuple[int, str], When]) -> tuple[When, When]:
    table.name(row, "from")
    first, key = times[row.line, "from"], _last_key(table)
    if table.text(row, "back") and not table.text(row, key):
        fix = "Fill in its last day too, or remove that column from the table."
        raise InputError("this absence has a day of return, but no last day", table.where(row, key), fix)
    is_open = key == "back" or re.search(
        r"(?i)long.?term|ongoing|further notice|maternity|langzeit", " ".join(row.cells)
    )
    is_past = first.time < (table.reading.now or 0.0) and re.search(r"(?i)sick|krank", " ".join(row.cells))
    if key in table and (row.line, key) not in times and table.text(row, "technician") and (is_open or is_past):
        fix = "Fill in its end, even if that is the same day or only a guess."
        table.doubt(InputError("this absence may not have ended", table.where(row, key), fix))
    if first.midnight and (row.line, key) not in times:
        return When(first.time, 1), When(first.time, 1)
    if not first.days:
        table.require(key)
        table.name(row, key)
    return first, times.get((row.line, key), first)


def _midnights_are_days(table: Table, spans: dict[int, tuple[When, When]]) -> bool:
    """Whether an absence from midnight to midnight includes its last date. Exports mean it both ways."""
    both = [row for row in table.rows if row.line in spans and all(each.midnight for each in spans[row.line])]
    if not both or "to" not in table:
        return False
    if "to" in table.declared or any(spans[row.line][0] == spans[row.line][1] for row in both):
        return True
    column = table.column(table.columns["to"])
    included, excluded = column_flag(table, "to", column), column_flag(table, "back", column)
    fix = f"If that day is off too, add {included}. If not, add {excluded}."
    cause = f"{quote(table.text(both[0], 'to'))} could be the last day off, or the first day back"
    table.doubt(InputError(cause, table.where(both[0], "to"), fix))
    return False


# Appointments


def _sift_appointments(table: Table) -> None:
    filter_by_state(table, COMMITMENT_STATES)
    join_clocks(table, "start")


APPOINTMENTS = Schema(
    "appointments",
    numbers={},
    texts={
        "technician": TECHNICIAN_NAMES,
        "customer": CUSTOMER_NAMES,
        "start": "when,appointment,date,day,start date,date time,date and time",
        "time": "start time,time of day,at",
        "task": "task id,task no,job,job id,job no,job number,work order,work order no,wo,ticket",
    },
    example="technician,customer,start",
    weak=("site", *words(ASSET_NUMBERS)),
    weakest="site",
    times=("start", "time"),
    dates=("start",),
    prepare=_sift_appointments,
)


def read_appointments(table: Table, instance: Instance) -> list[Appointment]:
    key, has_tasks = "start" if "start" in table else "time", bool(instance.tasks) and "task" in table
    table.require("task" if has_tasks else "customer", "start" if key not in table else key)
    crew = Names("technician", (technician.id for technician in instance.technicians))
    customers, tasks = (
        Names("customer", (item.id for item in instance.places)),
        Names("task", (e.id for e in instance.tasks)),
    )
    customers.leave_out_rows(table, "sites")
    tasks.leave_out_rows(table, "tasks")
    times, windows = as_days_if_all_midnight(times_in(table, table.rows, instance.calendar, key)), {}
    for row in table.rows:
        with table.reading.tolerant():
            table.name(row, key)
            windows[row.line] = _time_window(times[row.line, key], instance)
    now = -math.inf if table.reading.now is None else table.reading.now
    past = [row for row in table.rows if row.line in windows and max(filter(None, windows[row.line]), default=0) < now]
    table.leave_out(past, "the appointment is past", noted=False)  # Its site or its technician may have gone since.
    appointments = []
    for row in (row for row in table.rows if row.line in windows):
        with table.reading.tolerant():
            start, latest = windows[row.line]
            _check_time(
                start, latest, instance.horizon if table.reading.now is None else math.inf, table.where(row, key)
            )
            name = table.text(row, "technician")
            is_open = crew.match(name) not in crew.known and fold(name) in ("", *_ANYONE)
            task = tasks.of(table, row) if has_tasks and fold(table.text(row, "task")) not in ("", "service") else None
            if task and not table.text(row, "customer"):
                customer = next(each.customer for each in instance.tasks if each.id == task)
            else:
                customer = customers.of(table, row)
            with table.at(row):
                task = instance.items[row_for(instance, customer, task)].key[1]
            technician = "" if is_open else crew.of(table, row)
            appointments.append(Appointment(technician, customer, start, table.where(row), task, latest))
    table.note_unused(*([] if has_tasks else ["task"]))
    return appointments


def _time_window(when: When, instance: Instance) -> tuple[float, float | None]:
    """An appointment's time window: its start and, for a date without a time of day, that day's last minute."""
    if not (when.days and instance.calendar):
        return when.time, None
    return when.time, when.time + converted(when.days * 1440 - 1, "minute", instance.calendar.unit)


def _check_time(start: float, latest: float | None, horizon: float, where: str) -> None:
    if (start if latest is None else latest) < 0:
        raise InputError("this appointment cannot be kept: it is before the plan begins", where, "Delete it.")
    if start >= horizon:
        fix = "Give a longer --horizon, or delete it."
        raise InputError("this appointment cannot be kept: it is after the horizon", where, fix)
