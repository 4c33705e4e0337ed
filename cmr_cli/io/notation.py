"""The short notations inside cells and flags.

These are failure laws, shifts, lists of skills, response times, the share of failures that are reported, contract
tolerances, wages and breaks.
"""

import math
import re
from typing import NamedTuple, TypeVar

from cmr_cli.errors import InputError, listing, quote
from cmr_cli.io.hours import ALWAYS, looks_like_hours, parse_hours
from cmr_cli.io.states import NO, YES
from cmr_cli.io.tables.context import WorkingUnit
from cmr_cli.io.tables.delimited import unguarded
from cmr_cli.io.tables.numbers import (
    Stored,
    check_sign,
    check_whole,
    currency_in,
    is_number,
    is_scaled,
    number_in,
    parse_number,
    split_currency,
)
from cmr_cli.io.tables.periods import as_period
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import as_duration, as_rate, units_in
from cmr_cli.io.tables.workbooks import Labelled
from cmr_cli.model.calendar import DAY, NO_BREAK, ROUND_THE_CLOCK, BreakRule, Shift, Weekly
from cmr_cli.model.contracts import CLOCK, WORKING_DAYS, WORKING_HOURS, Response
from cmr_cli.model.instance import Wage
from cmr_cli.model.laws import Law, exact_text, parameters_of, template
from cmr_cli.time_units import converted

_LAW = re.compile(r"([^()]+)\(([^()]*)\)")
_KEY = re.compile(r"([A-Za-z_βη]+)\s*=")
_OTHER_NAMES = {
    "weibull": {"beta": "shape", "β": "shape", "eta": "scale", "η": "scale"},
    "exponential": {"scale": "mean"},
}
Value = TypeVar("Value")
NOTHING = ("", "-")  # A cell of a text instance cannot be blank, so a dash stands for none.
BLANK = (*NOTHING, "–", "—", "n/a", "na", "null", "none", "nan")  # People type these for the same purpose.
NO_DATE = (*BLANK, "never", "new")

_WORKING = re.compile(r"\(?(?<![a-z])(?:working|business|office|work) ?(?:(?:hours|time)\)|(?=[dhm]|$|\)))")
_NEXT_DAY = re.compile(r"nbd|nwd|next (?:working|business) day")
_RESPONSE_FIX = "Write it as in '4 h' for clock hours, '4 working hours', '2 working days' or 'next working day'."

_SAME_MONTH = ("samemonth", "month", "inmonth", "withinmonth", "withinthemonth", "calendarmonth", "samecalendarmonth")
_EITHER_WAY = re.compile(r"^(±|\+ ?/? ?-|- ?/ ?\+) ?")
_BETWEEN_SIDES = re.compile(r" *(?:/|;|\.\.|\bto\b|\band\b|,(?=[ +-])) *| +(?=[+-])")
_SIDE = re.compile(r"(?:(-)|(\+))? ?(.*?)(?: (?:(before|early)|(after|late)))?")
_MOST_DAYS = 36_500
_TOLERANCE_FIX = "Write whole days, as in 3, '2 weeks' or -30/+0, or a share such as 10%, or 'same month'."

WAGE_NAMES = ",".join(
    [
        "wages,salary,day rate,pay rate,labour cost,labor cost,hourly rate,daily rate",
        *(
            f"{word}/{unit},{word} per {unit}"
            for word in ("wage", "salary", "pay")
            for unit in ("h", "hour", "day", "week", "month", "year")
        ),
        *(
            f"{period} {word}"
            for word in ("wage", "salary", "pay")
            for period in ("hourly", "daily", "weekly", "monthly", "yearly", "annual")
        ),
    ]
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")

_PARTS = re.compile(r"(.+?) +(?:in|within|between|during|from) +(.+)")
_BREAK_FIX = (
    "Write its length and its window, as in 30 min in 11:30-13:30, or a fixed time such as 12:00-12:30, or none."
)


# Failure laws, shifts and skills.


def law_name(text: str) -> str:
    """Turn a spelling such as ``Log-normal`` into the law's name, or refuse it."""
    name = re.sub(r"[\s_-]", "", text.casefold())
    parameters_of(name)
    return name


def law_arguments(text: str) -> list[tuple[str, str]]:
    """The named values in a law's text, still as text."""
    pieces = _KEY.split(text[:300].partition("(")[2].rstrip(") "))
    return [(key.casefold(), value.strip(" ,;\t")) for key, value in zip(pieces[1::2], pieces[2::2], strict=True)]


def law_values(text: str) -> tuple[str, dict[str, str]]:
    """Split a law such as ``weibull(shape=3,scale=80)`` into its name and its parameters, which are still text."""
    match = _LAW.fullmatch(text) if len(text) < 300 else None
    name = law_name(match[1] if match else text.partition("(")[0])
    arguments = law_arguments(text)
    if not match or not _KEY.match(match[2].lstrip()) or len(dict(arguments)) < len(arguments):
        raise InputError(f"{quote(text)} must name each of its parameters once", fix=f"Write {template(name)}.")
    return name, standard_names(name, dict(arguments))


def standard_names(name: str, values: dict[str, Value]) -> dict[str, Value]:
    """Turn a Weibull law's beta and eta into its shape and scale, and an exponential law's scale into its mean."""
    renamed = {_OTHER_NAMES.get(name, {}).get(key, key): value for key, value in values.items()}
    if len(renamed) < len(values):
        raise InputError("a parameter is given under two names", fix="Keep shape and scale, or beta and eta.")
    return renamed


def parse_law(text: str) -> Law:
    """Read a law that cmr wrote."""
    name, values = law_values(text)
    return Law.named(name, {key: parse_number(value) for key, value in values.items()})


def parse_shift(text: str) -> Shift | Weekly:
    """Read ``Mon-Fri 07:30-16:00``, or ``10/24``, or ``8/24/5/7`` for five days in seven.

    A final ``@6`` makes either of the last two begin at time 6.
    """
    if re.fullmatch(ALWAYS, text.strip().casefold()):
        return ROUND_THE_CLOCK
    if looks_like_hours(text.partition("@")[0].replace("e-", "e")):
        return parse_hours(text)
    pattern, at, offset = text.partition("@")
    parts = re.split(r"[\s/;]+|,\s+", pattern.strip())
    try:
        if len(parts) not in (2, 4):
            raise InputError("it needs two numbers, or four, set apart by /")
        length, period, *days = map(parse_number, parts)
        days_on, cycle = map(check_whole, days or (1.0, 1.0))
        begin = parse_number(offset.strip()) if at else 0.0
    except InputError as error:
        fix = "Write Mon-Fri 07:30-16:00, or 10/24 for the first 10 time units of every 24, or 8/24/5/7 for a week."
        raise InputError(f"{quote(text)} is not a shift: {error.cause}", fix=fix) from None
    return Shift(length, period, days_on, cycle, begin)


def parse_skills(text: str) -> frozenset[str]:
    """Skills set apart by commas, semicolons, + or |. Their case does not matter."""
    return frozenset(skill.strip().casefold() for skill in re.split(r"[,;+|]", text)) - set(BLANK)


# Response times, such as "4 working hours", and the share of failures that are reported.


class _WrittenResponse(NamedTuple):
    """A response time as it is written. A bare number has no unit."""

    number: float
    unit: str | None
    is_working: bool

    def __str__(self) -> str:
        plural = "" if self.number == 1 else "s"
        words = (
            exact_text(self.number),
            "working" if self.is_working else "",
            f"{self.unit}{plural}" if self.unit else "",
        )
        return " ".join(filter(None, words))

    def response(self, unit: WorkingUnit) -> Response:
        if self.unit:
            unit.require("a response time states its unit")
        counts = CLOCK if not self.is_working else WORKING_DAYS if self.unit == "day" else WORKING_HOURS
        return Response(unit.time(self.number, self.unit), counts)


def parse_response(text: str, header: str = "") -> _WrittenResponse:
    """Read a response time. The ``header`` may give a bare number's unit, and say that it is working time."""
    tidy = " ".join(text[:80].casefold().split()).removeprefix("within ").removeprefix("<").strip()
    if _NEXT_DAY.fullmatch(tidy):
        return _WrittenResponse(1.0, "day", True)
    bare = " ".join(_WORKING.sub(" ", tidy).replace("clock", " ").split())
    is_working = bool(_WORKING.search(tidy) or ("clock" not in tidy and _WORKING.search(header.casefold())))
    try:
        found = as_duration(bare)
        number = check_sign(number_in(found.number) if found else parse_number(bare), True)
    except InputError:
        raise InputError(f"{quote(text)} is not a response time", fix=_RESPONSE_FIX) from None
    unit = found.unit if found else next((each.unit for each in units_in(header, "")), None)
    if is_working and (unit not in ("minute", "hour", "day") or (unit == "day" and not number.is_integer())):
        raise InputError(f"{quote(text)} is not a number of working hours, or of whole working days", fix=_RESPONSE_FIX)
    return _WrittenResponse(number, unit, is_working)


def parse_reported(text: str) -> float:
    if text.casefold() in ("all", "always") or (fold(text) in YES and not text[:1].isdigit()):
        return 1.0
    if text.casefold() in ("none", "never") or (fold(text) in NO and not text[:1].isdigit()):
        return 0.0
    fault = InputError(f"{quote(text)} is not a share of the failures", fix="Write yes, no, or a share such as 80%.")
    try:
        share = parse_number(text.removesuffix("%").strip()) / (100 if text.endswith("%") else 1)
    except InputError:
        raise fault from None
    if not 0 <= share <= 1:
        raise fault
    return share


# Tolerances: days or a share of the frequency on each side of a due date, or its calendar month.


class Side(NamedTuple):
    """The whole days on one side of a due date, or a share of the frequency."""

    amount: float
    is_share: bool = False

    def __str__(self) -> str:
        return f"{100 * self.amount:g}%" if self.is_share else f"{self.amount} days"

    def days(self, period: float) -> int:
        """The whole days on this side, for a period in days. A half is rounded down."""
        return math.ceil(self.amount * math.floor(period) - 0.500001) if self.is_share else int(self.amount)


class Tolerance(NamedTuple):
    early: Side
    late: Side
    name: str = ""  # The name of a rule that two sides cannot express.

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


# Wages, such as "38 €/h" or "42000 per year". Their units do not affect the working unit.


def parse_wage(text: str, header: str = "") -> Wage:
    """Read a wage. The ``header`` may state the unit and the currency."""
    rest, currency = split_currency(f"{text} {text.label}" if isinstance(text, Labelled) else text)
    stated = next((each.unit for each in units_in(header, "", rate=True)), None)
    number, unit = as_rate(rest) or (rest, stated)
    is_multiple = is_scaled(header) or re.search(r"[(\[] *(in )?[km] *[€$£]|keur", header.casefold())
    if not is_number(str(number)) or is_multiple or (not unit and fold(header) == "salary"):
        raise InputError(f"{quote(text)} is not a wage", fix="Write it in full, as in 38/h, 300/day or 45000/year.")
    if _THOUSANDS.fullmatch(str(number)) and not isinstance(text, Stored):
        if unit not in ("week", "month", "year"):
            raise InputError(f"{quote(text)} could be in thousands", fix="Write it with two decimals at most.")
        number = re.sub("[.,]", "", str(number))
    return Wage(check_sign(number_in(number)), unit, currency or currency_in(header))


def wages_in(table: Table) -> dict[int, Wage]:
    """Find the wage of each line that has one. Few commands use wages, so an unreadable cell only gets a note."""
    wages, unread = {}, list[InputError]()
    for row in table.rows:
        if table.text(row, "wage").casefold() not in BLANK:
            try:
                wages[row.line] = table.parse(row, "wage", lambda text: parse_wage(text, table.label("wage")))
            except InputError as error:
                unread.append(error)
    if unread:
        names = listing([table.text(row, "id") for row in table.rows if row.line not in wages])
        # Plans store their notes, so this one must not quote the cell.
        table.notes.append(f"{unread[0].where}: this is not a wage. {unread[0].fix} There is no wage for {names}.")
    return wages


# Breaks.


def parse_break(text: str) -> BreakRule:
    """Read a break such as ``30 min in 11:30-13:30``. A window without a length is a break at a fixed time."""
    tidy = " ".join(text[:500].casefold().split())
    if tidy in (*BLANK, "no", "0"):
        return NO_BREAK
    try:
        parts = _PARTS.fullmatch(tidy)
        if as_duration(tidy):
            raise InputError("it has no window")
        window = parse_hours(re.sub(r"(?<=[\dm]) and (?=\d[\d:.]* ?(?:[ap]m)?$)", "-", parts[2] if parts else tidy))
        widths = {closing - opening for opening, closing in window.spans}
        minutes = _break_minutes(parts[1]) if parts else max(widths)
        if len({opening // DAY for opening, _ in window.spans}) < len(window.spans):
            raise InputError("it has two windows in one day, but a shift can have only one break")
        if minutes > min(widths):
            raise InputError("it is longer than its window" if parts else "its length is not the same on every day")
        if minutes > 4 * 60:
            raise InputError("it lasts over 4 hours, which is a split shift")
    except InputError as error:
        raise InputError(f"{quote(text)} is not a break: {error.cause}", fix=_BREAK_FIX) from None
    return BreakRule(float(minutes), window)


def _break_minutes(text: str) -> float:
    if not (found := as_duration(text)):
        raise InputError(f"{quote(text)} is not a length with a unit")
    if (number := number_in(found.number)) <= 0:
        raise InputError("its length must be above 0")
    return converted(number, found.unit, "minute")
