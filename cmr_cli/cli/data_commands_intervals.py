"""``cmr intervals``."""

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import with_settings
from cmr_cli.settings.table import Settings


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
    from cmr_cli.api.instances_tasks_intervals import intervals_of_file
    from cmr_cli.reports.machines import interval_grid

    found = intervals_of_file(file, settings, console.Terminal())
    if as_json:
        console.show_json(found.document)
    else:
        console.show_grids([interval_grid(found.document)])
    console.notes(found.notes)
