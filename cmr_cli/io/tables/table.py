"""A table whose columns are known, from text or a workbook. Every error names its cell.

On opening, a table drops the rows that ``--where`` excludes. It then finds the units and currencies stated in its
headers, in its cells, or in a column of units.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import NamedTuple

from cmr_cli.errors import InputError, Routine, closest, counted, listing, placed, quote, typed
from cmr_cli.io.tables import headers, numbers, units
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import Reading, Value, same_header, table_name, without_table
from cmr_cli.io.tables.delimited import SPACES, Row, loose
from cmr_cli.io.tables.headers import has_data_of_its_own, is_footer, is_row_of_units, may_be_unknown_units
from cmr_cli.io.tables.numbers import (
    EITHER_MARK,
    Stored,
    assumed_marks,
    check_cell,
    check_sign,
    decimal_marks,
    is_ambiguous,
    is_error,
    parse_number,
)
from cmr_cli.io.tables.periods import as_period, period_unit
from cmr_cli.io.tables.schema import UNIT, Schema, fold
from cmr_cli.io.tables.workbooks import Duration, Labelled

# Words that may stand in brackets in the header of a time, and are not units.
_REMARKS = re.compile(r"avg|average|mean|est\w*|expected|approx\w*|optional|eta|η|alpha|α|t?[pc]m|weibull|normal|")
_MULTIPLE = re.compile(rf"[(\[][^)\]]*?(?:[2-9]|\d\d) ?(?:{units.ANY_TIME})\b", re.IGNORECASE)
_PER = re.compile(r"[(\[][^)\]]*(?:/|\bper\b|\bpro\b)", re.IGNORECASE)
UNIT_HEADER = r"\b(units?|uo ?m|measure|einheit|unite|unidad|unita|eenheid)\b|unit$|einheit$|^period$"
_OF_A_FREQUENCY = (
    r"^(recurrence|repeats?|periodicity)$|^(recurrence|repeat|frequency|interval|period|cycle) (type|period)$"
)
_KNOWN_UNITS = "Write one such as (min), (h), (days) or (weeks), or take the brackets away."

FAULTY = "of a problem"  # The reason for leaving out a row while problems are listed.


# Units and currencies.


class _TableUnits:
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
        headed = [(numbers.currency_in(table.label(key)), table.where(table.header, key)) for key in keys]
        stated = {currency: where for currency, where in headed if currency}
        for key in keys:
            self.currencies[key] = numbers.currency_in(table.label(key))
            for row in table.rows:
                cell = row.cell(table.columns[key])
                rest, currency = numbers.split_currency(cell.label if isinstance(cell, Labelled) else cell)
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
        scaled = [key for key in keys if numbers.is_scaled(table.label(key)) or self._is_shown_scaled(key)]
        if 0 < len(scaled) < len(keys):
            cause = "this column gives its amounts in multiples, unlike the other costs"
            table.doubt(InputError(cause, table.where(table.header, scaled[0]), "Write them out in full."))

    def _is_shown_scaled(self, key: str) -> bool:
        """Whether a number format says k€ or the like."""
        labels = {cell.label for cell in self.table.column(self.table.columns[key]).cells if isinstance(cell, Labelled)}
        return any(re.match(rf"[kmt] ?{numbers.CURRENCY}|k$", label.casefold()) for label in labels)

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
        word = re.sub(r"^(/|per )", "", numbers.split_currency(label)[0]).strip()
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
        """Find which of the ``bare`` columns, those without a unit, a column of units belongs to."""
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
        table, unrecognised = self.table, {}
        has_unit = bool(self.stated or table.reading.unit.name)
        for key in self.keys:
            if key in table.declared or not (brackets := UNIT.findall(label := table.label(key))):
                continue
            unknown = key not in self._of_column
            if _MULTIPLE.search(label) or (unknown and has_unit and key in table.schema.rates and _PER.search(label)):
                table.doubt(self._unknown(key, brackets[-1]))
            elif unknown and key in table.schema.times and not _REMARKS.fullmatch(fold(brackets[-1][1:-1])):
                unrecognised[key] = brackets[-1]
        if unrecognised and (has_unit or len(set(unrecognised.values())) > 1):
            table.doubt(self._unknown(*next(iter(unrecognised.items()))))

    def _unknown(self, key: str, text: str) -> InputError:
        where = self.table.where(self.table.header, key)
        return InputError(f"{quote(text)} is not a unit of time that cmr knows", where, _KNOWN_UNITS)


# Row filters (--where).


class _Filter(NamedTuple):
    header: str  # It may begin with a table's name and a colon.
    keeps: bool  # Whether the values are those to keep, or those to leave out.
    values: str


def parse_filter(text: str) -> _Filter:
    if not (parts := re.fullmatch(r"([^=]*?[^=!\s])\s*(!?=)=?(.*)", text, re.DOTALL)):
        raise InputError(f"{quote(text)} is not a condition", fix="Write HEADER=VALUE or HEADER!=VALUE.")
    return _Filter(parts[1], parts[2] == "=", parts[3].strip())


def where_flag(table: "Table", column: Column, values: Iterable[str], keeps: bool = True) -> str:
    """Write the flag that keeps, or leaves out, these values in this table alone."""
    header = table.header.cell(column.index) or column.header
    return "--where " + typed(f"{table_name(table.source)}:{header}{'=' if keeps else '!='}{','.join(values)}")


def _apply_filters(table: "Table") -> None:
    whole = list(table.rows)
    for text in table.reading.filters:
        wanted = parse_filter(text)
        name = without_table(wanted.header, table.source)
        index = next((index for index, cell in enumerate(table.header.cells[:500]) if same_header(name, cell)), None)
        if index is None:
            continue
        table.reading.matched.add(text)
        column = Column(index, table.header.cells[index], [row.cell(index) for row in whole])
        values = table.reading.attempt(set(), _values, table, column, wanted, name != wanted.header)
        kept_before = table.filtered.get(index, False)
        table.filtered[index] = kept_before or wanted.keeps
        if index not in table.columns.values():
            table.roles[index] = "picks the rows"
        rows = [row for row in table.rows if values and (loose(row.cell(index)) in values) != wanted.keeps]
        if kept_before and wanted.keeps and rows == table.rows:
            cause, fix = "a row must meet every --where, and none does", f"List the values in one: {name}=A,B."
            table.reading.fail(InputError(cause, table.place(table.header, index), fix))
        table.leave_out([row for row in rows if not table.is_exempt(row, index)], f"of --where {typed(text)}")


def _values(table: "Table", column: Column, wanted: _Filter, names_this_table: bool) -> set[str]:
    """Split the values, and refuse one that seems misspelt or meant for another table."""
    present = {loose(cell): cell for cell in column.cells}
    given = [wanted.values] if loose(wanted.values) in present else [part.strip() for part in wanted.values.split(",")]
    absent = [value for value in given if loose(value) not in present]
    unnamed = [cell for key, cell in present.items() if key not in map(loose, given)]
    where = table.place(table.header, column.index)
    for value in absent:
        if not re.search(r"\d", value) and (meant := closest(value, unnamed[:1000], 0.85)):
            raise InputError(f"no cell is {quote(value)}, which --where names", where, f"Did you mean {quote(meant)}?")
    if wanted.keeps and absent == given and column.cells and not names_this_table:
        fix = f"Its values are {listing(list(map(quote, unnamed)))}. For another table, write FILE:{column.header}=..."
        raise InputError(f"no cell is {quote(wanted.values)}, so --where would leave no rows", where, fix)
    if any(absent):
        table.notes.append(f"{where}: --where names {listing(list(map(quote, absent)))}, which no row has.")
    return set(map(loose, given))


# The table.


class Table:
    def __init__(
        self,
        source: str,
        schema: Schema,
        header: Row,
        rows: Sequence[Row],
        separator: str,
        reading: Reading,
        lines: Mapping[int, int] | None = None,
    ) -> None:
        """``separator`` is empty for a workbook. If the rows are only numbered, ``lines`` has their true lines."""
        self._lines = lines or {}
        self.source, self.schema, self.header, self.separator = source, schema, header, separator
        self.reading, self.notes = reading, reading.notes
        self.rows = [row for row in rows if not _is_comment(row) and row.cells != header.cells]
        self.labels = list(header.cells)  # The headers, with any units from the row below them.
        self.left_out: list[tuple[Row, str]] = []  # Each row with the reason.
        if schema.numbers:
            self._take_units()
            self._trim_footers()
        self.columns: dict[str, int] = {}
        self._check_widths()
        self.columns, self.declared, self.ignored = headers.assign(header, schema, source, reading, self.column)
        if not schema.numbers and "id" in self and self.rows and not self.rows[0].cell(self.columns["id"]):
            self._take_units()  # A row with an id is data, even if that is a unit's name.
        self.roles: dict[int, str] = {}  # The role of each auxiliary column, such as a unit or a row filter.
        self.filtered: dict[int, bool] = {}  # The columns that --where names, and whether it lists what to keep.
        self._marks: dict[str, set[str]] = {}
        self._assumed: dict[str, frozenset[str]] = {}
        self._explained: set[str] = set()
        # While problems are listed, these hold each row's cells as written, and each column's values as understood.
        self.written: dict[int, list[str]] = {}
        self.understood: dict[str, dict[int, object]] = {}
        if reading.problems is not None:
            self.written = {row.line: list(row.cells) for row in self.rows}
        reading.tables.append(self)
        _apply_filters(self)
        if schema.prepare:
            schema.prepare(self)
        self.units = _TableUnits(self)

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def line_of(self, row: Row) -> int:
        return self._lines.get(row.line, row.line)

    def where(self, row: Row, key: str | None = None) -> str:
        if key is None or key not in self:
            return f"{self.source}, line {self.line_of(row)}"
        return self.place(row, self.columns[key])

    def at(self, row: Row, key: str | None = None) -> AbstractContextManager[None]:
        """Place any error raised inside at this row or cell."""
        return placed(self.where(row, key))

    def doubt(self, error: InputError) -> None:
        self.reading.doubt(error)

    def leave_out(self, rows: Sequence[Row], reason: str, noted: bool = True) -> None:
        """Stop reading some rows. The ``reason`` follows the word "because"."""
        if not rows:
            return
        lines = {row.line for row in rows}
        self.rows = [row for row in self.rows if row.line not in lines]
        self.left_out += [(row, reason) for row in rows]
        names = [row.cell(self.columns["id"]) for row in rows] if "id" in self else []
        self.reading.left_out.setdefault(self.schema.name, set()).update(names)
        if noted:
            which = listing(names) if any(names) else f"line {listing([str(self.line_of(row)) for row in rows])}"
            self.notes.append(f"{self.source}: {counted(len(rows), 'row')} left out because {reason}: {which}.")

    def is_exempt(self, row: Row, index: int) -> bool:
        return bool(self.schema.is_exempt and self.schema.is_exempt(self, row, index))

    def require(self, *keys: str) -> None:
        if missing := [key for key in keys if key not in self]:
            guesses = [(name, key) for name, key in self.unknown() if key in missing]
            fix = " ".join(f"Is {quote(name)} meant as {key}?" for name, key in guesses)
            if not guesses and (unknown := [quote(name) for name, _ in self.unknown()]):
                fix = f"These names are not known: {listing(unknown)}."
            if fix:
                name, key = guesses[0] if guesses else ("HEADER", missing[0])
                fix += f" Name a column as in --column {typed(f'{key}={name}')}. "
            cause = f"the header has no column for {listing(list(map(self.schema.plain, missing)))}"
            raise InputError(cause, self.where(self.header), f"{fix}A full header is: {self.schema.example}")

    @property
    def spoken_for(self) -> set[int]:
        """The positions of the columns that are read, have a role or are ignored."""
        return {*self.columns.values(), *self.roles, *self.ignored}

    def label(self, key: str) -> str:
        """The column's header with its unit, or "" if the table has no such column."""
        return self.labels[self.columns[key]] if key in self else ""

    def text(self, row: Row, key: str) -> str:
        """The cell, or "" if it is blank or the table has no such column."""
        try:
            return check_cell(row.cell(self.columns[key])) if key in self.columns else ""
        except InputError as error:
            self.reading.fail(error.at(self.where(row, key)))
            return ""

    def record(self, row: Row, key: str, value: Value) -> Value:
        """Remember what a cell was taken to mean, for cmr inspect."""
        if self.written:
            self.understood.setdefault(key, {})[row.line] = value
        return value

    def name(self, row: Row, key: str) -> str:
        """Read a cell that must not be blank."""
        if not (text := self.text(row, key)):
            raise InputError(f"the {key} is missing", self.where(row, key), "Fill it in, or remove the row.")
        return str(text)

    def number(
        self, row: Row, key: str, default: float | None = None, signed: bool = False, convert: bool = True
    ) -> float:
        """Read a number. A time or a rate is converted to the working unit."""
        text = self.text(row, key)
        if not text and default is not None:
            return default
        try:
            value = self._ambiguous(row, key, text, signed) if is_ambiguous(text) else parse_number(text)
            value = value if signed else check_sign(value)
            if value and convert and key in self.schema.times:
                value = self.reading.unit.time(value, self.units.of(row, key))
            elif value and convert and key in self.schema.rates:
                value = self.reading.unit.rate(value, self.units.of(row, key))
            return self.record(row, key, value)
        except InputError as error:
            raise error.at(self.where(row, key)) from None

    def parse(self, row: Row, key: str, parser: Callable[[str], Value]) -> Value:
        """Read a cell that has a notation of its own."""
        with self.at(row, key):
            return self.record(row, key, parser(self.text(row, key)))

    def column(self, index: int) -> Column:
        return Column(index, self.labels[index], [row.cell(index) for row in self.rows])

    def unknown(self) -> list[tuple[str, str | None]]:
        """List the headers that name no column, each with the absent column that it may be a misspelling of."""
        used = self.spoken_for
        names = [cell for index, cell in enumerate(self.header.cells[:500]) if cell and index not in used]
        return [(name, self.misspelt(name)) for name in names]

    def misspelt(self, header: str) -> str | None:
        present = {*self.columns, *self.schema.unread}
        absent = {name: key for name, key in self.schema.names.items() if key not in present and len(name) > 2}
        return None if fold(header) in absent else absent.get(closest(fold(header), absent, 0.8) or "")

    def note_unused(self, *known: str, carried: bool = False) -> None:
        """Tell the user about columns that are not read: the unknown ones, and these ``known`` ones."""
        names = [quote(name) + self._why_unused(name, key) for name, key in self.unknown()]
        names += [quote(self.header.cells[self.columns[key]]) for key in known if key in self]
        if names:
            shown = " The work list keeps them." if carried else ""
            unread = (self.column(index) for index in range(min(self.width, 500)) if index not in self.spoken_for)
            kind = Routine if all(column.is_harmless for column in unread) else str
            self.notes.append(kind(f"{self.source}: these columns are not used: {listing(names, 20)}.{shown}"))

    @property
    def has_semicolons(self) -> bool:
        """Whether semicolons set the cells apart, as they do where the comma is the decimal mark."""
        return self.separator == ";" and len(self.header.cells) > 1

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the table's numbers prove to be in use."""
        return {mark for key in self.schema.numbers if key in self for mark in self._column_marks(key)}

    def place(self, row: Row, index: int) -> str:
        cell = "" if self.separator == SPACES else f" (cell {column_letters(index)}{row.line})"
        return (
            f"{self.source}, line {self.line_of(row)}, column {self.header.cell(index) or column_letters(index)}{cell}"
        )

    def _why_unused(self, name: str, meant: str | None) -> str:
        if (key := self.schema.key_of(name)) in self.columns:
            return f" (the {key} is read from {quote(self.header.cells[self.columns[str(key)]])})"
        return f" (a misspelt {meant}?)" if meant else ""

    def _take_units(self) -> None:
        first = self.rows[:1]
        if first and (is_row_of_units(first[0], self.header) or may_be_unknown_units(first[0], self.rows[1:21])):
            for index, cell in enumerate(self.rows.pop(0).cells[: len(self.labels)]):
                if self.labels[index] and cell != self.labels[index] and (unit := cell.strip("-–—[]() ")):
                    self.labels[index] += f" ({unit})"

    def _trim_footers(self) -> None:
        for _ in range(3):
            if len(self.rows) < 2 or not is_footer(self.rows[-1], self.rows[:-1]):
                break
            if has_data_of_its_own(self.rows[-1], self.rows[-2]):
                break
            self.left_out.append((footer := self.rows.pop(), "it sums up the others"))
            self.notes.append(f"{self.where(footer)}: this row sums up the others, and is not read.")

    def _column_marks(self, key: str) -> set[str]:
        if key not in self._marks:
            self._marks[key] = decimal_marks(row.cell(self.columns[key]) for row in self.rows)
        return self._marks[key]

    def _ambiguous(self, row: Row, key: str, text: str, signed: bool) -> float:
        """Read a number such as 1.110 by the decimal marks of its column, or else of the table."""
        own = self._column_marks(key)
        if key not in self._assumed:
            self._assumed[key] = assumed_marks(self.column(self.columns[key]).cells, key in self.units.priced)
        assumed = EITHER_MARK if self.has_semicolons else self._assumed[key]
        if self._assumed[key] and "." in text and not own and not signed and self.marks == {"."}:
            try:  # Money is often pasted in from a sheet with other marks.
                parse_number(text, EITHER_MARK)
            except InputError as error:
                self.doubt(error.at(self.where(row, key)))
        value = parse_number(text, own or self.marks or assumed)
        guessed = abs(value) >= 1000 or ("," in text and not own)
        if guessed and key not in self._explained:
            self._explained.add(key)
            self.notes.append(
                f"{self.where(row, key)}: {quote(text)} is ambiguous, and was read as {value:g} "
                "because of the decimal mark in the table's other numbers."
            )
        return value

    @cached_property
    def width(self) -> int:
        return max(index for index, cell in enumerate(self.header.cells) if cell) + 1

    def _check_widths(self) -> None:
        names, width = self.header.cells, self.width
        short, faulty = [], []
        for row in self.rows:
            extra = any(row.cells[width:])
            if (extra and self.separator) or (self.separator == SPACES and len(row.cells) < width):
                fix = "Remove the extra value. Put quotes round one that holds the separator."
                fix = fix if extra else f"Give a value for each of: {listing(names, 12)}."
                cause = f"this row has {len(row.cells)} values, but the header names {width} columns"
                self.reading.fail(InputError(cause, self.where(row), fix))
                faulty.append(row)
            if self.separator and len(row.cells) < width:
                short.append(str(row.line))
        self.leave_out(faulty, FAULTY, noted=False)
        if short:
            self.notes.append(
                f"{self.source}, line {listing(short)}: fewer cells than columns; the last are taken as blank."
            )
        if not self.separator and any(any(row.cells[width:]) for row in self.rows):
            self.notes.append(f"{self.source}: cells to the right of the last header are not used.")


def opened_tables(reading: Reading, *kinds: str) -> list[Table]:
    """List the tables opened so far: those whose schemas have these names, or all if none is given."""
    return [table for table in reading.tables if not kinds or table.schema.name in kinds]


def column_letters(index: int) -> str:
    """A spreadsheet's name for a column: 0 is A, 26 is AA."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(row.cells[1:]) and not is_error(row.cells[0])
