"""Try moves, keep or undo each, and remember the best plan."""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import helper, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.jit.extensions_jit_records import copy_record
from cmr_cli.model.rng import uniform
from cmr_cli.solvers.local_search.balance import close_move, weigh_move
from cmr_cli.solvers.local_search.feasibility_engine_yielding import give_way
from cmr_cli.solvers.local_search.neighbourhoods import nudge
from cmr_cli.solvers.local_search.neighbourhoods_moves_buildings import move_building
from cmr_cli.solvers.local_search.neighbourhoods_moves_tails import swap_tails
from cmr_cli.solvers.local_search.plan import NODE, Plan, is_visit, next_move, undo
from cmr_cli.solvers.local_search.ruin_and_recreate import ruin_and_recreate
from cmr_cli.solvers.local_search.ruin_and_recreate_moves_filling import fill_chain
from cmr_cli.solvers.local_search.sampled_cost import is_within
from cmr_cli.solvers.local_search.sampled_cost_costs_scenarios import Samples
from cmr_cli.solvers.local_search.start_times import settle
from cmr_cli.solvers.local_search.tuning import BUILDING_SHARE, SWAP_SHARE
from cmr_cli.solvers.local_search.workspace import Workshop
from cmr_cli.solvers.local_search.workspace_moves_picking import pick_node

NO_CHAINS = np.zeros(0, np.int64)


class Best(NamedTuple):
    """The best plan so far. Only the nodes that have changed since are copied when a better one is found."""

    nodes: np.ndarray
    changed: np.ndarray  # Those nodes. There are `book.changed` of them.
    listed: np.ndarray  # Whether each node is in that list.


NO_BEST = Best(np.zeros(0, NODE), np.zeros(0, np.int64), np.zeros(0, bool))  # For a call that tries no moves.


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
            copy_record(best.nodes[index], plan.nodes[index])
            best.listed[index] = False
        book.best_cost, book.best_penalty, book.changed = book.cost, book.penalty, 0


@helper
def _rebuild(plan: Plan, shop: Workshop, limit: float) -> bool:
    seed = pick_node(plan, shop)
    if is_visit(plan, seed) and len(plan.roads.setups) and uniform(plan.book) < BUILDING_SHARE:
        return move_building(plan, shop, seed)
    if is_visit(plan, seed) and uniform(plan.book) < SWAP_SHARE:
        return swap_tails(plan, shop, seed)
    return ruin_and_recreate(plan, shop, seed, limit)


@helper
def _limit(plan: Plan, temperature: float) -> float:
    """The most that the plan may cost after the next move, by Metropolis's rule."""
    return plan.book.cost - temperature * math.log(1.0 - uniform(plan.book))


@kernel
def try_planned(plan: Plan, shop: Workshop, best: Best, unfilled: np.ndarray, moves: int, temperature: float) -> None:
    """Fill the chains that are ``unfilled``, and then try moves at their planned costs.

    Filling has no kernel of its own, because that would take as long to compile as this one.
    """
    plan, shop = by_reference(plan), by_reference(shop)
    for customer in unfilled:
        fill_chain(plan, shop, customer)
    for _ in range(moves):
        limit = _limit(plan, temperature)
        made = _rebuild(plan, shop, limit + plan.book.relief) and settle(plan, shop.steps)
        if made and len(shop.crew):
            plan.book.cost += weigh_move(plan, shop.crew)
        close_move(shop.crew, made and plan.book.cost <= limit)
        if made and plan.book.cost <= limit:
            _keep(plan, best)
        else:
            undo(plan)
        next_move(plan)


@kernel
def try_sampled(plan: Plan, shop: Workshop, samples: Samples, moves: int, temperature: float) -> None:
    plan, shop, samples = by_reference(plan), by_reference(shop), by_reference(samples)
    for _ in range(moves):
        limit = _limit(plan, temperature)
        made = nudge(plan, shop, samples.tally.shift_share) and give_way(plan)
        if made and len(shop.crew):
            limit -= weigh_move(plan, shop.crew)
        made = made and limit > -np.inf and is_within(plan, samples, limit - plan.book.cost)
        close_move(shop.crew, made)
        if not made:
            undo(plan)
        next_move(plan)
