"""Site coordinates: planar, or in degrees with or without minutes and seconds, in two columns or in one cell."""

import re

import numpy as np

from cmr_cli.errors import InputError, Warned, listing, quote, typed
from cmr_cli.io.draft import Draft
from cmr_cli.io.notation import BLANK
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.numbers import is_number, parse_number
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import check_agreement, lengths_in
from cmr_cli.model.travel import metres_between

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_DEGREES = re.compile(
    rf"([NSEW+-])? ?{_PART} ?(?:[°º˚:d ] ?(?:{_PART} ?(?:['′’: ] ?(?:{_PART} ?(?:[\"″”]|''|′′)?)?)?)?)? ?([NSEWO])?",
    re.ASCII,
)
_WKT = re.compile(r"(?:SRID=\d+;)?POINT ?Z? ?\( ?(\S+) ([^\s)]+)(?: \S+)? ?\)", re.IGNORECASE)
_DECIMAL = r"([+-]?\d{1,3}(?:\.\d+)?)°?"
# One number such as 1.200,5 or 1,200.5 is not a pair.
_PAIR = re.compile(rf"(?=.*\.)(?![\d.]+,\d+$|\d+[, ]\d{3}\.)([(\[])? ?{_DECIMAL}(?: ?[,;] ?| ){_DECIMAL} ?[)\]]?")
_LETTERED = re.compile(r"(.+?[NS]) ?[,;]? ?(.+[EW])")
_FAR_METRES = 500_000
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}


def is_position(text: str, header: str) -> bool:
    return _split_position(text, header) is not None


def fill_coordinates(draft: Draft, table: Table) -> None:
    attempt = table.reading.attempt
    draft.geographic = "latitude" in table or "longitude" in table
    if draft.geographic and ("x" in table or "y" in table):
        cause = "there are both x/y and latitude/longitude columns"
        raise InputError(cause, table.where(table.header), "Keep one pair.")
    keys = ("longitude", "latitude") if draft.geographic else ("x", "y")
    if any(key in table for key in keys):
        table.require(*keys)
        draft.coordinates = np.array(
            [[attempt(0.0, _coordinate, table, row, key) for key in keys] for row in table.rows]
        )
    elif "coordinate_pair" in table:
        draft.coordinates = np.array([attempt((0.0, 0.0), _position, table, row) for row in table.rows])
        draft.geographic, keys = (
            bool(np.abs(draft.coordinates).min(axis=0).max() <= 180),
            ("coordinate_pair", "coordinate_pair"),
        )
        if draft.geographic:
            where, (longitude, latitude) = table.where(table.rows[0], "coordinate_pair"), draft.coordinates[0]
            draft.notes.append(f"{where}: this is read as latitude {latitude:g} and longitude {longitude:g}.")
    if draft.coordinates is None:
        return
    if not draft.geographic:
        _read_flat_map(draft, table, draft.coordinates, keys)
        return
    for index, axis in np.argwhere(np.abs(draft.coordinates) > (180, 90)):
        cause = f"{draft.coordinates[index, axis]:g} is not a {('longitude', 'latitude')[axis]} in degrees"
        table.reading.fail(InputError(cause, table.where(table.rows[index], keys[axis]), "Are the columns swapped?"))


def point_in(draft: Draft, table: Table, row: Row) -> tuple[float, float] | None:
    """Read the coordinates in a row of another table, which must be of the same kind as the sites'."""
    given = [key for key in ("longitude", "latitude", "x", "y") if table.text(row, key).casefold() not in BLANK]
    if not given or draft.coordinates is None:
        return None
    keys = ["longitude", "latitude"] if draft.geographic else ["x", "y"]
    if given != keys:
        cause = f"this place needs its {keys[0]} and its {keys[1]}, as the sites have"
        wrong = next(key for key in (*given, *keys) if (key in given) != (key in keys))
        raise InputError(cause, table.where(row, wrong), "Give those two, and no other coordinates.")
    first, second = (_coordinate(table, row, key) for key in keys)
    if draft.geographic and (abs(first) > 180 or abs(second) > 90):
        cause = f"{second:g}, {first:g} is not a latitude and a longitude in degrees"
        raise InputError(cause, table.where(row, "latitude"), "Are the columns swapped?")
    return first, second


def doubt_swapped(draft: Draft) -> None:
    """Report a place that is far from the others, but among them once its latitude and longitude change places."""
    if not draft.geographic or (points := draft.coordinates) is None:
        return
    middle = points[np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()]
    far, if_swapped = metres_between(middle, points), metres_between(middle, points[:, ::-1])
    if len(swapped := np.flatnonzero((far > _FAR_METRES) & (if_swapped < 0.1 * far))):
        names, (longitude, latitude) = list(draft.places), points[swapped[0]]
        which, km = listing([names[each] for each in swapped], 3), far[swapped[0]] / 1000
        cause = f"{which} would be {km:,.0f} km from the other places, at latitude {latitude:g} and longitude "
        cause += f"{longitude:g}, but among them with the two swapped"
        fix = "Give every place with its latitude first, or name the order in the header, as in 'Lon, lat'."
        draft.reading.doubt(InputError(cause, draft.places[names[swapped[0]]], fix))


def _read_flat_map(draft: Draft, table: Table, points: np.ndarray, keys: tuple[str, str]) -> None:
    lengths = [unit for key in keys for unit in lengths_in(table.label(key), table.where(table.header, key))]
    check_agreement(lengths, "Give both coordinates in one unit.")
    draft.length_unit = lengths[0].unit if lengths else None
    if not lengths and _look_like_degrees(points):
        x, y = (table.header.cells[table.columns[key]] for key in keys)
        flags = f"--column {typed(f'longitude={x}')} --column {typed(f'latitude={y}')}"
        draft.notes.append(
            Warned(
                f"{table.source}: {x} and {y} look like degrees, but are read as places on a flat map. If they are "
                f"degrees, the travel is wrong: add {flags}."
            )
        )


def _look_like_degrees(points: np.ndarray) -> bool:
    """Degrees have decimals, and a region spans few of them though it lies many from the origin."""
    span, sizes = np.ptp(points, axis=0).max(), np.sort(np.abs(points).max(axis=0))
    in_range = sizes[0] <= 90 and sizes[1] <= 180
    return bool(in_range and 0 < span < min(15, sizes[1] / 3) and (points != points.round()).any())


def _coordinate(table: Table, row: Row, key: str) -> float:
    text = table.text(row, key)
    if not text or is_number(text) or key not in _HEMISPHERES:
        return table.number(row, key, signed=True)
    return table.parse(row, key, lambda text: _degrees(text, key))


def _position(table: Table, row: Row) -> tuple[float, float]:
    """Read a cell's two coordinates, with the longitude or x first."""

    def parse(text: str) -> tuple[float, float]:
        if not (halves := _split_position(text, table.label("coordinate_pair"))):
            raise InputError(f"{quote(text)} is not a position", fix="Write 52.1, 5.1 with the latitude first.")
        first, second = (
            parse_number(half, ".") if is_number(half) else _degrees(half, key)
            for half, key in zip(halves, ("longitude", "latitude"), strict=True)
        )
        return first, second

    return table.parse(row, "coordinate_pair", parse)


def _split_position(text: str, header: str) -> tuple[str, str] | None:
    """Split a position into its longitude and its latitude. WKT and GeoJSON have that order, and people the other."""
    if point := _WKT.fullmatch(text[:200]):
        return point[1], point[2]
    if pair := _PAIR.fullmatch(text[:200]):
        named = re.findall(r"lat|lon|lng|\bx\W*y\b", header.casefold())
        longitude_first = named[0] != "lat" if named else pair[1] == "["
        return (pair[2], pair[3]) if longitude_first else (pair[3], pair[2])
    lettered = _LETTERED.fullmatch(text[:200])
    return (lettered[2], lettered[1]) if lettered and all(map(_DEGREES.fullmatch, lettered.groups())) else None


def _degrees(text: str, key: str) -> float:
    fix = "Write it as -52.1, or as 52°06'00\"S."
    if not (match := _DEGREES.fullmatch(text[:100].replace("\u2212", "-"))) or (match[1] and match[5]):
        raise InputError(f"{quote(text)} is not a {key}", fix=fix)
    side = match[1] or match[5] or "+"
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[1:4])
    if side == "O":
        raise InputError(f"the O of {quote(text)} is east in German, but west in French and Spanish", fix=fix)
    if side not in _HEMISPHERES[key] + "+-":
        raise InputError(f"{quote(text)} is not a {key}", fix="Are the two columns swapped?")
    if max(minutes, seconds) >= 60:
        raise InputError(f"{quote(text)} has 60 or more minutes or seconds", fix=fix)
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in "SW-" else 1)
