"""Routing benchmarks in the layouts that have no header: bare rows of numbers, and VRPLIB."""

import re
from collections.abc import Sequence

from cmr_cli.errors import InputError, quote
from cmr_cli.files.reading import Line
from cmr_cli.formats.instances.draft import Draft
from cmr_cli.formats.instances.site_columns import SITES, SOLOMON_UNUSED
from cmr_cli.formats.instances.sites import fill_places
from cmr_cli.model.instance import check_crew_size
from cmr_cli.tables.cells.numbers import check_whole, is_number, parse_number
from cmr_cli.tables.rows import SPACES, Row, likeliest_separator, split_rows
from cmr_cli.tables.table import Table

_COLUMNS = ["id", "x", "y", *SOLOMON_UNUSED]
_KEYWORD = re.compile(r"\s*([A-Za-z_]+)\s*:?\s*(.*)")


def bare_table(lines: Sequence[Line], where: str, draft: Draft) -> Table:
    """Rows of Solomon's seven numbers, or of id, x and y, after any title and count lines."""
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
    return Table(draft.source, SITES, header, rows[first:], separator, draft.notes)


def fill_from_bare_rows(draft: Draft, lines: Sequence[Line]) -> None:
    fill_places(draft, bare_table(lines, draft.source, draft))
    draft.depot = next(iter(draft.places))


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
    for key, (number, text) in first.items():
        try:
            if key == "VEHICLES":
                draft.technicians = check_whole(parse_number(text))
                check_crew_size(draft.technicians)
            elif key == "DIMENSION" and parse_number(text) != len(draft.places):
                raise InputError(f"DIMENSION is {text}, but {len(draft.places)} nodes have coordinates")
            elif key == "DEPOT_SECTION" and (len(depots) > 1 or draft.depot not in draft.places):
                raise InputError(
                    "DEPOT_SECTION must name one of the nodes", fix="Several depots need a TECHNICIAN section."
                )
        except InputError as error:
            raise error.at(f"{draft.source}, line {number}") from None
