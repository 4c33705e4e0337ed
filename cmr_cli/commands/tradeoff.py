"""``cmr tradeoff``."""

from pathlib import Path
from typing import Annotated

from cmr_cli.commands import console, flags
from cmr_cli.commands.flags import option
from cmr_cli.errors import InputError, listing


def tradeoff(
    file: flags.File,
    technicians: Annotated[str | None, option("2..6", "The fleet sizes to try. [default: around the workload]")] = None,
    travel_prices: Annotated[str | None, option("A,B", "The prices of travel time to try. [default: three]")] = None,
    penalties: Annotated[str | None, option("A,B", "The penalties per failure to try. [default: three]")] = None,
    out: Annotated[
        Path | None, option("DIR", "The folder for the plans, table and plot. [default: under runs/]")
    ] = None,
    plot: Annotated[Path | None, option("PATH", "Save the plot here instead: .png, .svg or .pdf.")] = None,
    as_json: flags.Json = False,
    method: Annotated[str | None, option("NAME", "search or dynamic. [default: search]")] = None,
    time_limit: Annotated[str | None, option("SECONDS", "For all plans together. [default: at most 120]")] = None,
    iterations: Annotated[str | None, option("N", "The search's moves for each plan.")] = None,
    jobs: Annotated[str | None, option("N", "Plans made at once. [default: all cores]")] = None,
    buffer: flags.Buffer = None,
    seed: flags.Seed = None,
    horizon: flags.Horizon = None,
    speed: flags.Speed = None,
    shift: flags.Shift = None,
    customers: flags.Customers = None,
    travel: flags.Travel = None,
    travel_cost: flags.TravelCost = None,
    crew: flags.Crew = None,
    records: flags.Records = None,
    law: flags.Law = None,
    config: flags.ConfigFile = None,
) -> None:
    """Weigh the fleet's size, driving and risk against cost."""
    settings = flags.config_from(locals(), "technicians")
    from dataclasses import replace

    from cmr_cli.analysis.tradeoffs import explore, trials_for, unbeaten
    from cmr_cli.experiment.pool import available_cores
    from cmr_cli.files.strict_json import to_json_rows
    from cmr_cli.files.writing import check_output
    from cmr_cli.formats.plan_writing import write_plan
    from cmr_cli.inputs.config_text import parse_sizes
    from cmr_cli.inputs.loading import load_instance
    from cmr_cli.inputs.saved_plans import settings_to_save
    from cmr_cli.reports import tradeoff_report as report
    from cmr_cli.reports.grid import as_text
    from cmr_cli.solvers.options import Watch
    from cmr_cli.tables.csv_text import write_csv

    try:
        sizes = parse_sizes(technicians) if technicians else ()
    except InputError as error:
        raise error.at("--technicians") from None
    folder = settings.out or Path("runs") / f"tradeoff-{file.stem}"
    table, plot = folder / "tradeoff.csv", plot or folder / "tradeoff.png"
    for path, suffixes in ((table, ()), (plot, flags.PICTURES)):
        check_output(path, suffixes, [file, config, *settings.files])
    instance = load_instance(file, settings, any_crew=True)
    console.notes(instance.notes)
    trials = trials_for(instance, sizes, _amounts(travel_prices, "--travel-prices"), _amounts(penalties, "--penalties"))
    options = replace(settings.options(settings.method or "search"), jobs=settings.jobs or available_cores())
    with console.interruptible() as stop, console.progress("tradeoff") as progress:
        tried = explore(
            instance,
            trials,
            options,
            Watch(stop),
            lambda done, total: progress(done / total, f"{done} of {total} plans"),
        )
    if len(tried) < len(trials):
        console.notes([f"Stopped early, after {len(tried)} of {len(trials)} plans."])
    kept = unbeaten(tried)
    for each in kept:
        saved = settings_to_save(replace(settings, technicians=each.trial.technicians), file)
        write_plan(folder / report.plan_name(each), each.result, saved, settings.calendar)
    entries = [report.plan_entry(each, folder) for each in kept]
    write_csv(table, [list(entries[0]), *(list(entry.values()) for entry in entries)])
    report.save_tradeoff_figure(plot, kept)
    document = {"format": 1, "instance": instance.name, "tried": len(tried), "plans": entries}
    console.show(
        to_json_rows(document).rstrip() if as_json else as_text(report.tradeoff_grid(kept, len(tried)), console.width())
    )
    current = set(map(report.plan_name, kept))
    if stale := sorted(path.name for path in folder.glob("plan-k*.json") if path.name not in current):
        console.notes([f"{folder} also holds plans that are not from this run: {listing(stale, 4)}."])
    console.say(f"Saved {len(kept)} plans and the table in {folder}, and the plot as {plot}")


def _amounts(text: str | None, flag: str) -> list[float]:
    from cmr_cli.tables.numbers import check_sign, parse_number

    try:
        return [check_sign(parse_number(part.strip())) for part in text.split(",")] if text else []
    except InputError as error:
        raise error.at(flag) from None
