"""A register's columns beyond costs, times and laws: ages by date, opening hours, limits, and text to carry along."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from cmr_cli.errors import InputError, listing, quote
from cmr_cli.io.hours import mentions_holidays, parse_hours
from cmr_cli.io.notation import BLANK, NO_DATE
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import Value
from cmr_cli.io.tables.dates import is_count_of_days
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.finding_tables_unknown_columns import unknown_columns
from cmr_cli.io.tables.numbers import check_sign, parse_number
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import lengths_in, units_in
from cmr_cli.io.tables.workbooks import Labelled, Padded, Percentage
from cmr_cli.io.times import blank_placeholders, dates_in
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.calendar_model_hours import Weekly
from cmr_cli.model.instance import DEFAULT_DELTA_COST
from cmr_cli.time_units import converted

CONVERTED_DELTA_SHARE = 0.05  # The usual DELTA_COST of 0.2 means nothing in a register whose units are converted.
_UNTIL_DAWN = re.compile(r"\b(0[7-9]|10):\d\d ?[-–] ?0[3-6]:\d\d(?! ?[AaPp])")
_BARE_HOUR = re.compile(r"(?<![\d:./])[1-6](?!\d|(?::\d\d)? ?[AaPp]\.?[Mm]|/)")
_GAP_YEARS = 10
_MOST_YEARS = {"last_service": 40, "age": 100}  # Anything older is more likely a slip or a placeholder.


def ages_by_date(table: Table, rows: Sequence[Row], aged: set[int]) -> dict[int, float]:
    """Work out the ages at time 0 from the dates of the last services, for the lines that give no age.

    A note names those of the ``aged`` lines that give neither.
    """
    blank_placeholders(table, "last_service")
    undated = [row for row in rows if table.text(row, "age").casefold() in BLANK]
    dated = [row for row in undated if table.text(row, "last_service").casefold() not in NO_DATE]
    ages = {}
    if dated:
        _doubt_meter_readings(table, dated)
        dates, where = dates_in(table, dated, "last_service"), table.where(table.header, "last_service")
        if table.reading.start is None:
            fix = "Give --start-date, the date on which the plan begins."
            raise InputError("a last service gives an age only at a known date", where, fix)
        calendar = Calendar(table.reading.start, table.reading.unit.require("the last service is a date", where))
        _doubt_shared_old_date(table, {row.line: dates[row.line, "last_service"].at for row in dated}, calendar.start)
        for row in dated:
            ages[row.line] = -calendar.time(dates[row.line, "last_service"].at) + 0.0
            if -ages[row.line] > (now := table.reading.now or 0.0):
                cause = f"{quote(table.text(row, 'last_service'))} is after the plan's start, {calendar.moment(now)}"
                table.reading.fail(InputError(cause, table.where(row, "last_service"), "Correct it, or start later."))
    given = "age" if "age" in table else "last service" if "last_service" in table else ""
    if given and (blank := [table.text(row, "id") for row in undated if row.line not in ages and row.line in aged]):
        taken = "0" if given == "age" else "time 0"
        table.notes.append(f"{table.source}: the {given} is blank, and taken as {taken}, for {listing(blank)}.")
    if "last_service" in table and len(undated) < len(rows):
        table.notes.append(f"{table.source}: where a machine has an age, its last service is not used.")
    return ages


def _doubt_shared_old_date(table: Table, dates: dict[int, datetime], start: datetime) -> None:
    """A date that several rows share, long before all the others, is probably a program's placeholder."""
    oldest, following = sorted({*dates.values(), start, start + timedelta(1)})[:2]
    rows, years = [row for row in table.rows if dates.get(row.line) == oldest], (following - oldest).days // 365
    if len(rows) > 1 and years >= _GAP_YEARS:
        cause = f"{len(rows):,} rows share the last service {oldest.date()}, {years} years before any other date"
        fix = "If it stands for none, clear those cells. If it is true, give it as an age."
        table.doubt(InputError(cause, table.where(rows[0], "last_service"), fix))


def _doubt_meter_readings(table: Table, rows: list[Row]) -> None:
    label = table.label("last_service")
    has_unit = lengths_in(label, "") or any(each.unit == "hour" for each in units_in(label, ""))
    if has_unit and (counts := [row for row in rows if is_count_of_days(table.text(row, "last_service"))]):
        cause, fix = "this looks like a meter's reading, not a date", "Give a date, or the time since then as Age."
        table.doubt(InputError(cause, table.where(counts[0], "last_service"), fix))


def age_in(table: Table, row: Row, by_date: dict[int, float]) -> float:
    key = "last_service" if row.line in by_date else "age"
    age = by_date[row.line] if row.line in by_date else _number_or(table, row, key, 0.0)
    if (unit := table.reading.unit.name) and (years := converted(age, unit, "year")) > _MOST_YEARS[key]:
        cause = f"{quote(table.text(row, 'id'))} would have gone {years:,.0f} years without a service"
        fix = "Correct it. If it is true, give it as an age." if key == "last_service" else "Check it, and its unit."
        table.doubt(InputError(cause, table.where(row, key), fix))
    return age


def _number_or(table: Table, row: Row, key: str, default: float) -> float:
    return default if table.text(row, key).casefold() in BLANK else table.number(row, key)


def hours_in(table: Table, row: Row) -> Weekly | None:
    is_blank = table.text(row, "opening_hours").casefold() in BLANK
    return None if is_blank else parsed_hours(table, row, "opening_hours", parse_hours)


def parsed_hours(table: Table, row: Row, key: str, parser: Callable[[str], Value]) -> Value:
    """Hours such as 1:00-5:00 are a doubt, with the afternoon as their likely meaning."""
    try:
        return table.parse(row, key, parser)
    except InputError as error:
        try:
            likely = parser(_BARE_HOUR.sub(lambda hour: str(int(hour[0]) + 12), table.text(row, key)[:2000]))
        except InputError:
            raise error from None
        table.doubt(InputError(error.cause, error.where, f"Did you mean {likely}?"))
        return likely


def check_hours(table: Table, key: str) -> None:
    """Note public holidays, and stop at a day that probably ends in the afternoon."""
    rows = {row.cell(table.columns[key]): row for row in reversed(table.rows)} if key in table else {}
    if any(map(mentions_holidays, rows)):
        where = table.where(table.header, key)
        table.notes.append(f"{where}: public holidays are not taken from these hours. Give --holidays.")
    for text, row in rows.items():
        if found := _UNTIL_DAWN.search(text[:2000]):
            cause, fix = f"{quote(found[0])} would last until the next morning", "Write 17:00 or 5pm, or else 5am."
            table.doubt(InputError(cause, table.where(row, key), fix))


def max_interval_in(table: Table, row: Row) -> float:
    if table.text(row, "max_interval").casefold() in BLANK:
        return math.inf
    if (limit := table.number(row, "max_interval")) == 0:
        fix = "Leave the cell blank if the machine has no limit."
        raise InputError("a maximum interval must be above 0", table.where(row, "max_interval"), fix)
    return limit


def delta_in(table: Table, row: Row) -> tuple[float, float | None]:
    """Read DELTA_COST as an amount, and as a share if it is a percentage."""
    if (share := _delta_share(table, row)) is None:
        return _number_or(table, row, "delta_cost", DEFAULT_DELTA_COST), None
    table.record(row, "delta_cost", f"{share:.4g} of the best rate")
    return DEFAULT_DELTA_COST, share


def _delta_share(table: Table, row: Row) -> float | None:
    if (text := table.text(row, "delta_cost")).casefold() in BLANK:
        return None
    with table.at(row, "delta_cost"):
        if text.endswith("%") or (isinstance(text, Labelled) and text.label == "%"):
            return check_sign(float(text) if isinstance(text, Labelled) else parse_number(text[:-1].strip())) / 100
        shown_so = isinstance(text, Percentage)
        if shown_so or "%" in table.label("delta_cost"):
            return check_sign(float(text)) if shown_so else table.number(row, "delta_cost", convert=False) / 100
    return None


def as_carried(cell: str) -> str:
    """A cell as the work list shows it."""
    return cell.zfill(cell.width) if isinstance(cell, Padded) else str(cell).removesuffix(" 00:00:00")


def carried_columns(table: Table) -> list[Column]:
    """The columns that a technician may want to see: the building, and those that planning does not use."""
    columns = [column for column in unknown_columns(table) if table.header.cell(column.index)]
    if "building" in table and (building := table.column(table.columns["building"])).filled:
        columns.append(building)
    return sorted(columns, key=lambda column: column.index)
