"""A table of finished texts, and its forms for a terminal, Markdown and LaTeX."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}


@dataclass(frozen=True)
class Grid:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    keys: int = 1  # So many columns at the left name a row.
    texts: tuple[int, ...] = ()  # These further columns hold words, and are also set to the left.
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
    blocks = [list(range(grid.keys))]
    for column in range(grid.keys, len(widths)):
        if len(blocks[-1]) > grid.keys and sum(widths[index] + 2 for index in blocks[-1]) + widths[column] > width:
            blocks.append(list(range(grid.keys)))
        blocks[-1].append(column)

    def padded(cell: str, column: int) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if grid.is_text(column) else space + cell

    lines.insert(1, ["-" * size for size in widths])
    body = "\n\n".join(
        "\n".join("  ".join(padded(row[column], column) for column in block).rstrip() for row in lines)
        for block in blocks
    )
    return "\n".join(filter(None, (wrapped(grid.title, width), body, wrapped(grid.caption, width))))


def wrapped(text: str, width: int, indent: str = "") -> str:
    return textwrap.fill(text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def as_markdown(grid: Grid) -> str:
    def plain(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", text)

    rule = "|" + "|".join("---" if grid.is_text(column) else "--:" for column in range(len(grid.header))) + "|"
    header, *rows = ("| " + " | ".join(map(plain, row)) + " |" for row in (grid.header, *grid.rows))
    return "\n".join([f"## {plain(grid.title)}", "", header, rule, *rows, "", plain(grid.caption)]).rstrip() + "\n"


def as_latex(grid: Grid) -> str:
    """Write a table for a LaTeX document that loads booktabs."""

    def plain(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    header, *rows = (" & ".join(map(plain, row)) + r" \\" for row in (grid.header, *grid.rows))
    columns = "".join("l" if grid.is_text(column) else "r" for column in range(len(grid.header)))
    opening = [
        r"\begin{table}",
        r"\centering\scriptsize",
        rf"\caption{{{plain(f'{grid.title}. {grid.caption}'.strip())}}}",
    ]
    body = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*opening, *body, r"\end{tabular}", r"\end{table}", ""])
