"""Delimited text: splitting it into cells, writing CSV safely, and matching ids that a spreadsheet has altered."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from cmr_cli.errors import InputError
from cmr_cli.io.files import Line, write_text

SPACES = " "
SEPARATORS = (";", "\t", ",", "|", SPACES)  # If several fit, the earlier one is preferred.

_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')

# A spreadsheet would run a cell that begins with one of these, or hide that character.
_NEEDS_ESCAPE = ("=", "+", "-", "@", "'", "\t", "\r")


# Splitting lines into cells.


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        """The cell at this position, or "" if the row is shorter."""
        return self.cells[index] if index < len(self.cells) else ""

    def put(self, index: int, text: str) -> None:
        self.cells.extend([""] * (index + 1 - len(self.cells)))
        self.cells[index] = text


def split_rows(lines: Sequence[Line], separator: str, source: str) -> Iterator[Row]:
    """The rows that have anything in them, with cells trimmed."""
    rows = _words(lines) if separator == SPACES else _separated(lines, separator, source)
    for row in rows:
        if any(row.cells):
            yield row


def clean(cell: str) -> str:
    """A cell without outer spaces or line breaks, and with accents in one Unicode form."""
    if "_x000" in cell:  # Programs that export workbooks leave this escape for a line break.
        unescaped = re.sub("(_x000[DA]_)+\n?", "\n", cell)
        cell = unescaped if unescaped.strip() else cell
    if cell.isascii() and "\n" not in cell:
        return cell.strip()
    return unicodedata.normalize("NFC", " ".join(cell.splitlines()).replace("\xa0", " ")).strip()


def likeliest_separator(lines: Sequence[Line]) -> str:
    """Guess the separator of rows that have no header: it is the first one that most lines contain."""
    sample = lines[:50]
    for separator in SEPARATORS[:-1]:
        having = [line.text for line in sample if separator in line.text.strip(" ")]
        if 2 * len(having) <= len(sample):
            continue
        if separator in ",\t" and sum(bool(re.search(r"\d +\d", text)) for text in having) * 2 > len(having):
            continue  # Decimal commas or stray tabs, and spaces set the numbers apart.
        return separator
    return SPACES


def _words(lines: Sequence[Line]) -> Iterator[Row]:
    for number, text in lines:
        if '"' in text:
            words = [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(text)]
        else:
            words = text.split()
        if "(" in text:
            words = _rejoin_calls(words, " ")
        yield Row(number, words if text.isascii() else [clean(word) for word in words])


def _separated(lines: Sequence[Line], separator: str, source: str) -> Iterator[Row]:
    reader = csv.reader((line.text + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            number, text = lines[done]
            if reader.line_num > done + 1:
                _check_quotes(lines[done : reader.line_num], cells, separator, source)
            done = reader.line_num
            if "(" in text:
                cells = _rejoin_calls(cells, separator)
            yield Row(number, [clean(cell) for cell in cells])
    except csv.Error as error:
        raise InputError(f"this row cannot be read ({error})", f"{source}, line {lines[done].number}") from None


def _check_quotes(lines: Sequence[Line], cells: list[str], separator: str, source: str) -> None:
    """A cell may span lines, but a stray quote must not swallow the rows after it."""
    swallowed = any(part.count(separator) >= max(2, len(cells) - 1) for cell in cells for part in cell.split("\n")[1:])
    if swallowed or sum(line.text.count('"') for line in lines) % 2:
        where = f"{source}, line {lines[0].number}"
        raise InputError("a quote opens here and runs into the next rows", where, "Close it, or remove it.")


def _rejoin_calls(cells: list[str], separator: str) -> list[str]:
    """Put back together a cell such as ``name(a=3, b=80)`` that was written without quotes."""
    joined: list[str] = []
    index = 0
    while index < len(cells):
        cell, end = cells[index], index + 1
        if "(" in cell and ")" not in cell:
            closing = next((i for i in range(end, min(end + 8, len(cells))) if ")" in cells[i]), None)
            if closing and "=" in (whole := separator.join(cells[index : closing + 1])):
                cell, end = whole, closing + 1
        if separator == " " and cell.startswith("(") and "=" in cell and joined:
            joined[-1] += cell
        else:
            joined.append(cell)
        index = end
    return joined


# Writing CSV in which text stays text when a spreadsheet opens it.


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    mark = "" if text.getvalue().isascii() else "\ufeff"  # Without the mark, Excel takes UTF-8 for a legacy code page.
    write_text(path, mark + text.getvalue())


def unguarded(text: str) -> str:
    """Remove the apostrophe that :func:`write_csv` may have put before a cell."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_NEEDS_ESCAPE) else text


def _cell(value: object) -> object:
    if isinstance(value, str) and value.startswith(_NEEDS_ESCAPE):
        return "'" + value
    return "" if isinstance(value, float) and not math.isfinite(value) else value


# Matching ids across files, after a spreadsheet or a typist has changed their form.


def loose(name: str) -> str:
    """Strip a name of its case and a final full stop, and a whole number of leading zeros and a final ".0"."""
    plain = unicodedata.normalize("NFKC", name).casefold().removesuffix(".")
    whole = re.fullmatch(r"(\d+)(?:[.,]0)?", plain)
    return whole[1].lstrip("0") or "0" if whole else plain


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def matcher(known: Iterable[str]) -> Callable[[str], str]:
    """Make a function that turns a name into the one known name that it can mean. Other names stay as they are."""
    exact = set(known)
    forms: dict[str, str | None] = {}
    for name in exact:
        forms[loose(name)] = None if loose(name) in forms else name

    def match(name: str) -> str:
        name = name if name in exact else unguarded(name)
        return name if name in exact else forms.get(loose(name)) or name

    return match
