"""Dates, as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from cmr_cli.errors import InputError, quote
from cmr_cli.time_units import UNIT_SECONDS

_DAY_AND_MONTH = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d{4}|\d\d),? +(\d\d?):(\d\d)(?::(\d\d))? *([AP]M)?", re.I)


def parse_date(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip()).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"{quote(text)} is not a date", fix="Write it as 2027-01-04 or 2027-01-04T08:00.") from None


def readings(text: str) -> list[datetime]:
    """List every moment that a cell could mean, once a spreadsheet has saved it in its own date format."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):  # This is a spreadsheet's count of days.
        return [datetime(1899, 12, 30) + timedelta(seconds=round(float(text.replace(",", ".")) * UNIT_SECONDS["day"]))]
    for pattern in ("%d %b %Y %H:%M:%S", "%d %b %Y %H:%M"):
        with suppress(ValueError):
            return [datetime.strptime(text, pattern)]
    match = _DAY_AND_MONTH.fullmatch(text)
    if not match:
        with suppress(InputError):
            return [parse_date(re.sub(r" (\d:)", r" 0\1", text.replace("/", "-")))]
        raise InputError(f"{quote(text)} is not a date and time", fix="Write it as 2027-01-04 08:00.")
    first, second, year, hour, minute, seconds = (int(part or 0) for part in match.groups()[:6])
    if match[7]:
        hour = hour % 12 + 12 * (match[7].upper() == "PM")
    moments = set()
    for day, month in ((first, second), (second, first)):
        try:
            moments.add(datetime(year if year > 99 else 2000 + year, month, day, hour, minute, seconds))
        except ValueError:
            continue
    return sorted(moments) or [parse_date(text)]
