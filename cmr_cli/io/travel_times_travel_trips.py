"""Travel times as a list of trips: from, to and the time or distance."""

from collections.abc import Sequence

import numpy as np

from cmr_cli.errors import InputError, quote, typed
from cmr_cli.io.notation import BLANK
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.delimited_cells_names import matcher
from cmr_cli.io.tables.headers import recognised
from cmr_cli.io.tables.schema import Schema
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import DISTANCE, Stated, travel_units_in
from cmr_cli.io.travel_times_travel_gaps import add_sites, note_strangers, refuse_gaps
from cmr_cli.time_units import converted

TRIPS = Schema(
    "trips",
    numbers={
        "time": "travel time,drive time,driving time,duration,travel duration,travel,"
        "seconds,secs,minutes,mins,min,hours,days",
        "distance": "km,miles,metres,meters,dist,length,road distance",
    },
    texts={
        "from": "origin,from id,source,input id,origin id,source id,start,from site,from node,origin name",
        "to": "destination,to id,target,target id,destination id,dest,end,to site,to node,destination name",
    },
    example="from,to,time",
    weak=(
        "seconds",
        "secs",
        "minutes",
        "mins",
        "min",
        "hours",
        "days",
        "start",
        "end",
        "originname",
        "destinationname",
    ),
    times=("time",),
)


def lists_trips(rows: Sequence[Row], reading: Reading) -> bool:
    return any(recognised(row, TRIPS, reading) > 1 for row in rows)


def refuse_unnamed_trips(rows: Sequence[Row], ids: Sequence[str], source: str) -> None:
    """Stop at a list of trips under unknown headers. Its first column repeats ids, which a matrix's never does."""
    known, match = set(ids), matcher(ids)
    body = rows[1:]
    for index in range(min(len(rows[0].cells), 4) - 2 if len(body) > 2 else 0):
        origins, ends = ([match(row.cell(column)) for row in body] for column in (index, index + 1))
        if (
            known.issuperset(origins + ends)
            and len(set(origins)) < len(origins)
            and match(rows[0].cell(index)) not in known
        ):
            names = zip(("from", "to", "time"), rows[0].cells[index:], strict=False)
            flags = " ".join(f"--column {typed(f'{key}={header}')}" for key, header in names)
            cause = "this is a list of trips, but its headers are not known"
            raise InputError(cause, f"{source}, line {rows[0].line}", f"Add {flags}, or distance= in place of time=.")


def from_trips(table: Table, ids: Sequence[str], units: list[Stated]) -> np.ndarray:
    key = "distance" if "distance" in table and "time" not in table else "time"
    table.require("from", "to", key)
    table.note_unused(*(["distance"] if key == "time" else []))
    label, where = table.label(key), table.where(table.header, key)
    own = (
        table.units.stated or travel_units_in(label, where) or ([Stated(DISTANCE, where)] if key == "distance" else [])
    )
    units += own[:1]
    position = {name: index for index, name in enumerate(ids)}
    match = matcher(ids)
    matrix, strangers = np.full((len(ids), len(ids)), np.nan), {}
    for row in table.rows:
        origin, destination = match(table.name(row, "from")), match(table.name(row, "to"))
        if table.text(row, key).casefold() in BLANK:
            continue
        time = table.number(row, key, convert=False)
        if unit := table.units.of(row, key):
            time = converted(time, unit, own[0].unit)
        elif time and table.units.stated:
            raise InputError("this time has no unit, but others have", table.where(row, key), "Write its unit.")
        if origin not in position or destination not in position:
            strangers.update({name: True for name in (origin, destination) if name not in position})
            continue
        earlier = matrix[position[origin], position[destination]]
        if earlier == earlier and earlier != time:
            cause = f"the trip from {quote(origin)} to {quote(destination)} was already given as {earlier:g}"
            raise InputError(cause, table.where(row), "Keep one of the two rows.")
        matrix[position[origin], position[destination]] = time
    if strangers:  # A misspelt id is then the likely cause of any gap.
        blank = np.isnan(matrix) & ~np.eye(len(ids), dtype=bool)
        gaps, one_way = blank & blank.T, (blank | blank.T).sum() == len(ids) * (len(ids) - 1)
        if blank.any() and not one_way:
            gaps = blank
        refuse_gaps(gaps, ids, table.source, add_sites(list(map(quote, strangers))))
    note_strangers(list(strangers), table.source, table.notes)
    return matrix
