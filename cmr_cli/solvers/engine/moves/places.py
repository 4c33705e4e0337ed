"""Find nodes by time, and places in the routes where a visit could go."""

import numpy as np

from cmr_cli.jit import helper
from cmr_cli.model.chance import below, uniform
from cmr_cli.model.fleet import route_at
from cmr_cli.model.rules import change_fee, has_hours, hours_near, nearest_start
from cmr_cli.model.travel import trip_time
from cmr_cli.solvers.engine import sampled_tuning as tuning
from cmr_cli.solvers.robust.edits import is_visit, move_start, pull_before, put
from cmr_cli.solvers.robust.state import Timetable


@helper
def any_visit(table: Timetable) -> int:
    """Pick a visit at random, or return -1 if none is found soon."""
    book = table.book
    for _ in range(20):
        index = book.first_visit + below(book, book.first_head - book.first_visit)
        if table.nodes[index].route >= 0:
            return index
    return -1


@helper
def node_at(table: Timetable, technician: int, time: float, lifted: int) -> int:
    """Find the last node that starts before a time, in the technician's shift that is nearest to that time."""
    nodes, fleet, slices = table.nodes, table.fleet, table.hints.shape[1]
    route = route_at(fleet, technician, time)
    if route + 1 < fleet.first_route[technician + 1]:
        route += 2.0 * time > fleet.routes[route].closing + fleet.routes[route + 1].opening
    moment = int(min(max(time * slices / table.book.horizon, 0.0), slices - 1.0))
    index = table.hints[technician, moment]
    hint = nodes[index]
    if not (is_visit(table, index) and hint.route == route and nodes[hint.previous].next == index) or index == lifted:
        index = route + technician
    while index >= table.book.first_visit and nodes[index].start >= time:
        index = nodes[index].previous
    while nodes[index].next >= table.book.first_visit and nodes[nodes[index].next].start < time:
        index = nodes[index].next
    table.hints[technician, moment] = index
    return index


@helper
def some_technician(table: Timetable, customer: int, time: float) -> int:
    """Pick anyone, or someone who visits a nearby machine at about this time."""
    book, nodes = table.book, table.nodes
    if uniform(book) < tuning.NEARBY_SHARE:
        neighbour = table.neighbours[customer, below(book, table.neighbours.shape[1])]
        node = nodes[nodes[book.first_head + neighbour].later]
        while is_visit(table, node.later) and node.start + nodes[node.later].start < 2.0 * time:
            node = nodes[node.later]
        if node.route >= 0:
            return node.technician
    return below(book, len(table.fleet.first_route) - 1)


@helper
def place(table: Timetable, index: int, time: float, tries: int, technician: int) -> bool:
    """Put a lifted visit where it fits best near a time, among a few places. The first is this technician's, if any."""
    book, nodes, node = table.book, table.nodes, table.nodes[index]
    service = node.end - node.start
    best, best_start, least, machine = -1, time, np.inf, table.machines[node.customer]
    if book.ruled:
        time = nearest_start(machine, table.spans, time, service, -book.horizon, 2.0 * book.horizon)
        if time != time:
            return False
    for attempt in range(tries):
        if attempt or technician < 0:
            technician = some_technician(table, node.customer, time)
        if not table.fleet.qualified[machine.skill, technician]:
            continue
        left = nodes[node_at(table, technician, time + (uniform(book) - 0.5) * service, index)]
        right, there = nodes[left.next], trip_time(table.roads, left.origin, node.site)
        onward = trip_time(table.roads, node.site, right.site)
        until = right.start if left.next >= book.first_visit else table.fleet.routes[left.route].closing
        low, high = left.end + there, until - onward - service
        if has_hours(machine):
            opening, closing = hours_near(machine, table.spans, time)
            low, high = max(low, opening), min(high, closing - service)
        start = min(max(time, min(low, high)), max(low, high))
        misfit = abs(start - time) + tuning.OVERLAP_WEIGHT * max(low - high, 0.0)
        misfit += (there + onward - right.trip) * (tuning.DETOUR_WEIGHT + book.travel_cost * book.service / book.unit)
        if book.ruled:
            misfit += change_fee(machine, table.spans, left.route, start) * book.service / book.unit
        if misfit < least:
            best, best_start, least = left.id, start if left.next >= book.first_visit else min(start, high), misfit
    if best < 0:
        return False
    move_start(table, index, best_start)
    put(table, index, best)
    pull_before(table, index)
    return True
