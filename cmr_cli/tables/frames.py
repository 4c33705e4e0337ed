"""Take a table in memory, a DataFrame or a list of dicts, as input."""

import datetime
import json
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cmr_cli.errors import InputError
from cmr_cli.in_memory import InMemory, as_path
from cmr_cli.tables.workbooks import cell_text


def as_file(table: Any, name: str) -> Path:
    """Return a path as it is, and wrap a table so that it is read like a sheet of a workbook."""
    if isinstance(table, str | os.PathLike):
        return as_path(table)
    if hasattr(table, "itertuples"):
        labels = set(map(str, table.index))
        labelled = table.index.name or table.index.dtype.kind not in "iu" or labels == set(map(str, table.columns))
        rows = [[table.index.name or ""] * bool(labelled) + list(table.columns)]
        rows += map(list, table.itertuples(index=bool(labelled), name=None))
    elif isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        header = list(dict.fromkeys(key for row in table for key in row))
        rows = [header, *([row.get(key) for key in header] for row in table)]
    else:
        fix = "Give a path, a pandas DataFrame, or a list with a dict for each row."
        raise InputError(f"a {type(table).__name__} is not a table", name, fix)
    return InMemory.holding(f"<{name}>", json.dumps([list(map(_cell, row)) for row in rows]))


def _cell(value: Any) -> float | str | None:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else None if math.isnan(value) else float(value)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600!r} h"
    if isinstance(value, datetime.datetime):
        value = value.replace(tzinfo=None)
    if isinstance(value, list | tuple | set | frozenset):  # These are skills.
        return ";".join(sorted(map(str, value)))
    return cell_text(value)
