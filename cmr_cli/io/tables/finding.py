"""Find the table that a schema describes, in a text file or among the sheets of a workbook.

The last part lists a table's unknown columns, and has the actions of column inference: reading such a column, or
raising a doubt about it.
"""

import itertools
from collections.abc import Iterator, Sequence

from cmr_cli.errors import InputError, listing, quote, typed
from cmr_cli.in_memory import Source
from cmr_cli.io.files import Line, decode, lines_of, read_bytes
from cmr_cli.io.tables import headers
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import ColumnDoubt, Reading, table_name
from cmr_cli.io.tables.delimited import SEPARATORS, SPACES, Row, split_rows
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table import Table, column_letters, opened_tables
from cmr_cli.io.tables.workbooks import Sheet, is_workbook, read_workbook


def table_in_lines(
    lines: Sequence[Line], schema: Schema, source: str, reading: Reading, titled: bool = True
) -> Table | None:
    """Try each separator, and read the table under the best header that any gives.

    Unless the table may be ``titled``, the header must be the first line.
    """
    best: tuple[tuple[int, int], str, Row] | None = None
    for separator in SEPARATORS:
        rows = _head(lines, separator, source)
        if found := headers.locate(rows if titled else rows[:1], schema, reading, separator == SPACES):
            position, header = found
            aligned = sum(_fits(row, header) for row in rows[position + 1 :])
            score = (headers.recognised(header, schema, reading), aligned)
            if separator == SPACES and best and len(best[2].cells) > 1 and aligned <= best[0][1]:
                continue  # Known words inside unknown headers are no reason to prefer spaces.
            if best is None or score > best[0]:
                best = score, separator, header
    if best is None:
        return None
    _, separator, header = best
    body = split_rows([line for line in lines if line.number >= header.line], separator, source)
    return Table(source, schema, header, _limited(itertools.islice(body, 1, None), schema, source), separator, reading)


def table_in_sheets(
    sheets: Sequence[Sheet], schema: Schema, source: str, reading: Reading, alone: bool = False
) -> Table | None:
    """Read the table on the visible sheet whose header names the most columns. Of equals, the first wins.

    A note names the sheets that would have done as well. If the table should be ``alone``, it names every other sheet.
    """
    sheets = [sheet for sheet in sheets if not reading.ignores(sheet.title, source)]
    headed = {sheet.title: place[1] for sheet in sheets if (place := headers.locate(sheet.head, schema, reading))}
    scores = {title: headers.recognised(header, schema, reading) for title, header in headed.items()}
    chosen = max(
        (sheet for sheet in sheets if not sheet.hidden),
        key=lambda each: scores.get(each.title, 0),
        default=None,
    )
    hidden = [sheet for sheet in sheets if sheet.hidden and sheet.title in headed]
    if chosen is None or chosen.title not in headed:
        if hidden:
            raise InputError(
                f"only the sheet {hidden[0]} has this table", source, "Unhide it, if it is the one to read."
            )
        return None
    others = [sheet for sheet in sheets if sheet is not chosen]
    if rivals := [str(sheet) for sheet in others if alone or scores.get(sheet.title) == scores[chosen.title]]:
        reading.notes.append(f"{source}: sheet {chosen} is read, and not {listing(rivals)}.")
    return table_on_sheet(chosen, schema, source, reading)


def table_on_sheet(sheet: Sheet, schema: Schema, source: str, reading: Reading) -> Table:
    if sheet.title:
        source += f", sheet {sheet.title}"
    if not (found := headers.locate(sheet.head, schema, reading)):
        return found_table(None, schema, source)
    if schema.check_size:
        schema.check_size(sheet.size - found[0] - 1, source)
    return Table(source, schema, found[1], sheet.rows[found[0] + 1 :], "", reading)


def sheet_called(sheets: Sequence[Sheet], titles: Sequence[str]) -> Sheet | None:
    """Find the sheet that has one of these titles, which must be folded. A visible one is preferred."""
    return min((sheet for sheet in sheets if fold(sheet.title) in titles), key=lambda each: each.hidden, default=None)


def read_table(path: Source, schema: Schema, reading: Reading, titles: Sequence[str] = ()) -> Table:
    """Read a file that holds one table. In a workbook, a sheet with one of the ``titles`` is preferred."""
    data, source = read_bytes(path), str(path)
    if not is_workbook(data):
        lines = lines_of(decode(data, source, reading.notes))
        return found_table(table_in_lines(lines, schema, source, reading), schema, source)
    sheets = read_workbook(data, source)
    if (sheet := sheet_called(sheets, titles)) and not sheet.hidden:
        return table_on_sheet(sheet, schema, source, reading)
    return found_table(table_in_sheets(sheets, schema, source, reading, True), schema, source)


def names_in(path: Source, schema: Schema, reading: Reading) -> set[str]:
    """Find which of a schema's columns the file's best header names, without reading the rows below it."""
    data, source = read_bytes(path), str(path)
    if is_workbook(data):
        heads = [(sheet.head, False) for sheet in read_workbook(data, source)]
    else:
        lines = lines_of(decode(data, source, []))
        heads = [(_head(lines, separator, source), separator == SPACES) for separator in SEPARATORS]
    found = [place[1] for head, spaced in heads if (place := headers.locate(head, schema, reading, spaced))]
    return max((headers.keys_in(header, schema, reading) for header in found), key=len, default=set())


def _head(lines: Sequence[Line], separator: str, source: str) -> list[Row]:
    """Split the first lines one row at a time, so that a stray quote in a title cannot run into the header."""
    rest, rows = [Line(line.number, line.text[:20_000]) for line in lines[: headers.SEARCHED_ROWS]], list[Row]()
    while rest:
        quotes = itertools.accumulate(line.text.count('"') for line in rest)
        size = next((count for count, total in enumerate(quotes, 1) if total % 2 == 0), 1)  # A cell may span lines.
        try:
            rows += list(split_rows(rest[:size], separator, source))
        except InputError:
            rows, size = [*rows, *split_rows(rest[:1], separator, source)], 1
        rest = rest[size:]
    return rows


def found_table(table: Table | None, schema: Schema, where: str) -> Table:
    if table is None:
        name = schema.example.partition(",")[0]
        fix = f"Begin the table with one like {schema.example}, or name its columns as in --column {name}=HEADER."
        raise InputError("no header row was found", where, fix)
    return table


def _limited(rows: Iterator[Row], schema: Schema, source: str) -> list[Row]:
    """Collect the rows, but stop as soon as there are too many."""
    collected: list[Row] = []
    while batch := list(itertools.islice(rows, 5000)):
        collected += batch
        if schema.check_size:
            schema.check_size(len(collected), source)
    return collected


def _fits(row: Row, header: Row) -> bool:
    same_width = len(row.cells) == len(header.cells)
    return same_width and all(name or not cell for name, cell in zip(header.cells, row.cells, strict=True))


# Unknown columns.


def unknown_columns(table: Table) -> list[Column]:
    """List the columns that hold something but are neither read nor ignored.

    One without a header goes by its letter.
    """
    spoken_for = table.spoken_for
    found = []
    for index in range(min(table.width, 500)):
        if index not in spoken_for and (column := table.column(index)).filled:
            if column.header:
                found.append(column)
            elif not table.reading.ignores(column_letters(index), table.source):
                found.append(Column(index, column_letters(index), column.cells))
    return found


def adopt(table: Table, key: str, column: Column) -> None:
    """Read a column that was recognised by its cells."""
    release(table, column)
    table.columns[key] = column.index


def release(table: Table, column: Column) -> None:
    """Stop reading a column as what its header suggested."""
    table.columns = {key: index for key, index in table.columns.items() if index != column.index}


def refuse(table: Table, column: Column, looks_like: str, *keys: str, fix: str = "") -> None:
    """Raise a doubt about a column that could change the answer. The message offers the ``keys`` for --column."""
    name = _name(table, column)
    ignore = _qualified(table, name, name)
    if keys:
        fix += f" To use it, add {' or '.join(column_flag(table, key, column) for key in keys)}."
    cause = f"the column {quote(name)} {looks_like}, which would change the answer"
    fix = f"{fix} To go on without it, add --ignore {typed(ignore)}.".lstrip()
    table.doubt(ColumnDoubt(cause, table.place(table.header, column.index), fix, ignore))
    table.roles[column.index] = "in doubt"


def column_flag(table: Table, key: str, column: Column, mark: str = "") -> str:
    """Write the --column flag that reads a column as ``key``."""
    name = _name(table, column)
    return "--column " + typed(_qualified(table, name, "=".join(filter(None, (key, name, mark)))))


def _qualified(table: Table, header: str, text: str) -> str:
    """Put the table's name before a flag's text, if another table has the same header."""
    others = (other for other in opened_tables(table.reading) if other.source != table.source)
    is_shared = any(fold(header) in map(fold, other.header.cells[:500]) for other in others)
    return f"{table_name(table.source)}:{text}" if is_shared else text


def _name(table: Table, column: Column) -> str:
    return table.header.cell(column.index) or column.header
