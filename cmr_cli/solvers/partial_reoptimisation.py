"""Make a plan whole again after a disturbance, and move only what must move."""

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

_MOVES, _MOST_MOVES = 1000, 30_000  # The search for room makes so many moves for each breach, and so many at most.
_STIFF = 0.05  # While breaches are mended, a change costs this share of one, which outweighs any saving.


def reoptimise_partly(
    problem: Problem, wanted: np.ndarray, touched: np.ndarray, options: Options, clock: Clock, thorough: bool = True
) -> Solution:
    """Keep the ``wanted`` visits where they can be kept, and book the machines that lose one or are ``touched``.

    If that leaves one of those in breach, a ``thorough`` mending moves other visits to make room.
    """
    booked = construct(problem, options.rule, clock, options.grace, score(problem, wanted).visits, touched)
    if not thorough or clock.reason_to_stop():
        return booked
    disturbed = touched.copy()
    disturbed[[row for _, row, _ in set(wanted.tolist()).symmetric_difference(booked.schedule.tolist())]] = True
    played = score(problem, booked.schedule)
    rows = [row for row in breached_rows(problem, played) if disturbed[row]] if disturbed.any() else []
    return replace(booked, schedule=_with_room(problem, booked.schedule, rows, clock)) if rows else booked


def breached_rows(problem: Problem, played: Score) -> list[int]:
    """The row of each breach that might be avoided. Call-outs are left to the dispatcher."""
    breaches = [each for each in avoidable_breaches(problem, played) if each.kind != "response"]
    return [problem.instance.row_of[each.customer, each.task] for each in breaches]


def _with_room(problem: Problem, schedule: np.ndarray, rows: list[int], clock: Clock) -> np.ndarray:
    instance = problem.instance
    situation = replace(
        instance.situation or Situation(History(), (), promised_until=problem.horizon),
        promised=tuple(map(Appointment.of, visits_from(instance, schedule))),
        change_cost=_STIFF * float(problem.machines["breach_cost"].min()),
    )
    stiff = problem.restated(replace(instance, situation=situation))
    stiff.machines["breach_cost"][problem.callouts] = 0.0
    found = after_local_search(stiff, schedule, min(_MOVES * len(rows), _MOST_MOVES), clock, rows)
    mended = with_old_times(stiff, found)
    after = score(stiff, mended)
    return (
        mended if after.penalty < score(stiff, schedule).penalty and not find_violations(problem, after) else schedule
    )


def with_old_times(problem: Problem, schedule: np.ndarray) -> np.ndarray:
    """Give each shift that has just the visits of the old plan its old starts, unless that breaks a rule."""
    instance, played = problem.instance, score(problem, schedule)
    promised = known_visits(instance, instance.situation.promised if instance.situation else ())
    old, new = score(problem, schedule_of(instance, promised)).visits, played.visits
    kept, count, breaches = new[new["promise"] >= 0], len(problem.fleet.routes), count_breaches(problem, played)
    sizes = [np.bincount(each["route"], minlength=count) for each in (old, new, kept)]
    is_same = (sizes[0] == sizes[1]) & (sizes[1] == sizes[2])

    def restored(routes: np.ndarray) -> np.ndarray:
        visits = np.concatenate([old[routes[old["route"]]], new[~routes[new["route"]]]])
        return visits[list(STOP.names or ())].astype(STOP)

    def is_sound(routes: np.ndarray) -> bool:
        after = score(problem, restored(routes))
        return not find_violations(problem, after) and count_breaches(problem, after) <= breaches

    if not is_sound(is_same):  # Then the shifts whose starts differ are tried one by one.
        shifted = kept["route"][kept["start"] != problem.spans["start"][kept["promise"]]]
        candidates, is_same = np.intersect1d(np.flatnonzero(is_same), shifted), np.zeros(count, bool)
        for route in candidates:
            is_same[route] = True
            is_same[route] = is_sound(is_same)
    return restored(is_same)
