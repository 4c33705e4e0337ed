"""Rewrite the cells and headers that formats 1 and 2 understood differently, so that they mean today what they did.

Each function yields a change that today's rules make, and the edits that undo it.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache, partial

from cmr_cli.errors import InputError, quote
from cmr_cli.formats.hours import parse_hours, rules_in
from cmr_cli.model.hours import DAY, Weekly
from cmr_cli.tables.cells.dates import is_count_of_days, meanings, without_time
from cmr_cli.tables.cells.money import split_currency
from cmr_cli.tables.cells.numbers import Stored, Stored1904
from cmr_cli.tables.cells.units import FURTHER_IN_HEADER, time_unit, units_in
from cmr_cli.tables.rows import Row
from cmr_cli.tables.table import Table
from cmr_cli.tables.workbooks import Labelled, Percentage

Undoing = Iterator[tuple[str, Callable[[], None]]]

_SHORT_OFFSET = re.compile(r"(\d{4}-\d\d-\d\d) [\d:.]+[+-]\d\d")


def differences(table: Table) -> Undoing:
    yield from _counts_of_days(table)
    yield from _units(table)
    yield from _hours(table)
    if table.schema.name == "absences":
        yield from _ends_of_absences(table)


def _counts_of_days(table: Table) -> Undoing:
    for key in table.schema.dates:
        for row in table.rows if key in table and not table.separator else ():
            if isinstance(cell := row.cell(table.columns[key]), Stored1904) and is_count_of_days(cell):
                yield "day numbers count from 1904", partial(row.put, table.columns[key], Stored(cell))


def _units(table: Table) -> Undoing:
    """Some words in headers were no units, and the French d' was one. A number format meant only a percent sign."""
    for key, index in table.columns.items():
        if key not in (*table.schema.times, *table.schema.rates):
            continue
        label, is_rate = table.labels[index], key in table.schema.rates
        plain = re.sub(r"(?i)\bd['’]", "d ", FURTHER_IN_HEADER.sub("", label))
        if (stated := units_in(label, "", is_rate)) != units_in(plain, "", is_rate):
            unit = f"the {stated[0].unit}" if stated else "no unit"
            yield f"{quote(label)} states {unit}", partial(table.labels.__setitem__, index, plain)
        for row in table.rows if not table.separator else ():
            cell = row.cell(index)
            if isinstance(cell, Labelled) and (word := split_currency(cell.label)[0]):
                if not word.strip("/") or [each.unit for each in stated] == [time_unit(word.strip("/"))]:
                    continue
                undone = Percentage(cell) if "%" in word else Stored(cell)
                yield f"cells that are shown with {quote(word)} mean that", partial(row.put, index, undone)


def _hours(table: Table) -> Undoing:
    for index in (table.columns[key] for key in ("opening_hours", "shift") if key in table):
        for row in table.rows:
            if (text := row.cell(index)) and (released := released_hours(text)):
                yield f"{quote(text)} is not {released}", partial(row.put, index, released)


@lru_cache(maxsize=1000)
def released_hours(text: str) -> str | None:
    """Spell out what hours meant, if that has changed. Rules only added up, and "closed" shut its whole days."""
    try:
        rules = rules_in(text)
    except InputError:
        return None
    shut = {day for rule in rules if rule.closed for day in rule.days or range(7)}
    days = [(day, rule) for rule in rules for day in set(rule.days or range(7)) - shut]
    spans = sorted((day * DAY + a, day * DAY + b) for day, rule in days for a, b in rule.times or [(0, DAY)])
    with suppress(InputError):
        if parse_hours(text).spans == tuple(spans):
            return None
    with suppress(InputError):  # Hours that overlap were refused.
        return str(parse_hours(str(Weekly(tuple(spans)))))
    return None


def _ends_of_absences(table: Table) -> Undoing:
    """A week was its Monday, and a time with a short offset was a date. So was a midnight, unless a CSV had times."""
    cells = [(row, key, row.cell(table.columns[key])) for row in table.rows for key in ("from", "to") if key in table]
    moments = {}
    for _, _, text in cells:
        try:
            moments[text] = next(filter(None, meanings(text)))
        except InputError:
            continue
    plain = not table.separator or not any(each.at.hour or each.at.minute for each in moments.values())
    for row, key, text in cells:
        if not (moment := moments.get(text)):
            continue
        put = partial(row.put, table.columns[key])
        at_midnight = moment.timed and not (moment.at.hour or moment.at.minute) and "24:" not in text
        if moment.days > 1:
            yield f"{quote(text)} is a whole week", partial(put, str(moment.at.date()))
        elif key == "to" and plain and at_midnight:
            yield f"{quote(text)} may end as that day begins", partial(put, without_time(text))
        elif key == "to" and _SHORT_OFFSET.fullmatch(text) and moment.at.year < 9999:
            yield f"{quote(text)} is a time, and not a whole day", partial(put, str(moment.at + timedelta(days=1)))
        elif key == "from" and _SHORT_OFFSET.fullmatch(text) and not table.text(row, "to") and moment.at.year < 9999:
            yield f"{quote(text)} is a time, and not a whole day", partial(_lasting_a_day, table, row, moment.at)


def _lasting_a_day(table: Table, row: Row, begin: datetime) -> None:
    if "to" not in table:
        table.columns["to"] = table.width
        table.labels[table.width :] = ["to"]
    row.put(table.columns["to"], str(begin + timedelta(days=1)))
