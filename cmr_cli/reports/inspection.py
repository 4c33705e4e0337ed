"""How files were read, as JSON and as tables."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np

from cmr_cli.errors import counted, listing
from cmr_cli.io.inspection import Inspection
from cmr_cli.io.tables.table import Table, column_letters
from cmr_cli.io.tables.units import lengths_in
from cmr_cli.reports.grid import Grid, as_text, wrapped

_MOST_VALUES, _MOST_ALIKE, _LONGEST = 4, 5, 34  # Limits on values in a range, problems of a kind, and a cell's length.
_KINDS = {"records": "lifetimes", "trips": "trips", "plan": "a work list", "log": "a log", "crew": "technicians"}


def inspection_document(inspection: Inspection) -> dict[str, Any]:
    tables = [_table(table, inspection.time_unit) for table in inspection.tables]
    instance = inspection.instance
    travel: dict[str, Any] | None = None
    if instance and instance.matrix is not None and len(instance.matrix) > 1:
        trips = instance.matrix[~np.eye(len(instance.matrix), dtype=bool)]
        travel = {"sites": len(instance.matrix), "low": float(trips.min()), "high": float(trips.max())}
        travel["example"] = {"from": instance.sites[0], "to": instance.sites[1], "time": float(instance.matrix[0, 1])}
    problems = [{"where": e.where, "cause": e.cause, "fix": e.fix, "message": str(e)} for e in inspection.problems]
    return {
        "format": 1,
        "time_unit": inspection.time_unit,
        "tables": tables,
        "travel": travel,
        "problems": problems,
        "notes": inspection.notes,
    }


def _table(table: Table, unit: str | None) -> dict[str, Any]:
    keys = {index: key for key, index in table.columns.items() if key not in table.schema.unread}
    columns = [_column(table, index, keys.get(index), unit) for index in range(min(table.width, 500))]
    return {
        "source": table.source,
        "kind": table.schema.name,
        "rows": len(table.rows),
        "columns": [column for column in columns if column["filled"] or table.header.cell(column["position"] - 1)],
        "left_out": [
            {"line": table.line_of(row), "id": _name_of(table, row.cells), "reason": reason}
            for row, reason in sorted(table.left_out)
        ],
    }


def _name_of(table: Table, cells: list[str]) -> str | None:
    indices = [table.columns[key] for key in ("id", "customer", "technician") if key in table]
    return next((str(cells[index]) for index in indices if index < len(cells) and cells[index]), None)


def _column(table: Table, index: int, key: str | None, unit: str | None) -> dict[str, Any]:
    lines = {row.line: row for row in table.rows}
    written = {line: cells[index] for line, cells in table.written.items() if line in lines and any(cells[index:][:1])}
    values: dict[int, Any] = dict(written)
    if key and (key in table.understood or key in (*table.schema.numbers, *table.schema.dates)):
        values = {
            line: each for line, each in table.understood.get(key, {}).items() if line in lines and each is not None
        }
    line = next((line for line in values if line in written), None)
    role = table.roles.get(index) or ("ignored" if index in table.ignored else "not used")
    return {
        "header": table.labels[index] or column_letters(index),
        "position": index + 1,
        "meaning": key,
        "use": table.schema.plain(key) if key else role,
        "unit": _unit(table, key, unit) if key else None,
        "filled": len(written),
        "example": None
        if line is None
        else {"line": table.line_of(lines[line]), "written": written[line], "understood": _plain(values[line])},
        **_range(list(values.values())),
    }


def _unit(table: Table, key: str, working: str | None) -> str | None:
    """Name the unit that a column was taken to be written in."""
    if key in ("latitude", "longitude"):
        return "degree"
    if key in ("x", "y", "distance"):
        return next((each.unit for each in lengths_in(table.label(key), "")), None)
    units = getattr(table, "units", None)  # A table that could not be read to the end has none.
    money = units.currencies.get(key, "") if units else ""
    values = table.understood.get(key, {}).values()
    is_number = any(isinstance(value, float) for value in values)
    if not units or key not in units.keys or not is_number:
        return money or None
    bare = table.reading.unit.bare or working
    stated = dict.fromkeys(units.of(row, key) or bare for row in table.rows if row.cell(table.columns[key]))
    names = " and ".join(name for name in stated if name)
    return (f"{money} per {names}".strip() if key in table.schema.rates and names else names) or money or None


def _range(values: list[Any]) -> dict[str, Any]:
    distinct = list(dict.fromkeys(map(_plain, values)))
    ordered = bool(values) and (all(isinstance(v, float) for v in values) or all(isinstance(v, date) for v in values))
    return {
        "low": min(distinct) if ordered else None,
        "high": max(distinct) if ordered else None,
        "distinct": len(distinct),
        "values": [] if ordered else distinct[:_MOST_VALUES],
    }


def _plain(value: object) -> Any:
    if isinstance(value, datetime):
        return f"{value.date()} {value:%H:%M:%S}".removesuffix(":00")
    if isinstance(value, tuple):
        return ", ".join(f"{part:.7g}" for part in value)
    return float(value) if isinstance(value, float) else str(value)


def inspection_text(document: Mapping[str, Any], width: int) -> str:
    unit = document["time_unit"]
    parts = [_table_text(table, width) for table in document["tables"]]
    if travel := document["travel"]:
        trip = travel["example"]
        text = f"Travel times between {counted(travel['sites'], 'site')} run from {travel['low']:.6g} to "
        parts.append(
            wrapped(f"{text}{travel['high']:.6g}. From {trip['from']} to {trip['to']} is {trip['time']:.6g}.", width)
        )
    if unit:
        parts.append(f"Times are understood in {unit}s, and rates as amounts per {unit}.")
    return "\n\n".join([*parts, _problems_text(document["problems"], width)])


def _table_text(table: Mapping[str, Any], width: int) -> str:
    title = f"{table['source']}: {counted(table['rows'], 'row')} of {_KINDS.get(table['kind'], table['kind'])}"
    rows = [
        [_short(column["header"]), column["use"], column["unit"] or "", _example(column), _range_text(column)]
        for column in table["columns"]
    ]
    lines = [as_text(Grid(title, ["column", "read as", "unit", "example", "values"], rows, texts=(1, 2, 3, 4)), width)]
    if "\n\n" in lines[0]:  # It is too wide, so each column gets a short paragraph.
        lines = [wrapped(title, width), *(wrapped(_paragraph(*row), width, "    ") for row in rows)]
    reasons = defaultdict[str, list[str]](list)
    for row in table["left_out"]:
        reasons[row["reason"]].append(f"{row['line']} ({row['id']})" if row["id"] else str(row["line"]))
    lines += [
        wrapped(f"Left out because {why}: line {listing(which, 20)}.", width, "  ") for why, which in reasons.items()
    ]
    return "\n".join(lines)


def _paragraph(header: str, use: str, unit: str, example: str, values: str) -> str:
    parts = [f"{use}, {unit}" if unit else use, example and f"e.g. {example}", values != example and values]
    return f"- {header}: " + "; ".join(part for part in parts if part)


def _example(column: Mapping[str, Any]) -> str:
    if not (example := column["example"]):
        return ""
    written, understood = _short(example["written"]), _short(example["understood"])
    return written if written == understood else f"{written} -> {understood}"


def _range_text(column: Mapping[str, Any]) -> str:
    if column["low"] is not None:
        return " to ".join(dict.fromkeys(_short(column[end]) for end in ("low", "high")))
    shown = ", ".join(f"{each:.7g}" if isinstance(each, float) else each for each in column["values"])
    if column["distinct"] > _MOST_VALUES or len(shown) > _LONGEST:
        return f"{column['distinct']:,} different"
    return shown


def _short(value: object) -> str:
    text = f"{value:.7g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."


def _problems_text(problems: list[dict[str, str]], width: int) -> str:
    """List the problems, but only the first few of those that differ only in their rows and values."""
    if not problems:
        return "No problems were found."
    alike = defaultdict[str, list[dict[str, str]]](list)
    for problem in problems:
        alike[re.sub(r"'[^']*'|\d+", "", problem["where"] + problem["cause"])].append(problem)
    lines = [f"{counted(len(problems), 'problem')}:"]
    for group in alike.values():
        lines += [wrapped(f"- {problem['message']}", width, "  ") for problem in group[:_MOST_ALIKE]]
        if len(group) > _MOST_ALIKE:
            lines.append(f"  ... and {len(group) - _MOST_ALIKE:,} more like these, which --json lists.")
    return "\n".join(lines)
