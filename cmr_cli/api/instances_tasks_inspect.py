"""The work of ``cmr inspect``."""

from pathlib import Path
from typing import Any

from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_settings
from cmr_cli.io.inspection import inspect
from cmr_cli.reports.inspection import inspection_document
from cmr_cli.settings.table import Settings


def inspect_file(file: Path, log: Path | None, flags: Settings, observer: Observer) -> dict[str, Any]:
    found = inspect(file, read_settings(flags, observer), log)
    observer.notes(found.notes)
    return inspection_document(found)
