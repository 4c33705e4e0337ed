"""Run tasks in local processes.

Each worker holds one task at a time, so a worker that dies costs that run alone, and names it. The
standard pools either hang or drop every pending task.
"""

import multiprocessing
import os
import signal
import sys
import threading
import types
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from cmr_cli.experiment.records import Record
from cmr_cli.experiment.tasks import Task, failure, perform


def run_locally(
    tasks: Sequence[Task], jobs: int, work: Callable[[Task], Record] = perform
) -> Generator[Record, None, None]:
    """Yield records as they finish. Closing the generator kills the workers."""
    waiting = list(reversed(tasks))
    workers: dict[Connection, BaseProcess] = {}
    busy: dict[Connection, Task] = {}

    def assign(pipe: Connection) -> None:
        busy[pipe] = waiting.pop()
        with suppress(OSError):  # If the worker is dead, reading from it will show that.
            pipe.send(busy[pipe])

    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                assign(_start(workers, work))
            ready = wait(list(busy))
            for pipe in [each for each in busy if each in ready]:
                task = busy.pop(pipe)
                try:
                    record = pipe.recv()
                except (EOFError, OSError):
                    record = failure(task, f"its worker died (exit code {_end(pipe, workers.pop(pipe))})")
                else:
                    if waiting:
                        assign(pipe)
                yield record
    finally:
        for pipe, process in workers.items():
            _end(pipe, process)


def _start(workers: dict[Connection, BaseProcess], work: Callable[[Task], Record]) -> Connection:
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


def _end(pipe: Connection, process: BaseProcess) -> int | None:
    process.kill()
    process.join()
    pipe.close()
    return process.exitcode


def _serve(pipe: Connection, work: Callable[[Task], Record]) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    try:
        while True:
            pipe.send(work(pipe.recv()))
    except (EOFError, OSError):
        return


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
