"""Decide who goes to a breakdown: try the best openings, mend the plan around each, and rank what comes of that."""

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
from cmr_cli.model.responses import impatience, rank_answer
from cmr_cli.model.rules import day_number, days_of, is_retimed
from cmr_cli.solvers.construction import BrokenAppointmentError, fixed_schedules
from cmr_cli.solvers.insertion import Candidate, Insertion
from cmr_cli.solvers.options import Clock, Options
from cmr_cli.solvers.partial_reoptimisation import breached_rows, reoptimise_partly

_MOST_MOVED = 5  # No more visits are moved to make room for those that a breakdown has ousted.
_MOST_FAILURES = 30  # So many openings may turn out to be impossible.


class Rank(NamedTuple):
    """The parts of :func:`rank_answer`."""

    is_late: bool = False
    haste: float = 0.0  # The start, if it is late or the soonest is wanted.
    breaches: int = 0
    irregularities: int = 0  # Extra duty and a closed site count one each.
    cost: float = 0.0


class WorkingPlan(NamedTuple):
    """A plan as it stands. The breakdowns that have been given out are among its problem's appointments."""

    problem: Problem
    schedule: np.ndarray


class Answer(NamedTuple):
    rank: Rank
    choice: Choice
    standing: WorkingPlan


@dataclass(frozen=True)
class Dispatcher:
    options: Options
    clock: Clock
    frozen: Collection[Appointment]  # The appointments that give way to a call-out.
    move_cost: float
    retiming_cost: float
    true_price: float  # The instance's own price of driving, by which costs are told.
    compared: int  # So many technicians are tried for each breakdown.

    def give_out(
        self, standing: WorkingPlan, touched: Collection[Key], wanted: Mapping[str, str]
    ) -> tuple[WorkingPlan, list[Choice]]:
        """Give out the open call-outs, the most urgent first. Then book or hasten the repairs."""
        instance = standing.problem.instance
        sent = {pin.key for pin in instance.appointments}
        calls = sorted(
            (task.due, task.not_before, instance.row_of[task.customer, task.id])
            for task in instance.tasks
            if task.is_callout
        )
        rows = [row for _, _, row in calls if instance.items[row].key not in sent]
        standing, choices = self._in_turn(first := standing, rows, wanted, False)
        if len(rows) > 1 and _late(choices) and not self.clock.reason_to_stop():
            # The first ones may have taken the only technician who could be in time for a later one.
            late = {choice.customer for choice in choices if choice.chosen and not choice.in_time}
            rows.sort(key=lambda row: instance.items[row].id not in late)
            other = self._in_turn(first, rows, wanted, True)
            standing, choices = other if _late(other[1]) < _late(choices) else (standing, choices)
        booked = set(standing.schedule["customer"].tolist())
        for row, machine in enumerate(instance.machines):
            is_news = machine.key in touched and not self.clock.reason_to_stop()
            if machine.down_since is not None and (is_news or row not in booked):
                standing = next((each.standing for each in self.answers(standing, row)), standing)
        return standing, choices

    def _in_turn(
        self, standing: WorkingPlan, rows: list[int], wanted: Mapping[str, str], soonest: bool
    ) -> tuple[WorkingPlan, list[Choice]]:
        choices = []
        for row in rows:
            technician = wanted.get(standing.problem.instance.items[row].id, "")
            if answers := self.answers(standing, row, technician, soonest):
                first, *others = sorted(answers, key=lambda answer: answer.choice.technician != technician)
                standing = first.standing
                choices += [replace(first.choice, chosen=True), *(each.choice for each in others[:2])]
        return standing, choices

    def answers(self, standing: WorkingPlan, row: int, wanted: str = "", soonest: bool = False) -> list[Answer]:
        """Give each technician's best answer, with the best first. A ``wanted`` technician is always tried."""
        case = _Case(self, standing, row, soonest)
        openings = sorted(case.insertion.openings(case.until), key=case.guess)
        crew = [technician.id for technician in standing.problem.instance.technicians]
        best, tries, failures = dict[int, Answer](), Counter[int](), 0
        for opening in openings if case.is_callout else [each for each in openings if each.start < case.until]:
            known, most = best.get(opening.technician), 1 if self.clock.reason_to_stop() else self.compared
            if known:  # A guess leaves out what the mending costs, so a second opening may prove better.
                is_worth_trying = most > 1 and tries[opening.technician] < 2 and case.guess(opening) < known.rank
            else:
                is_worth_trying = len(best) < most or crew[opening.technician] == wanted
            if not is_worth_trying or failures > _MOST_FAILURES:
                continue
            if answer := case.tried(opening):
                tries[opening.technician] += 1
                best[opening.technician] = answer if not known or answer.rank < known.rank else known
            else:
                failures += 1
        answers = sorted(best.values(), key=lambda answer: answer.rank)
        return [each for each in answers if case.is_callout or case.improves(each)]


def _late(choices: list[Choice]) -> int:
    return sum(choice.chosen and not choice.in_time for choice in choices)


class _Case:
    """One breakdown in one plan. A call-out has a row of its own, and a repair is its machine's next visit."""

    def __init__(self, dispatcher: Dispatcher, standing: WorkingPlan, row: int, soonest: bool) -> None:
        self.dispatcher, self.problem, self.row = dispatcher, standing.problem, row
        problem, self.item = self.problem, standing.problem.instance.items[row]
        self.is_callout, self.reported = bool(problem.callouts[row]), float(problem.machines["down_since"][row])
        self.due = self.item.task.due if self.item.task else np.inf
        self.soonest = self.is_callout and (soonest or self.due == np.inf)
        schedule = standing.schedule[standing.schedule["start"].argsort(kind="stable")]
        own = np.flatnonzero(schedule["customer"] == row)[:1]
        self.others = np.delete(schedule, own)
        self.before = score(problem, self.others if self.is_callout else schedule)
        self.booked = float(schedule["start"][own].min(initial=np.inf))
        self.until = problem.now if self.soonest else self.due if self.is_callout else self.booked
        visits = (self.before if self.is_callout else score(problem, self.others)).visits
        self.soft = {(pin.key, pin.start): pin for pin in dispatcher.frozen if self.is_callout}
        fixed = [bool(visits["pinned"][index]) and not self._frozen(index) for index in range(len(visits))]
        self.insertion = Insertion(problem, row, visits, np.array(fixed, bool), self.item.corrective_time)
        self.days = days_of(problem.instance, problem.machines["best_age"])
        self.breaches, self.old_starts = len(breached_rows(problem, self.before)), self._starts(self.before)

    def guess(self, opening: Candidate) -> Rank:
        is_moved = not self.is_callout and self.booked < np.inf
        cost = self.item.downtime_cost * (opening.start - (self.booked if is_moved else self.reported))
        cost += self.problem.instance.travel_cost * opening.detour + (0.0 if is_moved else self.item.corrective_cost)
        starts = self.insertion.visits["start"]
        retimed = sum(is_retimed(starts[index], start, self.days[1]) for index, start in opening.pushed.items())
        cost += self.dispatcher.retiming_cost * max(retimed - opening.ousted, 0)
        return self._rank(opening, 0, cost, opening.ousted)

    def improves(self, answer: Answer) -> bool:
        """Whether a repair is worth bringing forward from where booking put it."""
        return self.booked == np.inf or answer.rank < Rank()

    def tried(self, opening: Candidate) -> Answer | None:
        instance, dispatcher = self.problem.instance, self.dispatcher
        pin = Appointment(
            instance.technicians[opening.technician].id, self.item.id, opening.start, task=self.item.key[1]
        )
        thawed = set(map(self._frozen, opening.pushed))
        instance = replace(
            instance,
            appointments=(*(each for each in instance.appointments if each not in thawed), pin),
            extra_duty=(*instance.extra_duty, *filter(None, [opening.duty])),
        )
        wanted, problem = self.others.copy(), self.problem.restated(instance)
        wanted["start"][list(opening.pushed)] = list(opening.pushed.values())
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
            site_open=not opening.is_closed,
            retimed=retimed,
        )
        rank = self._rank(opening, choice.breaches, cost + dispatcher.retiming_cost * retimed, moved)
        return Answer(rank, choice, WorkingPlan(problem, schedule))

    def _rank(self, opening: Candidate, breaches: int, cost: float, moved: float) -> Rank:
        if self.is_callout and not self.soonest:
            moved += interpreted(impatience)(self.item.downtime_cost, self.reported, self.due, opening.start)
        irregularities, cost = (opening.duty is not None) + opening.is_closed, cost + self.dispatcher.move_cost * moved
        return Rank(*interpreted(rank_answer)(opening.start, self.due, self.soonest, breaches, irregularities, cost))

    def _frozen(self, index: int) -> Appointment | None:
        _, row, start = self.others[index].tolist()
        return self.soft.get((self.problem.instance.items[row].key, start))

    def _starts(self, played: Score) -> dict[tuple[int, int, int], float]:
        """The other visits' starts, by technician, row and day."""
        visits = played.visits[["technician", "customer", "start"]].tolist()
        return {(k, row, day_number(start, *self.days)): start for k, row, start in visits if row != self.row}
