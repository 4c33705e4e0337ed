"""``cmr fit``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import OUTPUT, Settings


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
    from cmr_cli.api.instances_tasks_fit import fit_file
    from cmr_cli.reports.machines_reports_fit_report import fit_entries, fit_text

    fitted = fit_file(records, settings, plot, console.Terminal())
    groups = [(group, fitted.records[group], fits) for group, fits in fitted.fits.items()]
    if as_json:
        entries = [entry for group in groups for entry in fit_entries(*group)]
        skipped = [{"group": group, "cause": error.cause} for group, error in fitted.refused.items()]
        console.show_json({"format": 1, "fits": entries, "skipped": skipped, "time_unit": fitted.time_unit})
    else:
        console.show("\n\n".join(fit_text(*group, console.width()) for group in groups))
