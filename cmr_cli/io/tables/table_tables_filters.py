"""``--where``: keep only the rows that have certain values in a column."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from cmr_cli.errors import InputError, closest, listing, quote, typed
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import same_header, table_name, without_table
from cmr_cli.io.tables.delimited_cells_names import loose

if TYPE_CHECKING:
    from cmr_cli.io.tables.table import Table


class Filter(NamedTuple):
    header: str  # It may begin with a table's name and a colon.
    keeps: bool  # Whether the values are those to keep, or those to leave out.
    values: str


def parse_filter(text: str) -> Filter:
    if not (parts := re.fullmatch(r"([^=]*?[^=!\s])\s*(!?=)=?(.*)", text, re.DOTALL)):
        raise InputError(f"{quote(text)} is not a condition", fix="Write HEADER=VALUE or HEADER!=VALUE.")
    return Filter(parts[1], parts[2] == "=", parts[3].strip())


def where_flag(table: "Table", column: Column, values: Iterable[str], keeps: bool = True) -> str:
    """Write the flag that keeps, or leaves out, these values in this table alone."""
    header = table.header.cell(column.index) or column.header
    return "--where " + typed(f"{table_name(table.source)}:{header}{'=' if keeps else '!='}{','.join(values)}")


def apply_filters(table: "Table") -> None:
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
        table.leave_out([row for row in rows if not table.spares(row, index)], f"of --where {typed(text)}")


def _values(table: "Table", column: Column, wanted: Filter, is_its_own: bool) -> set[str]:
    """Split the values, and refuse one that seems misspelt or meant for another table."""
    present = {loose(cell): cell for cell in column.cells}
    given = [wanted.values] if loose(wanted.values) in present else [part.strip() for part in wanted.values.split(",")]
    absent = [value for value in given if loose(value) not in present]
    unnamed = [cell for key, cell in present.items() if key not in map(loose, given)]
    where = table.place(table.header, column.index)
    for value in absent:
        if not re.search(r"\d", value) and (meant := closest(value, unnamed[:1000], 0.85)):
            raise InputError(f"no cell is {quote(value)}, which --where names", where, f"Did you mean {quote(meant)}?")
    if wanted.keeps and absent == given and column.cells and not is_its_own:
        fix = f"Its values are {listing(list(map(quote, unnamed)))}. For another table, write FILE:{column.header}=..."
        raise InputError(f"no cell is {quote(wanted.values)}, so --where would leave no rows", where, fix)
    if any(absent):
        table.notes.append(f"{where}: --where names {listing(list(map(quote, absent)))}, which no row has.")
    return set(map(loose, given))
