"""What has happened since time 0: the visits that earlier plans had, and the rows of the logs that were applied."""

import math
from dataclasses import dataclass, field

from cmr_cli.model.commitments import Absence, Appointment, Duty, Key

# No log has the last one. A breakdown gets it when it is first heard of, if it is to have a call-out.
STATUSES = DONE, REPAIRED, MISSED, DOWN, MENDED, REPORTED = ("done", "repaired", "missed", "down", "mended", "reported")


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
    """Each replan works out every machine's state afresh from this, so a row may arrive late or more than once."""

    now: float = 0.0
    past: tuple[Appointment, ...] = ()
    events: tuple[Event, ...] = ()
    known: tuple[str, ...] = ()  # The machines of this plan and of earlier ones.
    positions: tuple[tuple[str, str, float], ...] = ()  # Each is a technician, their site, and when they are free.
    unrested: tuple[str, ...] = ()  # Those on a shift who have yet to take a break whose window has opened.
    away: tuple[Absence, ...] = ()  # The absences that were given with a call-out.
    extra_duty: tuple[Duty, ...] = ()
    is_stale: bool = False  # A call-out met changed inputs or a later horizon, which no replan has planned for yet.
    released: tuple[Appointment, ...] = ()  # The appointments that the plan could not keep as they were agreed.

    def reports_beyond(self, other: "History") -> list[str]:
        """Name its call-outs and its absences by phone that the ``other`` lacks, and does not give anew at its now."""

        def reports(history: History) -> set[tuple[str, float]]:
            calls = {
                (f"a call-out to {each.customer}", each.time) for each in history.events if each.status == REPORTED
            }
            return calls | {(f"an absence of {each.technician}", each.begin) for each in history.away}

        known = reports(other)
        return sorted({name for name, _ in reports(self) - known if (name, other.now) not in known})


@dataclass(frozen=True)
class Situation:
    """Where a new plan takes over from an old one. The machines' present state is in their ages."""

    history: History
    first_ages: tuple[float, ...]  # The machines' ages as the register gives them.
    promised: tuple[Appointment, ...] = ()  # The old plan has these visits from now on.
    promised_until: float = 0.0  # The old plan's horizon was this. Later visits change nothing that was promised.
    change_cost: float = 0.0
    pinned: tuple[Appointment, ...] = ()  # The promised visits that the planner has set.
