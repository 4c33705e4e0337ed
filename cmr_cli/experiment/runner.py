"""Make the runs that an experiment's folder lacks, on local processes or on a Dask cluster.

The local pool tracks each worker's tasks, so a worker that dies loses only its current run, which is recorded as
failed. The standard pools either hang or drop every pending task. The software and hardware of the runs go into the
folder's provenance.
"""

import gc
import itertools
import json
import logging
import multiprocessing
import os
import pickle
import platform
import re
import signal
import sys
import threading
import types
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import metadata
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from cmr_cli.errors import InputError, quote
from cmr_cli.experiment import folder
from cmr_cli.experiment.folder import REPLACED, append_record, read_records, write_records
from cmr_cli.experiment.records import Key, Record, key_of
from cmr_cli.experiment.runs import Task, failure, is_done, perform, with_earlier_extras, without_files, write_attached
from cmr_cli.io.fingerprint import whole_fingerprint
from cmr_cli.settings.table import Settings
from cmr_cli.solvers.methods import load
from cmr_cli.version import VERSION

_QUICK_SECONDS, _BATCH_SIZE = 0.02, 32  # Runs of less than so many seconds are given out so many at a time.
_PIPES_PER_WAIT = 60

_CONNECT_SECONDS = 10
_IN_FLIGHT = 2000  # The scheduler holds at most so many tasks at once.


# Run tasks in local processes.


def run_locally(
    tasks: Sequence[Task], jobs: int, work: Callable[[Task], Record] = perform
) -> Generator[Record, None, None]:
    """Yield records as they finish. Closing the generator kills the workers."""
    waiting = list(reversed(tasks))
    workers: dict[Connection, BaseProcess] = {}
    held: dict[Connection, deque[Task]] = {}
    quick: set[tuple[str, int]] = set()  # The methods and sizes that have had a quick run.

    def take_quick() -> list[Task]:
        """Tasks to queue behind a worker's own, so that it need not wait. A large one might block the pipe."""
        taken: list[Task] = []
        while waiting and len(taken) < _BATCH_SIZE and waiting[-1].is_small and _kind(waiting[-1]) in quick:
            taken.append(waiting.pop())
        return taken

    def assign(pipe: Connection, batch: list[Task]) -> None:
        held.setdefault(pipe, deque()).extend(batch)
        with suppress(OSError):  # If the worker is dead, reading from it will show that.
            pipe.send(batch)

    try:
        while waiting or held:
            while waiting and len(held) < jobs:
                assign(_start_worker(workers, work), [waiting.pop()])
            ready = _ready(list(held))
            for pipe in [each for each in held if each in ready]:
                task = held[pipe].popleft()
                try:
                    record = pipe.recv()
                except (EOFError, OSError):
                    record = failure(task, f"its worker died (exit code {_kill_worker(pipe, workers.pop(pipe))})")
                    waiting += reversed(held.pop(pipe))
                else:
                    if record.get("seconds", _QUICK_SECONDS) < _QUICK_SECONDS:
                        quick.add(_kind(task))
                    if len(held[pipe]) < 2 and (batch := take_quick()):
                        assign(pipe, batch)
                    elif waiting and not held[pipe]:
                        assign(pipe, [waiting.pop()])
                    if not held[pipe]:
                        del held[pipe]
                yield record
    finally:
        for pipe, process in workers.items():
            _kill_worker(pipe, process)


def _kind(task: Task) -> tuple[str, int]:
    return task.key.method, task.key.size


def _ready(pipes: list[Connection]) -> list[object]:
    """Wait for an answer. Windows waits on at most 63 pipes at once, so more than that are polled in groups."""
    groups = [pipes[first : first + _PIPES_PER_WAIT] for first in range(0, len(pipes), _PIPES_PER_WAIT)]
    while not (ready := [pipe for group in groups for pipe in wait(group, 0.01 if len(groups) > 1 else None)]):
        pass
    return list(ready)


def _start_worker(workers: dict[Connection, BaseProcess], work: Callable[[Task], Record]) -> Connection:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, work), daemon=True)
    # Ctrl-C reaches the whole process group. A worker inherits this handler, so it ignores Ctrl-C from its very start.
    main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGINT, signal.SIG_IGN) if main else None
    # A new process would run the user's script again, though it needs nothing from it.
    script, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        process.start()
    finally:
        sys.modules["__main__"] = script
        if main:
            signal.signal(signal.SIGINT, before)
    theirs.close()
    workers[ours] = process
    return ours


def _kill_worker(pipe: Connection, process: BaseProcess) -> int | None:
    process.kill()
    process.join()
    pipe.close()
    return process.exitcode


def _serve(pipe: Connection, work: Callable[[Task], Record]) -> None:
    gc.set_threshold(100_000)  # Numba has many objects, which each full collection would go through.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    try:
        while True:
            for task in pipe.recv():
                pipe.send(work(task))
    except (EOFError, OSError):
        return


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


# The software and hardware that a result came from.


def describe_environment() -> dict[str, object]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "highspy")}
    return {
        "versions": {"cmr": VERSION, "python": platform.python_version(), **libraries},
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory_gb": _memory_gb(),
    }


def _processor() -> str:
    with suppress(OSError):
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    return platform.processor() or "unknown"


def _memory_gb() -> int | None:
    with suppress(AttributeError, ValueError, OSError):  # Not every system has these.
        return round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30)
    return None


# Run tasks on a Dask distributed cluster.


@contextmanager
def _dask_silenced() -> Iterator[None]:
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
        with _dask_silenced():
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        cause = f"no Dask scheduler answers ({str(error) or type(error).__name__})"
        raise InputError(cause, address, "Start one with 'dask scheduler', and give the address it prints.") from None
    with _dask_silenced(), client:
        yield client


def _worker_environments(client: Any) -> list[dict[str, object]]:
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


# Run an experiment.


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
    whole, records = folder.extended(out, settings), read_records(out, notes)
    pending = [
        with_earlier_extras(task, records.get(task.key)) for task in tasks if not is_done(task, records.get(task.key))
    ]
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
        notes.append(f"The module of {method} has changed, so its earlier runs are set aside in {REPLACED}.")
    versions = {each.get("versions", {}).get("cmr") for each in folder.read_provenance(out)["environments"]}
    if pending and versions - {VERSION}:
        notes.append(f"Earlier runs in {out} were made by another version of cmr, whose plans may differ.")
    for text in notes:
        note(text)
    with ExitStack() as stack:
        if isinstance(where, str):
            client = stack.enter_context(connected(where))
            environments = _worker_environments(client)
            if not environments:
                note("The scheduler has no workers yet: waiting for one.")
                client.wait_for_workers(1)
                environments = _worker_environments(client)
            finished = run_on_cluster(pending, client)
        else:
            for method in {task.key.method for task in pending}:
                load(method)  # The method is compiled once here, and not in every worker.
            environments, finished = [describe_environment()], run_locally(pending, where)
        folder.record_settings(out, whole, settings, environments if pending else [])
        for record in stale:
            append_record(out, record, REPLACED)
        # This drops a truncated last line, which the next record would otherwise extend.
        write_records(out, records.values())
        for done, record in enumerate(stack.enter_context(closing(finished)), len(tasks) - len(pending) + 1):
            write_attached(out, record)
            append_record(out, record)
            records[key_of(record)] = record
            progress(done, len(tasks))
    write_records(out, records.values())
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
