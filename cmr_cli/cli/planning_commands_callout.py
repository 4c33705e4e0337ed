"""``cmr callout``."""

from typing import Annotated

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import REPLAN, Settings


@with_settings(
    ["freeze", "change_cost", "unlogged", *flags.OF_AN_INSTANCE, "show"],
    response="The response time of this report, such as '4 h'. It holds only for the assets in --down.",
    callout_time="How long this call-out takes. It holds only for the assets in --down.",
)
def callout(
    settings: Settings,
    file: flags.File,
    plan: flags.Plan,
    now: Annotated[str, option("WHEN", "The time of the report, such as '2027-03-09 10:15'.", REPLAN)],
    down: Annotated[list[str] | None, option("ASSET", "The asset that has broken down. Repeatable.", REPLAN)] = None,
    technician: Annotated[
        list[str] | None, option("NAME", "Send this technician. With several assets, give them in order.", REPLAN)
    ] = None,
    away: Annotated[
        list[str] | None, option("NAME", "Take someone out for the rest of the day. Repeatable.", REPLAN)
    ] = None,
    log: flags.Log = None,
    out: flags.Out = None,
    split: flags.Split = False,
    as_json: flags.Json = False,
) -> None:
    """Say who goes to a breakdown now, and what moves.

    The response time outranks everything but appointments, pins and the visit in hand.
    --out may name the old plan, which is then kept beside it.
    """
    from cmr_cli.api.plans import Outputs
    from cmr_cli.api.replanning_tasks_callout import Call, callout_file
    from cmr_cli.io.plan_writing import plan_document
    from cmr_cli.reports.terminal_plan_answer import answer_text

    call = Call(down or (), technician or (), away or ())
    solved = callout_file(file, plan, now, log, call, settings, Outputs(out or (), split=split), console.Terminal())
    if as_json:
        console.show_json(plan_document(solved.result))
    else:
        console.show(answer_text(solved.result, console.width()))
    console.notes(solved.result.notes)
    console.notes([] if out else [f"Nothing is saved. --out {plan.name} keeps this plan."], "Advice")
    if solved.unsaved:
        raise solved.unsaved
