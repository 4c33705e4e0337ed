"""The trade-off between cost, travel and failures, and whether to hire: ``tradeoff``, ``hire`` and ``cmr tradeoff``."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

import numpy as np

from cmr_cli.analysis.crew_size import with_wages
from cmr_cli.analysis.hiring import OVERTIME_FACTOR, Hiring, try_hiring
from cmr_cli.analysis.tradeoffs import Candidate, explore, non_dominated, trials_for
from cmr_cli.api.inputs import read_instance, read_settings
from cmr_cli.api.keywords import SolverKeywords, required, settings_in, unset, with_keywords
from cmr_cli.api.observer import Collector, Observer
from cmr_cli.errors import InputError, Warned, listing, placed
from cmr_cli.evaluation.result import Rows
from cmr_cli.io.configs import parse_amounts, parse_sizes
from cmr_cli.io.files import check_output, file_names
from cmr_cli.io.notation import parse_wage
from cmr_cli.io.plan_writing import write_plan
from cmr_cli.io.tables.delimited import write_csv
from cmr_cli.model.instance import Instance
from cmr_cli.reports.hiring import hiring_rows
from cmr_cli.reports.tradeoff import plan_entry, plan_measures, plan_name, save_tradeoff_figure, tradeoff_verdict
from cmr_cli.settings.table import PICTURES, Settings
from cmr_cli.solvers.methods import hosted
from cmr_cli.solvers.options import Options, Watch, available_cores


@dataclass(frozen=True)
class Choices:
    """The values to combine. Where none are given, some are chosen to suit the instance."""

    technicians: Sequence[int] = ()
    travel_prices: Sequence[float] = ()
    penalties: Sequence[float] = ()


@dataclass(frozen=True)
class Front:
    kept: list[Candidate]  # The non-dominated plans.
    tried: int
    folder: Path
    plot: Path


def tradeoff_file(file: Path, flags: Settings, choices: Choices, plot: Path | None, observer: Observer) -> Front:
    """Make the plans, and save the non-dominated ones with their table and their plot."""
    settings = read_settings(flags, observer)
    folder = settings.out or Path("runs") / f"tradeoff-{file.stem}"
    table, plot = folder / "tradeoff.csv", plot or folder / "tradeoff.png"
    for path, suffixes in ((table, ()), (plot, PICTURES)):
        check_output(path, suffixes, [file, *settings.files])
    kept, tried = _non_dominated_plans(
        read_instance(file, settings, observer, any_crew=True), settings, choices, observer
    )
    for each in kept:
        with observer.writing(path := folder / plan_name(each)):
            write_plan(path, each.result)
    entries = [plan_entry(each, folder) for each in kept]
    with observer.writing(table):
        write_csv(table, [list(entries[0]), *(list(entry.values()) for entry in entries)])
    with observer.writing(plot):
        save_tradeoff_figure(plot, kept)
    current = set(map(plan_name, kept))
    if stale := sorted(path.name for path in folder.glob("plan-k*.json") if path.name not in current):
        observer.notes([f"{folder} also holds plans that are not from this run: {listing(stale, 4)}."])
    return Front(kept, tried, folder, plot)


def _non_dominated_plans(
    instance: Instance, settings: Settings, choices: Choices, observer: Observer
) -> tuple[list[Candidate], int]:
    """The non-dominated plans, and the number of plans that were made."""
    instance = with_wages(instance, parse_wage(str(settings.wage)) if settings.wage else None)
    trials = trials_for(instance, choices.technicians, choices.travel_prices, choices.penalties)
    with _batch_of_solves(settings, observer) as (options, watch, progress):
        tried = explore(instance, trials, options, watch, progress)
    if len(tried) < len(trials):
        observer.notes([f"Stopped early, after {len(tried)} of {len(trials)} plans."])
    return non_dominated(tried), len(tried)


@contextmanager
def _batch_of_solves(
    settings: Settings, observer: Observer
) -> Iterator[tuple[Options, Watch, Callable[[int, int], None]]]:
    options = Options.of(Settings(method="search", jobs=available_cores()).under(settings))
    with observer.interruptible() as stop, observer.progress("tradeoff") as progress, hosted(options) as options:
        yield options, Watch(stop), lambda done, total: progress(done / total, f"{done} of {total} plans")


def hire_file(file: Path, flags: Settings, observer: Observer) -> tuple[Hiring, Rows]:
    """``cmr tradeoff --hire``. With a folder, it saves the table and a plan for each crew."""
    settings = read_settings(flags, observer)
    if settings.out:
        check_output(settings.out / "hire.csv", (), [file, *settings.files])
    hiring = _evaluate_hires(read_instance(file, settings, observer), settings, observer)
    rows = hiring_rows(hiring)
    if settings.out:
        names = file_names(row["crew"] for row in rows)
        for option, row in zip(hiring.options, rows, strict=True):
            with observer.writing(path := settings.out / f"{names[row['crew']]}.json"):
                write_plan(path, option.plan)
            row["file"] = str(path)
        with observer.writing(path := settings.out / "hire.csv"):
            write_csv(path, [list(rows[0]), *(list(row.values()) for row in rows)])
        observer.saved(settings.out)
    return hiring, rows


def _evaluate_hires(instance: Instance, settings: Settings, observer: Observer) -> Hiring:
    is_unused = settings.wage and all(each.wage for each in instance.technicians)
    notes: list[str] = [Warned("--wage is not used, since everyone in the crew has their own.")] if is_unused else []
    instance = with_wages(instance, parse_wage(str(settings.wage)) if settings.wage else None)
    if not (wages := [each.wage for each in instance.technicians if each.wage]):
        raise InputError(
            "the technicians have no wages", instance.source, "Give --wage, such as 38/h, or a column Wage in the crew."
        )
    by_the_hour = [each for each in instance.technicians if each.wage and each.wage.unit in ("hour", "day")]
    if without_shift := [each.id for each in by_the_hour if not instance.shift_of(each)]:
        cause = f"{listing(without_shift)} would be paid round the clock, for want of a shift"
        raise InputError(cause, instance.source, "Give --shift, or a wage by the week, month or year.")
    if instance.time_unit and not all(wage.unit for wage in wages):
        notes.append(
            Warned(f"A bare wage is taken to be for each {instance.time_unit}. If not, write it as in 300/day.")
        )
    with _batch_of_solves(settings, observer) as (options, watch, progress):
        hiring = try_hiring(instance, options, settings.breach_cost, watch, progress)
    assumed = f"Overtime is taken to cost {OVERTIME_FACTOR:g} times the mean wage. --overtime-cost sets it."
    observer.notes([*notes, *hiring.notes, *([assumed] if hiring.overtime_cost != instance.overtime_cost else [])])
    return hiring


@with_keywords
def tradeoff(
    instance: Instance,
    method: str = unset("search"),
    *,
    technicians: Sequence[int] = (),
    travel_prices: Sequence[float] = (),
    penalties: Sequence[float] = (),
    wage: float | str | None = None,
    **keywords: Unpack[SolverKeywords],
) -> Rows:
    """Weigh the size of the crew, the driving and the risk of failure against cost. No file is written.

    Args:
        instance: The instance.
        method: ``search``, ``robust`` or ``dynamic``.
        technicians: The sizes of crew to try. Here and in the next two, the default is a few that suit the instance.
        travel_prices: The prices of travel time to try.
        penalties: The penalties for each failure to try.
        wage: The wage of those who have none, such as ``"38/h"``. With wages, each row has ``wages`` and ``total``.
        Other keywords: The solver's flags. ``time_limit`` is for all the plans together, on all cores by default.

    Returns:
        A row for each plan that no other beats, as ``cmr tradeoff --json`` gives it, with the result under ``plan``.

    Raises:
        InputError: A value is out of range, or there are too many combinations.

    Example:
        >>> rows = tradeoff(generate(6), "dynamic", technicians=[2, 3], travel_prices=[0], penalties=[0])
        >>> [len(row["plan"].instance.technicians) for row in rows]
        [2, 3]
    """
    settings = settings_in({"method": method, **keywords, "wage": wage})

    def text(values: Sequence[float]) -> str:
        return values if isinstance(values, str) else ",".join(map(str, np.atleast_1d(values)))

    with placed("technicians"):
        sizes = parse_sizes(text(technicians)) if text(technicians) else ()
    choices = Choices(
        sizes, parse_amounts(text(travel_prices), "travel_prices"), parse_amounts(text(penalties), "penalties")
    )
    kept, _ = _non_dominated_plans(required(instance, Instance), settings, choices, collector := Collector())
    return Rows((plan_measures(each) | {"plan": each.result} for each in kept), collector.texts, tradeoff_verdict(kept))


def hire(
    instance: Instance,
    method: str = unset("search"),
    *,
    wage: float | str | None = None,
    breach_cost: float | None = None,
    seed: int = unset(0),
    time_limit: float | None = None,
    iterations: int | None = None,
    jobs: int | None = None,
    reserve: float | str | None = None,
) -> Rows:
    """Try one more and one fewer of each kind of technician, and say which change pays.

    Args:
        instance: The instance, with today's crew.
        method: ``search``, ``robust`` or ``dynamic``.
        wage: The wage of those who have none in the crew's table, such as ``"38/h"``.
        breach_cost: The price of each missed due date, limit or response time.
        Other keywords: The solver's flags. ``time_limit`` is for all the plans together, on all cores by default.

    Returns:
        A row for each crew, as ``cmr tradeoff --hire --json`` gives it, with one of its plans under ``plan``. The
        rows' ``verdict`` sums them up.

    Raises:
        InputError: A technician has no wage, or the time limit is too short for two plans of each crew.

    Example:
        >>> [row["crew"] for row in hire(generate(6), "dynamic", wage=1)]
        ['today', 'one more technician', 'one technician fewer']
    """
    settings = settings_in(locals(), "instance")
    hiring = _evaluate_hires(required(instance, Instance), settings, collector := Collector())
    rows = hiring_rows(hiring)
    return Rows(
        (row | {"plan": each.plan} for row, each in zip(rows, hiring.options, strict=True)),
        collector.texts,
        rows.verdict,
    )
