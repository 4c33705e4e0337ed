"""Hours that are spread over columns: one for each weekday, a start and an end, or the days beside the hours."""

import re
from contextlib import suppress

from cmr_cli.errors import InputError
from cmr_cli.io.hours import looks_like_hours, rules_in
from cmr_cli.io.notation import BLANK
from cmr_cli.io.states import NO, YES
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.dates import time_of_day, weekday_numbers, weekdays_in
from cmr_cli.io.tables.finding import refuse, unknown_columns
from cmr_cli.io.tables.numbers import is_number
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.times import BEGINNING, ENDING
from cmr_cli.model.calendar import WEEKDAYS

WITH_HOURS = "Give the days and the hours together, as in Mon-Fri 08:00-16:00, in a column called {}."
_OFF = {*map(fold, BLANK), *NO, "off", "dayoff", "closed", "rest", "free", "frei", "repos", "libre", "vrij"}
_ON_THESE_DAYS = r"^((open\w*|access|available|work\w*|shift|duty|site) ?)?(week)?days( (open|worked|of work))?$"
_ON_THESE_DAYS += "|^(arbeits|offnungs|wochen)tage$"
# Beside its start or its end, a header of the hours has only such words. "Peak start" or "Check-in" is something else.
_HOURS_WORDS = re.compile(
    r"(times?|at|hours?|shift|work\w*|duty|day|daily|site|access|business|window|clock|available|normal|default|usual"
    r"|uhrzeit|schicht|arbeitszeit|heure|hora|de|\s)*"
)


def gather_hours(table: Table, key: str) -> None:
    """Put such columns together as the column ``key``, in cmr's notation for hours."""
    columns = unknown_columns(table)
    _from_start_and_end(table, key, list(filter(_bounds_the_hours, columns)))
    _from_weekday_columns(table, key, [column for column in columns if len(column.words.split()) == 1])
    days = [column for column in columns if column.says(_ON_THESE_DAYS)]
    if len(named := [column for column in days if column.has_weekdays]) == 1:
        _with_days(table, key, [weekdays_in(cell) for cell in named[0].cells], named)
    _refuse(
        table, key, [column for column in days if any(re.match("[0-7][ ,;-]*[0-7]", cell) for cell in column.cells)]
    )


def _bounds_the_hours(column: Column) -> bool:
    rest, count = re.subn(f"{BEGINNING}|{ENDING}", "", column.words)
    in_digits = all(re.fullmatch(r"[012]?\d([0-5][05])?", cell) for cell in column.filled)  # As in 8 or 0800.
    is_year = all(re.fullmatch(r"(19|20)\d[1-9]", cell) for cell in column.filled)
    return bool(count and _HOURS_WORDS.fullmatch(rest)) and (column.has_clocks or (in_digits and not is_year))


def _from_start_and_end(table: Table, key: str, clocks: list[Column]) -> None:
    starts = [column for column in clocks if column.says(BEGINNING) and not column.says(ENDING)]
    ends = [column for column in clocks if column.says(ENDING)]
    if key in table or len(starts) != 1 or len(ends) != 1:
        return
    pairs = [
        ("" if a.casefold() in BLANK else a, "" if b.casefold() in BLANK else b)
        for a, b in zip(starts[0].cells, ends[0].cells, strict=True)
    ]
    _put(table, key, [f"{_clock(a)}-{_clock(b)}" if a or b else "" for a, b in pairs], [*starts, *ends])


def _clock(text: str) -> str:
    """An hour without am, pm or a leading zero stays as it is, so that an afternoon such as 4:00 is still doubted."""
    if re.fullmatch(r"\d{3}", text):  # A spreadsheet drops the zero of 0800.
        return f"0{text}"
    return text if re.fullmatch(r"\d:\d\d(:00)?", text) else time_of_day(text) or text


def _from_weekday_columns(table: Table, key: str, columns: list[Column]) -> None:
    columns = [column for column in columns if weekday_numbers([column.words], alone=False) is not None]
    days = weekday_numbers([column.words for column in columns])
    if len(columns) < 2 or days is None or len(set(days)) < len(days):
        return
    rows = [dict(zip(days, cells, strict=True)) for cells in zip(*(column.cells for column in columns), strict=True)]
    worked = [{day: cell for day, cell in row.items() if fold(cell) not in _OFF} for row in rows]
    cells = {cell for row in worked for cell in row.values()}
    has_entries = [any(fold(cell) for cell in row.values()) for row in rows]  # A blank row says nothing.
    if all(fold(cell) in YES for cell in cells):
        _with_days(
            table,
            key,
            [list(row) if has_entry else None for row, has_entry in zip(worked, has_entries, strict=True)],
            columns,
        )
    elif key not in table and not any(is_number(cell) or fold(cell) in YES for cell in cells):
        texts = ["; ".join(f"{WEEKDAYS[day]} {cell}" for day, cell in row.items()) for row in worked]
        _put(
            table,
            key,
            [text or ("closed" if has_entry else "") for text, has_entry in zip(texts, has_entries, strict=True)],
            columns,
        )
    if columns[0].index not in table.spoken_for:
        _refuse(table, key, columns)


def _with_days(table: Table, key: str, days: list[list[int] | None], columns: list[Column]) -> None:
    """Limit each row's hours to its days. Hours that name their own days must agree."""
    texts = []
    for row, own in zip(table.rows, days, strict=True):
        hours = "" if table.text(row, key).casefold() in BLANK else table.text(row, key)
        named = _days_named(hours)
        if own is None or (own and named == set(own)):
            texts.append(hours)
        elif named is None or named or (not hours and key == "shift"):
            return _refuse(table, key, columns)
        else:
            prefix = ",".join(WEEKDAYS[day] for day in own)
            texts.append("; ".join(f"{prefix} {part}" for part in hours.split(";")) if own else "closed")
    _put(table, key, texts, columns)


def _days_named(hours: str) -> set[int] | None:
    """Return None for a text that is not clock hours."""
    with suppress(InputError):
        if looks_like_hours(hours) or not hours:
            return {day for rule in rules_in(hours) if not rule.closed for day in rule.days}
    return None


def _put(table: Table, key: str, texts: list[str], columns: list[Column]) -> None:
    index = table.columns.setdefault(key, columns[0].index)
    table.roles |= {column.index: f"part of the {key.replace('_', ' ')}" for column in columns if column.index != index}
    for row, text in zip(table.rows, texts, strict=True):
        row.put(index, text)


def _refuse(table: Table, key: str, columns: list[Column]) -> None:
    for column in columns:
        refuse(table, column, "may say on which days", fix=WITH_HOURS.format(key))
