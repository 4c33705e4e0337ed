"""Response times of call-outs: deadlines in clock or working time, and the ranking of dispatch options."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import helper, kernel
from cmr_cli.model.calendar import merged
from cmr_cli.model.contracts import CLOCK, WORKING_HOURS, Response
from cmr_cli.model.fleet import stretches_of, without
from cmr_cli.model.instance import Instance
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.time_units import converted

_WAIT_WEIGHT = 0.5  # Where downtime has no price, a wait of the whole response time counts as this many moved visits.
_WEEKS_AHEAD, _RESPONSES_AHEAD = 2, 8


class WorkingTime(NamedTuple):
    """The times at which anyone has a shift, apart from holidays."""

    openings: np.ndarray
    closings: np.ndarray
    worked: np.ndarray  # The working time before each opening, and then the whole.
    midnights: np.ndarray  # The beginning of each day on which a shift opens.
    evenings: np.ndarray  # The end of that day's last shift.
    day: float


def with_extended_horizon(instance: Instance, responses: Iterable[Response | None]) -> Instance:
    """The instance with its horizon extended far enough for its last call-outs to be served, and to fall due."""
    unit, longest = instance.time_unit, max((each.length for each in responses if each), default=0)
    ahead = converted(_WEEKS_AHEAD, "week", unit) if unit else instance.horizon
    horizon = instance.horizon + ahead + min(_RESPONSES_AHEAD * longest, 10 * ahead)
    return replace(instance, horizon=horizon, absences=(*instance.absences, *instance.later_holidays))


def working_time(instance: Instance) -> WorkingTime:
    holidays = [(each.begin, each.end) for each in instance.absences if not each.technician]
    shifts = [
        each for shift in set(map(instance.shift_of, instance.technicians)) for each in stretches_of(instance, shift)
    ]
    shifts = without(shifts, holidays, 0.0)
    openings, closings = np.array(merged(shifts), float).reshape(-1, 2).T.copy()
    first, day = days_of(instance, np.zeros(0))
    evenings: dict[int, float] = {}
    for opening, closing in sorted(shifts):
        number = day_number(opening, first, day)
        # Work round the clock ends a day at each midnight.
        for each in range(number, number + max(int((closing - opening) / day), 1)):
            end = closing if closing - opening <= day else first + (each + 1) * day
            evenings[each] = max(evenings.get(each, end), end)
    numbers, worked = sorted(evenings), np.array([0.0, *itertools.accumulate(closings - openings)])
    return WorkingTime(
        openings,
        closings,
        worked,
        first + day * np.array(numbers, float),
        np.array([evenings[n] for n in numbers]),
        day,
    )


def deadlines_of(instance: Instance, reports: Sequence[tuple[Response | None, float]]) -> np.ndarray:
    """The latest start of each call-out, given its response time and the time of its report."""
    calendar, working = (
        instance.calendar,
        cache(lambda: working_time(with_extended_horizon(instance, (each for each, _ in reports)))),
    )

    def deadline(response: Response | None, time: float) -> float:
        if response is None:
            return np.inf
        if response.counts == CLOCK:
            return calendar.after(time, response.length) if calendar else time + response.length
        return _deadline(working(), response.length, response.counts, float(time))

    return np.array([deadline(*report) for report in reports])


@helper
def _count_up_to(values: np.ndarray, value: float) -> int:
    """The number of sorted ``values`` that are at most ``value``, by binary search."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] <= value else (low, middle)
    return low


@helper
def worked_by(working: WorkingTime, time: float) -> float:
    """The cumulative working time up to ``time``."""
    last = _count_up_to(working.openings, time) - 1
    return working.worked[last] + min(time, working.closings[last]) - working.openings[last] if last >= 0 else 0.0


@helper
def due_time(working: WorkingTime, length: float, counts: int, report: float) -> float:
    """The latest start within the response time. The day of the report does not count as a working day."""
    if counts == CLOCK:
        return report + length
    if counts == WORKING_HOURS:
        wanted = worked_by(working, report) + length
        last = _count_up_to(working.worked, wanted) - 1
        return working.openings[last] + wanted - working.worked[last] if last < len(working.openings) else np.inf
    last = _count_up_to(working.midnights, report) + round(length / working.day) - 1
    return working.evenings[last] if 0 <= last < len(working.evenings) else np.inf


@kernel
def _deadline(working: WorkingTime, length: float, counts: int, report: float) -> float:
    return due_time(working, length, counts, report)


@helper
def waiting_penalty(downtime_cost: float, reported: float, due: float, start: float) -> float:
    """The penalty for a call-out's wait, in moved visits. It is 0 if downtime has a price, or the start is late."""
    return 0.0 if downtime_cost or start >= due else _WAIT_WEIGHT * (start - reported) / (due - reported)


@helper
def rank_answer(
    start: float, due: float, soonest: bool, breaches: int, irregularities: int, cost: float
) -> tuple[bool, float, int, int, float]:
    """The lexicographic key by which ``cmr callout`` and the simulation rank dispatch options. The lowest wins.

    Options within the response time come first. Late ones are ranked by start, as all are if ``soonest`` is set.
    Overtime and a closed site are irregularities.
    """
    return start >= due, start if start >= due or soonest else 0.0, breaches, irregularities, cost
