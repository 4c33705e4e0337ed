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


class Matching:
    """``was`` has the old visit that each new one stands for, unless it is added."""

    def __init__(self, problem: Problem, old: Sequence[Appointment], new: Sequence[Visit]) -> None:
        self.problem, self.old, self.new = problem, old, new
        self.days, self.was = days_of(problem.instance, problem.machines["best_age"]), dict[Visit, Appointment]()
        before, after = defaultdict[Key, list[Appointment]](list), defaultdict[Key, list[Visit]](list)
        for promise in old:
            before[promise.key].append(promise)
        for visit in new:
            after[visit.key].append(visit)
        for item, age in zip(problem.instance.items, problem.due["age"], strict=True):
            self._match(before[item.key], after[item.key], np.inf if item.task else _SAME_VISIT * age)

    def _has_moved(self, a: Appointment, b: Visit) -> bool:
        return a.technician != b.technician or day_number(a.start, *self.days) != day_number(b.start, *self.days)

    def _match(self, before: list[Appointment], after: list[Visit], reach: float) -> None:
        olds, news = dict(enumerate(before)), dict(enumerate(after))
        pairs = [
            (self._has_moved(a, b), abs(a.start - b.start), i, k) for i, a in olds.items() for k, b in news.items()
        ]
        for _, _, i, k in sorted(pair for pair in pairs if not pair[0] or pair[1] <= reach):
            if i in olds and k in news:
                self.was[news.pop(k)] = olds.pop(i)

    def changes(self) -> tuple[Change, ...]:
        """The changes come by technician, and then by time."""
        kept, changes = set(self.was.values()), []
        for new in self.new:
            if (old := self.was.get(new)) is None:
                changes.append(Change("added", new.technician, new.customer, new.start, task=new.task))
            elif self._has_moved(old, new):
                changes.append(
                    Change("moved", new.technician, new.customer, new.start, old.technician, old.start, new.task)
                )
        lost = (old for old in self.old if old not in kept)
        changes += [Change("cancelled", old.technician, old.customer, old.start, task=old.task) for old in lost]
        order = {technician.id: index for index, technician in enumerate(self.problem.instance.technicians)}
        return tuple(
            sorted(changes, key=lambda c: (order.get(c.technician, len(order)), c.technician, c.start, c.customer))
        )
