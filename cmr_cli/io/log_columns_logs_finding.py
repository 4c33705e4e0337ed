"""Find the table of a log, and tell a log from a table of lifetimes."""

import re
from contextlib import suppress

from cmr_cli.errors import InputError
from cmr_cli.in_memory import Source
from cmr_cli.io.files_files_reading import read_bytes
from cmr_cli.io.log_columns import LOG, TITLES, is_dated
from cmr_cli.io.outcomes import TELLING, WORDS
from cmr_cli.io.plan_reading import PLAN
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.context_tables_working_unit import WorkingUnit
from cmr_cli.io.tables.finding import names_in, read_table
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.workbooks import is_workbook
from cmr_cli.model.commitments_model_history import DONE, REPAIRED

_ANY_WORD = re.compile("|".join(word for word in WORDS if word not in ("ok", "broken", "em")).encode())


def log_table(path: Source, reading: Reading) -> Table:
    if {"technician", "customer", "status", "start", "end"} <= names_in(path, PLAN, _scratch(reading)):
        return read_table(path, PLAN, reading, TITLES[1:2])
    return read_table(path, LOG, reading, TITLES)


def is_log(path: Source, reading: Reading) -> bool:
    """Whether a table of failure records is a log, whose rows are moments and not lifetimes."""
    data = read_bytes(path)
    # Most records have none of a log's words, and looking for those is far quicker than reading the table.
    if not (reading.words or is_workbook(data) or b"\0" in data[:400]) and not _ANY_WORD.search(
        data.lower().translate(None, b" _-")
    ):
        return False
    with suppress(InputError):
        table = log_table(path, _scratch(reading))
        cells = [table.column(table.columns[key]).distinct for key in ("status", "job") if key in table]
        words = {fold(cell) for distinct in cells for cell in distinct}
        telling = {DONE, REPAIRED}
        if is_dated(table):
            telling = {*TELLING, *reading.words, *(WORDS if "job" in table else ())}
        if "customer" in table and words & telling:
            return True
        if all(key in table for key in ("customer", "job", "date")) and is_dated(table):
            return True
    return False


def _scratch(reading: Reading) -> Reading:
    """A first look at a file must leave no trace, and must not stop at a doubt."""
    unit = WorkingUnit.given(reading.unit.name)
    return Reading([], reading.named, reading.ignored, unit, filters=reading.filters, words=reading.words, problems=[])
