"""Find the table that a schema describes, in a text file or among the sheets of a workbook."""

from collections.abc import Sequence
from pathlib import Path

from cmr_cli.errors import InputError, listing, quote
from cmr_cli.files.reading import Line, decode, lines_of, read_bytes
from cmr_cli.tables import headers
from cmr_cli.tables.rows import SEPARATORS, SPACES, Row, split_rows
from cmr_cli.tables.schema import Schema
from cmr_cli.tables.table import Table
from cmr_cli.tables.workbooks import is_workbook, read_workbook


def table_in_lines(
    lines: Sequence[Line], schema: Schema, source: str, notes: list[str], titled: bool = True
) -> Table | None:
    """Try each separator, and read the table under the best header that any gives.

    Unless the table may be ``titled``, the header must be the first line.
    """
    best: tuple[tuple[int, int], str, Row] | None = None
    for separator in SEPARATORS:
        # Lines are split one at a time, so that a quote in a title cannot run into the header.
        rows = [
            row
            for line in lines[: headers.SEARCHED_ROWS]
            for row in split_rows([Line(line.number, line.text[:20_000])], separator, source)
        ]
        if found := headers.locate(rows if titled else rows[:1], schema, separator == SPACES):
            position, header = found
            aligned = sum(_fits(row, header) for row in rows[position + 1 :])
            merit = (headers.recognised(header, schema), aligned)
            if separator == SPACES and best and best[0][0] > 1 and aligned <= best[0][1]:
                continue  # Known words inside unknown headers are no reason to prefer spaces.
            if best is None or merit > best[0]:
                best = merit, separator, header
    if best is None:
        return None
    _, separator, header = best
    body = [line for line in lines if line.number > header.line]
    return Table(source, schema, header, list(split_rows(body, separator, source)), separator, notes)


def table_in_sheets(
    sheets: dict[str, list[Row]], schema: Schema, source: str, notes: list[str], alone: bool = False
) -> Table | None:
    """Read the table on the sheet whose header names the most columns. Of equals, the first wins.

    A note names the sheets that would have done as well. If the table should be ``alone``, it names every other
    sheet.
    """
    found = {title: place for title, rows in sheets.items() if (place := headers.locate(rows, schema))}
    if not found:
        return None
    merit = {title: headers.recognised(header, schema) for title, (_, header) in found.items()}
    title = max(merit, key=merit.__getitem__)
    others = [other for other, rows in sheets.items() if rows and other != title]
    if rivals := [quote(other) for other in others if alone or merit.get(other) == merit[title]]:
        notes.append(f"{source}: sheet {quote(title)} is read, and not {listing(rivals)}.")
    position, header = found[title]
    rows = [row for row in sheets[title][position + 1 :] if any(row.cells)]
    return Table(f"{source}, sheet {title}", schema, header, rows, "", notes)


def read_table(path: Path, schema: Schema, notes: list[str]) -> Table:
    data, source = read_bytes(path), str(path)
    if is_workbook(data):
        return found_table(table_in_sheets(read_workbook(data, source), schema, source, notes, True), schema, source)
    return found_table(table_in_lines(lines_of(decode(data, source, notes)), schema, source, notes), schema, source)


def found_table(table: Table | None, schema: Schema, where: str) -> Table:
    if table is None:
        raise InputError("no header row was found", where, f"Begin the table with one like: {schema.example}")
    return table


def _fits(row: Row, header: Row) -> bool:
    same_width = len(row.cells) == len(header.cells)
    return same_width and all(name or not cell for name, cell in zip(header.cells, row.cells, strict=True))
