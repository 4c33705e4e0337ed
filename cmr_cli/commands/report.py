"""``cmr report``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.commands import console
from cmr_cli.errors import InputError


def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that cmr benchmark wrote.")],
) -> None:
    """Rebuild a benchmark's tables and figures from its records."""
    from cmr_cli.experiment import folder, journal

    if not (directory / journal.NAME).is_file():
        raise InputError(f"there is no {journal.NAME} here", str(directory), "Give a folder that cmr benchmark wrote.")
    with folder.locked(directory):
        show_report(directory)


def show_report(directory: Path) -> None:
    from cmr_cli.reports.experiment.folder import write_report
    from cmr_cli.reports.grid import as_text

    notes: list[str] = []
    grids = write_report(directory, notes)
    console.show("\n\n".join(as_text(grid, console.width()) for grid in grids))
    console.notes(notes, "Warning")
    console.say(f"Saved the records, tables and figures in {directory}")
