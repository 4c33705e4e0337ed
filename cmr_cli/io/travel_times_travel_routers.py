"""Read a router's saved answer as the sites' travel times. It has no ids, so its places are found by where they are."""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmr_cli.errors import InputError, Warned, counted, listing, placed
from cmr_cli.io.travel_times_travel_answers import Answer, answer_in
from cmr_cli.model.travel_model_globe import FAR_FROM_ROAD, metres_between

_SAME = 50.0  # A place may be so many metres nearer or further than the router says.


class Whereabouts(NamedTuple):
    """What is known of the sites besides their ids."""

    points: np.ndarray | None  # Each one's longitude and latitude.
    positions: Sequence[int]  # Each one's position among all the places that the files list.
    listed: int  # The number of those.


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*"|\[\s*[\[{])', text))


def seconds_in(text: str, ids: Sequence[str], sites: Whereabouts, source: str, notes: list[str]) -> np.ndarray:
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
            _check_moves(metres_between(sites.points, answer.origins[rows, :2]), ids)
        seconds = answer.seconds[np.ix_(rows, columns)]
        np.fill_diagonal(seconds, 0.0)
        if lost := unreachable(seconds):
            fix = "Move each onto a road that the router knows, and ask it again."
            raise InputError(f"{answer.router} found no route to or from {listing([ids[i] for i in lost])}", fix=fix)
    if answer.estimated:
        notes.append(Warned(f"{source}: the router guessed {counted(answer.estimated, 'time')} from a straight line."))
    return seconds


def unreachable(seconds: np.ndarray) -> list[int]:
    """Find few places without which every trip has a time, beginning with the one that lacks the most."""
    missing = np.isnan(seconds)
    missing = missing | missing.T
    np.fill_diagonal(missing, False)
    counts, lost = missing.sum(axis=1), []
    while counts.max(initial=0) > 0:
        lost.append(worst := len(counts) - 1 - int(counts[::-1].argmax()))  # A tie spares the depot, which is first.
        counts -= missing[worst]
        counts[worst] = 0
    return sorted(lost)


def _in_order(answer: Answer, ids: Sequence[str], sites: Whereabouts, source: str, notes: list[str]) -> np.ndarray:
    if answer.seconds.shape != (sites.listed, sites.listed):
        rows, columns = answer.seconds.shape
        cause = f"this table is {rows} by {columns}, but there are {sites.listed} places to match by their order"
        raise InputError(cause, fix="Ask for every place in the order of the files, or let cmr roads do that.")
    names = listing([name for _, name in sorted(zip(sites.positions, ids, strict=True))], 4)
    notes.append(Warned(f"{source}: with no coordinates to go by, its places are taken to be {names}, in that order."))
    return np.array(sites.positions)


def _located(places: np.ndarray, ids: Sequence[str], sites: Whereabouts) -> np.ndarray:
    """Find each site's place in the answer. A router that says how far it moved a place pins it down the better."""
    assert sites.points is not None
    found, strays, is_whole = [], [], len(places) == sites.listed
    for name, point, position in zip(ids, sites.points, sites.positions, strict=True):
        distances = np.nan_to_num(metres_between(point, places[:, :2]), nan=np.inf)
        misfits = np.abs(distances - np.nan_to_num(places[:, 2]))
        best = int((misfits + 0.01 * distances).argmin())
        if is_whole and (misfits[position] <= misfits[best] + 1 or np.isnan(places[position, 0])):
            best = position
        is_unplaced = np.isnan(places[best, 0])  # It has no route either, which is the better message.
        if not is_unplaced and misfits[best] > (FAR_FROM_ROAD if np.isnan(places[best, 2]) else _SAME):
            strays.append(name)
        found.append(best)
    # A router that does not say how far it moved a place may have only a neighbour of a site that it was not asked for.
    apart, nearest = np.nan_to_num(metres_between(sites.points, places[found, :2])), dict[int, int]()
    for site in apart.argsort().tolist():
        owner = nearest.setdefault(found[site], site)
        if np.isnan(places[found[site], 2]) and metres_between(sites.points[site], sites.points[[owner]])[0] > _SAME:
            strays.append(ids[site])
    if strays:
        fix = (
            "Ask the router again, for every site where it now is, with the longitude first. Each needs a road nearby."
        )
        raise InputError(
            f"none of its places is that of {listing(list(dict.fromkeys(strays)))}",
            fix=fix,
        )
    return np.array(found)


def _check_moves(metres: np.ndarray, ids: Sequence[str]) -> None:
    if far := [f"{ids[i]} ({metres[i] / 1000:,.1f} km)" for i in np.flatnonzero(metres > FAR_FROM_ROAD).tolist()]:
        fix = "Check their coordinates, and that the map covers them. If they are right, use cmr roads with --off-road."
        raise InputError(f"these times are from a road far from {listing(far)}", fix=fix)
