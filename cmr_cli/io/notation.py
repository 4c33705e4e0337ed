"""The short notations inside cells and flags: failure laws, shifts and lists of skills."""

import re
from typing import TypeVar

from cmr_cli.errors import InputError, quote
from cmr_cli.io.hours import ALWAYS, looks_like_hours, parse_hours
from cmr_cli.io.tables.numbers import check_whole, parse_number
from cmr_cli.model.calendar_model_hours import Weekly
from cmr_cli.model.calendar_model_shifts import ROUND_THE_CLOCK, Shift
from cmr_cli.model.laws import Law, parameters_of, template

_LAW = re.compile(r"([^()]+)\(([^()]*)\)")
_KEY = re.compile(r"([A-Za-z_βη]+)\s*=")
_OTHER_NAMES = {
    "weibull": {"beta": "shape", "β": "shape", "eta": "scale", "η": "scale"},
    "exponential": {"scale": "mean"},
}
Value = TypeVar("Value")
NOTHING = ("", "-")  # A cell of a text instance cannot be blank, so a dash stands for none.
BLANK = (*NOTHING, "–", "—", "n/a", "na", "null", "none", "nan")  # People type these for the same purpose.
NO_DATE = (*BLANK, "never", "new")


def law_name(text: str) -> str:
    """Turn a spelling such as ``Log-normal`` into the law's name, or refuse it."""
    name = re.sub(r"[\s_-]", "", text.casefold())
    parameters_of(name)
    return name


def law_arguments(text: str) -> list[tuple[str, str]]:
    """The named values in a law's text, still as text."""
    pieces = _KEY.split(text[:300].partition("(")[2].rstrip(") "))
    return [(key.casefold(), value.strip(" ,;\t")) for key, value in zip(pieces[1::2], pieces[2::2], strict=True)]


def law_values(text: str) -> tuple[str, dict[str, str]]:
    """Split a law such as ``weibull(shape=3,scale=80)`` into its name and its parameters, which are still text."""
    match = _LAW.fullmatch(text) if len(text) < 300 else None
    name = law_name(match[1] if match else text.partition("(")[0])
    arguments = law_arguments(text)
    if not match or not _KEY.match(match[2].lstrip()) or len(dict(arguments)) < len(arguments):
        raise InputError(f"{quote(text)} must name each of its parameters once", fix=f"Write {template(name)}.")
    return name, standard_names(name, dict(arguments))


def standard_names(name: str, values: dict[str, Value]) -> dict[str, Value]:
    """Turn a Weibull law's beta and eta into its shape and scale, and an exponential law's scale into its mean."""
    renamed = {_OTHER_NAMES.get(name, {}).get(key, key): value for key, value in values.items()}
    if len(renamed) < len(values):
        raise InputError("a parameter is given under two names", fix="Keep shape and scale, or beta and eta.")
    return renamed


def parse_law(text: str) -> Law:
    """Read a law that cmr wrote."""
    name, values = law_values(text)
    return Law.named(name, {key: parse_number(value) for key, value in values.items()})


def parse_shift(text: str) -> Shift | Weekly:
    """Read ``Mon-Fri 07:30-16:00``, or ``10/24``, or ``8/24/5/7`` for five days in seven.

    A final ``@6`` makes either of the last two begin at time 6.
    """
    if re.fullmatch(ALWAYS, text.strip().casefold()):
        return ROUND_THE_CLOCK
    if looks_like_hours(text.partition("@")[0].replace("e-", "e")):
        return parse_hours(text)
    pattern, at, offset = text.partition("@")
    parts = re.split(r"[\s/;]+|,\s+", pattern.strip())
    try:
        if len(parts) not in (2, 4):
            raise InputError("it needs two numbers, or four, set apart by /")
        length, period, *days = map(parse_number, parts)
        days_on, cycle = map(check_whole, days or (1.0, 1.0))
        begin = parse_number(offset.strip()) if at else 0.0
    except InputError as error:
        fix = "Write Mon-Fri 07:30-16:00, or 10/24 for the first 10 time units of every 24, or 8/24/5/7 for a week."
        raise InputError(f"{quote(text)} is not a shift: {error.cause}", fix=fix) from None
    return Shift(length, period, days_on, cycle, begin)


def parse_skills(text: str) -> frozenset[str]:
    """Skills set apart by commas, semicolons, + or |. Their case does not matter."""
    return frozenset(skill.strip().casefold() for skill in re.split(r"[,;+|]", text)) - set(BLANK)
