"""Rewrite the cells and headers that formats 1 and 2 understood differently, so that they mean today what they did.

Each function yields a change that today's rules make, and the edits that undo it.
"""

import re
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial

from cmr_cli.errors import InputError, quote
from cmr_cli.tables.cells.dates import is_count_of_days, meanings, without_time
from cmr_cli.tables.cells.numbers import Stored, Stored1904
from cmr_cli.tables.table import Table

Undoing = Iterator[tuple[str, Callable[[], None]]]

_SHORT_OFFSET = re.compile(r"(\d{4}-\d\d-\d\d) [\d:.]+[+-]\d\d")


def differences(table: Table) -> Undoing:
    yield from _counts_of_days(table)
    if table.schema.name == "absences":
        yield from _ends_of_absences(table)


def _counts_of_days(table: Table) -> Undoing:
    for key in table.schema.dates:
        for row in table.rows if key in table and not table.separator else ():
            if isinstance(cell := row.cell(table.columns[key]), Stored1904) and is_count_of_days(cell):
                yield "day numbers count from 1904", partial(row.put, table.columns[key], Stored(cell))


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
