"""Travel times: a bare square of numbers, a matrix labelled by id, or from/to/time rows."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, listing, quote
from cmr_cli.files.reading import Line, decode, lines_of, read_bytes
from cmr_cli.tables.cells.names import matcher
from cmr_cli.tables.cells.numbers import assumed_marks, check_sign, decimal_marks, is_ambiguous, parse_number
from cmr_cli.tables.cells.units import DISTANCE, Stated, travel_units_in, units_in
from cmr_cli.tables.finding import table_in_lines, table_in_sheets
from cmr_cli.tables.headers import SEARCHED_ROWS, recognised
from cmr_cli.tables.rows import SPACES, Row, likeliest_separator, split_rows
from cmr_cli.tables.schema import Schema, fold
from cmr_cli.tables.table import Table, column_letters
from cmr_cli.tables.workbooks import is_workbook, read_workbook

TRIPS = Schema(
    numbers={
        "time": "travel time,drive time,driving time,duration,travel,minutes,mins,min,hours,days",
        "distance": "km,miles",
    },
    texts={"from": "origin,from id,source", "to": "destination,to id,target"},
    example="from,to,time",
    weak=("minutes", "mins", "min", "hours", "days"),
    times=("time",),
)
_NOT_PLAIN = re.compile(r"[^0-9.eE+]")


class _Numbers:
    """Reads rows of travel times, quickly where they are plain."""

    def __init__(self, sample: Iterable[Sequence[str]], separator: str, source: str, notes: list[str]) -> None:
        cells = list(itertools.islice(itertools.chain.from_iterable(sample), 50_000))
        self.marks = decimal_marks(cells) or assumed_marks(cells, separator == ";")
        self.source, self.notes, self.explained = source, notes, False

    def read(self, line: int, cells: Sequence[str], first_column: int = 0) -> np.ndarray:
        """The cells' values; NaN for blanks."""
        if "," not in self.marks and not _NOT_PLAIN.search("".join(cells)):
            try:
                if (values := np.array(cells, float)).max(initial=0) <= limits.MAGNITUDE:
                    return values
            except ValueError:
                pass  # The slow way below names the faulty cell.
        return np.array([self._cell(line, column, cell) for column, cell in enumerate(cells, first_column)])

    def _cell(self, line: int, column: int, cell: str) -> float:
        try:
            value = np.nan if cell in ("", "-") else check_sign(parse_number(cell, self.marks))
        except InputError as error:
            raise error.at(self._where(line, column)) from None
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
    return _complete(matrix, ids, where, notes)


def read_travel(path: Path, ids: Sequence[str], notes: list[str], units: list[Stated]) -> np.ndarray:
    """The matrix for the sites ``ids``, from a file that labels its values by id.

    The units that it states are added to ``units``. They may be ``DISTANCE``.
    """
    source = str(path)
    limits.check_customers(len(ids) - 1, source, matrix=True)
    data = read_bytes(path)
    rows: Iterable[Row]
    if is_workbook(data):
        sheets = {title: rows for title, rows in read_workbook(data, source).items() if rows}
        title = _travel_sheet(sheets, ids)
        rows, separator = sheets.get(title, []), ""
        if title and len(sheets) > 1:
            notes.append(f"{source}: travel is read from sheet {quote(title)} alone.")
        units += travel_units_in(title, f"{source}, sheet {title}")
        table = table_in_sheets({title: sheets[title]}, TRIPS, source, notes) if _lists_trips(rows) else None
    else:
        lines = lines_of(decode(data, source, notes))
        separator = likeliest_separator(lines[-50:])
        rows = split_rows(lines, separator, source)
        listed = _lists_trips(split_rows(lines[:SEARCHED_ROWS], separator, source))
        table = table_in_lines(lines, TRIPS, source, notes) if listed else None
    if table:
        units += _units_above(
            [row for row in itertools.islice(rows, SEARCHED_ROWS) if row.line < table.header.line], source
        )
        matrix = _from_trips(table, ids, units)
    else:
        matrix = _from_labelled(iter(rows), ids, separator, source, notes, units)
    if len(ids) > 2 and np.count_nonzero((matrix > 0) & (matrix.T == 0)) == len(ids) * (len(ids) - 1) // 2:
        fix = "Leave those cells blank: a trip given one way stands for both."
        raise InputError("half of the matrix is zeros, which would make those trips instant", source, fix)
    return _complete(matrix, ids, source, notes)


def _travel_sheet(sheets: dict[str, list[Row]], ids: Sequence[str]) -> str:
    """Choose the first sheet of trips, preferring times to distances. Return "" if there is none."""
    far = {}
    for title, rows in sheets.items():
        if (at := 0 if _lists_trips(rows) else _header_at(rows, ids)) is not None:
            stated = travel_units_in(title, "") + _units_above(rows[: at + 1], "")
            far[title] = {each.unit for each in stated} == {DISTANCE}
    return min(far, key=far.__getitem__, default="")


def _units_above(rows: Sequence[Row], source: str) -> list[Stated]:
    """Find the units that the first cell of each of these title rows states."""
    labels = [(row.line, cell) for row in rows for cell in [*filter(None, row.cells)][:1]]
    return [unit for line, cell in labels for unit in travel_units_in(cell, f"{source}, line {line}, {quote(cell)}")]


def _lists_trips(rows: Iterable[Row]) -> bool:
    return any(recognised(row, TRIPS) > 1 for row in itertools.islice(rows, SEARCHED_ROWS))


def _header_at(rows: Sequence[Row], ids: Sequence[str]) -> int | None:
    """The position of the first row that lists ids."""
    known, match = set(ids), matcher(ids)
    listed = (len(known.intersection(map(match, row.cells))) for row in rows[:SEARCHED_ROWS])
    return next((index for index, count in enumerate(listed) if count > 1), None)


def _from_trips(table: Table, ids: Sequence[str], units: list[Stated]) -> np.ndarray:
    key = "distance" if "distance" in table and "time" not in table else "time"
    table.require("from", "to", key)
    table.note_unused(*["distance"] * (key == "time"))
    units += table.units or travel_units_in(table.text(table.header, key), table.where(table.header, key))
    position = {name: index for index, name in enumerate(ids)}
    match = matcher(ids)
    matrix, strangers = np.full((len(ids), len(ids)), np.nan), {}
    for row in table.rows:
        origin, destination = match(table.name(row, "from")), match(table.name(row, "to"))
        time = table.number(row, key)
        if origin not in position or destination not in position:
            strangers.update({name: True for name in (origin, destination) if name not in position})
            continue
        earlier = matrix[position[origin], position[destination]]
        if earlier == earlier and earlier != time:
            cause = f"the trip from {quote(origin)} to {quote(destination)} was already given as {earlier:g}"
            raise InputError(cause, table.where(row), "Keep one of the two rows.")
        matrix[position[origin], position[destination]] = time
    if strangers:  # A misspelt id is then the likely cause of any gap.
        gaps = np.isnan(matrix) & np.isnan(matrix.T) & ~np.eye(len(ids), dtype=bool)
        _refuse_gaps(gaps, ids, table.source, _add_sites(list(map(quote, strangers))))
    _note_strangers(list(strangers), table.source, table.notes)
    return matrix


def _from_labelled(
    rows: Iterable[Row], ids: Sequence[str], separator: str, source: str, notes: list[str], units: list[Stated]
) -> np.ndarray:
    position = {name: index for index, name in enumerate(ids)}
    match = matcher(ids)
    head = list(itertools.islice(rows, SEARCHED_ROWS))
    at = _header_at(head, ids)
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
    units += _units_above(head[:at], source)
    while labels and not labels[-1]:
        labels = labels[:-1]
    columns = {label: column for column, label in enumerate(labels)}
    if missing := [name for name in ids if name not in columns]:
        raise InputError(
            f"the matrix has no column for {listing(missing)}",
            f"{source}, line {header.line}",
            _add_sites([quote(label) for label in labels if label not in position]),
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
    if missing := [name for name in ids if name not in seen]:
        raise InputError(f"the matrix has no row for {listing(missing)}", source, _add_sites(strays))
    _note_strangers([label for label in labels if label not in position], source, notes)
    return matrix


def _add_sites(strays: list[str]) -> str:
    return "Add every site." + (f" These ids are not among the sites: {listing(strays, 4)}." if strays else "")


def _note_strangers(names: list[str], source: str, notes: list[str]) -> None:
    if names:
        notes.append(f"{source}: these ids are not among the sites, and are not used: {listing(names)}.")


def _refuse_gaps(gaps: np.ndarray, ids: Sequence[str], where: str, fix: str) -> None:
    for origin, destination in np.argwhere(gaps)[:1]:
        cause = f"there is no travel time between {quote(ids[origin])} and {quote(ids[destination])}"
        raise InputError(cause, where, fix)


def _complete(matrix: np.ndarray, ids: Sequence[str], where: str, notes: list[str]) -> np.ndarray:
    """Zero the diagonal, and let a time given one way only stand for both."""
    if (matrix.diagonal() > 0).any():
        notes.append(f"{where}: the time from a site to itself is taken as 0, whatever the matrix says.")
    np.fill_diagonal(matrix, 0.0)
    if (blank := np.isnan(matrix)).any():
        _refuse_gaps(blank & blank.T, ids, where, "Give one for every pair of sites.")
        notes.append(f"{where}: {blank.sum():,} trips are given one way only; the way back is taken to be as long.")
        matrix[blank] = matrix.T[blank]
    return matrix
