"""Infer what decided a visit's day from the plan and its constraints, since the solvers record no reasons."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cmr_cli.errors import counted, listing
from cmr_cli.evaluation.breaches import could_come
from cmr_cli.evaluation.result import Result, VisitResult, ledger_of
from cmr_cli.model.calendar import Weekly
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.contracts import TimeWindow
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import ready_times
from cmr_cli.settings.registry import METHODS, method_of
from cmr_cli.time_units import converted

LEAVE, HOURS, SHIFTS, HORIZON = "leave", "opening hours", "shifts", "horizon"

APPOINTMENT, BREAKDOWN, DUE_DATE, LIMIT = "appointment", "breakdown", "due date", "limit"
BEST_AGE, TRIP, OTHER_VISITS, INTERVAL = "best age", "shared trip", "other visits", "interval"
_SHARED = 0.6  # A visit shares a trip if it adds at most this share of the driving that it would need alone.
_NEAR = 0.1  # Within this share of its best age, a machine's cost is flat.
_MOST_DAYS = 62  # The most days that are searched for closures.
_CAUSE_PRIORITY = (LEAVE, HOURS, SHIFTS, HORIZON)  # When several causes close a day, the first of these is reported.


class Cause(NamedTuple):
    kind: str
    text: str


class PlanDays:
    """A plan's days, and what closes a day to a visit whatever else is planned."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.instance = problem, problem.instance
        self.midnight, self.length = days_of(self.instance, problem.machines["best_age"])
        self.has_days = bool(self.instance.time_unit) or "shifts" in self.instance.extensions
        self._longest_visits: dict[tuple[int, Weekly | None, int], tuple[float, Cause]] = {}

    def day_of(self, time: float) -> int:
        return day_number(time, self.midnight, self.length)

    def times_of(self, day: int) -> tuple[float, float]:
        """The part of a day that lies within the plan."""
        begin = self.midnight + day * self.length
        return max(begin, self.problem.now), min(begin + self.length, self.problem.horizon)

    def name(self, day: int) -> str:
        begin = self.midnight + day * self.length
        if calendar := self.instance.calendar:
            moment = calendar.moment(begin + self.length / 2)
            is_near = abs((moment - calendar.start).days) < 300
            return f"{moment:%a} {moment.day} {moment:%b}" + ("" if is_near else f" {moment.year}")
        return f"day {day + 1}" if self.has_days else f"{begin:.4g} to {begin + self.length:.4g}"

    def on(self, time: float) -> str:
        """Say when something happens, as in ``on Mon 8 Mar`` or ``at 31.82``."""
        return f"{'on' if self.has_days else 'at'} {self.moment(time)}"

    def moment(self, time: float) -> str:
        return self.name(self.day_of(time)) if self.has_days else f"{time:.4g}"

    def duration(self, time: float) -> str:
        if not (unit := self.instance.time_unit):
            return f"{time:.3g}"
        minutes = round(converted(time, unit, "minute"))
        if minutes < 100:
            return f"{minutes} min"
        return f"{minutes / 60:.1f} h" if minutes < 2160 else counted(round(minutes / 1440), "day")

    def open_times(self, row: int, day: int) -> np.ndarray:
        """The site's opening periods that overlap a day."""
        (begin, end), hours = self.times_of(day), self.instance.items[row].hours
        if not (hours and self.instance.calendar):
            return np.array([[-np.inf, np.inf]])
        times = hours.stretches(self.instance.calendar, self.problem.horizon, joined=True)
        return np.asarray(times[(times[:, 1] > begin) & (times[:, 0] < end)])

    def on_duty(self, row: int, day: int, routes: np.ndarray) -> np.ndarray:
        """Which of these routes overlap a day, and belong to an eligible technician."""
        (begin, end), slack = self.times_of(day), TOLERANCE * self.problem.horizon
        able = self.problem.fleet.qualified[self.problem.machines["skill"][row], routes["technician"]]
        return np.asarray(
            able & (routes["closing"] > np.maximum(begin + slack, routes["opening"])) & (routes["opening"] < end)
        )

    def obstacle(self, row: int, day: int) -> Cause | None:
        """Why no visit to this row fits into a day, or None if one does."""
        machine = self.problem.machines[row]
        if (key := (int(machine["skill"]), self.instance.items[row].hours, day)) not in self._longest_visits:
            self._longest_visits[key] = self._longest_visit(row, day)
        longest, cause = self._longest_visits[key]
        return cause if longest < self.problem.shortest[row] else None

    def _longest_visit(self, row: int, day: int) -> tuple[float, Cause]:
        """The longest visit that the shifts and the site's hours allow on a day, and what forbids a longer one."""
        (begin, end), routes, times = self.times_of(day), self.problem.fleet.routes, self.open_times(row, day)
        if end <= begin + TOLERANCE * self.problem.horizon:
            return -1.0, Cause(HORIZON, "the plan has not begun" if begin <= self.problem.now else "the plan has ended")
        present, usual = (each[self.on_duty(row, day, each)] for each in (routes, self._without_leave))
        if not len(usual) and not len(present):
            return -1.0, Cause(SHIFTS, "nobody who may do it is on duty")
        longest, without_leave = (_longest_overlap(each, times) for each in (present, usual))
        if longest < without_leave:
            crew = [self.instance.technicians[index].id for index in dict.fromkeys(usual["technician"].tolist())]
            away = [each for each in self.instance.absences if each.begin < end and each.end > begin]
            if any(not each.technician for each in away):
                return longest, Cause(LEAVE, "everyone is off")
            names = [name for name in crew if any(each.concerns(name) for each in away)]
            return longest, Cause(LEAVE, f"{listing(names, 3)} {'is' if len(names) == 1 else 'are'} away")
        if not (hours := self.instance.items[row].hours):
            return longest, Cause(SHIFTS, "no shift is long enough")
        state = "is not open long enough in a shift" if len(times) else "is closed"
        return longest, Cause(HOURS, f"the site ({hours}) {state}")

    @cached_property
    def _without_leave(self) -> np.ndarray:
        return (
            fleet_of(replace(self.instance, absences=())).routes
            if self.instance.absences
            else self.problem.fleet.routes
        )


def _longest_overlap(routes: np.ndarray, times: np.ndarray) -> float:
    overlaps = np.minimum(routes["closing"], times[:, 1:]) - np.maximum(routes["opening"], times[:, :1])
    return float(overlaps.max(initial=-1.0))


class Reason(NamedTuple):
    kind: str
    need: str  # A sentence on when the visit is wanted.
    choice: str = ""  # One on why it is on this day, if the first does not say.
    wanted: float | None = None  # The time at which its machine would be best served.

    @property
    def text(self) -> str:
        return f"{self.need} {self.choice}".strip()


class Reasons:
    def __init__(self, result: Result, problem: Problem) -> None:
        self.result, self.problem, self.instance, self.plan_days = result, problem, result.instance, PlanDays(problem)
        self.slack = TOLERANCE * problem.horizon
        self._position = {visit: index for index, visit in enumerate(result.visits)}
        self._starts = defaultdict[Key, list[float]](list)
        for visit in result.visits:
            self._starts[visit.key].append(visit.start)
        self._pinned = set(ledger_of(result).pins_from(problem.now))
        self._find_trips()

    def of(self, visit: VisitResult) -> Reason:
        row = self.instance.row_of[visit.key]
        item, on = self.instance.items[row], self.plan_days.on
        if visit.kind in ("callout", "repair"):
            return Reason(
                BREAKDOWN, f"It broke down {on(item.down_since or 0.0)}, so someone goes as soon as that pays."
            )
        if agreed := next((each for each in self.instance.appointments if each.is_kept_by(visit, self.slack)), None):
            fixed = ("its time" if agreed.latest is None else "its day") + " and its technician" * bool(
                agreed.technician
            )
            return Reason(APPOINTMENT, f"An appointment fixes {fixed}.")
        if Appointment.of(visit) in self._pinned:
            return Reason(APPOINTMENT, "The planner has pinned its time and its technician.")
        before = [start + self.slack for start in self._starts[visit.key] if start < visit.start]
        due = next((each for each in self.instance.time_windows[row] if not before or each.opening > max(before)), None)
        if due and due.opening <= visit.start + self.slack:
            return self._by_window(visit, row, due)
        if due and self.problem.by_windows_alone[row]:
            return Reason(
                DUE_DATE, f"It comes too early to count for its contract, whose window opens {on(due.opening)}."
            )
        if method_of(self.result.method).keeps_intervals:
            age = self.plan_days.duration(visit.age)
            need = f"The plan keeps a fixed interval, and it was last serviced {age} before."
            return Reason(INTERVAL, need, self._trip(visit))
        return self._by_age(visit, row)

    def _by_window(self, visit: VisitResult, row: int, due: TimeWindow) -> Reason:
        plan_days, item = self.plan_days, self.instance.items[row]
        if item.task and item.task.is_pressing:
            need = "The task has no due date, but its priority asks for it as soon as there is room."
            return Reason(DUE_DATE, need, self._trip(visit))
        first, last = (
            plan_days.day_of(max(due.opening, self.problem.now)),
            plan_days.day_of(due.closing - 10 * self.slack),
        )
        what = "The task is due" if item.task else "Its contract asks for a visit"
        if due.opening <= self.problem.now or not plan_days.has_days:
            need = f"{what} by {plan_days.moment(due.closing - 10 * self.slack)}."
        else:
            need = (
                f"{what} on {plan_days.name(first)}."
                if first == last
                else f"{what} from {plan_days.name(first)} to {plan_days.name(last)}."
            )
        if item.task and item.task.due == math.inf:
            need = "The task has no due date."
        if visit.start >= due.closing:
            return self._when_late(visit, row, need, due.closing, DUE_DATE, first)
        days = range(first, min(last, first + _MOST_DAYS) + 1)
        closed = [cause for day in days if (cause := plan_days.obstacle(row, day))]
        if len(days) == 1:
            return Reason(DUE_DATE, need)
        if len(closed) == len(days) - 1:
            cause = _main_cause(closed)
            return Reason(cause.kind, need, f"No other day of those is possible, chiefly because {cause.text}.")
        if trip := self._trip(visit):
            return Reason(TRIP, need, trip)
        return Reason(DUE_DATE, need, "It shares little driving with other visits, and no rule fixes this very day.")

    def _by_age(self, visit: VisitResult, row: int) -> Reason:
        machine, plan_days, renewed = self.problem.machines[row], self.plan_days, visit.start - visit.age
        best = machine["best_age"] if self.instance.items[row].contract else machine["due_age"]
        if (age := min(best, machine["max_age"])) == math.inf:
            return Reason(OTHER_VISITS, "Neither its wear nor any rule asks for this visit.")
        wanted, kind = renewed + age, LIMIT if machine["max_age"] <= best else BEST_AGE
        name = "maximum interval" if kind == LIMIT else "best age"
        verb = "reached" if wanted < self.problem.now else "reaches"
        need = f"It {verb} its {name} of {plan_days.duration(age)} {plan_days.on(wanted)}."
        if visit.age > machine["max_age"] + self.slack:
            return self._when_late(visit, row, need, wanted, LIMIT, plan_days.day_of(max(wanted, self.problem.now)))
        day, goal = plan_days.day_of(visit.start), plan_days.day_of(max(wanted, self.problem.now))
        side = counted(abs(day - goal), "day") if plan_days.has_days else plan_days.duration(abs(visit.start - wanted))
        side = f"{'earlier' if day < goal else 'later'} by {side}"
        is_open = kind == LIMIT and day < goal and not plan_days.obstacle(row, goal)
        if is_open and not could_come(self.problem, row, plan_days.times_of(goal)[0], wanted):
            need, goal = f"{need[:-1]}, before work can begin.", goal - 1
        if day == goal:
            return Reason(kind, need, "" if wanted >= self.problem.now else "This is the plan's first day.", wanted)
        if cause := self._closure(row, range(goal, day, 1 if day > goal else -1)):
            return Reason(
                LIMIT if kind == LIMIT and cause.kind == SHIFTS else cause.kind,
                need,
                f"It comes {side}, because {cause.text} on the day when it is wanted.",
                wanted,
            )
        if trip := self._trip(visit):
            return Reason(TRIP, need, f"It comes {side}. {trip}", wanted)
        if abs(visit.start - wanted) <= _NEAR * age:
            return Reason(kind, need, f"It comes {side}, which makes little difference.", wanted)
        why = "which no rule forces"
        if self.instance.situation:
            why = "to keep the day that it had before the replan, or to fit in with the crew's other work"
        elif self.result.method in METHODS:
            why = "to fit in with the crew's other work or its own later visits"
        return Reason(OTHER_VISITS, need, f"It comes {side}, {why}.", wanted)

    def _when_late(self, visit: VisitResult, row: int, need: str, due: float, kind: str, first: int) -> Reason:
        if due <= self.problem.now:
            return Reason(kind, need, "That had passed when the plan began, so it comes as soon as there is room.")
        if cause := self._closure(row, range(first, self.plan_days.day_of(visit.start))):
            return Reason(cause.kind, need, f"It is late, because {cause.text} until this day.", due - 10 * self.slack)
        return Reason(
            OTHER_VISITS, need, "It is late, although someone who may do it is on duty before.", due - 10 * self.slack
        )

    def _closure(self, row: int, days: range) -> Cause | None:
        """What closes all these days, if something does."""
        causes = [self.plan_days.obstacle(row, day) for day in days[:_MOST_DAYS]]
        return _main_cause([cause for cause in causes if cause]) if causes and all(causes) else None

    def _find_trips(self) -> None:
        """Compute each visit's detour in its route, and the travel of a round trip to it alone."""
        visits, instance = self.result.visits, self.instance
        site = {name: index for index, name in enumerate(instance.sites)}
        depots = {each.id: site[each.depot] for each in instance.technicians}
        here, home = (
            np.array([site[v.customer] for v in visits], int),
            np.array([depots[v.technician] for v in visits], int),
        )
        route_keys = [(visit.technician, visit.shift) for visit in visits]
        self._follows = np.array(
            [index > 0 and route_keys[index - 1] == each for index, each in enumerate(route_keys)] + [False]
        )
        before, after = (
            np.where(self._follows[:-1], np.roll(here, 1), home),
            np.where(self._follows[1:], np.roll(here, -1), home),
        )
        roads = self.problem.roads
        self._legs = np.column_stack([ready_times(roads, before, here), ready_times(roads, after, here)])
        self._added = self._legs[:, 0] + ready_times(roads, here, after) - ready_times(roads, before, after)
        self._alone = ready_times(roads, home, here) + ready_times(roads, here, home)

    def _trip(self, visit: VisitResult) -> str:
        index, length = self._position[visit], self.plan_days.duration
        neighbours = [(self._legs[index, side], index + 2 * side - 1) for side in (0, 1) if self._follows[index + side]]
        matters = self.instance.travel_cost or self.instance.has_windows
        if not (matters and neighbours) or self._added[index] >= _SHARED * self._alone[index]:
            return ""
        neighbour, what = (
            self.result.visits[min(neighbours)[1]],
            "driving and set-up" if len(self.problem.roads.setups) else "driving",
        )
        own, other = (self.instance.items[self.instance.row_of[each.key]] for each in (visit, neighbour))
        place = (
            " in the same building" if own.building and own.building == other.building and own.id != other.id else ""
        )
        name = neighbour.customer
        if neighbour.kind == "task":
            name = f"task {neighbour.task}"
        elif own.id == other.id:
            name = "its call-out" if neighbour.kind == "callout" else "its service"
        added, alone = length(max(self._added[index], 0.0)), length(self._alone[index])
        saving = "nothing" if added == length(0.0) else f"{added} of {what}"
        return (
            f"It shares a trip with {name}{place}. Leaving it out would save {saving}, and alone it would need {alone}."
        )


def _main_cause(causes: list[Cause]) -> Cause:
    return min(causes, key=lambda cause: _CAUSE_PRIORITY.index(cause.kind))
