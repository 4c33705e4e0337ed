"""Recreate: choose how many visits a machine gets between two fixed nodes, when, and in which gaps.

This is a shortest path through the slots, since a visit's cost depends only on the visit before it.
"""

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.chance import uniform
from cmr_cli.model.machines.curves import excess_between, has_tail, is_down, life_between, service_at, service_time
from cmr_cli.model.rules import breach_penalty
from cmr_cli.solvers.engine.edits import join_route, new_visit, refresh
from cmr_cli.solvers.engine.moves.gaps import Wanted, fill_slots
from cmr_cli.solvers.engine.plan import Plan, edit
from cmr_cli.solvers.engine.tuning import SLOTS_PER_CYCLE
from cmr_cli.solvers.engine.workshop import MOST_SLOTS, TABLE_STEPS, Workshop


@inlined
def _cycle(
    machine: Record, table: np.ndarray, steps_per_time: float, renewed: float, time: float
) -> tuple[float, float]:
    """Return a cycle's excess cost and its service time, from the machine's table if the age is within it."""
    position = (time - renewed) * steps_per_time
    if position >= len(table) - 1 or is_down(machine, renewed):
        life = life_between(machine, renewed, time)
        return excess_between(machine, renewed, time, life), service_time(machine, life)
    row = int(position)
    share = position - row
    cost = table[row, 0] + share * (table[row + 1, 0] - table[row, 0])
    return cost, table[row, 1] + share * (table[row + 1, 1] - table[row, 1])


@helper
def _cheapest_chain(plan: Plan, shop: Workshop, wanted: Wanted, later: Record) -> int:
    """Find the cheapest chain of visits up to the node ``later``, and return its last slot.

    The result is -1 if that chain has no visits, and -2 if no chain is within the budget.
    """
    machine, slots, table = plan.machines[wanted.customer], shop.slots, shop.table[wanted.customer]
    steps_per_time = TABLE_STEPS / shop.cycles[wanted.customer]
    is_tail = later.id < plan.book.first_route
    best, best_total = -2, wanted.budget
    # Slots are coarse, so half of the time a cycle may be a little too long, in the hope that retiming mends it.
    grace = wanted.width * max(uniform(plan.book) - 0.5, 0.0) if machine.max_age < np.inf else 0.0
    for source in range(-1, wanted.slots):
        total, end = 0.0, plan.nodes[later.earlier].end
        if source >= 0:
            total, end = slots[source].total, slots[source].end
        if total >= wanted.budget or end > later.start:
            continue
        closing = breach_penalty(machine, later.start - end - grace, plan.book.horizon)
        if not is_tail or has_tail(machine, end, later.start):
            closing += _cycle(machine, table, steps_per_time, end, later.start)[0]
        if total + closing < best_total:
            best, best_total = source, total + closing
        for index in range(max(source + 1, int((end - wanted.begin) / wanted.width)), wanted.slots):
            slot = slots[index]
            age = slot.start - end
            if total + slot.cost >= min(slot.total, best_total) or age < 0.0:
                continue
            cost, service = _cycle(machine, table, steps_per_time, end, slot.start)
            cost += breach_penalty(machine, age - grace, plan.book.horizon)
            if total + cost >= best_total and age > min(machine.best_age, machine.max_age + grace):
                break
            cost += total + slot.cost + slot.price * (service - wanted.service)
            if cost < slot.total and service <= slot.longest:
                slot.source, slot.total, slot.end = source, cost, slot.start + service
    return best


@helper
def rebuild_chain(plan: Plan, shop: Workshop, index: int, budget: float, detour_cost: float) -> bool:
    """Plan the visits before an open node afresh. Return False if they look dearer than ``budget``."""
    book, later = plan.book, edit(plan, index)
    customer = later.customer
    machine, cycle = plan.machines[customer], shop.cycles[customer]
    begin = max(plan.nodes[later.earlier].end, book.now)
    span = max(later.start - begin, 1e-9 * book.horizon)
    width = max(min(cycle, book.horizon) / SLOTS_PER_CYCLE, span / (MOST_SLOTS - 2))
    begin -= uniform(book) * width
    # The service time depends on the chain, which is not known yet. A random guess gives every length a chance.
    age = min(machine.best_age, machine.max_age) * (1.0 + (2.0 * uniform(book) - 1.0) ** 5)
    service = service_at(machine, age)
    if is_down(machine, plan.nodes[later.earlier].end) and uniform(book) < 0.5:
        service = machine.corrective_time
    wanted = Wanted(customer, begin, width, int(span / width) + 2, service, budget, detour_cost)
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
