"""``cmr inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import TABLES, Settings


@with_settings(flags.OF_AN_INSTANCE)
def inspect(
    settings: Settings,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instance, or any one table that cmr reads.")],
    log: Annotated[Path | None, option("TABLE", "A log of what happened to these machines.", TABLES)] = None,
    as_json: flags.Json = False,
) -> None:
    """Show how each table is read, and list all its problems.

    Give it the flags that you would give to solve. The exit status is 1 if there are problems.
    """
    from cmr_cli.api.instances_tasks_inspect import inspect_file
    from cmr_cli.reports.inspection import inspection_text

    document = inspect_file(file, log, settings, console.Terminal())
    if as_json:
        console.show_json(document)
    else:
        console.show(inspection_text(document, console.width()))
    if document["problems"]:
        raise typer.Exit(1)
