"""Times of day that have a column of their own, beside the column of their dates."""

from cmr_cli.errors import InputError, quote, typed
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.dates import time_of_day, with_time
from cmr_cli.io.tables.finding_tables_unknown_columns import unknown_columns
from cmr_cli.io.tables.table import Table

BEGINNING = r"\b(start\w*|from|begin\w*|open\w*|in|report\w*|raised|created|von|debut|inicio|desde|van)\b"
ENDING = r"\b(end\w*|to|until|till|finish\w*|clos\w*|complet\w*|out|bis|fin|hasta|tot)\b"
_CLOCK = r"\b(time|at|uhrzeit|heure|hora|ora|tijd)\b"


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
