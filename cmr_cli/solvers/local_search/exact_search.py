"""The exact search, which prices each visit at its planned start, and the compiled annealing loops.

One loop serves the exact search and construction, and the other the sampled search.
"""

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
from cmr_cli.solvers.local_search.balance import (
    commit_loads,
    crew_of,
    move_balance_penalty,
    plan_loads,
    total_balance_penalty,
)
from cmr_cli.solvers.local_search.edits import plan_of
from cmr_cli.solvers.local_search.feasibility import push_forward, schedule_in
from cmr_cli.solvers.local_search.neighbourhoods import move_building, small_move, swap_tails
from cmr_cli.solvers.local_search.plan import NODE, Plan, is_visit, next_move, undo
from cmr_cli.solvers.local_search.ruin_and_recreate import fill_chain, ruin_and_recreate
from cmr_cli.solvers.local_search.sampled_cost import Samples, accept_sampled
from cmr_cli.solvers.local_search.start_times import optimise_starts
from cmr_cli.solvers.local_search.tuning import BUILDING_SHARE, SWAP_SHARE
from cmr_cli.solvers.local_search.workspace import Workspace, pick_node

NO_CHAINS = np.zeros(0, np.int64)

COOLING = Cooling(tuning.HOT, tuning.COLD, tuning.MOVES_PER_DEGREE)
_BATCH = 200


class Best(NamedTuple):
    """The best plan so far. Only the nodes that have changed since are copied when a better one is found."""

    nodes: np.ndarray
    changed: np.ndarray  # Those nodes. There are `state.changed` of them.
    listed: np.ndarray  # Whether each node is in that list.


NO_BEST = Best(np.zeros(0, NODE), np.zeros(0, np.int64), np.zeros(0, bool))  # For a call that tries no moves.


def best_of(plan: Plan) -> Best:
    plan.state["best_cost"], plan.state["best_penalty"] = plan.state["cost"], plan.state["penalty"]
    return Best(plan.nodes.copy(), np.zeros(len(plan.nodes), np.int64), np.zeros(len(plan.nodes), bool))


@helper
def _keep(plan: Plan, best: Best) -> None:
    """Accept the current move, and update the best plan if this one is cheaper."""
    state = plan.state
    for position in range(state.journalled):
        index = plan.journal[position].id
        if not best.listed[index]:
            best.listed[index], best.changed[state.changed] = True, index
            state.changed += 1
    if state.cost < state.best_cost:
        for position in range(state.changed):
            index = best.changed[position]
            copy_record(best.nodes[index], plan.nodes[index])
            best.listed[index] = False
        state.best_cost, state.best_penalty, state.changed = state.cost, state.penalty, 0


@helper
def _random_move(plan: Plan, workspace: Workspace, limit: float) -> bool:
    seed = pick_node(plan, workspace)
    if is_visit(plan, seed) and len(plan.roads.setups) and uniform(plan.state) < BUILDING_SHARE:
        return move_building(plan, workspace, seed)
    if is_visit(plan, seed) and uniform(plan.state) < SWAP_SHARE:
        return swap_tails(plan, workspace, seed)
    return ruin_and_recreate(plan, workspace, seed, limit)


@helper
def _acceptance_limit(plan: Plan, temperature: float) -> float:
    """The most that the plan may cost after the next move, by the Metropolis criterion: cost - T·log(U)."""
    return plan.state.cost - temperature * math.log(1.0 - uniform(plan.state))


@kernel
def anneal_planned(
    plan: Plan, workspace: Workspace, best: Best, unfilled: np.ndarray, moves: int, temperature: float
) -> None:
    """Fill the chains that are ``unfilled``, and then try moves at their planned costs.

    Filling has no kernel of its own, because that would take as long to compile as this one.
    """
    plan, workspace = by_reference(plan), by_reference(workspace)
    for customer in unfilled:
        fill_chain(plan, workspace, customer)
    for _ in range(moves):
        limit = _acceptance_limit(plan, temperature)
        made = _random_move(plan, workspace, limit + plan.state.relief) and optimise_starts(plan, workspace.steps)
        if made and len(workspace.crew):
            plan.state.cost += move_balance_penalty(plan, workspace.crew)
        commit_loads(workspace.crew, made and plan.state.cost <= limit)
        if made and plan.state.cost <= limit:
            _keep(plan, best)
        else:
            undo(plan)
        next_move(plan)


@kernel
def anneal_sampled(plan: Plan, workspace: Workspace, samples: Samples, moves: int, temperature: float) -> None:
    """Try small moves at their sampled costs."""
    plan, workspace, samples = by_reference(plan), by_reference(workspace), by_reference(samples)
    for _ in range(moves):
        limit = _acceptance_limit(plan, temperature)
        made = small_move(plan, workspace, samples.tally.shift_share) and push_forward(plan)
        if made and len(workspace.crew):
            limit -= move_balance_penalty(plan, workspace.crew)
        made = made and limit > -np.inf and accept_sampled(plan, samples, limit - plan.state.cost)
        commit_loads(workspace.crew, made)
        if not made:
            undo(plan)
        next_move(plan)


def unavoidable(problem: Problem, schedule: np.ndarray) -> float:
    """Estimate the part of a plan's excess cost that no move can remove. The temperature must not count it."""
    scored = score(problem, schedule).machines
    return float(np.minimum(unavoidable_excess(problem), scored["excess"]).sum() + scored["carried"].sum())


class ExactSearch:
    def __init__(
        self, problem: Problem, workspace: Workspace, schedule: np.ndarray, seed: int, since: float = 0.0
    ) -> None:
        """Moves are built around the times from ``since`` on."""
        self.problem, self.workspace, self.floor = problem, workspace, unavoidable(problem, schedule)
        self.plan = plan_of(problem, schedule, seed)
        self.state, self.best = self.plan.state, best_of(self.plan)
        self.penalised_cost = np.inf
        self.state["padding"], self.state["since"] = tuning.PADDING * self.state["service"], max(since, problem.now)

    @property
    def visits(self) -> float:
        share = (self.problem.horizon - self.state["since"]) / self.problem.span
        return float(share * max(self.state["visits"], len(self.workspace.served)))

    def batch(self, iterations: float) -> int:
        return _BATCH if len(self.workspace.served) else 0  # Every move is built around one of those machines.

    def work(self, iterations: int, degrees: float, share: float) -> float:
        state = self.state
        avoidable = max(state["best_cost"] - state["best_penalty"] - self.floor, 0.0)
        state["unit"] = avoidable / max(state["visits"], len(self.workspace.served))
        state["negligible"] = tuning.NEGLIGIBLE * state["unit"]
        if self.problem.is_balancing:
            return self._balance(iterations, degrees * state["unit"])
        anneal_planned(self.plan, self.workspace, self.best, NO_CHAINS, iterations, degrees * state["unit"])
        return float(state["best_cost"] - state["best_penalty"])

    def _balance(self, iterations: int, temperature: float) -> float:
        """Run a batch with the balance penalty. It is only estimated there, so the best plan is picked afterwards."""
        state, price = self.state, tuning.BALANCE_PENALTY * self.state["unit"] / self.state["service"]
        crew = crew_of(self.problem, plan_loads(self.problem, self.plan), price)
        charged, cost = total_balance_penalty(crew), state["best_cost"]
        state["relief"], state["best_cost"] = min(charged, 2 * price * state["service"]), -np.inf
        anneal_planned(self.plan, self.workspace._replace(crew=crew), self.best, NO_CHAINS, iterations, temperature)
        state["cost"] = state["old_cost"] = state["cost"] + charged - total_balance_penalty(crew)
        penalised_cost = state["cost"] + imbalance_penalty(self.problem, plan_loads(self.problem, self.plan))
        state["best_cost"] = cost
        if penalised_cost < self.penalised_cost:
            self.penalised_cost, self.best, state["changed"] = penalised_cost, best_of(self.plan), 0
        return float(state["best_cost"] - state["best_penalty"])

    def schedule(self) -> np.ndarray:
        """The best plan so far."""
        return schedule_in(self.problem, self.best.nodes, self.state)
