"""A large fleet's route ends, laid out so that the processor can compare many technicians at once.

Technicians with the same depot, hours and skills are of one kind. A layer is one shift of all those of a kind. The
values here are in single precision, so they only suggest whom to try next. Offers are always worked out exactly.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import MATRIX, Roads, straight_map

FEWEST_TECHNICIANS, FEWEST_OF_A_KIND = 60, 10  # With fewer, it is quicker to try everyone.
NONE = np.float32(3e38)  # The key of a technician who is out of the question.
_CHUNK = 128  # The lowest key among each so many technicians is kept, which makes the next lowest quick to find.

# A kind's first technician stands for all of them. Its places in the arrays begin at `member` and at `spot`.
KIND = np.dtype([(name, "i8") for name in ("technician", "size", "member", "spot")], align=True)
X, Y, Z, PAUSE, FREE, SOONEST_FREE = range(6)


class Layers(NamedTuple):
    kinds: np.ndarray
    members: np.ndarray  # The technicians, by kind.
    member_of: np.ndarray  # Each technician's position among the members.
    spot_of: np.ndarray  # Each route's position among the spots.
    spots: np.ndarray  # Each row holds one property, from X to SOONEST_FREE, of every route's end.
    sites: np.ndarray  # The site of every route's end.
    workloads: np.ndarray
    points: np.ndarray
    inward: np.ndarray  # With a matrix, each row holds the trips to one site. Otherwise it is empty.
    keys: np.ndarray
    bits: np.ndarray  # The keys seen as integers, which have the same order and are quicker to compare.
    lowest: np.ndarray
    blur: float  # A time here may be too high by this much.


def layers_of(problem: Problem) -> Layers | None:
    """Lay the fleet out, or return None if it is too small or too varied for that to pay."""
    fleet, crew = problem.fleet, len(problem.instance.technicians)
    if crew < FEWEST_TECHNICIANS:
        return None
    by_kind: dict[tuple[bytes, ...], list[int]] = {}
    facts = np.column_stack([fleet.routes[name] for name in ("depot", "opening", "closing")])
    for technician, (first, last) in enumerate(pairwise(fleet.first_route.tolist())):
        by_kind.setdefault((facts[first:last].tobytes(), fleet.qualified[:, technician].tobytes()), []).append(
            technician
        )
    if crew < FEWEST_OF_A_KIND * len(by_kind):
        return None
    kinds, spot_of, member, spot = np.zeros(len(by_kind), KIND), np.zeros(len(fleet.routes), np.int64), 0, 0
    for index, technicians in enumerate(by_kind.values()):
        kinds[index] = technicians[0], len(technicians), member, spot
        shifts = np.arange(fleet.first_route[technicians[0] + 1] - fleet.first_route[technicians[0]])
        routes = (fleet.first_route[technicians] + shifts[:, None]).ravel()
        spot_of[routes] = spot + np.arange(len(routes))
        member, spot = member + len(technicians), spot + len(routes)
    members, points = np.concatenate(list(by_kind.values())), straight_map(problem.roads)
    inward = problem.roads.table.T if problem.roads.kind == MATRIX else np.zeros((0, 0))
    keys = np.zeros(crew + _CHUNK, np.float32)
    return Layers(
        *(kinds, members, members.argsort(), spot_of, np.zeros((6, spot), np.float32), np.zeros(spot, np.uint32)),
        *(np.zeros(crew, np.float32), points.astype(np.float32), np.ascontiguousarray(inward, np.float32)),
        *(keys, keys.view(np.int32), np.zeros(crew // _CHUNK + 1, np.int32)),
        1e-6 * (problem.horizon + float(np.abs(points).max())),
    )


@helper
def note_end(layers: Layers, roads: Roads, route: int, last: Record, technician: int, workload: float) -> None:
    """Copy what has changed about a route's end."""
    spot, spots = layers.spot_of[route], layers.spots
    for axis in range(3):
        spots[axis, spot] = layers.points[last.site, axis]
    spots[PAUSE, spot], spots[FREE, spot], spots[SOONEST_FREE, spot] = (
        roads.pauses[last.site],
        last.free,
        last.soonest_free,
    )
    layers.sites[spot], layers.workloads[layers.member_of[technician]] = last.site, workload


@inlined
def _key(trip: Any, ready: Any, workload: Any, factors: tuple[Any, ...]) -> Any:
    """The last of the ``factors`` is the latest arrival, and the others are the weights."""
    key = abs(factors[0] * trip + factors[1] * (ready + trip) + factors[2] * workload)
    return key if ready + trip <= factors[3] else NONE


@helper
def fill_keys(
    layers: Layers, kind: Record, shift: int, site: int, ready: int, latest: float, weights: tuple[float, float, float]
) -> None:
    """Give each technician of a layer a key: the sum of their trip, arrival and workload, times the ``weights``.

    They leave at the time in the row ``ready``. Those who cannot be at the site by ``latest`` get ``NONE``.
    """
    first, size, keys = kind.spot + shift * kind.size, kind.size, layers.keys
    pauses, times, workloads = layers.spots[PAUSE, first:], layers.spots[ready, first:], layers.workloads[kind.member :]
    factors = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2]), np.float32(latest + layers.blur)
    if len(layers.inward):
        row, sites = layers.inward[site], layers.sites[first:]
        for index in range(size):
            keys[index] = row[sites[index]]
        for index in range(size):
            keys[index] = _key(keys[index] + pauses[index], times[index], workloads[index], factors)
    else:
        xs, ys, zs = layers.spots[X, first:], layers.spots[Y, first:], layers.spots[Z, first:]
        x, y, z = layers.points[site, X], layers.points[site, Y], layers.points[site, Z]
        for index in range(size):
            dx, dy, dz = xs[index] - x, ys[index] - y, zs[index] - z
            trip = np.sqrt(dx * dx + dy * dy + dz * dz) + pauses[index]
            keys[index] = _key(trip, times[index], workloads[index], factors)
    for index in range(size, (size + _CHUNK - 1) // _CHUNK * _CHUNK):
        keys[index] = NONE
    for chunk in range((size + _CHUNK - 1) // _CHUNK):
        _update_chunk(layers, chunk)


@inlined
def _update_chunk(layers: Layers, chunk: int) -> None:
    bits = layers.bits[chunk * _CHUNK : (chunk + 1) * _CHUNK]
    lowest = bits[0]
    for index in range(len(bits)):  # With a constant length, LLVM would unroll this loop, and not vectorise it.
        lowest = bits[index] if bits[index] < lowest else lowest
    layers.lowest[chunk] = lowest


@inlined
def take_lowest(layers: Layers, size: int) -> tuple[int, float]:
    """Remove the first of the lowest keys. Return its position and its value, which is ``NONE`` if none was left."""
    best, lowest = 0, layers.lowest[0]
    for chunk in range(1, (size + _CHUNK - 1) // _CHUNK):
        if layers.lowest[chunk] < lowest:
            best, lowest = chunk, layers.lowest[chunk]
    position = best * _CHUNK
    while layers.bits[position] != lowest:
        position += 1
    key, layers.keys[position] = layers.keys[position], NONE
    _update_chunk(layers, best)
    return position, np.float64(key)


@helper
def drop_twins(layers: Layers, kind: Record, shift: int, key: float, depot: int) -> None:
    """Remove the technicians who have this key and have not left the depot, since they would all offer the same."""
    keys, sites, value, home = (
        layers.keys,
        layers.sites[kind.spot + shift * kind.size :],
        np.float32(key),
        np.uint32(depot),
    )
    for index in range(kind.size):
        keys[index] = NONE if (keys[index] == value) & (sites[index] == home) else keys[index]
    for chunk in range((kind.size + _CHUNK - 1) // _CHUNK):
        _update_chunk(layers, chunk)
