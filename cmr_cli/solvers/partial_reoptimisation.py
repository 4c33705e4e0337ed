"""Partial reoptimisation: restore a plan's feasibility after a disruption, and move as few visits as possible."""

from dataclasses import replace

import numpy as np

from cmr_cli.evaluation.breaches import avoidable_breaches, count_breaches
from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.evaluation.schedule import STOP, known_visits, schedule_of, visits_from
from cmr_cli.model.commitments import Appointment, History, Situation
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.construction import after_local_search, construct
from cmr_cli.solvers.options import Clock, Options, Solution

_MOVES, _MOST_MOVES = 1000, 30_000  # Local search moves per breach, and their cap.
_CHANGE_SHARE = 0.05  # In that search, a change costs this share of a breach, which outweighs any saving.


def reoptimise_partly(
    problem: Problem, wanted: np.ndarray, touched: np.ndarray, options: Options, clock: Clock, thorough: bool = True
) -> Solution:
    """Keep the ``wanted`` visits where possible, and reinsert the machines that lose one or are ``touched``.

    If one of those is left in breach and ``thorough`` is set, a local search moves other visits to make room.
    """
    constructed = construct(problem, options.rule, clock, options.grace, score(problem, wanted).visits, touched)
    if not thorough or clock.reason_to_stop():
        return constructed
    disturbed = touched.copy()
    disturbed[[row for _, row, _ in set(wanted.tolist()).symmetric_difference(constructed.schedule.tolist())]] = True
    scored = score(problem, constructed.schedule)
    rows = [row for row in breached_rows(problem, scored) if disturbed[row]] if disturbed.any() else []
    return (
        replace(constructed, schedule=_with_room(problem, constructed.schedule, rows, clock)) if rows else constructed
    )


def breached_rows(problem: Problem, scored: Score) -> list[int]:
    """The row of each breach that might be avoided. Call-outs are left to the dispatcher."""
    breaches = [each for each in avoidable_breaches(problem, scored) if each.kind != "response"]
    return [problem.instance.row_of[each.customer, each.task] for each in breaches]


def _with_room(problem: Problem, schedule: np.ndarray, rows: list[int], clock: Clock) -> np.ndarray:
    """Search around the machines in ``rows``, at a cost per change. Keep the result if it lowers the breach penalty."""
    instance = problem.instance
    situation = replace(
        instance.situation or Situation(History(), (), promised_until=problem.horizon),
        promised=tuple(map(Appointment.of, visits_from(instance, schedule))),
        change_cost=_CHANGE_SHARE * float(problem.machines["breach_cost"].min()),
    )
    penalised = problem.restated(replace(instance, situation=situation))
    penalised.machines["breach_cost"][problem.callouts] = 0.0
    found = after_local_search(penalised, schedule, min(_MOVES * len(rows), _MOST_MOVES), clock, rows)
    improved = with_old_times(penalised, found)
    after = score(penalised, improved)
    return (
        improved
        if after.penalty < score(penalised, schedule).penalty and not find_violations(problem, after)
        else schedule
    )


def with_old_times(problem: Problem, schedule: np.ndarray) -> np.ndarray:
    """Give each shift that has just the visits of the old plan its old starts, unless that breaks a rule."""
    instance, scored = problem.instance, score(problem, schedule)
    promised = known_visits(instance, instance.situation.promised if instance.situation else ())
    old, new = score(problem, schedule_of(instance, promised)).visits, scored.visits
    kept, count, breaches = new[new["promise"] >= 0], len(problem.fleet.routes), count_breaches(problem, scored)
    sizes = [np.bincount(each["route"], minlength=count) for each in (old, new, kept)]
    is_same = (sizes[0] == sizes[1]) & (sizes[1] == sizes[2])

    def restored(routes: np.ndarray) -> np.ndarray:
        visits = np.concatenate([old[routes[old["route"]]], new[~routes[new["route"]]]])
        return visits[list(STOP.names or ())].astype(STOP)

    def is_acceptable(routes: np.ndarray) -> bool:
        after = score(problem, restored(routes))
        return not find_violations(problem, after) and count_breaches(problem, after) <= breaches

    if not is_acceptable(is_same):  # Then the shifts whose starts differ are tried one by one.
        shifted = kept["route"][kept["start"] != problem.spans["start"][kept["promise"]]]
        candidates, is_same = np.intersect1d(np.flatnonzero(is_same), shifted), np.zeros(count, bool)
        for route in candidates:
            is_same[route] = True
            is_same[route] = is_acceptable(is_same)
    return restored(is_same)
