"""The units that a table states: in its headers, in its cells, or in a column of units."""

import re
from typing import TYPE_CHECKING

from cmr_cli.errors import InputError, quote
from cmr_cli.io.tables import numbers_cells_money, units
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.numbers import Stored
from cmr_cli.io.tables.periods import as_period, period_unit
from cmr_cli.io.tables.schema import UNIT, fold
from cmr_cli.io.tables.workbooks import Duration, Labelled

if TYPE_CHECKING:
    from cmr_cli.io.tables.table import Table

# Words that may stand in brackets in the header of a time, and are not units.
_REMARKS = re.compile(r"avg|average|mean|est\w*|expected|approx\w*|optional|eta|η|alpha|α|t?[pc]m|weibull|normal|")
_MULTIPLE = re.compile(rf"[(\[][^)\]]*?(?:[2-9]|\d\d) ?(?:{units.ANY_TIME})\b", re.IGNORECASE)
_PER = re.compile(r"[(\[][^)\]]*(?:/|\bper\b|\bpro\b)", re.IGNORECASE)
UNIT_HEADER = r"\b(units?|uo ?m|measure|einheit|unite|unidad|unita|eenheid)\b|unit$|einheit$|^period$"
_OF_A_FREQUENCY = (
    r"^(recurrence|repeats?|periodicity)$|^(recurrence|repeat|frequency|interval|period|cycle) (type|period)$"
)
_KNOWN_UNITS = "Write one such as (min), (h), (days) or (weeks), or take the brackets away."


class TableUnits:
    def __init__(self, table: "Table") -> None:
        """Find the units, and leave only the number in each cell that has one."""
        self.table = table
        self.stated: list[units.Stated] = []
        self.priced: set[str] = set()  # The columns with a currency in their cells.
        self.currencies: dict[str, str] = {}  # Each column's currency, if it states one.
        self._of_column: dict[str, str] = {}
        self._of_cell: dict[tuple[int, str], str] = {}
        self._read_money()
        self.keys = [key for key in table.columns if key in (*table.schema.times, *table.schema.rates)]
        for key in self.keys:
            self._read_column(key)
        self._read_columns_of_units()
        self._refuse_unknown_units()

    def of(self, row: Row, key: str) -> str | None:
        """The unit of time that a cell or its header states."""
        return self._of_cell.get((row.line, key)) or self._of_column.get(key)

    def _read_money(self) -> None:
        table, fix = self.table, "Give every amount in one currency."
        keys = [key for key in table.schema.money if key in table]
        headed = [(numbers_cells_money.currency_in(table.label(key)), table.where(table.header, key)) for key in keys]
        stated = {currency: where for currency, where in headed if currency}
        for key in keys:
            self.currencies[key] = numbers_cells_money.currency_in(table.label(key))
            for row in table.rows:
                cell = row.cell(table.columns[key])
                rest, currency = numbers_cells_money.split_currency(cell.label if isinstance(cell, Labelled) else cell)
                if currency and currency not in stated:
                    stated[currency] = table.where(row, key)
                self.currencies[key] = self.currencies[key] or currency
                if currency and not isinstance(cell, Labelled):
                    row.put(table.columns[key], rest)
                    self.priced.add(key)
        try:
            units.check_agreement([units.Stated(*each) for each in stated.items()], fix)
        except InputError as error:
            table.doubt(error)
        scaled = [key for key in keys if numbers_cells_money.is_scaled(table.label(key)) or self._is_shown_scaled(key)]
        if 0 < len(scaled) < len(keys):
            cause = "this column gives its amounts in multiples, unlike the other costs"
            table.doubt(InputError(cause, table.where(table.header, scaled[0]), "Write them out in full."))

    def _is_shown_scaled(self, key: str) -> bool:
        """Whether a number format says k€ or the like."""
        labels = {cell.label for cell in self.table.column(self.table.columns[key]).cells if isinstance(cell, Labelled)}
        return any(re.match(rf"[kmt] ?{numbers_cells_money.CURRENCY}|k$", label.casefold()) for label in labels)

    def _read_column(self, key: str) -> None:
        table, is_rate = self.table, key in self.table.schema.rates
        index, split = table.columns[key], units.as_rate if is_rate else units.as_duration
        split = as_period if key in table.schema.periods else split
        for stated in units.units_in(table.label(key), table.where(table.header, key), is_rate):
            self._of_column[key] = stated.unit
            self.stated.append(stated)
        for row in table.rows:
            text = row.cell(index)
            if isinstance(text, Labelled):
                self._read_label(row, key, text.label)
            if not text or isinstance(text, Stored) or text.replace(".", "").isdigit() or not (found := split(text)):
                continue
            if units.is_clock(text) and not table.schema.numbers:  # In a table of moments, this is a time of day.
                continue
            if units.is_clock(text) and not isinstance(text, Duration) and self._of_column.get(key, "hour") != "hour":
                cause = f"{quote(text)} could be hours and minutes, or minutes and seconds"
                fix = "Write it as a number, or with its unit: 90 min."
                table.reading.fail(InputError(cause, table.where(row, key), fix))
            row.put(index, found.number if isinstance(found.number, str) else Stored(repr(found.number)))
            self._set(row, key, found.unit)

    def _read_label(self, row: Row, key: str, label: str) -> None:
        """Read the word that a workbook shows beside a number."""
        word = re.sub(r"^(/|per )", "", numbers_cells_money.split_currency(label)[0]).strip()
        if unit := self._unit_for(key, word):
            self._set(row, key, unit)
        elif word not in ("", "%"):
            cause = f"this cell is shown with {quote(label)}, which is not a unit of time that cmr knows"
            self.table.doubt(InputError(cause, self.table.where(row, key), "Change its number format."))

    def _read_columns_of_units(self) -> None:
        """Read a column that gives each row's unit, where it is plain which column it belongs to."""
        table = self.table
        in_cells = {key for _, key in self._of_cell}
        bare = [key for key in self.keys if key not in self._of_column and key not in in_cells]
        bare = [key for key in bare if key in table.schema.numbers]
        for column in map(table.column, sorted(set(range(min(table.width, 500))) - table.spoken_for)) if bare else ():
            if not (
                column.says(f"{UNIT_HEADER}|{_OF_A_FREQUENCY}") and column.filled and (key := self._owner(column, bare))
            ):
                continue
            rows = [(row, cell) for row, cell in zip(table.rows, column.cells, strict=True) if table.text(row, key)]
            found = [(row, unit) for row, cell in rows if (unit := self._unit_for(key, cell))]
            role = f"unit of {quote(table.label(key))}"
            if found and len(found) == len(rows):
                table.roles[column.index] = role
                for row, unit in found:
                    self._set(row, key, unit)

    def _owner(self, column: Column, bare: list[str]) -> str | None:
        name = fold(re.sub(UNIT_HEADER + r"|\bof\b", "", column.words))
        named = [key for key in bare if name and name in fold(self.table.label(key))]
        if name in ("freq", "frequency") or column.says(f"^period$|{_OF_A_FREQUENCY}"):
            named = [key for key in bare if key in self.table.schema.periods]
            named = ["frequency"] if "frequency" in named else named
        if len(named) == 1:
            return named[0]
        return bare[0] if len(bare) == 1 and not name and self.table.columns[bare[0]] == column.index - 1 else None

    def _unit_for(self, key: str, word: str) -> str | None:
        return period_unit(word) if key in self.table.schema.periods else units.time_unit(word)

    def _set(self, row: Row, key: str, unit: str) -> None:
        self._of_cell[row.line, key] = unit
        if all(each.unit != unit for each in self.stated):
            self.stated.append(units.Stated(unit, self.table.where(row, key)))

    def _refuse_unknown_units(self) -> None:
        """A unit that is not recognised is harmless only if it is the one unit in use."""
        table, strange = self.table, {}
        has_unit = bool(self.stated or table.reading.unit.name)
        for key in self.keys:
            if key in table.declared or not (brackets := UNIT.findall(label := table.label(key))):
                continue
            unknown = key not in self._of_column
            if _MULTIPLE.search(label) or (unknown and has_unit and key in table.schema.rates and _PER.search(label)):
                table.doubt(self._unknown(key, brackets[-1]))
            elif unknown and key in table.schema.times and not _REMARKS.fullmatch(fold(brackets[-1][1:-1])):
                strange[key] = brackets[-1]
        if strange and (has_unit or len(set(strange.values())) > 1):
            table.doubt(self._unknown(*next(iter(strange.items()))))

    def _unknown(self, key: str, text: str) -> InputError:
        where = self.table.where(self.table.header, key)
        return InputError(f"{quote(text)} is not a unit of time that cmr knows", where, _KNOWN_UNITS)
