"""Find a table's header among its first rows, and map its cells to a schema's columns.

Also recognise the rows that are not data: units under the header, and totals at the foot.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cmr_cli.errors import InputError, quote, typed
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import Reading, same_header, without_table
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.numbers import is_number, parse_number
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.units import length_unit, time_unit

_OTHER_UNITS = re.compile(
    r"k?(€|\$|£|eur|usd|gbp|chf)|euros?|°[nsew]?|deg(rees?)?|%|pcs|cycles|kg|kw|bar|h+:mm(:ss)?|units?"
)
_TOTALS = re.compile(
    r"(grand|sub)?(totals?|totale|totaal|totales)|sum|summe|suma|somme|soma|gesamt(summe)?|итого|合计|合計"
)
_AVERAGES = re.compile("average|avg|mean|median|mittelwert|moyenne|promedio")

SEARCHED_ROWS = 40  # Titles and notes may come before the header.
_ASSET = re.compile("asset|machine|equipment")
_LONGEST_NAME = 4  # A column's name has at most this many words.


# Rows of units and of totals.


def is_row_of_units(row: Row, header: Row) -> bool:
    """Whether a row has no numbers, and mostly units such as ``h``, ``[km]`` or ``€/day``.

    A header cell that is merged over both rows repeats here, and counts as blank.
    """
    cells = [cell for index, cell in enumerate(row.cells) if cell.strip("-–—[]() ") and cell != header.cell(index)]
    units = sum(map(_is_unit, cells))
    return 2 * units >= len(cells) > 0 and not any(is_number(cell) and cell != "1" for cell in cells)


def may_be_unknown_units(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has only dashes, or short words over several columns of numbers, as unknown units would."""
    sample = below[:20]
    numeric = [
        index
        for index in range(len(row.cells[:500]))
        if sum(is_number(each.cell(index)) for each in sample) > len(sample) / 2
    ]
    words = [
        cell
        for index in numeric
        if (cell := row.cells[index]).strip("-–—") and fold(cell) not in ("na", "nan", "null", "none")
    ]
    others = [cell for index, cell in enumerate(row.cells) if index not in numeric and cell.strip("-–—")]
    return (
        len(words) != 1
        and bool(numeric)
        and not others
        and all(len(cell) < 12 and not re.search(r"\d|#", cell) for cell in words)
    )


def is_footer(row: Row, above: Sequence[Row]) -> bool:
    """Whether a last row sums up those above it, by its label or by its numbers."""
    sample = above[-20:]
    filled = [
        index
        for index in range(len(row.cells) + 30)
        if sum(bool(each.cell(index)) for each in sample) > len(sample) / 2
    ]
    gaps = any(not row.cell(index) for index in filled)
    label = next((cell for cell in row.cells if cell and not is_number(cell)), "")
    word = fold(re.sub(r"[\d:]", "", label))
    sums = sum(_adds_up(row, above, index) for index, cell in enumerate(row.cells[:100]) if is_number(cell))
    if _TOTALS.fullmatch(word) or _AVERAGES.fullmatch(word):  # A site may be called Total, but then its row is whole.
        alone = all(is_number(cell) or cell in ("", label) for cell in row.cells)
        in_numbers = alone and all(is_number(each.cell(row.cells.index(label))) for each in sample)
        return bool(sums or gaps or in_numbers)
    if label:
        return sums >= 2 and gaps
    return bool(sums) and (gaps or len(above) >= 5) and sums == sum(map(bool, row.cells))


def has_data_of_its_own(row: Row, above: Row) -> bool:
    """Whether a row that is called Total has further words, and is nearly as full as the one above."""
    words = [cell for cell in row.cells if cell and not is_number(cell)]
    return len(words) > 1 and 4 * sum(map(bool, row.cells)) >= 3 * sum(map(bool, above.cells))


def _is_unit(cell: str) -> bool:
    parts = re.split(r" *(?:/|\bper\b) *", re.sub(r"^in ", "", cell[:40].casefold().strip("[]() ")))
    return (
        any(parts)
        and all(
            part in ("", "1") or time_unit(part) or length_unit(part) or _OTHER_UNITS.fullmatch(part) for part in parts
        )
        and parts != ["1"]
    )


def _adds_up(row: Row, above: Sequence[Row], index: int) -> bool:
    try:
        total = parse_number(row.cells[index], ".")
        if not total or any(
            is_number(cell := each.cell(index)) and parse_number(cell, ".") >= total for each in above[-5:]
        ):
            return False
        values = [parse_number(cell, ".") for each in above if is_number(cell := each.cell(index))]
    except InputError:
        return False
    return len(values) > 1 and math.isclose(sum(values), total, rel_tol=1e-6)


# The header.


def _merge_words(row: Row, schema: Schema) -> Row:
    """In a header set apart by spaces, join the words of known names: ``CUST NO.``, ``READY TIME``."""
    words, names, index = row.cells[:500], [], 0
    while index < len(words):
        sizes = range(min(_LONGEST_NAME, len(words) - index), 1, -1)
        size = next((n for n in sizes if fold(" ".join(words[index : index + n])) in schema.names), 1)
        names.append(" ".join(words[index : index + size]))
        index += size
    return Row(row.line, names)


def recognised(row: Row, schema: Schema, reading: Reading | None = None) -> int:
    """Count the different columns that a row names."""
    return len(keys_in(row, schema, reading))


def keys_in(row: Row, schema: Schema, reading: Reading | None) -> set[str]:
    own = {key for key, _ in _declared(row, schema, reading).values()} if reading else set()
    return own | {key for cell in row.cells[:500] if cell and (key := schema.key_of(cell))}


def locate(rows: Sequence[Row], schema: Schema, reading: Reading, spaced: bool = False) -> tuple[int, Row] | None:
    """Find the row that names the most columns. Return its position, and the row as a header."""
    candidates = [_merge_words(row, schema) if spaced else row for row in rows[:SEARCHED_ROWS]]
    counts, heads = [], list[Row]()
    for row in candidates:
        count = recognised(row, schema, reading)
        # A row of data or of units may hold a column's name, such as "failed" or "hours".
        has_numbers = any(map(is_number, row.cells[:500]))
        below = heads and len(heads[-1].cells) >= len(row.cells) and sum(map(bool, heads[-1].cells)) > 1
        if below and count <= 2 and (has_numbers or is_row_of_units(row, heads[-1])):
            count = 0
        counts.append(count)
        if count:
            heads.append(row)
    if not any(counts):
        return None
    # If no row names more than one column, the earlier ones may be titles, so the last is taken.
    best = counts.index(max(counts)) if max(counts) > 1 else len(counts) - 1 - counts[::-1].index(1)
    return best, candidates[best]


class Assigned(NamedTuple):
    columns: dict[str, int]  # Each known column's position.
    declared: dict[str, str]  # The columns named with --column, each with the value that marks it, or "".
    ignored: set[int]  # The columns at these positions are to be left alone.


def assign(header: Row, schema: Schema, source: str, reading: Reading, column: Callable[[int], Column]) -> Assigned:
    """Find each known column's position. Where several headers claim one, the cells of each ``column`` may decide."""
    declared = _declared(header, schema, reading, source)
    ignored = {index for index, cell in enumerate(header.cells) if cell and reading.ignores(cell, source)}
    columns: dict[str, int] = {}
    for index, (key, _) in declared.items():
        if key in columns:
            raise InputError(f"two columns are named as {key}", f"{source}, line {header.line}", "Keep one --column.")
        columns[key] = index
    claims: dict[str, list[int]] = {}
    for index, cell in enumerate(header.cells):
        if index not in ignored and index not in declared and (found := schema.key_of(cell)) and found not in columns:
            claims.setdefault(found, []).append(index)
    for key, indices in claims.items():
        if key in schema.dates and len(indices) > 1:
            indices = [index for index in indices if not column(index).has_clocks] or indices
        if key == "id":
            indices = _without_asset_numbers(header, indices)
        strong = [index for index in indices if fold(header.cells[index]) not in schema.weak]
        rivals = strong or sorted(indices, key=lambda index: fold(header.cells[index]) == schema.weakest)
        if key == "id" and len(rivals) > 1:
            rivals = _best_id(header, rivals, bool(strong), column(rivals[0]).is_unique)
        if len(rivals) > 1 and (strong or key in schema.numbers):
            first, second = (quote(header.cells[index]) for index in rivals[:2])
            fix = f"Say which with --column {typed(f'{key}={header.cells[rivals[0]]}')}, or remove one."
            cause = f"the columns {first} and {second} both give {key}"
            reading.doubt(InputError(cause, f"{source}, line {header.line}", fix))
        columns[key] = rivals[0]
    reading.seen += filter(None, header.cells[:500])
    return Assigned(columns, dict(declared.values()), ignored - declared.keys())


def _best_id(header: Row, rivals: list[int], strong: bool, unique: bool) -> list[int]:
    """Prefer an asset's id to its site's, since it tells the rows apart."""
    assets = [index for index in rivals if _ASSET.search(fold(header.cells[index]))]
    return assets if len(assets) == 1 and (strong or not unique) else rivals


def _without_asset_numbers(header: Row, rivals: list[int]) -> list[int]:
    """A column such as Asset No gives way to one called Asset or Asset ID."""
    assets = [index for index in rivals if _ASSET.match(fold(header.cells[index]))]
    numbers = [index for index in assets if re.search("(no|nr|number|num|ref|code)$", fold(header.cells[index]))]
    return [index for index in rivals if index not in numbers[len(numbers) == len(assets) :]]


def _declared(header: Row, schema: Schema, reading: Reading, source: str | None = None) -> dict[int, tuple[str, str]]:
    """For each position that a --column names: the column, and the value that marks it."""
    found = {}
    for text in reading.named:
        name, _, rest = text.partition("=")
        name = name.rpartition(":")[2] if source is None else without_table(name, source)
        rest = without_table(rest, source or "")
        if ":" in name or not (key := schema.names.get(fold(name))):
            continue
        if key == "id" and text in reading.matched and "customer" in schema.texts:
            # The header of the sites' ids names the asset in a table that has ids of its own.
            has_own = any(schema.key_of(cell) == "id" and not same_header(rest, cell) for cell in header.cells[:500])
            key = "customer" if has_own else key
        for wanted, mark in ((rest, ""), rest.rpartition("=")[::2]):
            hits = [index for index, cell in enumerate(header.cells[:500]) if cell and same_header(wanted, cell)]
            hits += [i for i, cell in enumerate(header.cells[:26]) if not cell and wanted == chr(65 + i)]
            if hits:
                found[hits[0]] = key, mark
                reading.matched |= {text} if source else set()
                break
    return found
