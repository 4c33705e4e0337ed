"""Read an xlsx workbook, a DataFrame or a list of dicts as sheets of text cells."""

import datetime
import io
import itertools
import json
import math
import numbers
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.in_memory import MARK, InMemory, Source, as_source
from cmr_cli.io.files import found
from cmr_cli.io.tables.delimited import Row, clean
from cmr_cli.io.tables.headers import SEARCHED_ROWS
from cmr_cli.io.tables.numbers import Stored, Stored1904, Uncalculated

_LAST_ROW, _DAY_0 = 1_048_576, datetime.datetime(1899, 12, 31)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")

_EMPTY_CELLS, _EMPTY_ROWS = (re.compile(rb"<%b [^>]*+(?:(?<=/)>|></%b>)" % (tag, tag)) for tag in (b"c", b"row"))
_UNPLACED = re.compile(rb"<(?:c|row)(?:>| (?![^>]*?\br=))")  # Its place follows from those before it.
_MERGED = re.compile(rb"""mergeCell [^>]*?ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_FIRST_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])*')
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*]|([$€£])|\[[^]hH]*]|[_*].')
_ESCAPE = re.compile("_x(005F|00[01][0-9A-F]|FFF[EF])_", re.IGNORECASE)


class Duration(str):
    """A length or a time of day that a workbook stores as such. Its text is h:mm:ss."""


class Percentage(Stored):
    """A number that a workbook shows as a percentage. Its text is the fraction."""


class Labelled(Stored):
    """A number that a workbook shows beside a word or a sign, as in 45 min. Its text is the number alone."""

    label: str


class Padded(Stored):
    """A whole number that a workbook shows with leading zeros, such as a postcode. Its text has none."""

    width: int


@dataclass
class Sheet:
    """A sheet's rows are read only when they are asked for, since that is slow."""

    title: str
    read: Callable[[], Iterator[Row]]
    size: int  # The approximate number of rows that hold a value.
    hidden: bool = False

    @cached_property
    def head(self) -> list[Row]:
        """The rows among which a header is looked for."""
        return list(itertools.islice(self.read(), SEARCHED_ROWS))

    @cached_property
    def rows(self) -> list[Row]:
        return self.head if len(self.head) < SEARCHED_ROWS else list(self.read())

    def __str__(self) -> str:
        return repr(self.title) + (" (hidden)" if self.hidden else "")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", MARK))


def read_workbook(data: bytes, source: str) -> list[Sheet]:
    """List the sheets that hold anything. A formula gives its saved value, and a merged cell fills its range."""
    if data.startswith(MARK):
        return _in_memory(data, source)
    with _guarded(source):
        data = _trimmed(data, source)
    book = partial(_opened, data)

    def rows(title: str, has_formulas: bool, merged: list[bytes]) -> Iterator[Row]:
        with _guarded(source):
            values = _cells(book(True)[title])
            formulas = _cells(book(False)[title]) if has_formulas else itertools.repeat(())
            texts = partial(_texts, stale=stale, from_1904=book(True).epoch.year == 1904)
            pairs = enumerate(zip(values, formulas, strict=False), 1)
            yield from _fill_merged((Row(number, texts(*pair)) for number, pair in pairs if pair[0]), merged)

    sheets = []
    with _guarded(source), zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Openpyxl warns of styles and extensions, which are not read here.
        # A program that cannot calculate saves 0 for each formula, and sets this flag for the spreadsheet.
        settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        stale = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings))
        for sheet in book(True).worksheets:
            xml = archive.read(sheet._worksheet_path)
            if has_formulas := bool(_FORMULA.search(xml)):
                book(False)
            size = sum(b"</v>" in row or b"</is>" in row for row in xml.split(b"</row>"))
            read = partial(rows, sheet.title, has_formulas, _MERGED.findall(xml))
            sheets.append(Sheet(sheet.title, read, size, sheet.sheet_state != "visible"))
    return [sheet for sheet in sheets if sheet.head]


def comments_in(data: bytes, source: str, header: Row) -> dict[int, str]:
    """The text of the cells' comments in each line of the sheet that has this header."""
    import openpyxl

    with _guarded(source), zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
        if not any("comment" in name.casefold() for name in archive.namelist()):  # Only a full load has them.
            return {}
        warnings.simplefilter("ignore")
        for sheet in openpyxl.load_workbook(io.BytesIO(_trimmed(data, source))).worksheets:
            if [cell_text(cell.value) for cell in sheet[header.line]][: len(header.cells)] == header.cells:
                rows = ([clean(cell.comment.text) for cell in row if cell.comment] for row in sheet.iter_rows())
                return {line: "; ".join(texts) for line, texts in enumerate(rows, 1) if texts}
    return {}


@lru_cache(maxsize=1)  # A register is looked at for its settings, and then read.
def _trimmed(data: bytes, source: str) -> bytes:
    """Repack a workbook without the cells and rows that have only a format. Openpyxl is slow over them."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        if sum(member.file_size for member in old.infolist()) > limits.FILE_BYTES:
            raise InputError(f"unpacked, the workbook is over {limits.FILE_BYTES // 10**6} MB", source)
        for name in dict.fromkeys(old.namelist()):
            rows, end, rest = old.read(name).partition(b"</sheetData>")
            if end and (last := rows.find(b"</row>", max(*map(rows.rfind, (b"</v>", b"</is>", b"<f")), 0))) > 0:
                rows = rows[:last] + b"</row>"
            if end and not _UNPLACED.search(rows):
                rows = _EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", rows))
            new.writestr(name, rows + end + rest)
    return packed.getvalue()


@lru_cache(maxsize=2)
def _opened(data: bytes, saved_values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)


def _in_memory(data: bytes, source: str) -> list[Sheet]:
    """A table from a program is one sheet without a title. Its header is line 1."""
    with _guarded(source):
        rows = [Row(line, list(map(cell_text, row))) for line, row in enumerate(json.loads(data[len(MARK) :]), 1)]
    rows = [row for row in rows if any(row.cells)]
    return [Sheet("", partial(iter, rows), len(rows))] if rows else []


@contextmanager
def _guarded(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Openpyxl and zipfile raise many unrelated types for a damaged file.
        cause = f"this is not a readable xlsx workbook ({type(error).__name__})"
        raise InputError(cause, source, "Save it again as xlsx or CSV.") from None


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some writers declare a wrong size, which would cut rows off.
    rows = itertools.islice(sheet.iter_rows(), _LAST_ROW)
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            batch = list(itertools.islice(rows, 100))
        if not batch:
            return
        yield from batch


def _texts(values: tuple[Any, ...], formulas: tuple[Any, ...], stale: bool, from_1904: bool) -> list[str]:
    texts = [_as_shown(cell, from_1904) for cell in values]
    for index, (saved, cell) in enumerate(zip(values, formulas, strict=False)):
        if cell.data_type != "f":
            continue
        missing = saved.value is None and saved.data_type != "str"
        if missing or (stale and texts[index] in ("", "0", "0:00:00")):
            texts[index] = Uncalculated(getattr(cell.value, "text", cell.value))
    return texts


def _as_shown(cell: Any, from_1904: bool) -> str:
    """Give a cell's text, with what its number format adds to its meaning."""
    text = cell_text(cell.value)
    if isinstance(cell.value, datetime.datetime):
        codes = _format_parts(cell.number_format)[0].lower()
        if "y" in codes and "d" not in codes and text.endswith("-01 00:00:00"):  # Someone typed a month, as in Mar-27.
            return text[:7]
        return text if "h" in codes or isinstance(text, Duration) else text.removesuffix(" 00:00:00")
    if not isinstance(text, Stored):
        return text
    codes, label = _format_parts(cell.number_format)
    if "%" in codes:
        return Percentage(text)
    if label:
        labelled = Labelled(text)
        labelled.label = label
        return labelled
    if len(codes) > len(text) and not codes.strip("0") and text.isdecimal():
        padded = Padded(text)
        padded.width = len(codes)
        return padded
    return Stored1904(text) if from_1904 else text


@lru_cache(maxsize=1000)
def _format_parts(number_format: str) -> tuple[str, str]:
    """Split the format of a positive number into its codes and its literal text."""
    section = _FIRST_SECTION.match(number_format)
    assert section is not None
    label = "".join("".join(groups) for groups in _LITERAL.findall(section[0]))
    return _LITERAL.sub("", section[0]), label.strip(" \xa0-+()")


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return clean(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), value).replace("\r\r", "\r"))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    elif isinstance(value, datetime.datetime) and not value.tzinfo and _DAY_0 <= value < datetime.datetime(1900, 3, 1):
        value -= _DAY_0  # A day or more, shown as h:mm, comes as a date in 1900.
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value).total_seconds(), 3), 60)
        sign = "-" if value.days < 0 else ""
        return Duration(f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{f'{seconds:06.3f}'.removesuffix('.000')}")
    if isinstance(value, datetime.datetime):
        rounding = datetime.timedelta(seconds=0.5 if value.year < datetime.MAXYEAR else 0)
        zone = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
        text = (value + rounding).replace(microsecond=0).isoformat(" ")
        return f"{text}[{zone}]" if zone and "/" in zone else text
    return "" if value is None else str(value)


def _fill_merged(rows: Iterator[Row], merged: list[bytes]) -> Iterator[Row]:
    """Copy each merged cell down its range, and drop the empty rows.

    Only a number is also copied across. Text that is merged across columns is a title.
    """
    from openpyxl.utils.cell import range_boundaries

    starting: dict[int, list[tuple[int, int, int]]] = {}
    for reference in merged:
        left, top, right, bottom = (int(bound or 1) for bound in range_boundaries(reference.decode()))
        starting.setdefault(top, []).append((left - 1, right, bottom))
    active: list[tuple[int, int, int, str]] = []
    for row in rows:
        active = [each for each in active if each[2] >= row.line]
        active += [(*each, row.cell(each[0])) for each in starting.get(row.line, ())]
        if not any(row.cells):
            continue
        for left, right, _, value in active:
            end = min(right, left + 5000) if isinstance(value, Stored) else left + 1
            row.cells.extend([""] * (end - len(row.cells)))
            row.cells[left:end] = [value] * (end - left)
        yield row


# Tables in memory.


def as_file(table: Any, name: str) -> Source:
    """Return a path as it is, and wrap a table so that it is read like a sheet of a workbook."""
    if isinstance(table, str | os.PathLike | InMemory):
        source = as_source(table)
        return found(source) if name == "sites" and isinstance(source, Path) else source
    if hasattr(table, "itertuples"):
        rows = _frame_rows(table)
    elif isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        header = list(dict.fromkeys(key for row in table for key in row))
        rows = [header, *([row.get(key) for key in header] for row in table)]
    else:
        fix = "Give a path, a pandas DataFrame, or a list with a dict for each row."
        raise InputError(f"a {type(table).__name__} is not a table", name, fix)
    rows = _dates_as_shown([list(map(as_python, row)) for row in rows])
    return InMemory(f"<{name}>", json.dumps([list(map(_cell, row)) for row in rows]))


def with_columns(table: InMemory, kept: Set[int], emptied: Set[int]) -> InMemory:
    """Keep the columns at some positions, and only the headers of those that are ``emptied``."""
    positions = sorted(kept | emptied)
    rows = [
        [row[index] if index in kept or not line else None for index in positions]
        for line, row in enumerate(json.loads(table.text))
    ]
    return InMemory(table.name, json.dumps(rows))


def as_python(value: Any) -> Any:
    """Turn numpy's and pandas' dates, durations and missing values into Python's own. Durations become text."""
    kind = type(value).__name__
    if kind in ("NAType", "NaTType"):
        return None
    if kind in ("datetime64", "timedelta64"):
        if value.dtype.str.endswith(("m8[M]", "m8[Y]")) and value == value:
            return f"{value.astype(int)} {'months' if value.dtype.str.endswith('[M]') else 'years'}"
        value = value.astype(f"{kind}[us]").item()
    if hasattr(value, "to_pydatetime"):
        value = value.to_pydatetime(warn=False)
    return f"{value.total_seconds() / 3600!r} h" if isinstance(value, datetime.timedelta) else value


def as_text(value: Any) -> str:
    """Write a keyword's value as a flag would give it. A date keeps the name of its time zone."""
    value = as_python(value)
    return cell_text(value) if isinstance(value, datetime.datetime) and value.tzinfo else str(value)


def _frame_rows(frame: Any) -> list[list[Any]]:
    """The header and the rows. An index is a column, unless it only numbers the rows."""
    index = frame.index
    header = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else name for name in frame.columns]
    if index.nlevels > 1:
        levels = [level for level, name in enumerate(index.names) if name or index.levels[level].dtype.kind not in "iu"]
    else:
        is_matrix = set(map(str, index)) == set(map(str, frame.columns))
        levels = [0] if index.name or index.dtype.kind not in "iu" or is_matrix else []
    # A level that is also among the columns would stand there twice.
    levels = [level for level in levels if index.names[level] is None or index.names[level] not in header]
    labels = [index.get_level_values(level) for level in levels]
    rows = [[*first, *row] for *first, row in zip(*labels, frame.itertuples(index=False, name=None), strict=True)]
    return [[*(index.names[level] or "" for level in levels), *header], *rows]


def _dates_as_shown(rows: list[list[Any]]) -> list[list[Any]]:
    """A DataFrame has no type for a plain date. Like pandas, take a column's times as dates if all are midnights.

    Midnights that follow a column with times of day stay times, since they may end what that column begins.
    """
    columns, after_times = [], False
    for column in zip(*rows, strict=True):
        has_times = any(isinstance(cell, datetime.datetime) and cell.time() != datetime.time() for cell in column)
        if not (has_times or after_times):
            column = tuple(cell.date() if isinstance(cell, datetime.datetime) else cell for cell in column)
        columns.append(column)
        after_times = has_times
    return list(map(list, zip(*columns, strict=True)))


def _cell(value: Any) -> float | str | None:
    if value is None:
        return None
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else None if math.isnan(value) else float(value)
    if isinstance(value, list | tuple | set | frozenset):  # Skills.
        return ";".join(sorted(map(str, value)))
    return cell_text(value)
