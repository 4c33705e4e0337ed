"""Public holidays, from the ``holidays`` library."""

from datetime import date, datetime, time, timedelta
from typing import Any

from cmr_cli.errors import InputError, listing, quote
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments import Absence


def parse_region(text: str) -> str:
    """Check a country's code, with that of a region if there is one, as in DE-BY."""
    known = _holidays(text.strip(), [])
    return "-".join(filter(None, (known.country, known.subdiv)))


def holidays_in(region: str, calendar: Calendar, horizon: float) -> dict[date, str]:
    """Name the holidays from time 0 to the horizon."""
    first, last = calendar.start.date(), calendar.moment(horizon) - timedelta(seconds=1)
    known = _holidays(region, list(range(first.year, last.year + 1)))
    if not known.start_year <= first.year <= last.year <= known.end_year:
        cause = f"the holidays of {region} are known only from {known.start_year} to {known.end_year}"
        raise InputError(cause, "--holidays", "List them among the absences.")
    return {day: name for day, name in sorted(known.items()) if first <= day <= last.date()}


def days_off(days: dict[date, str], calendar: Calendar) -> list[Absence]:
    midnights = [datetime.combine(day, time()) for day in days]
    return [Absence("", calendar.time(each), calendar.time(each + timedelta(days=1))) for each in midnights]


def _holidays(region: str, years: list[int]) -> Any:
    import holidays  # It is slow to load.

    country, _, part = region.replace("_", "-").partition("-")
    if country.upper() not in holidays.registry.EntityLoader.get_country_codes():
        fix = "Write a country's two letters, and a region's if you like, as in FR, GB-ENG or DE-BY."
        raise InputError(f"{quote(region)} is not a country whose holidays are known", fix=fix)
    parts = {name.upper(): name for name in holidays.country_holidays(country.upper()).subdivisions}
    if part and part.upper() not in parts:
        fix = f"Its regions are: {listing(list(parts.values()), 60)}." if parts else f"Write {country.upper()} alone."
        raise InputError(f"{country.upper()} has no region {quote(part)}", fix=fix)
    return holidays.country_holidays(country.upper(), parts.get(part.upper()), years, language="en_US")
