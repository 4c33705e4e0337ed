"""The source of a table: a file, or a table in memory that a program passed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

MARK = b"cmr table\n"  # The data of a table in memory is this line, and then its rows as JSON.


@dataclass(frozen=True)
class InMemory:
    name: str  # What messages call it, such as <crew>.
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.name


Source = Path | InMemory


def as_source(given: Any) -> Source:
    return given if isinstance(given, Path | InMemory) else Path(given)


def folder_of(source: Source) -> Path:
    """The folder to which the paths that come with a source are relative."""
    return source.parent if isinstance(source, Path) else Path()


def resolved(source: Source) -> Source:
    """The same source in a form that can be compared."""
    return source.resolve() if isinstance(source, Path) else source


def without_folders(notes: Iterable[str], sources: Iterable[Source | None]) -> list[str]:
    """Name these files without their folders, since a saved plan's notes go to other people."""
    paths = sorted(
        {each for each in sources if isinstance(each, Path) and each.parent != Path()}, key=lambda path: -len(str(path))
    )
    found = list(notes)
    for path in paths:
        found = [type(note)(note.replace(str(path), path.name)) for note in found]
    return found
