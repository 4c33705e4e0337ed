"""The columns that one kind of table may have, and their synonyms."""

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
    """The known columns of one kind of table.

    ``numbers`` and ``texts`` map each column's key to its synonyms, which are separated by commas.
    """

    name: str
    numbers: dict[str, str]
    texts: dict[str, str]
    example: str
    weak: Collection[str] = ()  # Synonyms that count only if no other header names the column.
    weakest: str = ""  # The weak synonym of lowest precedence.
    times: tuple[str, ...] = ()  # Columns whose headers may state a unit of time.
    dates: tuple[str, ...] = ()  # Columns that may hold dates.
    periods: tuple[str, ...] = ()  # Times that may be given as a frequency, as in Quarterly.
    rates: tuple[str, ...] = ()  # Columns that are amounts per unit of time.
    money: tuple[str, ...] = ()  # Columns whose headers may state a currency.
    refine: Callable[[str, str], str] | None = None  # Given a column and its whole header, names a narrower one.
    symbols: tuple[str, ...] = ()  # Keys that are symbols, which a message must spell out.
    unread: tuple[str, ...] = ()  # Known columns whose values are not used.
    check_size: Callable[[int, str], None] | None = None  # Refuses a table of so many rows, if it is too long.
    prepare: Callable[[Any], None] | None = None  # Preprocesses a new table's rows and columns, before it is read.
    is_exempt: Callable[[Any, Row, int], bool] | None = None  # Whether a row is exempt from filtering on a column.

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
