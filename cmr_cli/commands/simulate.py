"""``cmr simulate``."""

from typing import Annotated

import typer

from cmr_cli import limits
from cmr_cli.commands import console, flags
from cmr_cli.errors import counted

SHOWN = 60


def simulate(
    file: flags.File,
    plan: flags.Plan,
    runs: Annotated[
        int, typer.Option(min=2, max=limits.SIMULATION_RUNS, metavar="N", help="How often to play it.")
    ] = 10_000,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The seed of the failures; the instance keeps the plan's.")
    ] = 0,
    as_json: flags.Json = False,
    technicians: flags.Technicians = None,
    horizon: flags.Horizon = None,
    speed: flags.Speed = None,
    shift: flags.Shift = None,
    customers: flags.Customers = None,
    travel: flags.Travel = None,
    travel_cost: flags.TravelCost = None,
    crew: flags.Crew = None,
    records: flags.Records = None,
    law: flags.Law = None,
    start_date: flags.StartDate = None,
    time_unit: flags.TimeUnit = None,
    config: flags.ConfigFile = None,
) -> None:
    """Play a plan against random failures: costs, delays, overtime."""
    settings = flags.config_from(locals(), "runs", "seed")
    from cmr_cli.analysis import simulation
    from cmr_cli.errors import InputError
    from cmr_cli.files.strict_json import to_json_rows
    from cmr_cli.inputs.saved_plans import load_plan
    from cmr_cli.reports.grid import as_text
    from cmr_cli.reports.simulation_report import simulation_document, simulation_grids

    saved = load_plan(file, plan, settings)
    console.notes([*saved.notes, *saved.instance.notes])
    violations = saved.checked().violations
    for violation in violations:
        if violation.kind in ("technician", "skill", "shift"):  # no delay could make these right
            raise InputError(violation.message, fix="Mend the plan; cmr check lists all its violations.")
    if violations:
        console.say(
            f"Warning: the plan has {counted(len(violations), 'violation')} (see cmr check), played here as delays."
        )
    with console.progress("simulate") as report:
        played = simulation.simulate(
            saved.instance, saved.visits, runs, seed, lambda done, total: report(done / total, f"{done:,} runs")
        )
    if as_json:
        console.show(to_json_rows(simulation_document(played)).rstrip())
    else:
        most = SHOWN if len(played.customers) <= SHOWN else 10
        console.show("\n\n".join(as_text(grid, console.width()) for grid in simulation_grids(played, most)))
