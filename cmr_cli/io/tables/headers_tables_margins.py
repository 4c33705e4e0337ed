"""The rows at a table's edges that are not data: units under the header, and totals at the foot."""

import math
import re
from collections.abc import Sequence

from cmr_cli.errors import InputError
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.numbers import is_number, parse_number
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.units import length_unit, time_unit

_OTHER_UNITS = re.compile(
    r"k?(€|\$|£|eur|usd|gbp|chf)|euros?|°[nsew]?|deg(rees?)?|%|pcs|cycles|kg|kw|bar|h+:mm(:ss)?|units?"
)
_TOTALS = re.compile(
    r"(grand|sub)?(totals?|totale|totaal|totales)|sum|summe|suma|somme|soma|gesamt(summe)?|итого|合计|合計"
)
_AVERAGES = re.compile("average|avg|mean|median|mittelwert|moyenne|promedio")


def is_row_of_units(row: Row, header: Row) -> bool:
    """Whether a row has no numbers, and mostly units such as ``h``, ``[km]`` or ``€/day``.

    A header cell that is merged over both rows repeats here, and counts as blank.
    """
    cells = [cell for index, cell in enumerate(row.cells) if cell.strip("-–—[]() ") and cell != header.cell(index)]
    units = sum(map(_is_unit, cells))
    return 2 * units >= len(cells) > 0 and not any(is_number(cell) and cell != "1" for cell in cells)


def labels_numbers(row: Row, below: Sequence[Row]) -> bool:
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
