"""Read a break, such as ``30 min in 11:30-13:30``."""

import re

from cmr_cli.errors import InputError, quote
from cmr_cli.io.hours import parse_hours
from cmr_cli.io.notation import BLANK
from cmr_cli.io.tables.numbers import number_in
from cmr_cli.io.tables.units import as_duration
from cmr_cli.model.calendar_model_hours import DAY
from cmr_cli.model.calendar_model_rests import NO_REST, Rest
from cmr_cli.time_units import converted

_PARTS = re.compile(r"(.+?) +(?:in|within|between|during|from) +(.+)")
_BREAK_FIX = (
    "Write its length and its window, as in 30 min in 11:30-13:30, or a fixed time such as 12:00-12:30, or none."
)


def parse_break(text: str) -> Rest:
    """A window without a length is a break at a fixed time."""
    tidy = " ".join(text[:500].casefold().split())
    if tidy in (*BLANK, "no", "0"):
        return NO_REST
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
    return Rest(float(minutes), window)


def _break_minutes(text: str) -> float:
    if not (found := as_duration(text)):
        raise InputError(f"{quote(text)} is not a length with a unit")
    if (number := number_in(found.number)) <= 0:
        raise InputError("its length must be above 0")
    return converted(number, found.unit, "minute")
