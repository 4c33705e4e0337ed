"""Read a saved or edited plan from JSON, CSV or xlsx. A plan that cmr did not save may give its starts as dates."""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import time
from pathlib import Path
from typing import Any, NamedTuple

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.evaluation.ledger import PAST, Ledger, Remarks, joined
from cmr_cli.io.documents import Node, parse_document
from cmr_cli.io.files import decode, lines_of, read_bytes
from cmr_cli.io.migrate import format_of_document, format_of_list, migrate_list
from cmr_cli.io.plan_history import filled_columns, history_from, history_in, ledger_from, ledger_in
from cmr_cli.io.site_columns import CUSTOMER_NAMES, TECHNICIAN_NAMES
from cmr_cli.io.states import NO, YES, words
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.dates import settle_dates
from cmr_cli.io.tables.delimited import Row, clean, unguarded
from cmr_cli.io.tables.finding import found_table, sheet_called, table_in_lines, table_in_sheets
from cmr_cli.io.tables.numbers import Stored, is_number, looks_like_date
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.workbooks import comments_in, is_workbook, read_workbook
from cmr_cli.io.times import join_clocks
from cmr_cli.model.commitments import MISSED, History
from cmr_cli.settings.table import FORMAT

REMARK = "remark"  # The work list's column for the planner's remarks.
PINNED, BY_APPOINTMENT = "yes", "appointment"  # What cmr writes in the column pinned.
_PINS = dict.fromkeys((*YES, "pin", "pinned", "fixed"), True) | dict.fromkeys((*NO, "free"), False)
_KEYS = ("technician", "customer", "start")
_DATE_NAMES = "day,visit date,planned date,service date,start date,date time,date and time,when"

_WORK_LIST_COLUMNS = (
    *("start_time", "end_time", "late", "status", "leave_depot", "drive_minutes", "return_time", "setup"),
    *("setup_minutes", "break_start", "break_end", "task", "task_description", "due_by", "kind"),
    *("settings", "history", "inputs", "saved_by", "as_saved", "ledger", "pinned"),
)
PLAN = Schema(
    "plan",
    numbers={"start": "", "end": "", "shift": "", "travel": "", "age": "", "failure": ""},
    texts={"technician": "tech", "customer": "site,machine", **dict.fromkeys(_WORK_LIST_COLUMNS, "")},
    example="technician,customer,start",
)


def _with_dates_as_starts(table: Table) -> None:
    """Take the starts from a column of dates, and any times of day beside it."""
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


# A plan that cmr did not save may use these headers too.
_ANY_PLAN = replace(
    PLAN,
    texts=PLAN.texts
    | {"technician": TECHNICIAN_NAMES, "customer": CUSTOMER_NAMES, "date": _DATE_NAMES, "time": "time of day"},
    weak=words(f"{TECHNICIAN_NAMES},{CUSTOMER_NAMES},{_DATE_NAMES}"),
    weakest="site",
    prepare=_with_dates_as_starts,
)


class Entry(NamedTuple):
    """One visit as a plan's file gives it, before it is matched to an instance."""

    where: str
    technician: str
    customer: str
    start: float  # The start is NaN if only the clock time is given.
    clock: str
    status: str = ""  # A work list in which these are filled in is also a log.
    task: str = ""
    pin: bool | None = None  # Whether it says to pin or to free the visit.
    remarks: Remarks = ()  # Its cells outside a plan's own columns. A cell comment has no header.
    past_start: float = math.nan  # For the row of a past visit, the start that cmr wrote.


@dataclass(frozen=True)
class PlanFile:
    entries: list[Entry]
    settings: Node  # The settings with which the plan's instance was read.
    instance: str = ""  # That instance's name, if it was recorded.
    format: int | None = None  # None if cmr did not save it.
    history: History | None = None  # Only a replan has one.
    method: str = ""
    time_unit: str | None = None
    customers: tuple[str, ...] = ()  # All its instance's machines, if it lists them.
    rounding: float = 0.0  # The step to which its starts have been rounded.
    inputs: str = ""  # The fingerprint of its inputs, if it has one.
    scores: dict[str, float] = field(default_factory=dict)  # Its summary, if it has one.
    ledger: Ledger = field(default_factory=Ledger)
    past: list[Entry] | None = None  # A work list's rows for visits before the plan begins.
    headers: tuple[str, ...] = ()  # The headers of the entries' remarks.
    filled: tuple[str, ...] | None = None  # Those of them that cmr filled from the register, if it recorded that.
    has_pins: bool = False  # Whether it has the column pinned.

    @property
    def is_of_cmr(self) -> bool:
        return bool(self.format or self.settings.value)


def read_plan(path: Path, reading: Reading) -> PlanFile:
    data, source = read_bytes(path), str(path)
    if is_workbook(data):
        return _from_workbook(data, source, reading)
    text = decode(data, source, reading.notes)
    if path.suffix.lower() == ".json" or re.match(r"\s*(\{|\[\s*[{\]])", text):
        return _from_json(text, source)
    return _from_table(found_table(table_in_lines(lines_of(text), _ANY_PLAN, source, reading), _ANY_PLAN, source), {})


def _from_workbook(data: bytes, source: str, reading: Reading) -> PlanFile:
    sheets = read_workbook(data, source)
    recorded, past, machines = (sheet_called(sheets, [title]) for title in ("settings", "history", "machines"))
    facts = {row.cells[0]: row.cell(1) for row in recorded.rows} if recorded else {}
    _check_format(facts.get("format", 1), source)
    others = [sheet for sheet in sheets if sheet is not recorded and sheet is not past]
    others = [
        sheet for sheet in others if sheet.title not in ("Changes", "Ledger", "Not kept") or "version" not in facts
    ]
    whole = [row.cell(0) for sheet in sheets if sheet.title == "Ledger" for row in sheet.rows]
    table = found_table(table_in_sheets(others, _ANY_PLAN, source, reading), _ANY_PLAN, source)
    comments = comments_in(data, source, table.header)
    if "settings" not in facts:  # A spreadsheet has saved a CSV plan as a workbook.
        return _from_table(table, comments)
    saved_in = format_of_document(facts)
    migrate_list(table, saved_in)
    summary = [row for sheet in sheets if sheet.title == "Summary" for row in sheet.rows]
    history = None
    if "now" in facts and past:
        history = history_in([row.cell(0) for row in past.rows[1:]], source)
    elif "now" in facts:
        history = _history_of(table) or history_from(None, source)
    plan = PlanFile(
        [],
        parse_document(facts["settings"], f"{source}, sheet Settings", numbered=False),
        facts.get("instance", ""),
        saved_in,
        history,
        facts.get("method", ""),
        facts.get("time_unit") or None,
        tuple(row.cell(0) for row in machines.rows[1:]) if machines else (),
        inputs=facts.get("inputs", ""),
        scores={row.cell(0): float(row.cell(1)) for row in summary if isinstance(row.cell(1), Stored)},
    )
    return _with_rows(plan, table, comments, whole)


def _from_table(table: Table, comments: Mapping[int, str]) -> PlanFile:
    """Read a work list that stores its settings and history in its own columns."""
    written = {text: row for row in table.rows if (text := table.text(row, "settings"))}
    places = [table.where(row, "settings") for row in written.values()]
    if len(written) > 1:
        raise InputError("the settings differ between rows", places[1], "Make them the same, or clear all but one.")
    settings = parse_document("".join(written), "".join(places) or table.source, numbered=False)
    saved_in = format_of_list(table)
    migrate_list(table, saved_in)
    method = settings.value.get("method") if isinstance(settings.value, dict) else None
    history = _history_of(table)
    plan = PlanFile(
        [],
        settings,
        "",
        saved_in,
        history,
        str(method.value or "") if method else "",
        rounding=_rounding(table),
        inputs=max((table.text(row, "inputs") for row in table.rows), default=""),
    )
    return _with_rows(plan, table, comments, [])


def _history_of(table: Table) -> History | None:
    return history_in((table.text(row, "history") for row in table.rows), table.source)


def _with_rows(plan: PlanFile, table: Table, comments: Mapping[int, str], ledger: list[str]) -> PlanFile:
    """Add a work list's rows. The ``comments`` are keyed by line, and ``ledger`` has ledger cells from elsewhere."""
    table.require("technician", "customer", "start_time" if "start_time" in table else "start")
    _check_count(len(table.rows), table.source)
    ledger = [*ledger, *(table.text(row, "ledger") for row in table.rows)]
    if "saved_by" in table:
        spare = [row for row in table.rows if not any(table.text(row, key) for key in (*_KEYS, "start_time"))]
        table.leave_out(spare, "it only carries the settings", noted=False)
    headers, entries, past = _other_headers(table), [], []
    for row in table.rows:
        with table.reading.tolerant():
            cells = [(headers.get(i, ""), cell) for i, cell in enumerate(row.cells) if i in headers or i >= table.width]
            cells.append(("", comments.get(row.line, "")))
            remarks = joined(tuple((header, unguarded(cell)) for header, cell in cells if cell))
            entry = _entry(table, row)._replace(pin=table.parse(row, "pinned", _pin), remarks=remarks)
            if table.text(row, "kind") == PAST and is_number(table.text(row, "start")):
                past.append(entry := entry._replace(past_start=table.number(row, "start", signed=True)))
            is_rescheduled = math.isnan(entry.start) and fold(entry.status) in ("", MISSED)
            if math.isnan(entry.past_start) or is_rescheduled:
                entries.append(entry)
    entries = _without_copies(entries, table.notes) if "saved_by" in table else entries
    return replace(
        plan,
        entries=entries,
        ledger=ledger_in(ledger, table.source),
        past=past,
        headers=tuple(filter(None, headers.values())),
        filled=filled_columns(ledger),
        has_pins="pinned" in table,
    )


def _without_copies(entries: list[Entry], notes: list[str]) -> list[Entry]:
    """Merge the rows that list the same visit, as after a copy and paste."""
    found: dict[object, Entry] = {}
    for entry in entries:
        first = found.setdefault(
            key := (entry.technician, entry.customer, entry.task, str(entry.start), entry.clock), entry
        )
        if first is not entry:
            notes.append(f"{entry.where}: this row repeats another, and counts once.")
            found[key] = first._replace(
                status=first.status or entry.status, remarks=joined(first.remarks, entry.remarks)
            )
    return list(found.values())


def _other_headers(table: Table) -> dict[int, str]:
    """Name each column that is not one of a plan's, by its position."""
    used = {index for key, index in table.columns.items() if key in PLAN.names.values()}
    used |= set() if "saved_by" in table else table.spoken_for
    headers: dict[int, str] = {}
    for index in (index for index in range(table.width) if index not in used):
        header = unguarded(table.header.cell(index))
        while header and header in headers.values():
            header += "+"
        headers[index] = header
    return headers


def _pin(text: str) -> bool | None:
    if text and fold(text) not in (*_PINS, BY_APPOINTMENT):
        raise InputError(f"{quote(text)} does not say whether the visit is pinned", fix="Write yes or no.")
    return _PINS.get(fold(text))


def _entry(table: Table, row: Row) -> Entry:
    technician, customer = table.name(row, "technician"), table.name(row, "customer")
    text, clock = table.text(row, "start"), table.text(row, "start_time")
    if _is_date(text):  # cmr writes a number here, so a date is an edit.
        start, clock = math.nan, text
    elif clock and table.text(row, "as_saved") not in ("", clock):  # The clock time has been edited.
        start = math.nan
    else:
        start = table.number(row, "start", math.nan if clock else None, signed=True)
    return Entry(
        table.where(row), technician, customer, start, clock, table.text(row, "status"), table.text(row, "task")
    )


def _is_date(text: str) -> bool:
    return not is_number(text) and (looks_like_date(text) or bool(re.search(r"\d{4}.* \d\d?:\d\d", text[:100])))


def _rounding(table: Table) -> float:
    """Find the step to which a spreadsheet has rounded a work list's times, by saving its cells as they were shown."""
    cells = [row.cell(table.columns[key]) for row in table.rows for key in ("start", "end") if key in table]
    decimals = max((len(match[1]) for cell in cells if (match := re.search(r"[.,](\d+)$", cell))), default=0)
    return 10.0**-decimals if "end" in table and 3 <= decimals <= 8 else 0.0


def _from_json(text: str, source: str) -> PlanFile:
    try:
        document = json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON ({error.msg})", f"{source}, line {error.lineno}") from None
    except InputError as error:
        raise error.at(source) from None
    except (ValueError, RecursionError):
        raise InputError("this JSON is nested too deeply, or has too long a number", source) from None
    document = {"visits": document} if isinstance(document, list) else document
    if not isinstance(document, dict) or not isinstance(document.get("visits"), list):
        raise InputError('there is no list of "visits"', source, "Give a plan saved by cmr solve --out.")
    _check_format(document.get("format", 1), source)
    _check_count(count := len(document["visits"]), source)
    lines = [number for number, line in enumerate(text.split("\n"), 1) if '"start"' in line and '"age"' in line]
    lines = lines or [number for number, line in enumerate(text.split("\n"), 1) if '"start"' in line]
    places = [
        f"{source}, {f'line {lines[index]}, ' if len(lines) == count else ''}visit {index + 1}"
        for index in range(count)
    ]
    settings, customers = json.dumps(document.get("settings")), document.get("customers")
    summary = found if isinstance(found := document.get("summary"), dict) else {}
    return PlanFile(
        list(map(_json_entry, document["visits"], places)),
        parse_document(settings, f"{source}, settings", numbered=False),
        str(document.get("instance") or ""),
        format_of_document(document),
        history_from(document["history"], source) if "history" in document else None,
        str(document.get("method") or ""),
        str(document.get("time_unit") or "") or None,
        tuple(str(each.get("id")) for each in customers if isinstance(each, dict))
        if isinstance(customers, list)
        else (),
        inputs=str(document.get("inputs") or ""),
        scores={key: value for key, value in summary.items() if type(value) in (int, float)},
        ledger=ledger_from([document["ledger"]] if "ledger" in document else [], source),
        filled=(),
        has_pins=True,
    )


def _json_entry(visit: Any, where: str) -> Entry:
    if not isinstance(visit, dict) or any(key not in visit for key in _KEYS):
        raise InputError("a visit needs a technician, a customer and a start", where)
    technician, customer, start = (visit[key] for key in _KEYS)
    if type(technician) not in (str, int) or type(customer) not in (str, int):
        raise InputError("the technician and the customer must be ids", where, 'Write them in quotes, as in "1".')
    if type(task := visit.get("task")) not in (str, int, type(None)):
        raise InputError("the task must be an id", where, 'Write it in quotes, as in "J1", or as null.')
    if type(visit.get("pinned", False)) is not bool or not isinstance(remarks := visit.get("remarks", {}), dict):
        raise InputError("pinned must be true or false, and the remarks an object", where)
    entry = Entry(where, clean(str(technician)), clean(str(customer)), math.nan, "", task=clean(str(task or "")))
    entry = entry._replace(pin=visit.get("pinned") or None, remarks=tuple((a, str(b)) for a, b in remarks.items()))
    if isinstance(start, str) and _is_date(start):
        return entry._replace(clock=start)
    if type(start) not in (int, float) or not abs(start) <= limits.MAGNITUDE:
        raise InputError(
            f"the start {quote(start)} is not a finite number", where, "Write it without quotes, as in 12.5."
        )
    return entry._replace(start=float(start), clock=str(visit.get("start_time") or ""))


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(mapping := dict(pairs)) < len(pairs):
        twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {quote(twice)} is given twice in one object", fix="Keep one of them.")
    return mapping


def _check_format(version: object, source: str) -> None:
    if str(version).removesuffix(".0") not in map(str, range(1, FORMAT + 1)):
        raise InputError(f"plan format {quote(version)} is not one that this cmr reads", source, "Upgrade cmr.")


def _check_count(count: int, source: str) -> None:
    if count > 2 * limits.VISITS:
        raise InputError(f"the plan has over {2 * limits.VISITS:,} visits", source)
