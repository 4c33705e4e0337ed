"""A table whose columns are known, from text or a workbook. Every error names its cell."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from cmr_cli.errors import InputError, closest, listing, quote
from cmr_cli.tables import headers
from cmr_cli.tables.cells.numbers import assumed_marks, check_sign, decimal_marks, is_ambiguous, parse_number
from cmr_cli.tables.cells.units import check_agreement, money_in, units_in
from cmr_cli.tables.rows import SPACES, Row
from cmr_cli.tables.schema import UNIT, Schema, fold


class Table:
    def __init__(
        self, source: str, schema: Schema, header: Row, rows: Sequence[Row], separator: str, notes: list[str]
    ) -> None:
        """``separator`` is empty for a workbook. Notes for the user are added to ``notes``."""
        self.source, self.schema, self.header, self.separator, self.notes = source, schema, header, separator, notes
        self.columns = headers.assign(header, schema, source)
        self.rows = [row for row in rows if not _is_comment(row) and row.cells != header.cells]
        self._marks: dict[str, set[str]] = {}
        self._assumed: dict[str, frozenset[str]] = {}
        self._explained: set[str] = set()
        self._check_widths()
        timed = [key for key in self.columns if key in schema.times + schema.rates]
        self.units = [unit for key in timed for unit in units_in(self.text(header, key), self.where(header, key))]
        check_agreement(self.units)
        priced = [(self.text(header, key), self.where(header, key)) for key in schema.money]
        check_agreement([unit for name, where in priced for unit in money_in(name, where)])

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def where(self, row: Row, key: str | None = None) -> str:
        place = f"{self.source}, line {row.line}"
        if key is None or key not in self:
            return place
        index = self.columns[key]
        cell = "" if self.separator == SPACES else f" (cell {column_letters(index)}{row.line})"
        return f"{place}, column {self.header.cells[index]}{cell}"

    @contextmanager
    def at(self, row: Row, key: str | None = None) -> Iterator[None]:
        """Place any error raised inside at this row or cell."""
        try:
            yield
        except InputError as error:
            raise error.at(self.where(row, key)) from None

    def require(self, *keys: str) -> None:
        if missing := [key for key in keys if key not in self]:
            guesses = [f"Is {quote(name)} meant as {key}?" for name, key in self.unknown() if key in missing]
            fix = " ".join(guesses) or f"A full header is: {self.schema.example}"
            if not guesses and (unknown := [quote(name) for name, _ in self.unknown()]):
                fix = f"These names are not known: {listing(unknown)}. {fix}"
            cause = f"the header has no column for {listing(list(map(self.schema.plain, missing)))}"
            raise InputError(cause, self.where(self.header), fix)

    def text(self, row: Row, key: str) -> str:
        """The cell, or "" if it is blank or the table has no such column."""
        index = self.columns.get(key, len(row.cells))
        return row.cells[index] if index < len(row.cells) else ""

    def name(self, row: Row, key: str) -> str:
        """Read a cell that must not be blank."""
        if not (text := self.text(row, key)):
            raise InputError(f"the {key} is missing", self.where(row, key), "Fill it in, or remove the row.")
        return str(text)

    def number(self, row: Row, key: str, default: float | None = None, signed: bool = False) -> float:
        text = self.text(row, key)
        if not text and default is not None:
            return default
        try:
            value = self._ambiguous(row, key, text) if is_ambiguous(text) else parse_number(text)
            return value if signed else check_sign(value)
        except InputError as error:
            raise error.at(self.where(row, key)) from None

    def unknown(self) -> list[tuple[str, str | None]]:
        """List the headers that name no column, each with the absent column that it may be a misspelling of."""
        spoken_for = {*self.columns, *self.schema.unread}
        absent = {name: key for name, key in self.schema.names.items() if key not in spoken_for and len(name) > 2}
        used = set(self.columns.values())
        names = [cell for index, cell in enumerate(self.header.cells[:500]) if cell and index not in used]
        return [(name, absent.get(closest(fold(name), absent, 0.75) or "")) for name in names]

    def note_unused(self, *known: str) -> None:
        """Tell the user about columns that are not read: the unknown ones, and these ``known`` ones."""
        names = [quote(name) + self._why_unused(name, key) for name, key in self.unknown()]
        names += [quote(self.header.cells[self.columns[key]]) for key in known if key in self]
        if names:
            self.notes.append(f"{self.source}: these columns are not used: {listing(names, 20)}.")
        if any(UNIT.search(self.header.cells[index]) for index in self.columns.values()):
            self.notes.append(f"{self.source}: units in headers are not converted; all times must share one unit.")

    def _why_unused(self, name: str, meant: str | None) -> str:
        if key := self.schema.key_of(name):
            return f" (the {key} is read from {quote(self.text(self.header, key))})"
        return f" (a misspelt {meant}?)" if meant else ""

    @property
    def has_semicolons(self) -> bool:
        """Whether semicolons set the cells apart, as they do where the comma is the decimal mark."""
        return self.separator == ";" and len(self.header.cells) > 1

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the table's numbers prove to be in use."""
        return {mark for key in self.schema.numbers if key in self for mark in self._column_marks(key)}

    def _column_marks(self, key: str) -> set[str]:
        if key not in self._marks:
            self._marks[key] = decimal_marks(self.text(row, key) for row in self.rows)
        return self._marks[key]

    def _ambiguous(self, row: Row, key: str, text: str) -> float:
        own = self._column_marks(key)
        if key not in self._assumed:
            self._assumed[key] = assumed_marks((self.text(row, key) for row in self.rows), self.has_semicolons)
        value = parse_number(text, own or self.marks or self._assumed[key])
        guessed = abs(value) >= 1000 or ("," in text and not own)
        if guessed and key not in self._explained:
            self._explained.add(key)
            self.notes.append(
                f"{self.where(row, key)}: {quote(text)} is ambiguous, and was read as {value:g} "
                "because of the decimal mark in the table's other numbers."
            )
        return value

    def _check_widths(self) -> None:
        names = self.header.cells
        width = max(index for index, cell in enumerate(names) if cell) + 1
        short = []
        for row in self.rows:
            extra = any(row.cells[width:])
            if (extra and self.separator) or (self.separator == SPACES and len(row.cells) < width):
                fix = "Remove the extra value. Put quotes round one that holds the separator."
                raise InputError(
                    f"this row has {len(row.cells)} values, but the header names {width} columns",
                    self.where(row),
                    fix if extra else f"Give a value for each of: {listing(names, 12)}.",
                )
            if self.separator and len(row.cells) < width:
                short.append(str(row.line))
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
    return row.cells[0].startswith("#") and not any(row.cells[1:])
