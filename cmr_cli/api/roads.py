"""``cmr roads``: compute a matrix of driving times with OSRM, and write it as CSV."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cmr_cli.api.inputs import read_settings
from cmr_cli.api.observer import Observer
from cmr_cli.errors import InputError, counted, placed, quote
from cmr_cli.io.files import check_output
from cmr_cli.io.loading import Places, load_places
from cmr_cli.io.tables.delimited import write_csv
from cmr_cli.io.tables.numbers import check_sign, number_in
from cmr_cli.io.tables.units import KILOMETRES, as_speed
from cmr_cli.io.travel_times import unreachable
from cmr_cli.model.travel import FAR_FROM_ROAD, metres_between
from cmr_cli.roads.osrm import LocalMap, RoadTable, Router, Server
from cmr_cli.settings.table import Settings
from cmr_cli.time_units import UNIT_SECONDS

_LOCAL_SPEED = 15 / 3.6  # In metres a second, between two places that the router snaps to the same point.


@dataclass(frozen=True)
class Routing:
    """The source of the travel times, and how it is queried."""

    router: str | None
    map: Path | None
    block: int
    timeout: float
    off_road: str | None


@dataclass(frozen=True)
class Routed:
    summary: str
    problems: list[str]  # The sites whose times are left blank, and why.


def write_roads(file: Path, flags: Settings, routing: Routing, out: Path, observer: Observer) -> Routed:
    if (routing.router is None) == (routing.map is None):
        fix = "Give either --router URL for an OSRM server, or --map FILE for an OpenStreetMap extract."
        raise InputError("the roads must come from one place", fix=fix)
    settings, off_road_speed = read_settings(flags, observer), _off_road_speed(routing.off_road)
    check_output(out, (".csv",), [file, *settings.changed(travel=None).files])
    places = load_places(file, settings)
    observer.notes(places.notes)
    router: Router = (
        LocalMap(routing.map, observer.announce) if routing.map else Server(str(routing.router), routing.timeout)
    )
    distinct: dict[tuple[float, ...], int] = {}
    place_of = np.array([distinct.setdefault(tuple(point), len(distinct)) for point in places.points.round(6).tolist()])
    table = RoadTable(np.array(list(distinct)), router, out.with_name(f"{out.name}.part"))
    _fill(table, routing.block, observer)
    seconds, faults = _checked_times(table, off_road_speed)
    with observer.writing(out):
        _write(out, places.ids, seconds[np.ix_(place_of, place_of)])
    observer.saved(out)
    if not faults:  # Otherwise a second run with --off-road need not ask again.
        table.kept.unlink()
    trips = seconds[seconds > 0] / 60
    summary = f"{counted(len(places.ids), 'site')} at {counted(len(distinct), 'place')}."
    if len(trips):
        summary += f" A trip takes {trips.mean():,.1f} min on average, and the longest {trips.max():,.1f} min."
    return Routed(summary, _site_problems(places, place_of, faults))


def _off_road_speed(speed: str | None) -> float | None:
    """In metres a second."""
    if speed is None:
        return None
    with placed("--off-road"):
        if not (found := as_speed(speed)) or found[1] not in KILOMETRES:
            raise InputError(f"{quote(speed)} is not a speed", fix="Write it as in '10 km/h'.")
        return 1000 * check_sign(number_in(found[0]), True) * KILOMETRES[found[1]] / UNIT_SECONDS[found[2]]


def _fill(table: RoadTable, block: int, observer: Observer) -> None:
    if table.is_known.any():
        kept = f"{table.is_known.mean():.0%} of the times are in {table.kept}, and are not asked for again."
        observer.notes([f"{kept} Delete that file if the map has changed."])
    try:
        with observer.progress("roads") as report:
            table.fill(block, lambda share: report(share, f"between {len(table.points):,} places"))
    except (InputError, KeyboardInterrupt):
        if table.is_known.any():
            observer.notes([f"The times so far are in {table.kept}. The same command goes on from there."])
        raise


def _checked_times(table: RoadTable, off_road_speed: float | None) -> tuple[np.ndarray, dict[int, str]]:
    """Return the times that can be trusted, and the fault of each place that has none."""
    seconds, is_far, faults = table.seconds.copy(), table.moved > FAR_FROM_ROAD, dict[int, str]()
    if off_road_speed:
        extra = np.where(is_far, table.moved / off_road_speed, 0.0)
        seconds += extra + extra[:, None]
    else:
        for place in np.flatnonzero(is_far).tolist():
            faults[place] = f"is {table.moved[place] / 1000:,.1f} km from the nearest road on the map"
    trusted = np.setdiff1d(np.arange(len(seconds)), list(faults))
    for index in unreachable(seconds[np.ix_(trusted, trusted)]):
        faults[int(trusted[index])] = "has no route to or from some of the other places"
    origins, targets = np.nonzero(seconds < 0.5)
    seconds[origins, targets] = np.maximum(
        metres_between(table.points[origins], table.points[targets]) / _LOCAL_SPEED, 1.0
    )
    seconds[list(faults), :] = seconds[:, list(faults)] = np.nan
    np.fill_diagonal(seconds, 0.0)
    return seconds, faults


def _write(path: Path, ids: list[str], seconds: np.ndarray) -> None:
    def cells(row: np.ndarray) -> list[object]:
        return [value if value >= 0 else "" for value in np.nan_to_num(row + 0.5, nan=-1).astype(int).tolist()]

    rows = ([name, *cells(row)] for name, row in zip(ids, seconds, strict=True))
    write_csv(path, itertools.chain([["seconds", *ids]], rows))


def _site_problems(places: Places, place_of: np.ndarray, faults: dict[int, str]) -> list[str]:
    sites = zip(places.ids, places.wheres, place_of.tolist(), strict=True)
    return [f"{where}: {name} {faults[place]}." for name, where, place in sites if place in faults]
