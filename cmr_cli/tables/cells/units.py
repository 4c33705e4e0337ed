"""Units that headers, titles and flags state. cmr converts none, so they must all agree."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cmr_cli.errors import InputError

DISTANCE = "distance"  # in place of a unit of time

_NAMES = {
    "second": "seconds?|secs?",
    "minute": "minutes?|mins?",
    "hour": "hours?|hrs?|h",
    "day": "days?|d",
    "week": "weeks?|wks?",
    "month": "months?",
    "year": "years?|yrs?",
}
ANY_TIME = "|".join(_NAMES.values())
_IN_HEADER = re.compile(rf"(?<![^\W\d_])({ANY_TIME})(?![^\W\d_])")
# A title may say "week 12" or "day shift", which are no units.
_IN_TITLE = re.compile(rf"(?:^|[(\[]|\bin ) *({ANY_TIME}) *(?:$|[)\]])|\b(seconds|minutes|mins|hours|hrs)\b")
_FAR = re.compile(r"(?<![a-z])(distances?|km|kilomet(?:re|er)s|miles|met(?:re|er)s)(?![a-z])")
_MONEY = re.compile(r"[(\[] *([km]?) *(€|\$|£|eur|usd|gbp|chf)")
_CURRENCIES = {"eur": "€", "usd": "$", "gbp": "£"}


class Stated(NamedTuple):
    unit: str
    where: str


def units_in(header: str, where: str) -> list[Stated]:
    """The unit of time that a header such as ``Age (days)`` or ``Cost (€/h)`` states, if any."""
    return _named(_IN_HEADER.search(header[:200].casefold()), where)


def travel_units_in(label: str, where: str) -> list[Stated]:
    """The unit of time that a matrix's corner, title or sheet name states, or else whether it says ``DISTANCE``."""
    text = label[:200].casefold()
    far = _FAR.search(text) and not re.search("time|duration", text)
    return _named(_IN_TITLE.search(text), where) or ([Stated(DISTANCE, where)] if far else [])


def money_in(header: str, where: str) -> list[Stated]:
    """The money that a header such as ``Cost (k€)`` states, if any."""
    match = _MONEY.search(header[:200].casefold())
    return [Stated(match[1] + _CURRENCIES.get(match[2], match[2]), where)] if match else []


def check_agreement(stated: Sequence[Stated]) -> None:
    for other in stated[1:]:
        if other.unit != stated[0].unit:
            plural, what = ("s", "time, and every rate,") if other.unit in _NAMES else ("", "amount")
            raise InputError(
                f"this is in {other.unit}{plural}, but {stated[0].where} is in {stated[0].unit}{plural}",
                other.where,
                f"Units are not converted: give every {what} in one unit.",
            )


def _named(match: re.Match[str] | None, where: str) -> list[Stated]:
    word = (match[1] or match[2]) if match else ""
    return [Stated(unit, where) for unit, spellings in _NAMES.items() if re.fullmatch(spellings, word)]
