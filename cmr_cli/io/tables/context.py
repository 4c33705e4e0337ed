"""What the user has said about the columns, and what the readers report back, for one set of input files."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from cmr_cli.errors import InputError, Unsaved, listing, quote, suggest
from cmr_cli.io.tables.context_tables_doubts import as_one, digest_of
from cmr_cli.io.tables.context_tables_working_unit import WorkingUnit
from cmr_cli.io.tables.dates_tables_zones import Zones
from cmr_cli.io.tables.delimited_cells_names import loose
from cmr_cli.io.tables.schema import fold

if TYPE_CHECKING:
    from cmr_cli.io.tables.table import Table

Given = ParamSpec("Given")
Value = TypeVar("Value")


@dataclass
class Reading:
    notes: list[str] = field(default_factory=list)
    named: Sequence[str] = ()  # Each is NAME=HEADER, as --column gives it.
    ignored: Sequence[str] = ()  # Each is a header or a sheet's title, perhaps after a file's name and a colon.
    unit: WorkingUnit = field(default_factory=WorkingUnit)
    zones: Zones = field(default_factory=Zones)
    filters: Sequence[str] = ()  # Each is HEADER=VALUES or HEADER!=VALUES, as --where gives it.
    start: datetime | None = None  # The date of time 0.
    find_now: Callable[["Reading"], float] | None = None  # In a replan. A date needs the unit that the files settle.
    corrective: str = ""  # How a log's corrective jobs are read, if that was given.
    reported: float = 0.0  # The share of the failures that are reported, where a machine gives none.
    tolerance: str = "deadline"  # That of a contract which gives none.
    tasks: frozenset[str] = frozenset()  # The ids of the tasks that a log may speak of.
    words: dict[str, str] = field(default_factory=dict)  # What --means says of a log's folded words.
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
    tables: list["Table"] = field(default_factory=list)  # Every table that was opened.
    seen: list[str] = field(default_factory=list)  # All the headers that were met.

    @cached_property
    def now(self) -> float | None:
        """In a replan, the time until which the files may tell of the past."""
        return self.find_now(self) if self.find_now else None

    def corrective_of(self, machine: str) -> str:
        """A machine that the register lacks is taken to be like the others, if they are all alike."""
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
            raise as_one([*doubts, error]) from None
        finally:
            self.doubts = None
        if tolerated is not None:
            tolerated += doubts
        elif doubts:
            raise as_one(doubts)

    def fail(self, error: InputError) -> None:
        if self.problems is None:
            raise error
        self.problems.append(error)

    def attempt(self, stand_in: Any, step: Callable[Given, Value], *given: Given.args, **named: Given.kwargs) -> Value:
        """Take a step. If it fails while problems are being listed, go on with a stand-in for its value."""
        try:
            return step(*given, **named)
        except InputError as error:
            self.fail(error)
            return stand_in

    @contextmanager
    def tolerant(self) -> Iterator[None]:
        """Mark a step that the rest can do without, such as reading one row, if problems are being listed."""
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
        if idle := [quote(text) for text in self.ignored if text not in self.matched]:
            self.notes.append(f"--ignore names {listing(idle)}, which no table has.")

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
    names = (file_name(source), file.name, file.stem, sheet_name(source))
    return header if colon and table and table.casefold() in map(str.casefold, names) else text


def sheet_name(source: str) -> str:
    return source.partition(", sheet ")[2]


def table_name(source: str) -> str:
    """The name by which a flag picks one table."""
    return sheet_name(source) or file_name(source).strip("<>")


def file_name(source: str) -> str:
    return PurePath(source.partition(", sheet ")[0]).name
