"""Detect the format of a file of sites from its content, and read it into a draft."""

import itertools
import re

from cmr_cli import limits
from cmr_cli.errors import InputError, typed
from cmr_cli.in_memory import InMemory, Source
from cmr_cli.io import crews
from cmr_cli.io.commitments import ABSENCE_TITLES, ABSENCES, APPOINTMENT_TITLES, APPOINTMENTS
from cmr_cli.io.draft import Draft, LawSource
from cmr_cli.io.files import decode, lines_of, read_bytes
from cmr_cli.io.instance_files import fill_from_bare_rows, fill_from_sections, fill_from_vrplib, has_sections, is_vrplib
from cmr_cli.io.site_columns import SITES
from cmr_cli.io.sites import fill_from_table
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.finding import found_table, sheet_called, table_in_lines, table_in_sheets, table_on_sheet
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.workbooks import Sheet, is_workbook, read_workbook
from cmr_cli.io.tasks import TASK_TITLES, TASKS

_MOST_LINES = 2 * limits.CUSTOMERS + limits.TECHNICIANS + 10_000  # An instance lists each customer twice.


def read_draft(path: Source, reading: Reading, laws: LawSource | None = None, places_only: bool = False) -> Draft:
    data, source = read_bytes(path), str(path)
    draft = Draft(path.name.strip("<>") if isinstance(path, InMemory) else path.stem, source, reading)
    draft.places_only = places_only
    if is_workbook(data):
        _fill_from_workbook(draft, data, laws)
        return draft
    if data.count(b"\n") > _MOST_LINES:  # Counting the lines that hold data is far quicker than reading them.
        filled = itertools.islice(re.finditer(rb"\n[^\w\n#]*\w", data), _MOST_LINES, None)
        limits.check_sites(_MOST_LINES * bool(next(filled, None)), source)
    text = decode(data, source, draft.notes)
    lines = lines_of(text)
    if not lines:
        raise InputError("the file is empty", source)
    if re.match(r"\s*(\{|\[\s*\{)", text):
        if '"visits"' in text or '"technician"' in text:
            raise InputError(
                "this looks like a plan, not an instance", source, "Give the instance first, then the plan."
            )
        raise InputError("instances are not read from JSON", source, "Give a table of sites as CSV or xlsx.")
    if is_vrplib(text):
        fill_from_vrplib(draft, lines)
    elif has_sections(lines):
        fill_from_sections(draft, lines, laws)
    elif table := table_in_lines(lines, SITES, source, reading):
        fill_from_table(draft, table, laws)
    else:
        fill_from_bare_rows(draft, lines)
    return draft


def _fill_from_workbook(draft: Draft, data: bytes, laws: LawSource | None) -> None:
    source, reading = draft.source, draft.reading
    sheets = [sheet for sheet in read_workbook(data, source) if not reading.ignores(sheet.title, source)]
    taken = []
    for tables, schema, titles in (
        (draft.absences, ABSENCES, ABSENCE_TITLES),
        (draft.appointments, APPOINTMENTS, APPOINTMENT_TITLES),
        (draft.tasks, TASKS, TASK_TITLES),
    ):
        for sheet in sheets:
            if len(sheets) > 1 and fold(sheet.title) in titles:
                tables.append(table_on_sheet(sheet, schema, source, reading))
                taken.append(sheet)
    sheets = [sheet for sheet in sheets if sheet not in taken and not _is_settings_or_help(sheet)]
    draft.notes.extend(_hidden_sheet_note(source, sheet) for sheet in taken if sheet.hidden)
    crew = sheet_called(sheets, crews.TITLES)
    others = [sheet for sheet in sheets if sheet is not crew]
    table = found_table(table_in_sheets(others, SITES, source, reading, True), SITES, source)
    if len(others) > 1:
        draft.notes.append(
            "Further tables are read only from sheets called Technicians, Absences, Appointments and Tasks, "
            "and travel times only with --travel."
        )
    if crew and crew.hidden:
        draft.notes.append(_hidden_sheet_note(source, crew))
    technicians = table_on_sheet(crew, crews.CREW, source, reading) if crew else None
    fill_from_table(draft, table, laws)
    if technicians:
        crews.fill_crew(draft, technicians)


def _hidden_sheet_note(source: str, sheet: Sheet) -> str:
    return f"{source}: the sheet {sheet} is read too. To leave it out, add --ignore {typed(sheet.title)}."


def is_settings_sheet(sheet: Sheet) -> bool:
    return fold(sheet.title) == "settings" and list(map(fold, sheet.head[0].cells[:2])) == ["setting", "value"]


def _is_settings_or_help(sheet: Sheet) -> bool:
    return is_settings_sheet(sheet) or (fold(sheet.title), fold(sheet.head[0].cell(0))) == ("help", "sheet")
