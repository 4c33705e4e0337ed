"""A table whose columns are known, from text or a workbook. Every error names its cell."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property

from cmr_cli.errors import InputError, Routine, closest, counted, listing, placed, quote, typed
from cmr_cli.io.tables import headers, headers_tables_margins
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import Reading, Value
from cmr_cli.io.tables.delimited import SPACES, Row
from cmr_cli.io.tables.numbers import EITHER_MARK, assumed_marks, check_sign, decimal_marks, is_ambiguous, parse_number
from cmr_cli.io.tables.numbers_cells_faults import check_cell, is_error
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table_tables_filters import apply_filters
from cmr_cli.io.tables.table_tables_table_units import TableUnits

FAULTY = "of a problem"  # The reason for leaving out a row while problems are listed.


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
        self.roles: dict[int, str] = {}  # What the columns do that serve another, or pick the rows.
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
        apply_filters(self)
        if schema.sift:
            schema.sift(self)
        self.units = TableUnits(self)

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

    def spares(self, row: Row, index: int) -> bool:
        return bool(self.schema.spares and self.schema.spares(self, row, index))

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
        """The positions of the columns that are read or ignored."""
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
        if first and (
            headers_tables_margins.is_row_of_units(first[0], self.header)
            or headers_tables_margins.labels_numbers(first[0], self.rows[1:21])
        ):
            for index, cell in enumerate(self.rows.pop(0).cells[: len(self.labels)]):
                if self.labels[index] and cell != self.labels[index] and (unit := cell.strip("-–—[]() ")):
                    self.labels[index] += f" ({unit})"

    def _trim_footers(self) -> None:
        for _ in range(3):
            if len(self.rows) < 2 or not headers_tables_margins.is_footer(self.rows[-1], self.rows[:-1]):
                break
            if headers_tables_margins.has_data_of_its_own(self.rows[-1], self.rows[-2]):
                break
            self.left_out.append((footer := self.rows.pop(), "it sums up the others"))
            self.notes.append(f"{self.where(footer)}: this row sums up the others, and is not read.")

    def _column_marks(self, key: str) -> set[str]:
        if key not in self._marks:
            self._marks[key] = decimal_marks(row.cell(self.columns[key]) for row in self.rows)
        return self._marks[key]

    def _ambiguous(self, row: Row, key: str, text: str, signed: bool) -> float:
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


def column_letters(index: int) -> str:
    """A spreadsheet's name for a column: 0 is A, 26 is AA."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(row.cells[1:]) and not is_error(row.cells[0])
