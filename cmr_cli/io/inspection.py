"""Read files as the other commands do, but collect every problem without stopping, and keep each table for display."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, placed
from cmr_cli.in_memory import as_source
from cmr_cli.io import crews
from cmr_cli.io.commitments import ABSENCES, APPOINTMENT_TITLES, APPOINTMENTS, read_absences, read_appointments
from cmr_cli.io.completion import complete
from cmr_cli.io.draft import AbsenceCalendar, Draft
from cmr_cli.io.files import read_bytes
from cmr_cli.io.ics import is_icalendar, table_of
from cmr_cli.io.infer_columns import doubt_columns
from cmr_cli.io.loading import absences_in, prepared, read_files
from cmr_cli.io.log_columns import RECORDS, is_log
from cmr_cli.io.notation import parse_skills
from cmr_cli.io.old_plans import load_log
from cmr_cli.io.plan_reading import PLAN, read_plan
from cmr_cli.io.records import read_records
from cmr_cli.io.site_columns import COSTS_AND_TIMES, SITES
from cmr_cli.io.sites import ANY_LAW
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.finding import names_in, read_table
from cmr_cli.io.tables.table import Table, opened_tables
from cmr_cli.io.tables.units import Stated
from cmr_cli.io.tasks import TASK_TITLES, TASKS, read_tasks
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments import History
from cmr_cli.model.instance import Instance, Machine, Technician
from cmr_cli.model.problem import Problem
from cmr_cli.replanning.situation import OldPlan
from cmr_cli.settings.table import Settings

_YEARS = 200  # The horizon of a placeholder instance.
# A table of each kind has one of these columns at least.
_NEEDS = {
    "appointments": {"customer"},
    "absences": {"from"},
    "crew": {"id"},
    "records": {"time", "upper", "cumulative"},
}


class Inspection(NamedTuple):
    tables: list[Table]
    problems: list[InputError]
    notes: list[str]
    time_unit: str | None
    instance: Instance | None  # If there are problems, it may have placeholders for faulty values.


def inspect(path: Path, settings: Settings, log: Path | None) -> Inspection:
    read_bytes(path)  # A file that is not there has nothing to show.
    problems, instance = list[InputError](), None
    try:
        settings, reading = prepared(path, settings)
    except InputError as error:
        problems.append(error)
        settings, reading = prepared(path, settings.changed(ignore=(*settings.ignore, "Settings")))
    reading.problems = problems
    kind = _kind_of(path, reading)
    with reading.tolerant(), placed(str(path)):
        if kind == "sites":
            instance = complete(read_files(path, settings, reading), settings)
        elif kind == "plan":
            read_plan(path, reading)
        else:
            settings = settings.changed(**{kind: path})
    if instance is None:
        _read_each_alone(settings, reading)
    if log:
        _read_log(log, instance, reading)
    doubt_columns(reading)
    if kind != "sites":
        reading.check_matched()
    if instance and not problems:
        reading.attempt(None, Problem.of, instance)
    tables = {(table.source, table.schema.name, table.header.line): table for table in opened_tables(reading)}
    notes = dict.fromkeys([*(instance.notes if instance else ()), *reading.notes])
    return Inspection(
        list(tables.values()), _distinct(problems, opened_tables(reading)), list(notes), reading.unit.name, instance
    )


def _kind_of(path: Path, reading: Reading) -> str:
    """Tell which kind of table a file holds. Anything in doubt is read as the sites."""
    if is_icalendar(read_bytes(path)):
        return "absences"
    with suppress(InputError):
        probe = Reading(named=reading.named)
        of_sites = names_in(path, SITES, probe)
        if of_sites & {"frequency", *COSTS_AND_TIMES}:
            return "sites"
        if {"id", "duration"} < (of_tasks := names_in(path, TASKS, probe)) and of_tasks & {"customer", "due"}:
            return "tasks"
        if of_sites & {"x", "latitude"} and not names_in(path, crews.CREW, probe) & {"shift", "break"}:
            return "sites"
        if {"technician", "customer", "start", "end"} <= names_in(path, PLAN, probe):
            return "plan"
        if is_log(path, reading) and not names_in(path, APPOINTMENTS, probe) >= {"technician", "start"}:
            return "records"
        found = {each.name: names_in(path, each, probe) for each in (APPOINTMENTS, ABSENCES, crews.CREW, RECORDS)}
        if "technician" not in found["appointments"]:  # Without it, a start and an end may be a crew's hours.
            del found["appointments"]
            if "id" in found["crew"]:
                del found["absences"]
                found["records"] -= {"upper"}
        fits = [kind for kind, keys in found.items() if _NEEDS[kind] & keys and len(keys) >= max(len(of_sites), 1)]
        return max(fits, key=lambda kind: len(found[kind]), default="sites")
    return "sites"


def _read_each_alone(settings: Settings, reading: Reading) -> None:
    """Without an instance, read the further tables with placeholders for whatever they refer to."""
    opened = {table.schema.name for table in opened_tables(reading)}
    with reading.tolerant():
        if settings.records and not opened & {"records", "log"}:
            read_records(as_source(settings.records), reading)
    for name, schema, titles in (
        ("crew", crews.CREW, crews.TITLES),
        ("appointments", APPOINTMENTS, APPOINTMENT_TITLES),
        ("tasks", TASKS, TASK_TITLES),
    ):
        if getattr(settings, name) and name not in opened:
            reading.attempt(None, read_table, as_source(getattr(settings, name)), schema, reading, titles)
    with reading.tolerant():
        away = (
            absences_in(as_source(settings.absences), reading)
            if settings.absences and "absences" not in opened
            else None
        )
        if isinstance(away, AbsenceCalendar):
            table_of(away, _placeholder(reading, years=2), reading)
    for table in opened_tables(reading):
        with reading.tolerant():
            if table.schema.name == "crew":
                depots = _names(reading, "crew", "depot") or ["depot"]
                crews.fill_crew(Draft("", table.source, reading, dict.fromkeys(depots, "")), table)
            elif table.schema.name == "absences":
                read_absences(table, _placeholder(reading))
            elif table.schema.name == "appointments":
                read_appointments(table, _placeholder(reading))
            elif table.schema.name == "tasks":
                _read_tasks_alone(table, reading)


def _read_tasks_alone(table: Table, reading: Reading) -> None:
    reading.unit.settle(table.units.stated or [Stated("hour", "")])
    placeholder, skills = _placeholder(reading), parse_skills(";".join(_names(reading, "tasks", "skill")))
    reading.start = reading.start or datetime.now()
    crew = [replace(each, skills=skills) for each in placeholder.technicians]
    read_tasks(Draft("", table.source, reading), table, placeholder.machines, crew, 0.0)


def _read_log(path: Path, instance: Instance | None, reading: Reading) -> None:
    with reading.tolerant():
        if instance is None:
            read_records(path, reading)
        else:
            load_log(path, instance, OldPlan((), instance.horizon, History(), ""), limits.MAGNITUDE, reading)


def _placeholder(reading: Reading, years: float = _YEARS) -> Instance:
    """A placeholder instance with the technicians and the machines that the tables name."""
    crew = _names(reading, "crew", "id") or _names(reading, "absences appointments tasks", "technician") or ["1"]
    machines = [
        Machine(name, 1, 1, 1, 1, 1, ANY_LAW) for name in _names(reading, "appointments tasks", "customer") or ["1"]
    ]
    start = reading.start or (datetime(2000, 1, 1) if years == _YEARS else datetime.now())
    calendar = Calendar(start, reading.unit.name or "day")
    horizon = calendar.time(start.replace(year=min(start.year + int(years), 9000), day=1))
    technicians, places = tuple(Technician(name, "") for name in crew), np.zeros((len(machines) + 1, 2))
    return Instance("", tuple(machines), ("",), technicians, horizon, coordinates=places, calendar=calendar)


def _names(reading: Reading, kinds: str, key: str) -> list[str]:
    tables = [table for table in opened_tables(reading) if table.schema.name in kinds.split() and key in table]
    return list(dict.fromkeys(cell for table in tables for cell in table.column(table.columns[key]).filled))


def _distinct(problems: list[InputError], tables: list[Table]) -> list[InputError]:
    """Keep one problem for each cell, and none for a row with a faulty cell. The others stem from placeholders."""
    rows = {error.where.partition(", column ")[0] for error in problems if ", column " in error.where}
    rows -= {table.where(table.header) for table in tables}
    kept: dict[tuple[str, str], InputError] = {}
    for error in problems:
        if ", column " in error.where:
            kept.setdefault((error.where, ""), error)
        elif error.where not in rows or error.cause.startswith("duplicate"):
            kept.setdefault((error.where, error.cause), error)
    files = list(dict.fromkeys(error.where.partition(", line ")[0] for error in kept.values()))

    def place(error: InputError) -> tuple[int, int]:
        file, _, rest = error.where.partition(", line ")
        return files.index(file), int(line[0]) if (line := re.match(r"\d+", rest)) else 0

    return sorted(kept.values(), key=place)
