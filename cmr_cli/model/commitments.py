"""What is fixed before a plan is made: absences, appointments, and for a replan the history since time 0."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

Key = tuple[str, str | None]  # What a visit is for: a customer, and the id of a task or None.

# REPORTED appears in no log. A breakdown gets it when it first becomes known, if it is to have a call-out.
STATUSES = DONE, REPAIRED, MISSED, DOWN, MENDED, REPORTED = ("done", "repaired", "missed", "down", "mended", "reported")


@dataclass(frozen=True, slots=True)
class Absence:
    """A time in which a technician does not work. An empty name means everyone."""

    technician: str
    begin: float
    end: float

    def concerns(self, technician: str) -> bool:
        return self.technician in ("", technician)


@dataclass(frozen=True, slots=True)
class Duty:
    """A time in which a technician is on a call-out, whatever their shift and their break say."""

    technician: str
    begin: float
    end: float

    def holds(self, technician: str, time: float) -> bool:
        return technician == self.technician and self.begin <= time <= self.end


@dataclass(frozen=True, slots=True)
class Appointment:
    """A visit that has been agreed. ``where`` is the file and line that give it.

    With an empty ``technician``, anyone may go. If only a day is agreed, it may start at any time up to ``latest``.
    """

    technician: str
    customer: str
    start: float
    where: str = field(default="", compare=False)
    task: str | None = None
    latest: float | None = None

    @classmethod
    def of(cls, visit: Any) -> "Appointment":
        """Make one of anything that has a visit's fields."""
        return cls(visit.technician, visit.customer, visit.start, task=visit.task)

    @property
    def key(self) -> "Key":
        return self.customer, self.task

    @property
    def last_start(self) -> float:
        return self.start if self.latest is None else self.latest

    @property
    def is_exact(self) -> bool:
        return bool(self.technician) and self.latest is None

    def is_kept_by(self, visit: Any, slack: float = 0.0) -> bool:
        is_in_time = self.start - slack <= visit.start <= self.last_start + slack
        return is_in_time and visit.key == self.key and self.technician in ("", visit.technician)


def is_away(absences: Iterable[Absence], visit: Appointment) -> bool:
    return any(each.concerns(visit.technician) and each.begin <= visit.start < each.end for each in absences)


@dataclass(frozen=True, slots=True)
class Event:
    """One row of a log. If only a date was given, it is for the ``whole_day``, and its time is that midnight."""

    customer: str
    time: float
    status: str
    whole_day: bool = False
    seen: float = field(default=0.0, compare=False)  # The replan at this time was the first to apply it.
    where: str = field(default="", compare=False)
    called_off: bool = field(default=False, compare=False)  # A cancelled work order, which may never have been planned.
    task: str | None = None
    # A report keeps the deadline and the length that its call-out had then.
    due: float = field(default=math.inf, compare=False)
    length: float = field(default=0.0, compare=False)

    @property
    def key(self) -> Key:
        return self.customer, self.task


@dataclass(frozen=True)
class History:
    """The visits of earlier plans, and the log rows that were applied.

    Each replan derives every machine's state afresh from this, so a row may arrive late or more than once.
    """

    now: float = 0.0
    past: tuple[Appointment, ...] = ()
    events: tuple[Event, ...] = ()
    known: tuple[str, ...] = ()  # The machines of this plan and of earlier ones.
    positions: tuple[tuple[str, str, float], ...] = ()  # Each is a technician, their site, and when they are free.
    owing_a_break: tuple[str, ...] = ()  # Those on a shift who have yet to take a break whose window has opened.
    away: tuple[Absence, ...] = ()  # The absences that were given with a call-out.
    extra_duty: tuple[Duty, ...] = ()
    is_stale: bool = False  # A call-out met changed inputs or a later horizon, which no replan has planned for yet.
    released: tuple[Appointment, ...] = ()  # The appointments that the plan could not keep as they were agreed.

    def reports_beyond(self, other: "History") -> list[str]:
        """Name the call-outs and phoned-in absences that ``other`` lacks, unless it repeats them at its own ``now``."""

        def reports(history: History) -> set[tuple[str, float]]:
            calls = {
                (f"a call-out to {each.customer}", each.time) for each in history.events if each.status == REPORTED
            }
            return calls | {(f"an absence of {each.technician}", each.begin) for each in history.away}

        known = reports(other)
        return sorted({name for name, _ in reports(self) - known if (name, other.now) not in known})


@dataclass(frozen=True)
class Situation:
    """The state from which a replan starts. The machines' present state is in their ages."""

    history: History
    first_ages: tuple[float, ...]  # The machines' ages as the register gives them.
    promised: tuple[Appointment, ...] = ()  # The old plan has these visits from now on.
    promised_until: float = 0.0  # The old plan's horizon was this. Later visits change nothing that was promised.
    change_cost: float = 0.0
    pinned: tuple[Appointment, ...] = ()  # The promised visits that the planner has set.
