"""A table that a program passed, in a form that the readers can take in place of a file's path."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

MARK = b"cmr table\n"  # The data of such a table is this line, and then its rows as JSON.

if TYPE_CHECKING:
    _Path = Path
else:
    _Path = type(Path())  # Before Python 3.12, only the system's own kind of path can be subclassed.


class InMemory(_Path):
    text: str

    @classmethod
    def holding(cls, name: str, text: str) -> Self:
        path = cls(name)
        path.text = text
        return path

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).holding, (self.name, self.text)

    @property
    def parent(self) -> Any:
        return Path()


def as_path(path: Any) -> Path:
    return path if isinstance(path, Path) else Path(path)
