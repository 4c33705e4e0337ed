"""Routing benchmarks in the layouts that have no header: bare rows, Li and Lim's, Cordeau's and VRPLIB."""

import re
from collections.abc import Sequence

from cmr_cli import limits
from cmr_cli.errors import InputError, Routine, placed, quote
from cmr_cli.io.draft import Draft
from cmr_cli.io.files_files_reading import Line
from cmr_cli.io.site_columns import SITES, SOLOMON_UNUSED
from cmr_cli.io.sites import fill_places
from cmr_cli.io.tables.delimited import SPACES, Row, likeliest_separator, split_rows
from cmr_cli.io.tables.numbers import check_whole, is_number, parse_number
from cmr_cli.io.tables.table import Table
from cmr_cli.model.instance import check_crew_size

_COLUMNS = ["id", "x", "y", *SOLOMON_UNUSED]
_KEYWORD = re.compile(r"\s*([A-Za-z_]+)\s*:?\s*(.*)")


def bare_table(lines: Sequence[Line], where: str, draft: Draft) -> Table:
    """Rows of Solomon's seven numbers, or of id, x and y, after any title and count lines."""
    limits.check_sites(len(lines), draft.source)
    separator = likeliest_separator(lines[-50:])
    if separator == "\t":
        separator = SPACES
    rows = [
        Row(row.line, [cell for cell in row.cells if cell]) if not any(row.cells[7:]) and all(row.cells[:3]) else row
        for row in split_rows(lines, separator, draft.source)
    ]
    first = next((i for i, row in enumerate(rows) if len(row.cells) > 2 and sum(map(is_number, row.cells)) > 1), None)
    if first is None or len(rows[first].cells) not in (3, len(_COLUMNS)):
        fix = f"Begin a table with a header like {SITES.example}, or see docs/formats.md for instance files."
        raise InputError(
            "no table of sites was found", where if first is None else f"{draft.source}, line {rows[first].line}", fix
        )
    if first:
        draft.notes.append(f"{draft.source}: the sites begin on line {rows[first].line}; the lines above are not used.")
    header = Row(rows[first].line, _COLUMNS[: len(rows[first].cells)])
    return Table(draft.source, SITES, header, rows[first:], separator, draft.reading)


def fill_from_bare_rows(draft: Draft, lines: Sequence[Line]) -> None:
    limits.check_sites(len(lines), draft.source)
    rows = list(split_rows(lines, SPACES, draft.source))
    if all(is_number(cell) for row in rows for cell in row.cells) and (_cordeau(draft, rows) or _li_lim(draft, rows)):
        return
    table = bare_table(lines, draft.source, draft)
    if table.width == 3:
        table = _three_columns(draft, table)
    fill_places(draft, table)
    draft.depot = next(iter(draft.places))


def _three_columns(draft: Draft, table: Table) -> Table:
    """The columns are id, x and y, unless the first does not count upwards and the last is 0 for the depot."""
    first, last = table.column(0).numbers, table.column(2).numbers
    has_demand = first and first != sorted(set(first)) and last[:1] == [0] and table.column(2).is_whole
    if has_demand:
        draft.notes.append(f"{draft.source} has no header. Its columns are taken as x, y and demand.")
        numbered = [Row(row.line, [str(number), *row.cells[:2]]) for number, row in enumerate(table.rows)]
        return Table(draft.source, SITES, table.header, numbered, SPACES, draft.reading)
    draft.notes.append(f"{draft.source} has no header. Its columns are taken as id, x and y. If not, add a header.")
    return table


def _li_lim(draft: Draft, rows: list[Row]) -> bool:
    """Li and Lim's files begin with the vehicles, their capacity and their speed. Each site then has nine numbers."""
    if len(rows) < 3 or len(rows[0].cells) != 3 or any(len(row.cells) != 9 for row in rows[1:]):
        return False
    _fill_first_three(draft, rows[1:], "Li and Lim's")
    draft.depot, draft.technicians = next(iter(draft.places)), _vehicles(draft, rows[0], 0)
    return True


def _cordeau(draft: Draft, rows: list[Row]) -> bool:
    """Cordeau's files begin with the problem's type, the vehicles, the customers, and the depots or days.

    A line of two numbers follows for each depot or day. Several depots come after the customers, and one before them.
    """
    if len(rows[0].cells) != 4 or not all(cell.isdecimal() and len(cell) < 9 for cell in rows[0].cells):
        return False
    kind, _, customers, extra = map(int, rows[0].cells)
    depots = extra if kind in (2, 6) else 1
    if (
        not extra
        or len(rows) != 1 + extra + customers + depots
        or any(len(row.cells) != 2 for row in rows[1 : 1 + extra])
    ):
        return False
    _fill_first_three(draft, rows[1 + extra :], "Cordeau's")
    draft.depots = list(draft.places)[-depots:] if kind in (2, 6) else list(draft.places)[:1]
    draft.depot, draft.technicians = draft.depots[0], _vehicles(draft, rows[0], 1, depots)
    return True


def _fill_first_three(draft: Draft, rows: list[Row], authors: str) -> None:
    sites = [Row(row.line, row.cells[:3]) for row in rows]
    header = Row(rows[0].line if rows else 1, _COLUMNS[:3])
    fill_places(draft, Table(draft.source, SITES, header, sites, SPACES, draft.reading))
    draft.notes.append(Routine(f"{draft.source} is in {authors} layout. Only its places and its vehicles are used."))


def _vehicles(draft: Draft, row: Row, index: int, depots: int = 1) -> int:
    with placed(f"{draft.source}, line {row.line}"):
        check_crew_size(count := check_whole(parse_number(row.cells[index])) * depots)
    return count


def is_vrplib(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*(NODE_COORD|EDGE_WEIGHT)_SECTION", text))


def fill_from_vrplib(draft: Draft, lines: Sequence[Line]) -> None:
    parts: dict[str, list[Line]] = {}
    current: list[Line] = []
    for line in lines:
        if keyword := _KEYWORD.fullmatch(line.text):
            current = parts[keyword[1].upper()] = [Line(line.number, keyword[2].strip())] if keyword[2].strip() else []
        else:
            current.append(line)
    first = {key: part[0] for key, part in parts.items() if part}
    kind = first["EDGE_WEIGHT_TYPE"].text.upper() if "EDGE_WEIGHT_TYPE" in first else "EUC_2D"
    if not kind.endswith("_2D") or kind.startswith(("MAN", "MAX")) or "NODE_COORD_SECTION" not in first:
        cause = f"only Euclidean coordinates are read from VRPLIB files, not {quote(kind)}"
        raise InputError(cause, draft.source, "Give a site table, and the times with --travel.")
    fill_places(draft, bare_table(parts["NODE_COORD_SECTION"], draft.source, draft))
    draft.name = first["NAME"].text if "NAME" in first else draft.name
    depots = [word for line in parts.get("DEPOT_SECTION", ()) for word in line.text.split() if word != "-1"]
    draft.depot = depots[0] if depots else next(iter(draft.places))
    draft.depots = list(dict.fromkeys(depots))
    for key, (number, text) in first.items():
        try:
            if key == "VEHICLES":
                draft.technicians = check_whole(parse_number(text))
                check_crew_size(draft.technicians)
            elif key == "DIMENSION" and parse_number(text) != len(draft.places):
                raise InputError(f"DIMENSION is {text}, but {len(draft.places)} nodes have coordinates")
            elif key == "DEPOT_SECTION" and not set(depots) <= draft.places.keys():
                raise InputError("DEPOT_SECTION must name nodes that have coordinates")
        except InputError as error:
            raise error.at(f"{draft.source}, line {number}") from None
