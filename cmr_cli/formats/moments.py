"""Columns that say when something happens: by date, or as a bare time from time 0."""

from collections.abc import Sequence
from typing import NamedTuple

from cmr_cli.errors import InputError, quote
from cmr_cli.model.calendar import Calendar
from cmr_cli.tables.cells.dates import Moment, is_serial, settle_dates
from cmr_cli.tables.cells.numbers import is_number
from cmr_cli.tables.cells.units import is_clock
from cmr_cli.tables.columns import is_date
from cmr_cli.tables.rows import Row
from cmr_cli.tables.table import Table

Cell = tuple[int, str]  # This is a row's line and a column's name.


class When(NamedTuple):
    time: float
    whole_day: bool  # Only a date was given, and the time is its midnight.


def dates_in(table: Table, rows: Sequence[Row], *keys: str, clock: str = "") -> dict[Cell, Moment]:
    """Read the filled cells of some columns as dates, settling the order of day and month over all of them.

    The column ``clock`` may hold the time of day.
    """
    texts, places = {}, dict[str, str]()
    for row in rows:
        for key in keys:
            if text := table.text(row, key):
                if key == keys[0] and (hour := table.text(row, clock)):
                    text = f"{text.removesuffix(' 00:00:00')} {hour}"
                texts[row.line, key] = text
                places.setdefault(text, table.where(row, key))
    dates = settle_dates(places)
    # A workbook stores a plain date as its midnight, and so do many exports.
    plain = not table.separator or all(not (each.at.hour or each.at.minute) for each in dates.values())
    return {
        cell: Moment(each.at, each.timed and not (plain and not (each.at.hour or each.at.minute) and "24:" not in text))
        for cell, text in texts.items()
        for each in [dates[text]]
    }


def times_in(
    table: Table, rows: Sequence[Row], calendar: Calendar | None, *keys: str, clock: str = ""
) -> dict[Cell, When]:
    """Read the filled cells of some columns in the working unit. A row has dates or bare times, but not both."""
    dated, found = [], dict[Cell, When]()
    for row in rows:
        filled = [key for key in keys if table.text(row, key)]
        if not all(_is_bare(table, row, key, calendar) for key in filled):
            dated.append(row)
            continue
        found |= {(row.line, key): When(table.number(row, key, signed=True), False) for key in filled}
    if dated:
        dates = dates_in(table, dated, *keys, clock=clock)
        if calendar is None:
            fix = "Give --start-date, the date on which the plan begins."
            raise InputError("this is a date, but the plan has no calendar", table.where(dated[0], keys[0]), fix)
        found |= {cell: When(calendar.time(each.at), not each.timed) for cell, each in dates.items()}
    return found


def _is_bare(table: Table, row: Row, key: str, calendar: Calendar | None) -> bool:
    text = table.text(row, key)
    if is_date(text) or is_clock(text) or not is_number(text):
        return False
    if not (calendar and is_serial(text)):
        return True
    if calendar.unit in ("second", "minute"):
        cause = f"{quote(text)} could be a time or a spreadsheet's date"
        raise InputError(cause, table.where(row, key), "Write it as a date.")
    return False
