"""The calendar, which maps model time to clock time, and weekly hours, repeating shifts and break rules.

A stretch is an interval of time, given as its opening and closing. A field that holds a break is called ``rest``, since
``break`` is a Python keyword.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from cmr_cli.errors import InputError
from cmr_cli.limits import MAGNITUDE
from cmr_cli.model.laws import exact_text
from cmr_cli.time_units import UNIT_SECONDS, converted

_MINUTE = timedelta(minutes=1)

DAY, WEEK = 1440, 10080  # In minutes.
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

Span = tuple[int, int]
Stretches = list[list[float]]


@dataclass(frozen=True)
class Calendar:
    """The date of time 0 and the unit of time.

    Model time follows the wall clock, on which every day has 24 hours. Only ``moment``, ``elapsed`` and ``after`` allow
    for daylight saving time.
    """

    start: datetime
    unit: str
    zone: str = field(default="", compare=False)  # The one offset that the files stated, which was taken as local.
    clock: ZoneInfo | None = field(default=None, compare=False)  # The time zone, if it was given.

    def moment(self, time: float) -> datetime:
        """The clock time, to the second. One that the clocks skip is shown as the end of that gap."""
        moment = self._wall_time(time)
        while self._jump_at(moment) > timedelta():
            moment = moment.replace(second=0) + _MINUTE
        return moment

    def time(self, moment: datetime) -> float:
        return (moment - self.start).total_seconds() / UNIT_SECONDS[self.unit]

    def elapsed(self, first: float, last: float) -> float:
        """The time that really passes between two times."""
        if self.clock is None:
            return last - first
        begin, end = (self.moment(each).replace(tzinfo=self.clock).timestamp() for each in (first, last))
        return (end - begin) / UNIT_SECONDS[self.unit]

    def after(self, time: float, length: float) -> float:
        """The time at which ``length`` has really elapsed. Of an hour that is repeated, only the first pass counts."""
        if self.clock is None or not math.isfinite(length):
            return time + length
        span = timedelta(seconds=length * UNIT_SECONDS[self.unit])
        there = (self.moment(time).replace(tzinfo=self.clock).astimezone(UTC) + span).astimezone(self.clock)
        moment = there.replace(tzinfo=None)
        if there.fold:  # Every time of the first pass is earlier.
            while self._jump_at(moment):
                moment = moment.replace(second=0, microsecond=0) + _MINUTE
        return time + length + (moment - self._wall_time(time) - span).total_seconds() / UNIT_SECONDS[self.unit]

    def _wall_time(self, time: float) -> datetime:
        try:
            return self.start + timedelta(seconds=round(time * UNIT_SECONDS[self.unit]))
        except OverflowError:
            cause = f"{time:g} {self.unit}s after {self.start:%Y-%m-%d} is past the calendar's end"
            raise InputError(cause, fix="Check --time-unit.") from None

    def _jump_at(self, moment: datetime) -> timedelta:
        """How far the clocks go forward over a time that they skip, or back over one that they show twice."""
        if self.clock is None:
            return timedelta()
        first, second = (self.clock.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
        return second - first


@dataclass(frozen=True, slots=True)
class Weekly:
    """A technician's shifts or a site's opening hours, as weekly stretches in minutes from the start of Monday.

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
    """Sort stretches of time, and merge those that touch or overlap."""
    found: Stretches = []
    for begin, end in sorted(map(tuple, stretches)):
        if found and begin <= found[-1][1]:
            found[-1][1] = max(found[-1][1], end)
        else:
            found.append([begin, end])
    return found


def _joined(spans: Iterable[Span]) -> Stretches:
    """Merge a week's spans cyclically: Sunday's last may touch Monday's first."""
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


@dataclass(frozen=True, slots=True)
class Shift:
    """Work for ``length`` of every ``period``, on the first ``days_on`` of every ``days`` periods.

    The pattern begins at ``offset``, so a late shift or a weekend crew is the same pattern begun later.
    """

    length: float
    period: float
    days_on: int = 1
    days: int = 1
    offset: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.length <= self.period < math.inf:
            raise InputError(
                f"a shift of {self.length:g} in every {self.period:g} is impossible",
                fix="Give the working time first, above 0 and at most the period, as in 10/24.",
            )
        if not 1 <= self.days_on <= self.days:
            raise InputError(
                f"working {self.days_on} days in every {self.days} is impossible",
                fix="Give the working days first, as in 8/24/5/7.",
            )
        if not 0 <= self.offset < math.inf:
            raise InputError("a shift cannot begin before time 0")

    def __str__(self) -> str:
        if self == ROUND_THE_CLOCK:
            return "24/7"
        week = f"/{self.days_on}/{self.days}" if self.days > 1 else ""
        begin = f"@{exact_text(self.offset)}" if self.offset else ""
        return f"{exact_text(self.length)}/{exact_text(self.period)}{week}{begin}"

    def stretches(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """The opening and closing times of the shifts that begin before the horizon."""
        day = np.arange(max(0, math.ceil((horizon - self.offset) / self.period)))
        openings = self.offset + day[day % self.days < self.days_on] * self.period
        return openings, np.minimum(openings + self.length, horizon)


ROUND_THE_CLOCK = Shift(MAGNITUDE, MAGNITUDE)  # Means no shift, but it overrides the instance's.


@dataclass(frozen=True, slots=True)
class BreakRule:
    """A break of ``minutes`` within a time window, in each shift that contains the whole window."""

    minutes: float
    window: Weekly

    def __str__(self) -> str:
        return f"{self.minutes:g} min in {self.window}" if self.minutes else "none"


NO_BREAK = BreakRule(0.0, Weekly(()))  # Means no break, but it overrides the instance's.
