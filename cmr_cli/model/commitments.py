"""What is settled before a plan is made: absences and appointments."""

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
    """A visit whose technician and start have been agreed. ``where`` is the file and line that give it."""

    technician: str
    customer: str
    start: float
    where: str = field(default="", compare=False)
    task: str | None = None

    @classmethod
    def of(cls, visit: Any) -> "Appointment":
        """Make one of anything that has a visit's fields."""
        return cls(visit.technician, visit.customer, visit.start, task=visit.task)

    @property
    def key(self) -> "Key":
        return self.customer, self.task
