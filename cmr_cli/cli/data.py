"""The commands that prepare the inputs: roads, inspect, intervals, fit and template."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import OUTPUT, ROADS, TABLES, Settings

_BLANK_TIMES_ADVICE = (
    "Their times are left blank, and cmr solve refuses a table with blanks. Correct their coordinates, or use a map "
    "that covers them. If a site really is far from a road, give --off-road '10 km/h' to add the rest of the way."
)


@with_settings(["crew", "tasks", "column", "ignore", "where", "config"])
def roads(
    settings: Settings,
    file: flags.File,
    out: Annotated[Path, option("PATH", "The table to write, such as travel.csv.", OUTPUT)],
    router: Annotated[str | None, option("URL", "Ask this OSRM server. It gets every coordinate.", ROADS)] = None,
    extract: Annotated[
        Path | None, option("FILE", "Use this .osm.pbf, and no server. It needs Python 3.12.", ROADS, "--map")
    ] = None,
    off_road: Annotated[
        str | None, option("SPEED", "Accept sites over 500 m from a road, and go the rest at this speed.", ROADS)
    ] = None,
    block: Annotated[int, option("N", "Ask for N by N trips at a time. [default: 100]", ROADS, min=1)] = 100,
    timeout: Annotated[
        float, option("SECONDS", "Wait so long for each answer. [default: 60]", ROADS, min=0.01, max=86400)
    ] = 60.0,
) -> None:
    """Work out the driving times on real roads, for --travel.

    The exit status is 1 if some sites get no times. Repeat the command to resume it.
    """
    from cmr_cli.api.roads import Routing, write_roads

    try:
        routed = write_roads(
            file, settings, Routing(router, extract, block, timeout, off_road), out, console.Terminal()
        )
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    console.show(routed.summary)
    if routed.problems:
        console.notes(routed.problems, "Problem")
        console.notes([_BLANK_TIMES_ADVICE], "Advice")
        raise typer.Exit(1)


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
    from cmr_cli.api.instances import inspect_file
    from cmr_cli.reports.inspection import inspection_text

    document = inspect_file(file, log, settings, console.Terminal())
    if as_json:
        console.show_json(document)
    else:
        console.show(inspection_text(document, console.width()))
    if document["problems"]:
        raise typer.Exit(1)


@with_settings(
    [
        "customers",
        "seed",
        "records",
        "law",
        "corrective",
        "reported",
        "response",
        "crew",
        "start_date",
        "time_unit",
        "time_zone",
        "column",
        "ignore",
        "where",
        "config",
    ]
)
def intervals(settings: Settings, file: flags.File, as_json: flags.Json = False) -> None:
    """Show each machine's best interval, window and cost rate."""
    from cmr_cli.api.instances import intervals_of_file
    from cmr_cli.reports.machines import interval_grid

    found = intervals_of_file(file, settings, console.Terminal())
    if as_json:
        console.show_json(found.document)
    else:
        console.show_grids([interval_grid(found.document)])
    console.notes(found.notes)


@with_settings(["law", "time_unit", "time_zone", "corrective", "reported", "column", "ignore", "where", "means"])
def fit(
    settings: Settings,
    records: Annotated[
        Path, typer.Argument(metavar="RECORDS", help="A table of lifetimes, a dated log, or an export of work orders.")
    ],
    plot: Annotated[
        Path | None, option("PATH", "Draw the fits over the Kaplan-Meier curve: .png, .svg or .pdf.", OUTPUT)
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Fit failure laws to failure records, best first."""
    from cmr_cli.api.fitting import fit_file
    from cmr_cli.reports.machines import fit_entries, fit_text

    fitted = fit_file(records, settings, plot, console.Terminal())
    groups = [(group, fitted.records[group], fits) for group, fits in fitted.fits.items()]
    if as_json:
        entries = [entry for group in groups for entry in fit_entries(*group)]
        skipped = [{"group": group, "cause": error.cause} for group, error in fitted.refused.items()]
        console.show_json({"format": 1, "fits": entries, "skipped": skipped, "time_unit": fitted.time_unit})
    else:
        console.show("\n\n".join(fit_text(*group, console.width()) for group in groups))


def template(path: Annotated[Path, typer.Argument(metavar="PATH", help="The workbook to write (.xlsx).")]) -> None:
    """Write an example workbook, to fill in with your own assets.

    Its Help sheet explains every column, and it solves as it stands.
    """
    from cmr_cli.api.template import save_template

    save_template(path, console.Terminal())
