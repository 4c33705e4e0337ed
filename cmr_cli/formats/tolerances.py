"""How far from its due date a contract's visit may be: some days, a share of the frequency, or the same month."""

import math
import re
from typing import NamedTuple

from cmr_cli.errors import InputError, quote
from cmr_cli.tables.cells.numbers import check_sign, number_in, parse_number
from cmr_cli.tables.cells.periods import as_period
from cmr_cli.tables.schema import fold
from cmr_cli.time_units import converted

_SAME_MONTH = ("samemonth", "month", "inmonth", "withinmonth", "withinthemonth", "calendarmonth", "samecalendarmonth")
_EITHER_WAY = re.compile(r"^(±|\+ ?/? ?-) ?")
_MOST_DAYS = 36_500
_FIX = "Write whole days, as in 3 or '2 weeks', or a share such as 10%, or 'same month'."


class Tolerance(NamedTuple):
    """With neither field, it is the due date's calendar month."""

    days: int | None = None
    share: float | None = None

    def __str__(self) -> str:
        if self.share is not None:
            return f"{100 * self.share:g}%"
        return "same month" if self.days is None else f"{self.days} days"

    def of(self, period: float) -> int | None:
        """The whole days for a period of so many days. A half is rounded down."""
        return self.days if self.share is None else math.ceil(self.share * math.floor(period) - 0.500001)


SAME_MONTH = Tolerance()


def parse_tolerance(text: str, unit: str | None = None) -> Tolerance:
    """A bare number is in this ``unit``, which may be a percent sign, or else in days."""
    if fold(text) in _SAME_MONTH:
        return SAME_MONTH
    bare = _EITHER_WAY.sub("", text.strip())
    found = None if bare[-1:].isdigit() else as_period(bare)
    try:
        amount = check_sign(number_in(found.number) if found else parse_number(bare.removesuffix("%").strip()))
    except InputError:
        raise InputError(f"{quote(text)} is not a tolerance", fix=_FIX) from None
    unit = found.unit if found else unit or "day"
    if bare.endswith("%") or unit == "%":
        return Tolerance(share=min(amount, 100.0) / 100)
    days = converted(amount, unit, "day")
    if days > _MOST_DAYS or (unit not in ("month", "year") and abs(days - round(days)) > 1e-9):
        raise InputError(f"a tolerance of {days:g} days is not possible", fix=_FIX)
    return Tolerance(math.floor(days + 1e-9))
