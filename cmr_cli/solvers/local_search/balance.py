"""The balance penalty on a technician's load for lying outside the band of those with the same skills.

Within a batch of moves only the service times change a load, and the driving is taken to follow in proportion. So no
move gains by a detour that only adds to a load. The true loads are recomputed between batches.
"""

import numpy as np

from cmr_cli.evaluation.cost import Loads, loads_of
from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.local_search.plan import Plan, is_visit

# All but the price are in time spent on visits.
_LOAD = np.dtype([(name, "f8") for name in ("work", "least", "most", "price", "pending")], align=True)
NO_CREW = np.zeros(0, _LOAD)
_MARGIN = 0.08  # The band is narrower by this share, since the driving is only estimated.


def crew_of(problem: Problem, loads: Loads, price: float) -> np.ndarray:
    """Each technician's load and band. ``price`` is the penalty on each unit of time outside the band."""
    crew, width = np.zeros(len(loads.groups), _LOAD), (problem.instance.balance or 0.0) * (1 - _MARGIN)
    scale = loads.on_duty * (loads.serving.sum() + 1e-30) / (loads.serving.sum() + loads.driving.sum() + 1e-30)
    crew["work"], crew["least"] = loads.shares * scale, loads.floors(width) * scale
    crew["most"], crew["price"] = crew["least"] + width * scale, price
    for members in loads.members:
        crew["price"][members] *= len(members) > 1
    return crew


def plan_loads(problem: Problem, plan: Plan) -> Loads:
    nodes = plan.nodes[plan.state["first_route"] :]
    nodes = nodes[nodes["route"] >= 0]
    serving = np.where(nodes["id"] >= plan.state["first_visit"], nodes["end"] - nodes["start"], 0.0)
    return loads_of(problem, nodes["route"], serving, nodes["leg"] - problem.roads.pauses[nodes["origin"]])


def total_balance_penalty(crew: np.ndarray) -> float:
    return float(crew["price"] @ np.maximum(np.maximum(crew["work"] - crew["most"], crew["least"] - crew["work"]), 0))


@inlined
def load_penalty(member: Record, more: float) -> float:
    """A technician's balance penalty if they had this much more work."""
    work = member.work + more
    return member.price * max(max(work - member.most, member.least - work), 0.0)


@inlined
def balance_penalty(member: Record, more: float) -> float:
    """The rise in a technician's balance penalty for this much more work."""
    return load_penalty(member, more) - load_penalty(member, 0.0)


@helper
def move_balance_penalty(plan: Plan, crew: np.ndarray) -> float:
    """Record the current move's change in each load as pending, and return the rise in the balance penalty.

    The rise is infinite if the move adds or drops a visit without reducing a breach: balancing may only reassign work.
    """
    state, routes, rise = plan.state, plan.fleet.routes, 0.0
    for position in range(state.journalled):
        old = plan.journal[position]
        node = plan.nodes[old.id]
        if is_visit(plan, old.id) and old.route >= 0:
            crew[routes[old.route].technician].pending -= old.end - old.start
        if is_visit(plan, old.id) and node.route >= 0:
            crew[routes[node.route].technician].pending += node.end - node.start
    for technician in range(len(crew)):
        rise += balance_penalty(crew[technician], crew[technician].pending)
    return np.inf if state.visits != state.old_visits and state.penalty >= state.old_penalty else rise


@helper
def commit_loads(crew: np.ndarray, is_kept: bool) -> None:
    """Add the pending changes to the loads if the move is kept, and clear them."""
    for technician in range(len(crew)):
        member = crew[technician]
        member.work, member.pending = member.work + member.pending if is_kept else member.work, 0.0
