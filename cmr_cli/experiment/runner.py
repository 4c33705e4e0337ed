"""Run whatever an experiment's folder still lacks."""

import json
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from cmr_cli.errors import InputError, quote
from cmr_cli.experiment import folder, folder_experiment_journal, runner_experiment_cluster
from cmr_cli.experiment.records import Key, Record, key_of
from cmr_cli.experiment.runner_experiment_environment import describe_environment
from cmr_cli.experiment.runner_experiment_pool import run_locally
from cmr_cli.experiment.runs import Task, is_done, repeating
from cmr_cli.experiment.runs_experiment_plans import write_attached
from cmr_cli.io.fingerprint import whole_fingerprint
from cmr_cli.settings.table import Settings
from cmr_cli.solvers.methods import load
from cmr_cli.version import VERSION


def run_experiment(
    settings: Settings,
    tasks: list[Task],
    out: Path,
    where: int | str,
    note: Callable[[str], None],
    progress: Callable[[int, int], None],
) -> list[Record]:
    """Fill the locked folder ``out``, and return all its records.

    ``where`` is a number of local processes, or a Dask scheduler's address.
    """
    notes: list[str] = []
    whole, records = folder.extended(out, settings), folder_experiment_journal.read_records(out, notes)
    pending = [repeating(task, records.get(task.key)) for task in tasks if not is_done(task, records.get(task.key))]
    if len(pending) < len(tasks):
        notes.append(f"{len(tasks) - len(pending):,} of the {len(tasks):,} runs are already in {out}.")
    codes = {task.key.method: task.fingerprint for task in tasks}
    stale = [
        record for key, record in records.items() if record.get("code") != codes.get(key.method, record.get("code"))
    ]
    for record in stale:
        del records[key_of(record)]
    _check_options(tasks, records, out)
    _check_instances(tasks, records, out)
    for method in sorted({record["method"] for record in stale}):
        notes.append(
            f"The module of {method} has changed, so its earlier runs are set aside in {folder_experiment_journal.REPLACED}."
        )
    versions = {each.get("versions", {}).get("cmr") for each in folder.read_provenance(out)["environments"]}
    if pending and versions - {VERSION}:
        notes.append(f"Earlier runs in {out} were made by another version of cmr, whose plans may differ.")
    for text in notes:
        note(text)
    with ExitStack() as stack:
        if isinstance(where, str):
            client = stack.enter_context(runner_experiment_cluster.connected(where))
            environments = runner_experiment_cluster.worker_environments(client)
            if not environments:
                note("The scheduler has no workers yet: waiting for one.")
                client.wait_for_workers(1)
                environments = runner_experiment_cluster.worker_environments(client)
            finished = runner_experiment_cluster.run_on_cluster(pending, client)
        else:
            for method in {task.key.method for task in pending}:
                load(method)  # The method is compiled once here, and not in every worker.
            environments, finished = [describe_environment()], run_locally(pending, where)
        folder.record_settings(out, whole, settings, environments if pending else [])
        for record in stale:
            folder_experiment_journal.append_record(out, record, folder_experiment_journal.REPLACED)
        # This drops a torn last line, which the next record would otherwise extend.
        folder_experiment_journal.write_records(out, records.values())
        for done, record in enumerate(stack.enter_context(closing(finished)), len(tasks) - len(pending) + 1):
            write_attached(out, record)
            folder_experiment_journal.append_record(out, record)
            records[key_of(record)] = record
            progress(done, len(tasks))
    folder_experiment_journal.write_records(out, records.values())
    return list(records.values())


def _check_options(tasks: list[Task], records: dict[Key, Record], out: Path) -> None:
    """All of a method's runs in one folder must have had the same options."""
    asked = {(task.key.method, task.key.point): task for task in tasks if task.code}
    for key, record in records.items():
        task, had = asked.get((key.method, key.point)), record.get("options", {})
        if task and json.dumps(had, sort_keys=True) != json.dumps(task.parameters, sort_keys=True):  # 1 is not True.
            cause = f"the runs of {key.method} have the options {had}, but now they are {task.parameters}"
            raise InputError(cause, str(out), folder.ELSEWHERE)


def _check_instances(tasks: list[Task], records: dict[Key, Record], out: Path) -> None:
    """An instance that a program passes has no file with a digest, but its runs have its fingerprint."""
    had = {key.instance: record["inputs"] for key, record in records.items() if "inputs" in record}
    given = {task.key.instance: task.instance for task in tasks if task.is_given}
    for name, instance in given.items():
        if instance and name in had and had[name] != whole_fingerprint(instance):
            raise InputError(
                f"the instance {quote(name)} has changed since its runs were made", str(out), "Give another out."
            )
