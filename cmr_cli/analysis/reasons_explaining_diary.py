"""A plan's days, and what closes a day to a visit whatever else is planned."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cmr_cli.errors import counted, listing
from cmr_cli.model.calendar_model_hours import Weekly
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.time_units import converted

LEAVE, HOURS, SHIFTS, HORIZON = "leave", "opening hours", "shifts", "horizon"


class Cause(NamedTuple):
    kind: str
    text: str


class Diary:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.instance = problem, problem.instance
        self.midnight, self.length = days_of(self.instance, problem.machines["best_age"])
        self.has_days = bool(self.instance.time_unit) or "shifts" in self.instance.extensions
        self._chances: dict[tuple[int, Weekly | None, int], tuple[float, Cause]] = {}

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
        """The stretches in which a site is open that reach into a day."""
        (begin, end), hours = self.times_of(day), self.instance.items[row].hours
        if not (hours and self.instance.calendar):
            return np.array([[-np.inf, np.inf]])
        times = hours.stretches(self.instance.calendar, self.problem.horizon, joined=True)
        return np.asarray(times[(times[:, 1] > begin) & (times[:, 0] < end)])

    def on_duty(self, row: int, day: int, routes: np.ndarray) -> np.ndarray:
        """Which of these routes reach into a day, and belong to someone who may make the visit."""
        (begin, end), slack = self.times_of(day), TOLERANCE * self.problem.horizon
        able = self.problem.fleet.qualified[self.problem.machines["skill"][row], routes["technician"]]
        return np.asarray(
            able & (routes["closing"] > np.maximum(begin + slack, routes["opening"])) & (routes["opening"] < end)
        )

    def obstacle(self, row: int, day: int) -> Cause | None:
        machine = self.problem.machines[row]
        if (key := (int(machine["skill"]), self.instance.items[row].hours, day)) not in self._chances:
            self._chances[key] = self._chance(row, day)
        longest, cause = self._chances[key]
        return cause if longest < self.problem.shortest[row] else None

    def _chance(self, row: int, day: int) -> tuple[float, Cause]:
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
