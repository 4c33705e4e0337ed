"""Travel times as a matrix, either bare or labelled by id."""

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, listing, quote
from cmr_cli.io.files_files_reading import Line
from cmr_cli.io.notation import BLANK
from cmr_cli.io.tables.delimited import SPACES, Row, likeliest_separator, split_rows
from cmr_cli.io.tables.delimited_cells_names import matcher
from cmr_cli.io.tables.headers import SEARCHED_ROWS
from cmr_cli.io.tables.numbers import assumed_marks, check_sign, decimal_marks, is_ambiguous, parse_number
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import column_letters
from cmr_cli.io.tables.units import Stated, as_duration, is_clock, travel_units_in, units_in
from cmr_cli.io.travel_times_travel_gaps import add_sites, complete, note_strangers

_NOT_PLAIN = re.compile(r"[^0-9.eE+]")


class _Numbers:
    """Reads rows of travel times, quickly where they are plain."""

    def __init__(self, sample: Iterable[Sequence[str]], separator: str, source: str, notes: list[str]) -> None:
        cells = list(itertools.islice(itertools.chain.from_iterable(sample), 50_000))
        self.marks = decimal_marks(cells) or assumed_marks(cells, separator == ";")
        self.source, self.notes, self.explained = source, notes, False
        self.in_hours: list[Stated] = []  # The first cell that was written as h:mm, if any was.
        self.plain = False  # Some cell was a number above 0 without a unit.

    def read(self, line: int, cells: Sequence[str], first_column: int = 0) -> np.ndarray:
        """The cells' values; NaN for blanks."""
        if "," not in self.marks and not _NOT_PLAIN.search("".join(cells)):
            try:
                if (values := np.array(cells, float)).max(initial=0) <= limits.MAGNITUDE:
                    self.plain |= bool(values.any())
                    return values
            except ValueError:
                pass  # The slow way below names the faulty cell.
        return np.array([self._cell(line, column, cell) for column, cell in enumerate(cells, first_column)])

    def _cell(self, line: int, column: int, cell: str) -> float:
        if is_clock(cell) and (hours := as_duration(cell)):
            self.in_hours = self.in_hours or [Stated("hour", self._where(line, column))]
            return float(hours.number)
        try:
            value = np.nan if cell.casefold() in BLANK else check_sign(parse_number(cell, self.marks))
        except InputError as error:
            raise error.at(self._where(line, column)) from None
        self.plain |= value > 0
        if value >= 1000 and not self.explained and is_ambiguous(cell):
            self.explained = True
            self.notes.append(f"{self._where(line, column)}: {quote(cell)} is ambiguous, and was read as {value:g}.")
        return value

    def _where(self, line: int, column: int) -> str:
        return f"{self.source}, line {line}, value {column + 1} (cell {column_letters(column)}{line})"


def read_square(lines: Sequence[Line], ids: Sequence[str], where: str, source: str, notes: list[str]) -> np.ndarray:
    """The TRAVEL TIME section, whose rows and columns are the sites ``ids`` in order."""
    size = len(ids)
    limits.check_customers(size - 1, where, matrix=True)
    separator = likeliest_separator(lines)
    numbers = _Numbers((row.cells for row in split_rows(lines[:50], separator, source)), separator, source, notes)
    fix = f"It must be {size} by {size}: a row and a column for each depot and customer."
    if len(lines) != size:
        raise InputError(f"the travel matrix has {len(lines)} rows, but there are {size} sites", where, fix)
    matrix = np.full((size, size), np.nan)
    for index, row in enumerate(split_rows(lines, separator, source)):
        cells = row.cells if len(row.cells) == size else [cell for cell in row.cells if cell]
        if len(cells) != size:
            raise InputError(
                f"this row of the travel matrix has {len(cells)} values", f"{source}, line {row.line}", fix
            )
        matrix[index] = numbers.read(row.line, cells)
    return complete(matrix, ids, where, notes)


def from_labelled(
    rows: Iterable[Row], ids: Sequence[str], separator: str, source: str, notes: list[str], units: list[Stated]
) -> np.ndarray:
    position = {name: index for index, name in enumerate(ids)}
    match = matcher(ids)
    head = list(itertools.islice(rows, SEARCHED_ROWS))
    at = header_at(head, ids)
    if at is None or at + 1 == len(head):
        fix = "Put the sites' ids along the top and down the side, or use the columns from, to, time."
        raise InputError("no row lists the sites' ids", source, fix)
    header, body = head[at], head[at + 1 :]
    # The row labels are in this column.
    side = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in body)
    no_corner = separator == SPACES and len(header.cells) < len(body[0].cells)
    labels = list(map(match, header.cells if no_corner else header.cells[side + 1 :]))
    if not no_corner and match(corner := header.cells[side]) not in position and fold(corner) != "od":
        where = f"{source}, line {header.line}, {quote(corner)}"  # The D of "O/D" is for destination, not for days.
        units += units_in(corner, where) or travel_units_in(corner, where)
    units += units_above(head[:at], source)
    while labels and not labels[-1]:
        labels = labels[:-1]
    columns = {label: column for column, label in enumerate(labels)}
    if missing := [name for name in ids if name not in columns]:
        raise InputError(
            f"the matrix has no column for {listing(missing)}",
            f"{source}, line {header.line}",
            add_sites([quote(label) for label in labels if label not in position]),
        )
    if len(columns) < len(labels):
        raise InputError("an id heads two columns", f"{source}, line {header.line}", "Keep one of them.")
    order = np.array([columns[name] for name in ids])
    numbers = _Numbers((row.cells[side + 1 :] for row in body), separator, source, notes)
    matrix, seen, strays = np.full((len(ids), len(ids)), np.nan), set(), []
    for row in itertools.chain(body, rows):
        label, *cells = row.cells[side:] or [""]
        label, where = match(label), f"{source}, line {row.line}"
        if any(cells[len(labels) :]) or (separator and len(cells) < len(labels)):
            raise InputError(f"this row has {len(cells)} times, but the header has {len(labels)} ids", where)
        if label in seen:
            raise InputError(f"duplicate id {quote(label)}", where, "Give each site one row.")
        seen.add(label)
        if label not in position:
            strays.append(f"{quote(label)} on line {row.line}")
        else:
            padded = (cells + [""] * len(labels))[: order.max() + 1]
            matrix[position[label]] = numbers.read(row.line, padded, side + 1)[order]
    if numbers.in_hours and numbers.plain:
        raise InputError("this is written as h:mm, but other times are not", numbers.in_hours[0].where, "Use one form.")
    units += numbers.in_hours
    if missing := [name for name in ids if name not in seen]:
        raise InputError(f"the matrix has no row for {listing(missing)}", source, add_sites(strays))
    note_strangers([label for label in labels if label not in position], source, notes)
    return matrix


def units_above(rows: Sequence[Row], source: str) -> list[Stated]:
    """Find the units that the first cell of each of these title rows states."""
    labels = [(row.line, cell) for row in rows for cell in [*filter(None, row.cells)][:1]]
    return [unit for line, cell in labels for unit in travel_units_in(cell, f"{source}, line {line}, {quote(cell)}")]


def header_at(rows: Sequence[Row], ids: Sequence[str]) -> int | None:
    """Find the position of the first row that lists the most ids."""
    listed = ids_listed(rows, ids)
    return listed.index(max(listed)) if max(listed, default=0) > 1 else None


def ids_listed(rows: Sequence[Row], ids: Sequence[str]) -> list[int]:
    """Count the ids in each of the first rows, up to one that has them all."""
    known, match, counts = set(ids), matcher(ids), list[int]()
    for row in rows[:SEARCHED_ROWS]:
        if len(known) not in counts:
            counts.append(len(known.intersection(map(match, row.cells))))
    return counts
