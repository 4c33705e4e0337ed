"""Dispatch technicians to breakdowns.

For each breakdown, the most promising candidate insertions are tried. The plan is partially reoptimised around each,
and the results are ranked lexicographically by ``Rank``.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.evaluation.result import Choice
from cmr_cli.jit import interpreted
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.fleet import planned_overtime
from cmr_cli.model.problem import Problem
from cmr_cli.model.responses import rank_answer, waiting_penalty
from cmr_cli.model.rules import day_number, days_of, is_retimed
from cmr_cli.solvers.construction import BrokenAppointmentError, fixed_schedules
from cmr_cli.solvers.insertion import Candidate, Insertion
from cmr_cli.solvers.options import Clock, Options
from cmr_cli.solvers.partial_reoptimisation import breached_rows, reoptimise_partly

_MOST_MOVED = 5  # The most visits that may move to make room for those that a breakdown displaces.
_MOST_FAILURES = 30  # The most infeasible candidates tried for one breakdown.


class Rank(NamedTuple):
    """The parts of :func:`rank_answer`."""

    is_late: bool = False
    haste: float = 0.0  # The start, if it is late or the soonest is wanted.
    breaches: int = 0
    irregularities: int = 0  # Extra duty and a closed site count one each.
    cost: float = 0.0


class WorkingPlan(NamedTuple):
    """The current plan. Breakdowns that have been assigned are among its problem's appointments."""

    problem: Problem
    schedule: np.ndarray


class _Response(NamedTuple):
    """One technician's response to a breakdown, with the plan that results."""

    rank: Rank
    choice: Choice
    plan: WorkingPlan


@dataclass(frozen=True)
class Dispatcher:
    options: Options
    clock: Clock
    frozen: Collection[Appointment]  # The frozen visits. They are fixed, except against a call-out.
    move_cost: float
    retiming_cost: float
    true_price: float  # The instance's own travel cost, at which costs are reported.
    compared: int  # The number of technicians tried for each breakdown.

    def assign(
        self, plan: WorkingPlan, touched: Collection[Key], wanted: Mapping[str, str]
    ) -> tuple[WorkingPlan, list[Choice]]:
        """Assign the open call-outs, earliest due first. Then insert the repairs, or bring them forward."""
        instance = plan.problem.instance
        sent = {pin.key for pin in instance.appointments}
        calls = sorted(
            (task.due, task.not_before, instance.row_of[task.customer, task.id])
            for task in instance.tasks
            if task.is_callout
        )
        rows = [row for _, _, row in calls if instance.items[row].key not in sent]
        plan, choices = self._assign_in_order(first := plan, rows, wanted, False)
        if len(rows) > 1 and _late_count(choices) and not self.clock.reason_to_stop():
            # The first ones may have taken the only technician who could be in time for a later one.
            late = {choice.customer for choice in choices if choice.chosen and not choice.in_time}
            rows.sort(key=lambda row: instance.items[row].id not in late)
            other = self._assign_in_order(first, rows, wanted, True)
            plan, choices = other if _late_count(other[1]) < _late_count(choices) else (plan, choices)
        scheduled = set(plan.schedule["customer"].tolist())
        for row, machine in enumerate(instance.machines):
            has_news = machine.key in touched and not self.clock.reason_to_stop()
            if machine.down_since is not None and (has_news or row not in scheduled):
                plan = next((each.plan for each in self.responses(plan, row)), plan)
        return plan, choices

    def _assign_in_order(
        self, plan: WorkingPlan, rows: list[int], wanted: Mapping[str, str], soonest: bool
    ) -> tuple[WorkingPlan, list[Choice]]:
        choices = []
        for row in rows:
            technician = wanted.get(plan.problem.instance.items[row].id, "")
            if responses := self.responses(plan, row, technician, soonest):
                first, *others = sorted(responses, key=lambda response: response.choice.technician != technician)
                plan = first.plan
                choices += [replace(first.choice, chosen=True), *(each.choice for each in others[:2])]
        return plan, choices

    def responses(self, plan: WorkingPlan, row: int, wanted: str = "", soonest: bool = False) -> list[_Response]:
        """Each technician's best response, the best first. A ``wanted`` technician is always tried."""
        breakdown = _Breakdown(self, plan, row, soonest)
        candidates = sorted(breakdown.insertion.candidates(breakdown.until), key=breakdown.estimate)
        if not breakdown.is_callout:
            candidates = [each for each in candidates if each.start < breakdown.until]
        crew = [technician.id for technician in plan.problem.instance.technicians]
        best, tries, failures = dict[int, _Response](), Counter[int](), 0
        for candidate in candidates:
            known, most = best.get(candidate.technician), 1 if self.clock.reason_to_stop() else self.compared
            if known:  # The estimate ignores the reoptimisation's cost, so a second candidate may prove better.
                is_worth_trying = (
                    most > 1 and tries[candidate.technician] < 2 and breakdown.estimate(candidate) < known.rank
                )
            else:
                is_worth_trying = len(best) < most or crew[candidate.technician] == wanted
            if not is_worth_trying or failures > _MOST_FAILURES:
                continue
            if response := breakdown.evaluate(candidate):
                tries[candidate.technician] += 1
                best[candidate.technician] = response if not known or response.rank < known.rank else known
            else:
                failures += 1
        responses = sorted(best.values(), key=lambda response: response.rank)
        return [each for each in responses if breakdown.is_callout or breakdown.improves(each)]


def _late_count(choices: list[Choice]) -> int:
    return sum(choice.chosen and not choice.in_time for choice in choices)


class _Breakdown:
    """One breakdown in one plan. A call-out has a row of its own, and a repair is its machine's next visit."""

    def __init__(self, dispatcher: Dispatcher, plan: WorkingPlan, row: int, soonest: bool) -> None:
        self.dispatcher, self.problem, self.row = dispatcher, plan.problem, row
        problem, self.item = self.problem, plan.problem.instance.items[row]
        self.is_callout, self.reported = bool(problem.callouts[row]), float(problem.machines["down_since"][row])
        self.due = self.item.task.due if self.item.task else np.inf
        self.soonest = self.is_callout and (soonest or self.due == np.inf)
        schedule = plan.schedule[plan.schedule["start"].argsort(kind="stable")]
        own = np.flatnonzero(schedule["customer"] == row)[:1]
        self.others = np.delete(schedule, own)
        self.before = score(problem, self.others if self.is_callout else schedule)
        self.planned_start = float(schedule["start"][own].min(initial=np.inf))
        self.until = problem.now if self.soonest else self.due if self.is_callout else self.planned_start
        visits = (self.before if self.is_callout else score(problem, self.others)).visits
        self.soft = {(pin.key, pin.start): pin for pin in dispatcher.frozen if self.is_callout}
        fixed = [bool(visits["pinned"][index]) and not self._frozen(index) for index in range(len(visits))]
        self.insertion = Insertion(problem, row, visits, np.array(fixed, bool), self.item.corrective_time)
        self.days = days_of(problem.instance, problem.machines["best_age"])
        self.breaches, self.old_starts = len(breached_rows(problem, self.before)), self._starts(self.before)

    def estimate(self, candidate: Candidate) -> Rank:
        """Estimate a candidate's rank without reoptimising."""
        is_moved = not self.is_callout and self.planned_start < np.inf
        cost = self.item.downtime_cost * (candidate.start - (self.planned_start if is_moved else self.reported))
        cost += self.problem.instance.travel_cost * candidate.detour + (0.0 if is_moved else self.item.corrective_cost)
        starts = self.insertion.visits["start"]
        retimed = sum(is_retimed(starts[index], start, self.days[1]) for index, start in candidate.pushed.items())
        cost += self.dispatcher.retiming_cost * max(retimed - candidate.displaced, 0)
        return self._rank(candidate, 0, cost, candidate.displaced)

    def improves(self, response: _Response) -> bool:
        """Whether a repair is worth bringing forward from where construction put it."""
        return self.planned_start == np.inf or response.rank < Rank()

    def evaluate(self, candidate: Candidate) -> _Response | None:
        """Fix the visit at this candidate and reoptimise around it. Return None if that is infeasible."""
        instance, dispatcher = self.problem.instance, self.dispatcher
        pin = Appointment(
            instance.technicians[candidate.technician].id, self.item.id, candidate.start, task=self.item.key[1]
        )
        unfrozen = set(map(self._frozen, candidate.pushed))
        instance = replace(
            instance,
            appointments=(*(each for each in instance.appointments if each not in unfrozen), pin),
            extra_duty=(*instance.extra_duty, *filter(None, [candidate.duty])),
        )
        wanted, problem = self.others.copy(), self.problem.restated(instance)
        wanted["start"][list(candidate.pushed)] = list(candidate.pushed.values())
        if find_violations(problem, score(problem, next(fixed_schedules(problem, score(problem, wanted).visits)))):
            return None
        touched = (np.arange(len(problem.machines)) == self.row) & (not self.is_callout)
        for thorough in (True, False):
            try:
                schedule = reoptimise_partly(
                    problem, wanted, touched, dispatcher.options, Clock.unlimited(), thorough
                ).schedule
            except BrokenAppointmentError:
                return None
            after, before = score(problem, schedule), self.before
            starts = self._starts(after)
            if (moved := len(self.old_starts.keys() - starts.keys())) <= _MOST_MOVED:
                break
        retimed = sum(
            bool(is_retimed(start, starts.get(key, start), self.days[1])) for key, start in self.old_starts.items()
        )
        driving = after.travel + after.setup - before.travel - before.setup
        overtime = planned_overtime(instance) - planned_overtime(self.problem.instance)
        cost = (after.full_objective - before.full_objective) * problem.span + instance.overtime_cost * overtime
        if self.is_callout:  # As an appointment, it is not charged for its downtime.
            cost += self.item.downtime_cost * (pin.start - self.reported)
        breaches = len(breached_rows(problem, after)) - self.breaches
        choice = Choice(
            *(pin.customer, pin.technician, False, self.reported, self.due if self.due < np.inf else None, pin.start),
            in_time=pin.start < self.due,
            cost=cost + (dispatcher.true_price - instance.travel_cost) * driving,
            driving=driving,
            overtime=overtime,
            moved=moved,
            breaches=max(breaches, 0),
            site_open=not candidate.is_closed,
            retimed=retimed,
        )
        rank = self._rank(candidate, choice.breaches, cost + dispatcher.retiming_cost * retimed, moved)
        return _Response(rank, choice, WorkingPlan(problem, schedule))

    def _rank(self, candidate: Candidate, breaches: int, cost: float, moved: float) -> Rank:
        if self.is_callout and not self.soonest:
            moved += interpreted(waiting_penalty)(self.item.downtime_cost, self.reported, self.due, candidate.start)
        irregularities = (candidate.duty is not None) + candidate.is_closed
        cost = cost + self.dispatcher.move_cost * moved
        return Rank(*interpreted(rank_answer)(candidate.start, self.due, self.soonest, breaches, irregularities, cost))

    def _frozen(self, index: int) -> Appointment | None:
        _, row, start = self.others[index].tolist()
        return self.soft.get((self.problem.instance.items[row].key, start))

    def _starts(self, scored: Score) -> dict[tuple[int, int, int], float]:
        """The other visits' starts, by technician, row and day."""
        visits = scored.visits[["technician", "customer", "start"]].tolist()
        return {(k, row, day_number(start, *self.days)): start for k, row, start in visits if row != self.row}
