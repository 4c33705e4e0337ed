"""The work of ``cmr tradeoff``."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cmr_cli.analysis.crew_size import with_wages
from cmr_cli.analysis.tradeoffs import Candidate, explore, trials_for, unbeaten
from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_instance, read_settings
from cmr_cli.errors import listing
from cmr_cli.io.files import check_output
from cmr_cli.io.notation_formats_wages import parse_wage
from cmr_cli.io.plan_writing import write_plan
from cmr_cli.io.tables.delimited_tables_csv_text import write_csv
from cmr_cli.model.instance import Instance
from cmr_cli.reports import tradeoff
from cmr_cli.settings.table import Settings
from cmr_cli.settings.table_settings_outputs import PICTURES
from cmr_cli.solvers.methods import hosted
from cmr_cli.solvers.options import Options, Watch, available_cores


@dataclass(frozen=True)
class Choices:
    """The values to combine. Where none are given, some are chosen to suit the instance."""

    technicians: Sequence[int] = ()
    travel_prices: Sequence[float] = ()
    penalties: Sequence[float] = ()


@dataclass(frozen=True)
class Weighed:
    kept: list[Candidate]  # No other plan beats these.
    tried: int
    folder: Path
    plot: Path


def tradeoff_file(file: Path, flags: Settings, choices: Choices, plot: Path | None, observer: Observer) -> Weighed:
    """Make the plans, and save the unbeaten ones with their table and their plot."""
    settings = read_settings(flags, observer)
    folder = settings.out or Path("runs") / f"tradeoff-{file.stem}"
    table, plot = folder / "tradeoff.csv", plot or folder / "tradeoff.png"
    for path, suffixes in ((table, ()), (plot, PICTURES)):
        check_output(path, suffixes, [file, *settings.files])
    kept, tried = weigh(read_instance(file, settings, observer, any_crew=True), settings, choices, observer)
    for each in kept:
        with observer.writing(path := folder / tradeoff.plan_name(each)):
            write_plan(path, each.result)
    entries = [tradeoff.plan_entry(each, folder) for each in kept]
    with observer.writing(table):
        write_csv(table, [list(entries[0]), *(list(entry.values()) for entry in entries)])
    with observer.writing(plot):
        tradeoff.save_tradeoff_figure(plot, kept)
    current = set(map(tradeoff.plan_name, kept))
    if stale := sorted(path.name for path in folder.glob("plan-k*.json") if path.name not in current):
        observer.notes([f"{folder} also holds plans that are not from this run: {listing(stale, 4)}."])
    return Weighed(kept, tried, folder, plot)


def weigh(instance: Instance, settings: Settings, choices: Choices, observer: Observer) -> tuple[list[Candidate], int]:
    """The plans that no other beats, and how many were made."""
    instance = with_wages(instance, parse_wage(str(settings.wage)) if settings.wage else None)
    trials = trials_for(instance, choices.technicians, choices.travel_prices, choices.penalties)
    with many_solves(settings, observer) as (options, watch, progress):
        tried = explore(instance, trials, options, watch, progress)
    if len(tried) < len(trials):
        observer.notes([f"Stopped early, after {len(tried)} of {len(trials)} plans."])
    return unbeaten(tried), len(tried)


@contextmanager
def many_solves(settings: Settings, observer: Observer) -> Iterator[tuple[Options, Watch, Callable[[int, int], None]]]:
    options = Options.of(Settings(method="search", jobs=available_cores()).under(settings))
    with observer.interruptible() as stop, observer.progress("tradeoff") as progress, hosted(options) as options:
        yield options, Watch(stop), lambda done, total: progress(done / total, f"{done} of {total} plans")
