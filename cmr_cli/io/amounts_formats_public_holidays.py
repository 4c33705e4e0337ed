"""Public holidays, from the ``holidays`` library."""

from collections import Counter
from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from typing import Any

from cmr_cli.errors import InputError, listing, quote
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments import Absence

_OF_A_FAITH = ("catholic", "protestant", "orthodox", "christian", "hebrew", "islamic", "hindu")


def parse_region(text: str) -> str:
    """Check a country's code, with that of a region if there is one, as in DE-BY."""
    known = _holidays(text.strip(), [])
    # The library makes a territory, such as PR, a region of its country.
    return "-".join(filter(None, (known.country, known.subdivisions and known.subdiv)))


def holidays_in(region: str, calendar: Calendar, horizon: float, kind: str = "") -> dict[date, str]:
    """Name the holidays from time 0 to the horizon. With one of the library's ``kind``s, name only those."""
    first, last = calendar.start.date(), calendar.moment(horizon) - timedelta(seconds=1)
    known = _holidays(region, list(range(first.year, last.year + 1)), kind)
    if not known.start_year <= first.year <= last.year <= known.end_year:
        cause = f"the holidays of {region} are known only from {known.start_year} to {known.end_year}"
        raise InputError(cause, "--holidays", "List them among the absences.")
    return {day: name for day, name in sorted(known.items()) if first <= day <= last.date()}


def named(days: dict[date, str]) -> str:
    return listing([f"{day} ({name})" for day, name in days.items()], 20)


def doubt_the_region(region: str, calendar: Calendar, horizon: float, weekdays: Collection[int]) -> InputError | None:
    """Ask for a region if most of a country's have a holiday that it lacks, on one of these days of the week."""
    country, common = _holidays(region, []), holidays_in(region, calendar, horizon)
    parts = [] if country.subdiv else [f"{region}-{part}" for part in country.subdivisions]
    own = [holidays_in(part, calendar, horizon) for part in parts]
    counts = Counter(day for days in own for day in days if day not in common and day.weekday() in weekdays)
    if lacking := {day: name for days in own for day, name in days.items() if 2 * counts[day] > len(parts)}:
        cause = f"most regions of {region} also have {named(dict(sorted(lacking.items())))}"
        return InputError(cause, "--holidays", f"Give the region: {listing(parts, 60)}.")
    return None


def local_holidays(region: str, calendar: Calendar, horizon: float) -> dict[date, str]:
    """Name the days that are holidays only where most people are of one faith."""
    kinds = [kind for kind in _holidays(region, []).supported_categories if kind in _OF_A_FAITH]
    return {day: name for kind in kinds for day, name in holidays_in(region, calendar, horizon, kind).items()}


def days_off(days: dict[date, str], calendar: Calendar) -> list[Absence]:
    midnights = [datetime.combine(day, time()) for day in days]
    return [Absence("", calendar.time(each), calendar.time(each + timedelta(days=1))) for each in midnights]


def _holidays(region: str, years: list[int], kind: str = "") -> Any:
    import holidays  # It is slow to load.

    country, _, part = region.replace("_", "-").partition("-")
    if country.upper() not in holidays.registry.EntityLoader.get_country_codes():
        fix = "Write a country's two letters, and a region's if you like, as in FR, GB-ENG or DE-BY."
        raise InputError(f"{quote(region)} is not a country whose holidays are known", fix=fix)
    whole = holidays.country_holidays(country.upper())
    parts = {name.upper(): name for name in whole.subdivisions}
    if part and part.upper() not in parts:
        fix = f"Its regions are: {listing(list(parts.values()), 60)}." if parts else f"Write {country.upper()} alone."
        raise InputError(f"{country.upper()} has no region {quote(part)}", fix=fix)
    kinds = [kind] if kind else [each for each in whole.supported_categories if each in ("public", "de_facto")]
    return holidays.country_holidays(
        country.upper(), parts.get(part.upper()), years, language="en_US", categories=kinds
    )
