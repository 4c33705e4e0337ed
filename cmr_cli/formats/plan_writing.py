"""Save a plan: JSON for programs, and a work list in CSV or xlsx for people. cmr reads all three back."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from cmr_cli.files.strict_json import to_json, to_json_rows
from cmr_cli.files.writing import write_text
from cmr_cli.formats.work_list import first_visits, work_list
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.result import Result, Summary
from cmr_cli.settings.table import Settings
from cmr_cli.settings.writing import plain_data
from cmr_cli.tables.csv_text import write_csv
from cmr_cli.tables.workbook_writing import Printout, write_workbook
from cmr_cli.version import VERSION


def recorded_settings(instance: Instance) -> dict[str, Any]:
    """Paths are saved relative to the instance's file, so that a plan can be moved or sent on."""
    return plain_data(Settings(seed=0).under(instance.settings), (instance.file or Path()).parent)


def format_of(instance: Instance) -> int:
    """A plan has the lowest format that can hold it, so that it opens in as many releases as possible."""
    return instance.settings.format or 1


def plan_document(result: Result) -> dict[str, Any]:
    visits, calendar = _rows(result.visits), result.instance.calendar
    for visit in visits if calendar else ():
        visit |= {f"{key}_time": calendar.moment(visit[key]).isoformat() for key in ("start", "end") if calendar}
    return {
        "format": format_of(result.instance),
        "version": VERSION,
        "instance": result.instance.name,
        "method": result.method,
        "feasible": result.feasible,
        "summary": _rows([result.summary])[0],
        "details": dict(result.details),
        "settings": recorded_settings(result.instance),
        "notes": [*result.instance.notes, *result.notes],
        "time_unit": result.instance.time_unit,
        "breaches": _rows(result.breaches),
        "violations": _rows(result.violations),
        "customers": _rows(result.customers),
        "visits": visits,
    }


def write_plan(path: Path, result: Result) -> None:
    """Write JSON, CSV or xlsx, by the suffix."""
    suffix, settings = path.suffix.lower(), recorded_settings(result.instance)
    if suffix == ".json":
        write_text(path, to_json_rows(plan_document(result)))
        return
    header, *rows = work_list(result, for_print=suffix == ".xlsx")
    if suffix == ".xlsx":
        machines = _rows(result.customers)
        facts = [["instance", result.instance.name], ["format", format_of(result.instance)], ["version", VERSION]]
        facts.append(["settings", to_json(settings)])
        sheets: dict[str, Any] = {
            "Plan": [header, *rows],
            "Machines": [list(machines[0]), *(list(row.values()) for row in machines)],
            "Summary": [["measure", "value"], *flat_summary(result.summary).items()],
            "Settings": [["key", "value"], *facts],
        }
        if notes := [*result.instance.notes, *result.notes]:
            sheets["Notes"] = [["note"], *([note] for note in notes)]
        if result.breaches:
            sheets["Breaches"] = [["customer", "breach"], *([each.customer, each.message] for each in result.breaches)]
        printed = header.index("status") + 1 if result.instance.calendar else len(header)
        write_workbook(path, sheets, Printout("Plan", printed, first_visits(result)))
    elif special := {key: value for key, value in settings.items() if (key, value) != ("seed", 0)}:
        # The settings stand on every row, so that they survive sorting and deleting.
        write_csv(path, [[*header, "settings"], *([*row, to_json(special)] for row in rows)])
    else:
        write_csv(path, [header, *rows])


def flat_summary(summary: Summary) -> dict[str, Any]:
    """The summary with one number to each name, as a table needs it."""
    values = _rows([summary])[0]
    values["real_low"], values["real_high"] = values.pop("real_interval") or (None, None)
    return {name: value for name, value in values.items() if value is not None}


def _rows(items: Any) -> list[dict[str, Any]]:
    names = [field.name for field in fields(items[0])] if items else []
    return [{name: getattr(item, name) for name in names} for item in items]
