"""Try moves, keep or undo each, and remember the best plan."""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import helper, kernel
from cmr_cli.model.chance import uniform
from cmr_cli.solvers.engine.moves.picking import pick_node
from cmr_cli.solvers.engine.moves.ruin import ruin_and_recreate
from cmr_cli.solvers.engine.moves.tails import swap_tails
from cmr_cli.solvers.engine.plan import Plan, next_move, undo
from cmr_cli.solvers.engine.tuning import SWAP_SHARE
from cmr_cli.solvers.engine.workshop import Workshop


class Best(NamedTuple):
    """The best plan so far. Only the nodes that have changed since are copied when a better one is found."""

    nodes: np.ndarray
    changed: np.ndarray  # This lists those nodes. There are `book.changed` of them.
    listed: np.ndarray  # This says whether each node is in that list.


def best_of(plan: Plan) -> Best:
    plan.book["best_cost"], plan.book["best_penalty"] = plan.book["cost"], plan.book["penalty"]
    return Best(plan.nodes.copy(), np.zeros(len(plan.nodes), np.int64), np.zeros(len(plan.nodes), bool))


@helper
def _keep(plan: Plan, best: Best) -> None:
    book = plan.book
    for position in range(book.journalled):
        index = plan.journal[position].id
        if not best.listed[index]:
            best.listed[index], best.changed[book.changed] = True, index
            book.changed += 1
    if book.cost < book.best_cost:
        for position in range(book.changed):
            index = best.changed[position]
            best.nodes[index], best.listed[index] = plan.nodes[index], False
        book.best_cost, book.best_penalty, book.changed = book.cost, book.penalty, 0


@kernel
def try_moves(plan: Plan, shop: Workshop, best: Best, moves: int, temperature: float) -> None:
    book = plan.book
    for _ in range(moves):
        limit = book.cost - temperature * math.log(1.0 - uniform(book))
        seed = pick_node(plan, shop)
        if seed >= book.first_visit and uniform(book) < SWAP_SHARE:
            feasible = swap_tails(plan, shop, seed)
        else:
            feasible = ruin_and_recreate(plan, shop, seed, limit)
        if feasible and book.cost <= limit:
            _keep(plan, best)
        else:
            undo(plan)
        next_move(plan)
