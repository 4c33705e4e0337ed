"""A table of formatted cells, its layouts for a terminal, Markdown and LaTeX, and the wording of amounts.

The LaTeX tables need only booktabs, and fit the page of the article class under pdflatex.
"""

import itertools
import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from cmr_cli.errors import counted
from cmr_cli.model.instance import Instance
from cmr_cli.time_units import converted

_SPECIAL = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
_SPECIAL |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_SPECIAL |= {character: "\\" + character for character in "&%$#_{}"}
_SPECIAL |= {"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"}
_SPECIAL |= {"œ": r"\oe{}", "–": "--", "—": "---", "’": "'", "…": r"\ldots{}", "°": r"$^\circ$", "µ": r"$\mu$"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)

# Sizes in points, for \scriptsize on the 345 by 550 points of the article class.
TEXT_WIDTH, _GAP, _LINES = 340, 6, 56
_LONGEST_KEY = 30  # A longer name is broken over several lines.
_FLOATS = 10  # LaTeX can queue only so many floats.


# Tables for a terminal and for Markdown


@dataclass(frozen=True)
class Grid:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    keys: int = 1  # The number of columns at the left that identify a row.
    texts: tuple[int, ...] = ()  # Further columns that hold text, and are also left-aligned.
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
    blocks = _column_blocks(grid, widths, 2, width)

    def padded(cell: str, column: int) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if grid.is_text(column) else space + cell

    lines.insert(1, ["-" * size for size in widths])
    body = "\n\n".join(
        "\n".join("  ".join(padded(row[column], column) for column in block).rstrip() for row in lines)
        for block in blocks
    )
    return "\n".join(filter(None, (wrapped(grid.title, width), body, wrapped(grid.caption, width))))


def _column_blocks(grid: Grid, widths: Sequence[float], gap: float, room: float) -> list[list[int]]:
    """Split the columns into blocks that are at most ``room`` wide. Each block begins with the key columns."""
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


# Tables for LaTeX


def label_of(name: str) -> str:
    return "tab:" + re.sub(r"[^A-Za-z0-9]+", "-", name)


def as_latex(grids: Sequence[Grid], name: str) -> str:
    """The floats are labelled with the ``name`` and their numbers."""
    labels = (f"{label_of(name)}-summary-{number}" for number in itertools.count(1))
    tables = [table for grid in grids for table in _tables(grid, labels)]
    pages = ["\n".join(tables[first : first + _FLOATS]) for first in range(0, len(tables), _FLOATS)]
    return "% Needs \\usepackage{booktabs}.\n" + "\\clearpage\n".join(pages)


def _tables(grid: Grid, labels: Iterator[str]) -> list[str]:
    """Columns that do not fit the width go on below, and rows that do not fit the page go into further tables."""
    header, *rows = ([_lines(cell) for cell in row] for row in (grid.header, *grid.rows))
    for column, cell in enumerate(header):  # A header of several words takes two lines if its column is narrower.
        if len(cell) == 1 and " " in cell[0] and all(width_of(row[column][0]) < width_of(cell[0]) for row in rows):
            header[column] = cell[0].rsplit(" ", 1)
    widths = [max(width_of(line) for cell in column for line in cell) for column in zip(header, *rows, strict=True)]
    layouts = [_column_blocks(grid, widths, _GAP, room) for room in range(100, TEXT_WIDTH - _GAP + 1, 2)]
    blocks = min(layouts, key=len)  # The narrowest room that gives the fewest blocks also evens them out.
    tallest = max((len(cell) for row in rows for cell in row), default=1)
    together = len(blocks) * (len(rows) + 5) * tallest <= _LINES
    step = max(_LINES // tallest - 3, 1)
    parts = [
        [_tabular(grid, header, rows[first : first + step], block)]
        for block in blocks
        for first in range(0, len(rows) or 1, step)
    ]
    captions = [f"{grid.title}. {grid.caption}".strip(), *[f"{grid.title}, continued."] * len(parts)]
    return [
        "\\begin{table}[htbp]\n\\centering\\sloppy\\scriptsize\\setlength{\\tabcolsep}{3pt}\\setlength{\\belowcaptionskip}{6pt}\n"
        + f"\\caption{{{' '.join(escaped(line) for word in caption.split() for line in _lines(word))}}}\n"
        + f"\\label{{{next(labels)}}}\n"
        + "\\par\\medskip\n".join(tabulars)
        + "\\end{table}\n"
        for tabulars, caption in zip([[part[0] for part in parts]] if together else parts, captions, strict=False)
    ]


def _tabular(grid: Grid, header: list[list[str]], rows: Sequence[list[list[str]]], block: list[int]) -> str:
    def line(row: list[list[str]]) -> str:
        cells = [r"\\".join(map(escaped, row[column])) for column in block]
        return " & ".join(rf"\shortstack[l]{{{cell}}}" if r"\\" in cell else cell for cell in cells) + r" \\"

    sides = "".join("l" if grid.is_text(column) else "r" for column in block)
    body = [r"\toprule", line(header), r"\midrule", *map(line, rows), r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{sides}}}", *body, r"\end{tabular}", ""])


def _lines(text: str) -> list[str]:
    lines = [""]
    for character in unicodedata.normalize("NFC", text):
        if width_of(lines[-1] + character) > 4.5 * _LONGEST_KEY:
            lines.append("")
        lines[-1] += character
    return lines


def width_of(text: str) -> float:
    """Estimate a text's width in points, erring on the high side."""

    def one(character: str) -> float:
        if escaped(character).startswith("{[}U+"):
            return 36
        if character in " .,'ijl-":
            return 2.8
        return (
            4.0
            if character.isdigit()
            else 4.5
            if character.islower() and character not in "mw"
            else 6.7 + 1.6 * (character in "MW—…")
        )

    return sum(map(one, text))


def escaped(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    """Pdflatex stops at a character that it has no font for, so one without a command is shown by its number."""
    if character in _SPECIAL or " " <= character <= "~":
        return _SPECIAL.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    if "α" <= character <= "ω" and character not in "ος":
        return "$\\" + unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda") + "$"
    if character in "ΓΔΘΛΞΠΣΦΨΩ":
        return "$\\" + unicodedata.name(character).split()[-1].title().replace("Lamda", "Lambda") + "$"
    return f"{{[}}U+{ord(character):04X}{{]}}"


# Amounts in words


def amount(value: float, size: float, sign: str = "") -> str:
    """Show a value with the decimals that suit a table of values of this ``size``."""
    decimals = next((count for count in range(6) if abs(size) >= 500 / 10**count), 6 if size else 0)
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{sign if rounded else ''},.{decimals}f}"


def hours_in(instance: Instance) -> tuple[float, str]:
    """The factor that converts a time to hours, and its label. Without a unit of time, they are 1 and ""."""
    return (converted(1.0, instance.time_unit, "hour"), "h") if instance.time_unit else (1.0, "")


def span_of(instance: Instance) -> str:
    """How long a plan is, such as ``4 weeks``."""
    span = instance.horizon - instance.now
    if not instance.time_unit:
        return f"{span:g} units of time"
    if (days := round(converted(span, instance.time_unit, "day"))) < 2:
        return f"{converted(span, instance.time_unit, 'hour'):.3g} hours"
    return counted(days, "day") if days % 7 else counted(days // 7, "week")


def more_or_fewer(difference: float, noun: str) -> str:
    """Word a difference such as ``2.5 fewer breaches``. It is "" if that rounds to 0."""
    if not (count := round(abs(difference), 1)):
        return ""
    plural = "" if count == 1 else "es" if noun.endswith(("ch", "s")) else "s"
    return f"{count:,g} {'more' if difference > 0 else 'fewer'} {noun}{plural}"


def roughly(value: float, unit: str = "") -> str:
    """Show an amount in a sentence: in whole units from 100 up, and otherwise to three digits."""
    return f"{value:,.{'0f' if abs(value) >= 100 else '3g'}} {unit}".strip()
