"""Compare a new plan with the old one: the visits that are added, moved, retimed, postponed or cancelled, and why.

The solvers record no reasons, so each is inferred from the new information that explains the change.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cmr_cli.evaluation.breaches import Breach
from cmr_cli.evaluation.evaluator import evaluate_schedule
from cmr_cli.evaluation.result import Change, Result
from cmr_cli.evaluation.schedule import Visit, known_visits, schedule_of
from cmr_cli.model.commitments import DONE, DOWN, MISSED, REPAIRED, REPORTED, Appointment, Key
from cmr_cli.model.contracts import TimeWindow, is_callout
from cmr_cli.model.instance import Machine
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import day_number, days_of, is_retimed
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.replanning.situation import OldPlan

_SAME_VISIT = 0.75  # Visits are paired first if they are within this share of the machine's due age from each other.

BREAKDOWN = "a breakdown"
MAKING_ROOM = "room for the breakdown at"


class Matching:
    """A greedy matching of new visits to old ones. ``was`` maps each new visit that is not added to its old one."""

    def __init__(self, problem: Problem, old: Sequence[Appointment], new: Sequence[Visit]) -> None:
        self.problem, self.old, self.new = problem, old, new
        self.days, self.was = days_of(problem.instance, problem.machines["best_age"]), dict[Visit, Appointment]()
        self.postponed, self.slack = set[Appointment](), TOLERANCE * problem.horizon
        before, after = defaultdict[Key, list[Appointment]](list), defaultdict[Key, list[Visit]](list)
        for promised_visit in old:
            before[promised_visit.key].append(promised_visit)
        for visit in new:
            after[visit.key].append(visit)
        for item, age, time_windows in zip(
            problem.instance.items, problem.due["age"], problem.instance.time_windows, strict=True
        ):
            later = sorted(after[item.key], key=lambda visit: visit.start)
            for left in self._match(before[item.key], later, np.inf if item.task else _SAME_VISIT * age):
                self._classify_unmatched(left, later, item, time_windows)

    def _has_moved(self, a: Appointment, b: Visit) -> bool:
        return a.technician != b.technician or day_number(a.start, *self.days) != day_number(b.start, *self.days)

    def _match(self, before: list[Appointment], after: list[Visit], reach: float) -> list[Appointment]:
        """Pair the visits of one machine or task, and return the old ones that are left."""
        olds, news = dict(enumerate(before)), dict(enumerate(after))
        pairs = [
            (self._has_moved(a, b), abs(a.start - b.start), i, k) for i, a in olds.items() for k, b in news.items()
        ]
        for _, _, i, k in sorted(pair for pair in pairs if not pair[0] or pair[1] <= reach):
            if i in olds and k in news:
                self.was[news.pop(k)] = olds.pop(i)
        return sorted(olds.values(), key=lambda visit: visit.start)

    def _classify_unmatched(
        self, old: Appointment, after: list[Visit], item: Machine, time_windows: list[TimeWindow]
    ) -> None:
        """Decide whether an unmatched old visit was moved or postponed. It is cancelled only if it is not needed."""
        situation = self.problem.instance.situation
        if situation and old not in situation.promised:  # The log says that it has been done.
            return
        opened = [due for due in time_windows if due.opening <= old.start + self.slack]
        since, until = opened[-1] if opened else (old.start, np.inf)
        following = next((visit for visit in after if visit.start >= since - self.slack), None)
        if old.start >= self.problem.horizon:
            self.postponed.add(old)
            return
        if not (opened or item.law or item.task or item.max_interval < np.inf):
            return
        if following and following not in self.was:
            self.was[following] = old
        elif following is None or following.start >= until:
            self.postponed.add(old)

    def changes(self) -> tuple[Change, ...]:
        """The changes come by technician, and then by time."""
        kept, changes = set(self.was.values()), []
        for new in self.new:
            if (old := self.was.get(new)) is None:
                changes.append(Change("added", new.technician, new.customer, new.start, task=new.task))
            elif self._has_moved(old, new) or is_retimed(old.start, new.start, self.days[1]):
                kind = "moved" if self._has_moved(old, new) else "retimed"
                changes.append(
                    Change(kind, new.technician, new.customer, new.start, old.technician, old.start, new.task)
                )
        for old in (old for old in self.old if old not in kept):
            kind = "postponed" if old in self.postponed else "cancelled"
            changes.append(Change(kind, old.technician, old.customer, old.start, task=old.task))
        order = {technician.id: index for index, technician in enumerate(self.problem.instance.technicians)}
        return tuple(
            sorted(changes, key=lambda c: (order.get(c.technician, len(order)), c.technician, c.start, c.customer))
        )


def with_novelty(result: Result, old: Sequence[Appointment]) -> tuple[Breach, ...]:
    """Mark each breach as new, unless the ``old`` visits would have had it too, until the same day or later."""
    if not result.breaches:
        return ()
    instance = result.instance
    problem, known = Problem.of(instance, routed=False), known_visits(instance, old)
    days = days_of(instance, problem.machines["best_age"])

    def identity(breach: Breach) -> tuple[object, ...]:
        return breach.customer, breach.task, breach.kind, day_number(breach.due, *days)

    before = evaluate_schedule(problem, schedule_of(instance, known), "check", brief=True).breaches
    ends = {identity(each): day_number(each.until, *days) for each in before}
    return tuple(
        replace(each, is_new=day_number(each.until, *days) > ends.get(identity(each), -np.inf))
        for each in result.breaches
    )


def with_reasons(matching: Matching, old: OldPlan, result: Result, is_searched: bool) -> tuple[Change, ...]:
    """The changes with their reasons. ``is_searched`` says that any visit could move, not only those forced to."""
    instance, days = result.instance, matching.days
    assert instance.situation is not None
    news: dict[object, set[str]] = {}
    for event in set(instance.situation.history.events).difference(old.history.events):
        news.setdefault(event.key, set()).add(event.status)
    crew, known = {each.id for each in instance.technicians}, {*old.history.known, *(each.task for each in old.visits)}
    urgent = {(each.key, each.start): each for each in result.visits if each.kind in ("callout", "repair")}
    busy = {(each.technician, day_number(each.start, *days)): each.customer for each in urgent.values()}

    earliest: dict[str | None, float] = {
        task.id: task.not_before - TOLERANCE * instance.horizon for task in instance.tasks
    }
    agreed = defaultdict[Key, list[Appointment]](list)
    for each in instance.appointments:
        agreed[each.key].append(each)

    def of_an_addition(change: Change) -> str:
        if change.task and change.task not in known:
            return "a new task" if change.start < old.horizon else "the later horizon"
        if not change.task and change.customer not in known:
            return "new in the register"
        return "the later horizon" if change.start >= old.horizon else "falls due in this plan"

    def of_an_old_visit(change: Change) -> str:
        who, start = (
            change.old_technician or change.technician,
            change.start if change.old_start is None else change.old_start,
        )
        row = instance.row_of.get((change.customer, change.task))
        if row is None:
            return "no longer in the files"
        if who not in crew:
            return f"{who} is no longer in the crew"
        end = start + instance.items[row].preventive_time
        if any(each.concerns(who) and each.begin < end and start < each.end for each in instance.absences):
            return f"{who} is away"
        if broken := busy.get((who, day_number(start, *days))):
            return f"{MAKING_ROOM} {broken}"
        if start >= instance.horizon:
            return "the earlier horizon"
        return "a better plan under today's inputs" if is_searched else "room for the other changes"

    def reason(change: Change) -> str:
        key = change.customer, change.task
        if is_callout(*key) or (not change.is_dropped and (key, change.start) in urgent):
            return BREAKDOWN
        if change.kind == "added" and change.start >= old.horizon:
            return of_an_addition(change)
        if (change.old_start or change.start) < earliest.get(change.task, 0.0):
            return "it may now start only later"
        if any(each.is_kept_by(Appointment.of(change)) for each in agreed.get(key, ())) and not change.is_dropped:
            return "an appointment"
        if MISSED in (statuses := news.get(key, set())):
            return "a missed visit"
        if statuses & {DONE, REPAIRED}:
            return "work that the log reports"
        if statuses & {DOWN} and not statuses & {REPORTED}:
            return "its repair renews it"
        return of_an_addition(change) if change.kind == "added" else of_an_old_visit(change)

    return tuple(replace(change, reason=reason(change)) for change in matching.changes())
