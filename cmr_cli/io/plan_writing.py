"""Save a plan: JSON for programs, and a work list in CSV or xlsx for people. cmr reads all three back.

The work list has one row for each visit, by technician and day.
"""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import fields
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from cmr_cli import limits
from cmr_cli.errors import InputError, Unsaved
from cmr_cli.evaluation.ledger import LATER, LIVE, PAST, Ledger, Line
from cmr_cli.evaluation.result import Result, Summary, ledger_of
from cmr_cli.in_memory import without_folders
from cmr_cli.io.briefs import KINDS, Brief, briefs_of
from cmr_cli.io.documents import to_json, to_json_rows
from cmr_cli.io.files import write_text
from cmr_cli.io.fingerprint import fingerprint
from cmr_cli.io.plan_history import COPIES, cells_of, history_document, ledger_document, pieces_of
from cmr_cli.io.plan_reading import BY_APPOINTMENT, PINNED, PLAN, REMARK
from cmr_cli.io.tables.delimited import write_csv
from cmr_cli.io.tables.numbers import Stored
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.workbook_writing import Link, Printout, write_workbook
from cmr_cli.io.tables.workbooks import Padded, Percentage
from cmr_cli.model.commitments import DONE, DOWN, MISSED, REPAIRED, Appointment, Key
from cmr_cli.model.contracts import is_callout
from cmr_cli.model.instance import Instance
from cmr_cli.settings.registry import method_of
from cmr_cli.settings.table import FORMAT, Settings, plain_data
from cmr_cli.time_units import converted
from cmr_cli.version import VERSION

TECHNICIAN_COLUMNS = "what", "where", "access", "break", "map"
Columns = dict[str, list[object]]

_STORED = ("settings", "history", "inputs", "saved_by", "ledger")  # Only cmr reads these columns.
_CLOCK_ONLY = ("leave_depot", "end_time", "return_time")  # A row shows its date only once.
_CENTRED = ("start_time", "start", "due_by")
_PRINTED = ("technician", "customer", "start_time", "status", "due_by", *_CLOCK_ONLY)
_CELL_LENGTH = 32_000  # A spreadsheet's cell holds about so many characters.


# The work list's columns


def _work_list(result: Result, briefs: list[Brief], ledger: Ledger) -> Columns:
    """The cells under each header. New columns go at the end, since programs may read the others by position."""
    instance, calendar, visits = result.instance, result.instance.calendar, result.visits
    stops = [brief.stop for brief in briefs]
    columns: Columns = {
        "technician": [visit.technician for visit in visits],
        "customer": [visit.customer for visit in visits],
    }
    if calendar:
        columns["start_time"] = [calendar.moment(visit.start) for visit in visits]
        columns["end_time"] = [calendar.moment(visit.end) for visit in visits]
    columns |= {"start": [visit.start for visit in visits], "end": [visit.end for visit in visits]}
    if "shifts" in instance.extensions:
        columns["shift"] = [visit.shift for visit in visits]
    columns |= {name: [round(getattr(visit, name), 6) for visit in visits] for name in ("travel", "age", "failure")}
    lines = ledger.lines_in(LIVE)
    columns["late"] = ["late" if visit.late else "" for visit in visits]
    columns["status"] = [lines[Appointment.of(visit)].status for visit in visits]
    if calendar:
        columns["leave_depot"] = ["" if stop.leave is None else calendar.moment(stop.leave) for stop in stops]
        columns["drive_minutes"] = [round(converted(visit.travel, calendar.unit, "minute")) for visit in visits]
        columns["return_time"] = ["" if stop.back is None else calendar.moment(stop.back) for stop in stops]
    if calendar and "breaks" in instance.extensions:
        columns["break_start"] = [calendar.moment(stop.break_.start) if stop.break_ else "" for stop in stops]
        columns["break_end"] = [calendar.moment(stop.break_.end) if stop.break_ else "" for stop in stops]
    if "set-up times" in instance.extensions:
        name, scale = ("setup_minutes", converted(1.0, calendar.unit, "minute")) if calendar else ("setup", 1.0)
        columns[name] = [round(scale * visit.setup, 6) for visit in visits]
    if instance.has_windows:
        columns["due_by"] = ["" if brief.due is None else brief.due for brief in briefs]
    if instance.tasks or any(line.visit.task for line in _outside_lines(ledger)):
        columns["task"] = [visit.task or "" for visit in visits]
        columns["task_description"] = [stop.description for stop in stops]
    for index, name in enumerate(register_headers(instance)):
        columns[name] = [stop.texts[index] for stop in stops]
    return columns


def register_headers(instance: Instance) -> list[str]:
    """Rename the register's own columns where they clash with a plan's, so that the list reads back as a plan."""
    headers: dict[str, None] = {}
    for name in instance.text_columns:
        while PLAN.key_of(name) or name in headers:
            name = f"register {name}"
        headers[name] = None
    return list(headers)


def _technicians_columns(result: Result, briefs: list[Brief]) -> Columns:
    """The columns in words for technicians: work, address, access, break and map. Empty ones are left out."""
    calendar = result.instance.calendar
    if calendar is None:
        return {}

    def break_times(brief: Brief) -> str:
        times = (brief.stop.break_.start, brief.stop.break_.end) if brief.stop.break_ else ()
        return "-".join(f"{calendar.moment(time):%H:%M}" for time in times)

    def link(brief: Brief) -> str:
        return Link.to(brief.map_link, "{1:.4f},{0:.4f}".format(*brief.point)) if brief.point else ""

    taken = set(map(fold, result.instance.text_columns))
    rows = [(brief.work, brief.address, brief.hours, break_times(brief), link(brief)) for brief in briefs]
    columns = zip(TECHNICIAN_COLUMNS, zip(*rows, strict=True), strict=False)
    return {f"cmr {name}" if name in taken else name: list(cells) for name, cells in columns if any(cells)}


def _planners_columns(result: Result, ledger: Ledger, taken: Collection[str]) -> Columns:
    """The column of pins and the planner's own columns, for all rows. Their headers avoid those ``taken``."""
    live, appointments = ledger.lines_in(LIVE), defaultdict[Key, list[Appointment]](list)
    lines = [*(live[Appointment.of(visit)] for visit in result.visits), *_outside_lines(ledger)]
    for each in result.instance.appointments:
        appointments[each.key].append(each)

    def pin(line: Line) -> str:
        if line.state != PAST and line.is_pinned:
            return PINNED
        return BY_APPOINTMENT if any(each.is_kept_by(line.visit) for each in appointments[line.visit.key]) else ""

    columns: Columns = {"pinned": list(map(pin, lines))}
    headers = [*ledger.headers, *(header for line in lines for header, _ in line.remarks)]
    for header in dict.fromkeys(headers or [REMARK] * bool(result.instance.calendar)):
        name = header
        while PLAN.key_of(name) or name in (*taken, *columns):
            name = f"my {name}"
        cells = (dict(line.remarks).get(header, "") for line in lines)
        columns[name] = list(map(_typed, cells))
    return columns


def _typed(cell: str) -> object:
    """Restore the type of a number or a date that was read from a workbook."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?", cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell) if " " in cell else date.fromisoformat(cell)
    if isinstance(cell, Percentage):
        return f"{100 * float(cell):g}%"
    return cell.zfill(cell.width) if isinstance(cell, Padded) else json.loads(cell) if type(cell) is Stored else cell


def _outside_lines(ledger: Ledger) -> list[Line]:
    """The visits that are pinned beyond the horizon, and then the past ones that nobody has confirmed."""
    lines = (line for line in ledger.lines if line.state in (LATER, PAST))
    return sorted(lines, key=lambda line: (line.state, line.visit.technician, line.visit.start))


def _outside_row(instance: Instance, line: Line) -> dict[str, object]:
    """The cells of one of the :func:`_outside_lines`, by their headers."""
    visit, row = line.visit, instance.row_of.get((line.visit.customer, None))
    assert instance.calendar is not None
    moment, kind = instance.calendar.moment(visit.start), "callout" if is_callout(*visit.key) else "service"
    what = f"{line.state.capitalize()}: " + (f"Task {visit.task}" if visit.task and kind != "callout" else KINDS[kind])
    texts = zip(register_headers(instance), () if row is None else instance.items[row].texts, strict=False)
    cells: dict[str, object] = {"what": what, "cmr what": what, **dict(texts), "technician": visit.technician}
    cells |= {"customer": visit.customer, "start": visit.start, "start_time": moment, "as_saved": moment}
    return cells | {"status": line.status, "task": visit.task or "", "kind": line.state}


# JSON, CSV and xlsx


def _recorded_settings(result: Result) -> dict[str, Any]:
    """Paths are saved relative to the instance's file, so that a plan can be moved or sent on."""
    instance, reserve = result.instance, result.details.get("reserve") or None
    return plain_data(
        Settings(seed=0, reserve=reserve).under(instance.settings).changed(format=FORMAT),
        (instance.file or Path()).parent,
    )


def notes_of(result: Result) -> list[str]:
    instance = result.instance
    notes = dict.fromkeys(note for note in (*instance.notes, *result.notes) if not isinstance(note, Unsaved))
    return without_folders(notes, (instance.file, *instance.settings.files))


def plan_document(result: Result) -> dict[str, Any]:
    dated = {"visits": _dated(result, result.visits, "start", "end")}
    ledger = ledger_of(result) if result.instance.calendar or result.earlier.lines else Ledger()
    lines = ledger.lines_in(LIVE)
    for row, visit in zip(dated["visits"], result.visits, strict=True):
        line = lines.get(Appointment.of(visit)) if lines else None
        row["pinned"] = bool(line and line.is_pinned)
        row |= {"remarks": dict(line.remarks)} if line and line.remarks else {}
    dated["breaks"] = _dated(result, result.breaks, "start", "end")
    if result.changes is not None:
        dated["changes"] = _dated(result, result.changes, "start", "old_start")
        dated["assumed"] = _dated(result, result.assumed, "start")
    if result.changes is not None or result.unkept:
        dated["unkept"] = _dated(result, result.unkept, "start")
    if result.choices:
        dated["choices"] = _dated(result, result.choices, "reported", "due", "start")
    stored = {"history": history_document(situation.history)} if (situation := result.instance.situation) else {}
    if result.instance.calendar:
        stored["ledger"] = ledger_document(ledger, ledger.lines)
    return {
        "format": FORMAT,
        "version": VERSION,
        "instance": result.instance.name,
        "method": result.method,
        "feasible": result.feasible,
        "summary": _rows([result.summary])[0],
        "details": dict(result.details),
        "settings": _recorded_settings(result),
        "inputs": fingerprint(result.instance),
        "notes": notes_of(result),
        "time_unit": result.instance.time_unit,
        "breaches": _rows(result.breaches),
        "violations": _rows(result.violations),
        "customers": _rows(result.customers),
        **{name: list(map(_with_iso_dates, rows)) for name, rows in dated.items()},
        **stored,
    }


def _dated(result: Result, items: Any, *keys: str) -> list[dict[str, Any]]:
    """With a calendar, each of these times also gets its date."""
    rows, calendar = _rows(items), result.instance.calendar
    for row in rows:
        for key in keys if calendar else ():
            row[f"{key}_time"] = None if row[key] is None or not calendar else calendar.moment(row[key])
    return rows


def _with_iso_dates(row: dict[str, Any]) -> dict[str, Any]:
    return {key: value.isoformat() if isinstance(value, datetime) else value for key, value in row.items()}


def write_plan(path: Path, result: Result) -> None:
    """Write JSON, CSV or xlsx, by the suffix."""
    room = limits.YAML_BYTES if path.suffix.lower() == ".json" else _CELL_LENGTH
    if len(to_json(recorded := _recorded_settings(result))) > room:
        fix = "Save the plan as .json, or read those tables from files."
        raise InputError("the tables that were given in memory are too large to store in this plan", str(path), fix)
    if path.suffix.lower() == ".json":
        write_text(path, to_json_rows(plan_document(result)))
    elif path.suffix.lower() == ".xlsx":
        _write_workbook(path, result, recorded)
    else:
        write_csv(path, _WorkList(result, recorded).rows())


def _write_workbook(path: Path, result: Result, recorded: dict[str, Any]) -> None:
    instance, work_list, machines = result.instance, _WorkList(result, recorded), _rows(result.customers)
    facts = [["instance", instance.name], ["format", FORMAT], ["version", VERSION]]
    facts += [["settings", to_json(recorded)], ["method", result.method], ["inputs", work_list.inputs]]
    if instance.time_unit:
        facts.append(["time_unit", instance.time_unit])
    if instance.situation:
        facts.append(["now", instance.now])
    unprinted = ["pinned", *register_headers(instance)] if instance.calendar else []
    sheets: dict[str, Any] = {"Plan": work_list.rows(unprinted)}
    if result.unkept:
        sheets["Not kept"] = [["customer", "not kept"], *([each.customer, each.message] for each in result.unkept)]
    if result.changes is not None:
        changes = _dated(result, result.changes, "start", "old_start")
        sheets["Changes"] = (
            [list(changes[0]), *(list(row.values()) for row in changes)] if changes else [["no changes"]]
        )
    if result.breaches:
        sheets["Breaches"] = [["customer", "breach"], *([each.customer, each.message] for each in result.breaches)]
    sheets["Machines"] = [list(machines[0]), *(list(row.values()) for row in machines)]
    sheets["Summary"] = [["measure", "value"], *flat_summary(result.summary).items()]
    sheets["Settings"] = [["key", "value"], *facts]
    if notes := notes_of(result):
        sheets["Notes"] = [["note"], *([note] for note in notes)]
    if instance.situation:
        sheets["History"] = [
            ["cmr replan reads this sheet"],
            *([piece] for piece in pieces_of(instance.situation.history)),
        ]
    if instance.calendar:
        sheets["Ledger"] = [
            ["cmr reads this sheet to update calendars"],
            *([cell] for cell in cells_of(work_list.ledger, (), 1, work_list.filled)),
        ]
    write_workbook(path, sheets, work_list.printout(unprinted))


class _WorkList:
    """The work list with all its columns. Visits before the plan or beyond its horizon come last."""

    def __init__(self, result: Result, recorded: dict[str, Any]) -> None:
        instance, self.result, self.briefs, self.ledger = result.instance, result, briefs_of(result), ledger_of(result)
        self.inputs, self.outside = fingerprint(instance), _outside_lines(self.ledger)
        columns, words = _work_list(result, self.briefs, self.ledger), _technicians_columns(result, self.briefs)
        self.filled = [*register_headers(instance), *words]
        own = _planners_columns(result, self.ledger, self.filled)
        self.shown = {*_PRINTED, *self.filled, *own}
        self.remarks = list(own)[1:]

        # These are repeated in every row, so that they survive sorting, deleting and saving as CSV.
        settings = {key: value for key, value in recorded.items() if (key, value) != ("seed", 0)}
        settings |= {"method": result.method} if method_of(result.method).samples else {}
        stored: dict[str, Sequence[object]] = {"settings": [to_json(settings)]}
        if instance.situation:
            stored["history"] = pieces_of(instance.situation.history, len(result.visits))
        stored |= {"inputs": [self.inputs], "saved_by": [f"cmr {VERSION}"]}
        stored["ledger"] = cells_of(self.ledger, result.visits, (COPIES - 1) * bool(instance.calendar), self.filled)

        order = [*columns, *(name for name in ("settings", "history") if name in stored), "kind", "inputs", "saved_by"]
        columns |= {"kind": [visit.kind for visit in result.visits], **words}
        if instance.calendar:  # The copy of start_time shows whether that has been edited.
            columns["as_saved"] = list(columns["start_time"])
        for cells in (_outside_row(instance, line) for line in self.outside):
            for name, column in columns.items():
                column.append(cells.get(name, ""))
        size = max(len(columns["kind"]), *map(len, stored.values()))  # Rows without a visit carry the rest.
        columns = {name: [*cells, *[""] * (size - len(cells))] for name, cells in (columns | own).items()}
        columns |= {name: [cells[row % len(cells)] for row in range(size)] for name, cells in stored.items()}
        order += [*words, *["as_saved"] * bool(instance.calendar), "ledger", *own]
        self.columns = {name: columns[name] for name in order}

    def rows(self, last: Sequence[str] = ()) -> list[list[object]]:
        """The header and the rows, with these columns ``last``."""
        header = [*(name for name in self.columns if name not in last), *last]
        return [list(header), *map(list, zip(*(self.columns[name] for name in header), strict=True))]

    def printout(self, unprinted: Sequence[str]) -> Printout:
        """With a calendar, a page has one technician's week, and only the columns that they need."""
        calendar, folded = self.result.instance.calendar, list(_STORED)
        pages: list[object] = [visit.technician for visit in self.result.visits]
        if calendar:
            days = [calendar.moment(visit.start).date() for visit in self.result.visits]
            pages = [(name, day - timedelta(day.weekday())) for name, day in zip(pages, days, strict=True)]
            folded = [name for name in self.columns if name not in self.shown]
        pages += [PAST] * len(self.outside)
        return Printout(
            "Plan",
            [index for index, brief in enumerate(self.briefs) if brief.stop.first],
            [index for index in range(1, len(pages)) if pages[index] != pages[index - 1]],
            folded,
            _CLOCK_ONLY,
            ("start",),
            _CENTRED,
            {"status": (DONE, REPAIRED, MISSED, DOWN), "pinned": (PINNED, "no")},
            ("History", "Ledger"),
            len(unprinted),
            self.remarks,
        )


def flat_summary(summary: Summary) -> dict[str, Any]:
    """The summary as one number for each name, for a table."""
    values = _rows([summary])[0]
    values["real_low"], values["real_high"] = values.pop("real_interval") or (None, None)
    return {name: value for name, value in values.items() if value is not None}


def _rows(items: Any) -> list[dict[str, Any]]:
    names = [field.name for field in fields(items[0])] if items else []
    return [{name: getattr(item, name) for name in names} for item in items]
