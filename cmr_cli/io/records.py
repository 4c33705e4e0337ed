"""Read failure records into lifetimes, by group."""

import re

import numpy as np

from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import InputError, quote, typed
from cmr_cli.in_memory import Source
from cmr_cli.io.log_columns_logs_finding import is_log
from cmr_cli.io.log_columns_records_columns import RECORDS, USAGE
from cmr_cli.io.notation import BLANK
from cmr_cli.io.outcomes_records_outcomes import Outcome, outcomes_of
from cmr_cli.io.records_records_chaining import lifetimes_in_log
from cmr_cli.io.records_records_renewals import Record, as_lifetimes
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.delimited_cells_names import loose
from cmr_cli.io.tables.finding import read_table
from cmr_cli.io.tables.finding_tables_unknown_columns import naming
from cmr_cli.io.tables.table import Table

TITLES = ("records", "failures", "failurerecords")
_NO_BOUND = (*BLANK, "*", ".", "inf", "+inf", "-inf", "infinity", "∞")
_MARKED = re.compile(r"(?P<before>[<>]?)=? ?(?P<number>.+?) ?(?P<plus>\+?)")


def read_records(path: Source, reading: Reading, as_times: bool = False) -> dict[str, Lifetimes]:
    """Read the lifetimes of each group, in order of appearance. Without a group column, the one group is "".

    If they are needed ``as_times``, ages in miles or cycles are refused.
    """
    if is_log(path, reading):
        return lifetimes_in_log(path, reading)
    table = read_table(path, RECORDS, reading, TITLES)
    reading.unit.settle(table.units.stated)
    if not ("cumulative" in table or ("lower" in table and "upper" in table)):
        table.require("time")
    if not table.rows:
        raise InputError("there are no records", table.where(table.header), "Add a row for each lifetime.")
    if as_times:
        _refuse_usage(table)
    outcomes = outcomes_of(table)
    marks = _strip_marks(table)
    if marks:
        table.roles[table.columns["time"]] = "marks the outcomes"
    elif outcomes is None and "suspension" not in table and "upper" not in table:
        table.notes.append(f"{path}: there is no event column, so every record is taken as a failure.")
    table.note_unused()
    records = []
    for position, row in enumerate(table.rows):
        outcome, mark = outcomes[position] if outcomes else None, marks.get(row.line)
        if outcome and mark and (outcome is Outcome.RUNNING) != (mark is Outcome.RUNNING):
            cause = f"the age is marked as {mark.value}, but the row says {outcome.value}"
            reading.fail(InputError(cause, table.where(row)))
        if outcome:
            table.record(row, "event" if "event" in table else "censored", outcome.value)
        records += reading.attempt([], _records_in, table, row, mark or outcome)
    return _grouped(table, as_lifetimes(table, [record for record in records if record.units]))


def _refuse_usage(table: Table) -> None:
    if "time" in table and "time" not in table.declared:
        column = table.column(table.columns["time"])
        if column.says(rf"\b({USAGE.replace(',', '|')})\b"):
            fix = f"Convert them. If the sites' times are in the same measure, add {naming(table, 'time', column)}."
            table.doubt(InputError("these ages are not times", table.where(table.header, "time"), fix))


def _strip_marks(table: Table) -> dict[int, Outcome]:
    """Read the signs of ages written as ``400+`` or ``>400`` (still running), or ``<400`` (found failed)."""
    marks = {}
    for row in table.rows if "time" in table else ():
        text = table.text(row, "time")
        if (text[:1] in ("<", ">") or text[-1:] == "+") and (match := _MARKED.fullmatch(text)):
            marks[row.line] = Outcome.FOUND if match["before"] == "<" else Outcome.RUNNING
            row.cells[table.columns["time"]] = match["number"]
    return marks


def _records_in(table: Table, row: Row, outcome: Outcome | None) -> list[Record]:
    entry, count = table.number(row, "entry", 0.0), table.number(row, "count") if "count" in table else 1.0
    if not count.is_integer():
        fix = f"If this column is not a count, add --ignore {typed(table.label('count'))}."
        raise InputError(f"{count:g} is not a whole number of units", table.where(row, "count"), fix)
    if "suspension" in table:  # The two columns are separate lists, which only happen to share rows.
        keys = [key for key in ("time", "suspension") if table.text(row, key).casefold() not in BLANK]
        if len(keys) > 1 and (outcome or "count" in table or "entry" in table):
            raise InputError("this row has both a failure and a suspension", table.where(row), "Give each its own row.")
        found = [Record(row, table.number(row, key), key == "time" and outcome is not Outcome.RUNNING) for key in keys]
    elif "lower" in table or "upper" in table:
        found = [_between(table, row, outcome)]
    else:
        time = table.number(row, "cumulative" if "cumulative" in table else "time")
        found = [Record(row, time, outcome is not Outcome.RUNNING, after=0.0 if outcome is Outcome.FOUND else None)]
    for record in found:
        if entry > record.time or (entry == record.time > 0 and record.after is not None):
            cause = f"observation begins at age {entry:g}, after it ends at {record.time:g}"
            raise InputError(cause, table.where(row, "entry"), "Give both as ages since the last renewal.")
        if record.failed and record.time == 0 and count:
            fix = "Give its age, or remove the row."
            raise InputError("a failure at age 0 fits no law", table.where(row, "time"), fix)
    return [record._replace(entry=entry, units=count) for record in found]


def _between(table: Table, row: Row, outcome: Outcome | None) -> Record:
    """Read a row with two bounds. A ``time`` column stands for whichever bound has no column of its own."""
    keys = ["lower" if "lower" in table else "time", "upper" if "upper" in table else "time"]
    lower, upper = (None if table.text(row, key).casefold() in _NO_BOUND else table.number(row, key) for key in keys)
    if lower is None and upper is None:
        return Record(row, table.number(row, "time" if "time" in table else "lower"), outcome is not Outcome.RUNNING)
    if upper is None:
        return Record(row, lower or 0.0, outcome is Outcome.FAILED)
    if lower is not None and lower > upper:
        cause = f"the lower bound {lower:g} is above the upper bound {upper:g}"
        raise InputError(
            cause, table.where(row, keys[0]), "For a unit that is still running, leave the upper one blank."
        )
    if outcome and "lower" in table and "lower" not in table.declared and (lower or 0) < upper:
        _refuse_start_and_stop(table)
    if outcome is Outcome.RUNNING:
        return Record(row, upper, False)
    if outcome is Outcome.FOUND and lower in (None, upper):
        return Record(row, upper, True, after=0.0)
    exact = lower == upper or (lower is None and keys[1] == "time")
    return Record(row, upper, True, after=None if exact else lower or 0.0)


def _refuse_start_and_stop(table: Table) -> None:
    """Beside an outcome, a start is often the age at which watching began."""
    column = Column(table.columns["lower"], table.label("lower"), [])
    if column.says("^(start|from)"):
        end = table.column(table.columns.get("upper", table.columns.get("time", 0)))
        fix = f"If watching began then, add {naming(table, 'entry', column)} {naming(table, 'time', end)}. "
        fix += f"If the unit was last seen working then, add {naming(table, 'lower', column)}."
        raise InputError(f"{quote(column.header)} could mean two things", table.where(table.header, "lower"), fix)


def _grouped(table: Table, records: list[Record]) -> dict[str, Lifetimes]:
    groups: dict[str, list[tuple[float, bool, float, float, float]]] = {}
    group_of: dict[str, str] = {}
    first_spelling: dict[str, str] = {}
    for row, time, failed, entry, after, count in records:
        written = table.name(row, "group") if "group" in table else ""
        if written not in group_of:
            group_of[written] = first_spelling.setdefault(loose(written), written)
            if group_of[written] != written:
                table.notes.append(
                    f"{table.where(row, 'group')}: {quote(written)} is taken as {quote(group_of[written])}."
                )
        lower = time if after is None else max(after, entry)
        groups.setdefault(group_of[written], []).append((time, failed, entry, lower, count))
    if not groups:
        raise InputError("there are no records", table.where(table.header), "Add a row for each lifetime.")
    return {name: Lifetimes(*map(np.array, zip(*rows, strict=True))) for name, rows in groups.items()}
