"""A router's table of travel times, as the JSON of OSRM, Valhalla or openrouteservice gives it.

All three give times in seconds, with null where there is no route. They list the places after moving each to a road.
"""

from typing import Any, NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, quote

_ROUNDING = 2.0  # OSRM may give a time just below 0 seconds between neighbours.


class Answer(NamedTuple):
    router: str
    seconds: np.ndarray  # A row for each origin. It is NaN where there is no route.
    origins: np.ndarray  # Each row is a longitude, a latitude, and the metres that it was moved. NaN if not stated.
    targets: np.ndarray
    estimated: int  # How many times the router only guessed, from a straight line.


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
