"""Small moves that need no estimate of their cost. They suit the sampled costs, whose slopes are not known."""

import math

from cmr_cli.jit import helper
from cmr_cli.model.rng import below, uniform
from cmr_cli.solvers.local_search import sampled_tuning as tuning
from cmr_cli.solvers.local_search.edits import join_route, leave_route, move_start, new_visit, refresh, remove_visit
from cmr_cli.solvers.local_search.feasibility_engine_yielding import pull_before
from cmr_cli.solvers.local_search.neighbourhoods_moves_buildings import move_building
from cmr_cli.solvers.local_search.neighbourhoods_moves_places import place, some_technician
from cmr_cli.solvers.local_search.neighbourhoods_moves_tails import swap_tails
from cmr_cli.solvers.local_search.plan import Plan, edit, is_fixed, is_visit
from cmr_cli.solvers.local_search.tuning import BUILDING_SHARE
from cmr_cli.solvers.local_search.workspace import Workshop
from cmr_cli.solvers.local_search.workspace_moves_picking import any_visit, may_serve, node_near

_MOST_RESPACED = 4


@helper
def _step(plan: Plan, least: float, most: float) -> float:
    """Draw a step in either direction. Its size is between these multiples of a mean visit, on a log scale."""
    size = plan.book.service * least * math.exp(uniform(plan.book) * math.log(most / least))
    return size if uniform(plan.book) < 0.5 else -size


@helper
def _shift(plan: Plan, index: int) -> bool:
    """Move one start, or those of a stretch of a route, or those of a machine's next visits."""
    nodes, step, kind = plan.nodes, _step(plan, tuning.LEAST_SHIFT, tuning.MOST_SHIFT), uniform(plan.book)
    along_route = kind < tuning.STRETCH_SHARE
    for position in range(1 if kind > tuning.STRETCH_SHARE + tuning.CHAIN_SHARE else 2 + below(plan.book, 4)):
        if is_fixed(plan, nodes[index]):
            break
        move_start(plan, index, nodes[index].start + step)
        if position == 0 or not along_route:
            pull_before(plan, index)
        index = nodes[index].next if along_route else nodes[index].later
    return True


@helper
def _relocate(plan: Plan, shop: Workshop, index: int) -> bool:
    """Give a visit another place, near its own time or near the time that suits its machine."""
    book, nodes, node = plan.book, plan.nodes, plan.nodes[index]
    time = node.start
    if uniform(book) < 0.5:
        time = nodes[node.earlier].end + shop.ages[node.customer]
        if is_visit(plan, node.later):
            time = 0.5 * (nodes[node.earlier].end + nodes[node.later].start - (node.end - node.start))
        time = min(time, book.horizon)
    technician = plan.fleet.routes[node.route].technician if uniform(book) < tuning.SAME_SHARE else -1
    leave_route(plan, index)
    return place(
        plan, shop, index, time + _step(plan, 0.1, tuning.MOST_JUMP), 1 + below(book, tuning.TRIES), technician
    )


@helper
def _swap(plan: Plan, shop: Workshop, index: int) -> bool:
    """Exchange the places of two visits that are near in time."""
    book, nodes, node = plan.book, plan.nodes, plan.nodes[index]
    technician = some_technician(plan, shop, node.customer, node.start)
    partner = node_near(plan, technician, node.start + book.service * (3.0 * uniform(book) - 0.5))
    other = nodes[partner]
    if not is_visit(plan, partner) or other.customer == node.customer:
        return False
    if not (may_serve(plan, other.route, index) and may_serve(plan, node.route, partner)):
        return False
    if other.next == index:
        index, partner, node, other = partner, index, other, node
    mine, theirs, start, other_start = node.previous, other.previous, node.start, other.start
    leave_route(plan, index)
    if theirs == index:
        join_route(plan, index, partner)
    else:
        leave_route(plan, partner)
        join_route(plan, index, theirs)
        join_route(plan, partner, mine)
    share = 1.0 if theirs == index else uniform(book)  # Each goes this share of the way to the other's start.
    move_start(plan, index, start + share * (other_start - start))
    move_start(plan, partner, other_start + share * (start - other_start))
    if uniform(book) < 0.5:
        pull_before(plan, index)
        pull_before(plan, partner)
    return True


@helper
def _respace(plan: Plan, shop: Workshop, index: int) -> bool:
    """Space a machine's next few visits afresh from this node on, perhaps with one more or one fewer."""
    book, nodes = plan.book, plan.nodes
    customer, time, count, stop = nodes[index].customer, nodes[nodes[index].earlier].end, 0, index
    while not is_fixed(plan, nodes[stop]) and count < _MOST_RESPACED:
        count, stop = count + 1, nodes[stop].later
    wanted, best = count + below(book, 3) - 1, shop.cycles[customer]
    if wanted < 0 or wanted + count == 0 or (wanted > count and book.unused < 0) or best == math.inf:
        return False
    service = best - shop.ages[customer]
    cycle = (nodes[stop].start - time + service) / (wanted + 1)
    if not is_visit(plan, stop):  # The last cycle may be cut short by the horizon at no cost.
        longest = (book.horizon - time - 0.5 * book.service) / max(wanted, 1)
        cycle = max(cycle, min(best, longest)) * (1.0 + tuning.SPACING * (uniform(book) - 0.7))
    if wanted and not tuning.SHORTEST_CYCLE < cycle / best < tuning.LONGEST_CYCLE:
        return False
    for position in range(wanted):
        technician = -1
        if position < count:
            technician = plan.fleet.routes[nodes[index].route].technician
            leave_route(plan, index)
        else:
            index = new_visit(plan, stop, time)
        nodes[index].end = nodes[index].start + service
        if not place(plan, shop, index, time + cycle - service, tuning.TRIES, technician):
            return False
        time, index = 0.5 * (time + cycle + nodes[index].end), nodes[index].later
    if wanted < count:
        remove_visit(plan, index)
        edit(plan, stop).open = 0
    return True


@helper
def _any_nudge(plan: Plan, shop: Workshop, shift_share: float) -> bool:
    book, index = plan.book, any_visit(plan)
    if uniform(book) < shift_share:
        return index >= 0 and _shift(plan, index)
    kind = uniform(book)
    if index < 0 or kind < tuning.TAIL_SHARE:  # A chain's end leads to a machine that has no visit, or needs one more.
        index, kind = shop.served[below(book, len(shop.served))], 0.0
    if kind < tuning.RESPACE_SHARE or plan.nodes[index].pinned:
        return _respace(plan, shop, index)
    if len(plan.roads.setups) and uniform(book) < BUILDING_SHARE:
        return move_building(plan, shop, index)
    if kind < tuning.RESPACE_SHARE + tuning.RELOCATE_SHARE:
        return _relocate(plan, shop, index)
    if kind < tuning.RESPACE_SHARE + tuning.RELOCATE_SHARE + tuning.SWAP_SHARE:
        return _swap(plan, shop, index)
    swapped = swap_tails(plan, shop, index)
    if swapped and uniform(book) < 0.5:
        pull_before(plan, index)
    return swapped


@helper
def nudge(plan: Plan, shop: Workshop, shift_share: float) -> bool:
    """Make one of these moves at random. This share of them only shift starts."""
    if not _any_nudge(plan, shop, shift_share):
        return False
    for position in range(plan.book.journalled):
        old = plan.journal[position]
        node = plan.nodes[old.id]
        if (node.start != old.start or node.earlier != old.earlier) and (node.route >= 0 or not is_visit(plan, old.id)):
            refresh(plan, old.id)
    return True
