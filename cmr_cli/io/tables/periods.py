"""Service frequencies, written as words such as Quarterly or codes such as 6M."""

import re

from cmr_cli.io.tables.schema import UNIT, fold
from cmr_cli.io.tables.units import ADJECTIVES, Measured, as_duration, time_unit
from cmr_cli.time_units import converted

_WORDS = {
    **{Measured(1, unit): words for unit, words in ADJECTIVES.items() if unit != "hour"},
    Measured(2, "week"): "fortnightly",
    Measured(3, "month"): "quarterly threemonthly vierteljahrlich quartalsweise trimestriel trimestrielle trimestral "
    "trimestrale",
    Measured(6, "month"): "halfyearly semiannual semiannually sixmonthly twiceayear twiceyearly halbjahrlich "
    "semestriel semestrielle semestral semestrale halfjaarlijks",
    Measured(2, "year"): "biennial",
}
_PERIODS = {fold(word): period for period, words in _WORDS.items() for word in words.split() if word != "p.a"}
_AMBIGUOUS = ("biweekly", "bimonthly", "biannual", "biannually")  # Each can mean twice as often, or half as often.
_CODED = re.compile(r"(?:every |p(?=\d))?(\d{1,4})?[ -]?([^\W\d_]{1,12})\.?")
_CODES = {"m": "month", "mon": "month", "j": "year", "daily": "day", "weekly": "week", "monthly": "month"}
_CODES |= {"yearly": "year", "annual": "year", "annually": "year"}
_NUMBERS = "one two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
_COUNTS = {word: count for count, word in enumerate(_NUMBERS, 1)} | {
    "other": 2,
    "second": 2,
    "third": 3,
    "fourth": 4,
    "sixth": 6,
}
_REWRITES = {
    r"^(1/2|½) ?-? ?year(ly)?$|^every half[ -]year$": "6 months",
    r"^(once|1 ?x|1 time|1) ?(an? |per |each |every |/ ?)|^each ": "every ",
    r"(?<=\d)(st|nd|rd|th)\b": "",
    r"^every quarter$": "3 months",
    r"^every fortnight$": "2 weeks",
}


def as_period(text: str) -> Measured | None:
    """Read the time between two services. An M there is a month, and never a minute."""
    text = _in_digits(text)
    if period := _PERIODS.get(fold(text)):
        counts = [remark[1:-1] for remark in UNIT.findall(text) if re.search(r"\d|twice", remark)]
        return period if all(_is_as_long(period, as_period(remark)) for remark in counts) else None
    coded = _CODED.fullmatch(plain := text[:80].strip().casefold())
    if coded and (coded[1] or plain.startswith("every ")) and (unit := period_unit(coded[2])):
        return Measured(int(coded[1] or 1), unit)
    return as_duration(text)


def _in_digits(text: str) -> str:
    """Turn phrases such as ``once a month`` or ``every other week`` into the form ``every 2 week``."""
    if len(text) > 80 or not re.search(r"[ /-]", plain := text.strip().casefold()):
        return text
    for pattern, replacement in _REWRITES.items():
        plain = re.sub(pattern, replacement, plain)
    return re.sub(rf"\b({'|'.join(_COUNTS)})(?=[ -]\w)", lambda word: str(_COUNTS[word[1]]), plain)


def _is_as_long(period: Measured, other: Measured | None) -> bool:
    """Whether a remark in brackets agrees with the period to within 10%, as in Quarterly (90 days)."""
    if other is None or not str(other.number).isdecimal():
        return False
    return abs(converted(float(other.number), other.unit, period.unit) / float(period.number) - 1) < 0.1


def period_unit(word: str) -> str | None:
    return _CODES.get(word.casefold()) or time_unit(word)


def is_frequency(text: str) -> bool:
    """Whether a cell says in a word how often something is done."""
    return fold(text) in (*_PERIODS, *_AMBIGUOUS) or bool(
        re.match(r"every \w|once (a|per) |\d+[ -]\w+ly$", text[:80].casefold())
    )
