"""The tables of absences and of appointments."""

import math
from collections.abc import Iterable

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.formats.clocks import join_clocks
from cmr_cli.formats.moments import When, as_days_if_all_midnight, times_in
from cmr_cli.formats.notation import BLANK
from cmr_cli.formats.states import ACTIVE, AGREED, CALLED_OFF, States, sift_states, words
from cmr_cli.model.commitments import Absence, Appointment
from cmr_cli.model.crew import is_numbered
from cmr_cli.model.instance import Instance
from cmr_cli.tables.cells.calendar_words import weekdays_in
from cmr_cli.tables.cells.names import matcher
from cmr_cli.tables.columns import Column
from cmr_cli.tables.rows import Row
from cmr_cli.tables.schema import Schema
from cmr_cli.tables.strangers import naming, refuse, strangers
from cmr_cli.tables.table import Table
from cmr_cli.time_units import converted

TECHNICIAN_NAMES = "tech,technician id,employee,engineer,person,who"
CUSTOMER_NAMES = "site,machine,asset,equipment,customer id,site id,machine id,asset id,equipment id"
_OF_PROMISES = States(ACTIVE | AGREED | words("planned,scheduled,taken,open,ok,firm"), CALLED_OFF)


def _sift_absences(table: Table) -> None:
    sift_states(table, _OF_PROMISES)
    join_clocks(table, "from", _last_key(table))


def _sift_appointments(table: Table) -> None:
    sift_states(table, _OF_PROMISES)
    join_clocks(table, "start")


ABSENCES = Schema(
    "absences",
    numbers={},
    texts={
        "technician": TECHNICIAN_NAMES,
        "from": "start,begin,first day,start date,from date,date from,date,day",
        "to": "end,until,till,last day,end date,to date,date to",
    },
    example="technician,from,to",
    weak=("date", "day"),
    times=("from", "to", "back"),
    dates=("from", "to", "back"),
    sift=_sift_absences,
).extended(numbers={}, texts={"back": "return,returns,return date,back on,back at work,first day back"})
APPOINTMENTS = Schema(
    "appointments",
    numbers={},
    texts={
        "technician": TECHNICIAN_NAMES,
        "customer": CUSTOMER_NAMES,
        "start": "when,appointment,date,day,start date,date time,date and time",
        "time": "start time,time of day,at",
    },
    example="technician,customer,start",
    times=("start", "time"),
    dates=("start",),
    sift=_sift_appointments,
)
ABSENCE_TITLES = ("absences", "absence", "away", "leave", "holidays", "publicholidays", "vacations")
APPOINTMENT_TITLES = ("appointments", "appointment", "promised")
_HALF_DAYS = {"am", "pm", "morning", "afternoon", "half day", "half-day", "vormittag", "nachmittag"}
_EVERYONE = (*BLANK, "all", "everyone", "everybody", "*")


def read_absences(table: Table, instance: Instance) -> list[Absence]:
    """Dates are inclusive. A row without an end covers its first day."""
    table.require("from")
    crew = _Names("technician", (technician.id for technician in instance.technicians))
    _screen_absences(table, crew)
    crew.leave_out_rows(table, "crew")
    key = _last_key(table)
    times, absences = times_in(table, table.rows, instance.calendar, "from", key), []
    day = converted(1.0, "day", instance.calendar.unit) if instance.calendar else 0.0
    spans = {row.line: _span(table, row, times) for row in table.rows}
    single = {line: first for line, (first, last) in spans.items() if last.time - first.time < day}
    _refuse_repeats(table, instance, single)
    midnights_are_days = _midnights_are_days(table, spans)
    for row in table.rows:
        first, last = spans[row.line]
        days = 1 if first.midnight and last.midnight and midnights_are_days else last.days
        is_return = key == "back" and (row.line, key) in times
        if (end := last.time if is_return else last.time + day * days) <= first.time:
            raise InputError("this absence ends before it begins", table.where(row), "Check its two dates.")
        everyone = (name := table.text(row, "technician")) not in crew.known and name.casefold() in _EVERYONE
        if end <= (table.reading.now or -math.inf) and not everyone and crew.match(name) not in crew.known:
            continue  # It is past, and its technician has left since.
        if name.isdecimal() and crew.match(name) not in crew.known and is_numbered(instance):
            table.notes.append(f"{table.where(row)}: the crew has no technician {name}, so this absence is not used.")
            continue
        absences.append(Absence("" if everyone else crew.of(table, row), first.time, end))
    table.note_unused()
    return absences


def _last_key(table: Table) -> str:
    return "back" if "back" in table and "to" not in table else "to"


def _span(table: Table, row: Row, times: dict[tuple[int, str], When]) -> tuple[When, When]:
    table.name(row, "from")
    first, key = times[row.line, "from"], _last_key(table)
    if first.midnight and (row.line, key) not in times:
        return When(first.time, 1), When(first.time, 1)
    if not first.days:
        table.require(key)
        table.name(row, key)
    return first, times.get((row.line, key), first)


def _midnights_are_days(table: Table, spans: dict[int, tuple[When, When]]) -> bool:
    """Whether an absence from midnight to midnight includes its last date. Exports mean it both ways."""
    both = [row for row in table.rows if all(each.midnight for each in spans[row.line])]
    if not both or "to" not in table:
        return False
    if "to" in table.declared or any(spans[row.line][0] == spans[row.line][1] for row in both):
        return True
    column = table.column(table.columns["to"])
    fix = f"If that day is off too, add {naming(table, 'to', column)}. If not, add {naming(table, 'back', column)}."
    cause = f"{quote(table.text(both[0], 'to'))} could be the last day off, or the first day back"
    table.doubt("midnight", InputError(cause, table.where(both[0], "to"), fix))
    return False


def read_appointments(table: Table, instance: Instance) -> list[Appointment]:
    key = "start" if "start" in table else "time"
    table.require("technician", "customer", "start" if key not in table else key)
    crew = _Names("technician", (technician.id for technician in instance.technicians))
    customers = _Names("customer", (machine.id for machine in instance.machines))
    customers.leave_out_rows(table, "sites")
    times, appointments = as_days_if_all_midnight(times_in(table, table.rows, instance.calendar, key)), []
    _refuse_repeats(table, instance, {line: when for (line, _), when in times.items()})
    for row in table.rows:
        text, where = table.name(row, key), table.where(row, key)
        start, days, _ = times[row.line, key]
        if days:
            raise InputError(f"{quote(text)} has no time of day", where, "Write it as in 2027-03-11 10:00.")
        if start < (table.reading.now or -math.inf):  # It is past, and its site or its technician may have gone since.
            continue
        if start < 0:
            raise InputError("this appointment cannot be kept: it is before the plan begins", where, "Delete it.")
        if start > instance.horizon:
            fix = "Give a longer --horizon, or delete it."
            raise InputError("this appointment cannot be kept: it is after the horizon", where, fix)
        appointments.append(Appointment(crew.of(table, row), customers.of(table, row), start, table.where(row)))
    table.note_unused()
    return appointments


def _refuse_repeats(table: Table, instance: Instance, days: dict[int, When]) -> None:
    """Stop at times of day, frequencies and weekdays. A weekday may only repeat that of a row's single date."""
    calendar = instance.calendar
    weekdays = {line: [calendar.moment(when.time).weekday()] for line, when in days.items() if calendar}
    for column in strangers(table):
        cells = [(row.line, cell) for row, cell in zip(table.rows, column.cells, strict=True) if cell not in BLANK]
        if column.has_weekdays and all(weekdays_in(cell) == weekdays.get(line) for line, cell in cells):
            continue
        if column.has_weekdays or column.has_frequencies or column.says("recur|repeat|rrule"):
            refuse(table, column, "may say that a row repeats", fix="Give each date a row.", kind="cells")
        elif _gives_part_of_a_day(column):
            fix = "Write the time after the date, as in 2027-03-15 12:00."
            refuse(table, column, "may give a part of a day", fix=fix, kind="cells")


def _gives_part_of_a_day(column: Column) -> bool:
    has_times = column.has_clocks or column.has_hours or column.has_ranges_of_hours
    return has_times or bool(column.distinct & _HALF_DAYS) or column.says(r"\b(half|am pm)\b")


class _Names:
    """The ids that one column may hold."""

    def __init__(self, key: str, known: Iterable[str]) -> None:
        self.key, self.known = key, dict.fromkeys(known)
        self.match = matcher(self.known)

    def leave_out_rows(self, table: Table, other: str) -> None:
        """Leave out the rows about those who were left out of the ``other`` table."""
        gone = table.reading.left_out.get(other, set()) - self.known.keys() - {""}
        match = matcher((*gone, *self.known))
        rows = [row for row in table.rows if match(table.text(row, self.key)) in gone]
        table.leave_out(rows, f"the {self.key} is left out of the {other}")

    def of(self, table: Table, row: Row) -> str:
        if (name := self.match(table.name(row, self.key))) not in self.known:
            fix = f"If this {self.key} has been removed, delete the row. " * (table.reading.now is not None)
            cause = f"there is no {self.key} {quote(name)}"
            raise InputError(cause, table.where(row, self.key), fix + suggest(name, self.known))
        return name


def _screen_absences(table: Table, crew: _Names) -> None:
    for column in strangers(table):
        if "technician" not in table and any(crew.match(cell) in crew.known for cell in column.filled):
            refuse(table, column, "may say who is absent", "technician")
        elif _last_key(table) not in table and column.has_dates:
            refuse(table, column, "may be the last day", "to")
        elif "to" not in table and column.numbers and column.says(r"\b(days|duration|length|hours)\b"):
            refuse(table, column, "may say how long it lasts", fix="Give the last day in a column called 'to'.")
    if "technician" not in table:
        table.notes.append(f"{table.source}: there is no technician column, so everyone is absent on these days.")
