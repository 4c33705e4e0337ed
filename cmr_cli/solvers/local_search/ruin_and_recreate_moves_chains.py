"""Recreate: choose how many visits a machine gets between two fixed nodes, when, and in which gaps.

This is a shortest path through the slots, since a visit's cost depends only on the visit before it.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper
from cmr_cli.model.cost_curves import is_down, is_past, past_due_cost
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.rng import uniform
from cmr_cli.model.time_windows import cycle_charges, due_after, has_dues
from cmr_cli.model.tolerance import MARGIN
from cmr_cli.solvers.local_search.edits import join_route, new_visit, refresh
from cmr_cli.solvers.local_search.edits_costs_planned import tabled_cycle
from cmr_cli.solvers.local_search.insertion import BOLD, QUICK, Wanted, fill_slots
from cmr_cli.solvers.local_search.plan import Plan, edit, visited_before
from cmr_cli.solvers.local_search.tuning import SLOTS_PER_CYCLE
from cmr_cli.solvers.local_search.workspace import MOST_SLOTS, TABLE_STEPS, Workshop

_YOUNGEST = 0.5  # A quick try makes no visit before this share of the best age.
_SLOTS_IN_WINDOW, _LATE_SHARE = 3, 0.25  # The share of the tries that also look beyond the last window.


class Order(NamedTuple):
    """How a chain is to be rebuilt."""

    service: float  # A guess at a visit's length, which depends on the chain.
    budget: float  # The most that its visits may seem to cost.
    detour_cost: float
    care: int


@helper
def _cheapest_chain(plan: Plan, shop: Workshop, wanted: Wanted, later: Record) -> int:
    """Find the cheapest chain of visits up to the node ``later``, and return its last slot.

    The result is -1 if that chain has no visits, and -2 if no chain is within the budget.
    """
    machine, slots, table = plan.machines[wanted.customer], shop.slots, shop.table[wanted.customer]
    steps_per_time = TABLE_STEPS / shop.cycles[wanted.customer]
    is_tail, until, horizon = later.id < plan.book.first_route, later.start, plan.book.horizon
    best, best_total, is_limited = -2, wanted.budget, machine.max_age < np.inf or has_dues(machine)
    # Slots are coarse, so half of the time a cycle may be a little too long, in the hope that retiming mends it.
    is_bold = wanted.care == BOLD and machine.max_age < np.inf
    grace = wanted.width * max(uniform(plan.book) - 0.5, 0.0) if is_bold else 0.0
    for source in range(-1, wanted.slots):
        total, visited, end = 0.0, wanted.visited, wanted.renewed
        if source >= 0:
            total, visited, end = slots[source].total, slots[source].start, slots[source].end
        if total >= wanted.budget or end > until:
            continue
        penalty, left = cycle_charges(machine, plan.spans, visited, until - end - grace, until, is_tail, horizon)
        closing = penalty + left
        if is_tail and not is_past(machine, machine.due_age, end, until):
            closing += machine.premium * (until - end)
        else:
            cost, service = tabled_cycle(machine, table, steps_per_time, end, until)
            closing += past_due_cost(machine, cost) if is_tail else cost if service <= later.room else np.inf
        if total + closing < best_total:
            best, best_total = source, total + closing
        for index in range(max(source + 1, int((end - wanted.begin) / wanted.width)), wanted.slots):
            slot = slots[index]
            age = slot.start - end
            if total + slot.cost >= min(slot.total, best_total) or age < 0.0:
                continue
            cost, service = tabled_cycle(machine, table, steps_per_time, end, slot.start)
            penalty = 0.0
            if is_limited:
                penalty = cycle_charges(machine, plan.spans, visited, age - grace, slot.start, False, horizon)[0]
            cost += penalty
            if total + cost >= best_total and (age > machine.best_age or penalty > 0.0):
                break
            cost += total + slot.cost + slot.price * (service - wanted.service)
            if cost < slot.total and service <= slot.longest:
                slot.source, slot.total, slot.end = source, cost, slot.start + service
    return best


@helper
def due_time(plan: Plan, later: Record) -> float:
    """The best time for the first visit of those before a node, however they are planned now."""
    machine, renewed = plan.machines[later.customer], plan.nodes[later.earlier].end
    if is_down(machine, renewed):
        return -np.inf
    due = renewed + min(machine.best_age, machine.max_age) - MARGIN * plan.book.horizon
    index = due_after(machine, plan.spans, visited_before(plan, later))
    return min(due, plan.spans[index].opening) if index < machine.first_hours else due


@helper
def _stretch_for(plan: Plan, shop: Workshop, later: Record, due: float, care: int) -> tuple[float, float, float]:
    """The time in which to look for the visits before a node, and the width of a slot."""
    book, machine, renewed = plan.book, plan.machines[later.customer], plan.nodes[later.earlier].end
    width, begin, end = min(shop.cycles[later.customer], book.horizon) / SLOTS_PER_CYCLE, renewed, later.start
    if care == QUICK:
        begin = min(renewed + _YOUNGEST * shop.ages[later.customer], due if has_dues(machine) else np.inf)
    if has_dues(machine) and machine.law == NEVER and machine.max_age == np.inf:  # Only a due visit is of any use.
        begin = min(max(begin, due), end)
        last = plan.spans[max(due_after(machine, plan.spans, end) - 1, machine.first_due)]
        if last.closing > max(begin, book.now) and (care == QUICK or uniform(book) > _LATE_SHARE):
            end, width = min(end, last.closing), min(width, (last.closing - last.opening) / _SLOTS_IN_WINDOW)
    return max(begin, book.now), end, width


@helper
def rebuild_chain(plan: Plan, shop: Workshop, index: int, order: Order) -> bool:
    """Plan the visits before an open node afresh. Return False if they look dearer than the budget."""
    book, later = plan.book, edit(plan, index)
    service, budget, detour_cost, care = order
    renewed, visited, due = plan.nodes[later.earlier].end, visited_before(plan, later), due_time(plan, later)
    begin, end, width = _stretch_for(plan, shop, later, due, care)
    span = max(end - begin, 1e-9 * book.horizon)
    width = max(width if later.room == np.inf else 0.0, span / (MOST_SLOTS - 2))
    begin -= uniform(book) * width
    slots, due = int(span / width) + 2, max(due, begin)
    wanted = Wanted(later.customer, renewed, visited, due, begin, width, slots, service, budget, detour_cost, care)
    fill_slots(plan, shop, wanted)
    chosen = _cheapest_chain(plan, shop, wanted, later)
    if chosen == -2:
        return False
    first = index
    while chosen >= 0:
        if book.unused < 0:
            return False
        slot = shop.slots[chosen]
        first, chosen = new_visit(plan, first, slot.start), slot.source
        join_route(plan, first, slot.after)
    later.open = 0
    refresh(plan, first)
    return True
