"""Route timing: leg times and costs, time windows, the break, and the time warp of a sequence of stops.

The searches see the side constraints only through this module: each leg has a duration and a cost, and each stop has a
time window.
"""

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.rules import (
    allowed_shift,
    change_penalty,
    has_hours,
    hours_after,
    hours_before,
    hours_near,
    is_pinned,
    nearest_start,
    promise_kept,
)
from cmr_cli.model.time_windows import has_windows, served_between, window_within
from cmr_cli.model.tolerance import MARGIN, ROUNDING, TOLERANCE
from cmr_cli.model.travel import Roads, trip_time
from cmr_cli.solvers.local_search.plan import QUEUE, Plan, edit, enqueue, is_fixed, is_visit, visited_before

_PUSH = 3.0  # Insertion assumes that pushing a promised visit by so many quarter hours costs one change.
_BREAK_LEGS = 3  # In a sequence of stops, the break is tried on the last so many legs that begin in time for it.

# A stop of a route whose order is known, but not yet its times. The way home is a last stop, whose customer is -1.
STOP_IN_ORDER = np.dtype(
    [
        *[(name, "i8") for name in ("id", "customer")],
        ("leg", "f8"),  # The time on the way to it.
        ("service", "f8"),
        ("pin", "f8"),  # The start that it must have, or infinity.
        ("shift", "f8"),  # How far it may start from that.
        ("start", "f8"),
    ],
    align=True,
)


@inlined
def same_building(roads: Roads, site: int, other: int) -> bool:
    """Whether two sites share a set-up. There must be set-up times."""
    return bool(roads.buildings[site] == roads.buildings[other])


@inlined
def setup_time(roads: Roads, origin: int, destination: int) -> float:
    return roads.setups[destination] if len(roads.setups) and not same_building(roads, origin, destination) else 0.0


@inlined
def leg_time(roads: Roads, origin: int, destination: int) -> float:
    """The time from leaving one site to being ready to start at another."""
    return trip_time(roads, origin, destination) + setup_time(roads, origin, destination)


@inlined
def leg_cost(plan: Plan, origin: int, time: float) -> float:
    """The price of a leg from this site. A buffer takes time, but does not count as driving."""
    return plan.state.travel_cost * (time - plan.roads.pauses[origin])


@helper
def look_up_times(plan: Plan, node: Record) -> None:
    """Set a visit's opening hours (those around its start, or else the nearest) and its promised start."""
    machine = plan.machines[node.customer]
    node.opening, node.closing = hours_near(machine, plan.spans, node.start)
    kept, node.pull = promise_kept(machine, plan.spans, node.route, node.start), 0.0
    if kept >= 0:
        promise = plan.spans[kept]
        node.promised, node.pull = promise.start, 2.0 * machine.change_cost / (_PUSH * allowed_shift(promise)) ** 2


@helper
def look_up_all(plan: Plan) -> None:
    """Fill in the legs, opening hours and fixed visits of a plan that has just been linked."""
    for index in range(plan.state.first_route, plan.state.unused):
        node = plan.nodes[index]
        node.leg = leg_time(plan.roads, node.origin, plan.nodes[node.next].site)
        if is_visit(plan, index):
            look_up_times(plan, node)
            machine = plan.machines[node.customer]
            node.pinned = is_pinned(machine, plan.spans, node.route, node.start, TOLERANCE * plan.state.horizon)


@inlined
def _pausable(plan: Plan, node: Record) -> float:
    """The length of a visit that a break may interrupt, or else 0. That break counts towards the leg after it."""
    return node.end - node.start if is_visit(plan, node.id) and plan.machines[node.customer].may_pause else 0.0


@inlined
def window(plan: Plan, node: Record) -> tuple[float, float]:
    """A visit's earliest start and latest end, given its opening hours and the break."""
    opening, closing = node.opening, node.closing
    if node.break_:
        pause = _pausable(plan, node)
        latest = plan.fleet.routes[node.route].break_closing - node.break_ + pause
        closing = min(closing - (node.break_ if pause else 0.0), latest)
    if plan.nodes[node.previous].break_:
        opening = max(opening, plan.fleet.routes[node.route].break_opening + plan.nodes[node.previous].break_)
    return opening, closing


@inlined
def contract_window(plan: Plan, node: Record) -> tuple[float, float]:
    """The first and the last start at which a visit serves its contract's or task's time windows as it does now."""
    machine = plan.machines[node.customer]
    if not has_windows(machine):
        return -np.inf, np.inf
    return served_between(machine, plan.spans, visited_before(plan, node), node.start)


@inlined
def reopening(plan: Plan, node: Record) -> float:
    """When a visit's site opens again after the hours that the visit keeps."""
    machine = plan.machines[node.customer]
    return hours_after(machine, plan.spans, node.closing + 1e-9 * machine.week, 0.0)[0]


@inlined
def time_after(plan: Plan, node: Record) -> float:
    """The least time from a node's end to the next node's start."""
    return node.leg + node.break_


@inlined
def slack_after(plan: Plan, node: Record) -> float:
    """The technician's idle time before the next node. It is negative if they cannot get there in time."""
    return plan.nodes[node.next].start - node.end - time_after(plan, node)


@inlined
def earliest_start(plan: Plan, node: Record) -> float:
    """When a visit can start if the one before it stays."""
    previous = plan.nodes[node.previous]
    return max(previous.end + time_after(plan, previous), window(plan, node)[0])


@inlined
def latest_end(plan: Plan, node: Record) -> float:
    """When a visit must end if the one after it stays."""
    return min(plan.nodes[node.next].start - time_after(plan, node), window(plan, node)[1])


@inlined
def _room_for_break(shift: Record, free: float, pausable: float, leg: float, due: float) -> float:
    """The longest break that fits on a leg, between the times ``free`` and ``due`` and within the break's window."""
    return min(min(shift.break_closing - free + pausable, due - shift.break_opening), due - free - leg)


@helper
def place_break(plan: Plan, route: int) -> None:
    """Put a route's break on the leg that has the most room for it.

    If that is too little, the stops around it are queued for retiming, so one of them must be able to move.
    """
    shift, nodes = plan.fleet.routes[route], plan.nodes
    if not shift.break_:
        return
    node = best = nodes[plan.state.first_route + route]
    most, slack = -np.inf, ROUNDING * plan.state.horizon
    while True:
        room = _room_for_break(shift, node.end, _pausable(plan, node), node.leg, nodes[node.next].start)
        if room > most and (
            room >= shift.break_ - slack or not (is_fixed(plan, node) and is_fixed(plan, nodes[node.next]))
        ):
            best, most = node, room
        if not is_visit(plan, node.next):
            break
        node = nodes[node.next]
    while True:
        if node.break_ != (shift.break_ if node.id == best.id else 0.0):
            edit(plan, node.id).break_ = shift.break_ - node.break_
        if not is_visit(plan, node.id):
            break
        node = nodes[node.previous]
    if most < shift.break_ - slack:
        enqueue(plan, best)
        enqueue(plan, nodes[best.next])


@helper
def postpone_break(plan: Plan, node: Record) -> None:
    """Move the break from before a visit to after it, if the visit can then start earlier, and start it earlier."""
    previous, shift = plan.nodes[node.previous], plan.fleet.routes[node.route]
    length, previous.break_ = previous.break_, 0.0
    if length:
        start = max(earliest_start(plan, node), node.start - leeway(plan, node, False) + MARGIN * plan.state.horizon)
        start = max(start, plan.nodes[node.earlier].end)
        end, due = start + node.end - node.start, plan.nodes[node.next].start
        if start < node.start and _room_for_break(shift, end, 0.0, node.leg, due) >= length:
            node.start, node.end, node.break_ = start, end, length
        else:
            previous.break_ = length


@helper
def place_breaks(plan: Plan) -> None:
    for route in range(len(plan.fleet.routes)):
        place_break(plan, route)


@inlined
def next_to_time(plan: Plan) -> int:
    """Pop the next queued node, and place its route's break. Return -1 if there is none, or the move has failed."""
    state = plan.state
    while state.queue_head < state.queue_tail and not state.failed:
        node = plan.nodes[plan.queue[state.queue_head % QUEUE]]
        state.queue_head += 1
        if node.queued == state.move and node.route >= 0:
            if state.ruled:
                place_break(plan, node.route)
            node.queued = 0
            return node.id
    return -1


@helper
def leeway(plan: Plan, node: Record, forward: bool) -> float:
    """How much later, or else earlier, a node can start within its time windows and maximum intervals."""
    if is_fixed(plan, node):
        return 0.0
    opening, closing = window(plan, node)
    limit, (first, last) = plan.machines[node.customer].max_age, contract_window(plan, node)
    if forward:
        return min(min(closing - node.end, last - node.start), max(limit - node.age, 0.0))
    later = plan.nodes[node.later]
    return min(node.start - max(opening, first), np.inf if later.open else max(limit - later.age, 0.0))


@helper
def lateness(plan: Plan, origin: int, destination: int) -> float:
    """How late a technician would be who went from one node straight to another."""
    node, following = plan.nodes[origin], plan.nodes[destination]
    return max(node.end + leg_time(plan.roads, node.origin, following.site) - following.start, 0.0)


@inlined
def gap_after(plan: Plan, left: Record, customer: int, service: float, target: float) -> tuple[float, float, float]:
    """The first and the last start of a visit inserted after a node, if nothing else moves, and its detour time.

    Where the gap holds the break, the visit goes to the side of it on which the ``target`` time lies.
    """
    right, site = plan.nodes[left.next], plan.machines[customer].site
    there, onward = leg_time(plan.roads, left.origin, site), leg_time(plan.roads, site, right.site)
    low, high = left.end + there, right.start - onward - service
    if left.break_:
        shift = plan.fleet.routes[left.route]
        unbroken = 0.0 if plan.machines[customer].may_pause else service
        if target + unbroken <= shift.break_closing - left.break_:
            high = min(high, shift.break_closing - unbroken) - left.break_
        else:
            low = max(low, shift.break_opening) + left.break_
    return low, high, there + onward - left.leg


@helper
def start_near(
    plan: Plan, customer: int, route: int, service: float, target: float, low: float, high: float
) -> tuple[float, float, float]:
    """Find the start from ``low`` to ``high`` that is nearest to a target and within opening hours, or else NaN.

    A start within a contract's or task's time window is preferred, and one that was promised on that day replaces the
    target. Also return the longest service that those hours hold, and the fee for changing an earlier plan.
    """
    machine, start = plan.machines[customer], np.nan
    kept = promise_kept(machine, plan.spans, route, min(max(target, low), high))
    target = plan.spans[kept].start if kept >= 0 and machine.change_cost else target
    if has_windows(machine):
        first, last = window_within(machine, plan.spans, low, high)
        start = nearest_start(machine, plan.spans, target, service, first, last) if first <= last else np.nan
    if start != start:
        start = nearest_start(machine, plan.spans, target, service, low, high)
    if start != start:
        return start, 0.0, 0.0
    opening, closing = hours_near(machine, plan.spans, start)
    return start, closing - opening, change_penalty(machine, plan.spans, route, start, True)


@inlined
def fee_within(machine: Record, spans: np.ndarray, route: int, times: tuple[float, float], service: float) -> float:
    """The fee for a visit at some time within one day. It is infinite if the site is never open for it then."""
    if max(hours_after(machine, spans, times[0], service)[0], times[0]) + service > times[1] and has_hours(machine):
        return np.inf
    return change_penalty(machine, spans, route, 0.5 * (times[0] + times[1]), False)


@inlined
def _starts_from(machine: Record, spans: np.ndarray, stop: Record, time: float, end: float) -> tuple[float, float]:
    """The first and the last start for a technician who arrives at a time, and must have finished by the ``end``."""
    if stop.pin < np.inf:
        opening, closing = hours_near(machine, spans, stop.pin) if stop.shift else (-np.inf, np.inf)
        return max(stop.pin - stop.shift, opening), min(stop.pin + stop.shift, max(closing - stop.service, stop.pin))
    opening, closing = hours_after(machine, spans, time, stop.service)
    if opening > time and opening + stop.service > end:  # The next opening is too late.
        opening, closing = hours_before(machine, spans, time, stop.service)
    return opening, closing - stop.service


@helper
def _time_warp_with_break(
    machines: np.ndarray,
    spans: np.ndarray,
    shift: Record,
    times: tuple[float, float],
    stops: np.ndarray,
    break_leg: int,
) -> float:
    """Compute :func:`route_time_warp` with the break on the leg to the stop numbered ``break_leg``."""
    time, late, pausable, last = times[0], 0.0, 0.0, np.inf
    for index in range(len(stops)):
        stop = stops[index]
        if index == break_leg:
            over = max(time - pausable + shift.break_ - shift.break_closing, 0.0)
            if pausable and stops[index - 1].pin == np.inf:  # The site must stay open for the break too.
                over = max(over, time - pausable + shift.break_ - last)
            late, time = late + over, max(time - over + stop.leg, shift.break_opening) + shift.break_
        else:
            time += stop.leg
        if stop.customer >= 0:
            first, last = _starts_from(machines[stop.customer], spans, stop, time, times[1])
            late += min(max(time - last, 0.0), times[1] - times[0])
            time = max(min(time, last), max(first, times[0]))
            pausable = stop.service if machines[stop.customer].may_pause else 0.0
        stop.start = time
        time += stop.service
    return late + max(time - times[1], 0.0)


@helper
def route_time_warp(
    machines: np.ndarray, spans: np.ndarray, shift: Record, times: tuple[float, float], stops: np.ndarray
) -> float:
    """Give these stops their earliest starts between two times of a shift, and return their total time warp.

    A stop that is reached too late is taken as made at its last start, so that each delay is counted only once.
    """
    least = _time_warp_with_break(machines, spans, shift, times, stops, -1)
    if not shift.break_:
        return least
    last = 0
    while last < len(stops) - 1:
        unbroken = 0.0 if machines[stops[last].customer].may_pause else stops[last].service
        if stops[last].start + unbroken + shift.break_ > shift.break_closing:
            break
        last += 1
    best, lowest = last, np.inf
    for break_leg in range(last, max(last - _BREAK_LEGS, -1), -1):
        late = _time_warp_with_break(machines, spans, shift, times, stops, break_leg)
        if late <= least:
            return late
        if late < lowest:
            best, lowest = break_leg, late
    return _time_warp_with_break(machines, spans, shift, times, stops, best)
