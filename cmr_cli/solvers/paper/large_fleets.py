"""Make the same choice as ``dispatching.choose`` in a large fleet, by best-first search over the technicians.

Technicians with the same depot, hours and skills are of one kind. A layer is one shift of all those of a kind. Its
route ends are stored in single precision, for vectorised comparison, so they only decide whom to try next. Offers are
always computed exactly.

The choice is made in stages, and a stage runs only if it can still matter. Within a stage, each layer's technicians are
taken in the order of a key that bounds their rank, until the bound shows that none of the rest can win.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.cost_curves import curve_at, service_at
from cmr_cli.model.fleet import Fleet, route_at
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import MATRIX, Roads, straight_map, trip_time
from cmr_cli.solvers.paper import dispatching
from cmr_cli.solvers.paper.dispatching import (
    BALANCED,
    CHEAPEST,
    EARLIEST,
    NEAREST,
    Offer,
    Rank,
    Request,
    beats,
    could_cost_less,
    latest_start,
    no_offer,
    rank_of,
)
from cmr_cli.solvers.paper.state import State

FEWEST_TECHNICIANS, _FEWEST_OF_A_KIND = 60, 10  # With fewer, it is quicker to try everyone.
NONE = np.float32(3e38)  # The key of a technician who is excluded.
_CHUNK = 128  # The minimum key of each chunk of this size is cached, to find the next lowest quickly.

# A kind's first technician represents it. Its entries in the arrays begin at `member` and at `spot`.
KIND = np.dtype([(name, "i8") for name in ("technician", "size", "member", "spot")], align=True)
X, Y, Z, PAUSE, FREE, SOONEST_FREE = range(6)

ON_TIME, IN_WINDOW, EARLY, LATE = range(4)
# A key is one of these sums of the trip, the arrival and the workload. Equal keys are taken in the technicians' order.
BY_TRIP, BY_ARRIVAL, BY_WORKLOAD, BY_ORDER = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, 0.0)


# The vectorised layout.


class Layers(NamedTuple):
    """The route ends of a large fleet, as a structure of arrays."""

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
    rounding: float  # A bound on the rounding error of a time in these arrays.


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
    if crew < _FEWEST_OF_A_KIND * len(by_kind):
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
def _fill_keys(
    layers: Layers, kind: Record, shift: int, site: int, ready: int, latest: float, weights: tuple[float, float, float]
) -> None:
    """Give each technician of a layer a key: the sum of their trip, arrival and workload, times the ``weights``.

    They leave at the time in the row ``ready``. Those who cannot be at the site by ``latest`` get ``NONE``.
    """
    first, size, keys = kind.spot + shift * kind.size, kind.size, layers.keys
    pauses, times, workloads = layers.spots[PAUSE, first:], layers.spots[ready, first:], layers.workloads[kind.member :]
    factors = (
        np.float32(weights[0]),
        np.float32(weights[1]),
        np.float32(weights[2]),
        np.float32(latest + layers.rounding),
    )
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
def _pop_lowest(layers: Layers, size: int) -> tuple[int, float]:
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
def _drop_symmetric(layers: Layers, kind: Record, shift: int, key: float, depot: int) -> None:
    """Remove the technicians who have this key and are still at the depot. By symmetry, their offers are equal."""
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


# The best-first search.


class _BestOffers(NamedTuple):
    """The best offers so far: within the window, before it and after it."""

    best: Offer
    rank: Rank
    early: Offer
    late: Offer


class _Layer(NamedTuple):
    """A layer as one stage sees it."""

    stage: int
    shift: int  # Its position among its technicians' shifts.
    before: bool  # Whether the visit would have to be made before it is due.
    deadline: float  # A visit must end by this time.
    soonest: float  # No offer starts before this time.
    least: float  # No offer adds less than this.
    weights: tuple[float, float, float]


@inlined
def _wins(rank: Rank, offer: Offer, best_rank: Rank, best: Offer) -> bool:
    """Of two equal offers, that of the technician who is listed first wins."""
    return beats(rank, best_rank) or (offer.route < best.route and not beats(best_rank, rank))


@inlined
def _with_offer(found: _BestOffers, offer: Offer, rank: Rank, opening: float, closing: float) -> _BestOffers:
    best, best_rank, early, late = found
    if offer.start > closing:
        late = offer if _wins((offer.start, offer.trip), offer, (late.start, late.trip), late) else late
    elif offer.start < opening:
        early = offer if (offer.added, offer.route) < (early.added, early.route) else early
    elif _wins(rank, offer, best_rank, best):
        best, best_rank = offer, rank
    return _BestOffers(best, best_rank, early, late)


@inlined
def _is_exhausted(
    state: State,
    rule: int,
    request: Request,
    layer: _Layer,
    found: _BestOffers,
    key: float,
    route: int,
    rounding: float,
) -> bool:
    """Whether no technician with this key or a higher one could win. The one with this key has this route."""
    machine, early, late = state.machines[request.customer], found.early, found.late
    lowered = max(key * (1.0 - 1e-6) - rounding, 0.0)
    start, added = layer.soonest, layer.least
    if layer.weights[1] and lowered > start:
        start = lowered
        slower = machine.corrective_time >= machine.preventive_time
        if slower and start + service_at(machine, start - request.renewed) > layer.deadline:
            return True
        if found.best.route >= 0 or early.route >= 0:
            added = curve_at(machine, state.windows[request.customer].wait, start - request.renewed).rate
    if layer.stage == EARLY:
        return late.added <= added or (early.added, early.route) < (added, route)
    if layer.stage == LATE:
        if start > late.start or added <= early.added:
            return start > late.start
        return late.route >= 0 or dispatching.worth_making_early(state, request, early)
    workload, trip = layer.weights[2] * key * (1.0 - 1e-6), layer.weights[0] * lowered
    return beats(found.rank, rank_of(rule, workload, abs(start - request.due), added, trip))


@inlined
def _search_layer(
    state: State,
    roads: Roads,
    fleet: Fleet,
    rule: int,
    request: Request,
    layers: Layers,
    kind: Record,
    layer: _Layer,
    found: _BestOffers,
) -> _BestOffers:
    site, window = state.machines[request.customer].site, state.windows[request.customer]
    opening, closing = min(request.renewed + window.opening, request.due), request.renewed + window.closing
    while True:
        position, key = _pop_lowest(layers, kind.size)
        if key >= NONE:
            return found
        technician = layers.members[kind.member + position]
        route = fleet.first_route[technician] + layer.shift
        if _is_exhausted(state, rule, request, layer, found, key, route, layers.rounding):
            return found
        last = state.ends[route]
        trip = trip_time(roads, last.site, site)
        on_time = last.free + trip <= request.due and not layer.before and layer.stage <= IN_WINDOW
        offer = Offer(route if on_time else -1, request.due, request.end, 0.0, request.rate, trip)
        if layer.stage != ON_TIME and not on_time:
            if (
                rule == CHEAPEST
                and not layer.before
                and not could_cost_less(state, request, route, trip, found.best.added)
            ):
                continue
            cutoff = closing if layer.stage == IN_WINDOW else max(closing, found.late.start)
            offer = dispatching.technician_offer(state, roads, fleet, request, technician, cutoff)
        one_shift = fleet.first_route[technician + 1] == fleet.first_route[technician] + 1
        if last.visit < 0 and (offer.route == route or layer.stage == ON_TIME or one_shift):
            _drop_symmetric(layers, kind, layer.shift, key, last.site)
        if offer.route >= 0:
            rank = rank_of(rule, state.workload[technician], abs(offer.start - request.due), offer.added, offer.trip)
            found = _with_offer(found, offer, rank, opening, np.inf if on_time else closing)


@inlined
def _search_kind(
    state: State,
    roads: Roads,
    fleet: Fleet,
    rule: int,
    request: Request,
    layers: Layers,
    kind: Record,
    stage: int,
    found: _BestOffers,
) -> _BestOffers:
    machine, window, due = state.machines[request.customer], state.windows[request.customer], request.due
    opening, closing = min(request.renewed + window.opening, due), max(request.renewed + window.closing, due)
    shortest = request.end - due if machine.corrective_time >= machine.preventive_time else machine.corrective_time
    first, current = fleet.first_route[kind.technician], route_at(fleet, kind.technician, due)
    home = trip_time(roads, machine.site, fleet.routes[first].depot)
    room = current + (request.end + home > fleet.routes[current].closing)  # The first route with room.
    low = room if stage in (ON_TIME, LATE) else max(room - 1, first)
    high = current + 1 if stage == ON_TIME else room if stage == EARLY else fleet.first_route[kind.technician + 1]
    for route in range(low, high):
        before, deadline = route < room, fleet.routes[route].closing - home
        soonest, latest = max(due, fleet.routes[route].opening), deadline - shortest
        if before:
            soonest = latest = latest_start(state, request, deadline)
            if latest == -np.inf or (latest < opening) != (stage == EARLY):
                continue
        elif soonest > (found.late.start if stage == LATE else closing):
            break
        elif stage != LATE:
            latest = due if stage == ON_TIME else min(latest, closing)
        weights = BY_TRIP if stage == ON_TIME or before or rule == NEAREST else BY_ARRIVAL
        weights = (
            BY_ORDER
            if stage == EARLY
            else BY_ARRIVAL
            if stage == LATE
            else BY_WORKLOAD
            if rule == BALANCED
            else weights
        )
        ready = FREE if stage == ON_TIME else SOONEST_FREE
        if weights[2] and soonest > due:  # The first arrival in a new shift gives a far better bound than its opening.
            _fill_keys(layers, kind, route - first, machine.site, ready, latest, BY_ARRIVAL)
            soonest = max(soonest, min(_pop_lowest(layers, kind.size)[1] - layers.rounding, latest))
        least = request.rate if soonest == due else curve_at(machine, window.wait, soonest - request.renewed).rate
        _fill_keys(layers, kind, route - first, machine.site, ready, latest, weights)
        layer = _Layer(stage, route - first, before, deadline, soonest, least, weights)
        found = _search_layer(state, roads, fleet, rule, request, layers, kind, layer, found)
    return found


@helper
def choose_among_many(state: State, roads: Roads, fleet: Fleet, rule: int, request: Request, layers: Layers) -> Offer:
    found = _BestOffers(no_offer(), (np.inf, np.inf), no_offer(), no_offer())
    # Under these two rules nobody beats a technician who is on time, so those are tried first.
    for stage in range(ON_TIME if rule in (CHEAPEST, EARLIEST) else IN_WINDOW, LATE + 1):
        for kind in layers.kinds:
            if fleet.qualified[state.machines[request.customer].skill, kind.technician]:
                found = _search_kind(state, roads, fleet, rule, request, layers, kind, stage, found)
        if found.best.route >= 0:
            break
    best = found.best
    if best.route < 0:
        return dispatching.outside_window(state, request, found.early, found.late)
    if best.advance > 0.0 and best.start < request.due:
        # If this technician could do it more cheaply after the window, which offer counts depends on the order of
        # trying.
        technician = fleet.routes[best.route].technician
        if dispatching.technician_offer(state, roads, fleet, request, technician, np.inf).route != best.route:
            return dispatching.choose(state, roads, fleet, rule, request)
    return best
