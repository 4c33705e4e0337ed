"""Working days: a repeating shift, and the stretches of work that it gives within a horizon."""

import math
from dataclasses import dataclass

import numpy as np

from cmr_cli.errors import InputError
from cmr_cli.limits import MAGNITUDE
from cmr_cli.model.laws import exact_text


@dataclass(frozen=True, slots=True)
class Shift:
    """Work for ``length`` of every ``period``, on the first ``days_on`` of every ``days`` periods.

    The pattern begins at ``offset``, so a late shift or a weekend crew is the same pattern begun later.
    """

    length: float
    period: float
    days_on: int = 1
    days: int = 1
    offset: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.length <= self.period < math.inf:
            raise InputError(
                f"a shift of {self.length:g} in every {self.period:g} is impossible",
                fix="Give the working time first, above 0 and at most the period, as in 10/24.",
            )
        if not 1 <= self.days_on <= self.days:
            raise InputError(
                f"working {self.days_on} days in every {self.days} is impossible",
                fix="Give the working days first, as in 8/24/5/7.",
            )
        if not 0 <= self.offset < math.inf:
            raise InputError("a shift cannot begin before time 0")

    def __str__(self) -> str:
        if self == ROUND_THE_CLOCK:
            return "24/7"
        week = f"/{self.days_on}/{self.days}" if self.days > 1 else ""
        begin = f"@{exact_text(self.offset)}" if self.offset else ""
        return f"{exact_text(self.length)}/{exact_text(self.period)}{week}{begin}"

    def stretches(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """The opening and closing times of the shifts that begin before the horizon."""
        day = np.arange(max(0, math.ceil((horizon - self.offset) / self.period)))
        openings = self.offset + day[day % self.days < self.days_on] * self.period
        return openings, np.minimum(openings + self.length, horizon)


ROUND_THE_CLOCK = Shift(MAGNITUDE, MAGNITUDE)  # As good as no shift, but it overrides the instance's.
