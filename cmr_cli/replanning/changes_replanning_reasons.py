"""Say why a replan made each change. The solvers keep no such record, so this finds the news that explains it."""

from collections import defaultdict
from dataclasses import replace

from cmr_cli.evaluation.result import Change, Result
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.commitments_model_history import DONE, DOWN, MISSED, REPAIRED, REPORTED
from cmr_cli.model.contracts_model_callouts import is_callout
from cmr_cli.model.rules import day_number
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.replanning.changes import Matching
from cmr_cli.replanning.situation import OldPlan

BREAKDOWN = "a breakdown"
MAKING_ROOM = "room for the breakdown at"


def with_reasons(matching: Matching, old: OldPlan, result: Result, is_searched: bool) -> tuple[Change, ...]:
    """``is_searched`` says that any visit was free to move, and not only those that had to."""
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
        if MISSED in (heard := news.get(key, set())):
            return "a missed visit"
        if heard & {DONE, REPAIRED}:
            return "work that the log reports"
        if heard & {DOWN} and not heard & {REPORTED}:
            return "its repair renews it"
        return of_an_addition(change) if change.kind == "added" else of_an_old_visit(change)

    return tuple(replace(change, reason=reason(change)) for change in matching.changes())
