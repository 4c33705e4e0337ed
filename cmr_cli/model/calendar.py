"""Clock times: the date of time 0, and how long one unit of time is."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from cmr_cli.errors import InputError
from cmr_cli.time_units import UNIT_SECONDS


@dataclass(frozen=True)
class Calendar:
    """Local clock time, without daylight saving."""

    start: datetime
    unit: str
    zone: str = field(default="", compare=False)  # The one offset that the files stated, which was taken as local.

    def moment(self, time: float) -> datetime:
        """The clock time, to the second."""
        try:
            return self.start + timedelta(seconds=round(time * UNIT_SECONDS[self.unit]))
        except OverflowError:
            cause = f"{time:g} {self.unit}s after {self.start:%Y-%m-%d} is past the calendar's end"
            raise InputError(cause, fix="Check --time-unit.") from None

    def time(self, moment: datetime) -> float:
        return (moment - self.start).total_seconds() / UNIT_SECONDS[self.unit]
