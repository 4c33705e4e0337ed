"""Make a first plan that keeps opening hours, maximum intervals, appointments and the visits of an earlier plan."""

import numpy as np

from cmr_cli.model.plans.feasibility import find_violations
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import MATRIX
from cmr_cli.solvers.anchors import anchors_of, refusal
from cmr_cli.solvers.booking.diary import diary_of, visits_in
from cmr_cli.solvers.booking.insertion import book_until
from cmr_cli.solvers.engine.plan import routed_visits
from cmr_cli.solvers.engine.pruning import without_needless
from cmr_cli.solvers.engine.repair import repair
from cmr_cli.solvers.options import Clock, Solution

_BATCH = 200  # So many machines, those that are due first, are booked between two looks at the clock.


def book_visits(
    problem: Problem, rule: str, clock: Clock, grace: float = 0.0, around: np.ndarray | None = None
) -> Solution:
    """Book visits around the appointments, and around these played visits or those of the earlier plan."""
    for anchors in anchors_of(problem, around):
        solution = _book(problem, anchors, rule, clock, grace)
        if not (violations := find_violations(problem, score(problem, solution.schedule))):
            return solution
    raise refusal(problem, solution.schedule) or RuntimeError(f"booking failed: {violations[0].message}")


def _book(problem: Problem, anchors: np.ndarray, rule: str, clock: Clock, grace: float) -> Solution:
    diary, machines = diary_of(problem, anchors, rule), problem.machines
    clients, down = diary.clients, np.isfinite(machines["down_since"])
    # Those who have the least choice go first. An appointment's length depends on the visits before it.
    rank = np.where(down | np.isfinite(machines["max_age"]), 1, 2) * (
        machines["first_promise"] == machines["first_pin"]
    )
    details: dict[str, object] = {"status": "completed", "rounds": 1}
    notes: tuple[str, ...] = ()
    for turn in range(3):
        waiting = np.flatnonzero((rank == turn) & np.isfinite(clients["due"]))
        while len(waiting := waiting[clients["renewed"][waiting] < np.inf]):
            due = clients["renewed"][waiting] + clients["due"][waiting]
            unrepaired = down[waiting] & (clients["renewed"][waiting] < machines["down_since"][waiting])
            if turn and not unrepaired.any() and (reason := clock.reason_to_stop(-grace)):
                details |= {"status": reason, "cut_short": True}
                notes = ("The solve was stopped early, so some machines lack their later visits.",)
                break
            urgency = np.where(unrepaired, -np.inf, due)
            first = urgency.argsort(kind="stable")[: min(_BATCH, len(waiting) // 4 + 1)]
            book_until(diary, waiting[first], max(float(urgency[first[-1]]), problem.now))
    schedule = repair(problem, routed_visits(*visits_in(diary)))
    if problem.roads.kind == MATRIX and not problem.instance.situation:  # Only a matrix has short cuts.
        schedule = without_needless(problem, schedule)
    return Solution(schedule, details, notes)
