"""Clock times: the date of time 0, and how long one unit of time is."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from cmr_cli.errors import InputError
from cmr_cli.time_units import UNIT_SECONDS

_MINUTE = timedelta(minutes=1)


@dataclass(frozen=True)
class Calendar:
    """The wall clock, on which every day has 24 hours. Only a few times take account of a change of the clocks."""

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
        """The time at which so much has really passed. In an hour that is shown twice, only the first pass counts."""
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
