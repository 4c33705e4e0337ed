"""``cmr check``."""

import typer

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import with_settings
from cmr_cli.settings.table import Settings


@with_settings([*flags.OF_AN_INSTANCE, "show", "tight_bound"])
def check(
    settings: Settings,
    file: flags.File,
    plan: flags.Plan,
    out: flags.Out = None,
    split: flags.Split = False,
    as_json: flags.Json = False,
) -> None:
    """Score a saved or edited plan, and list the rules it breaks.

    A plan that cmr saved needs no flags. The exit status is 1 if the plan is infeasible.
    With --out, a feasible plan is saved afresh, say as a work list.
    """
    from cmr_cli.api.plans import Outputs
    from cmr_cli.api.plans_tasks_check import check_plan
    from cmr_cli.io.plan_writing import plan_document
    from cmr_cli.reports.terminal import check_text

    checked = check_plan(file, plan, settings, Outputs(out or (), split=split), console.Terminal())
    if as_json:
        console.show_json(plan_document(checked.result))
    else:
        console.show(check_text(checked.result, console.width()))
    console.notes(checked.advice, "Advice")
    if checked.unsaved:
        raise checked.unsaved
    if not checked.result.feasible:
        raise typer.Exit(1)
