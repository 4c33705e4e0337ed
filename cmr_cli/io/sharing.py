"""Support for the exports that are sent to other people: the HTML page, the calendars and the GeoJSON map.

This module limits which of the register's columns and notes they contain, writes the GeoJSON, and finds the time zone
that a calendar needs to give its events in UTC.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from cmr_cli.errors import InputError, listing, quote, suggest
from cmr_cli.evaluation.result import Result, VisitResult
from cmr_cli.io.column_evidence import ADDRESS, NAME
from cmr_cli.io.documents import to_json_rows
from cmr_cli.io.files import write_text
from cmr_cli.io.tables.context import same_header
from cmr_cli.io.tables.schema import fold
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.instance import Instance

_DRAWN = "The costs, service times and failure laws were drawn at random, so this is no plan for real machines."

Feature = dict[str, Any]
_ROUTE_PROPERTIES = ("technician", "shift", "start", "end", "stops")

_ZONE_FIX = "Give --time-zone, as in Europe/Berlin."


def shared_columns(instance: Instance, show: Sequence[str]) -> list[int]:
    """Pick the register's own columns that give a site's name or address, or that are named to ``show``."""
    headers = instance.text_columns
    for name in show:
        if not any(same_header(name, header) for header in headers):
            fix = suggest(name, headers) if headers else "Leave it out."
            raise InputError(f"{quote(name)} is not one of the register's further columns", "--show", fix)
    names = [header for header in headers if NAME.fullmatch(fold(header))]
    names = [header for header in names if "customer" not in fold(header)] or names  # It may be the site's only name.
    return [
        index
        for index, header in enumerate(headers)
        if ADDRESS.fullmatch(fold(header)) or header in names or any(same_header(name, header) for name in show)
    ]


def for_sharing(result: Result, show: Sequence[str]) -> Result:
    """Remove the register's other columns, and the notes from reading it, which may quote any cell."""
    instance, kept = result.instance, shared_columns(result.instance, show)
    machines = tuple(
        replace(each, texts=tuple(each.texts[i] for i in kept if each.texts)) for each in instance.machines
    )
    headers, notes = tuple(instance.text_columns[index] for index in kept), (_DRAWN,) * instance.is_drawn
    shared = replace(instance, machines=machines, text_columns=headers, notes=notes)
    return replace(result, instance=shared, notes=tuple(note for note in result.notes if note not in instance.notes))


def write_geojson(path: Path, result: Result) -> None:
    """Write a point for each site and a line for each route. Technicians' homes are left out."""
    instance = result.instance
    points = dict(zip(instance.sites, np.asarray(instance.coordinates).tolist(), strict=True))
    features = [*_sites(result, points), *_routes(result, points)]
    write_text(path, to_json_rows({"type": "FeatureCollection", "name": instance.name, "features": features}))


def _sites(result: Result, points: dict[str, list[float]]) -> list[Feature]:
    instance, visits = result.instance, defaultdict[str, list[VisitResult]](list)
    for visit in sorted(result.visits, key=lambda visit: visit.start):
        visits[visit.customer].append(visit)
    breached = {each.customer for each in result.breaches}
    features = [
        _feature("Point", points[name], {"kind": "depot", "id": name})
        for name in instance.depots
        if name not in instance.homes
    ]
    for item in instance.places:
        own = visits[item.id]
        facts: dict[str, object] = {"kind": "task" if item.task else "site", "id": item.id, "visits": len(own)}
        facts["first_visit"] = _moment(instance, own[0].start) if own else None
        facts["technicians"] = ", ".join(dict.fromkeys(visit.technician for visit in own))
        facts |= {"breach": item.id in breached, "opening_hours": str(item.hours or "")}
        for name, text in zip(instance.text_columns, item.texts, strict=False):
            while name.casefold() in map(str.casefold, (*facts, *_ROUTE_PROPERTIES)):
                name = f"register {name}"
            facts[name] = text
        features.append(_feature("Point", points[item.id], facts))
    return features


def _routes(result: Result, points: dict[str, list[float]]) -> list[Feature]:
    instance, fleet, features = result.instance, fleet_of(result.instance), []
    crew, sites = {each.id: index for index, each in enumerate(instance.technicians)}, instance.sites
    for (technician, shift), alike in itertools.groupby(result.visits, lambda visit: (visit.technician, visit.shift)):
        visits, route = list(alike), fleet.routes[fleet.first_route[crew[technician]] + shift - 1]
        stops = [visit.customer for visit in visits]
        places = (sites[route["origin"]], *stops, sites[route["depot"]])
        line = [points[name] for name in places if name not in instance.homes]
        line *= 2 if len(line) == 1 else 1  # A line needs two points.
        start, end = _moment(instance, visits[0].start), _moment(instance, visits[-1].end)
        facts = dict(zip(_ROUTE_PROPERTIES, (technician, shift, start, end, ", ".join(stops)), strict=True))
        features.append(_feature("LineString", line, {"kind": "route", "visits": len(visits), **facts}))
    return features


def _moment(instance: Instance, time: float) -> str | float:
    return instance.calendar.moment(time).isoformat() if instance.calendar else time


def _feature(shape: str, coordinates: object, properties: dict[str, object]) -> Feature:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}


def zone_of(instance: Instance) -> ZoneInfo:
    """The time zone of the plan's clock times: the one that was given, or else the one in which the sites lie."""
    if instance.settings.time_zone:
        return ZoneInfo(instance.settings.time_zone)
    if not instance.geographic or instance.coordinates is None or instance.calendar is None:
        raise InputError("a calendar needs a time zone, and the sites have no latitudes to show it", fix=_ZONE_FIX)
    import tzfpy  # It is slow to load.

    found = {tzfpy.get_tz(*point) for point in np.unique(instance.coordinates.round(3), axis=0).tolist()}
    names = sorted(name for name in found if name and not name.startswith("Etc/"))  # Those are the zones at sea.
    start, end = instance.calendar.start, instance.calendar.moment(instance.horizon)
    days = [start + timedelta(day) for day in range(min((end - start).days, 366) + 1)]
    if len({tuple(map(ZoneInfo(name).utcoffset, days)) for name in names}) != 1:
        raise InputError(
            f"a calendar needs one time zone, but the sites are in {listing(names) or 'none'}", fix=_ZONE_FIX
        )
    return ZoneInfo(names[0])
