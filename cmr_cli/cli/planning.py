"""``cmr solve``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import INSTANCE, OUTPUT, SOLVER, SOLVER_KEYS, Settings
from cmr_cli.settings.table_settings_outputs import FIGURES

if TYPE_CHECKING:
    from cmr_cli.api.solving import Solved


@with_settings([*flags.OF_AN_INSTANCE, "method", "interval", "options", "show", "tight_bound", *SOLVER_KEYS])
def solve(
    settings: Settings,
    file: flags.File,
    technicians: Annotated[
        str | None, option("N|auto", "How many technicians; auto finds a small fleet.", INSTANCE)
    ] = None,
    start: Annotated[Path | None, option("PLAN", "Improve this saved plan with search or robust.", SOLVER)] = None,
    out: flags.Out = None,
    split: flags.Split = False,
    as_json: flags.Json = False,
    full: flags.Full = False,
    plot: Annotated[Path | None, option("PATH", "Save the figures as .png, .svg or .pdf.", OUTPUT)] = None,
    figure: Annotated[str | None, option("NAME", f"Plot only one: {', '.join(FIGURES)}.", OUTPUT)] = None,
    write_model: Annotated[Path | None, option("PATH", "Save milp's final program as .mps or .lp.", OUTPUT)] = None,
    trace: Annotated[Path | None, option("PATH", "Save each step of dynamic as .md or .jsonl.", OUTPUT)] = None,
) -> None:
    """Plan the visits and routes of an instance.

    Ctrl-C ends a long solve with the best plan so far, and still saves it.
    """
    from cmr_cli.api.plans import Outputs
    from cmr_cli.api.solving import solve_file
    from cmr_cli.io.configs_inputs_configs import settings_from

    auto = (technicians or "").casefold() == "auto"
    settings = settings.under(settings_from({"technicians": None if auto else technicians}))
    outputs = Outputs(out or (), plot, figure, write_model, trace, split)
    show_solved(solve_file(file, settings, outputs, console.Terminal(), start, auto), as_json, full)


def show_solved(solved: "Solved", as_json: bool, full: bool) -> None:
    from cmr_cli.io.plan_writing import plan_document
    from cmr_cli.reports.terminal import plan_text

    if as_json:
        console.show_json(plan_document(solved.result))
    else:
        console.show(plan_text(solved.result, console.width(), full))
    console.notes(solved.result.notes)
    console.notes(solved.advice, "Advice")
    if solved.unsaved:
        raise solved.unsaved
