"""``cmr generate``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.cli import console
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import INSTANCE, OUTPUT, Settings


@with_settings(
    ["customers", "seed", "technicians", "horizon", "speed", "shift", "config"],
    customers="How many customers there are. [default: 10]",
)
def generate(
    settings: Settings,
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="A routing file, such as Solomon's, to draw machines for.")
    ] = None,
    run: Annotated[int, option("N", "Which of a benchmark's runs, as in runs.jsonl.", INSTANCE, min=0)] = 0,
    layout: Annotated[str | None, option("NAME", "random, clustered or mixed. [default: random]", INSTANCE)] = None,
    base: Annotated[
        list[Path] | None, option("FILE", "Sample the customers from this Solomon file. Repeatable.", INSTANCE)
    ] = None,
    out: Annotated[Path | None, option("PATH", "Save the instance here. [default: print it]", OUTPUT)] = None,
) -> None:
    """Draw a random instance by the recipe.

    To get a benchmark's instance again, give its folder's config.yaml, its size or file, and its run.
    """
    from cmr_cli.api.instances_tasks_generate import generate_file

    generated = generate_file(file, settings, run, layout, base or (), out, console.Terminal())
    if out:
        console.saved(f"{out}. {generated.origin}")
    else:
        console.show(generated.text.rstrip())
