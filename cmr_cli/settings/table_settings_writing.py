"""Settings as the plain data that a config or a saved plan holds."""

import os
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

from cmr_cli.in_memory import InMemory
from cmr_cli.settings.kinds import key_of
from cmr_cli.settings.table import Settings


def plain_data(settings: Settings, folder: Path) -> dict[str, Any]:
    """The settings that were given, with their paths relative to ``folder``."""
    return plain({key_of(name): value for name, value in settings.given().items()}, folder)


def plain(value: Any, folder: Path, is_typed: bool = False) -> Any:
    """A whole number loses its point, unless it ``is_typed``: to a user's method, 2.0 may not be the same as 2."""
    if isinstance(value, InMemory):  # There is no file to name, so the table itself is stored.
        return {"name": value.name, "table": value.text}
    if isinstance(value, Path):
        try:
            return Path(os.path.relpath(value.resolve(), folder.resolve())).as_posix()
        except ValueError:  # On Windows, no relative path leads to another drive.
            return value.resolve().as_posix()
    if is_dataclass(value) and not isinstance(value, type):
        return plain({key: item for key, item in asdict(value).items() if item not in (None, ())}, folder)
    if isinstance(value, Mapping):
        return {key: plain(item, folder, is_typed or key.startswith("options")) for key, item in value.items()}
    if isinstance(value, tuple):
        return [plain(item, folder, is_typed) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and not is_typed else value
