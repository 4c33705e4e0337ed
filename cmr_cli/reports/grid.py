"""A table of finished texts, and its forms for a terminal and for Markdown."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len


@dataclass(frozen=True)
class Grid:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    keys: int = 1  # So many columns at the left name a row.
    texts: tuple[int, ...] = ()  # Further columns that hold words, and are also set to the left.
    caption: str = ""

    def is_text(self, column: int) -> bool:
        return column < self.keys or column in self.texts


def number(value: float, decimals: int = 4) -> str:
    """Show a number with fixed decimals if that shows it well, and otherwise with significant digits."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "inf"
    if value and not 10.0 ** (1 - decimals) <= abs(value) < 1e7:
        return f"{value:.2g}" if abs(value) < 1 else f"{value:.5g}"
    return f"{value:.{decimals}f}"


def percent(share: float, decimals: int = 2) -> str:
    return f"{round(100 * share, decimals) + 0.0:.{decimals}f}%" if math.isfinite(share) else "-"


def as_text(grid: Grid, width: int) -> str:
    """Lay a table out for a terminal. Columns that do not fit go on below, beside the key columns again."""
    lines = [[cell.replace(" ± ", " +-") for cell in row] for row in (grid.header, *grid.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    blocks = column_blocks(grid, widths, 2, width)

    def padded(cell: str, column: int) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if grid.is_text(column) else space + cell

    lines.insert(1, ["-" * size for size in widths])
    body = "\n\n".join(
        "\n".join("  ".join(padded(row[column], column) for column in block).rstrip() for row in lines)
        for block in blocks
    )
    return "\n".join(filter(None, (wrapped(grid.title, width), body, wrapped(grid.caption, width))))


def column_blocks(grid: Grid, widths: Sequence[float], gap: float, room: float) -> list[list[int]]:
    """Share the columns among blocks that each fit the ``room``, and each begin with the key columns."""
    blocks = [list(range(grid.keys))]
    for column in range(grid.keys, len(widths)):
        if len(blocks[-1]) > grid.keys and sum(widths[index] + gap for index in blocks[-1]) + widths[column] > room:
            blocks.append(list(range(grid.keys)))
        blocks[-1].append(column)
    return blocks


def wrapped(text: str, width: int, indent: str = "") -> str:
    return textwrap.fill(text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def markdown_text(text: str) -> str:
    """Escape a text, so that it stays text. An underscore between letters or digits is no markup."""
    return re.sub(r"([\\`*\[\]<>|$&~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.splitlines()))


def as_markdown(grid: Grid, level: int = 2) -> str:
    rule = "|" + "|".join("---" if grid.is_text(column) else "--:" for column in range(len(grid.header))) + "|"
    header, *rows = ("| " + " | ".join(map(markdown_text, row)) + " |" for row in (grid.header, *grid.rows))
    heading = f"{'#' * level} {markdown_text(grid.title)}"
    return "\n".join([heading, "", header, rule, *rows, "", markdown_text(grid.caption)]).rstrip() + "\n"
