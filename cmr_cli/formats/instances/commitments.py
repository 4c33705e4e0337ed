"""What the tables of absences and of appointments share."""

from collections.abc import Iterable

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.formats.moments import When
from cmr_cli.formats.notation import BLANK
from cmr_cli.formats.states import ACTIVE, AGREED, CALLED_OFF, KIND_HEADER, States, words
from cmr_cli.model.instance import Instance
from cmr_cli.tables.cells.calendar_words import weekdays_in
from cmr_cli.tables.cells.names import matcher
from cmr_cli.tables.cells.periods import is_frequency
from cmr_cli.tables.columns import Column
from cmr_cli.tables.filters import where_flag
from cmr_cli.tables.rows import Row
from cmr_cli.tables.table import Table
from cmr_cli.tables.unknown_columns import refuse, unknown_columns

TECHNICIAN_NAMES = "tech,technician id,employee,engineer,person,who"
CUSTOMER_NAMES = "site,machine,asset,equipment,customer id,site id,machine id,asset id,equipment id"
OF_PROMISES = States(ACTIVE | AGREED | words("planned,scheduled,taken,open,ok,firm"), CALLED_OFF)
_HALF_DAYS = {"am", "pm", "morning", "afternoon", "half day", "half-day", "vormittag", "nachmittag"}


def refuse_repeats(table: Table, instance: Instance, days: dict[int, When]) -> None:
    """Stop at times of day, frequencies and weekdays. A weekday may only repeat that of a row's single date."""
    calendar = instance.calendar

    def weekday(line: int) -> list[int] | None:
        return [calendar.moment(days[line].time).weekday()] if calendar and line in days else None

    for column in unknown_columns(table):
        cells = [
            (row.line, cell) for row, cell in zip(table.rows, column.cells, strict=True) if cell.casefold() not in BLANK
        ]
        if column.has_weekdays and all(weekdays_in(cell) == weekday(line) for line, cell in cells):
            continue
        is_kind_of_leave = column.says(KIND_HEADER) and not any(map(is_frequency, column.distinct - {"annual"}))
        if (
            column.has_weekdays
            or (column.has_frequencies and not is_kind_of_leave)
            or column.says("recur|repeat|rrule")
        ):
            refuse(table, column, "may say that a row repeats", fix="Give each date a row.")
        elif _gives_part_of_a_day(column):
            fix = "Write the time after the date, as in 2027-03-15 12:00."
            refuse(table, column, "may give a part of a day", fix=fix)


def _gives_part_of_a_day(column: Column) -> bool:
    has_times = column.has_clocks or column.has_hours or column.has_ranges_of_hours
    has_times |= bool(column.numbers) and column.says(r"\btime\b")  # As in 0800.
    return has_times or bool(column.distinct & _HALF_DAYS) or column.says(r"\b(half|am pm)\b")


class Names:
    """The ids that one column may hold."""

    def __init__(self, key: str, known: Iterable[str]) -> None:
        self.key, self.known = key, dict.fromkeys(known)
        self.match = matcher(self.known)

    def leave_out_rows(self, table: Table, other: str) -> None:
        """Leave out the rows about those who were left out of the ``other`` table."""
        gone = table.reading.left_out.get(other, set()) - self.known.keys() - {""}
        match = matcher((*gone, *self.known))
        rows = [row for row in table.rows if match(table.text(row, self.key)) in gone]
        table.leave_out(rows, f"the {self.key} is left out of the {other}")

    def of(self, table: Table, row: Row) -> str:
        if (name := self.match(table.name(row, self.key))) not in self.known:
            fix = f"If this {self.key} has been removed, delete the row. " if table.reading.now is not None else ""
            cause = f"there is no {self.key} {quote(name)}"
            flag = where_flag(table, table.column(table.columns[self.key]), [name], keeps=False)
            fix += f"{suggest(name, self.known)} To leave such rows out, add {flag}."
            raise InputError(cause, table.where(row, self.key), fix)
        return name
