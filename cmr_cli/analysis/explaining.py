"""Explain each visit to one asset: its reason, and the days around it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cmr_cli.analysis.explaining_explaining_moves import Move, Mover
from cmr_cli.analysis.reasons import Reason, Reasons
from cmr_cli.analysis.reasons_explaining_diary import HORIZON, Cause, Diary
from cmr_cli.errors import counted, listing
from cmr_cli.evaluation.breaches import NO_VISIT, Breach
from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.result import Result, VisitResult
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.model.cost_curves_machines_sampling import sample
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.problem_model_reach import reach_of
from cmr_cli.settings.registry import method_of


class Explained(NamedTuple):
    visit: VisitResult
    reason: Reason
    days: dict[int, Move | Cause | None]  # The visit's own day has None.


@dataclass(frozen=True)
class Explanation:
    plan: Result
    name: str
    diary: Diary
    in_order: list[VisitResult]  # All the plan's visits, at the positions that a move names.
    visits: list[Explained]
    unexplained: int  # The asset's later visits, for which there was no room in the output.
    verdict: str  # The due dates that it misses, or why it has no visit.


def explanation_of(plan: Result, name: str, reach: int, most: int) -> Explanation:
    """``name`` is an asset's or a task's. The days up to ``reach`` before and after each visit are tried."""
    problem, in_order = Problem.of(_without_promises(plan.instance)), sorted(plan.visits, key=lambda visit: visit.start)
    reasons, played = Reasons(plan, problem), score(problem, schedule_of(plan.instance, in_order))
    is_task = all(item.id != name for item in plan.instance.places)
    own = [index for index, visit in enumerate(in_order) if name == (visit.task if is_task else visit.customer)]
    visits = [_explained(reasons, played, in_order[index], index, reach) for index in own[:most]]
    verdict = _missed_dates(plan, reasons.diary, name) if own else why_no_visit(plan, reasons.diary, name)
    return Explanation(plan, name, reasons.diary, in_order, visits, len(own) - len(visits), verdict)


def _without_promises(instance: Instance) -> Instance:
    """What a replan charges for a change is no rule, and no part of a day's cost."""
    if not instance.situation:
        return instance
    return replace(instance, situation=replace(instance.situation, promised=(), change_cost=0.0))


def _explained(reasons: Reasons, played: Score, visit: VisitResult, index: int, reach: int) -> Explained:
    diary, reason = reasons.diary, reasons.of(visit)
    if not reach or visit.kind == "callout":
        return Explained(visit, reason, {})
    mover, own = Mover(diary, played, index), diary.day_of(visit.start)
    numbers = {*range(own - reach, own + reach + 1), own if reason.wanted is None else diary.day_of(reason.wanted)}
    days = {day: None if day == own else mover.to(day) for day in sorted(numbers)}
    return Explained(
        visit, reason, {day: each for day, each in days.items() if not isinstance(each, Cause) or each.kind != HORIZON}
    )


def _breaches(plan: Result, name: str) -> list[Breach]:
    return [each for each in plan.breaches if name in (each.customer, each.task)]


def _missed_dates(plan: Result, diary: Diary, name: str) -> str:
    dates = [
        diary.moment(each.due - 1e-6 * diary.length) + ("" if each.task in (None, name) else f" (task {each.task})")
        for each in _breaches(plan, name)
    ]
    return f"The plan misses {counted(len(dates), 'due date')} for it: {listing(dates)}." if dates else ""


def why_no_visit(plan: Result, diary: Diary, name: str) -> str:
    """Give an asset's own reason first, and then the breaches of the tasks at it."""
    breaches, rows = _breaches(plan, name), plan.instance.row_of
    row = rows[name, None] if (name, None) in rows else next(row for key, row in rows.items() if name in key)
    messages = [each.message.removesuffix(f", because {NO_VISIT}") for each in breaches]
    sentences = [f"{message[0].upper()}{message[1:]}." for message in messages]
    if all(rows[each.customer, each.task] != row for each in breaches):
        sentences.insert(0, _why_none(plan, diary, row))
    return " ".join(sentences)


def _why_none(plan: Result, diary: Diary, row: int) -> str:
    item, machine = plan.instance.items[row], diary.problem.machines[row]
    if item.down_since is not None and not item.task:
        return f"It broke down {diary.on(item.down_since)}, but the plan has no repair for it."
    if dues := plan.instance.dues[row]:
        last = diary.on(dues[0].closing - 1e-6 * diary.length)
        return f"It is still in time {last}, so it is left for the next plan."
    if item.task:
        return "It has been done." if item.visited > -float("inf") else "It may not start before the horizon."
    if item.contract and not item.law:
        return "Its contract's next visit falls due after the horizon."
    if method_of(plan.method).keeps_intervals:
        return "The plan keeps a fixed interval, and has no visit for it before the horizon."
    if (age := min(machine["due_age"], machine["max_age"])) == float("inf"):
        return "Servicing it costs more than it saves, and no rule asks for a visit."
    wanted = age - item.age
    if wanted >= plan.instance.horizon:
        return f"It falls due {diary.on(wanted)}, which is after the horizon."
    due, problem = f"It {'fell' if wanted < plan.instance.now else 'falls'} due {diary.on(wanted)}", diary.problem
    service = sample(problem.machines, row, item.age + max(wanted, problem.now))["service"]
    reach = reach_of(problem, np.full(len(problem.machines), service))
    if reach.need[row] > reach.room[row]:
        return f"{due}, but the visit and the way there and back would take longer than any shift."
    return f"{due}, but the plan leaves it for the next one."
