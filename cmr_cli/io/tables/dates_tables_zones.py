"""Bring times that state an offset from UTC to the one wall clock on which a plan runs."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from cmr_cli.errors import InputError, closest, quote
from cmr_cli.io.tables.dates import Moment, parse_date


class Seen(NamedTuple):
    zone: str
    where: str


@dataclass
class Zones:
    name: str | None = None  # The plan's time zone, if it was given.
    seen: Seen | None = None  # Otherwise the one zone that the files state, which is taken as local.

    def local(self, moment: Moment, where: str) -> datetime:
        if not moment.zone:
            return moment.at
        if self.name:
            return _converted(moment, ZoneInfo(self.name), where)
        # The offset of a named zone changes with the seasons, but its wall clock is one.
        zone = moment.zone.partition("[")[2].removesuffix("]") or moment.zone
        if self.seen is None or _has_offset(zone, self.seen.zone, _seasons(moment.at)):
            self.seen = Seen(zone, where)
        if zone != self.seen.zone and not _has_offset(self.seen.zone, zone, [moment.at]):
            cause = f"this time is in the zone {zone}, but {self.seen.where} is in {self.seen.zone}"
            raise InputError(cause, where, "Say which clock the plan runs on, as in --time-zone Europe/Berlin.")
        return moment.at


def zone_name(text: str) -> str:
    """Check the name of a time zone, and give it its usual spelling."""
    known = available_timezones()
    if name := next((name for name in known if name.casefold() == text.casefold()), None):
        return name
    cities = {name.rpartition("/")[2]: name for name in known if "/" in name}
    match = closest(text, known, 0.8) or cities.get(closest(text, cities, 0.8) or "")
    fix = f"Did you mean {quote(match)}?" if match else "Name a region and a city, as in Europe/Berlin."
    raise InputError(f"unknown time zone {quote(text)}", fix=fix)


def wall_clock(date: object, zone: str | None) -> str | None:
    """Spell a start date by its local time alone, so that two can be compared."""
    return str(Zones(zone).local(parse_date(str(date)), "--start-date")) if date else None


def _seasons(moment: datetime) -> list[datetime]:
    return [moment.replace(month=month, day=1) for month in (1, 7)]


def _has_offset(name: str, offset: str, moments: list[datetime]) -> bool:
    """Whether a named zone has an offset such as +01:00 at one of these local times."""
    try:
        return any(moment.replace(tzinfo=ZoneInfo(name)).isoformat().endswith(offset) for moment in moments)
    except (KeyError, ValueError, OSError):  # It names no zone.
        return False


def _converted(moment: Moment, zone: ZoneInfo, where: str) -> datetime:
    try:
        if offset := re.match(r"([+-])(\d\d):(\d\d)", moment.zone):
            ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3]))
            stated = moment.at.replace(tzinfo=timezone(ahead if offset[1] == "+" else -ahead))
            return stated.astimezone(zone).replace(tzinfo=None)
    except (ValueError, OverflowError):
        raise InputError(f"this time cannot be converted from {moment.zone}", where, "Correct it.") from None
    # Letters such as CST or IST stand for several zones, so only those of the plan's own are known.
    if moment.zone not in map(zone.tzname, _seasons(moment.at)):
        cause = f"{quote(moment.zone)} is not the zone {zone.key}"
        raise InputError(cause, where, "Write its offset, as in 2027-01-04 08:00+01:00.")
    return moment.at
