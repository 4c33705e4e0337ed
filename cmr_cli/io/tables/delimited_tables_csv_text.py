"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from cmr_cli.io.files import write_text

# A spreadsheet would run a cell that begins with one of these, or hide that character.
_ACTIVE = ("=", "+", "-", "@", "'", "\t", "\r")


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    mark = "" if text.getvalue().isascii() else "\ufeff"  # Without the mark, Excel takes UTF-8 for a legacy code page.
    write_text(path, mark + text.getvalue())


def unguarded(text: str) -> str:
    """Remove the apostrophe that :func:`write_csv` may have put before a cell."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_ACTIVE) else text


def _cell(value: object) -> object:
    if isinstance(value, str) and value.startswith(_ACTIVE):
        return "'" + value
    return "" if isinstance(value, float) and not math.isfinite(value) else value
