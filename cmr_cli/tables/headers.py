"""Find a table's header among its first rows, and which column is which."""

from collections.abc import Sequence

from cmr_cli.errors import InputError, quote
from cmr_cli.tables.rows import Row
from cmr_cli.tables.schema import Schema, fold

SEARCHED_ROWS = 40  # Titles and notes may come before the header.
_LONGEST_NAME = 4  # A column's name has at most so many words.


def merge_words(row: Row, schema: Schema) -> Row:
    """In a header set apart by spaces, join the words of known names: ``CUST NO.``, ``READY TIME``."""
    words, names, index = row.cells[:500], [], 0
    while index < len(words):
        sizes = range(min(_LONGEST_NAME, len(words) - index), 1, -1)
        size = next((n for n in sizes if fold(" ".join(words[index : index + n])) in schema.names), 1)
        names.append(" ".join(words[index : index + size]))
        index += size
    return Row(row.line, names)


def recognised(row: Row, schema: Schema) -> int:
    """How many different columns a row names."""
    return len({schema.key_of(cell) for cell in row.cells[:500] if cell} - {None})


def locate(rows: Sequence[Row], schema: Schema, spaced: bool = False) -> tuple[int, Row] | None:
    """Find the row that names the most columns. Return its position, and the row as a header."""
    candidates = [merge_words(row, schema) if spaced else row for row in rows[:SEARCHED_ROWS]]
    counts = [recognised(row, schema) for row in candidates]
    if not any(counts):
        return None
    # If no row names more than one column, the earlier ones may be titles, so the last is taken.
    best = counts.index(max(counts)) if max(counts) > 1 else len(counts) - 1 - counts[::-1].index(1)
    return best, candidates[best]


def assign(header: Row, schema: Schema, source: str) -> dict[str, int]:
    """Find each known column's position."""
    claims: dict[str, list[int]] = {}
    for index, cell in enumerate(header.cells):
        if key := schema.key_of(cell):
            claims.setdefault(key, []).append(index)
    columns = {}
    for key, indices in claims.items():
        strong = [index for index in indices if fold(header.cells[index]) not in schema.weak]
        rivals = strong or sorted(indices, key=lambda index: fold(header.cells[index]) == schema.weakest)
        if len(rivals) > 1 and (strong or key in schema.numbers):
            first, second = (quote(header.cells[index]) for index in rivals[:2])
            where = f"{source}, line {header.line}"
            raise InputError(f"the columns {first} and {second} both give {key}", where, "Remove or rename one.")
        columns[key] = rivals[0]
    return columns
