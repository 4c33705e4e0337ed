"""The state shared while one set of input files is read: the user's flags, the working unit, notes and doubts.

A doubt is input that can be read, but perhaps not as its author meant. All doubts are raised together, in one
message. The working unit is the one unit of time into which everything is converted.
"""

import hashlib
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import PurePath
from typing import Any, ParamSpec, TypeVar

from cmr_cli.errors import InputError, Unsaved, counted, listing, quote, suggest, typed
from cmr_cli.io.tables.dates import Zones
from cmr_cli.io.tables.delimited import loose
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.units import Stated
from cmr_cli.time_units import converted

_MOST_SHOWN = 60
_UNIT_FIX = "Give --time-unit for the times that state none, or write a unit in each header, as in 'Age (days)'."

Params = ParamSpec("Params")
Value = TypeVar("Value")


class ColumnDoubt(InputError):
    """A column that cmr does not read, and that could change the answer."""

    def __init__(self, cause: str, where: str, fix: str, ignore: str) -> None:
        super().__init__(cause, where, fix)
        self.ignore = ignore  # The value of --ignore that settles it.


def combine_doubts(doubts: Sequence[InputError]) -> InputError:
    """Make the error that gives each doubt a line, and ends with the flags that leave all their columns unread."""
    first, *others = distinct = list({str(doubt): doubt for doubt in doubts}.values())
    lines = [first.fix, *map(str, others[:_MOST_SHOWN])]
    if len(others) > _MOST_SHOWN:
        lines.append(f"cmr inspect lists the other {counted(len(others) - _MOST_SHOWN, 'doubt')}.")
    ignored = dict.fromkeys(doubt.ignore for doubt in distinct if isinstance(doubt, ColumnDoubt))
    if len(ignored) > 1:
        lines += [f"To go on without these {len(ignored)} columns, add:", " ".join(map(_flag, ignored))]
    return InputError(first.cause, first.where, "\n".join(lines))


def digest_of(doubt: InputError) -> str:
    """Hash a doubt, so that it can be stored without its text. Its place is left out, since rows move."""
    return hashlib.sha256(doubt.cause.encode(errors="backslashreplace")).hexdigest()[:12]


def _flag(header: str) -> str:
    return f"--ignore {typed(header)}"


@dataclass
class WorkingUnit:
    """The unit of time into which all times and rates are converted.

    It is the unit that was given, or else the main table's only unit, or the hour if that table states several.
    If nothing states a unit, there is none, and nothing is converted.
    """

    name: str | None = None
    bare: str | None = None  # The unit of a number that states none, or None if that is unknown.
    settled: bool = False
    borrowed: Stated | None = None  # The main table states no unit, and this other table's was taken for all.
    conversions: int = 0

    @classmethod
    def given(cls, name: str | None) -> "WorkingUnit":
        return cls(name, name, name is not None)

    def settle(self, stated: Sequence[Stated]) -> None:
        """Learn the units that a table states. The first table to do so is the main one."""
        names = {each.unit for each in stated}
        if not self.settled:
            self.settled = True
            self.name = "hour" if len(names) > 1 else min(names, default=None)
            self.bare = self.name if len(names) == 1 else None
            return
        for each in stated:
            if self.name is None and each.unit != "second":  # Nobody plans maintenance in seconds.
                self.name = self.bare = each.unit
                self.borrowed = each
            if self.name is None or (self.borrowed and each.unit != self.name):
                raise InputError(f"this is in {each.unit}s, but the sites' times state no unit", each.where, _UNIT_FIX)

    def require(self, reason: str, where: str = "") -> str:
        """Return the working unit for something that needs it to be certain, such as a date."""
        if self.name is None or self.borrowed:
            raise InputError(f"{reason}, but the sites' times state no unit", where, _UNIT_FIX)
        return self.name

    def time(self, amount: float, unit: str | None) -> float:
        """Convert a length of time. A ``unit`` of None means that the number states none."""
        unit = self._known(unit)
        return converted(amount, unit, self.name) if unit and self.name else amount

    def rate(self, amount: float, unit: str | None) -> float:
        """Convert an amount per unit of time."""
        unit = self._known(unit)
        return converted(amount, self.name, unit) if unit and self.name else amount

    def _known(self, unit: str | None) -> str | None:
        unit = unit or self.bare
        if unit is None and self.name:
            raise InputError("this states no unit of time, while the other columns state several", fix=_UNIT_FIX)
        self.conversions += unit != self.name
        return unit


@dataclass
class Reading:
    """The user's flags for one set of input files, and what the readers report back."""

    notes: list[str] = field(default_factory=list)
    named: Sequence[str] = ()  # Each is NAME=HEADER, as --column gives it.
    ignored: Sequence[str] = ()  # Each is a header or a sheet's title, perhaps after a file's name and a colon.
    unit: WorkingUnit = field(default_factory=WorkingUnit)
    zones: Zones = field(default_factory=Zones)
    filters: Sequence[str] = ()  # Each is HEADER=VALUES or HEADER!=VALUES, as --where gives it.
    start: datetime | None = None  # The date of time 0.
    find_now: Callable[["Reading"], float] | None = None  # In a replan. Lazy, since a date needs the working unit.
    corrective: str = ""  # How a log's corrective jobs are read, if that was given.
    reported: float = 0.0  # The share of the failures that are reported, where a machine gives none.
    tolerance: str = "deadline"  # The default tolerance of a contract.
    tasks: frozenset[str] = frozenset()  # The ids of the tasks that a log may refer to.
    words: dict[str, str] = field(default_factory=dict)  # The meaning of each folded word, from --means.
    accepted: Collection[str] = ()  # The digests of the doubts that do not stop the reading.
    problems: list[InputError] | None = None  # If this is given, errors are listed here and reading goes on.
    doubts: list[InputError] | None = None  # If this is given, doubts are listed here and reading goes on.
    # The ids that a plan visits, by kind of table. Their rows count whatever their state.
    planned: Mapping[str, Collection[str]] = field(default_factory=dict)
    # The readers fill in the rest.
    groups: dict[str, str] = field(default_factory=dict)  # The group of each machine in the register.
    mended: dict[str, bool] = field(default_factory=dict)  # By its loose id, whether a machine's failures are mended.
    unrated: dict[str, str] = field(default_factory=dict)  # The group of each asset without a law or a rate.
    matched: set[str] = field(default_factory=set)  # Those of `named`, `ignored` and `filters` that were found.
    left_out: dict[str, set[str]] = field(default_factory=dict)  # The ids left out of each kind of table.
    tables: list[Any] = field(default_factory=list)  # Every Table opened. For its type, use table.opened_tables.
    seen: list[str] = field(default_factory=list)  # All the headers that were met.

    @cached_property
    def now(self) -> float | None:
        """In a replan, the current time: the files may record events up to it."""
        return self.find_now(self) if self.find_now else None

    def corrective_of(self, machine: str) -> str:
        """How to read a machine's corrective jobs: as --corrective says, or else as "mended" or "breakdown".

        A machine that the register lacks counts as mended if all the others are.
        """
        usual = self._all_are_mended if self.mended else self.reported > 0
        return self.corrective or ("mended" if self.mended.get(loose(machine), usual) else "breakdown")

    @cached_property
    def _all_are_mended(self) -> bool:
        return all(self.mended.values())

    def ignores(self, header: str, source: str) -> bool:
        hits = {text for text in self.ignored if same_header(without_table(text, source), header)}
        self.matched |= hits
        return bool(hits)

    def doubt(self, error: InputError) -> None:
        """Report something that can be read, but probably not as it was meant."""
        if self.accepted and digest_of(error) in self.accepted:
            self.notes.append(Unsaved(f"{error} The plan has been like this since an earlier release."))
        elif self.doubts is None or self.problems is not None:
            self.fail(error)
        else:
            self.doubts.append(error)

    @contextmanager
    def gathering(self, tolerated: list[InputError] | None = None) -> Iterator[None]:
        """Raise all the doubts of the files that are read inside as one error, or add them to those ``tolerated``."""
        doubts = self.doubts = []
        try:
            yield
        except InputError as error:
            if not doubts or tolerated is not None:
                raise
            raise combine_doubts([*doubts, error]) from None
        finally:
            self.doubts = None
        if tolerated is not None:
            tolerated += doubts
        elif doubts:
            raise combine_doubts(doubts)

    def fail(self, error: InputError) -> None:
        if self.problems is None:
            raise error
        self.problems.append(error)

    def attempt(
        self, fallback: Any, step: Callable[Params, Value], *given: Params.args, **named: Params.kwargs
    ) -> Value:
        """Call ``step``. If it fails while problems are being listed, record the error and return ``fallback``."""
        try:
            return step(*given, **named)
        except InputError as error:
            self.fail(error)
            return fallback

    @contextmanager
    def tolerant(self) -> Iterator[None]:
        """While problems are being listed, record an error raised inside, such as in one row, and carry on."""
        try:
            yield
        except InputError as error:
            self.fail(error)

    def check_matched(self) -> None:
        """Refuse a --column or a --where that found nothing. An --ignore that found nothing has done no harm."""
        for text in self.named:
            if text not in self.matched:
                name, _, header = text.partition("=")
                name = name.rpartition(":")[2]
                if any(same_header(header, other) for other in self.seen):
                    self.fail(InputError(f"the table that has {quote(header)} has no use for {name}", "--column"))
                else:
                    fix = suggest(header, self.seen)
                    self.fail(InputError(f"no table has a column {quote(header)}", "--column", fix))
        self.check_filters()
        if unmatched := [quote(text) for text in self.ignored if text not in self.matched]:
            self.notes.append(f"--ignore names {listing(unmatched)}, which no table has.")

    def check_filters(self) -> None:
        for text in (text for text in self.filters if text not in self.matched):
            header = re.split("!?=", text)[0].strip()
            fix = suggest(header.rpartition(":")[2], dict.fromkeys(self.seen))
            if any(same_header(header.partition(":")[2], other) for other in self.seen if ":" in header):
                fix = "Before the colon, write the name of a file that this command reads, or of a sheet."
            self.fail(InputError(f"no table has a column {quote(header)}", "--where", fix))


def same_header(typed: str, header: str) -> bool:
    """Case, spaces and accents do not matter, and a unit in brackets may be left out."""
    if any(mark in typed for mark in "([") or not fold(typed):
        return "".join(typed.casefold().split()) == "".join(header.casefold().split())
    return fold(typed) == fold(header)


def without_table(text: str, source: str) -> str:
    """Take the name of this table's file or sheet, with its colon, off the front of a header."""
    table, colon, header = text.partition(":")
    file = PurePath(file_name(source).strip("<>"))
    names = (file_name(source), file.name, file.stem, _sheet_name(source))
    return header if colon and table and table.casefold() in map(str.casefold, names) else text


def _sheet_name(source: str) -> str:
    return source.partition(", sheet ")[2]


def table_name(source: str) -> str:
    """The name by which a flag picks one table."""
    return _sheet_name(source) or file_name(source).strip("<>")


def file_name(source: str) -> str:
    return PurePath(source.partition(", sheet ")[0]).name
