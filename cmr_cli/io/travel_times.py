"""Read a file of travel times or distances, in any of three layouts.

These are a matrix (bare, or labelled by id), a list of trips (from, to, and the time or distance), and the JSON of
OSRM, Valhalla or openrouteservice. A trip that is given one way only stands for both. Gaps and implausible zeros are
reported.

All three routers give seconds, with null where there is no route, and list the places after snapping each to a road.
Their answers have no ids, so places are matched to sites by their coordinates.
"""

import itertools
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, Routine, Warned, counted, listing, placed, quote, typed
from cmr_cli.in_memory import Source
from cmr_cli.io.files import Line, decode, lines_of, read_bytes
from cmr_cli.io.notation import BLANK
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import SPACES, Row, likeliest_separator, matcher, split_rows
from cmr_cli.io.tables.finding import table_in_lines, table_on_sheet
from cmr_cli.io.tables.headers import SEARCHED_ROWS, recognised
from cmr_cli.io.tables.numbers import assumed_marks, check_sign, decimal_marks, is_ambiguous, parse_number
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table import Table, column_letters
from cmr_cli.io.tables.units import (
    DISTANCE,
    Stated,
    as_duration,
    check_agreement,
    is_clock,
    length_unit,
    time_unit,
    travel_units_in,
    units_in,
)
from cmr_cli.io.tables.workbooks import Labelled, Sheet, is_workbook, read_workbook
from cmr_cli.model.travel import FAR_FROM_ROAD, metres_between
from cmr_cli.time_units import UNIT_SECONDS, converted

_NOT_PLAIN = re.compile(r"[^0-9.eE+]")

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

_ROUNDING = 2.0  # OSRM may give a time just below 0 seconds between neighbours.

_MATCH_METRES = 50.0  # Metres. The tolerance in matching a site to a router's snapped place.


# Gaps and zeros


def _missing_sites_fix(unmatched: list[str]) -> str:
    return "Add every site." + (f" These ids are not among the sites: {listing(unmatched, 4)}." if unmatched else "")


def _note_unknown_ids(names: list[str], source: str, notes: list[str]) -> None:
    if names:
        notes.append(Routine(f"{source}: these ids are not among the sites, and are not used: {listing(names)}."))


def _refuse_gaps(gaps: np.ndarray, ids: Sequence[str], where: str, fix: str) -> None:
    for origin, destination in np.argwhere(gaps)[:1]:
        cause = f"there is no travel time between {quote(ids[origin])} and {quote(ids[destination])}"
        raise InputError(cause, where, fix)


def _fill_gaps(matrix: np.ndarray, ids: Sequence[str], where: str, notes: list[str]) -> np.ndarray:
    """Zero the diagonal, and let a time given one way only stand for both."""
    if (matrix.diagonal() > 0).any():
        notes.append(f"{where}: the time from a site to itself is taken as 0, whatever the matrix says.")
    np.fill_diagonal(matrix, 0.0)
    if (blank := np.isnan(matrix)).any():
        _refuse_gaps(blank & blank.T, ids, where, "Give one for every pair of sites.")
        notes.append(
            f"{where}: the way back is taken to be as long for {counted(int(blank.sum()), 'trip')} given one way only."
        )
        matrix[blank] = matrix.T[blank]
    return matrix


def _check_zeros(matrix: np.ndarray, ids: Sequence[str], depots: int, where: str, reading: Reading) -> None:
    """Look for zeros that stand for a blank, or for a router's "no route". The first ``depots`` ids are depots."""
    zero, size = matrix == 0, len(ids)
    np.fill_diagonal(zero, False)
    if not zero.any():
        return
    if size > 2 and np.count_nonzero((matrix > 0) & zero.T) == size * (size - 1) // 2:
        fix = "Leave those cells blank: a trip given one way stands for both."
        raise InputError("half of the matrix is zeros, which would make those trips instant", where, fix)
    if not (matrix > 0).any():
        return
    free = np.flatnonzero((zero & zero.T).sum(axis=1) == size - 1).tolist()
    if isolated := [ids[site] for site in free if site >= depots]:
        fix = "A router writes 0 where it finds no route. Give the true times, or remove the site."
        reading.doubt(InputError(f"every trip to and from {listing(isolated)} takes no time", where, fix))
    # Two sites at one place are equally far from every other.
    typical, pairs = np.median(matrix[matrix > 0][:1_000_000]), np.argwhere(np.triu(zero & zero.T))[:20_000].tolist()
    apart = [(a, b) for a, b in pairs if np.nanmax(np.abs(matrix[a] - matrix[b])) > 0.25 * typical]
    if apart:
        named = listing([f"{ids[a]} and {ids[b]}" for a, b in apart], 4)
        cause = "though their other trips show that they are apart. Is that a router's 0 for no route?"
        reading.notes.append(Warned(f"{where}: no time is needed between {named}, {cause}"))


# A matrix


class _Numbers:
    """A parser for rows of travel times, with a fast path for plain numbers."""

    def __init__(self, sample: Iterable[Sequence[str]], separator: str, source: str, notes: list[str]) -> None:
        cells = list(itertools.islice(itertools.chain.from_iterable(sample), 50_000))
        self.marks = decimal_marks(cells) or assumed_marks(cells, separator == ";")
        self.source, self.notes, self.explained = source, notes, False
        self.in_hours: list[Stated] = []  # The first cell that was written as h:mm, if any was.
        self.plain = False  # Some cell was a number above 0 without a unit.

    def read(self, line: int, cells: Sequence[str], first_column: int = 0) -> np.ndarray:
        """The cells' values; NaN for blanks."""
        if "," not in self.marks and not _NOT_PLAIN.search("".join(cells)):
            try:
                if (values := np.array(cells, float)).max(initial=0) <= limits.MAGNITUDE:
                    self.plain |= bool(values.any())
                    return values
            except ValueError:
                pass  # The slow way below names the faulty cell.
        return np.array([self._cell(line, column, cell) for column, cell in enumerate(cells, first_column)])

    def _cell(self, line: int, column: int, cell: str) -> float:
        if is_clock(cell) and (hours := as_duration(cell)):
            self.in_hours = self.in_hours or [Stated("hour", self._where(line, column))]
            return float(hours.number)
        try:
            value = np.nan if cell.casefold() in BLANK else check_sign(parse_number(cell, self.marks))
        except InputError as error:
            raise error.at(self._where(line, column)) from None
        self.plain |= value > 0
        if value >= 1000 and not self.explained and is_ambiguous(cell):
            self.explained = True
            self.notes.append(f"{self._where(line, column)}: {quote(cell)} is ambiguous, and was read as {value:g}.")
        return value

    def _where(self, line: int, column: int) -> str:
        return f"{self.source}, line {line}, value {column + 1} (cell {column_letters(column)}{line})"


def read_square(lines: Sequence[Line], ids: Sequence[str], where: str, source: str, notes: list[str]) -> np.ndarray:
    """The TRAVEL TIME section, whose rows and columns are the sites ``ids`` in order."""
    size = len(ids)
    limits.check_customers(size - 1, where, matrix=True)
    separator = likeliest_separator(lines)
    numbers = _Numbers((row.cells for row in split_rows(lines[:50], separator, source)), separator, source, notes)
    fix = f"It must be {size} by {size}: a row and a column for each depot and customer."
    if len(lines) != size:
        raise InputError(f"the travel matrix has {len(lines)} rows, but there are {size} sites", where, fix)
    matrix = np.full((size, size), np.nan)
    for index, row in enumerate(split_rows(lines, separator, source)):
        cells = row.cells if len(row.cells) == size else [cell for cell in row.cells if cell]
        if len(cells) != size:
            raise InputError(
                f"this row of the travel matrix has {len(cells)} values", f"{source}, line {row.line}", fix
            )
        matrix[index] = numbers.read(row.line, cells)
    return _fill_gaps(matrix, ids, where, notes)


def _from_labelled(
    rows: Iterable[Row], ids: Sequence[str], separator: str, source: str, notes: list[str], units: list[Stated]
) -> np.ndarray:
    position = {name: index for index, name in enumerate(ids)}
    match = matcher(ids)
    head = list(itertools.islice(rows, SEARCHED_ROWS))
    at = _header_at(head, ids)
    if at is None or at + 1 == len(head):
        fix = "Put the sites' ids along the top and down the side, or use the columns from, to, time."
        raise InputError("no row lists the sites' ids", source, fix)
    header, body = head[at], head[at + 1 :]
    # The row labels are in this column.
    side = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in body)
    no_corner = separator == SPACES and len(header.cells) < len(body[0].cells)
    labels = list(map(match, header.cells if no_corner else header.cells[side + 1 :]))
    if not no_corner and match(corner := header.cells[side]) not in position and fold(corner) != "od":
        where = f"{source}, line {header.line}, {quote(corner)}"  # The D of "O/D" is for destination, not for days.
        units += units_in(corner, where) or travel_units_in(corner, where)
    units += _units_above(head[:at], source)
    while labels and not labels[-1]:
        labels = labels[:-1]
    columns = {label: column for column, label in enumerate(labels)}
    if missing := [name for name in ids if name not in columns]:
        raise InputError(
            f"the matrix has no column for {listing(missing)}",
            f"{source}, line {header.line}",
            _missing_sites_fix([quote(label) for label in labels if label not in position]),
        )
    if len(columns) < len(labels):
        raise InputError("an id heads two columns", f"{source}, line {header.line}", "Keep one of them.")
    order = np.array([columns[name] for name in ids])
    numbers = _Numbers((row.cells[side + 1 :] for row in body), separator, source, notes)
    matrix, seen, unmatched = np.full((len(ids), len(ids)), np.nan), set(), []
    for row in itertools.chain(body, rows):
        label, *cells = row.cells[side:] or [""]
        label, where = match(label), f"{source}, line {row.line}"
        if any(cells[len(labels) :]) or (separator and len(cells) < len(labels)):
            raise InputError(f"this row has {len(cells)} times, but the header has {len(labels)} ids", where)
        if label in seen:
            raise InputError(f"duplicate id {quote(label)}", where, "Give each site one row.")
        seen.add(label)
        if label not in position:
            unmatched.append(f"{quote(label)} on line {row.line}")
        else:
            padded = (cells + [""] * len(labels))[: order.max() + 1]
            matrix[position[label]] = numbers.read(row.line, padded, side + 1)[order]
    if numbers.in_hours and numbers.plain:
        raise InputError("this is written as h:mm, but other times are not", numbers.in_hours[0].where, "Use one form.")
    units += numbers.in_hours
    if missing := [name for name in ids if name not in seen]:
        raise InputError(f"the matrix has no row for {listing(missing)}", source, _missing_sites_fix(unmatched))
    _note_unknown_ids([label for label in labels if label not in position], source, notes)
    return matrix


def _units_above(rows: Sequence[Row], source: str) -> list[Stated]:
    """Find the units that the first cell of each of these title rows states."""
    labels = [(row.line, cell) for row in rows for cell in [*filter(None, row.cells)][:1]]
    return [unit for line, cell in labels for unit in travel_units_in(cell, f"{source}, line {line}, {quote(cell)}")]


def _header_at(rows: Sequence[Row], ids: Sequence[str]) -> int | None:
    """Find the position of the first row that lists the most ids."""
    listed = _ids_listed(rows, ids)
    return listed.index(max(listed)) if max(listed, default=0) > 1 else None


def _ids_listed(rows: Sequence[Row], ids: Sequence[str]) -> list[int]:
    """Count the ids in each of the first rows, up to one that has them all."""
    known, match, counts = set(ids), matcher(ids), list[int]()
    for row in rows[:SEARCHED_ROWS]:
        if len(known) not in counts:
            counts.append(len(known.intersection(map(match, row.cells))))
    return counts


# A list of trips


def _lists_trips(rows: Sequence[Row], reading: Reading) -> bool:
    return any(recognised(row, TRIPS, reading) > 1 for row in rows)


def _refuse_unnamed_trips(rows: Sequence[Row], ids: Sequence[str], source: str) -> None:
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


def _from_trips(table: Table, ids: Sequence[str], units: list[Stated]) -> np.ndarray:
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
    matrix, unknown = np.full((len(ids), len(ids)), np.nan), {}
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
            unknown.update({name: True for name in (origin, destination) if name not in position})
            continue
        earlier = matrix[position[origin], position[destination]]
        if earlier == earlier and earlier != time:
            cause = f"the trip from {quote(origin)} to {quote(destination)} was already given as {earlier:g}"
            raise InputError(cause, table.where(row), "Keep one of the two rows.")
        matrix[position[origin], position[destination]] = time
    if unknown:  # A misspelt id is then the likely cause of any gap.
        blank = np.isnan(matrix) & ~np.eye(len(ids), dtype=bool)
        gaps, one_way = blank & blank.T, (blank | blank.T).sum() == len(ids) * (len(ids) - 1)
        if blank.any() and not one_way:
            gaps = blank
        _refuse_gaps(gaps, ids, table.source, _missing_sites_fix(list(map(quote, unknown))))
    _note_unknown_ids(list(unknown), table.source, table.notes)
    return matrix


# A router's JSON


class Answer(NamedTuple):
    """A router's table of travel times."""

    router: str
    seconds: np.ndarray  # A row for each origin. It is NaN where there is no route.
    origins: np.ndarray  # Rows of longitude, latitude and the snapping distance in metres. NaN if not stated.
    targets: np.ndarray
    estimated: int  # The number of times that the router estimated from a straight line.


def answer_in(document: Any) -> Answer:
    if not isinstance(document, dict):
        raise _not_a_table("")
    router = "openrouteservice" if "metadata" in document else "OSRM"
    if "error" in document or document.get("code", "Ok") != "Ok":
        error = document.get("error") or document.get("message") or document["code"]
        said = error.get("message", error) if isinstance(error, dict) else error
        raise InputError(f"this is a router's error, not a table: {quote(said)}", fix="Ask the router again.")
    try:
        times = document.get("durations")
        if "sources_to_targets" in document:
            router = "Valhalla"
            times = _of_valhalla(document["sources_to_targets"])
        if times is None:
            raise _not_a_table("Ask for durations as well. " if "distances" in document else "")
        seconds = _numbers(times)
        origins = _places(document.get("sources"), len(seconds))
        targets = _places(document.get("destinations", document.get("targets")), seconds.shape[1])
        return Answer(router, seconds, origins, targets, len(document.get("fallback_speed_cells") or ()))
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(f"this JSON of {router} is damaged or incomplete", fix="Save its whole answer.") from None


def _not_a_table(hint: str) -> InputError:
    fix = f"{hint}cmr reads the matrices of OSRM, Valhalla and openrouteservice. Save any other as a table."
    return InputError("this JSON has no table of travel times that cmr knows", fix=fix)


def _of_valhalla(table: Any) -> Any:
    """Its short form has arrays of numbers. Its verbose form has an object for each trip, which names its ends."""
    if isinstance(table, dict):
        return table["durations"]
    trips = {(each["from_index"], each["to_index"]): each["time"] for row in table for each in _listed(row)}
    rows, columns = (len({ends[side] for ends in trips}) for side in (0, 1))
    return [[trips[row, column] for column in range(columns)] for row in range(rows)]


def _listed(entry: Any) -> list[Any]:
    return entry if isinstance(entry, list) else [entry]


def _numbers(rows: Any) -> np.ndarray:
    if not {type(value) for row in rows for value in row} <= {int, float, type(None)}:
        raise ValueError
    seconds = np.array(rows, float)
    if seconds.ndim != 2 or not seconds.size or (seconds < -_ROUNDING).any() or (seconds > limits.MAGNITUDE).any():
        raise ValueError
    return np.maximum(seconds, 0.0)


def _places(entries: Any, count: int) -> np.ndarray:
    places = np.full((count, 3), np.nan)
    if entries is not None:
        # Older versions of Valhalla put the list inside another.
        for row, place in zip(places, (each for entry in entries for each in _listed(entry)), strict=True):
            if place is not None:
                row[:2] = place["location"] if "location" in place else (place["lon"], place["lat"])
                row[2] = place.get("distance", place.get("snapped_distance", np.nan))
    return places


class SitePositions(NamedTuple):
    """The sites' coordinates and their order in the files, by which a router's places are matched to them."""

    points: np.ndarray | None  # Each one's longitude and latitude.
    positions: Sequence[int]  # Each one's position among all the places that the files list.
    listed: int  # The number of those.


def _is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*"|\[\s*[\[{])', text))


def _seconds_in(text: str, ids: Sequence[str], sites: SitePositions, source: str, notes: list[str]) -> np.ndarray:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON ({error.msg})", f"{source}, line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise InputError("this JSON is nested too deeply, or has too long a number", source) from None
    with placed(source):
        answer = answer_in(document)
        if sites.points is None or np.isnan(answer.origins[:, 0]).all() or np.isnan(answer.targets[:, 0]).all():
            rows = columns = _in_order(answer, ids, sites, source, notes)
        else:
            rows, columns = (_located(each, ids, sites) for each in (answer.origins, answer.targets))
            _check_snapping(metres_between(sites.points, answer.origins[rows, :2]), ids)
        seconds = answer.seconds[np.ix_(rows, columns)]
        np.fill_diagonal(seconds, 0.0)
        if lost := unreachable(seconds):
            fix = "Move each onto a road that the router knows, and ask it again."
            raise InputError(f"{answer.router} found no route to or from {listing([ids[i] for i in lost])}", fix=fix)
    if answer.estimated:
        notes.append(Warned(f"{source}: the router guessed {counted(answer.estimated, 'time')} from a straight line."))
    return seconds


def unreachable(seconds: np.ndarray) -> list[int]:
    """Greedily pick the places to remove so that every trip has a time: the one with most missing trips first."""
    missing = np.isnan(seconds)
    missing = missing | missing.T
    np.fill_diagonal(missing, False)
    counts, lost = missing.sum(axis=1), []
    while counts.max(initial=0) > 0:
        lost.append(worst := len(counts) - 1 - int(counts[::-1].argmax()))  # Ties go to the last, sparing the depot.
        counts -= missing[worst]
        counts[worst] = 0
    return sorted(lost)


def _in_order(answer: Answer, ids: Sequence[str], sites: SitePositions, source: str, notes: list[str]) -> np.ndarray:
    if answer.seconds.shape != (sites.listed, sites.listed):
        rows, columns = answer.seconds.shape
        cause = f"this table is {rows} by {columns}, but there are {sites.listed} places to match by their order"
        raise InputError(cause, fix="Ask for every place in the order of the files, or let cmr roads do that.")
    names = listing([name for _, name in sorted(zip(sites.positions, ids, strict=True))], 4)
    notes.append(Warned(f"{source}: with no coordinates to go by, its places are taken to be {names}, in that order."))
    return np.array(sites.positions)


def _located(places: np.ndarray, ids: Sequence[str], sites: SitePositions) -> np.ndarray:
    """The index of each site's place in the answer. A stated snapping distance makes the match tighter."""
    assert sites.points is not None
    found, unmatched, is_whole = [], [], len(places) == sites.listed
    for name, point, position in zip(ids, sites.points, sites.positions, strict=True):
        distances = np.nan_to_num(metres_between(point, places[:, :2]), nan=np.inf)
        misfits = np.abs(distances - np.nan_to_num(places[:, 2]))
        best = int((misfits + 0.01 * distances).argmin())
        if is_whole and (misfits[position] <= misfits[best] + 1 or np.isnan(places[position, 0])):
            best = position
        is_unplaced = np.isnan(places[best, 0])  # It has no route either, which is the better message.
        if not is_unplaced and misfits[best] > (FAR_FROM_ROAD if np.isnan(places[best, 2]) else _MATCH_METRES):
            unmatched.append(name)
        found.append(best)
    # Without a snapping distance, a site that the router was not asked about may match a neighbour's place.
    apart, nearest = np.nan_to_num(metres_between(sites.points, places[found, :2])), dict[int, int]()
    for site in apart.argsort().tolist():
        owner = nearest.setdefault(found[site], site)
        if (
            np.isnan(places[found[site], 2])
            and metres_between(sites.points[site], sites.points[[owner]])[0] > _MATCH_METRES
        ):
            unmatched.append(ids[site])
    if unmatched:
        fix = (
            "Ask the router again, for every site where it now is, with the longitude first. Each needs a road nearby."
        )
        raise InputError(
            f"none of its places is that of {listing(list(dict.fromkeys(unmatched)))}",
            fix=fix,
        )
    return np.array(found)


def _check_snapping(metres: np.ndarray, ids: Sequence[str]) -> None:
    if far := [f"{ids[i]} ({metres[i] / 1000:,.1f} km)" for i in np.flatnonzero(metres > FAR_FROM_ROAD).tolist()]:
        fix = "Check their coordinates, and that the map covers them. If they are right, use cmr roads with --off-road."
        raise InputError(f"these times are from a road far from {listing(far)}", fix=fix)


# Any layout


class Travel(NamedTuple):
    matrix: np.ndarray
    lengths: Stated | None  # If this is given, the matrix holds distances in that unit, and not times.


def read_travel(
    path: Source, ids: Sequence[str], depots: int, reading: Reading, sites: SitePositions | None = None
) -> Travel:
    """Read the matrix of the sites ``ids``, whose first are the depots. Times are converted to the working unit."""
    source, notes, units = str(path), reading.notes, list[Stated]()
    limits.check_customers(len(ids) - 1, source, matrix=True)
    data = read_bytes(path)
    rows: Iterable[Row]
    if is_workbook(data):
        sheet = _travel_sheet(read_workbook(data, source), ids, source, reading)
        rows, head, separator = sheet.rows, sheet.head, ""
        units += travel_units_in(sheet.title, f"{source}, sheet {sheet.title}")
        table = table_on_sheet(sheet, TRIPS, source, reading) if _lists_trips(head, reading) else None
        units += [] if table and "time" in table else _shown_units(head, source)
    elif _is_json(text := decode(data, source, notes)):
        if sites is None:
            raise InputError("a router's JSON cannot be read here", source, "Give a table with the ids.")
        matrix = _seconds_in(text, ids, sites, source, notes)
        return _in_working_unit(matrix, [Stated("second", source)], ids, depots, source, reading)
    else:
        lines = lines_of(text)
        separator = likeliest_separator(lines[-50:])
        rows, head = split_rows(lines, separator, source), list(split_rows(lines[:SEARCHED_ROWS], separator, source))
        table = table_in_lines(lines, TRIPS, source, reading) if _lists_trips(head, reading) else None
    if table:
        units += _units_above([row for row in head if row.line < table.header.line], source)
        matrix = _from_trips(table, ids, units)
    else:
        _refuse_unnamed_trips(head, ids, source)
        matrix = _from_labelled(iter(rows), ids, separator, source, notes, units)
    return _in_working_unit(matrix, units, ids, depots, source, reading)


def _in_working_unit(
    matrix: np.ndarray, units: list[Stated], ids: Sequence[str], depots: int, source: str, reading: Reading
) -> Travel:
    _check_zeros(matrix, ids, depots, source, reading)
    matrix = _fill_gaps(matrix, ids, source, reading.notes)
    timed = [each for each in units if each.unit in UNIT_SECONDS]
    if units and not timed:
        return Travel(matrix, next((each for each in units if each.unit != DISTANCE), units[0]))
    check_agreement(timed, "Say which it is in one place only.")
    reading.unit.settle(timed)
    with placed(source):
        return Travel(matrix * reading.unit.time(1.0, timed[0].unit if timed else None), None)


def _shown_units(rows: Sequence[Row], source: str) -> list[Stated]:
    """Find the units that a workbook shows beside its numbers."""
    labels = {cell.label: row.line for row in rows for cell in row.cells if isinstance(cell, Labelled)}
    found = {time_unit(label) or length_unit(label): f"{source}, line {line}" for label, line in labels.items()}
    return [Stated(unit, where) for unit, where in found.items() if unit]


def _travel_sheet(sheets: list[Sheet], ids: Sequence[str], source: str, reading: Reading) -> Sheet:
    """Choose the first sheet of trips, preferring visible sheets to hidden ones and times to distances."""
    ranks = {}
    for position, sheet in enumerate(sheets):
        trips = _lists_trips(sheet.head, reading)
        if (at := 0 if trips else _header_at(sheet.head, ids)) is not None:
            stated = travel_units_in(sheet.title, "") + _units_above(sheet.head[: at + 1], "")
            partial = not trips and max(_ids_listed(sheet.head, ids)) < len(ids)
            far = bool(stated) and not any(each.unit in UNIT_SECONDS for each in stated)
            ranks[position] = partial, sheet.hidden, far
    if not sheets:
        raise InputError("the workbook is empty", source)
    chosen = sheets[min(ranks, key=ranks.__getitem__, default=0)]
    if len(sheets) > 1:
        others = listing([str(sheet) for sheet in sheets if sheet is not chosen])
        reading.notes.append(f"{source}: travel is read from sheet {chosen}, and not from {others}.")
    return chosen
