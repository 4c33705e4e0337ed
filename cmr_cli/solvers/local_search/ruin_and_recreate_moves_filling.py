"""Give a machine the visits that it lacks. This is "recreate" without a ruin, and is how a first plan is booked."""

import numpy as np

from cmr_cli.jit import Record, helper
from cmr_cli.model.cost_curves import is_down, service_between
from cmr_cli.model.rng import uniform
from cmr_cli.solvers.local_search.edits import open_node, refresh
from cmr_cli.solvers.local_search.insertion import QUICK, SAFE, THOROUGH
from cmr_cli.solvers.local_search.plan import Plan, edit, is_visit, next_move, node_before, undo
from cmr_cli.solvers.local_search.ruin_and_recreate_moves_chains import Order, due_time, rebuild_chain
from cmr_cli.solvers.local_search.start_times import settle
from cmr_cli.solvers.local_search.workspace import Workshop

_LATE = 1.3  # A cycle that is so many times as long as it should be may have room for another visit.
_AHEAD = 0.4  # A chain ends so many cycles later, or else a visit that is due just before its end would be early.
_MOST_CYCLES = 50  # A longer stretch has too few slots for all its visits, so it is filled again.
_TRIES, _URGENT_TRIES, _APPOINTMENT_TRIES = 3, 9, 100


@helper
def _tries_for(plan: Plan, shop: Workshop, node: Record) -> int:
    """How often it is worth trying to put visits into the cycle that ends at this node."""
    if node.open:
        return _APPOINTMENT_TRIES
    if node.penalty > 0.0 or is_down(plan.machines[node.customer], plan.nodes[node.earlier].end):
        return _URGENT_TRIES
    if node.age > _LATE * shop.ages[node.customer]:
        return _TRIES
    return 1 if not is_visit(plan, node.id) and due_time(plan, node) < node.start else 0


@helper
def _fill(plan: Plan, shop: Workshop, node: Record, tried: int) -> bool:
    """Add visits before a node if they pay. One that is open needs them, whatever they cost."""
    book, machine, earlier = plan.book, plan.machines[node.customer], node.earlier
    renewed, limit = plan.nodes[earlier].end, np.inf if node.open else book.cost - book.negligible
    due = min(max(due_time(plan, node), book.now), book.horizon)
    if tried % 2:  # Only a shorter or a longer visit may fit.
        due = renewed + uniform(book) ** 2 * (node.start - renewed)
    care = THOROUGH if tried or due <= book.now or is_visit(plan, node.id) else QUICK
    if tried % 3 == 2:
        care = SAFE
    open_node(plan, node.id)
    order = Order(service_between(machine, renewed, due), limit - book.cost, book.detour_cost, care)
    kept = rebuild_chain(plan, shop, node.id, order) and settle(plan, shop.steps)
    kept = kept and book.cost < limit and node.earlier != earlier
    if not kept:
        undo(plan)
    next_move(plan)
    while kept and plan.nodes[earlier].later != node.id:
        earlier = plan.nodes[earlier].later
        visit = plan.nodes[earlier]
        shop.crowding[plan.fleet.routes[visit.route].technician] += book.fairness * (visit.end - visit.start)
    return kept


@helper
def fill_chain(plan: Plan, shop: Workshop, customer: int) -> None:
    """Move the chain's end out past ``book.until``, and fill its cycles from ``book.since`` on that are too long."""
    edit(plan, customer).start = min(plan.book.until + _AHEAD * shop.cycles[customer], plan.book.horizon)
    refresh(plan, customer)
    next_move(plan)
    earlier = plan.nodes[node_before(plan, customer, plan.book.since)]
    while True:
        node, filled = plan.nodes[earlier.later], False
        for tried in range(_tries_for(plan, shop, node)):
            filled = filled or _fill(plan, shop, node, tried)
        if filled and node.start - earlier.end > _MOST_CYCLES * shop.cycles[customer]:
            continue
        if node.id == customer:
            return
        earlier = node
