"""Hours by weekday and clock, for a technician's shifts or a site's opening hours."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cmr_cli.model.calendar import Calendar
from cmr_cli.time_units import converted

DAY, WEEK = 1440, 10080  # In minutes.
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

Span = tuple[int, int]
Stretches = list[list[float]]


@dataclass(frozen=True, slots=True)
class Weekly:
    """Stretches of time that repeat every week, in minutes from the start of Monday.

    They are in order and do not overlap. Sunday night may run past the end of the week.
    """

    spans: tuple[Span, ...]

    def __str__(self) -> str:
        days: dict[Span, list[int]] = {}
        for opening, closing in self.spans:
            days.setdefault((opening % DAY, opening % DAY + closing - opening), []).append(opening // DAY)
        return "; ".join(f"{_days_text(each)} {_clock(a)}-{_clock(b)}".strip() for (a, b), each in days.items())

    def week_from(self, calendar: Calendar, joined: bool = False) -> np.ndarray:
        """The opening and closing times of the stretches that begin in the calendar's first seven days.

        If ``joined``, stretches that touch become one, and hours without any break give no rows.
        """
        start = calendar.start
        minutes = np.array(_joined(self.spans) if joined else self.spans, float).reshape(-1, 2)
        minutes -= start.weekday() * DAY + start.hour * 60 + start.minute + start.second / 60
        minutes -= np.floor(minutes[:, :1] / WEEK) * WEEK
        return minutes[minutes[:, 0].argsort()] / converted(1.0, calendar.unit, "minute")

    def whole_stretches(self, calendar: Calendar, horizon: float, joined: bool = False) -> np.ndarray:
        """The opening and closing times of all stretches from a week before time 0 until past the horizon."""
        week = converted(1.0, "week", calendar.unit)
        return (
            week * np.arange(-1, math.ceil(horizon / week))[:, None, None] + self.week_from(calendar, joined)
        ).reshape(-1, 2)

    def stretches(self, calendar: Calendar, horizon: float, joined: bool = False) -> np.ndarray:
        """The opening and closing times of all stretches between time 0 and the horizon."""
        times = self.whole_stretches(calendar, horizon, joined).clip(0, horizon)
        if not len(times):
            return np.array([[0.0, horizon]])
        return times[times[:, 1] - times[:, 0] > 1e-12 * horizon]


def merged(stretches: Iterable[Sequence[float]]) -> Stretches:
    """Put stretches of time in order, and make one of those that touch."""
    found: Stretches = []
    for begin, end in sorted(map(tuple, stretches)):
        if found and begin <= found[-1][1]:
            found[-1][1] = max(found[-1][1], end)
        else:
            found.append([begin, end])
    return found


def _joined(spans: Iterable[Span]) -> Stretches:
    """Sunday's last stretch may also touch Monday's first."""
    joined = merged(spans)
    if joined[-1][1] < joined[0][0] + WEEK:
        return joined
    return [*joined[1:-1], [joined[-1][0], joined[0][1] + WEEK]] if len(joined) > 1 else []


def _clock(minutes: int) -> str:
    minutes -= DAY * (minutes > DAY)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _days_text(days: list[int]) -> str:
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) < len(WEEKDAYS) else []
    return ",".join(WEEKDAYS[run[0]] + (f"-{WEEKDAYS[run[-1]]}" if len(run) > 1 else "") for run in runs)
