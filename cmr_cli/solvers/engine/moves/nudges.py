"""The moves of the robust search. Each changes the timetable in place, and says whether it could be made."""

import math

from cmr_cli.jit import helper
from cmr_cli.model.chance import below, uniform
from cmr_cli.model.machines.curves import service_at
from cmr_cli.model.travel import trip_time
from cmr_cli.solvers.engine import sampled_tuning as tuning
from cmr_cli.solvers.engine.moves.places import node_at, place, some_technician
from cmr_cli.solvers.robust.edits import drop_visit, is_visit, lift, move_start, new_visit, pull_before, put
from cmr_cli.solvers.robust.state import Timetable

_MOST_SWAPPED = 12
_MOST_REPLANNED = 4


@helper
def _step(table: Timetable, least: float, most: float) -> float:
    """Draw a step in either direction. Its size is between these multiples of a mean visit, on a log scale."""
    size = table.book.service * least * math.exp(uniform(table.book) * math.log(most / least))
    return size if uniform(table.book) < 0.5 else -size


@helper
def _may_serve(table: Timetable, technician: int, index: int) -> bool:
    node = table.nodes[index]
    return not node.pinned and table.fleet.qualified[table.machines[node.customer].skill, technician]


@helper
def shift(table: Timetable, index: int) -> bool:
    """Move one start, or those of a stretch of a route, or those of a machine's next visits."""
    nodes, step, kind = table.nodes, _step(table, tuning.LEAST_SHIFT, tuning.MOST_SHIFT), uniform(table.book)
    along_route = kind < tuning.STRETCH_SHARE
    for position in range(1 if kind > tuning.STRETCH_SHARE + tuning.CHAIN_SHARE else 2 + below(table.book, 4)):
        if not is_visit(table, index) or nodes[index].pinned:
            break
        move_start(table, index, nodes[index].start + step)
        if position == 0 or not along_route:
            pull_before(table, index)
        index = nodes[index].next if along_route else nodes[index].later
    return True


@helper
def relocate(table: Timetable, index: int) -> bool:
    """Give a visit another place, near its own time or near the time that suits its machine."""
    book, nodes, node = table.book, table.nodes, table.nodes[index]
    time = node.start
    if uniform(book) < 0.5:
        time = nodes[node.earlier].end + table.ages[node.customer]
        if is_visit(table, node.later):
            time = 0.5 * (nodes[node.earlier].end + nodes[node.later].start - (node.end - node.start))
        time = min(time, book.horizon)
    technician = node.technician if uniform(book) < tuning.SAME_SHARE else -1
    lift(table, index)
    return place(table, index, time + _step(table, 0.1, tuning.MOST_JUMP), 1 + below(book, tuning.TRIES), technician)


@helper
def swap(table: Timetable, index: int) -> bool:
    """Exchange the places of two visits that are near in time."""
    book, nodes, node = table.book, table.nodes, table.nodes[index]
    technician = some_technician(table, node.customer, node.start)
    partner = node_at(table, technician, node.start + book.service * (3.0 * uniform(book) - 0.5), -1)
    other, ours = nodes[partner], node.technician
    if not is_visit(table, partner) or other.customer == node.customer:
        return False
    if not (_may_serve(table, technician, index) and _may_serve(table, ours, partner)):
        return False
    if other.next == index:
        index, partner, node, other = partner, index, other, node
    mine, theirs, start, other_start = node.previous, other.previous, node.start, other.start
    lift(table, index)
    if theirs == index:
        put(table, index, partner)
    else:
        lift(table, partner)
        put(table, index, theirs)
        put(table, partner, mine)
    share = 1.0 if theirs == index else uniform(book)  # Each goes this share of the way to the other's start.
    move_start(table, index, start + share * (other_start - start))
    move_start(table, partner, other_start + share * (start - other_start))
    if uniform(book) < 0.5:
        pull_before(table, index)
        pull_before(table, partner)
    return True


@helper
def _lateness(table: Timetable, origin: int, destination: int) -> float:
    node, following = table.nodes[origin], table.nodes[destination]
    return max(node.end + trip_time(table.roads, node.origin, following.site) - following.start, 0.0)


@helper
def _count_until(table: Timetable, after: int, time: float) -> int:
    count, node = 0, table.nodes[table.nodes[after].next]
    while node.id >= table.book.first_visit and node.start < time and count < 2 * _MOST_SWAPPED:
        count, node = count + 1, table.nodes[node.next]
    return count


@helper
def _hand_over(table: Timetable, first: int, count: int, after: int) -> bool:
    for _ in range(count):
        if not _may_serve(table, table.nodes[after].technician, first):
            return False
        following = table.nodes[first].next
        lift(table, first)
        put(table, first, after)
        after, first = first, following
    return True


@helper
def swap_stretches(table: Timetable, index: int) -> bool:
    """Exchange what two routes do from this visit on: to their ends, or for a while."""
    book, nodes, node = table.book, table.nodes, table.nodes[index]
    ours, theirs, least = node.previous, -1, math.inf
    for _ in range(1 + below(book, tuning.TRIES)):
        technician = some_technician(table, node.customer, node.start)
        other = node_at(table, technician, node.start + book.service * (uniform(book) - 0.5), -1)
        lateness = _lateness(table, other, index) + _lateness(table, ours, nodes[other].next)
        if technician != node.technician and lateness < least:
            theirs, least = other, lateness
    if theirs < 0:
        return False
    last = index
    for _ in range(_MOST_SWAPPED if uniform(book) < 0.6 else below(book, 4)):
        last = nodes[last].next if last >= book.first_visit else last
    until = nodes[last].end if last >= book.first_visit else math.inf
    our_count, their_count, their_first = (
        _count_until(table, ours, until),
        _count_until(table, theirs, until),
        nodes[theirs].next,
    )
    if not (_hand_over(table, index, our_count, theirs) and _hand_over(table, their_first, their_count, ours)):
        return False
    if uniform(book) < 0.5:
        pull_before(table, index)
        if their_count:
            pull_before(table, their_first)
    return True


@helper
def replan_chain(table: Timetable, index: int) -> bool:
    """Space a machine's next few visits afresh from this node on, perhaps with one more or one fewer."""
    book, nodes = table.book, table.nodes
    customer, anchor, count, stop = nodes[index].customer, nodes[index].earlier, 0, index
    while is_visit(table, stop) and not nodes[stop].pinned and count < _MOST_REPLANNED:
        count, stop = count + 1, nodes[stop].later
    wanted, machine = count + below(book, 3) - 1, table.machines[customer]
    if wanted < 0 or wanted + count == 0 or (wanted > count and book.unused < 0) or table.ages[customer] == math.inf:
        return False
    service, time = service_at(machine, table.ages[customer]), nodes[anchor].end
    cycle = (nodes[stop].start - time + service) / (wanted + 1)
    if not is_visit(table, stop):  # The last cycle may be cut short by the horizon at no cost.
        longest = (book.horizon - time - 0.5 * book.service) / max(wanted, 1)
        cycle = max(cycle, min(table.ages[customer] + service, longest)) * (
            1.0 + tuning.SPACING * (uniform(book) - 0.7)
        )
    if not tuning.SHORTEST_CYCLE < cycle / (table.ages[customer] + service) < tuning.LONGEST_CYCLE and wanted:
        return False
    for position in range(max(count, wanted)):
        technician = nodes[index].technician if position < count else -1
        if position < count:
            lift(table, index)
        else:
            index = new_visit(table, stop)
        following = nodes[index].later
        if position >= wanted:
            drop_visit(table, index)
        else:
            nodes[index].end = nodes[index].start + service
            if not place(table, index, time + cycle - service, tuning.TRIES, technician):
                return False
            time = 0.5 * (time + cycle + nodes[index].end)
        index = following
    return True
