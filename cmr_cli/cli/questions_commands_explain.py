"""``cmr explain``."""

from typing import Annotated

import typer

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import OUTPUT, Settings


@with_settings(flags.OF_AN_INSTANCE)
def explain(
    settings: Settings,
    file: flags.File,
    plan: flags.Plan,
    asset: Annotated[str, typer.Argument(metavar="ASSET", help="The id of an asset or a task.")],
    days: Annotated[int, option("N", "The days to try on each side of a visit. [default: 3]", OUTPUT)] = 3,
    as_json: flags.Json = False,
    full: flags.Full = False,
) -> None:
    """Say why a visit is on its day, and what other days cost."""
    from cmr_cli.api.questions_tasks_explain import explain_file
    from cmr_cli.reports.explanation import explanation_rows, explanation_text

    explanation = explain_file(file, plan, asset, days, full or as_json, settings, console.Terminal())
    if as_json:
        rows, instance = explanation_rows(explanation), explanation.plan.instance
        console.show_answer(instance, {"asset": explanation.name, "visits": rows, "verdict": rows.verdict})
    else:
        console.show(explanation_text(explanation, console.width()))
