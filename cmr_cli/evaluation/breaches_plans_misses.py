"""Match a plan's visits to the windows of contracts and tasks. This shares no code with the solvers' charges."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from cmr_cli.evaluation.cost import Score
from cmr_cli.model.contracts import Due
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE


class Miss(NamedTuple):
    item: int
    due: Due
    visit: int | None  # The late visit that makes up for it, if there is one.


def find_misses(problem: Problem, played: Score, rounding: float = 0.0) -> list[Miss]:
    """List the windows that close within the plan, or have closed before it, without a visit in them."""
    if not problem.instance.has_dues:
        return []
    slack = max(rounding, TOLERANCE * problem.horizon)
    visits, starts, misses = defaultdict[int, list[int]](list), played.visits["start"].tolist(), []
    for index, item in enumerate(played.visits["customer"].tolist()):
        visits[item].append(index)
    for item, dues in enumerate(problem.instance.dues):
        own = visits[item]
        for due in dues:
            position = bisect_left(own, due.opening - slack, key=starts.__getitem__)
            if position == len(own) and due.closing <= problem.horizon + slack:
                misses.append(Miss(item, due, None))
            elif position < len(own) and starts[own[position]] >= due.closing:
                misses.append(Miss(item, due, own[position]))
    return misses


def with_misses(played: Score, misses: list[Miss]) -> Score:
    """A visit after its window is late, and a machine whose window has passed without one is overdue."""
    if not misses:
        return played
    visits, machines = played.visits.copy(), played.machines.copy()
    for item, _, visit in misses:
        if visit is None:
            machines["overdue"][item] = 1
        elif not visits["late"][visit]:
            visits["late"][visit] = 1
            machines["late"][item] += 1
    return replace(played, visits=visits, machines=machines)
