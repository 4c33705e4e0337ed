"""``cmr check``."""

import typer

from cmr_cli.commands import console, flags

MENDING = (
    "An edit also changes the machine's age at its next visit, and so how long that visit is expected to take. "
    "To mend and improve the plan, give it to cmr solve with --start."
)


def check(
    file: flags.File,
    plan: flags.Plan,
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
    seed: flags.Seed = None,
    config: flags.ConfigFile = None,
) -> None:
    """Score a saved or edited plan, and list the rules that it breaks.

    A plan that cmr saved needs no flags. The exit status is 1 if the plan is infeasible.
    """
    settings = flags.config_from(locals())
    from cmr_cli.experiment.saved_plans import load_plan, settings_to_save
    from cmr_cli.formats.plan_writing import plan_document
    from cmr_cli.formats.strict_json import to_json_rows
    from cmr_cli.reports.terminal import check_text

    saved = load_plan(file, plan, settings)
    console.notes([*saved.notes, *saved.instance.notes])
    result = saved.checked()
    if as_json:
        document = plan_document(result, settings_to_save(saved.config, file), saved.config.calendar)
        console.show(to_json_rows(document).rstrip())
    else:
        console.show(check_text(result, console.width()))
    if not result.feasible:
        console.notes([MENDING])
        raise typer.Exit(1)
