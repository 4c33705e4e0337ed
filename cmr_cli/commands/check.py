"""``cmr check``."""

import typer

from cmr_cli.commands import console, flags
from cmr_cli.commands.saving import PLANS, Out, save_plan
from cmr_cli.errors import InputError, counted

MEND = "To mend and improve the plan, give it to cmr solve with --start."
KNOCK_ON = "An edit also changes the machine's age at its next visit, and so how long that visit is expected to take."


def check(
    file: flags.File,
    plan: flags.Plan,
    out: Out = None,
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
    With --out, a feasible plan is saved afresh, say as a work list.
    """
    settings = flags.config_from(locals(), "out")
    from cmr_cli.files.strict_json import to_json_rows
    from cmr_cli.files.writing import check_output
    from cmr_cli.formats.plan_writing import plan_document
    from cmr_cli.inputs.saved_plans import load_plan, settings_to_save
    from cmr_cli.reports.plan.terminal import check_text

    for path in out or ():
        check_output(path, PLANS, [file, plan, config, *settings.files])
    saved = load_plan(file, plan, settings)
    console.notes([*saved.notes, *saved.instance.notes])
    result, recorded = saved.checked(), settings_to_save(saved.config, file)
    if as_json:
        console.show(to_json_rows(plan_document(result, recorded, saved.config.calendar)).rstrip())
    else:
        console.show(check_text(result, console.width()))
    if not result.feasible:
        console.notes([f"{KNOCK_ON} {MEND}", *["An infeasible plan is not saved."] * bool(out)])
        raise typer.Exit(1)
    if out:
        settled = saved.settled(result)
        if lost := len(result.visits) - len(settled.visits):
            raise InputError(f"{counted(lost, 'visit')} would fit only by rounding", str(plan), MEND)
        save_plan(out, settled, recorded, saved.config, [])
