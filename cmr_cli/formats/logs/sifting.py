"""Judge a log's unknown columns by their cells. Exports name the same few things in many ways."""

import re

from cmr_cli.errors import InputError, quote
from cmr_cli.formats.clocks import join_clocks
from cmr_cli.formats.logs.words import CORRECTIVE, JOBS, KINDS, OPEN, OTHER, TELLING, WORDS, meaning_of
from cmr_cli.formats.moments import blank_placeholders
from cmr_cli.formats.states import ACTIVE, AGREED, CALLED_OFF, STATUS_HEADER, States, sift_states, words
from cmr_cli.model.history import DONE, STATUSES
from cmr_cli.tables.cells.dates import is_count_of_days, is_placeholder, is_unix_time
from cmr_cli.tables.columns import Column
from cmr_cli.tables.schema import fold
from cmr_cli.tables.table import Table
from cmr_cli.tables.unknown_columns import adopt, refuse, unknown_columns

_NO_FAULT = words("no fault found,nff,no problem found,false alarm")
_OF_JOBS = States(ACTIVE | AGREED | {word for word in WORDS if WORDS[word] == DONE}, CALLED_OFF | _NO_FAULT)
_PLACE = r"^(site|customer|plant|building)( (id|name|no|code))?$"
_TASK = r"task|job|order|\bwo\b|wonum|ticket"
_LABEL = r"\b(tag|serial|functional location|floc|barcode)\b"
_MACHINE = r"^(asset|equip\w*|machine|equnr|anlage) ?(num|number|nr|no|id|code|tag|ref|key)?$|^assetnum$"
_CLOSING = r"clos|complet|finish|resolv|repaired|fixed|\b(end|ended|fin|done|performed)\b|erledigt|abgeschlossen"
_OPENING = r"rais|open|report|request|logg|creat|notif|gemeldet|\b(start\w*|debut)\b"
_FAILING = r"fail|break|fault|\bdown\b|malfunction|ausfall"
_NEITHER = r"due|target|sched|plan|modif|updat|chang|export|print|warrant|install|invoic|next|expect|purchas|built"


def sift_log(table: Table) -> None:
    _find_tasks(table)
    _find_jobs(table)
    _find_status(table)
    _find_machines(table)
    _refuse_shared_names(table)
    sift_states(table, _OF_JOBS)
    _find_dates(table)
    blank_placeholders(table, "date", "closed")
    join_clocks(table, "date", "closed")
    for column in unknown_columns(table):
        if column.has_clocks and not column.is_named_as_length:
            fix = "Write the time after its date, as in 2027-03-15 12:00."
            refuse(table, column, "may be a time of day", fix=fix)
    for column in (table.column(table.columns[key]) for key in ("date", "closed") if key in table):
        if column.says("date") and column.filled and all(re.fullmatch(r"\d{6}", cell) for cell in column.filled):
            cause = f"{quote(column.filled[0])} could be a date in several ways"
            error = InputError(cause, table.place(table.header, column.index), "Write the dates as in 2025-01-17.")
            table.doubt(error)


def is_dated(table: Table) -> bool:
    """Whether a log's times are dates, and not bare times."""
    columns = [table.column(table.columns[key]) for key in ("date", "time", "closed") if key in table]
    return any(column.has_worded_dates or _counts_dates(column) for column in columns)


def _counts_dates(column: Column) -> bool:
    """A day number could also be an age in hours, so it needs a header that speaks of a date."""
    cells = [cell for cell in column.filled if cell != "0"]
    named = column.says(f"date|datum|fecha|stamp|when|{_CLOSING}|{_OPENING}") and "(" not in column.header
    return bool(cells) and (all(map(is_unix_time, cells)) or (named and all(map(is_count_of_days, cells))))


def _find_tasks(table: Table) -> None:
    """A column gives tasks if it has the id of one, whatever it is called."""
    jobs = [table.column(table.columns["job"])] if "job" in table else []
    for column in (*unknown_columns(table), *jobs) if table.reading.tasks else ():
        if table.reading.tasks.intersection(column.cells) and (not column.numbers or column.says(_TASK)):
            adopt(table, "task", column)
            return


def _find_jobs(table: Table) -> None:
    typed = [table.column(table.columns["group"])] if "group" in table and "group" not in table.declared else []
    for column in () if "job" in table else (*typed, *unknown_columns(table)):
        cells = set(map(fold, column.distinct)) - {""}
        plain = cells <= TELLING and {WORDS[cell] for cell in cells} in ({*JOBS}, {CORRECTIVE})
        kinds = [meaning_of(cell, KINDS) for cell in set(column.filled)]
        known = [kind for kind in kinds if kind in (*JOBS, OTHER)]
        likely = CORRECTIVE in known and len(set(known)) > 1 and 2 * len(known) > len(kinds)
        if plain or (likely and not column.says("priorit")):
            adopt(table, "job", column)
            return


def _find_status(table: Table) -> None:
    for column in () if "status" in table else unknown_columns(table):
        cells = set(map(fold, column.distinct)) - {""}
        known = {fold(cell) for cell in set(column.filled) if meaning_of(cell, WORDS) in (*STATUSES, OPEN)}
        is_named = column.says(STATUS_HEADER) and not column.says("invoic|pay|bill|asset|equip|approv|part|material")
        is_plain = len(known) == len(cells) and DONE in map(WORDS.get, cells) and cells & CALLED_OFF
        if (is_named and 2 * len(known) > len(cells)) or is_plain:
            adopt(table, "status", column)
            return


def _find_machines(table: Table) -> None:
    """A site can have several machines, so a machine's own id is the better one."""
    own = table.column(table.columns["customer"]) if "customer" in table else None
    if "customer" in table.declared or (own and not own.says("^(site|customer|id$)")):
        return
    rivals = [column for column in unknown_columns(table) if column.says(_MACHINE)]
    if len(rivals) == 1 and (own is None or own.says("^(site|id$)")):
        adopt(table, "customer", rivals[0])
        return
    for column in rivals:
        refuse(table, column, "may say which machine it was", "customer")


def _refuse_shared_names(table: Table) -> None:
    """Stop where one name stands for several machines: it has several tags or serial numbers, or several sites."""
    if "customer" not in table:
        return
    own = table.column(table.columns["customer"])
    is_place = own.says(_PLACE)
    for column in unknown_columns(table):
        pairs = {(name, cell) for name, cell in zip(own.cells, column.cells, strict=True) if cell}
        if len(pairs) == len({name for name, _ in pairs}):
            continue
        if is_place and column.says(_LABEL) and "customer" not in table.declared:
            refuse(table, column, "may say which machine it was", "customer")
        elif not is_place and column.says(_PLACE):
            fix = "Give each machine an id of its own."
            refuse(table, column, "may tell apart machines that have the same name", fix=fix)


def _find_dates(table: Table) -> None:
    for column in unknown_columns(table):
        real = Column(column.index, column.header, [cell for cell in column.filled if not is_placeholder(cell)][:20])
        if column.says(_NEITHER) or not (real.has_worded_dates or _counts_dates(real)):
            continue
        key = "closed" if column.says(_CLOSING) else "date" if column.says(f"{_OPENING}|{_FAILING}") else None
        absent = [each for each in ("date", "closed") if each not in table]
        if key in absent:
            adopt(table, str(key), column)
        elif key == "date" and column.says(_FAILING) and "date" not in table.declared:
            refuse(table, column, "may be the date of the failure", "date")
        elif key is None and absent:
            refuse(table, column, "may say when a job began or ended", "date", "closed")
