"""``cmr template``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.cli import console


def template(path: Annotated[Path, typer.Argument(metavar="PATH", help="The workbook to write (.xlsx).")]) -> None:
    """Write an example workbook, to fill in with your own assets.

    Its Help sheet explains every column, and it solves as it stands.
    """
    from cmr_cli.api.instances_tasks_template import save_template

    save_template(path, console.Terminal())
