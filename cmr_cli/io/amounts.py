"""Apply the settings that depend on an instance's working unit of time or on its calendar.

An amount may state its own unit, as in ``--horizon "8 weeks"``, and is converted to the working unit. Public holidays
come from the ``holidays`` library, and become absences of the whole crew. The call-out settings give the default
response time and duration, with notes on what is assumed.
"""

from collections import Counter
from collections.abc import Callable, Collection
from copy import copy
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

from cmr_cli.errors import InputError, Routine, Warned, listing, placed, quote
from cmr_cli.io.notation import parse_response
from cmr_cli.io.outcomes import parse_meaning
from cmr_cli.io.tables.context import Reading, WorkingUnit
from cmr_cli.io.tables.dates import parse_date
from cmr_cli.io.tables.numbers import number_in, parse_number, split_currency
from cmr_cli.io.tables.periods import as_period
from cmr_cli.io.tables.units import KILOMETRES, as_duration, as_rate, as_speed
from cmr_cli.io.times import calendar_of, zones_of
from cmr_cli.model.backlog import WEEKS_AHEAD
from cmr_cli.model.calendar import DAY, Calendar, Weekly
from cmr_cli.model.commitments import Absence
from cmr_cli.model.contracts import Response
from cmr_cli.model.instance import Instance
from cmr_cli.settings.kinds import flag_of
from cmr_cli.settings.table import Settings
from cmr_cli.time_units import converted

_RELIGIOUS_CATEGORIES = ("catholic", "protestant", "orthodox", "christian", "hebrew", "islamic", "hindu")

SPLITTERS: dict[str, Callable[[str], tuple[str | float, *tuple[str, ...]] | None]] = {
    "time": as_duration,
    "period": as_period,
    "rate": as_rate,
    "speed": as_speed,
}
EXAMPLES = {
    "time": "300, or '8 weeks'",
    "period": "'90 days', or quarterly",
    "rate": "40, or 40/h",
    "speed": "5, or '40 km/h'",
}

DEFAULT_CALLOUT_NOTE = "A call-out is taken to last an hour. --callout-time gives another length."


# Public holidays


def parse_region(text: str) -> str:
    """Check a country's code, with that of a region if there is one, as in DE-BY."""
    known = _holidays(text.strip(), [])
    # The library makes a territory, such as PR, a region of its country.
    return "-".join(filter(None, (known.country, known.subdivisions and known.subdiv)))


def _holidays_in(region: str, calendar: Calendar, horizon: float, kind: str = "") -> dict[date, str]:
    """The holidays from time 0 to the horizon, by date. ``kind`` restricts them to one of the library's categories."""
    first, last = calendar.start.date(), calendar.moment(horizon) - timedelta(seconds=1)
    known = _holidays(region, list(range(first.year, last.year + 1)), kind)
    if not known.start_year <= first.year <= last.year <= known.end_year:
        cause = f"the holidays of {region} are known only from {known.start_year} to {known.end_year}"
        raise InputError(cause, "--holidays", "List them among the absences.")
    return {day: name for day, name in sorted(known.items()) if first <= day <= last.date()}


def _holiday_list(days: dict[date, str]) -> str:
    """List holidays with their dates, for a message."""
    return listing([f"{day} ({name})" for day, name in days.items()], 20)


def _missing_region(region: str, calendar: Calendar, horizon: float, weekdays: Collection[int]) -> InputError | None:
    """Ask for a region if most of the country's regions have a further holiday on one of these ``weekdays``."""
    country, common = _holidays(region, []), _holidays_in(region, calendar, horizon)
    parts = [] if country.subdiv else [f"{region}-{part}" for part in country.subdivisions]
    own = [_holidays_in(part, calendar, horizon) for part in parts]
    counts = Counter(day for days in own for day in days if day not in common and day.weekday() in weekdays)
    if lacking := {day: name for days in own for day, name in days.items() if 2 * counts[day] > len(parts)}:
        cause = f"most regions of {region} also have {_holiday_list(dict(sorted(lacking.items())))}"
        return InputError(cause, "--holidays", f"Give the region: {listing(parts, 60)}.")
    return None


def _local_holidays(region: str, calendar: Calendar, horizon: float) -> dict[date, str]:
    """The religious holidays, which are days off only where most people are of that faith."""
    kinds = [kind for kind in _holidays(region, []).supported_categories if kind in _RELIGIOUS_CATEGORIES]
    return {day: name for kind in kinds for day, name in _holidays_in(region, calendar, horizon, kind).items()}


def _days_off(days: dict[date, str], calendar: Calendar) -> list[Absence]:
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


# Amounts with units


def time_of(amount: float | str, reading: Reading, flag: str) -> float:
    """Convert a duration to the working unit. A bare number is in that unit already."""
    if not isinstance(amount, str):
        return amount
    found = as_duration(amount)
    assert found is not None  # The settings have been checked.
    return converted(number_in(found.number), found.unit, _unit(reading, flag))


def horizon_of(amount: float | str, reading: Reading) -> float:
    """Read a horizon given as a duration from time 0, or as a date. A date without a time of day is inclusive."""
    if not isinstance(amount, str) or as_duration(amount):
        return time_of(amount, reading, "--horizon")
    if not (calendar := calendar_of(reading)):
        raise InputError("this is a date, but the plan has no calendar", "--horizon", "Give --start-date.")
    moment = parse_date(amount)
    end = copy(reading.zones).local(moment, "--horizon") + timedelta(0 if moment.timed else moment.days)
    if end <= calendar.start:
        raise InputError(f"{quote(amount)} is before the plan begins, on {calendar.start:%Y-%m-%d}", "--horizon")
    return calendar.time(end)


def with_rolling_horizon(settings: Settings, reading: Reading, now: float, horizon: float) -> Settings:
    """Extend the horizon to ``now`` plus --ahead, if that is later. With a calendar, round it up to a whole day."""
    if not settings.ahead or (end := now + time_of(settings.ahead, reading, "--ahead")) <= horizon:
        return settings
    if not (calendar := calendar_of(reading)):
        return settings.changed(horizon=end)
    return settings.changed(horizon=str((calendar.moment(end) - timedelta(seconds=1)).date()))


def rate_of(settings: Settings, name: str, reading: Reading) -> float:
    """The setting ``name`` as an amount per working unit of time."""
    if not isinstance(amount := getattr(settings, name), str):
        return float(amount)
    found = as_rate(amount)
    assert found is not None
    return converted(number_in(found.number), _unit(reading, flag_of(name)), found.unit)


def currency_of(settings: Settings) -> str:
    """The currency that a price such as ``40 €/h`` states, or ""."""
    prices = (settings.travel_cost, settings.overtime_cost)
    return next(filter(None, (split_currency(each)[1] for each in prices if isinstance(each, str))), "")


def share_of(amount: float | str | None) -> float | None:
    return None if amount is None else float(str(amount).removesuffix("%")) / 100


def speed_of(amount: float | str | None, reading: Reading, length: str | None) -> float | None:
    """Give a speed in the unit of ``length`` that the map or the distances use, if that is known."""
    if not isinstance(amount, str):
        return amount
    found = as_speed(amount)
    assert found is not None
    number, own, unit = found
    if length not in KILOMETRES:
        reading.notes.append(f"The distances state no unit, so they are taken to be in {own}, as the speed is.")
    scale = KILOMETRES[own] / KILOMETRES.get(length or own, KILOMETRES[own])
    return converted(parse_number(number) * scale, _unit(reading, "--speed"), unit)


def _unit(reading: Reading, flag: str) -> str:
    return reading.unit.require("this states a unit of time", flag)


# Settings applied to an instance


def reading_in(instance: Instance, settings: Settings | None = None) -> Reading:
    """The context for reading further tables and amounts, with the instance's unit of time, calendar and zone."""
    settings, unit = settings or Settings(), WorkingUnit(instance.time_unit, instance.time_unit, settled=True)
    start = instance.calendar.start if instance.calendar else None
    zones = zones_of(instance)
    zones.name = settings.time_zone or zones.name
    reading = Reading([], settings.column, settings.ignore, unit, zones=zones, filters=settings.where, start=start)
    reading.words = dict(map(parse_meaning, (*instance.settings.means, *settings.means)))
    reading.corrective = settings.corrective if settings.has("corrective") else ""
    return reading


def with_holidays(instance: Instance, region: str, reading: Reading | None = None) -> Instance:
    """Add the public holidays as absences. A ``reading`` gets notes on them, and on any that may be missing."""
    if (calendar := instance.calendar) is None:
        raise InputError("holidays need a calendar", "--holidays", "Give --start-date.")
    days = _holidays_in(region, calendar, instance.horizon)
    if reading:
        listed = _holiday_list(days) or "none within the horizon"
        reading.notes.append(Routine(f"Public holidays in {region}, on which nobody works: {listed}."))
        if doubt := _missing_region(region, calendar, instance.horizon, _weekdays(instance)):
            reading.doubt(doubt)
        if local := _local_holidays(region, calendar, instance.horizon):
            fix = "If your crew has them off, list them among the absences."
            reading.notes.append(
                Warned(f"Only some people in {region} keep these holidays: {_holiday_list(local)}. {fix}")
            )
    absences = tuple(dict.fromkeys((*instance.absences, *_days_off(days, calendar))))
    ahead = _holidays_in(region, calendar, instance.horizon + converted(WEEKS_AHEAD, "week", calendar.unit))
    later = tuple(each for each in _days_off(ahead, calendar) if each not in absences)
    return replace(instance, absences=absences, later_holidays=later)


def _weekdays(instance: Instance) -> set[int]:
    """The days of the week on which a shift may begin, where Monday is 0."""
    shifts = {instance.shift_of(technician) for technician in instance.technicians}
    weekly = [shift for shift in shifts if isinstance(shift, Weekly)]
    if len(weekly) < len(shifts):
        return set(range(7))
    return {int(opening // DAY) for shift in weekly for opening, _ in shift.spans}


def response_in(settings: Settings, reading: Reading) -> Response | None:
    with placed("--response"):
        return parse_response(str(settings.response)).response(reading.unit) if settings.response else None


def with_responses(instance: Instance, settings: Settings, reading: Reading) -> Instance:
    """Apply --callout-time, and give --response to each machine that has no response time of its own."""
    if response := response_in(settings, reading):
        default = replace(response, is_usual=True)
        machines = tuple(
            each if each.response and not each.response.is_usual else replace(each, response=default)
            for each in instance.machines
        )
        instance = replace(instance, machines=machines)
    if settings.callout_time is not None:
        instance = replace(instance, call_time=time_of(settings.callout_time, reading, "--callout-time"))
    return instance


def callout_notes(instance: Instance, share: float) -> list[str]:
    """Notes on missing, assumed or unused call-out data. ``share`` is the value of --reported."""
    notes: list[str] = []
    without_law = [each for each in instance.machines if each.law is None]
    if unrated := [each.id for each in without_law if (each.reported or share) and not each.call_rate]:
        fix = "Give their Call-outs per year, or --records."
        notes.append(Warned(f"No call-out is expected at {listing(unrated)}, which have no law and no rate. {fix}"))
    if instance.call_time is None and any(each.call_rate and each.call_time is None for each in without_law):
        notes.append(DEFAULT_CALLOUT_NOTE)
    if instance.call_time is not None and not without_law:
        notes.append(Warned("--callout-time is not used: a machine with a law has its CM time."))
    if instance.has_laws and not instance.has_callouts and any(each.response for each in instance.machines):
        notes.append(
            "There are response times, but no failure is reported, so no call-out is planned for. Add --reported."
        )
    return notes
