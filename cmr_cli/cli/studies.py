"""``cmr benchmark``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, switch, with_settings
from cmr_cli.cli.studies_commands_report import AllTables, show_report
from cmr_cli.errors import InputError
from cmr_cli.settings.table import SOLVER_KEYS, STUDY, Settings


@with_settings(
    [
        "sizes",
        "runs",
        "methods",
        "simulate",
        "save_plans",
        "tight_bound",
        *flags.OF_AN_INSTANCE,
        *SOLVER_KEYS,
        "interval",
        "options",
        "out",
    ],
    customers="Use only the first N customers of each FILE.",
    jobs="How many processes share the runs. [default: all cores]",
    out="The folder for the records and tables. [default: under runs/]",
)
def benchmark(
    settings: Settings,
    instances: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE", help="Instances, or routing files to draw --sizes from.")
    ] = None,
    library: Annotated[
        bool,
        switch("--library", "Run on cmr's library. Names in place of FILE pick some, as in: --library tight-50", STUDY),
    ] = False,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on this Dask scheduler, not on local processes.", STUDY)
    ] = None,
    full: AllTables = False,
) -> None:
    """Run methods on many instances, and tabulate the results.

    Repeat a command to resume it. More runs, sizes or methods extend its folder.
    """
    from cmr_cli.api.studies import run_benchmark

    if library:
        settings = settings.changed(library=tuple(",".join(map(str, instances)).split(",")) if instances else ("all",))
    else:
        settings = settings.changed(instances=tuple(dict.fromkeys(instances or ())) or None)
    try:
        reported = run_benchmark(settings, scheduler, console.Terminal())
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    show_report(reported, full)
    if all(record["status"] == "failed" for record in reported.records):
        raise InputError("every run failed", str(reported.folder))
