"""``cmr report``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cmr_cli.commands import console

if TYPE_CHECKING:
    from cmr_cli.tasks.benchmark import Reported


def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that cmr benchmark wrote.")],
) -> None:
    """Rebuild a benchmark's tables and figures from its records."""
    from cmr_cli.tasks.benchmark import report_folder

    show_report(report_folder(directory))


def show_report(reported: "Reported") -> None:
    console.show_grids(reported.grids)
    console.notes(reported.warnings, "Warning")
    console.notes(reported.news, "New best")
    console.saved(f"the records, tables and figures in {reported.folder}")
