"""Run tasks in local processes.

A worker's tasks are known, so one that dies costs only the run that it was on, and names it. The standard pools either
hang or drop every pending task.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import types
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from cmr_cli.experiment.records import Record
from cmr_cli.experiment.runs import Task, failure, perform

_QUICK, _BATCH = 0.02, 32  # Runs of less than so many seconds are given out so many at a time.
_PIPES = 60


def run_locally(
    tasks: Sequence[Task], jobs: int, work: Callable[[Task], Record] = perform
) -> Generator[Record, None, None]:
    """Yield records as they finish. Closing the generator kills the workers."""
    waiting = list(reversed(tasks))
    workers: dict[Connection, BaseProcess] = {}
    held: dict[Connection, deque[Task]] = {}
    quick: set[tuple[str, int]] = set()  # The methods and sizes whose runs have taken a moment.

    def take_quick() -> list[Task]:
        """Tasks to queue behind a worker's own, so that it need not wait. A large one might block the pipe."""
        taken: list[Task] = []
        while waiting and len(taken) < _BATCH and waiting[-1].is_small and _kind(waiting[-1]) in quick:
            taken.append(waiting.pop())
        return taken

    def assign(pipe: Connection, batch: list[Task]) -> None:
        held.setdefault(pipe, deque()).extend(batch)
        with suppress(OSError):  # If the worker is dead, reading from it will show that.
            pipe.send(batch)

    try:
        while waiting or held:
            while waiting and len(held) < jobs:
                assign(_start(workers, work), [waiting.pop()])
            ready = _ready(list(held))
            for pipe in [each for each in held if each in ready]:
                task = held[pipe].popleft()
                try:
                    record = pipe.recv()
                except (EOFError, OSError):
                    record = failure(task, f"its worker died (exit code {_end(pipe, workers.pop(pipe))})")
                    waiting += reversed(held.pop(pipe))
                else:
                    if record.get("seconds", _QUICK) < _QUICK:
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
            _end(pipe, process)


def _kind(task: Task) -> tuple[str, int]:
    return task.key.method, task.key.size


def _ready(pipes: list[Connection]) -> list[object]:
    """Wait for an answer. Windows waits on at most 63 pipes at once, so more than that are polled in groups."""
    groups = [pipes[first : first + _PIPES] for first in range(0, len(pipes), _PIPES)]
    while not (ready := [pipe for group in groups for pipe in wait(group, 0.01 if len(groups) > 1 else None)]):
        pass
    return list(ready)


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
