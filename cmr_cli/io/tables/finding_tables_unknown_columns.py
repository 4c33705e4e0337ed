"""Deal with the columns that a schema does not know: read one after all, or stop at one that could matter."""

from cmr_cli.errors import quote, typed
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import table_name
from cmr_cli.io.tables.context_tables_doubts import ColumnDoubt
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table, column_letters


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
    """Stop at a column that could change the answer. It may be one of the ``keys``."""
    name = _name(table, column)
    ignore = _qualified(table, name, name)
    if keys:
        fix += f" To use it, add {' or '.join(naming(table, key, column) for key in keys)}."
    cause = f"the column {quote(name)} {looks_like}, which would change the answer"
    fix = f"{fix} To go on without it, add --ignore {typed(ignore)}.".lstrip()
    table.doubt(ColumnDoubt(cause, table.place(table.header, column.index), fix, ignore))
    table.roles[column.index] = "in doubt"


def naming(table: Table, key: str, column: Column, mark: str = "") -> str:
    """Write the flag that says what a column is."""
    name = _name(table, column)
    return "--column " + typed(_qualified(table, name, "=".join(filter(None, (key, name, mark)))))


def _qualified(table: Table, header: str, text: str) -> str:
    """Put the table's name before a flag's text, if another table has the same header."""
    others = (other for other in table.reading.tables if other.source != table.source)
    is_shared = any(fold(header) in map(fold, other.header.cells[:500]) for other in others)
    return f"{table_name(table.source)}:{text}" if is_shared else text


def _name(table: Table, column: Column) -> str:
    return table.header.cell(column.index) or column.header
