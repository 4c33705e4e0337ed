"""The only functions that change the timetable. They journal each node for undoing, and keep the plan feasible."""

import numpy as np

from cmr_cli.jit import Record, helper, inlined, kernel
from cmr_cli.model.machines.curves import service_between
from cmr_cli.model.rules import MARGIN, breach_penalty, change_fee, hours_near
from cmr_cli.model.travel import trip_time
from cmr_cli.solvers.robust.state import MOST_WAITING, Timetable

_ROUNDING = 1e-12  # Times that differ by less than this share of the horizon count as equal.
_MOST_PULLED = 4


@inlined
def is_visit(table: Timetable, index: int) -> bool:
    return table.book.first_visit <= index < table.book.first_head


@helper
def edit(table: Timetable, index: int) -> Record:
    """Return a node for changing, once its old state is in the journal."""
    node, book = table.nodes[index], table.book
    if node.saved != book.move:
        table.journal[book.journalled] = node
        book.journalled += 1
        node.saved, node.was = book.move, node.start
    return node


@helper
def _wait(table: Timetable, index: int) -> None:
    node, book = table.nodes[index], table.book
    if node.queued != book.move:
        node.queued = book.move
        table.waiting[min(book.waiting, MOST_WAITING - 1)] = index
        book.waiting += 1


@helper
def touch(table: Timetable, index: int) -> Record:
    """Return a node for a change after which it must be timed and replayed."""
    node = edit(table, index)
    node.changed = table.book.move
    _wait(table, index)
    return node


@helper
def connect(table: Timetable, origin: int, destination: int) -> None:
    node, following = edit(table, origin), touch(table, destination)
    node.next, following.previous = destination, origin
    following.trip = trip_time(table.roads, node.origin, following.site)
    if origin >= table.book.first_visit and destination < table.book.first_visit:
        _wait(table, origin)  # It is now the last of its route, and must end in time.


@helper
def lift(table: Timetable, index: int) -> None:
    """Take a visit out of its route."""
    connect(table, table.nodes[index].previous, table.nodes[index].next)


@helper
def put(table: Timetable, index: int, after: int) -> None:
    """Put a visit into a route, behind the node ``after``."""
    connect(table, index, table.nodes[after].next)
    connect(table, after, index)
    node = table.nodes[index]
    node.route, node.technician = table.nodes[after].route, table.nodes[after].technician


@helper
def move_start(table: Timetable, index: int, start: float) -> None:
    node = touch(table, index)
    node.end, node.start = node.end + start - node.start, start


@helper
def pull_before(table: Timetable, index: int) -> None:
    """Start the visits before this one earlier, as far as it needs."""
    node = table.nodes[index]
    for _ in range(_MOST_PULLED):
        previous = table.nodes[node.previous]
        overlap = previous.end + node.trip - node.start
        if overlap <= 0.0 or node.previous < table.book.first_visit or previous.pinned:
            return
        move_start(table, node.previous, previous.start - overlap)
        node = previous


@helper
def new_visit(table: Timetable, later: int) -> int:
    """Add a visit to a chain, before the node ``later``. The caller must put it into a route."""
    book, following = table.book, touch(table, later)
    index = book.unused
    node = touch(table, index)
    book.unused, book.visits = node.next, book.visits + 1
    node.customer, node.earlier, node.later = following.customer, following.earlier, later
    node.site = node.origin = table.machines[node.customer].site
    edit(table, node.earlier).later = following.earlier = index
    return index


@helper
def drop_visit(table: Timetable, index: int) -> None:
    """Remove a visit that has been lifted. No visit may be added later in the same move."""
    book, node = table.book, touch(table, index)
    edit(table, node.earlier).later = node.later
    touch(table, node.later).earlier = node.earlier
    book.fees -= node.fee + node.penalty
    node.route, node.fee, node.penalty, node.next = -1, 0.0, 0.0, book.unused
    book.unused, book.visits = index, book.visits - 1


@helper
def _time_visit(table: Timetable, index: int) -> bool:
    """Move a visit's start as little as makes it feasible under the expected service times, if that can be done."""
    book, nodes, node = table.book, table.nodes, edit(table, index)
    machine, rounding = table.machines[node.customer], _ROUNDING * book.horizon
    renewed, following = nodes[node.earlier].end, nodes[node.next]
    ready = max(nodes[node.previous].end + node.trip, renewed)
    deadline = table.fleet.routes[node.route].closing - following.trip if node.next < book.first_visit else np.inf
    start = node.start
    if book.ruled:
        opening, closing = hours_near(machine, table.spans, start)
        ready, deadline = max(ready, opening), min(deadline, closing)
        if not node.pinned and start > renewed + machine.max_age - 0.5 * MARGIN * book.horizon:
            start = renewed + machine.max_age - MARGIN * book.horizon
    start = start if start >= ready - rounding else ready
    end = start + service_between(machine, renewed, start)
    if end > deadline + rounding:
        start = max(start - (end - deadline), ready)
        end = start + service_between(machine, renewed, start)
        if end > deadline + rounding:
            return False
    if node.pinned and start != node.was:
        return False
    if start != node.start:
        node.start, node.changed = start, book.move
    if abs(end - node.end) > rounding or node.changed == book.move:
        _wait(table, node.later)
    node.end = end
    if node.next >= book.first_visit and end + following.trip > following.start + rounding:
        _wait(table, node.next)
    return True


@inlined
def _charge(table: Timetable, index: int) -> None:
    node = edit(table, index)
    fee = table.book.travel_cost * node.trip
    table.book.fees += fee - node.fee
    node.fee = fee
    if table.book.ruled and index >= table.book.first_visit:
        machine = table.machines[node.customer]
        penalty = breach_penalty(machine, node.start - table.nodes[node.earlier].end, table.book.horizon)
        penalty += change_fee(machine, table.spans, node.route, node.start) if is_visit(table, index) else 0.0
        table.book.fees += penalty - node.penalty
        node.penalty = penalty


@helper
def settle(table: Timetable) -> bool:
    """Time the waiting nodes, the earliest first. Return False if the plan cannot be made feasible."""
    book, nodes, waiting = table.book, table.nodes, table.waiting
    for _ in range(MOST_WAITING):
        if not 0 < book.waiting < MOST_WAITING:
            break
        first = 0
        for position in range(1, book.waiting):
            if nodes[waiting[position]].start < nodes[waiting[first]].start:
                first = position
        index = waiting[first]
        book.waiting -= 1
        waiting[first], nodes[index].queued = waiting[book.waiting], 0
        if is_visit(table, index) and nodes[index].route < 0:
            continue
        if is_visit(table, index) and not _time_visit(table, index):
            return False
        _charge(table, index)
    return book.waiting == 0


@inlined
def next_move(table: Timetable) -> None:
    book = table.book
    book.move += 1
    book.journalled = book.waiting = book.listed = book.flipped = 0
    book.fees = 0.0


@kernel
def charge_all(table: Timetable) -> None:
    for index in range(len(table.nodes)):
        node = table.nodes[index]
        if index >= table.book.first_tail or (node.route >= 0 and node.previous >= 0):
            _charge(table, index)
    next_move(table)
