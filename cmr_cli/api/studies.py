"""The work of ``cmr benchmark`` and ``cmr report``."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import check_named_methods, read_settings
from cmr_cli.errors import InputError
from cmr_cli.experiment import folder, folder_experiment_journal, planning
from cmr_cli.experiment.records import Record
from cmr_cli.experiment.runner import run_experiment
from cmr_cli.experiment.tables_experiment_instances import new_bests
from cmr_cli.in_memory import InMemory
from cmr_cli.io.configs_inputs_configs import read_config
from cmr_cli.io.migrate import migrated_study
from cmr_cli.model.instance import Instance
from cmr_cli.settings.kinds import flag_of
from cmr_cli.settings.registry import is_own
from cmr_cli.settings.sweeps import OF_A_METHOD
from cmr_cli.settings.table import FORMAT, Settings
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
    news: list[str]  # Of the plans that beat a best known one.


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
    settings = planning.with_base(settings, _stored(settings)).changed(passed=settings.passed or bool(given) or None)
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


def _stored(settings: Settings) -> Settings | None:
    """The settings of the study that these extend or repeat, if there is one."""
    if settings.out and (stored := folder.stored_config(settings.out)):
        return stored
    is_stored = settings.config and (
        (settings.format or FORMAT) < FORMAT or settings.config.with_name(folder.PROVENANCE).exists()
    )
    return read_config(settings.config, []) if settings.config and is_stored else None


def report_folder(directory: Path, methods: Sequence[str], baseline: str | None) -> Reported:
    """Rebuild a folder's tables and figures from its records."""
    if not (directory / folder_experiment_journal.NAME).is_file():
        raise InputError(
            f"there is no {folder_experiment_journal.NAME} here",
            str(directory),
            "Give a folder that cmr benchmark wrote.",
        )
    with folder.locked(directory):
        return _report(directory, methods, baseline)


def _report(directory: Path, methods: Sequence[str] = (), baseline: str | None = None) -> Reported:
    from cmr_cli.experiment.report import write_report  # Matplotlib would delay the first run.

    warnings: list[str] = []
    records = list(folder_experiment_journal.read_records(directory, warnings).values())
    report = write_report(directory, records, warnings, methods, baseline)
    return Reported(directory, records, report, warnings, new_bests(directory, records))
