"""The small neighbourhoods: shift, relocate, swap or respace visits, exchange tails, and move a building's visits.

The sampled search draws from all of them through :func:`small_move`, since they need no derivatives of the cost. The
exact search uses the last two.
"""

import math

import numpy as np

from cmr_cli.jit import helper, inlined
from cmr_cli.model.rng import below, uniform
from cmr_cli.model.rules import nearest_start
from cmr_cli.solvers.local_search import sampled_tuning as tuning
from cmr_cli.solvers.local_search.edits import join_route, leave_route, move_start, new_visit, refresh, remove_visit
from cmr_cli.solvers.local_search.feasibility import pull_before
from cmr_cli.solvers.local_search.plan import Plan, edit, is_fixed, is_visit
from cmr_cli.solvers.local_search.route import gap_after, lateness, same_building, start_near, time_after
from cmr_cli.solvers.local_search.tuning import BUILDING_SHARE
from cmr_cli.solvers.local_search.workspace import (
    Workspace,
    any_visit,
    chain_node_at,
    choose_technicians,
    may_serve,
    node_near,
    route_node_at,
)

_MOST_SWAPPED = 16  # A tail exchange reaches at most so many visits past its seed.
_REACH = 0.15  # A building's visits move by up to about this share of a cycle.
_MOST_RESPACED = 4


@helper
def _some_technician(plan: Plan, workspace: Workspace, customer: int, time: float) -> int:
    """Pick anyone, or someone who visits a nearby machine at about this time."""
    state = plan.state
    if uniform(state) < tuning.NEARBY_SHARE:
        neighbour = workspace.neighbours[customer, below(state, min(workspace.neighbours.shape[1], tuning.NEIGHBOURS))]
        route = plan.nodes[chain_node_at(plan, neighbour, time)].route
        if route >= 0:
            return plan.fleet.routes[route].technician
    return below(state, len(plan.fleet.first_route) - 1)


@helper
def _insert_near(plan: Plan, workspace: Workspace, index: int, time: float, tries: int, technician: int) -> bool:
    """Insert an unrouted visit near a time, in the best of a few random routes.

    The first route tried is this ``technician``'s, unless that is negative.
    """
    state, node = plan.state, plan.nodes[index]
    service, best, best_start, least = node.end - node.start, -1, time, np.inf
    if state.ruled:
        time = nearest_start(
            plan.machines[node.customer], plan.spans, time, service, -state.horizon, 2.0 * state.horizon
        )
        if time != time:
            return False
    for attempt in range(tries):
        if attempt or technician < 0:
            technician = _some_technician(plan, workspace, node.customer, time)
        if not plan.fleet.qualified[plan.machines[node.customer].skill, technician]:
            continue
        left = plan.nodes[node_near(plan, technician, time + (uniform(state) - 0.5) * service)]
        low, high, detour = gap_after(plan, left, node.customer, service, time)
        start, fee = min(max(time, min(low, high)), max(low, high) if is_visit(plan, left.next) else high), 0.0
        if state.ruled:
            start, _, fee = start_near(
                plan, node.customer, left.route, service, start, min(start, time), max(start, time)
            )
        misfit = abs(start - time) + tuning.OVERLAP_WEIGHT * (max(low - start, 0.0) + max(start - high, 0.0))
        misfit += tuning.DETOUR_WEIGHT * detour + (state.travel_cost * detour + fee) * state.service / state.unit
        if misfit < least:
            best, best_start, least = left.id, start, misfit
    if best < 0:
        return False
    move_start(plan, index, best_start)
    join_route(plan, index, best)
    pull_before(plan, index)
    return True


@helper
def _hand_over(plan: Plan, first: int, count: int, after: int) -> bool:
    """Move a run of visits behind a node of another route. Return False if one of them may not go there."""
    for _ in range(count):
        if not may_serve(plan, plan.nodes[after].route, first):
            return False
        following = plan.nodes[first].next
        leave_route(plan, first)
        join_route(plan, first, after)
        if plan.state.ruled:  # Its fee depends on its technician.
            refresh(plan, first)
        after, first = first, following
    return True


@helper
def _count_until(plan: Plan, after: int, time: float) -> int:
    """How many visits follow a node of a route before a time."""
    count, node = 0, plan.nodes[plan.nodes[after].next]
    while node.id >= plan.state.first_visit and node.start < time:
        count, node = count + 1, plan.nodes[node.next]
    return count


@helper
def swap_tails(plan: Plan, workspace: Workspace, seed: int) -> bool:
    """Exchange two routes' tails from the visit ``seed`` on (2-opt*), or only segments of them (cross-exchange)."""
    state, nodes = plan.state, plan.nodes
    ours, theirs, least = nodes[seed].previous, -1, np.inf
    technicians = choose_technicians(plan, workspace, nodes[seed].customer)
    for _ in range(min(technicians, 4)):
        other = route_node_at(plan, workspace.technicians[below(state, technicians)], nodes[seed].start)
        late = lateness(plan, other, seed) + lateness(plan, ours, nodes[other].next)
        if nodes[other].route != nodes[seed].route and late < least:
            theirs, least = other, late
    if theirs < 0:
        return False
    last = seed
    for _ in range(_MOST_SWAPPED if uniform(state) < 0.6 else below(state, 4)):
        if last >= state.first_visit:
            last = nodes[last].next
    until = nodes[last].end if last >= state.first_visit else 2.0 * state.horizon
    our_count, their_count = _count_until(plan, ours, until), _count_until(plan, theirs, until)
    their_first = nodes[theirs].next
    return _hand_over(plan, seed, our_count, theirs) and _hand_over(plan, their_first, their_count, ours)


@inlined
def _goes_with(plan: Plan, index: int, other: int) -> bool:
    return is_visit(plan, other) and same_building(plan.roads, plan.nodes[index].site, plan.nodes[other].site)


@helper
def move_building(plan: Plan, workspace: Workspace, index: int) -> bool:
    """Relocate a run of visits to one building, beside a visit to a nearby machine or into any route at that time.

    The new time is only near the old one. The visits move together because the first to go alone would pay a whole
    set-up and save none.
    """
    state, nodes, customer = plan.state, plan.nodes, plan.nodes[index].customer
    while _goes_with(plan, index, nodes[index].previous):
        index = nodes[index].previous
    time = nodes[index].start + _REACH * min(workspace.cycles[customer], state.horizon) * (2.0 * uniform(state) - 1.0)
    after = chain_node_at(plan, workspace.neighbours[customer, below(state, workspace.neighbours.shape[1])], time)
    if not is_visit(plan, after) or uniform(state) < 0.2:
        after = node_near(plan, below(state, len(plan.fleet.first_route) - 1), time)
    while is_visit(plan, after) and _goes_with(plan, after, nodes[after].next):
        after = nodes[after].next
    if nodes[after].route == nodes[index].route and (_goes_with(plan, index, after) or nodes[after].next == index):
        return False
    while may_serve(plan, nodes[after].route, index):
        following = nodes[index].next
        is_last = not _goes_with(plan, index, following)
        leave_route(plan, index)
        join_route(plan, index, after)
        start = nodes[after].end + time_after(plan, nodes[after])
        if not is_visit(plan, after):  # A route may be much longer than a day.
            start = max(start, min(time, nodes[nodes[index].next].start - state.service))
        move_start(plan, index, start)
        refresh(plan, index)
        if is_last:
            return True
        after, index = index, following
    return False


@helper
def _step(plan: Plan, least: float, most: float) -> float:
    """Draw a step in either direction. Its size is between these multiples of a mean visit, on a log scale."""
    size = plan.state.service * least * math.exp(uniform(plan.state) * math.log(most / least))
    return size if uniform(plan.state) < 0.5 else -size


@helper
def _shift(plan: Plan, index: int) -> bool:
    """Shift one start, or those of a segment of a route, or those of a machine's next visits."""
    nodes, step, kind = plan.nodes, _step(plan, tuning.LEAST_SHIFT, tuning.MOST_SHIFT), uniform(plan.state)
    along_route = kind < tuning.STRETCH_SHARE
    for position in range(1 if kind > tuning.STRETCH_SHARE + tuning.CHAIN_SHARE else 2 + below(plan.state, 4)):
        if is_fixed(plan, nodes[index]):
            break
        move_start(plan, index, nodes[index].start + step)
        if position == 0 or not along_route:
            pull_before(plan, index)
        index = nodes[index].next if along_route else nodes[index].later
    return True


@helper
def _relocate(plan: Plan, workspace: Workspace, index: int) -> bool:
    """Reinsert a visit near its own time, or near the time that suits its machine."""
    state, nodes, node = plan.state, plan.nodes, plan.nodes[index]
    time = node.start
    if uniform(state) < 0.5:
        time = nodes[node.earlier].end + workspace.ages[node.customer]
        if is_visit(plan, node.later):
            time = 0.5 * (nodes[node.earlier].end + nodes[node.later].start - (node.end - node.start))
        time = min(time, state.horizon)
    technician = plan.fleet.routes[node.route].technician if uniform(state) < tuning.SAME_SHARE else -1
    leave_route(plan, index)
    return _insert_near(
        plan, workspace, index, time + _step(plan, 0.1, tuning.MOST_JUMP), 1 + below(state, tuning.TRIES), technician
    )


@helper
def _swap(plan: Plan, workspace: Workspace, index: int) -> bool:
    """Exchange the places of two visits that are near in time."""
    state, nodes, node = plan.state, plan.nodes, plan.nodes[index]
    technician = _some_technician(plan, workspace, node.customer, node.start)
    partner = node_near(plan, technician, node.start + state.service * (3.0 * uniform(state) - 0.5))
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
    share = 1.0 if theirs == index else uniform(state)  # Each goes this share of the way to the other's start.
    move_start(plan, index, start + share * (other_start - start))
    move_start(plan, partner, other_start + share * (start - other_start))
    if uniform(state) < 0.5:
        pull_before(plan, index)
        pull_before(plan, partner)
    return True


@helper
def _respace(plan: Plan, workspace: Workspace, index: int) -> bool:
    """Space a machine's next few visits afresh from this node on, perhaps with one more or one fewer."""
    state, nodes = plan.state, plan.nodes
    customer, time, count, stop = nodes[index].customer, nodes[nodes[index].earlier].end, 0, index
    while not is_fixed(plan, nodes[stop]) and count < _MOST_RESPACED:
        count, stop = count + 1, nodes[stop].later
    wanted, best = count + below(state, 3) - 1, workspace.cycles[customer]
    if wanted < 0 or wanted + count == 0 or (wanted > count and state.unused < 0) or best == math.inf:
        return False
    service = best - workspace.ages[customer]
    cycle = (nodes[stop].start - time + service) / (wanted + 1)
    if not is_visit(plan, stop):  # The last cycle may be cut short by the horizon at no cost.
        longest = (state.horizon - time - 0.5 * state.service) / max(wanted, 1)
        cycle = max(cycle, min(best, longest)) * (1.0 + tuning.SPACING * (uniform(state) - 0.7))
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
        if not _insert_near(plan, workspace, index, time + cycle - service, tuning.TRIES, technician):
            return False
        time, index = 0.5 * (time + cycle + nodes[index].end), nodes[index].later
    if wanted < count:
        remove_visit(plan, index)
        edit(plan, stop).open = 0
    return True


@helper
def _random_move(plan: Plan, workspace: Workspace, shift_share: float) -> bool:
    state, index = plan.state, any_visit(plan)
    if uniform(state) < shift_share:
        return index >= 0 and _shift(plan, index)
    kind = uniform(state)
    if index < 0 or kind < tuning.TAIL_SHARE:  # A chain's end leads to a machine that has no visit, or needs one more.
        index, kind = workspace.served[below(state, len(workspace.served))], 0.0
    if kind < tuning.RESPACE_SHARE or plan.nodes[index].pinned:
        return _respace(plan, workspace, index)
    if len(plan.roads.setups) and uniform(state) < BUILDING_SHARE:
        return move_building(plan, workspace, index)
    if kind < tuning.RESPACE_SHARE + tuning.RELOCATE_SHARE:
        return _relocate(plan, workspace, index)
    if kind < tuning.RESPACE_SHARE + tuning.RELOCATE_SHARE + tuning.SWAP_SHARE:
        return _swap(plan, workspace, index)
    swapped = swap_tails(plan, workspace, index)
    if swapped and uniform(state) < 0.5:
        pull_before(plan, index)
    return swapped


@helper
def small_move(plan: Plan, workspace: Workspace, shift_share: float) -> bool:
    """Make one random move, and refresh the nodes that it changed. ``shift_share`` of the moves only shift starts."""
    if not _random_move(plan, workspace, shift_share):
        return False
    for position in range(plan.state.journalled):
        old = plan.journal[position]
        node = plan.nodes[old.id]
        if (node.start != old.start or node.earlier != old.earlier) and (node.route >= 0 or not is_visit(plan, old.id)):
            refresh(plan, old.id)
    return True
