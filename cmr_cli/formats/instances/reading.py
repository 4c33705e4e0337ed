"""Tell which kind of file describes the sites, by its content, and read it."""

from pathlib import Path

from cmr_cli.errors import InputError
from cmr_cli.files.reading import decode, lines_of, read_bytes
from cmr_cli.formats.instances import sections, solomon
from cmr_cli.formats.instances.crews import CREW, fill_crew
from cmr_cli.formats.instances.draft import Draft, LawSource
from cmr_cli.formats.instances.site_columns import SITES
from cmr_cli.formats.instances.sites import fill_from_table
from cmr_cli.tables.finding import found_table, table_in_lines, table_in_sheets
from cmr_cli.tables.schema import fold
from cmr_cli.tables.workbooks import is_workbook, read_workbook


def read_draft(path: Path, laws: LawSource | None = None) -> Draft:
    return parse_draft(read_bytes(path), str(path), laws)


def parse_draft(data: bytes, source: str, laws: LawSource | None = None) -> Draft:
    draft = Draft(Path(source).stem, source, [])
    if is_workbook(data):
        _fill_from_workbook(draft, data, laws)
        return draft
    text = decode(data, source, draft.notes)
    lines = lines_of(text)
    if not lines:
        raise InputError("the file is empty", source)
    if lines[0].text.lstrip().startswith("{"):
        raise InputError("this looks like a plan, not an instance", source, "Give the instance first, then the plan.")
    if solomon.is_vrplib(text):
        solomon.fill_from_vrplib(draft, lines)
    elif sections.has_sections(lines):
        sections.fill_from_sections(draft, lines, laws)
    elif table := table_in_lines(lines, SITES, source, draft.notes):
        fill_from_table(draft, table, laws)
    else:
        solomon.fill_from_bare_rows(draft, lines)
    return draft


def _fill_from_workbook(draft: Draft, data: bytes, laws: LawSource | None) -> None:
    sheets = read_workbook(data, draft.source)
    crew = {title: sheets.pop(title) for title in list(sheets) if fold(title) in ("technicians", "technician", "crew")}
    table = found_table(table_in_sheets(sheets, SITES, draft.source, draft.notes, True), SITES, draft.source)
    if sum(map(bool, sheets.values())) > 1:
        draft.notes.append("A crew is read only from a sheet called Technicians, and travel times only with --travel.")
    fill_from_table(draft, table, laws)
    if crew:
        fill_crew(draft, found_table(table_in_sheets(crew, CREW, draft.source, draft.notes), CREW, draft.source))
