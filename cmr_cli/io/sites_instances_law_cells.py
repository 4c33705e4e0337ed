"""A machine's failure law, from one cell that holds all of it or from a column for each parameter."""

import math
from collections.abc import Sequence

from cmr_cli.errors import InputError, listing
from cmr_cli.io.notation import BLANK, NOTHING, law_arguments, law_name, law_values, standard_names
from cmr_cli.io.site_columns import LAW_PARAMETERS, WEIBULL_NAMES
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.numbers import EITHER_MARK, decimal_marks, parse_number
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import Stated, as_duration
from cmr_cli.model.laws import PARAMETERS, Law

_TIMES = ("scale", "mean", "sd", "eta")  # The parameters that are lengths of time.


def law_units(table: Table) -> list[Stated]:
    """The units of time that are stated inside laws, as in ``weibull(shape=3, scale=9 weeks)``."""
    found: dict[str, Row] = {}
    for text, row in {table.text(row, "failure"): row for row in table.rows}.items():
        for _, value in law_arguments(text):
            if not value[-1:].isdigit() and (duration := as_duration(value)):
                found.setdefault(duration.unit, row)
    return [Stated(unit, table.where(row, "failure")) for unit, row in found.items()]


def marks_in_laws(table: Table, rows: Sequence[Row]) -> set[str]:
    """A spreadsheet changes the decimal mark of numbers but not inside text, so only laws show the mark of laws."""
    return decimal_marks(value for row in rows for _, value in law_arguments(table.text(row, "failure")))


def law_in(table: Table, row: Row, marks: set[str]) -> Law | None:
    """Read a row's law in the working unit. Return None if it has none."""
    text = table.text(row, "failure")
    given = [key for key in (*LAW_PARAMETERS, *WEIBULL_NAMES) if table.text(row, key).casefold() not in BLANK]
    implied = set(given) == set(WEIBULL_NAMES) and "failure" not in table
    if text in NOTHING and not given:
        return None
    if text in NOTHING and not implied:
        raise InputError(f"there is a {given[0]} but no distribution", fix=f"Name one of: {listing(list(PARAMETERS))}.")
    if "(" in text and given:
        raise InputError(f"the law is given both here and in the column {given[0]}", fix="Keep one of them.")
    if "(" in text:
        doubted = EITHER_MARK if "," in table.marks or table.has_semicolons else set()
        return _from_text(table, row, text, marks or set(doubted if "." in text else table.marks))
    name = "weibull" if implied else law_name(text)
    if not given and table.unknown():  # Its parameters may be there under other names.
        table.require(*PARAMETERS[name])
    values = {}
    for key in given:
        with table.at(row, key):
            unit = table.units.of(row, key) or table.units.of(row, "failure")
            value = _converted(table, key, table.number(row, key, signed=True, convert=False), unit)
            values[key] = table.record(row, key, value)
    return Law.named(name, standard_names(name, values))


def _from_text(table: Table, row: Row, text: str, marks: set[str]) -> Law:
    name, texts = law_values(text)
    marks, values = decimal_marks(texts.values()) or marks, {}
    for key, value in texts.items():
        number, unit = (key in _TIMES and as_duration(value)) or (value, table.units.of(row, "failure"))
        values[key] = _converted(table, key, parse_number(number, marks) if isinstance(number, str) else number, unit)
    return Law.named(name, values)


def _converted(table: Table, key: str, value: float, unit: str | None) -> float:
    if key == "mu":  # It is the logarithm of a length of time.
        return value + math.log(table.reading.unit.time(1.0, unit))
    return table.reading.unit.time(value, unit) if key in _TIMES else value
