"""The adapter between today's readers and the rules of earlier formats.

A reader asks before it uses a column's name, infers something or stops at a doubt. For a file that is read by an
earlier format's rules, the adapter refuses whatever that format lacked. Either way it remembers the question, and so
can warn of the differences, and say which format a new plan needs.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cmr_cli.errors import Warned, listing, quote
from cmr_cli.formats.releases.cells import differences, released_hours
from cmr_cli.in_memory import InMemory, Source, resolved
from cmr_cli.model.hours import Weekly
from cmr_cli.model.instance import Instance
from cmr_cli.settings.table import FORMATS, INSTANCE_KEYS, Kept, Settings
from cmr_cli.tables.reading import Reading, Release, file_name
from cmr_cli.tables.schema import Schema, fold
from cmr_cli.tables.table import Table

LATEST = FORMATS[-1]
_ROLES = tuple(asdict(Kept()))
_MOST_SHOWN = 5


class Difference(NamedTuple):
    file: str
    change: str  # What today's rules would do.
    header: str  # The column or sheet that is left unread, if that is the whole difference.


@dataclass
class Adapter(Release):
    files: Mapping[str, str]  # The name of each role's file.
    formats: Mapping[str, int]  # The format by whose rules a file is read, if it is not the latest.
    needed: int = 1  # The lowest format whose rules agree with the reading so far.
    differences: dict[Difference, None] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: Settings, sites: Source) -> "Adapter":
        """A study states one format for all its files. A plan names the files that keep an earlier one."""
        paths = {role: sites if role == "sites" else getattr(settings, role) for role in _ROLES}
        files = {role: path.name for role, path in paths.items() if path}
        kept = {role: getattr(settings.kept, role) or settings.format for role in files}
        return cls(files, {files[role]: number for role, number in kept.items() if number})

    def allows(self, kind: str, source: str, change: str, header: str = "") -> bool:
        return self._has(_since("kinds", kind), Difference(file_name(source), change, header))

    def knows(self, schema: Schema, header: str, source: str) -> bool:
        change = f"the column {quote(header)} is read as {schema.key_of(header)}"
        return self._has(_since(schema.name, schema.name_in(header)), Difference(file_name(source), change, header))

    def prepare(self, table: Table) -> None:
        for change, undo in differences(table):
            if not self.allows("notation", table.source, change):
                undo()

    def hours(self, text: str, source: str) -> str:
        released = released_hours(text)
        return (
            released if released and not self.allows("notation", source, f"{quote(text)} is not {released}") else text
        )

    def _has(self, since: int, difference: Difference) -> bool:
        if since > self.formats.get(difference.file, LATEST):
            self.differences[difference] = None
            return False
        self.needed = max(self.needed, since)
        return True

    def recorded(self, settings: Settings, reading: Reading, instance: Instance) -> tuple[Settings, list[str]]:
        """Return the settings with which a new plan gets this same instance again, and warnings of any differences."""
        # An --ignore does all that format 1 did with a column that it did not know.
        unread = [each for each in self.differences if each.header and self.formats[each.file] == 1]
        others = [each for each in self.differences if each not in unread]
        ignored = [f"{file}:{name}" if fold(name) in reading.used else name for file, _, name in unread]
        differing = {each.file for each in others}
        kept = {role: self.formats[file] for role, file in self.files.items() if file in differing}
        recorded = settings.only(*INSTANCE_KEYS).changed(
            format=None,
            kept=Kept(**kept) if kept else None,
            ignore=tuple(dict.fromkeys((*settings.ignore, *ignored))) or None,
        )
        needed = max(self.needed, *(_since("settings", name) for name in recorded.given()), 1)
        needed = max(needed, 2 if _is_beyond_format_1(settings, reading, instance) else 1)
        return recorded.changed(format=needed if needed > 1 else None), self._warnings(ignored, others)

    def _warnings(self, ignored: list[str], others: list[Difference]) -> list[str]:
        warnings = []
        if ignored:
            names = listing([quote(name) for name in dict.fromkeys(ignored)], 20)
            warnings.append(f"This was saved in format 1, and is read by that release's rules, which ignore {names}.")
        for file in dict.fromkeys(each.file for each in others):
            changes = [each.change for each in others if each.file == file]
            more = f"; and {len(changes) - _MOST_SHOWN:,} more" if len(changes) > _MOST_SHOWN else ""
            warnings.append(
                f"This was saved in format {self.formats[file]}, so {file} is read by that release's rules. Today's "
                f"differ: {'; '.join(changes[:_MOST_SHOWN])}{more}. With --reread, check and replan use today's rules."
            )
        return list(map(Warned, warnings))


def kept_by(saved: Settings, given: Settings, version: str | None) -> Kept | None:
    """Say which of a plan's files keep an earlier format. A table that is newly ``given`` is read by today's rules.

    ``version`` is that of the cmr that saved the plan, or None for a plan that a person or another program made.
    """
    kept = asdict(saved.kept)
    if version and is_earlier(version):
        kept = dict.fromkeys(_ROLES, 1 if saved.format == 1 or version.startswith("0.1.") else 2)
    for role in _ROLES[1:]:
        new, old = getattr(given, role), getattr(saved, role)
        if new and old and resolved(new) != resolved(old):
            kept[role] = None
        # The first release's tables left out the files that its plans were made with.
        if new and not old and kept[role] != 1:
            kept[role] = None
    return Kept(**kept) if any(kept.values()) and not given.reread else None


def is_earlier(version: str | None) -> bool:
    """Whether a plan was saved by a release that had formats 1 and 2 only."""
    return version is not None and version.startswith(("0.1.", "0.2."))


def version_of(facts: Mapping[str, object]) -> str | None:
    """Name the cmr that saved a JSON or xlsx plan. The first release did not say."""
    if "version" in facts:
        return str(facts["version"])
    return "0.1.0" if "format" in facts else None


def version_of_list(columns: Mapping[str, int]) -> str | None:
    """Tell by its columns which cmr saved a work list that does not say."""
    if not all(key in columns for key in ("travel", "age", "failure")):
        return None
    return "0.2.0" if "status" in columns else "0.1.0"


def _is_beyond_format_1(settings: Settings, reading: Reading, instance: Instance) -> bool:
    """Whether the files or the settings use a notation that the first release refused."""
    amounts = settings.horizon, settings.speed, settings.travel_cost
    return (
        bool(reading.unit.conversions)
        or any(isinstance(amount, str) for amount in amounts)
        or any(isinstance(path, InMemory) for path in settings.files)
        or any(isinstance(instance.shift_of(each), Weekly) for each in instance.technicians)
        or any(len(each.skills) > 1 or each.delta_share is not None for each in instance.machines)
    )


def _since(subject: str, word: str | None) -> int:
    """Find the format that added a setting, a kind of inference or doubt, or a name in one kind of table."""
    return _released().get((subject, word), LATEST)


@cache
def _released() -> dict[tuple[str, str | None], int]:
    formats = tomllib.loads(Path(__file__).with_name("released.toml").read_text("utf-8"))
    return {
        (subject, word): int(number)
        for number, added in formats.items()
        for subject, words in added.items()
        for word in words.split()
    }
