"""Travel and set-up times, great-circle distances, and each site's nearest neighbours.

Travel times are computed on demand, so that coordinates never become a dense matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import helper, inlined, kernel
from cmr_cli.model.instance import Instance

_EARTH_RADIUS_KM = 6371.0088
PLANE, SPHERE, MATRIX = range(3)

FAR_FROM_ROAD = 500.0  # In metres. A router that moves a place further than this has probably found the wrong road.

_MAX_BRUTE_FORCE = 2500  # For up to so many sites, comparing all pairs is quicker than loading scipy's tree.
_BLOCK = 32  # The distances from so many sites fit into the processor's cache.


class Roads(NamedTuple):
    kind: int
    table: np.ndarray  # Each site has a row: its (x, y), its unit vector from the Earth's centre, or its travel times.
    speed: float
    pauses: np.ndarray  # A solver's buffer is added to every trip that leaves a site. The true roads have none.
    buildings: np.ndarray  # For each site, the first one in its building. Without set-up times, this is empty.
    setups: np.ndarray


def roads_of(instance: Instance) -> Roads:
    kind, table = _table_of(instance)
    speed, depots = 1.0 if kind == MATRIX else float(instance.speed), len(instance.depots)
    buildings, setups = np.zeros(0, np.int64), np.zeros(0)
    if any(item.setup for item in instance.places):
        firsts: dict[str | int, int] = {}
        shared = [firsts.setdefault(each.building or site, site) for site, each in enumerate(instance.places, depots)]
        buildings = np.array([*range(depots), *shared], np.int64)
        setups = np.array([0.0] * depots + [item.setup for item in instance.places])
    return Roads(kind, np.require(table, float, ["C", "W"]), speed, np.zeros(len(table)), buildings, setups)


def _table_of(instance: Instance) -> tuple[int, np.ndarray]:
    if instance.matrix is not None:
        return MATRIX, instance.matrix
    assert instance.coordinates is not None
    if not instance.geographic:
        return PLANE, instance.coordinates
    longitude, latitude = np.radians(instance.coordinates).T
    vectors = (np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude))
    return SPHERE, np.column_stack(vectors)


def straight_map(roads: Roads) -> np.ndarray:
    """Embed the sites in three dimensions, so that Euclidean distance is a lower bound on travel time.

    On a plane the bound is exact, and within a region of the Earth it is short by a few millionths. With a matrix, all
    sites lie at one point.
    """
    points = np.zeros((len(roads.table), 3))
    if roads.kind != MATRIX:
        scale = (_EARTH_RADIUS_KM if roads.kind == SPHERE else 1.0) / roads.speed
        points[:, : roads.table.shape[1]] = (roads.table - np.median(roads.table, axis=0)) * scale
    return points


@inlined
def trip_time(roads: Roads, origin: int, destination: int) -> float:
    table = roads.table
    if roads.kind == MATRIX:
        return table[origin, destination] + roads.pauses[origin]
    dx, dy = table[origin, 0] - table[destination, 0], table[origin, 1] - table[destination, 1]
    if roads.kind == PLANE:
        return math.sqrt(dx * dx + dy * dy) / roads.speed + roads.pauses[origin]
    dz = table[origin, 2] - table[destination, 2]
    half_chord = 0.5 * math.sqrt(dx * dx + dy * dy + dz * dz)
    distance = 2.0 * _EARTH_RADIUS_KM * math.asin(half_chord if half_chord < 1.0 else 1.0)
    return distance / roads.speed + roads.pauses[origin]


@inlined
def setup_on_arrival(roads: Roads, origin: int, destination: int) -> float:
    """The destination's set-up time, which is spent only on coming from another building."""
    is_elsewhere = len(roads.setups) and roads.buildings[origin] != roads.buildings[destination]
    return roads.setups[destination] if is_elsewhere else 0.0


@helper
def ready_time(roads: Roads, origin: int, destination: int) -> float:
    """The length of a leg: its travel time plus the set-up on arrival."""
    return trip_time(roads, origin, destination) + setup_on_arrival(roads, origin, destination)


def trip_times(roads: Roads, origins: np.ndarray | int, destinations: np.ndarray | int) -> np.ndarray:
    """Travel times between sites, with numpy's broadcasting."""
    return _times(roads, origins, destinations, with_setup=False)


def ready_times(roads: Roads, origins: np.ndarray | int, destinations: np.ndarray | int) -> np.ndarray:
    """Travel times plus the set-up on arrival, with numpy's broadcasting."""
    return _times(roads, origins, destinations, with_setup=True)


def _times(roads: Roads, origins: np.ndarray | int, destinations: np.ndarray | int, with_setup: bool) -> np.ndarray:
    starts, ends = np.broadcast_arrays(origins, destinations)
    times = np.empty(starts.size)
    _fill_times(roads, starts.astype(np.int64).ravel(), ends.astype(np.int64).ravel(), with_setup, times)
    return times.reshape(starts.shape)


@kernel
def _fill_times(
    roads: Roads, origins: np.ndarray, destinations: np.ndarray, with_setup: bool, times: np.ndarray
) -> None:
    for index in range(len(times)):
        origin, destination = origins[index], destinations[index]
        times[index] = ready_time(roads, origin, destination) if with_setup else trip_time(roads, origin, destination)


def metres_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Haversine distances between points of (longitude, latitude) in degrees, with numpy's broadcasting."""
    (x1, y1), (x2, y2) = (np.moveaxis(np.radians(points), -1, 0) for points in (first, second))
    haversine = np.sin((y2 - y1) / 2) ** 2 + np.cos(y1) * np.cos(y2) * np.sin((x2 - x1) / 2) ** 2
    return np.asarray(2000 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))))


def nearest_sites(roads: Roads, sites: np.ndarray, count: int) -> np.ndarray:
    """For each of the ``sites``, the positions of its nearest neighbours among them. The first is usually itself."""
    count = min(count, len(sites))
    if roads.kind == MATRIX:
        return _lowest(roads.table[np.ix_(sites, sites)], count)
    points = roads.table[sites]
    if len(sites) > _MAX_BRUTE_FORCE:
        from scipy.spatial import KDTree

        return np.ascontiguousarray(KDTree(points).query(points, list(range(1, count + 1)))[1], np.int64)
    axes, blocks = np.ascontiguousarray(points.T), []
    for first in range(0, len(sites), _BLOCK):
        blocks.append(
            _lowest(np.add.reduce([(axis[first : first + _BLOCK, None] - axis) ** 2 for axis in axes]), count)
        )
    return np.concatenate(blocks)


def _lowest(distances: np.ndarray, count: int) -> np.ndarray:
    nearest = np.argpartition(distances, count - 1)[:, :count]
    return np.take_along_axis(nearest, np.take_along_axis(distances, nearest, 1).argsort(kind="stable"), 1).astype(
        np.int64
    )
