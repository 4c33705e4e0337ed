"""Save a plan: JSON for programs, and a work list in CSV or xlsx for people. cmr reads all three back."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from cmr_cli import limits
from cmr_cli.errors import InputError, Unsaved
from cmr_cli.files.strict_json import to_json, to_json_rows
from cmr_cli.files.writing import write_text
from cmr_cli.formats.plans.briefs import Brief, briefs_of
from cmr_cli.formats.plans.fingerprint import fingerprint
from cmr_cli.formats.plans.history import history_document, pieces_of
from cmr_cli.formats.plans.ledgers import cells_of, ledger_document
from cmr_cli.formats.plans.work_list import for_the_road, register_headers, work_list
from cmr_cli.in_memory import without_folders
from cmr_cli.model.history import DONE, DOWN, MISSED, REPAIRED
from cmr_cli.model.plans.result import Result, Summary, ledger_of
from cmr_cli.settings.registry import method_of
from cmr_cli.settings.table import FORMAT, Settings
from cmr_cli.settings.writing import plain_data
from cmr_cli.tables.csv_text import write_csv
from cmr_cli.tables.workbook_writing import Printout, write_workbook
from cmr_cli.version import VERSION

_STORED = ("settings", "history", "inputs", "saved_by")  # Only cmr reads these columns.
_CLOCK_ONLY = ("leave_depot", "end_time", "return_time")  # The date stands once in a row.
_CENTRED = ("start_time", "start", "due_by")
_ON_PAPER = ("technician", "customer", "start_time", "status", "due_by", *_CLOCK_ONLY)
_CELL = 32_000  # A spreadsheet's cell holds about so many characters.


def recorded_settings(result: Result) -> dict[str, Any]:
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
    dated["breaks"] = _dated(result, result.breaks, "start", "end")
    if result.changes is not None:
        dated["changes"] = _dated(result, result.changes, "start", "old_start")
        dated["assumed"] = _dated(result, result.assumed, "start")
    if result.choices:
        dated["choices"] = _dated(result, result.choices, "reported", "due", "start")
    stored = {"history": history_document(situation.history)} if (situation := result.instance.situation) else {}
    if result.instance.calendar:
        stored["ledger"] = ledger_document(ledger := ledger_of(result), ledger.lines)
    return {
        "format": FORMAT,
        "version": VERSION,
        "instance": result.instance.name,
        "method": result.method,
        "feasible": result.feasible,
        "summary": _rows([result.summary])[0],
        "details": dict(result.details),
        "settings": recorded_settings(result),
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
    room = limits.YAML_BYTES if path.suffix.lower() == ".json" else _CELL
    if len(to_json(recorded := recorded_settings(result))) > room:
        fix = "Save the plan as .json, or read those tables from files."
        raise InputError("the tables that were given in memory are too large to store in this plan", str(path), fix)
    if path.suffix.lower() == ".json":
        write_text(path, to_json_rows(plan_document(result)))
    elif path.suffix.lower() == ".xlsx":
        _write_workbook(path, result, recorded)
    else:
        inputs, briefs = fingerprint(result.instance), briefs_of(result)
        write_csv(path, _whole_list(result, briefs, recorded, inputs, for_the_road(result, briefs)))


def _write_workbook(path: Path, result: Result, recorded: dict[str, Any]) -> None:
    instance, briefs = result.instance, briefs_of(result)
    inputs, words = fingerprint(instance), for_the_road(result, briefs)
    rows, machines = _whole_list(result, briefs, recorded, inputs, words), _rows(result.customers)
    facts = [["instance", instance.name], ["format", FORMAT], ["version", VERSION]]
    facts += [["settings", to_json(recorded)], ["method", result.method], ["inputs", inputs]]
    if instance.time_unit:
        facts.append(["time_unit", instance.time_unit])
    if instance.situation:
        facts.append(["now", instance.now])
    own = register_headers(instance)
    if instance.calendar:  # The register's columns follow a technician's, outside the printed page.
        order = sorted(range(len(rows[0])), key=lambda index: rows[0][index] in own)
        rows = [[row[index] for index in order] for row in rows]
    sheets: dict[str, Any] = {"Plan": rows}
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
            *([cell] for cell in cells_of(ledger_of(result))),
        ]
    write_workbook(path, sheets, _printout(result, briefs, list(map(str, rows[0])), list(words), own))


def _printout(result: Result, briefs: list[Brief], header: list[str], in_words: list[str], own: list[str]) -> Printout:
    """With a calendar, a page has one technician's week, and only the columns that they need."""
    calendar = result.instance.calendar
    pages: list[object] = [brief.visit.technician for brief in briefs]
    folded = list(_STORED)
    if calendar:
        days = [calendar.moment(brief.visit.start).date() for brief in briefs]
        pages = [(name, day - timedelta(day.weekday())) for name, day in zip(pages, days, strict=True)]
        folded = [name for name in header if name not in (*_ON_PAPER, *in_words, *own)]
    return Printout(
        "Plan",
        [index for index, brief in enumerate(briefs) if brief.stop.first],
        [index for index in range(1, len(pages)) if pages[index] != pages[index - 1]],
        folded,
        _CLOCK_ONLY,
        ("start",),
        _CENTRED,
        {"status": (DONE, REPAIRED, MISSED, DOWN)},
        ("History", "Ledger"),
        len(own) if calendar else 0,
    )


def _whole_list(
    result: Result, briefs: list[Brief], recorded: dict[str, Any], inputs: str, words: dict[str, list[object]]
) -> list[list[object]]:
    """Add the settings to every row of the work list, so that they survive sorting, deleting and saving as CSV."""
    (header, *rows), situation = work_list(result, briefs), result.instance.situation
    settings = {key: value for key, value in recorded.items() if (key, value) != ("seed", 0)}
    settings |= {"method": result.method} if method_of(result.method).samples else {}
    columns: dict[str, Sequence[object]] = {"settings": [to_json(settings)]}
    if situation:
        columns["history"] = pieces_of(situation.history, len(rows))
    ledger = cells_of(ledger_of(result), result.visits) if result.instance.calendar else []
    size = max([len(rows), len(ledger), *map(len, columns.values()), 1])  # Rows without a visit carry the rest.
    blank = [""] * (size - len(rows))
    columns |= {
        "kind": [visit.kind for visit in result.visits] + blank,
        "inputs": [inputs],
        "saved_by": [f"cmr {VERSION}"],
    }
    columns |= {name: [*cells, *blank] for name, cells in words.items()}
    if ledger:  # The copy of start_time shows whether that has been edited.
        position = header.index("start_time")
        columns |= {"as_saved": [*(row[position] for row in rows), *blank], "ledger": ledger}
    rows += [[""] * len(header)] * (size - len(rows))
    extended = ([*row, *(cells[index % len(cells)] for cells in columns.values())] for index, row in enumerate(rows))
    return [[*header, *columns], *extended]


def flat_summary(summary: Summary) -> dict[str, Any]:
    """The summary with one number to each name, as a table needs it."""
    values = _rows([summary])[0]
    values["real_low"], values["real_high"] = values.pop("real_interval") or (None, None)
    return {name: value for name, value in values.items() if value is not None}


def _rows(items: Any) -> list[dict[str, Any]]:
    names = [field.name for field in fields(items[0])] if items else []
    return [{name: getattr(item, name) for name in names} for item in items]
