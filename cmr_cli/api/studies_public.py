"""The public functions that make many plans and compare them."""

import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from cmr_cli.api.keywords import required, settings_in, unset
from cmr_cli.api.observer import Collector
from cmr_cli.api.plans_public import Method, name_of
from cmr_cli.errors import InputError, placed
from cmr_cli.evaluation.result_model_rows import Rows, Study
from cmr_cli.experiment.library import ALL, OBJECTIVES, entries, names_for, plan_of
from cmr_cli.io.configs import parse_amounts, parse_sizes
from cmr_cli.io.configs_inputs_configs import with_config
from cmr_cli.io.files_files_library import file_of
from cmr_cli.model.instance import Instance
from cmr_cli.settings.table import PathLike, Table


def tradeoff(
    instance: Instance,
    method: str = unset("search"),
    *,
    seed: int = unset(0),
    rule: str = unset("cheapest"),
    curve: str = unset("fixed-wait"),
    buffer: float = unset(0.0),
    time_limit: float | Mapping[str, float] | None = None,
    iterations: int | Mapping[str, int] | None = None,
    jobs: int = unset(1),
    reserve: float | str | None = None,
    technicians: Sequence[int] = (),
    travel_prices: Sequence[float] = (),
    penalties: Sequence[float] = (),
    wage: float | str | None = None,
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
    settings = settings_in(locals(), "instance", "technicians", "travel_prices", "penalties")
    from cmr_cli.api.tradeoffs import (
        Choices,
        weigh,  # These load matplotlib, which is slow.
    )
    from cmr_cli.reports.tradeoff import plan_measures, tradeoff_verdict

    def text(values: Sequence[float]) -> str:
        return values if isinstance(values, str) else ",".join(map(str, np.atleast_1d(values)))

    with placed("technicians"):
        sizes = parse_sizes(text(technicians)) if text(technicians) else ()
    choices = Choices(
        sizes, parse_amounts(text(travel_prices), "travel_prices"), parse_amounts(text(penalties), "penalties")
    )
    kept, _ = weigh(required(instance, Instance), settings, choices, heard := Collector())
    return Rows((plan_measures(each) | {"plan": each.result} for each in kept), heard.texts, tradeoff_verdict(kept))


def benchmark(
    *,
    seed: int = unset(0),
    customers: int | None = None,
    technicians: int | None = None,
    horizon: float | str | None = None,
    speed: float | str | None = None,
    shift: str | None = None,
    travel_cost: float | str = unset(0.0),
    travel: Table | None = None,
    records: Table | None = None,
    law: str | None = None,
    crew: Table | None = None,
    start_date: datetime | str | None = None,
    time_unit: str | None = None,
    column: Sequence[str] = (),
    ignore: Sequence[str] = (),
    overtime_cost: float | str = unset(0.0),
    absences: Table | None = None,
    appointments: Table | None = None,
    corrective: str = unset("breakdown"),
    time_zone: str | None = None,
    where: Sequence[str] = (),
    setup: float | str = unset(0.0),
    break_: str | None = None,
    ending: str = unset("continue"),
    tasks: Table | None = None,
    tolerance: float | str = unset("deadline"),
    holidays: str | None = None,
    balance: float | str | None = None,
    reported: float | str | bool = unset(0.0),
    response: float | str | None = None,
    callout_time: float | str | None = None,
    means: Sequence[str] = (),
    rule: str = unset("cheapest"),
    curve: str = unset("fixed-wait"),
    buffer: float = unset(0.0),
    time_limit: float | Mapping[str, float] | None = None,
    iterations: int | Mapping[str, int] | None = None,
    jobs: int = unset(1),
    reserve: float | str | None = None,
    sizes: Sequence[int] | str | None = None,
    instances: Sequence[PathLike | Instance] | Instance | None = None,
    runs: int | None = None,
    methods: Sequence[Method] | Method | None = None,
    simulate: bool = unset(False),
    recipe: Mapping[str, object] | None = None,
    sweep: Mapping[str, Sequence[object]] | None = None,
    config: PathLike | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    options: Mapping[str, object] | None = None,
    save_plans: bool = unset(False),
    library: Sequence[str] | str | bool | None = None,
    interval: float | str | None = None,
    tight_bound: bool = unset(False),
) -> Study:
    """Run methods on many instances, as ``cmr benchmark`` does.

    Args:
        sizes: The sizes of the random instances, such as ``[5, 10]`` or ``"2..50"``.
        instances: Instances to run on, or their files. With ``sizes``, the customers are drawn from the routing files.
        runs: How many runs to make of each size or file.
        methods: The methods. One of your own is ``"module:function"``, or that function itself.
        simulate: Whether to find each plan's real objective too.
        recipe: Values that replace the recipe's.
        sweep: The values to try for some settings, such as ``{"technicians": [1, 3], "recipe.c_w": [10, 40]}``.
        config: A YAML file of settings, which the keywords override.
        out: A folder for the records, tables and figures. The same call resumes it. Without one, no file is kept.
        scheduler: The address of a Dask scheduler. Without one, ``jobs`` local processes share the runs.
        options: The parameters of your own methods, such as ``{"sigma": 0.3}``. Sweep one as ``options.sigma``.
        save_plans: Whether to keep each run's plan in ``out``. Its row's ``plan`` is the file's path within that.
        library: True to run on all of :func:`library`, or names or parts of names, such as ``"tight-50"``.
        Other keywords: The other flags of ``cmr benchmark``.

    Returns:
        A row for each run, as in ``runs.jsonl``. A run that failed has the ``status`` "failed", and an ``error``.
        The result also has the ``verdict``, and the folder's tables as ``summary``, ``instances``, ``comparison``,
        ``tests``, ``sweep``, ``ranks`` and ``customers``.
    Raises:
        InputError: A setting cannot be used, a method cannot be imported, or the folder holds another study.

    Example:
        >>> rows = benchmark(sizes=[4], runs=2, sweep={"technicians": [1, 3]}, jobs=1)
        >>> [(row["run"], row["sweep"]["technicians"]) for row in rows]
        [(0, 1), (0, 3), (1, 1), (1, 3)]
    """
    settings = settings_in(locals(), "methods", "scheduler", "library", "instances")
    from cmr_cli.api.studies import run_benchmark

    names = (
        None
        if methods is None
        else list(map(_importable, [methods] if isinstance(methods, str) or callable(methods) else methods))
    )
    listed = [instances] if isinstance(instances, Instance | str | os.PathLike) else list(instances or ())
    given = [each for each in listed if isinstance(each, Instance)]
    files = [each for each in listed if not isinstance(each, Instance)]
    chosen = {"methods": names, "library": ALL if library is True else library or None, "instances": files or None}
    settings, heard = settings.under(settings_in(chosen)), Collector()
    with tempfile.TemporaryDirectory() as scratch:
        out = with_config(settings, []).out or Path(scratch)
        if settings.save_plans and out == Path(scratch):
            raise InputError("there is no folder to keep the plans in", "save_plans", "Give out too.")
        done = run_benchmark(settings.changed(out=out), scheduler, heard, given)
    news = ["A plan beat a best known one. Give out to keep it."] if done.news and out == Path(scratch) else done.news
    study = Study(done.records, [*heard.texts, *done.warnings, *news], done.report.verdict)
    for name, (header, *rows) in done.report.tables.items():
        setattr(study, name, Rows(dict(zip(map(str, header), row, strict=True)) for row in rows))
    return study


def library(name: str = ALL) -> Rows:
    """List the library's instances, with their best known plans. None of those is proved to be optimal.

    Args:
        name: A name, or parts of one, such as ``"tight-50"``.

    Returns:
        A row for each instance, with its ``name``, ``file``, ``customers``, ``technicians``, ``bound`` and
        ``tight_bound``. ``planned`` is the best known objective, and ``planned_plan`` its plan's file. ``real`` and
        ``real_plan`` are the same for the real objective, which is known to within ``real_margin``.

    Raises:
        InputError: No instance has such a name.

    Example:
        >>> row = library("random-tight-10")[0]
        >>> round(load(row["planned_plan"], row["file"]).summary.objective - row["planned"], 6) == 0
        True
    """
    return Rows(
        entries()[each]._asdict()
        | {"file": file_of(each)}
        | {f"{kind}_plan": plan_of(each, kind) for kind in OBJECTIVES}
        for each in names_for([str(name)])
    )


def _importable(method: Method) -> str:
    """Name a method so that another process finds the very same function."""
    module, _, function = (name := name_of(method)).partition(":")
    if callable(method) and (module == "__main__" or getattr(sys.modules.get(module), function, None) is not method):
        fix = "Define it with def at the top level of a module of its own, and import it from there."
        raise InputError(f"other processes cannot import the method {name}", fix=fix)
    return name
