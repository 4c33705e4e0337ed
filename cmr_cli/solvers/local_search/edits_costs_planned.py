"""What a node costs at its planned time, with the slopes that retiming needs."""

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.cost_curves import (
    excess_between,
    excess_slopes,
    is_down,
    life_between,
    past_due_cost,
    service_slope,
    service_time,
)
from cmr_cli.model.rules import change_fee
from cmr_cli.model.time_windows import cycle_charges
from cmr_cli.solvers.local_search.plan import Plan, enqueue, is_visit, visited_before


@inlined
def charge_cycle(plan: Plan, node: Record, renewed: float) -> float:
    """Price the cycle from ``renewed`` to a visit, or to a horizon that is past due. Return a visit's length."""
    book, machine = plan.book, plan.machines[node.customer]
    life = life_between(machine, renewed, node.start)
    node.cost = excess_between(machine, renewed, node.start, life)
    node.slope, bend = excess_slopes(machine, life)
    offset = machine.best_age if is_down(machine, renewed) else node.age - machine.best_age
    if abs(offset) > 1e-6 * machine.best_age:  # This keeps a Newton step from overshooting the best age.
        bend = max(bend, abs(node.slope / offset))
    node.bend = max(bend, 1e-9 * machine.best_rate / book.horizon + 1e-200)
    if is_visit(plan, node.id):
        node.stretch = min(max(service_slope(machine, life), -0.5), 1.0)
    else:
        node.slope = node.slope if node.cost >= machine.due_excess else 0.0
        node.cost = past_due_cost(machine, node.cost)
    return service_time(machine, life)


@helper
def charge_rules(plan: Plan, node: Record) -> None:
    """Add a node's penalty and fee to its cost. A new breach asks for retiming, which might mend it."""
    book, machine = plan.book, plan.machines[node.customer]
    visited, is_end = visited_before(plan, node), not is_visit(plan, node.id)
    penalty, left = cycle_charges(machine, plan.spans, visited, node.age, node.start, is_end, book.horizon)
    extra = penalty + left
    if not is_end:
        extra += change_fee(machine, plan.spans, node.route, node.start, True)
    if penalty > 0.0 and node.penalty == 0.0:
        enqueue(plan, node)
        enqueue(plan, plan.nodes[node.earlier])
    book.penalty += penalty - node.penalty
    book.cost += extra
    node.cost, node.penalty = node.cost + extra, penalty


@inlined
def tabled_cycle(
    machine: Record, table: np.ndarray, steps_per_time: float, renewed: float, time: float
) -> tuple[float, float]:
    """Estimate a cycle's excess cost and its service time, from the machine's table if the age is within it."""
    position = (time - renewed) * steps_per_time
    if position >= len(table) - 1 or is_down(machine, renewed):
        life = life_between(machine, renewed, time)
        return excess_between(machine, renewed, time, life), service_time(machine, life)
    row = int(position)
    share = position - row
    cost = table[row, 0] + share * (table[row + 1, 0] - table[row, 0])
    return cost, table[row, 1] + share * (table[row + 1, 1] - table[row, 1])
