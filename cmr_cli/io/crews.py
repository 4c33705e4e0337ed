"""Named technicians: the TECHNICIAN section, or the same as a table."""

from collections.abc import Callable

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.io.draft import Draft
from cmr_cli.io.notation import BLANK, NOTHING, WAGE_NAMES, parse_break, parse_shift, parse_skills, wages_in
from cmr_cli.io.positions import point_in
from cmr_cli.io.rotas import gather_hours
from cmr_cli.io.site_columns import TRADES, check_hours, parse_on_call, parsed_hours, select_callout_columns
from cmr_cli.io.sites import read_ids
from cmr_cli.io.states import ACTIVE, AGREED, CALLED_OFF, RETIRED, States, filter_by_state, words
from cmr_cli.io.tables.context import Value
from cmr_cli.io.tables.delimited import Row, matcher
from cmr_cli.io.tables.headers import is_footer
from cmr_cli.io.tables.schema import Schema
from cmr_cli.io.tables.table import Table
from cmr_cli.model.instance import Technician

_HIRED = words("available,working,permanent,temporary,full time,part time,contractor,probation")
_LEFT = words("left,leaver,resigned,former,dismissed,ausgeschieden")
_STATES = States(ACTIVE | AGREED | _HIRED, CALLED_OFF | RETIRED | _LEFT)


def _prepare_crew(table: Table) -> None:
    if len(table.rows) > 2 and is_footer(table.rows[-1], table.rows[:-1]):
        table.leave_out(table.rows[-1:], "it sums up the others")
    select_callout_columns(table)
    filter_by_state(table, _STATES)
    gather_hours(table, "shift")


CREW = Schema(
    "crew",
    numbers={},
    texts={
        "id": "technician,technician id,name",
        "depot": "base,depot id,home depot",
        "skills": f"skill,{TRADES}",
        "shift": "own shift,working hours,work hours,working time,shifts,shift pattern,hours of work",
        "break": "breaks,lunch,lunch break,meal break,rest break",
        "on_call": "on call hours,standby,out of hours",
        "latitude": "lat,home lat,home latitude,start lat,start latitude,base lat",
        "longitude": "lon,long,lng,home lon,home long,home lng,home longitude,start lon,start longitude,base lon",
        "x": "home x",
        "y": "home y",
        "wage": WAGE_NAMES,
    },
    example="id,depot,skills,shift",
    weak=("name", *words(TRADES)),
    check_size=limits.check_technicians,
    prepare=_prepare_crew,
)
_HOME = ("latitude", "longitude", "x", "y")
TITLES = ("technicians", "technician", "crew")


def fill_crew(draft: Draft, table: Table) -> None:
    bare = draft.bare_sites
    has_homes = any(key in table for key in _HOME)
    table.require("id", *(["depot"] if len(bare) != 1 and not has_homes else []))
    if not table.rows:
        raise InputError("there are no technicians", table.where(table.header), "List at least one.")
    check_hours(table, "shift")
    draft.crew_places = read_ids(table)
    crew, as_site, wages = [], matcher(draft.places), wages_in(table)
    for name, row in zip(draft.crew_places, table.rows, strict=True):
        shift, break_rule = (
            _optional_hours(table, row, "shift", parse_shift),
            _optional_hours(table, row, "break", parse_break),
        )
        if any(table.text(row, key).casefold() not in BLANK for key in _HOME):
            depot = _home(draft, table, row)
        elif "depot" in table:
            depot = as_site(table.name(row, "depot"))
        elif len(bare) == 1:
            depot = bare[0]
        else:
            raise InputError("this technician has no home and no depot", table.where(row), "Give one or the other.")
        on_call = _optional_hours(table, row, "on_call", parse_on_call)
        skills = parse_skills(table.text(row, "skills"))
        crew.append(Technician(name, depot, skills, shift, break_rule, on_call, wages.get(row.line)))
    draft.crew = tuple(crew)
    if "depot" not in table and any(each.depot == draft.depot for each in crew):
        draft.note_guessed_depot()
    table.note_unused()


def _optional_hours(table: Table, row: Row, key: str, parser: Callable[[str], Value]) -> Value | None:
    return (
        None if table.text(row, key) in NOTHING else table.reading.attempt(None, parsed_hours, table, row, key, parser)
    )


def _home(draft: Draft, table: Table, row: Row) -> str:
    """Add a technician's home to the sites, under their id if no site has that."""
    name = str(table.text(row, "id"))
    while name in draft.places:
        name += " home"
    draft.homes.append(name)
    draft.add_place(name, table.where(row), table.reading.attempt((0.0, 0.0), point_in, draft, table, row))
    return name
