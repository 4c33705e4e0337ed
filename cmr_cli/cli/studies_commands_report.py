"""``cmr report``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cmr_cli.cli import console
from cmr_cli.cli.flags import option, switch
from cmr_cli.settings.table import OUTPUT, STUDY

if TYPE_CHECKING:
    from cmr_cli.api.studies import Reported

AllTables = Annotated[bool, switch("--full", "Print every table, and not only the overview.", OUTPUT)]


def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that cmr benchmark wrote.")],
    methods: Annotated[str | None, option("A,B", "Report only these methods, in this order.", STUDY)] = None,
    baseline: Annotated[str | None, option("NAME", "Compare each other method with this one.", STUDY)] = None,
    full: AllTables = False,
) -> None:
    """Rebuild a benchmark's tables and figures from its records."""
    from cmr_cli.api.studies import report_folder

    names = [name.strip() for name in (methods or "").split(",") if name.strip()]
    show_report(report_folder(directory, names, baseline), full)


def show_report(reported: "Reported", full: bool) -> None:
    from cmr_cli.reports.grid import wrapped

    found = reported.report
    lines = (wrapped(line.replace(" ± ", " +-"), console.width(), "  ") for line in found.verdict.splitlines())
    console.show("\n".join(lines) + "\n")
    console.show_grids(found.grids if full else [found.overview])
    console.notes(reported.warnings, "Warning")
    console.notes(reported.news, "New best")
    console.saved(f"the records, tables and figures in {reported.folder}")
