"""The one place that knows how long a leg takes, when a stop can start, and what a route costs.

The rest of the engine sees only what this module makes of the rules: each leg has a duration and a cost, and each stop
has a window.
"""

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.rules import change_fee, has_hours, hours_after, hours_before, hours_near, is_pinned, nearest_start
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import Roads, trip_time
from cmr_cli.solvers.engine.plan import Plan, is_fixed, is_visit

# A stop of a route whose order is known, but not yet its times. The way home is a last stop, whose customer is -1.
STOP_IN_ORDER = np.dtype(
    [
        *[(name, "i8") for name in ("id", "customer")],
        ("leg", "f8"),  # The time on the way to it.
        ("service", "f8"),
        ("pin", "f8"),  # The start that it must have, or infinity.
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
    return plan.book.travel_cost * (time - plan.roads.pauses[origin])


@helper
def look_up_hours(plan: Plan, node: Record) -> None:
    """Note the opening hours that a visit keeps, or the nearest ones."""
    node.opening, node.closing = hours_near(plan.machines[node.customer], plan.spans, node.start)


@helper
def look_up_all(plan: Plan) -> None:
    """Fill in the legs, hours and appointments of a plan that has just been linked."""
    for index in range(plan.book.first_route, plan.book.unused):
        node = plan.nodes[index]
        node.leg = leg_time(plan.roads, node.origin, plan.nodes[node.next].site)
        if is_visit(plan, index):
            look_up_hours(plan, node)
            machine = plan.machines[node.customer]
            node.pinned = is_pinned(machine, plan.spans, node.route, node.start, TOLERANCE * plan.book.horizon)


@inlined
def window(plan: Plan, node: Record) -> tuple[float, float]:
    """The earliest start and the latest end that the rules allow a visit."""
    return node.opening, node.closing


@inlined
def reopening(plan: Plan, node: Record) -> float:
    """When a visit's site opens again after the hours that the visit keeps."""
    machine = plan.machines[node.customer]
    return hours_after(machine, plan.spans, node.closing + 1e-9 * machine.week, 0.0)[0]


@inlined
def time_after(plan: Plan, node: Record) -> float:
    """The least time from a node's end to the next node's start."""
    return node.leg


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
def leeway(plan: Plan, node: Record, forward: bool) -> float:
    """How much later, or else earlier, the rules let a node be, without a breach."""
    if is_fixed(plan, node):
        return 0.0
    if not plan.book.ruled:
        return np.inf
    opening, closing = window(plan, node)
    limit = plan.machines[node.customer].max_age
    if forward:
        return min(closing - node.end, max(limit - node.age, 0.0))
    later = plan.nodes[node.later]
    return min(node.start - opening, np.inf if later.open else max(limit - later.age, 0.0))


@helper
def lateness(plan: Plan, origin: int, destination: int) -> float:
    """How late a technician would be who went from one node straight to another."""
    node, following = plan.nodes[origin], plan.nodes[destination]
    return max(node.end + leg_time(plan.roads, node.origin, following.site) - following.start, 0.0)


@inlined
def gap_after(plan: Plan, left: Record, site: int, service: float) -> tuple[float, float, float]:
    """The first and the last start of a new visit behind a node, if nothing else moves, and the time of its detour."""
    right = plan.nodes[left.next]
    there, onward = leg_time(plan.roads, left.origin, site), leg_time(plan.roads, site, right.site)
    return left.end + there, right.start - onward - service, there + onward - left.leg


@helper
def start_near(
    plan: Plan, customer: int, route: int, service: float, wish: float, low: float, high: float
) -> tuple[float, float, float]:
    """Find the start from ``low`` to ``high`` that is nearest to a wish and keeps the site's hours, or else NaN.

    Also return the longest service that those hours hold, and the fee for changing an earlier plan.
    """
    machine = plan.machines[customer]
    start = nearest_start(machine, plan.spans, wish, service, low, high)
    if start != start:
        return start, 0.0, 0.0
    opening, closing = hours_near(machine, plan.spans, start)
    return start, closing - opening, change_fee(machine, plan.spans, route, start)


@inlined
def fee_within(machine: Record, spans: np.ndarray, route: int, times: tuple[float, float], service: float) -> float:
    """The fee for a visit at some time within one day. It is infinite if the site is never open for it then."""
    if max(hours_after(machine, spans, times[0], service)[0], times[0]) + service > times[1] and has_hours(machine):
        return np.inf
    return change_fee(machine, spans, route, 0.5 * (times[0] + times[1]))


@inlined
def _starts_from(machine: Record, spans: np.ndarray, stop: Record, time: float, end: float) -> tuple[float, float]:
    """The first and the last start for a technician who arrives at a time, and must have finished by the ``end``."""
    if stop.pin < np.inf:
        return stop.pin, stop.pin
    opening, closing = hours_after(machine, spans, time, stop.service)
    if opening > time and opening + stop.service > end:  # The chance has been missed.
        opening, closing = hours_before(machine, spans, time, stop.service)
    return opening, closing - stop.service


@helper
def overrun(
    machines: np.ndarray, spans: np.ndarray, shift: Record, times: tuple[float, float], stops: np.ndarray
) -> float:
    """Give these stops their earliest starts between two times of a shift, and return the total time that is lacking.

    A stop that is reached too late is taken as made at its last start, so that each delay is counted only once.
    """
    time, late = times[0], 0.0
    for index in range(len(stops)):
        stop = stops[index]
        time += stop.leg
        if stop.customer >= 0:
            first, last = _starts_from(machines[stop.customer], spans, stop, time, times[1])
            late += min(max(time - last, 0.0), times[1] - times[0])
            time = max(min(time, last), max(first, times[0]))
        stop.start = time
        time += stop.service
    return late + max(time - times[1], 0.0)
