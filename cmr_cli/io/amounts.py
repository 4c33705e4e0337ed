"""Convert the settings that may state their own unit, such as ``--horizon "8 weeks"``, into the working unit."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from datetime import timedelta

from cmr_cli.errors import InputError, Routine, Warned, quote
from cmr_cli.io.amounts_formats_public_holidays import days_off, doubt_the_region, holidays_in, local_holidays, named
from cmr_cli.io.outcomes import parse_meaning
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.context_tables_working_unit import WorkingUnit
from cmr_cli.io.tables.dates import parse_date
from cmr_cli.io.tables.numbers import number_in, parse_number
from cmr_cli.io.tables.numbers_cells_money import split_currency
from cmr_cli.io.tables.periods import as_period
from cmr_cli.io.tables.units import KILOMETRES, as_duration, as_rate, as_speed
from cmr_cli.io.times import calendar_of, zones_of
from cmr_cli.model.backlog import WEEKS_AHEAD
from cmr_cli.model.calendar_model_hours import DAY, Weekly
from cmr_cli.model.instance import Instance
from cmr_cli.settings.kinds import flag_of
from cmr_cli.settings.table import Settings
from cmr_cli.time_units import converted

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


def time_of(amount: float | str, reading: Reading, flag: str) -> float:
    if not isinstance(amount, str):
        return amount
    found = as_duration(amount)
    assert found is not None  # The settings have been checked.
    return converted(number_in(found.number), found.unit, _unit(reading, flag))


def horizon_of(amount: float | str, reading: Reading) -> float:
    """A horizon counts from time 0, or is a date. One without a time of day is the last day of the plan."""
    if not isinstance(amount, str) or as_duration(amount):
        return time_of(amount, reading, "--horizon")
    if not (calendar := calendar_of(reading)):
        raise InputError("this is a date, but the plan has no calendar", "--horizon", "Give --start-date.")
    moment = parse_date(amount)
    end = copy(reading.zones).local(moment, "--horizon") + timedelta(0 if moment.timed else moment.days)
    if end <= calendar.start:
        raise InputError(f"{quote(amount)} is before the plan begins, on {calendar.start:%Y-%m-%d}", "--horizon")
    return calendar.time(end)


def rolled_on(settings: Settings, reading: Reading, now: float, horizon: float) -> Settings:
    """Turn --ahead into a horizon, unless the plan reaches further already. With a calendar, the last day is whole."""
    if not settings.ahead or (end := now + time_of(settings.ahead, reading, "--ahead")) <= horizon:
        return settings
    if not (calendar := calendar_of(reading)):
        return settings.changed(horizon=end)
    return settings.changed(horizon=str((calendar.moment(end) - timedelta(seconds=1)).date()))


def rate_of(settings: Settings, name: str, reading: Reading) -> float:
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


def reading_in(instance: Instance, settings: Settings | None = None) -> Reading:
    """How further tables and amounts are read, once the instance has settled the unit of time."""
    settings, unit = settings or Settings(), WorkingUnit(instance.time_unit, instance.time_unit, settled=True)
    start = instance.calendar.start if instance.calendar else None
    zones = zones_of(instance)
    zones.name = settings.time_zone or zones.name
    reading = Reading([], settings.column, settings.ignore, unit, zones=zones, filters=settings.where, start=start)
    reading.words = dict(map(parse_meaning, (*instance.settings.means, *settings.means)))
    reading.corrective = settings.corrective if settings.has("corrective") else ""
    return reading


def with_holidays(instance: Instance, region: str, reading: Reading | None = None) -> Instance:
    """Add the days off. A ``reading`` is told of them, and of those that may be missing."""
    if (calendar := instance.calendar) is None:
        raise InputError("holidays need a calendar", "--holidays", "Give --start-date.")
    days = holidays_in(region, calendar, instance.horizon)
    if reading:
        listed = named(days) or "none within the horizon"
        reading.notes.append(Routine(f"Public holidays in {region}, on which nobody works: {listed}."))
        if doubt := doubt_the_region(region, calendar, instance.horizon, _weekdays(instance)):
            reading.doubt(doubt)
        if local := local_holidays(region, calendar, instance.horizon):
            fix = "If your crew has them off, list them among the absences."
            reading.notes.append(Warned(f"Only some people in {region} keep these holidays: {named(local)}. {fix}"))
    absences = tuple(dict.fromkeys((*instance.absences, *days_off(days, calendar))))
    ahead = holidays_in(region, calendar, instance.horizon + converted(WEEKS_AHEAD, "week", calendar.unit))
    later = tuple(each for each in days_off(ahead, calendar) if each not in absences)
    return replace(instance, absences=absences, later_holidays=later)


def _weekdays(instance: Instance) -> set[int]:
    """The days of the week on which a shift may begin, where Monday is 0."""
    shifts = {instance.shift_of(technician) for technician in instance.technicians}
    weekly = [shift for shift in shifts if isinstance(shift, Weekly)]
    if len(weekly) < len(shifts):
        return set(range(7))
    return {int(opening // DAY) for shift in weekly for opening, _ in shift.spans}
