"""Read the starts of a person's own plan from its column of dates, and any times of day beside that."""

from datetime import time

from cmr_cli.errors import InputError
from cmr_cli.io.tables.dates import settle_dates
from cmr_cli.io.tables.table import Table
from cmr_cli.io.times_formats_clocks import join_clocks

DATE_NAMES = "day,visit date,planned date,service date,start date,date time,date and time,when"


def with_dates_as_starts(table: Table) -> None:
    starts = [key for key in ("start_time", "start") if key in table]
    if "date" not in table or not all(table.column(table.columns[key]).has_clocks for key in starts):
        for key in ("date", "time"):  # The starts are given in full, so these are about something else.
            table.columns.pop(key, None)
        return
    for key in starts:
        table.columns["time"] = table.columns.pop(key)
    join_clocks(table, "date")
    dates = settle_dates({text: table.where(row, "date") for row in table.rows if (text := table.text(row, "date"))})
    untimed = [row for row in table.rows if (moment := dates.get(table.text(row, "date"))) and not moment.timed]
    if untimed and any(moment.at.time() != time() for moment in dates.values()):
        fix = "Give a time of day in every row, or in none."
        raise InputError("this visit has no time of day, but others have", table.where(untimed[0]), fix)
    for row in table.rows:
        if moment := dates.get(table.text(row, "date")):
            row.put(table.columns["date"], f"{moment.at}{moment.zone}")
    table.columns["start_time"] = table.columns.pop("date")
