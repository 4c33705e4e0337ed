"""Run tasks on a Dask distributed cluster."""

import itertools
import logging
import pickle
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cmr_cli.errors import InputError
from cmr_cli.experiment.records import Record
from cmr_cli.experiment.runner_experiment_environment import describe_environment
from cmr_cli.experiment.runs import Task, failure, without_files
from cmr_cli.version import VERSION

CONNECT_SECONDS = 10
_IN_FLIGHT = 2000  # The scheduler holds at most so many tasks at once.


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Dask for a while, since its errors reach us as exceptions."""
    levels = {logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        fix = "In cmr's folder, run: pip install '.[cluster]'"
        raise InputError("--scheduler needs Dask, which is not installed", fix=fix) from None
    try:
        with _quiet():
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        cause = f"no Dask scheduler answers ({str(error) or type(error).__name__})"
        raise InputError(cause, address, "Start one with 'dask scheduler', and give the address it prints.") from None
    with _quiet(), client:
        yield client


def worker_environments(client: Any) -> list[dict[str, object]]:
    """The software and hardware of the workers that are there now. They must run this version of cmr."""
    fix = f"Install cmr {VERSION} on every worker."
    try:
        found = list(client.run(describe_environment).values())
    except Exception as error:  # Whatever a worker raised is raised again here.
        raise InputError(f"a worker cannot run cmr ({error})", client.scheduler.address, fix) from None
    if other := {environment["versions"]["cmr"] for environment in found} - {VERSION}:
        raise InputError(f"a worker runs cmr {min(other)}", client.scheduler.address, fix)
    return found


def run_on_cluster(tasks: Sequence[Task], client: Any) -> Generator[Record, None, None]:
    """Yield records as they finish. The scheduler moves a dead worker's runs to the others."""
    from distributed import as_completed

    waiting, sent, finished = iter(tasks), {}, as_completed(loop=client.loop)

    def work(ours: str, task: bytes) -> Record | str:
        """Being nested, this is sent as code, so even a worker that joins late with another cmr runs this check."""
        import pickle

        try:
            from cmr_cli import version as theirs
        except ImportError:
            return "no cmr"
        if ours != theirs.VERSION:
            return f"cmr {theirs.VERSION}"
        from cmr_cli.experiment.runs import perform

        return perform(pickle.loads(task))

    def submit(count: int) -> None:
        for task in itertools.islice(waiting, count):
            future = client.submit(work, VERSION, pickle.dumps(without_files(task)), pure=False)
            sent[future.key] = task
            finished.add(future)

    submit(_IN_FLIGHT)
    for future in finished:
        task = sent.pop(future.key)
        try:
            record = future.result()
        except Exception as error:  # One such error is KilledWorker, for a run that kills every worker that tries it.
            if future.cancelled() or client.status != "running":
                fix = "Finished runs are saved: start it again and repeat the command."
                raise InputError("the scheduler was lost", "--scheduler", fix) from None
            record = failure(task, f"{type(error).__name__}: {error}")
        if isinstance(record, str):
            fix = f"Finished runs are saved. Install cmr {VERSION} on every worker, and repeat the command."
            raise InputError(f"a worker runs {record}", client.scheduler.address, fix)
        future.release()
        yield record
        submit(1)
