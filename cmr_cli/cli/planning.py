"""The commands that make or check a plan: solve, replan, callout and check."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.settings.table import FIGURES, INSTANCE, OUTPUT, REPLAN, SOLVER, SOLVER_KEYS, Settings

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
    from cmr_cli.io.configs import settings_from

    auto = (technicians or "").casefold() == "auto"
    settings = settings.under(settings_from({"technicians": None if auto else technicians}))
    outputs = Outputs(out or (), plot, figure, write_model, trace, split)
    _show_solved(solve_file(file, settings, outputs, console.Terminal(), start, auto), as_json, full)


def _show_solved(solved: "Solved", as_json: bool, full: bool) -> None:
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


@with_settings(
    ["ahead", "freeze", "change_cost", "improve", "unlogged", *flags.OF_AN_INSTANCE, "show", "method", *SOLVER_KEYS],
    method="search, robust or dynamic. [default: robust if the old plan used it, or else search]",
    time_limit="End all the stages together with the best plan so far.",
    horizon="The plan's last day, or a time that counts from the first plan's time 0.",
)
def replan(
    settings: Settings,
    file: flags.File,
    plan: flags.Plan,
    now: Annotated[str, option("WHEN", "The date or time from which to plan, such as 2027-03-10.", REPLAN)],
    log: flags.Log = None,
    out: flags.Out = None,
    split: flags.Split = False,
    as_json: flags.Json = False,
    full: flags.Full = False,
) -> None:
    """Bring a plan up to date from what really happened.

    A status is done, repaired, mended, missed or down. A past visit that is not in the log is taken as done as planned.
    Only what must move does, unless you give --improve, or the horizon or the inputs have changed.
    Visits that you have edited or pinned stay. --out may name the old plan, which is then kept beside it.
    The settings come from the old plan, and flags override them.
    """
    from cmr_cli.api.plans import Outputs
    from cmr_cli.api.replanning import replan_file

    _show_solved(
        replan_file(file, plan, now, log, settings, Outputs(out or (), split=split), console.Terminal()), as_json, full
    )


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
    from cmr_cli.api.replanning import Call, callout_file
    from cmr_cli.io.plan_writing import plan_document
    from cmr_cli.reports.terminal import answer_text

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
    from cmr_cli.api.plans import Outputs, check_plan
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
