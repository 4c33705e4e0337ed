"""What a contract says of breakdowns that are phoned in."""

from dataclasses import dataclass, field

CLOCK, WORKING_HOURS, WORKING_DAYS = range(3)
_SUFFIX = " call-out"


@dataclass(frozen=True, slots=True)
class Response:
    """The time allowed from a report to the start of its call-out."""

    length: float
    counts: int = CLOCK
    is_usual: bool = field(default=False, compare=False)  # It comes from --response, and not from the machine's row.


def callout_id(customer: str) -> str:
    """The id of the task by which a machine's open call-out is planned. A machine has at most one."""
    return customer + _SUFFIX


def is_callout(customer: str, task: str | None) -> bool:
    return task == callout_id(customer)
