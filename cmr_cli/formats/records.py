"""Failure records: a row per lifetime."""

from pathlib import Path

import numpy as np

from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import InputError, quote
from cmr_cli.formats.instances.site_columns import GROUP_NAMES
from cmr_cli.tables.cells.names import loose
from cmr_cli.tables.cells.numbers import is_number, parse_number
from cmr_cli.tables.cells.units import Stated
from cmr_cli.tables.finding import read_table
from cmr_cli.tables.rows import Row
from cmr_cli.tables.schema import Schema, fold
from cmr_cli.tables.table import Table

RECORDS = Schema(
    numbers={
        "time": "lifetime,duration,time to failure,hours to failure,days to failure,age,hours,days",
        "entry": "entry age,entry time,late entry",
    },
    texts={
        "event": "failed,status,failure",
        "censored": "suspended,still running",
        "group": f"{GROUP_NAMES},type,machine",
    },
    example="time,event,entry,group",
    weak=("machine", "age", "duration", "hours", "days", "status", "type"),
    weakest="machine",
    times=("time", "entry"),
)
_FLAGS = dict.fromkeys(("true", "yes", "y"), True) | dict.fromkeys(("false", "no", "n"), False)
_OUTCOMES = dict.fromkeys(("failed", "failure", "fail", "broken"), True)
_OUTCOMES |= dict.fromkeys(("running", "stillrunning", "censored", "suspended", "working", "ok"), False)


def read_records(path: Path, notes: list[str], units: list[Stated] | None = None) -> dict[str, Lifetimes]:
    """The lifetimes of each group, in order of appearance. Without a group column, the one group is "".

    The units of time that the header states are added to ``units``.
    """
    table = read_table(path, RECORDS, notes)
    if units is not None:
        units += table.units
    table.require("time")
    if not table.rows:
        raise InputError("there are no records", table.where(table.header), "Add a row per lifetime.")
    for name, meant in table.unknown():
        if meant:  # ignoring it would change the fit
            raise InputError(
                f"unknown column {quote(name)}", table.where(table.header), f"Did you mean {meant}? If not, rename it."
            )
    if "event" in table and "censored" in table:
        raise InputError("both an event and a censored column say who failed", table.where(table.header), "Keep one.")
    if "event" not in table and "censored" not in table:
        notes.append(f"{path}: there is no event column, so every record is taken as a failure.")
    table.note_unused()
    groups: dict[str, list[tuple[float, bool, float]]] = {}
    group_of: dict[str, str] = {}
    first_spelling: dict[str, str] = {}
    for row in table.rows:
        time, failed, entry = table.number(row, "time"), _failed(table, row), table.number(row, "entry", 0.0)
        if entry > time:
            cause = f"observation begins at age {entry:g}, after it ends at {time:g}"
            raise InputError(cause, table.where(row, "entry"), "Give both as ages since the last renewal.")
        if failed and time == 0:
            raise InputError(
                "a failure at age 0 fits no law", table.where(row, "time"), "Give its age, or remove the row."
            )
        written = table.name(row, "group") if "group" in table else ""
        if written not in group_of:
            group_of[written] = first_spelling.setdefault(loose(written), written)
            if group_of[written] != written:
                notes.append(f"{table.where(row, 'group')}: {quote(written)} is taken as {quote(group_of[written])}.")
        groups.setdefault(group_of[written], []).append((time, failed, entry))
    return {name: Lifetimes(*map(np.array, zip(*rows, strict=True))) for name, rows in groups.items()}


def _failed(table: Table, row: Row) -> bool:
    key = "censored" if "censored" in table else "event"
    if key not in table:
        return True
    text = table.text(row, key)
    if fold(text) in _OUTCOMES:
        return _OUTCOMES[fold(text)]
    with table.at(row, key):
        flag = parse_number(text, ".") if is_number(text) else _FLAGS.get(fold(text))
        if flag not in (0, 1):
            raise InputError(
                f"{quote(text)} does not say whether it failed", fix="Write 'failed' or 'running', or 1 or 0."
            )
    return bool(flag) != (key == "censored")
