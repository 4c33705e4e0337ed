"""The columns that one kind of table may have, and the names that people give them."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.units import ANY_TIME

UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNIT_AT_END = re.compile(rf"(?:(?P<rate> */ *|[ _]per[ _])|[ _](?:in[ _])?)(?:{ANY_TIME}|s)$", re.IGNORECASE)


def fold(header: str) -> str:
    """Strip a header of its case, accents, punctuation and any unit in brackets."""
    plain = unicodedata.normalize("NFKD", UNIT.sub("", header[:200]).casefold())
    return "".join(character for character in plain if character.isalnum())


@dataclass(frozen=True)
class Schema:
    """``numbers`` and ``texts`` map each column's own name to its other names, which are separated by commas."""

    name: str
    numbers: dict[str, str]
    texts: dict[str, str]
    example: str
    weak: Collection[str] = ()  # Names that stand for a column only if the table has no better name for it.
    weakest: str = ""  # A weak name that gives way to the other weak ones.
    times: tuple[str, ...] = ()  # Columns whose headers may state a unit of time.
    dates: tuple[str, ...] = ()  # Columns that may hold dates.
    periods: tuple[str, ...] = ()  # Times that may be given as how often, as in Quarterly.
    rates: tuple[str, ...] = ()  # Columns that are amounts per unit of time.
    money: tuple[str, ...] = ()  # Columns whose headers may state a currency.
    refine: Callable[[str, str], str] | None = None  # Given a column and its whole header, names a narrower one.
    symbols: tuple[str, ...] = ()  # Own names that are symbols, which a message must spell out.
    unread: tuple[str, ...] = ()  # Known columns whose values are not used.
    check_size: Callable[[int, str], None] | None = None  # Refuses a table of so many rows, if it is too long.
    sift: Callable[[Any], None] | None = None  # Looks at a new table's cells, before any of them is read.
    spares: Callable[[Any, Row, int], bool] | None = None  # Whether a table's row stays, whatever this column says.

    @cached_property
    def names(self) -> dict[str, str]:
        columns = self.numbers | self.texts
        return {fold(name): key for key, others in columns.items() for name in (key, *others.split(",")) if name}

    def key_of(self, header: str) -> str | None:
        """Find the column that a header names. A time or a rate may end in its unit, as in ``Cost/h``."""
        if key := self.names.get(fold(header)):
            return self.refine(key, header) if self.refine else key
        if not (unit := _UNIT_AT_END.search(header[:200])):
            return None
        stem = fold(header[: unit.start()])
        key = self.names.get(stem) or self.names.get(stem + "time")
        return key if key in (self.rates if unit["rate"] else self.times) else None

    def plain(self, key: str) -> str:
        """Name a column for a message. A symbol is followed by its meaning in words."""
        return f"{key} ({self.numbers[key].partition(',')[0]})" if key in self.symbols else key
