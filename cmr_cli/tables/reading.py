"""What the user has said about the columns, and what the readers report back, for one set of input files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import PurePath

from cmr_cli.errors import InputError, listing, quote, suggest
from cmr_cli.tables.schema import fold
from cmr_cli.tables.working_unit import WorkingUnit


@dataclass
class Reading:
    notes: list[str] = field(default_factory=list)
    named: Sequence[str] = ()  # Each is NAME=HEADER, as --column gives it.
    ignored: Sequence[str] = ()  # Each is a header or a sheet's title, perhaps after a file's name and a colon.
    unit: WorkingUnit = field(default_factory=WorkingUnit)
    # Under the rules of format 1, whatever the first release did not read is set aside, and is not refused.
    format_1: bool = False
    start: datetime | None = None  # This is the date of time 0.
    now: float | None = None  # In a replan, the files may have been brought up to date until this time.
    corrective: str = "breakdown"  # A log's corrective jobs are read in this way.
    # The readers fill in the rest.
    groups: dict[str, str] = field(default_factory=dict)  # The register puts its machines in these groups.
    set_aside: list[tuple[str, str]] = field(default_factory=list)  # Each is a file's name and a header.
    needs_format: int | None = None  # Only the rules of this format read the files as they were read here.
    matched: set[str] = field(default_factory=set)  # These of `named` and `ignored` were found.
    used: set[str] = field(default_factory=set)  # These headers, folded, name a column that is read.
    seen: list[str] = field(default_factory=list)  # These are all the headers that were met.

    def ignores(self, header: str, source: str) -> bool:
        prefix = f"{_file_name(source)}:"
        hits = {text for text in self.ignored if same_header(text.removeprefix(prefix), header)}
        self.matched |= hits
        return bool(hits)

    def may_use(self, header: str, source: str) -> bool:
        """Whether something that the first release did not read may be read now. If not, it is set aside."""
        if self.format_1:
            self.set_aside.append((_file_name(source), header))
        else:
            self.needs_format = self.needs_format or 2
        return not self.format_1

    @property
    def to_ignore(self) -> list[str]:
        """The values of --ignore that make today's rules set the same things aside."""
        return list(
            dict.fromkeys(f"{file}:{name}" if fold(name) in self.used else name for file, name in self.set_aside)
        )

    def check_matched(self) -> None:
        """Refuse a --column that found nothing. An --ignore that found nothing has done no harm."""
        for text in self.named:
            if text not in self.matched:
                name, _, header = text.partition("=")
                if any(same_header(header, other) for other in self.seen):
                    raise InputError(f"the table that has {quote(header)} has no use for {name}", "--column")
                raise InputError(f"no table has a column {quote(header)}", "--column", suggest(header, self.seen))
        if idle := [quote(text) for text in self.ignored if text not in self.matched]:
            self.notes.append(f"--ignore names {listing(idle)}, which no table has.")


def same_header(typed: str, header: str) -> bool:
    """Case, spaces and accents do not matter, and a unit in brackets may be left out."""
    if any(mark in typed for mark in "([") or not fold(typed):
        return "".join(typed.casefold().split()) == "".join(header.casefold().split())
    return fold(typed) == fold(header)


def _file_name(source: str) -> str:
    return PurePath(source.partition(", sheet ")[0]).name
