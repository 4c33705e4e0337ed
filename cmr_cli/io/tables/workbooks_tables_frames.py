"""Take a table in memory, a DataFrame or a list of dicts, as input."""

import datetime
import json
import math
import numbers
import os
from collections.abc import Mapping, Sequence, Set
from pathlib import Path
from typing import Any

from cmr_cli.errors import InputError
from cmr_cli.in_memory import InMemory, Source, as_source
from cmr_cli.io.files_files_library import found
from cmr_cli.io.tables.workbooks import cell_text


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
