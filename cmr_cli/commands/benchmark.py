"""``cmr benchmark``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.commands import console, flags
from cmr_cli.commands.flags import option
from cmr_cli.commands.report import show_report
from cmr_cli.errors import InputError


def benchmark(
    instances: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Instance files to run on.")
    ] = None,
    sizes: Annotated[
        str | None, option("2..50", "Sizes of random instances; also 2..10,20,50. [default: 2..10]")
    ] = None,
    runs: Annotated[str | None, option("N", "Instances of each size. [default: 10; 1 of a file]")] = None,
    methods: Annotated[str | None, option("A,B", "Of dynamic, milp and search. [default: dynamic]")] = None,
    seed: flags.Seed = None,
    jobs: Annotated[str | None, option("N", "Processes. [default: all cores]")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler, not on local processes.")] = None,
    technicians: flags.Technicians = None,
    horizon: flags.Horizon = None,
    shift: flags.Shift = None,
    customers: Annotated[str | None, option("N", "Use only the first N customers of each FILE.")] = None,
    travel_cost: flags.TravelCost = None,
    rule: flags.Rule = None,
    curve: flags.Curve = None,
    buffer: flags.Buffer = None,
    time_limit: flags.TimeLimit = None,
    iterations: flags.Iterations = None,
    config: flags.ConfigFile = None,
    out: Annotated[Path | None, option("DIR", "The folder for records and tables. [default: under runs/]")] = None,
) -> None:
    """Run methods on many instances, and tabulate the results.

    Repeat a command to resume it. More runs, sizes or methods extend its folder.
    """
    settings = flags.config_from({**locals(), "instances": instances or None})
    from cmr_cli.experiment import folder, tasks
    from cmr_cli.experiment.pool import available_cores
    from cmr_cli.experiment.runner import run_experiment

    target, where = (settings.out or folder.default_folder(settings), scheduler or settings.jobs or available_cores())
    experiment = folder.resolved(tasks.with_defaults(settings))
    files = tasks.load_files(experiment)
    console.notes(note for instance in files.values() for note in instance.notes)
    planned = tasks.plan_tasks(experiment, files)
    with folder.locked(target):
        try:
            with console.progress("benchmark") as report:
                records = run_experiment(
                    experiment,
                    planned,
                    target,
                    where,
                    lambda text: console.notes([text]),
                    lambda done, total: report(done / total, f"{done:,} of {total:,} runs"),
                )
        except KeyboardInterrupt:
            console.say(f"Interrupted. The finished runs are in {target}; the same command resumes.")
            raise typer.Exit(130) from None
        show_report(target)
        if all(record["status"] == "failed" for record in records):
            raise InputError("every run failed", str(target))
