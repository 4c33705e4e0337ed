"""The commands that ask about plans: simulate, explain, compare and tradeoff."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli import limits
from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, switch, with_settings
from cmr_cli.errors import InputError, counted, placed
from cmr_cli.settings.table import OUTPUT, STUDY, Settings

_MOST_MACHINES_SHOWN = 60  # With more machines than this, only the ten costliest are listed.


@with_settings(
    [
        *flags.OF_AN_INSTANCE,
        "method",
        "buffer",
        "reserve",
        "time_limit",
        "iterations",
        "jobs",
        "out",
        "wage",
        "breach_cost",
    ],
    method="search, robust or dynamic. [default: search]",
    time_limit="The time for all plans together. [default: at most 120]",
    iterations="The search's moves for each plan.",
    jobs="How many plans are made at once. [default: all cores]",
    out="The folder for the plans, the table and the plot. [default: under runs/]",
)
def tradeoff(
    settings: Settings,
    file: flags.File,
    hire: Annotated[bool, switch("--hire", "Try one more and one fewer of each kind of technician.", STUDY)] = False,
    technicians: Annotated[
        str | None, option("2..6", "The fleet sizes to try. [default: around the workload]", STUDY)
    ] = None,
    travel_prices: Annotated[
        str | None, option("A,B", "The prices of travel time to try. [default: three]", STUDY)
    ] = None,
    penalties: Annotated[str | None, option("A,B", "The penalties per failure to try. [default: three]", STUDY)] = None,
    plot: Annotated[Path | None, option("PATH", "Save the plot here instead: .png, .svg or .pdf.", OUTPUT)] = None,
    as_json: flags.Json = False,
) -> None:
    """Say whether to hire, or weigh the crew, driving and risk."""
    if hire:
        if travel_prices or penalties or plot:
            raise InputError("--travel-prices, --penalties and --plot are not for --hire", fix="Leave them out.")
        _show_hiring(file, settings, technicians, as_json)
        return
    if settings.has("breach_cost"):
        raise InputError("this is for --hire", "--breach-cost", "Add --hire, or leave it out.")
    from cmr_cli.api.tradeoffs import Choices, tradeoff_file
    from cmr_cli.io.configs import parse_amounts, parse_sizes
    from cmr_cli.reports.tradeoff import plan_entry, tradeoff_grid, tradeoff_verdict

    with placed("--technicians"):
        sizes = parse_sizes(technicians) if technicians else ()
    choices = Choices(sizes, parse_amounts(travel_prices, "--travel-prices"), parse_amounts(penalties, "--penalties"))
    front = tradeoff_file(file, settings, choices, plot, console.Terminal())
    verdict = tradeoff_verdict(front.kept)
    if as_json:
        name, plans = front.kept[0].result.instance.name, [plan_entry(each, front.folder) for each in front.kept]
        console.show_json({"format": 1, "instance": name, "tried": front.tried, "plans": plans, "verdict": verdict})
    else:
        console.show_grids([tradeoff_grid(front.kept, front.tried)], verdict)
    console.saved(f"{counted(len(front.kept), 'plan')} and the table in {front.folder}, and the plot as {front.plot}")


def _show_hiring(file: Path, settings: Settings, technicians: str | None, as_json: bool) -> None:
    from cmr_cli.api.tradeoffs import hire_file
    from cmr_cli.io.configs import settings_from
    from cmr_cli.reports.hiring import hiring_grid

    hiring, rows = hire_file(file, settings.under(settings_from({"technicians": technicians})), console.Terminal())
    if as_json:
        answer = {"seeds": hiring.seeds, "runs": hiring.runs, "crews": rows, "verdict": rows.verdict}
        console.show_answer(hiring.options[0].plan.instance, answer)
    else:
        console.show_grids([hiring_grid(hiring)], rows.verdict)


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
    from cmr_cli.api.questions import simulate_file
    from cmr_cli.reports.comparison import simulation_document, simulation_grids

    simulation = simulate_file(file, plan, settings, runs, seed, console.Terminal())
    if as_json:
        console.show_json(simulation_document(simulation))
    else:
        console.show_grids(
            simulation_grids(
                simulation, _MOST_MACHINES_SHOWN if len(simulation.customers) <= _MOST_MACHINES_SHOWN else 10
            )
        )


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
    from cmr_cli.api.questions import explain_file
    from cmr_cli.reports.explanation import explanation_rows, explanation_text

    explanation = explain_file(file, plan, asset, days, full or as_json, settings, console.Terminal())
    if as_json:
        rows, instance = explanation_rows(explanation), explanation.plan.instance
        console.show_answer(instance, {"asset": explanation.name, "visits": rows, "verdict": rows.verdict})
    else:
        console.show(explanation_text(explanation, console.width()))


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
