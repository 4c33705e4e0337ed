"""Named technicians: the TECHNICIAN section, or the same as a table."""

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.formats.breaks import parse_break
from cmr_cli.formats.instances.draft import Draft
from cmr_cli.formats.instances.screening import check_crew_columns
from cmr_cli.formats.instances.sifting import sift_crew
from cmr_cli.formats.instances.site_rules import check_hours
from cmr_cli.formats.instances.sites import read_ids
from cmr_cli.formats.notation import NOTHING, parse_shift, parse_skills
from cmr_cli.model.instance import Technician
from cmr_cli.tables.cells.names import matcher
from cmr_cli.tables.schema import Schema
from cmr_cli.tables.table import Table

CREW = Schema(
    "crew",
    numbers={},
    texts={
        "id": "technician,technician id,name",
        "depot": "base,depot id,home depot",
        "skills": "skill",
        "shift": "own shift",
    },
    example="id,depot,skills,shift",
    weak=("name",),
    check_size=limits.check_technicians,
    sift=sift_crew,
).extended(
    numbers={},
    texts={
        "shift": "working hours,work hours,working time,shifts,shift pattern,hours of work",
        "break": "breaks,lunch,lunch break,meal break,rest break",
    },
)
TITLES = ("technicians", "technician", "crew")


def fill_crew(draft: Draft, table: Table) -> None:
    bare = draft.bare_sites
    table.require("id", *(["depot"] if len(bare) != 1 else []))
    if not table.rows:
        raise InputError("there are no technicians", table.where(table.header), "List at least one.")
    check_crew_columns(table)
    check_hours(table, "shift")
    draft.crew_places = read_ids(table)
    crew, as_site = [], matcher(draft.places)
    for name, row in zip(draft.crew_places, table.rows, strict=True):
        is_blank = table.text(row, "shift") in NOTHING
        shift = None if is_blank else table.reading.attempt(None, table.parse, row, "shift", parse_shift)
        rest = (
            None
            if table.text(row, "break") in NOTHING
            else table.reading.attempt(None, table.parse, row, "break", parse_break)
        )
        depot = as_site(table.name(row, "depot")) if "depot" in table else bare[0]
        crew.append(Technician(name, depot, parse_skills(table.text(row, "skills")), shift, rest))
    draft.crew = tuple(crew)
    table.note_unused()
