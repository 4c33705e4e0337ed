"""``cmr compare``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli import limits
from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import STUDY, Settings


@with_settings(flags.OF_AN_INSTANCE)
def compare(
    settings: Settings,
    file: flags.File,
    plans: Annotated[
        list[Path],
        typer.Argument(metavar="PLAN", help="Two plans or more, saved or your own. The first is the baseline."),
    ],
    runs: Annotated[
        int, option("N", "How often to play each plan. [default: 2000]", STUDY, min=2, max=limits.SIMULATION_RUNS)
    ] = 2000,
    seed: flags.FailureSeed = 0,
    as_json: flags.Json = False,
) -> None:
    """Say what one plan saves against another."""
    from cmr_cli.api.questions import compare_files
    from cmr_cli.reports.comparison import comparison_grid, comparison_rows

    comparison = compare_files(file, plans, settings, runs, seed, console.Terminal())
    rows = comparison_rows(comparison)
    if as_json:
        answer = {"runs": runs, "seed": seed, "measures": rows, "verdict": rows.verdict}
        console.show_answer(comparison.plans[0].instance, answer)
    else:
        console.show_grids([comparison_grid(comparison)], rows.verdict)
