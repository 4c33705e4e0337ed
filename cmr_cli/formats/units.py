"""Units of time that headers and flags state. cmr converts none, so they must all agree."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cmr_cli.errors import InputError

_WORDS = re.compile(r"(?<![a-z])(second|minute|hour|day|week|month|year)s?(?![a-z])")
_SHORT = re.compile(r"(?:[(\[/]|\b(?:per|in) ) *(sec|min|hr|h|d|wk|yr)s? *[)\]]")
_LONG = {"sec": "second", "min": "minute", "hr": "hour", "h": "hour", "d": "day", "wk": "week", "yr": "year"}


class Stated(NamedTuple):
    unit: str
    where: str


def units_in(header: str, where: str) -> list[Stated]:
    """The unit that a header such as ``Age (days)`` or ``Downtime cost (€/h)`` states, if any."""
    text = header[:200].casefold()
    match = _WORDS.search(text) or _SHORT.search(text)
    return [Stated(_LONG.get(match[1], match[1]), where)] if match else []


def check_agreement(stated: Sequence[Stated]) -> None:
    for other in stated[1:]:
        if other.unit != stated[0].unit:
            raise InputError(
                f"this is in {other.unit}s, but {stated[0].where} is in {stated[0].unit}s",
                other.where,
                "Units are not converted: give every time, and the downtime cost, in one unit.",
            )
