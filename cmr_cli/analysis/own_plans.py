"""Give start times to the visits of a plan that the user made, so that it can be evaluated and simulated."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from cmr_cli.evaluation.schedule import Visit, schedule_of
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import ready_times, trip_times


def schedule_to_simulate(problem: Problem, visits: Iterable[Visit]) -> np.ndarray:
    """The schedule to simulate. A visit on a day off moves to the technician's next shift, or is dropped if none.

    The simulation treats any other violation as a delay, and a visit after the day's shift as overtime.
    """
    schedule, slack = schedule_of(problem.instance, visits), TOLERANCE * problem.horizon
    schedule = schedule[schedule["start"].argsort(kind="stable")]
    schedule = schedule[(schedule["start"] >= problem.now - slack) & (schedule["start"] <= problem.horizon + slack)]
    days = days_of(problem.instance, problem.machines["best_age"])
    for stop in schedule:
        routes = _routes_of(problem, stop["technician"])
        begun = int(np.searchsorted(routes["opening"], stop["start"] + slack, "right"))
        closing = routes["closing"][begun - 1] if begun else -np.inf
        if stop["start"] <= closing + slack:
            continue
        if not begun or day_number(closing - slack, *days) != day_number(stop["start"], *days):
            stop["start"] = routes["opening"][begun] if begun < len(routes) else np.inf
    return np.asarray(schedule[schedule["start"] < np.inf])


def _routes_of(problem: Problem, technician: int) -> np.ndarray:
    routes = problem.fleet.routes[slice(*problem.fleet.first_route[technician : technician + 2])]
    return np.asarray(routes[routes["closing"] > routes["opening"]])


def timed(problem: Problem, visits: Sequence[Visit]) -> list[Visit]:
    """Give earliest starts to visits that have only a day, given as its midnight. Each day keeps the list's order."""
    instance, schedule = problem.instance, schedule_of(problem.instance, visits)
    day, renewed = days_of(instance, problem.machines["best_age"])[1], -problem.machines["age"]
    by_day: dict[tuple[float, int], list[int]] = {}
    for index in schedule["start"].argsort(kind="stable").tolist():
        by_day.setdefault((schedule["start"][index], schedule["technician"][index]), []).append(index)
    for (midnight, technician), indices in by_day.items():
        routes = _routes_of(problem, technician)
        routes = routes[(routes["closing"] > midnight) & (routes["opening"] < midnight + day)]
        if not len(routes):  # It is a day off, which the evaluator reports.
            continue
        # A night shift that ends on this day belongs to the day before, unless it is the only one.
        left = list(routes[int((routes["opening"] >= midnight).argmax()) :])
        shift = _Shift(problem, left.pop(0), midnight, day)
        for index in indices:
            j = schedule["customer"][index]
            start, end = shift.add(j, renewed[j])
            while left and not shift.is_in_time:
                shift = _Shift(problem, left.pop(0), midnight, day)
                start, end = shift.add(j, renewed[j])
            schedule["start"][index], renewed[j] = start, end
    return [replace(visit, start=start) for visit, start in zip(visits, schedule["start"].tolist(), strict=True)]


class _Shift:
    """One route of a technician, to which visits are appended."""

    def __init__(self, problem: Problem, route: np.void, midnight: float, day: float) -> None:
        self.problem, self.route, self.day_end = problem, route, midnight + day
        self.site, self.free, self.break_time = route["origin"], max(route["opening"], midnight), route["break_"]

    def add(self, j: int, renewed: float) -> tuple[float, float]:
        """Make a visit as early as it can be, and return its start and its end."""
        problem, route, site = self.problem, self.route, self.problem.machines["site"][j]
        arrival = self.free + float(ready_times(problem.roads, self.site, site))
        start, end = _earliest_visit(problem, j, arrival, renewed, self.day_end)
        if self.break_time and end > (latest := route["break_closing"] - self.break_time):
            if problem.machines["may_pause"][j] and start <= latest:
                end += self.break_time
            else:
                start, end = _earliest_visit(
                    problem, j, max(arrival, route["break_opening"]) + self.break_time, renewed, self.day_end
                )
            self.break_time = 0.0
        self.site, self.free = site, end
        return start, end

    @property
    def is_in_time(self) -> bool:
        return bool(self.free + trip_times(self.problem.roads, self.site, self.route["depot"]) <= self.route["closing"])


def _earliest_visit(problem: Problem, j: int, arrival: float, renewed: float, day_end: float) -> tuple[float, float]:
    """The start and the end of a visit. It waits for the site to open, if that is on the same day."""
    instance, start = problem.instance, max(arrival, renewed)

    def end_from(time: float) -> float:
        return time + float(sample(problem.machines, j, time - renewed)["service"])

    if (hours := instance.items[j].hours) and instance.calendar:
        times = hours.stretches(instance.calendar, problem.horizon, joined=True)
        today = times[(times[:, 1] > start) & (times[:, 0] < day_end)].tolist()
        start = next((max(a, start) for a, b in today if end_from(max(a, start)) <= b), start)
    return start, end_from(start)
