"""Stop at failure records that could be read, but perhaps not as their author meant."""

from cmr_cli.errors import InputError, quote, typed
from cmr_cli.formats.records.outcomes import refuse_possible_outcome
from cmr_cli.tables.columns import Column
from cmr_cli.tables.doubts import ColumnDoubt
from cmr_cli.tables.schema import fold
from cmr_cli.tables.table import Table
from cmr_cli.tables.unknown_columns import naming, refuse, refuse_column_of_units, release, unknown_columns

_JOBS = ("preventive", "corrective", "pm", "cm", "breakdown", "planned", "unplanned", "repair", "inspection")


def check_known_columns(table: Table) -> None:
    """Look again at the columns whose names can mean something else, unless --column has named them."""
    own = {key: table.column(index) for key, index in table.columns.items() if key not in table.declared}
    if count := own.get("count"):
        if not count.is_named_as_count and count.says("kg|lb|tonne|hz"):
            release(table, count)
        elif count.is_row_number and count.numbers[0] <= 1 and len(count.numbers) > 3:
            refuse(table, count, "may count the units in each row, or only number the rows", "count")
    for key in ("lower", "upper"):
        if key in own and own[key].has_dates:
            release(table, own[key])
    if "unit" in own and own["unit"].filled:
        refuse_column_of_units(table, own["unit"])
    if time := own.get("time"):
        _refuse_dates_as_ages(table, time)


def check_strangers(table: Table, has_outcome: bool) -> None:
    for name, meant in table.unknown():
        if meant in ("event", "censored", "entry", "group", "time") and fold(name) not in ("censoring", "censor"):
            fix = (
                f"Did you mean {meant}? If so, add --column {typed(f'{meant}={name}')}. "
                f"If not, add --ignore {typed(name)}."
            )
            table.doubt(ColumnDoubt(f"unknown column {quote(name)}", table.where(table.header), fix, name))
    if not has_outcome and "group" in table and "group" not in table.declared:
        group = table.column(table.columns["group"])
        if group.says("^type$") and group.distinct <= {"0", "1", "2"}:
            refuse_possible_outcome(table, group)
    for column in unknown_columns(table):
        refuse_column_of_units(table, column)
        if not has_outcome and not column.is_named_as_count and not column.says("^(machine|asset|unit)( id)?$"):
            refuse_possible_outcome(table, column)
        if column.is_harmless or not column.numbers or set(column.numbers) == {1.0} or column.has_dates:
            continue
        if table.schema.key_of(column.header) == "time":
            if fold(table.label("time")) in table.schema.weak and "time" not in table.declared:
                refuse(table, column, f"may hold the ages, in place of {quote(table.label('time'))}", "time")
        elif column.is_named_as_count or (column.is_whole and "count" not in table):
            others = ["entry", "lower"] if not column.is_named_as_count and _bounds(table, column) == "lower" else []
            refuse(table, column, "may count the units that each row stands for", "count", *others)
        elif side := _bounds(table, column):
            refuse(table, column, "may hold a second age for each row", *(["entry"] if side == "lower" else []), side)


def _bounds(table: Table, column: Column) -> str:
    """Say whether a column's numbers are never above the row's age ("lower") or never below it ("upper")."""
    ages = table.column(table.columns["time"]).numbers if "time" in table else []
    if len(ages) != len(column.cells) or len(column.numbers) != len(column.filled):
        return "lower"
    own = [age for age, cell in zip(ages, column.cells, strict=True) if cell not in ("", "-")]
    pairs = list(zip(column.numbers, own, strict=True))
    return "lower" if all(a <= b for a, b in pairs) else "upper" if all(a >= b for a, b in pairs) else ""


def _refuse_dates_as_ages(table: Table, time: Column) -> None:
    where = table.where(table.header, "time")
    fix = f"If these are the ages at failure after all, add {naming(table, 'time', time)}."
    if time.filled and time.has_dates:
        table.doubt(InputError("these are dates, not ages", where, f"Give lifetimes. {fix}"))
    columns = [table.column(index) for index in range(min(table.width, 500)) if index not in table.ignored]
    if not any(column.has_dates for column in columns) or not time.says("^(duration|hours|hrs|minutes|days|time)( |$)"):
        return
    jobs = any(fold(cell).startswith(_JOBS[:2]) or fold(cell) in _JOBS for each in columns for cell in each.distinct)
    revisited = any(
        len(table.column(table.columns[key]).distinct) < len(table.rows) for key in ("unit",) if key in table
    )
    if not time.says("fail") and (jobs or (revisited and not time.says("^time"))):
        cause = f"this looks like a list of jobs, in which {quote(time.header)} is how long each one took"
        table.doubt(InputError(cause, where, fix))
