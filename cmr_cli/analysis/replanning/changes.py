"""List what a new plan changes: the visits that are added, moved to another day or technician, or cancelled."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.plans.result import Change
from cmr_cli.model.plans.visits import Visit
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import day_number, days_of

_SAME_VISIT = 0.75  # A visit has moved if the new one is within this share of the machine's due age from it.


def changes_between(problem: Problem, old: Sequence[Appointment], new: Sequence[Visit]) -> tuple[Change, ...]:
    """The changes come by technician, and then by time."""
    days, due = days_of(problem.instance, problem.machines["best_age"]), problem.due["age"]
    reach = {
        item.key: np.inf if item.task else _SAME_VISIT * age
        for item, age in zip(problem.instance.items, due, strict=True)
    }
    before, after = defaultdict[Key, list[Appointment]](list), defaultdict[Key, list[Visit]](list)
    for promise in old:
        before[promise.key].append(promise)
    for visit in new:
        after[visit.key].append(visit)

    def moved(a: Appointment, b: Visit) -> bool:
        return a.technician != b.technician or day_number(a.start, *days) != day_number(b.start, *days)

    changes = []
    for key in before.keys() | after.keys():
        olds, news, (name, task) = dict(enumerate(before[key])), dict(enumerate(after[key])), key
        pairs = [(moved(a, b), abs(a.start - b.start), i, k) for i, a in olds.items() for k, b in news.items()]
        for differs, _, i, k in sorted(pair for pair in pairs if not pair[0] or pair[1] <= reach[key]):
            if i in olds and k in news:
                was, now = olds.pop(i), news.pop(k)
                if differs:
                    changes.append(Change("moved", now.technician, name, now.start, was.technician, was.start, task))
        changes += [Change("cancelled", each.technician, name, each.start, task=task) for each in olds.values()]
        changes += [Change("added", each.technician, name, each.start, task=task) for each in news.values()]
    order = {technician.id: index for index, technician in enumerate(problem.instance.technicians)}
    return tuple(
        sorted(changes, key=lambda c: (order.get(c.technician, len(order)), c.technician, c.start, c.customer))
    )
