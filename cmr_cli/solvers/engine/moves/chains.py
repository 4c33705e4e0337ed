"""Recreate: choose how many visits a machine gets between two fixed nodes, when, and in which gaps.

This is a shortest path through the slots, since a visit's cost depends only on the visit before it.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper
from cmr_cli.model.chance import uniform
from cmr_cli.model.machines.curves import is_past, past_due_cost
from cmr_cli.model.rules import breach_penalty
from cmr_cli.solvers.engine.costs.planned import tabled_cycle
from cmr_cli.solvers.engine.edits import join_route, new_visit, refresh
from cmr_cli.solvers.engine.moves.gaps import BOLD, QUICK, Wanted, fill_slots
from cmr_cli.solvers.engine.plan import Plan, edit
from cmr_cli.solvers.engine.tuning import SLOTS_PER_CYCLE
from cmr_cli.solvers.engine.workshop import MOST_SLOTS, TABLE_STEPS, Workshop

_YOUNGEST = 0.5  # A quick try makes no visit before this share of the best age.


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
    is_tail, until = later.id < plan.book.first_route, later.start
    best, best_total = -2, wanted.budget
    # Slots are coarse, so half of the time a cycle may be a little too long, in the hope that retiming mends it.
    is_bold = wanted.care == BOLD and machine.max_age < np.inf
    grace = wanted.width * max(uniform(plan.book) - 0.5, 0.0) if is_bold else 0.0
    for source in range(-1, wanted.slots):
        total, end = 0.0, wanted.renewed
        if source >= 0:
            total, end = slots[source].total, slots[source].end
        if total >= wanted.budget or end > until:
            continue
        closing = breach_penalty(machine, until - end - grace, plan.book.horizon)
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
            cost += breach_penalty(machine, age - grace, plan.book.horizon)
            if total + cost >= best_total and age > min(machine.best_age, machine.max_age + grace):
                break
            cost += total + slot.cost + slot.price * (service - wanted.service)
            if cost < slot.total and service <= slot.longest:
                slot.source, slot.total, slot.end = source, cost, slot.start + service
    return best


@helper
def rebuild_chain(plan: Plan, shop: Workshop, index: int, order: Order) -> bool:
    """Plan the visits before an open node afresh. Return False if they look dearer than the budget."""
    book, later = plan.book, edit(plan, index)
    customer, renewed = later.customer, plan.nodes[later.earlier].end
    begin = max(renewed + (_YOUNGEST * shop.ages[customer] if order.care == QUICK else 0.0), book.now)
    span = max(later.start - begin, 1e-9 * book.horizon)
    usual = min(shop.cycles[customer], book.horizon) / SLOTS_PER_CYCLE
    width = max(usual if later.room == np.inf else 0.0, span / (MOST_SLOTS - 2))
    begin -= uniform(book) * width
    service, budget, detour_cost, care = order
    wanted = Wanted(customer, renewed, begin, width, int(span / width) + 2, service, budget, detour_cost, care)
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
