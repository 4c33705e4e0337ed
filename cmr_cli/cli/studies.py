"""The commands for studies: generate, benchmark and report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, switch, with_settings
from cmr_cli.errors import InputError
from cmr_cli.settings.table import INSTANCE, OUTPUT, SOLVER_KEYS, STUDY, Settings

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
    _show_report(report_folder(directory, names, baseline), full)


def _show_report(reported: "Reported", full: bool) -> None:
    from cmr_cli.reports.grid import wrapped

    found = reported.report
    lines = (wrapped(line.replace(" ± ", " +-"), console.width(), "  ") for line in found.verdict.splitlines())
    console.show("\n".join(lines) + "\n")
    console.show_grids(found.grids if full else [found.overview])
    console.notes(reported.warnings, "Warning")
    console.notes(reported.news, "New best")
    console.saved(f"the records, tables and figures in {reported.folder}")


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
    _show_report(reported, full)
    if all(record["status"] == "failed" for record in reported.records):
        raise InputError("every run failed", str(reported.folder))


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
    from cmr_cli.api.instances import generate_file

    generated = generate_file(file, settings, run, layout, base or (), out, console.Terminal())
    if out:
        console.saved(f"{out}. {generated.origin}")
    else:
        console.show(generated.text.rstrip())
