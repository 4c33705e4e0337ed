"""``cmr simulate``."""

from typing import Annotated

from cmr_cli import limits
from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import STUDY, Settings

SHOWN = 60  # With more machines than this, only the ten costliest are listed.


@with_settings(flags.OF_AN_INSTANCE)
def simulate(
    settings: Settings,
    file: flags.File,
    plan: flags.Plan,
    runs: Annotated[
        int, option("N", "How often to play the plan. [default: 10000]", STUDY, min=2, max=limits.SIMULATION_RUNS)
    ] = 10_000,
    seed: flags.FailureSeed = 0,
    as_json: flags.Json = False,
) -> None:
    """Play a plan against random failures."""
    from cmr_cli.api.questions_tasks_simulate import simulate_file
    from cmr_cli.reports.comparison_reports_simulation_report import simulation_document, simulation_grids

    played = simulate_file(file, plan, settings, runs, seed, console.Terminal())
    if as_json:
        console.show_json(simulation_document(played))
    else:
        console.show_grids(simulation_grids(played, SHOWN if len(played.customers) <= SHOWN else 10))
