"""``cmr roads``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import OUTPUT, ROADS, Settings

_BLANK = (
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
        console.notes([_BLANK], "Advice")
        raise typer.Exit(1)
