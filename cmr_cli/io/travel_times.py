"""Read a file of travel times or distances, in whichever layout it has."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, listing, placed
from cmr_cli.in_memory import Source
from cmr_cli.io.files_files_reading import decode, lines_of, read_bytes
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import Row, likeliest_separator, split_rows
from cmr_cli.io.tables.finding import table_in_lines, table_on_sheet
from cmr_cli.io.tables.headers import SEARCHED_ROWS
from cmr_cli.io.tables.units import DISTANCE, Stated, check_agreement, length_unit, time_unit, travel_units_in
from cmr_cli.io.tables.workbooks import Labelled, Sheet, is_workbook, read_workbook
from cmr_cli.io.travel_times_travel_gaps import check_zeros, complete
from cmr_cli.io.travel_times_travel_matrices import from_labelled, header_at, ids_listed, units_above
from cmr_cli.io.travel_times_travel_routers import Whereabouts, is_json, seconds_in
from cmr_cli.io.travel_times_travel_trips import TRIPS, from_trips, lists_trips, refuse_unnamed_trips
from cmr_cli.time_units import UNIT_SECONDS


class Travel(NamedTuple):
    matrix: np.ndarray
    lengths: Stated | None  # If this is given, the matrix holds distances in that unit, and not times.


def read_travel(
    path: Source, ids: Sequence[str], depots: int, reading: Reading, sites: Whereabouts | None = None
) -> Travel:
    """Read the matrix of the sites ``ids``, whose first are the depots. Times are converted to the working unit."""
    source, notes, units = str(path), reading.notes, list[Stated]()
    limits.check_customers(len(ids) - 1, source, matrix=True)
    data = read_bytes(path)
    rows: Iterable[Row]
    if is_workbook(data):
        sheet = _travel_sheet(read_workbook(data, source), ids, source, reading)
        rows, head, separator = sheet.rows, sheet.head, ""
        units += travel_units_in(sheet.title, f"{source}, sheet {sheet.title}")
        table = table_on_sheet(sheet, TRIPS, source, reading) if lists_trips(head, reading) else None
        units += [] if table and "time" in table else _shown_units(head, source)
    elif is_json(text := decode(data, source, notes)):
        if sites is None:
            raise InputError("a router's JSON cannot be read here", source, "Give a table with the ids.")
        matrix = seconds_in(text, ids, sites, source, notes)
        return _in_working_unit(matrix, [Stated("second", source)], ids, depots, source, reading)
    else:
        lines = lines_of(text)
        separator = likeliest_separator(lines[-50:])
        rows, head = split_rows(lines, separator, source), list(split_rows(lines[:SEARCHED_ROWS], separator, source))
        table = table_in_lines(lines, TRIPS, source, reading) if lists_trips(head, reading) else None
    if table:
        units += units_above([row for row in head if row.line < table.header.line], source)
        matrix = from_trips(table, ids, units)
    else:
        refuse_unnamed_trips(head, ids, source)
        matrix = from_labelled(iter(rows), ids, separator, source, notes, units)
    return _in_working_unit(matrix, units, ids, depots, source, reading)


def _in_working_unit(
    matrix: np.ndarray, units: list[Stated], ids: Sequence[str], depots: int, source: str, reading: Reading
) -> Travel:
    check_zeros(matrix, ids, depots, source, reading)
    matrix = complete(matrix, ids, source, reading.notes)
    timed = [each for each in units if each.unit in UNIT_SECONDS]
    if units and not timed:
        return Travel(matrix, next((each for each in units if each.unit != DISTANCE), units[0]))
    check_agreement(timed, "Say which it is in one place only.")
    reading.unit.settle(timed)
    with placed(source):
        return Travel(matrix * reading.unit.time(1.0, timed[0].unit if timed else None), None)


def _shown_units(rows: Sequence[Row], source: str) -> list[Stated]:
    """Find the units that a workbook shows beside its numbers."""
    labels = {cell.label: row.line for row in rows for cell in row.cells if isinstance(cell, Labelled)}
    found = {time_unit(label) or length_unit(label): f"{source}, line {line}" for label, line in labels.items()}
    return [Stated(unit, where) for unit, where in found.items() if unit]


def _travel_sheet(sheets: list[Sheet], ids: Sequence[str], source: str, reading: Reading) -> Sheet:
    """Choose the first sheet of trips, preferring visible sheets to hidden ones and times to distances."""
    ranks = {}
    for position, sheet in enumerate(sheets):
        trips = lists_trips(sheet.head, reading)
        if (at := 0 if trips else header_at(sheet.head, ids)) is not None:
            stated = travel_units_in(sheet.title, "") + units_above(sheet.head[: at + 1], "")
            partial = not trips and max(ids_listed(sheet.head, ids)) < len(ids)
            far = bool(stated) and not any(each.unit in UNIT_SECONDS for each in stated)
            ranks[position] = partial, sheet.hidden, far
    if not sheets:
        raise InputError("the workbook is empty", source)
    chosen = sheets[min(ranks, key=ranks.__getitem__, default=0)]
    if len(sheets) > 1:
        others = listing([str(sheet) for sheet in sheets if sheet is not chosen])
        reading.notes.append(f"{source}: travel is read from sheet {chosen}, and not from {others}.")
    return chosen
