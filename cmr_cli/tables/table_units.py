"""The units that a table states, in its headers and in its cells."""

import re
from typing import TYPE_CHECKING

from cmr_cli.errors import InputError, quote
from cmr_cli.tables.cells import units
from cmr_cli.tables.cells.numbers import Stored
from cmr_cli.tables.rows import Row
from cmr_cli.tables.schema import UNIT, fold
from cmr_cli.tables.workbooks import Duration

if TYPE_CHECKING:
    from cmr_cli.tables.table import Table

# These words may stand in brackets in the header of a time, and are not units.
_REMARKS = re.compile(r"avg|average|mean|est\w*|expected|approx\w*|optional|eta|η|alpha|α|t?[pc]m|weibull|normal|")


class TableUnits:
    def __init__(self, table: "Table") -> None:
        """Find the units of time, and leave only the number in each cell that has one."""
        self.stated: list[units.Stated] = []
        self._of_column: dict[str, str] = {}
        self._of_cell: dict[tuple[int, str], str] = {}
        for key in table.columns:
            if key in (*table.schema.times, *table.schema.rates):
                self._read_column(table, key)
        priced = [units.money_in(table.label(key), table.where(table.header, key)) for key in table.schema.money]
        units.check_agreement([each for found in priced for each in found], "Give every amount in one currency.")
        self._refuse_unknown_units(table)

    def of(self, row: Row, key: str) -> str | None:
        """The unit of time that a cell or its header states."""
        return self._of_cell.get((row.line, key)) or self._of_column.get(key)

    def _read_column(self, table: "Table", key: str) -> None:
        index, split = table.columns[key], units.as_rate if key in table.schema.rates else units.as_duration
        for stated in units.units_in(table.label(key), table.where(table.header, key)):
            self._of_column[key] = stated.unit
            self.stated.append(stated)
        for row in table.rows:
            text = row.cell(index)
            if not text or isinstance(text, Stored) or text.replace(".", "").isdigit() or not (found := split(text)):
                continue
            if units.is_clock(text) and not table.schema.numbers:  # In a table of moments, this is a time of day.
                continue
            if units.is_clock(text) and not isinstance(text, Duration) and self._of_column.get(key, "hour") != "hour":
                cause = f"{quote(text)} could be hours and minutes, or minutes and seconds"
                raise InputError(cause, table.where(row, key), "Write it as a number, or with its unit: 90 min.")
            number, self._of_cell[row.line, key] = found
            row.cells[index] = number if isinstance(number, str) else Stored(repr(number))
            if all(each.unit != found.unit for each in self.stated):
                self.stated.append(units.Stated(found.unit, table.where(row, key)))

    def _refuse_unknown_units(self, table: "Table") -> None:
        """A unit that is not recognised is harmless only if it is the one unit in use."""
        strange = {
            key: brackets[-1]
            for key in table.schema.times
            if key not in self._of_column and key not in table.declared
            if (brackets := UNIT.findall(table.label(key))) and not _REMARKS.fullmatch(fold(brackets[-1][1:-1]))
        }
        if strange and (self.stated or table.reading.unit.name or len(set(strange.values())) > 1):
            key, text = next(iter(strange.items()))
            fix = "Write one such as (min), (h), (days) or (weeks), or take the brackets away."
            cause = f"{quote(text)} is not a unit of time that cmr knows"
            table.doubt("unknown-unit", InputError(cause, table.where(table.header, key), fix))
