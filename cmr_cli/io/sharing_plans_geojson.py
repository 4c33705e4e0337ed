"""A plan as GeoJSON: a point for each site, and a line for each shift. No technician's home is among them."""

import itertools
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from cmr_cli.evaluation.result import Result, VisitResult
from cmr_cli.io.documents_files_strict_json import to_json_rows
from cmr_cli.io.files import write_text
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.instance import Instance

Feature = dict[str, Any]
_OF_ROUTES = ("technician", "shift", "start", "end", "stops")


def write_geojson(path: Path, result: Result) -> None:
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
            while name.casefold() in map(str.casefold, (*facts, *_OF_ROUTES)):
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
        facts = dict(zip(_OF_ROUTES, (technician, shift, start, end, ", ".join(stops)), strict=True))
        features.append(_feature("LineString", line, {"kind": "route", "visits": len(visits), **facts}))
    return features


def _moment(instance: Instance, time: float) -> str | float:
    return instance.calendar.moment(time).isoformat() if instance.calendar else time


def _feature(shape: str, coordinates: object, properties: dict[str, object]) -> Feature:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}
