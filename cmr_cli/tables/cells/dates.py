"""Dates, as people and spreadsheets write them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from cmr_cli.errors import InputError, placed, quote
from cmr_cli.time_units import UNIT_SECONDS

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH, _YEAR = rf"(?P<month>(?:{'|'.join(_MONTHS)})[a-z]{{0,6}})\.?", r"(?P<year>\d{4}|\d\d)"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? +", re.I)
_CLOCK = re.compile(r"(?:,? +|T)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? *([AP]M)?(?:Z|[+-]\d\d:?\d\d)?$", re.I | re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})[./-](\d\d?)[./-](\d\d?)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d{4}|\d\d)", re.ASCII)
_NAMED = (
    re.compile(rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[ /-]{_MONTH},?[ /-]{_YEAR}", re.I | re.ASCII),
    re.compile(rf"{_MONTH} (?P<day>\d\d?)(?:st|nd|rd|th)?,? {_YEAR}", re.I | re.ASCII),
)
_SERIAL, _FIRST_DAY = re.compile(r"\d{5}([.,]\d+)?", re.ASCII), datetime(1899, 12, 30)  # Spreadsheets count days so.


def parse_date(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip()).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"{quote(text)} is not a date", fix="Write it as 2027-01-04 or 2027-01-04T08:00.") from None


class Moment(NamedTuple):
    """A date, with a time of day if ``timed``, and otherwise at midnight."""

    at: datetime
    timed: bool


class Meanings(NamedTuple):
    """What a cell means if its day comes first, and if its month does. Often both are the same, or one is None."""

    day_first: Moment | None
    month_first: Moment | None


def meanings(text: str) -> Meanings:
    """Read a date in any of the forms that people and spreadsheets give it."""
    plain = _WEEKDAY.sub("", text[:100].strip())
    if _SERIAL.fullmatch(plain):
        days = float(plain.replace(",", "."))
        moment = Moment(_FIRST_DAY + timedelta(seconds=round(days * UNIT_SECONDS["day"])), not days.is_integer())
        return Meanings(moment, moment)
    clock = _CLOCK.search(plain)
    date = plain[: clock.start()] if clock else plain
    if parts := _YEAR_FIRST.fullmatch(date):
        orders = [(parts[1], parts[2], parts[3])] * 2
    elif parts := _YEAR_LAST.fullmatch(date):
        orders = [(parts[3], parts[2], parts[1]), (parts[3], parts[1], parts[2])]
    elif parts := next(filter(None, (pattern.fullmatch(date) for pattern in _NAMED)), None):
        orders = [(parts["year"], str(_MONTHS.index(parts["month"][:3].lower()) + 1), parts["day"])] * 2
    else:
        with suppress(InputError):
            moment = Moment(parse_date(plain), "T" in plain.upper())
            return Meanings(moment, moment)
        orders = []
    found = [_moment(int(year), int(month), int(day), clock) for year, month, day in orders]
    if not any(found):
        raise InputError(f"{quote(text)} is not a date", fix="Write it as 2027-01-04, or 2027-01-04 08:00.")
    return Meanings(*found)


def readings(text: str) -> list[datetime]:
    """List every moment that a cell with a date and a time of day could mean."""
    found = {moment for moment in meanings(text) if moment}
    if not any(moment.timed for moment in found) and _YEAR_LAST.fullmatch(text):
        raise InputError(f"{quote(text)} is not a date and time", fix="Write it as 2027-01-04 08:00.")
    return sorted(moment.at for moment in found)


def is_serial(text: str) -> bool:
    """Whether a number could be a spreadsheet's count of days, for a date from 1982 to 2064."""
    return bool(_SERIAL.fullmatch(text)) and "3" <= text[0] <= "5"


def settle_dates(cells: Mapping[str, str]) -> dict[str, Moment]:
    """Read dates that were all written the same way round. ``cells`` maps each text to a place that has it."""
    found = {}
    for text, where in cells.items():
        with placed(where):
            found[text] = meanings(text)
    day_first = [text for text, each in found.items() if not each.month_first]
    month_first = [text for text, each in found.items() if not each.day_first]
    fix = "Write the dates with the year first, as in 2027-01-04."
    if day_first and month_first:
        cause = f"{quote(month_first[0])} has its month first, but {quote(day_first[0])} has its day first"
        raise InputError(cause, cells[month_first[0]], fix)
    for text, each in () if day_first or month_first else found.items():
        if each.day_first != each.month_first:
            raise InputError(f"{quote(text)} could have its day or its month first", cells[text], fix)
    return {text: moment for text, each in found.items() if (moment := each[bool(month_first)])}


def _moment(year: int, month: int, day: int, clock: re.Match[str] | None) -> Moment | None:
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3]) if clock else (0, 0, 0)
    if clock and clock[4]:
        hour = hour % 12 + 12 * (clock[4].upper() == "PM")
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        if (hour, minute, second) == (24, 0, 0):
            return Moment(datetime(year, month, day) + timedelta(days=1), True)
        return Moment(datetime(year, month, day, hour, minute, second), bool(clock))
    except (ValueError, OverflowError):
        return None
