"""Recognise the units of time and length that headers, titles and cells state."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.time_units import UNIT_SECONDS, converted

DISTANCE = "distance"  # A length whose unit is not stated.
KILOMETRES = {"km": 1.0, "metre": 0.001, "mile": 1.609344, "foot": 0.0003048}

_TIMES = {
    "second": "seconds?|secs?|sekunden?|secondes?|segundos?",
    "minute": "minutes?|mins?|minuten|minutos?|minuti",
    "hour": "hours?|hrs?|h|stunden?|heures?|horas?",
    "day": "days?|d|tagen?|jours?|d[ií]as?|giorni|dagen",
    "week": "weeks?|wks?|wochen?|semaines?|semanas?|settimane|weken",
    "month": "months?|mths?|monaten?|mois|meses|mesi|maanden",
    "year": "years?|yrs?|jahren?|années|años|anos|anni|jaren",
}
# Units that count only where they stand alone: in brackets, or after a number.
_BRIEF = {"s": "second", "std": "hour", "tag": "day", "w": "week", "mo": "month", "y": "year", "ans": "year"}
_FURTHER = {
    "hour": "uur ore ora",
    "day": "dag giorno",
    "week": "settimana",
    "month": "monat mes mese maand",
    "year": "jahr an année año ano anno jaar annum",
}
ADJECTIVES = {
    "hour": "hourly stündlich",
    "day": "daily täglich quotidien journalier diario diaria giornaliero dagelijks",
    "week": "weekly wöchentlich hebdomadaire semanal settimanale wekelijks",
    "month": "monthly monatlich mensuel mensuelle mensual mensal mensile maandelijks",
    "year": "yearly annual annually p.a jährlich annuel annuelle anual annuale jaarlijks",
}
_FURTHER_UNITS = {word: unit for table in (_FURTHER, ADJECTIVES) for unit in table for word in table[unit].split()}
_LENGTHS = {"km": "kms?|kilomet(?:re|er)s?", "mile": "miles?|mi", "metre": "met(?:re|er)s?|m", "foot": "feet|ft"}
ANY_TIME = "|".join(_TIMES.values())

_IN_HEADER = re.compile(rf"(?<![^\W\d_])({ANY_TIME})(?![^\W\d_]|(?<=\bd)['’])")  # The French d' is no day.
_BRIEF_IN_HEADER = re.compile(rf"(?:[(\[/]|\b(?:in|per|pro) ) *({'|'.join(_BRIEF)})\.? *(?:[)\]]|$)|_(s)$")
_FURTHER_IN_HEADER = re.compile(
    rf"(?:[(\[/]|\b(?:in|per|pro|par|por) ) *({'|'.join(' '.join(_FURTHER.values()).split())}) *(?=[)\]]|$)"
    rf"|\b({'|'.join(map(re.escape, ' '.join(ADJECTIVES.values()).split()))})\b",
    re.IGNORECASE,
)
# A title may say "week 12" or "day shift", which are not units.
_IN_TITLE = re.compile(
    rf"(?:^|[(\[]|\bin ) *({ANY_TIME}) *(?:$|[)\]])|\b(seconds|minutes|mins|hours|hrs)\b| [(\[](s)[)\]]"
)
_LENGTH_IN_HEADER = re.compile(
    r"(?<![a-z])(km|kilomet(?:re|er)s|miles|met(?:re|er)s)(?![a-z])"
    r"|[(\[](?:us |survey |intl )*(m|mi|ft|feet)[)\]]|_(m)$"
)

_AMOUNT = r"[+-]?[\d.,][\d.,' ]{0,30}?(?:[eE][+-]?\d{1,3})?"
_WITH_UNIT = re.compile(rf"({_AMOUNT}) ?([^\W\d_]{{1,12}})\.?")
_TWO_PARTS = re.compile(r"(\d{1,6}) ?([^\W\d_]{1,12}) ?(\d{1,3}) ?([^\W\d_]{0,12})")
_CLOCK = re.compile(r"(\d{1,7}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?")
_PER = re.compile(
    rf"([$€£]? ?{_AMOUNT}) ?(?:[$€£]|eur|usd|gbp|chf)? ?(?:/|per |an? |pro ) ?([^\W\d_]{{1,12}})\.?", re.I
)
_SPEED = re.compile(rf"({_AMOUNT}) ?(?:(mph|kph|kmh)|([a-z]{{1,12}}) ?(?:/|per ) ?([a-z]{{1,12}}))", re.I)


class Stated(NamedTuple):
    unit: str
    where: str


class Measured(NamedTuple):
    """A cell or flag that carries its own unit of time. Its number is still text, or else is exact."""

    number: str | float
    unit: str


@lru_cache(maxsize=1000)
def time_unit(word: str) -> str | None:
    """The unit of time that one word names, if any."""
    word = word.strip().casefold().removesuffix(".")
    if word in _BRIEF:
        return _BRIEF[word]
    plain = next((unit for unit, names in _TIMES.items() if re.fullmatch(names, word)), None)
    return plain or next((unit for unit, names in _FURTHER.items() if word in names.split()), None)


def length_unit(word: str) -> str | None:
    return next((unit for unit, names in _LENGTHS.items() if re.fullmatch(names, word.strip().casefold())), None)


def parse_unit(text: str) -> str:
    if unit := time_unit(text[:100]):
        return unit
    raise InputError(f"unknown time unit {quote(text)}", fix=suggest(text, UNIT_SECONDS))


def as_duration(text: str) -> Measured | None:
    """Split a length of time such as ``45 min``, ``1h30`` or ``1:30``. Return None for any other text."""
    text = text[:80].strip().replace("\xa0", " ")
    if clock := _CLOCK.fullmatch(text):
        return Measured(int(clock[1]) + int(clock[2]) / 60 + float(clock[3] or 0) / 3600, "hour")
    if (single := _WITH_UNIT.fullmatch(text)) and (unit := time_unit(single[2])):
        return Measured(single[1].strip(), unit)
    if (parts := _TWO_PARTS.fullmatch(text)) and (large := time_unit(parts[2])):
        small = "minute" if large == "hour" and parts[4] in ("", "m") else time_unit(parts[4])
        if small and UNIT_SECONDS[small] < UNIT_SECONDS[large]:
            return Measured(int(parts[1]) + converted(int(parts[3]), small, large), large)
    return None


def as_rate(text: str) -> Measured | None:
    """Split an amount per unit of time, such as ``40/h`` or ``250 € per day``. Return None for any other text."""
    match = _PER.fullmatch(text[:80].strip().replace("\xa0", " "))
    return Measured(match[1].strip(), unit) if match and (unit := time_unit(match[2])) else None


def as_speed(text: str) -> tuple[str, str, str] | None:
    """Split a speed such as ``40 km/h`` into its number, its unit of length and its unit of time."""
    if not (match := _SPEED.fullmatch(text[:80].strip())):
        return None
    if match[2]:
        return match[1].strip(), "mile" if match[2].casefold() == "mph" else "km", "hour"
    length, time = length_unit(match[3]), time_unit(match[4])
    return (match[1].strip(), length, time) if length and time else None


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text[:80]))


def units_in(header: str, where: str, rate: bool = False) -> list[Stated]:
    """The unit of time that a header such as ``Age (days)`` or ``Cost (€/h)`` states. A ``rate`` may be daily too."""
    text = header[:200].casefold()
    if re.search(r"(?<![a-z])h+:mm(?![a-z])", text):
        return [Stated("hour", where)]
    # In "Hours since service (days)", the brackets take precedence.
    bracketed = " ".join(re.findall(r"[(\[][^)\]]*[)\]]", text))
    if match := _IN_HEADER.search(bracketed) or _IN_HEADER.search(text) or _BRIEF_IN_HEADER.search(text):
        return _named(match, where)
    further = _FURTHER_IN_HEADER.search(text)
    word = further and (further[1] or (further[2] if rate else None))
    return [Stated(_FURTHER_UNITS[word], where)] if word in _FURTHER_UNITS else []


def lengths_in(header: str, where: str) -> list[Stated]:
    """The unit of length that a header such as ``Distance (km)`` states, if any."""
    match = _LENGTH_IN_HEADER.search(header[:200].casefold())
    return [Stated(str(length_unit(match[match.lastindex or 0])), where)] if match else []


def travel_units_in(label: str, where: str) -> list[Stated]:
    """The unit of time or of length that a matrix's corner, title or sheet name states, or else ``DISTANCE``."""
    text = label[:200].casefold()
    if (timed := _named(_IN_TITLE.search(text), where)) or re.search("time|duration", text):
        return timed
    return lengths_in(text, where) or ([Stated(DISTANCE, where)] if re.search(r"(?<![a-z])distances?\b", text) else [])


def check_agreement(stated: Sequence[Stated], fix: str) -> None:
    for other in stated[1:]:
        if other.unit != stated[0].unit:
            plural = "s" if other.unit in UNIT_SECONDS else ""
            cause = f"this is in {other.unit}{plural}, but {stated[0].where} is in {stated[0].unit}{plural}"
            raise InputError(cause, other.where, fix)


def _named(match: re.Match[str] | None, where: str) -> list[Stated]:
    unit = time_unit(match[match.lastindex or 0]) if match else None
    return [Stated(unit, where)] if unit else []
