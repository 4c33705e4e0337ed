"""What is settled before a plan is made: absences, appointments, and the state of the work when it is replanned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True, slots=True)
class Absence:
    """A time in which a technician does not work. An empty name means everyone."""

    technician: str
    begin: float
    end: float


@dataclass(frozen=True, slots=True)
class Appointment:
    """A visit whose technician and start have been agreed. ``where`` is the file and line that give it."""

    technician: str
    customer: str
    start: float
    where: str = field(default="", compare=False)


class Position(NamedTuple):
    """A technician who is out on a shift is at this site, and can leave it at this time."""

    site: str
    free: float


@dataclass(frozen=True)
class Situation:
    """Where a new plan takes over from an old one. The machines' own state is in their ages."""

    now: float
    positions: Mapping[str, Position] = field(default_factory=dict)
    promised: tuple[Appointment, ...] = ()  # The old plan has these visits from now on.
    promised_until: float = 0.0  # The old plan's horizon was this. Later visits change nothing that was promised.
    change_cost: float = 0.0
