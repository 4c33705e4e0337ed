"""How far from its due date a contract's visit may be: days or a share of the frequency on each side, or its month."""

import math
import re
from typing import NamedTuple

from cmr_cli.errors import InputError, quote
from cmr_cli.io.tables.delimited_tables_csv_text import unguarded
from cmr_cli.io.tables.numbers import check_sign, number_in, parse_number
from cmr_cli.io.tables.periods import as_period
from cmr_cli.io.tables.schema import fold
from cmr_cli.time_units import converted

_SAME_MONTH = ("samemonth", "month", "inmonth", "withinmonth", "withinthemonth", "calendarmonth", "samecalendarmonth")
_EITHER_WAY = re.compile(r"^(±|\+ ?/? ?-|- ?/ ?\+) ?")
_BETWEEN_SIDES = re.compile(r" *(?:/|;|\.\.|\bto\b|\band\b|,(?=[ +-])) *| +(?=[+-])")
_SIDE = re.compile(r"(?:(-)|(\+))? ?(.*?)(?: (?:(before|early)|(after|late)))?")
_MOST_DAYS = 36_500
_TOLERANCE_FIX = "Write whole days, as in 3, '2 weeks' or -30/+0, or a share such as 10%, or 'same month'."


class Side(NamedTuple):
    """The whole days on one side of a due date, or a share of the frequency."""

    amount: float
    is_share: bool = False

    def __str__(self) -> str:
        return f"{100 * self.amount:g}%" if self.is_share else f"{self.amount} days"

    def days(self, period: float) -> int:
        """A half is rounded down."""
        return math.ceil(self.amount * math.floor(period) - 0.500001) if self.is_share else int(self.amount)


class Tolerance(NamedTuple):
    early: Side
    late: Side
    name: str = ""  # That of a rule which two sides cannot state.

    def __str__(self) -> str:
        return self.name or (str(self.early) if self.early == self.late else f"-{self.early}/+{self.late}")

    def days(self, period: float) -> tuple[int, int] | None:
        """The days before and after each due date, for a period of so many days. None is the calendar month."""
        if self == SAME_MONTH:
            return None
        # A weekly visit that is due on a Sunday still needs a working day.
        least = 3 if self == DEADLINE and period >= 7 else 0
        return max(self.early.days(period), least), self.late.days(period)


NONE = Side(0)
DEADLINE = Tolerance(Side(0.1, True), NONE, "deadline")
SAME_MONTH = Tolerance(NONE, NONE, "same month")


def parse_tolerance(text: str, unit: str | None = None) -> Tolerance:
    """A bare number is in this ``unit``, which may be a percent sign, or else in days. A sign picks one side."""
    if fold(text) in _SAME_MONTH or fold(text) == DEADLINE.name:
        return DEADLINE if fold(text) == DEADLINE.name else SAME_MONTH
    plain = _EITHER_WAY.sub("", re.sub("[\u2212–]", "-", unguarded(text[:100]).strip().casefold()))
    parts = [found for part in _BETWEEN_SIDES.split(plain) if (found := _SIDE.fullmatch(part))]
    early = [part[3] for part in parts if part[1] or part[4]]
    late = [part[3] for part in parts if part[2] or part[5]]
    bare = [part[3] for part in parts if not any(part.group(1, 2, 4, 5))]
    if len(parts) == len(bare) == 1:
        early = late = bare
    elif len(early) > 1 or len(late) > 1 or set(bare) - {"0"} or len(early + late + bare) != len(parts):
        raise InputError(f"{quote(text)} is not a tolerance", fix=_TOLERANCE_FIX)
    if last := as_period(parts[-1][3]):  # In -2/+1 weeks, the unit is that of both.
        unit = last.unit
    before, after = (_side(each[0], unit, text) if each else NONE for each in (early, late))
    return Tolerance(before, after)


def _side(text: str, unit: str | None, whole: str) -> Side:
    """Read the amount of one side, which is part of the tolerance ``whole``."""
    found = None if text[-1:].isdigit() else as_period(text)
    try:
        amount = check_sign(number_in(found.number) if found else parse_number(text.removesuffix("%").strip()))
    except InputError:
        raise InputError(f"{quote(whole)} is not a tolerance", fix=_TOLERANCE_FIX) from None
    unit = found.unit if found else unit or "day"
    if text.endswith("%") or unit == "%":
        return Side(min(amount, 100.0) / 100, True)
    days = converted(amount, unit, "day")
    if days > _MOST_DAYS or (unit not in ("month", "year") and abs(days - round(days)) > 1e-9):
        raise InputError(f"a tolerance of {days:g} days is not possible", fix=_TOLERANCE_FIX)
    return Side(math.floor(days + 1e-9))
