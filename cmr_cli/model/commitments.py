"""What is settled before a plan is made: absences and appointments."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Absence:
    """A time in which a technician does not work. An empty name means everyone."""

    technician: str
    begin: float
    end: float

    def concerns(self, technician: str) -> bool:
        return self.technician in ("", technician)


@dataclass(frozen=True, slots=True)
class Appointment:
    """A visit whose technician and start have been agreed. ``where`` is the file and line that give it."""

    technician: str
    customer: str
    start: float
    where: str = field(default="", compare=False)
