"""The exact search, which prices each visit at its planned start."""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost import imbalance_penalty, score
from cmr_cli.jit import helper, kernel
from cmr_cli.jit.extensions import by_reference, copy_record
from cmr_cli.model.problem import Problem, unavoidable_excess
from cmr_cli.model.rng import uniform
from cmr_cli.solvers.local_search import tuning
from cmr_cli.solvers.local_search.annealing import Cooling
from cmr_cli.solvers.local_search.balance import close_move, crew_of, plan_loads, total_strain, weigh_move
from cmr_cli.solvers.local_search.edits import plan_of
from cmr_cli.solvers.local_search.feasibility import give_way, schedule_in
from cmr_cli.solvers.local_search.neighbourhoods import move_building, nudge, swap_tails
from cmr_cli.solvers.local_search.plan import NODE, Plan, is_visit, next_move, undo
from cmr_cli.solvers.local_search.ruin_and_recreate import fill_chain, ruin_and_recreate
from cmr_cli.solvers.local_search.sampled_cost import Samples, is_within
from cmr_cli.solvers.local_search.start_times import settle
from cmr_cli.solvers.local_search.tuning import BUILDING_SHARE, SWAP_SHARE
from cmr_cli.solvers.local_search.workspace import Workshop, pick_node

NO_CHAINS = np.zeros(0, np.int64)

COOLING = Cooling(tuning.HOT, tuning.COLD, tuning.MOVES_PER_DEGREE)
_BATCH = 200


# Try moves, keep or undo each, and remember the best plan.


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


# The exact search, which prices each visit at its planned start.


def unavoidable(problem: Problem, schedule: np.ndarray) -> float:
    """Estimate the part of a plan's excess cost that no move can remove. The temperature must not count it."""
    played = score(problem, schedule).machines
    return float(np.minimum(unavoidable_excess(problem), played["excess"]).sum() + played["carried"].sum())


class ExactSearch:
    def __init__(self, problem: Problem, shop: Workshop, schedule: np.ndarray, seed: int, since: float = 0.0) -> None:
        """Moves are built around the times from ``since`` on."""
        self.problem, self.shop, self.floor = problem, shop, unavoidable(problem, schedule)
        self.plan = plan_of(problem, schedule, seed)
        self.book, self.best = self.plan.book, best_of(self.plan)
        self.merit = np.inf
        self.book["padding"], self.book["since"] = tuning.PADDING * self.book["service"], max(since, problem.now)

    @property
    def visits(self) -> float:
        share = (self.problem.horizon - self.book["since"]) / self.problem.span
        return float(share * max(self.book["visits"], len(self.shop.served)))

    def batch(self, iterations: float) -> int:
        return _BATCH if len(self.shop.served) else 0  # Every move is built around one of those machines.

    def work(self, iterations: int, degrees: float, share: float) -> float:
        book = self.book
        avoidable = max(book["best_cost"] - book["best_penalty"] - self.floor, 0.0)
        book["unit"] = avoidable / max(book["visits"], len(self.shop.served))
        book["negligible"] = tuning.NEGLIGIBLE * book["unit"]
        if self.problem.is_balancing:
            return self._balance(iterations, degrees * book["unit"])
        try_planned(self.plan, self.shop, self.best, NO_CHAINS, iterations, degrees * book["unit"])
        return float(book["best_cost"] - book["best_penalty"])

    def _balance(self, iterations: int, temperature: float) -> float:
        """The charges on the loads are only estimates within a batch, so the best plan is picked between batches."""
        book, price = self.book, tuning.STRAIN * self.book["unit"] / self.book["service"]
        crew = crew_of(self.problem, plan_loads(self.problem, self.plan), price)
        charged, cost = total_strain(crew), book["best_cost"]
        book["relief"], book["best_cost"] = min(charged, 2 * price * book["service"]), -np.inf
        try_planned(self.plan, self.shop._replace(crew=crew), self.best, NO_CHAINS, iterations, temperature)
        book["cost"] = book["old_cost"] = book["cost"] + charged - total_strain(crew)
        merit = book["cost"] + imbalance_penalty(self.problem, plan_loads(self.problem, self.plan))
        book["best_cost"] = cost
        if merit < self.merit:
            self.merit, self.best, book["changed"] = merit, best_of(self.plan), 0
        return float(book["best_cost"] - book["best_penalty"])

    def schedule(self) -> np.ndarray:
        """The best plan so far."""
        return schedule_in(self.problem, self.best.nodes, self.book)
