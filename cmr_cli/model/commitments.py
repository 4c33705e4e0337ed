"""What is settled before a plan is made: absences and appointments."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

Key = tuple[str, str | None]  # What a visit is for: a customer, and the id of a task or None.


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
