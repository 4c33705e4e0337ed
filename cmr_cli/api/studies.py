"""Computational studies: ``benchmark`` and ``library``, and ``cmr benchmark`` and ``cmr report``."""

import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from cmr_cli.api.inputs import check_named_methods, read_settings
from cmr_cli.api.keywords import StudyKeywords, settings_in, with_keywords
from cmr_cli.api.observer import Collector, Observer
from cmr_cli.api.solving import Method, name_of
from cmr_cli.errors import InputError
from cmr_cli.evaluation.result import Rows, Study
from cmr_cli.experiment import folder, planning
from cmr_cli.experiment.folder import NAME, read_records
from cmr_cli.experiment.library import ALL, OBJECTIVES, entries, names_for, plan_of
from cmr_cli.experiment.records import Record
from cmr_cli.experiment.runner import run_experiment
from cmr_cli.experiment.tables import new_bests
from cmr_cli.in_memory import InMemory
from cmr_cli.io.configs import read_config, with_config
from cmr_cli.io.files import file_of
from cmr_cli.io.migrate import migrated_study
from cmr_cli.model.instance import Instance
from cmr_cli.settings.kinds import flag_of
from cmr_cli.settings.registry import is_own
from cmr_cli.settings.sweeps import OF_A_METHOD
from cmr_cli.settings.table import FORMAT, PathLike, Settings
from cmr_cli.solvers.options import available_cores
from cmr_cli.solvers.own_method import check_parameters

if TYPE_CHECKING:
    from cmr_cli.experiment.report import Report


@dataclass(frozen=True)
class Reported:
    folder: Path
    records: list[Record]
    report: "Report"
    warnings: list[str]
    news: list[str]  # A message for each plan that beats a best known one.


def run_benchmark(
    flags: Settings, scheduler: str | None, observer: Observer, given: Sequence[Instance] = ()
) -> Reported:
    """Make the runs that the folder lacks, on local processes or on a Dask ``scheduler``, and report on all.

    The ``given`` instances are run beside those of the settings.
    """
    settings = planning.with_library_names(read_settings(flags, observer, of_a_study=True))
    for name in settings.sweep or ():
        if name.startswith(OF_A_METHOD) and name.removeprefix(OF_A_METHOD) in (flags.options or ()):
            raise InputError(f"{name} is swept, so it cannot be given as well", "--option", "Keep one of them.")
        if flags.has(name):
            raise InputError(f"{name} is swept, so it cannot be given as well", flag_of(name), "Keep one of them.")
    settings = planning.with_base(settings, _stored_settings(settings)).changed(
        passed=settings.passed or bool(given) or None
    )
    target = settings.out or folder.default_folder(settings)
    settings = migrated_study(settings.changed(format=folder.format_of(target) or settings.format or FORMAT))
    # An earlier release stored whatever a config had.
    planning.check_settings(
        settings if settings.format == FORMAT else settings.only("instances").under(flags), bool(given)
    )
    experiment = folder.resolved(planning.with_defaults(settings, bool(given)))
    if not any(map(is_own, experiment.methods)):
        check_parameters(flags.options or (), ())
    check_named_methods(flags, experiment.methods)
    files = planning.load_files(experiment)
    for instance in list(files.values())[:1] if experiment.format == FORMAT else ():
        # The folder's config stores the tables that were given in memory, as a plan does.
        read = instance.settings.given()
        experiment = experiment.changed(
            **{key: read[key] for key, value in experiment.given().items() if isinstance(value, InMemory)}
        )
    files |= planning.named_instances(experiment, given)
    observer.notes(planning.notes_on(experiment, files.values()))
    planned = planning.plan_tasks(experiment, files)
    with folder.locked(target):
        try:
            with observer.progress("benchmark") as report:
                run_experiment(
                    experiment,
                    planned,
                    target,
                    scheduler or (settings.jobs if settings.has("jobs") else available_cores()),
                    observer.announce,
                    lambda done, total: report(done / total, f"{done:,} of {total:,} runs"),
                )
        except KeyboardInterrupt:
            observer.notes([f"the finished runs are in {target}; the same command resumes."], "Interrupted")
            raise
        return _report(target)


def _stored_settings(settings: Settings) -> Settings | None:
    """The settings of the study that these extend or repeat, if there is one."""
    if settings.out and (stored := folder.stored_config(settings.out)):
        return stored
    is_stored = settings.config and (
        (settings.format or FORMAT) < FORMAT or settings.config.with_name(folder.PROVENANCE).exists()
    )
    return read_config(settings.config, []) if settings.config and is_stored else None


def report_folder(directory: Path, methods: Sequence[str], baseline: str | None) -> Reported:
    """Rebuild a folder's tables and figures from its records."""
    if not (directory / NAME).is_file():
        raise InputError(
            f"there is no {NAME} here",
            str(directory),
            "Give a folder that cmr benchmark wrote.",
        )
    with folder.locked(directory):
        return _report(directory, methods, baseline)


def _report(directory: Path, methods: Sequence[str] = (), baseline: str | None = None) -> Reported:
    from cmr_cli.experiment.report import write_report  # Matplotlib would delay the first run.

    warnings: list[str] = []
    records = list(read_records(directory, warnings).values())
    report = write_report(directory, records, warnings, methods, baseline)
    return Reported(directory, records, report, warnings, new_bests(directory, records))


@with_keywords
def benchmark(
    *,
    sizes: Sequence[int] | str | None = None,
    instances: Sequence[PathLike | Instance] | Instance | None = None,
    runs: int | None = None,
    methods: Sequence[Method] | Method | None = None,
    recipe: Mapping[str, object] | None = None,
    scheduler: str | None = None,
    library: Sequence[str] | str | bool | None = None,
    **keywords: Unpack[StudyKeywords],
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
    settings = settings_in({**keywords, "sizes": sizes, "runs": runs, "recipe": recipe})
    names = (
        None
        if methods is None
        else list(map(_importable_name, [methods] if isinstance(methods, str) or callable(methods) else methods))
    )
    listed = [instances] if isinstance(instances, Instance | str | os.PathLike) else list(instances or ())
    given = [each for each in listed if isinstance(each, Instance)]
    files = [each for each in listed if not isinstance(each, Instance)]
    chosen = {"methods": names, "library": ALL if library is True else library or None, "instances": files or None}
    settings, collector = settings.under(settings_in(chosen)), Collector()
    with tempfile.TemporaryDirectory() as scratch:
        out = with_config(settings, []).out or Path(scratch)
        if settings.save_plans and out == Path(scratch):
            raise InputError("there is no folder to keep the plans in", "save_plans", "Give out too.")
        done = run_benchmark(settings.changed(out=out), scheduler, collector, given)
    news = ["A plan beat a best known one. Give out to keep it."] if done.news and out == Path(scratch) else done.news
    study = Study(done.records, [*collector.texts, *done.warnings, *news], done.report.verdict)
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


def _importable_name(method: Method) -> str:
    """Name a method so that another process finds the very same function."""
    module, _, function = (name := name_of(method)).partition(":")
    if callable(method) and (module == "__main__" or getattr(sys.modules.get(module), function, None) is not method):
        fix = "Define it with def at the top level of a module of its own, and import it from there."
        raise InputError(f"other processes cannot import the method {name}", fix=fix)
    return name
