"""Make a plan whole again after a disturbance, and move only what must move."""

from dataclasses import replace

import numpy as np

from cmr_cli.model.commitments import Appointment
from cmr_cli.model.history import History, Situation
from cmr_cli.model.plans.breaches import avoidable_breaches
from cmr_cli.model.plans.feasibility import find_violations
from cmr_cli.model.plans.scoring import Score, score
from cmr_cli.model.plans.visits import visits_from
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.booking import book_visits, tidied
from cmr_cli.solvers.engine.repair import repair
from cmr_cli.solvers.options import Clock, Options, Solution

_MOVES, _MOST_MOVES = 1000, 30_000  # The search for room makes so many moves for each breach, and so many at most.
_STIFF = 0.05  # While breaches are mended, a change costs this share of one, which outweighs any saving.


def mend(
    problem: Problem, wanted: np.ndarray, touched: np.ndarray, options: Options, clock: Clock, thorough: bool = True
) -> Solution:
    """Keep the ``wanted`` visits where they can be kept, and book the machines that lose one or are ``touched``.

    If that leaves one of those in breach, a ``thorough`` mending moves other visits to make room.
    """
    booked = book_visits(problem, options.rule, clock, options.grace, score(problem, wanted).visits, touched)
    if not thorough or clock.reason_to_stop():
        return booked
    disturbed = touched.copy()
    disturbed[[row for _, row, _ in set(wanted.tolist()).symmetric_difference(booked.schedule.tolist())]] = True
    played = score(problem, booked.schedule)
    rows = [row for row in breached_rows(problem, played) if disturbed[row]] if disturbed.any() else []
    return replace(booked, schedule=_with_room(problem, booked.schedule, played, rows, clock)) if rows else booked


def breached_rows(problem: Problem, played: Score) -> list[int]:
    """The row of each breach that might be avoided. Call-outs are left to the dispatcher."""
    breaches = [each for each in avoidable_breaches(problem, played) if each.kind != "response"]
    return [problem.instance.row_of[each.customer, each.task] for each in breaches]


def _with_room(problem: Problem, schedule: np.ndarray, played: Score, rows: list[int], clock: Clock) -> np.ndarray:
    instance = problem.instance
    situation = replace(
        instance.situation or Situation(History(), (), promised_until=problem.horizon),
        promised=tuple(map(Appointment.of, visits_from(instance, schedule))),
        change_cost=_STIFF * float(problem.machines["breach_cost"].min()),
    )
    stiff = problem.restated(replace(instance, situation=situation))
    stiff.machines["breach_cost"][problem.callouts] = 0.0
    found = score(stiff, tidied(stiff, schedule, min(_MOVES * len(rows), _MOST_MOVES), clock, rows))
    # The search also reorders days for nothing. Those that keep their visits get their old times back.
    changed = {route for route, _ in _members(played) ^ _members(found)}
    old, new = (np.isin(each.visits["route"], list(changed)) for each in (played, found))
    before = score(stiff, schedule).penalty
    for visits in (np.concatenate([played.visits[~old], found.visits[new]]), found.visits):
        after = score(stiff, mended := repair(problem, visits))
        if after.penalty < before and not find_violations(problem, after):
            return mended
    return schedule


def _members(played: Score) -> set[tuple[int, int]]:
    return set(played.visits[["route", "customer"]].tolist())
