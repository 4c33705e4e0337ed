"""The backlog penalty, for deferring a visit past the horizon when the crew will have no capacity for it there.

Capacity is estimated by bin packing, with the shifts after the horizon as the bins. Each visit goes into the last shift
that has room within its time window. Visits that could be made in this plan are packed last, and any that then does not
fit must be made in this plan.
"""

from dataclasses import replace

import numpy as np

from cmr_cli.errors import Warned, listing
from cmr_cli.model.calendar import Weekly
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.time_units import converted

WEEKS_AHEAD = 26  # No later shifts are looked at.
_USABLE_SHARE = 0.8  # Only this share of the time from the horizon to a deadline is counted on.
_PENALTY_SHARE = 0.1  # Leaving such work costs this share of a breach, so that it causes none within the plan.


def with_backlog_costs(problem: Problem) -> Problem:
    """Give a penalty to each row whose next visit could wait past the horizon, but would then find no room."""
    instance, horizon = problem.instance, problem.horizon
    deadlines = _open_deadlines(problem)
    furthest = converted(WEEKS_AHEAD, "week", instance.time_unit) if instance.time_unit else problem.span
    waiting = np.flatnonzero(deadlines < horizon + furthest)
    if not (instance.goes_on and len(waiting)):
        return problem
    ahead = min(max(2 * (deadlines[waiting].max() - horizon), problem.span), furthest)
    later = replace(instance, horizon=horizon + ahead, absences=(*instance.absences, *instance.later_holidays))
    windows = [
        (opening, closing, row)
        for row, time_windows in enumerate(later.time_windows)
        for opening, closing in time_windows
        if opening >= horizon and closing <= later.horizon
    ]
    shifts, machines = _Shifts(problem, later), problem.machines.copy()
    for opening, closing, row in sorted(windows, reverse=True):
        shifts.pack(row, opening, closing)
    for row in waiting[np.argsort(-deadlines[waiting], kind="stable")]:
        if not shifts.pack(row, horizon, horizon + _USABLE_SHARE * (deadlines[row] - horizon)):
            machines["backlog_cost"][row] = _PENALTY_SHARE * machines["breach_cost"][row]
    return replace(problem, machines=machines)


def backlog_notes(problem: Problem, schedule: np.ndarray) -> list[str]:
    """Warn of the work that a plan leaves although :func:`with_backlog_costs` found no room for it later."""
    instance, names = problem.instance, []
    for row in np.flatnonzero(problem.machines["backlog_cost"]) if problem.ruled else ():
        opening = instance.time_windows[row][-1].opening if instance.time_windows[row] else -np.inf
        if not (schedule["start"][schedule["customer"] == row] >= opening - TOLERANCE * problem.horizon).any():
            names.append(instance.items[row].key[1] or instance.items[row].id)
    cause = f"The crew has no room for {listing(names)} in this plan, and will probably have none in time after it."
    return [Warned(f"{cause} A later --horizon shows the breaches.")] if names else []


def _open_deadlines(problem: Problem) -> np.ndarray:
    """Each row's deadline beyond the horizon, or infinity.

    It is the closing of a window that is open at the horizon, or else the end of the first maximum interval.
    """
    deadlines = problem.machines["max_age"] - problem.machines["age"]
    for row, time_windows in enumerate(problem.instance.time_windows if problem.instance.has_windows else ()):
        if time_windows:
            deadlines[row] = time_windows[-1].closing
    already_fixed = [problem.instance.row_of[each.key] for each in problem.instance.agreed_for_later]
    deadlines[already_fixed] = np.inf
    return np.where(deadlines > problem.horizon * (1 + TOLERANCE), deadlines, np.inf)


class _Shifts:
    """The shifts after the horizon, with the time that is left in each."""

    def __init__(self, problem: Problem, later: Instance) -> None:
        self.problem, self.later, machines, roads = problem, later, problem.machines, problem.roads
        routes = fleet_of(later).routes
        routes = routes[routes["closing"] > problem.horizon]
        routes["opening"] = np.maximum(routes["opening"], problem.horizon)
        self.routes = routes[routes["opening"].argsort(kind="stable")]
        self.openings, self.lengths = self.routes["opening"].copy(), self.routes["closing"] - self.routes["opening"]
        self.longest, self.used = self.lengths.max(initial=0.0), self.routes["break_"].copy()
        setups = roads.setups[machines["site"]] if len(roads.setups) else 0.0
        # A long visit shares its travel with fewer others.
        trips = np.minimum(1 + 2 * problem.due["service"] / (self.longest or 1.0), 2)
        self.durations = problem.due["service"] + setups + trips * problem.way_home
        # Services by age and call-outs have no windows, and take the same share of every shift.
        by_age = np.isfinite(problem.due["age"]) & (machines["period"] == np.inf)
        load = self.durations[by_age] @ np.floor(problem.expected_visits[by_age]) / problem.span
        load += sum(each.call_rate * later.call_time_of(each) for each in later.machines)
        self.used += self.lengths * load * (later.horizon - problem.horizon) / max(self.lengths.sum(), 1e-300)
        self._open: dict[Weekly | None, np.ndarray] = {None: self.lengths}

    def pack(self, row: int, opening: float, closing: float) -> bool:
        """Pack a visit into the last shift that has room within its time window. Return whether there is one."""
        some = slice(*self.openings.searchsorted([opening - self.longest, closing]))
        routes, lengths, open_time = self.routes[some], self.lengths[some], self._open_time(row)[some]
        # A site that is open for half of a shift competes for that half alone.
        durations = self.durations[row] * lengths / np.maximum(open_time, 1e-300)
        fits = self.used[some] + durations <= np.minimum(lengths, closing - routes["opening"] + self.durations[row])
        fits &= routes["closing"] > opening
        fits &= self.problem.fleet.qualified[self.problem.machines["skill"][row], routes["technician"]]
        if found := bool(fits.any()):
            last = np.flatnonzero(fits)[-1]
            self.used[some][last] += durations[last]
        return found

    def _open_time(self, row: int) -> np.ndarray:
        """For how long a row's site is open in each shift."""
        hours, calendar = self.later.items[row].hours, self.later.calendar
        if hours and calendar and hours not in self._open:
            times = hours.stretches(calendar, self.later.horizon, True)
            overlaps = np.minimum(self.routes["closing"], times[:, 1:]) - np.maximum(self.openings, times[:, :1])
            self._open[hours] = np.maximum(overlaps, 0.0).sum(axis=0)
        return self._open[hours]
