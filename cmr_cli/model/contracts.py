"""Work that is due by the calendar: contracts, one-off tasks, and call-outs with their response times."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from cmr_cli.model.calendar import Calendar, Weekly
from cmr_cli.time_units import converted

CLOCK, WORKING_HOURS, WORKING_DAYS = range(3)  # How a response time is counted.
_CALLOUT_SUFFIX = " call-out"

NORMAL_PRIORITY = 3  # That of contracts, maximum intervals, and tasks that give none.
_DAY = timedelta(days=1)


@dataclass(frozen=True, slots=True)
class Response:
    """The time allowed from a report to the start of its call-out."""

    length: float
    counts: int = CLOCK
    is_usual: bool = field(default=False, compare=False)  # It comes from --response, and not from the machine's row.


def callout_id(customer: str) -> str:
    """The id of the task by which a machine's open call-out is planned. A machine has at most one."""
    return customer + _CALLOUT_SUFFIX


def is_callout(customer: str, task: str | None) -> bool:
    return task == callout_id(customer)


class TimeWindow(NamedTuple):
    """One visit must start in this window: at its opening or later, and before its closing."""

    opening: float
    closing: float


@dataclass(frozen=True, slots=True)
class Contract:
    """A visit is due every ``count`` days or months, counted from one date so that the others never drift."""

    count: int
    unit: str  # Either day or month.
    since: datetime  # The midnight of the first due date, or of the last service.
    is_due: bool  # Whether a visit is due on that date itself.
    tolerance: tuple[int, int] | None  # The days before and after a due date, or None for its calendar month.
    served: datetime = datetime.min  # The windows that had opened by this time have had their visit.

    @property
    def days(self) -> float:
        return converted(self.count, self.unit, "day")

    @lru_cache(maxsize=2**15)  # noqa: B019  # A dispatch asks again for each plan that it tries.
    def time_windows(self, calendar: Calendar, horizon: float) -> list[TimeWindow]:
        """The windows that open before the horizon. Where two would overlap, each day goes to the nearer date."""
        found, earliest = [], datetime.min
        for date, following in itertools.pairwise(self._dates()):
            halfway = date + ((following - date).days // 2 + 1) * _DAY
            if self.tolerance is None:
                opening, closing = date.replace(day=1), date.replace(day=1) + relativedelta(months=1)
            else:
                early, late = (days * _DAY for days in self.tolerance)
                opening = max(date - early, earliest)
                closing = earliest = min(date + late + _DAY, max(halfway, following - early))
            if calendar.time(opening) >= horizon:
                break
            if opening > self.served:
                found.append(TimeWindow(calendar.time(opening), calendar.time(closing)))
        return list(dict.fromkeys(found))

    def _dates(self) -> Iterator[datetime]:
        for turn in itertools.count(0 if self.is_due else 1):
            steps = turn * self.count
            yield self.since + (relativedelta(months=steps) if self.unit == "month" else steps * _DAY)


@dataclass(frozen=True, slots=True)
class Task:
    """A job that is done once, and renews nothing. At a place of its own, its ``customer`` is its own id."""

    id: str
    customer: str
    duration: float
    not_before: float = -math.inf
    due: float = math.inf  # It must start before this time.
    skill: str = ""
    technician: str = ""
    priority: int = NORMAL_PRIORITY  # 1 is the most important.
    description: str = ""
    # The next two count only at a place of its own.
    hours: Weekly | None = None
    setup: float = 0.0
    visited: float = -math.inf  # In a replan, when it was done.
    where: str = field(default="", compare=False)
    address: tuple[tuple[str, str], ...] = field(default=(), repr=False)  # The headers and the cells.
    due_to_end: bool = False  # Whether the user gave a time to finish by. `due` is that less the duration.

    @property
    def is_callout(self) -> bool:
        """A call-out may start from its report on, and is due within the response time."""
        return is_callout(self.customer, self.id)

    @property
    def is_pressing(self) -> bool:
        """Whether it is to be done as soon as there is room."""
        return self.due == math.inf and self.priority < NORMAL_PRIORITY

    def time_windows(self, horizon: float) -> list[TimeWindow]:
        """Without a due date, it is to be done within the plan."""
        closing = horizon if self.due == math.inf else self.due
        return [TimeWindow(self.not_before, closing)] if self.not_before < horizon and self.visited == -math.inf else []
