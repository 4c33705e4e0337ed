"""Columns that say when something happens: by date, or as a bare time from time 0.

A time of day that has a column of its own is joined to its date.
"""

import re
from collections.abc import Sequence
from datetime import datetime, time
from typing import NamedTuple
from zoneinfo import ZoneInfo

from cmr_cli.errors import InputError, listing, placed, quote, typed
from cmr_cli.io.tables.columns import Column, is_date
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.dates import (
    Moment,
    StatedZone,
    Zones,
    is_count_of_days,
    is_placeholder,
    is_unix_time,
    meanings,
    month_in,
    settle_dates,
    swapped_by_import,
    time_of_day,
    with_time,
    year_may_come_first,
)
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.finding import unknown_columns
from cmr_cli.io.tables.numbers import is_number
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import is_clock
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.instance import Instance

_MONTHLY = {"next_due", "last_service", "not_before", "due", "complete_by"}  # These may give a month alone.
Cell = tuple[int, str]  # A row's line and a column's name.

BEGINNING = r"\b(start\w*|from|begin\w*|open\w*|in|report\w*|raised|created|von|debut|inicio|desde|van)\b"
ENDING = r"\b(end\w*|to|until|till|finish\w*|clos\w*|complet\w*|out|bis|fin|hasta|tot)\b"
_CLOCK = r"\b(time|at|uhrzeit|heure|hora|ora|tijd)\b"


class When(NamedTuple):
    time: float
    days: int = 0  # The days that a date without a time of day covers. `time` is then its first midnight.
    midnight: bool = False  # Whether the time of day is given, as 00:00.


def calendar_of(reading: Reading) -> Calendar | None:
    if reading.start is None:
        return None
    unit, seen = reading.unit.require("clock times need a unit", "--start-date"), reading.zones.seen
    clock = ZoneInfo(reading.zones.name) if reading.zones.name else None
    return Calendar(reading.start, unit, seen.zone if seen else "", clock)


def zones_of(instance: Instance) -> Zones:
    """The zones as reading the instance left them, for the files that are read after it."""
    stated = instance.calendar.zone if instance.calendar else ""
    return Zones(instance.settings.time_zone, StatedZone(stated, instance.source) if stated else None)


def blank_placeholders(table: Table, *keys: str) -> None:
    """Clear the dates that stand for none, such as 1900-01-01. A bare 0 does so only among dates."""
    for key in (key for key in keys if key in table):
        column = table.column(table.columns[key])
        found = set(filter(is_placeholder, dict.fromkeys(column.filled)))
        others = Column(column.index, column.header, [cell for cell in column.filled if cell not in found])
        among_dates = others.has_worded_dates or (others.cells and all(map(is_count_of_days, others.cells)))
        if key in table.schema.times and not among_dates:
            found = {cell for cell in found if is_date(cell)}
        change = f"{listing(sorted(map(quote, found)), 3)} under {quote(column.header)} is taken as blank"
        if found:
            rows = [row for row in table.rows if row.cell(column.index) in found]
            table.notes.append(f"{table.source}, line {listing([str(row.line) for row in rows])}: {change}.")
            for row in rows:
                row.put(column.index, "")


def dates_in(table: Table, rows: Sequence[Row], *keys: str) -> dict[Cell, Moment]:
    """Read the filled cells of some columns as local dates, settling the order of day and month over all of them."""
    texts, places = {}, dict[str, str]()
    for row in rows:
        for key in keys:
            if text := table.text(row, key):
                texts[row.line, key] = text
                if text not in places:
                    places[text] = table.where(row, key)
    months = _months(table, places) if set(keys) <= _MONTHLY else {}
    faulty = months.keys() | {
        text for text in places if text not in months and not _is_readable(table, text, places[text])
    }
    readable = {text: where for text, where in places.items() if text not in faulty}
    dates = settle_dates(readable, table.doubt) | months
    if not table.separator and (swapped := swapped_by_import(dates)):
        cause = f"the spreadsheet may have swapped the day and month of {swapped}, since it left later days as text"
        table.doubt(InputError(cause, places[swapped], "Check these dates, and make all of them real dates."))
    if short := year_may_come_first(dates, table.reading.start):
        cause, fix = f"{quote(short)} could have its year first", "Write years with four digits, as in 2027-01-04."
        table.doubt(InputError(cause, places[short], fix))
    for text, moment in dates.items():
        try:
            dates[text] = moment._replace(at=table.reading.zones.local(moment, places[text]))
        except InputError as error:
            table.doubt(error)
    for (line, key), text in texts.items() if table.written else ():
        if text in dates:
            table.record(Row(line, []), key, dates[text].at if dates[text].timed else dates[text].at.date())
    fallback = Moment(table.reading.start or datetime(2000, 1, 1), True)
    return {cell: dates.get(text, fallback) for cell, text in texts.items()}


def _months(table: Table, places: dict[str, str]) -> dict[str, Moment]:
    months, start = {}, table.reading.start
    for text, where in places.items():
        with placed(where):
            if not (month := month_in(text)):
                continue
        if start and not re.search(r"\d{4}", text) and not -2 <= month.at.year - start.year <= 2:
            table.doubt(
                InputError(f"{quote(text)} could end in a day or a year", where, "Write it as 2027-03, or 2027-03-10.")
            )
        months[text] = month
    return months


def _is_readable(table: Table, text: str, where: str) -> bool:
    """While problems are listed, try each date by itself, so that every faulty one is found."""
    if table.reading.problems is None:
        return True
    with table.reading.tolerant(), placed(where):
        return bool(meanings(text))
    return False


def times_in(table: Table, rows: Sequence[Row], calendar: Calendar | None, *keys: str) -> dict[Cell, When]:
    """Read the filled cells of some columns in the working unit. A row has dates or bare times, but not both."""
    dated, found = [], dict[Cell, When]()
    for row in rows:
        filled = [key for key in keys if table.text(row, key)]
        if not all(_is_bare(table, row, key, calendar) for key in filled):
            dated.append(row)
            continue
        for key in filled:
            found[row.line, key] = When(table.reading.attempt(0.0, table.number, row, key, signed=True))
    if dated:
        dates = dates_in(table, dated, *keys)
        if calendar is None:
            fix = "Give --start-date, the date on which the plan begins."
            raise InputError("this is a date, but the plan has no calendar", table.where(dated[0], keys[0]), fix)
        ends_of_days = {(row.line, key) for row in dated for key in keys if " 24:00" in table.text(row, key)}
        for cell, each in dates.items():
            midnight = each.timed and each.at.time() == time() and cell not in ends_of_days
            found[cell] = When(calendar.time(each.at), 0 if each.timed else each.days, midnight)
    return found


def as_days_if_all_midnight(times: dict[Cell, When]) -> dict[Cell, When]:
    """Take the times as whole days if all are midnights, since many exports write a plain date that way."""
    if not all(each.days or each.midnight for each in times.values()):
        return times
    return {cell: When(each.time, each.days or 1) for cell, each in times.items()}


def _is_bare(table: Table, row: Row, key: str, calendar: Calendar | None) -> bool:
    text = table.text(row, key)
    if is_date(text) or is_clock(text) or not is_number(text):
        return False
    if calendar and is_unix_time(text):
        return False
    if not (calendar and is_count_of_days(text)):
        return True
    if calendar.unit in ("second", "minute") and "date" not in table.label(key).casefold():
        cause = f"{quote(text)} could be a time or a spreadsheet's date"
        raise InputError(cause, table.where(row, key), "Write it as a date.")
    return False


def join_clocks(table: Table, first: str, last: str = "") -> None:
    """Put the times of day into the cells of the dates ``first`` and ``last``."""
    if first not in table and last not in table:
        return
    joined = set()
    if "time" in table and first in table and first != "time":
        if not (column := table.column(table.columns["time"])).has_clocks and column.filled:
            fix = f"If it is no time of day, add --ignore {typed(table.label('time'))}."
            cause = "beside a date, this column must hold times such as 09:30"
            table.reading.fail(InputError(cause, table.where(table.header, "time"), fix))
        del table.columns["time"]
        _join(table, column, first)
        joined.add(first)
    for column in unknown_columns(table):
        key = _date_of(table, column, first, last) if column.has_clocks and not column.is_named_as_length else None
        if key and key not in joined:
            _join(table, column, key)
            joined.add(key)
    for row in table.rows if last in table else ():  # A time of day alone is on the first date.
        if (clock := time_of_day(table.text(row, last))) and (date := table.text(row, first)):
            row.put(table.columns[last], with_time(date, clock))


def _date_of(table: Table, column: Column, first: str, last: str) -> str | None:
    """Find the date that a column of times belongs to, by its header or else by its place."""
    if column.says(ENDING):
        return last or None
    if column.says(BEGINNING):
        return first if first in table else None
    beside = [key for key in (first, last) if table.columns.get(key) == column.index - 1]
    return beside[0] if beside and column.says(_CLOCK) else None


def _join(table: Table, column: Column, key: str) -> None:
    if key not in table:
        table.columns[key] = column.index
        return
    table.roles[column.index] = f"time of day of {quote(table.label(key))}"
    for row, cell in zip(table.rows, column.cells, strict=True):
        if (clock := time_of_day(cell)) and (date := table.text(row, key)):
            row.put(table.columns[key], with_time(date, clock))
