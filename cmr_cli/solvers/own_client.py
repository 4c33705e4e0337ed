"""Run a user's method: in this process if it was passed as a function, and otherwise in a host process.

Each thread keeps its host for further runs of the same code. ``own_method`` has the host's side.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import weakref
from contextlib import suppress
from typing import IO, Any

from cmr_cli.errors import InputError
from cmr_cli.model.instance import Instance
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers.options import Options, Watch
from cmr_cli.solvers.own_method import TICK, Answer, Code, call

_GRACE_SHARE, _GRACE_SECONDS = 0.1, 1.0  # A method may pass its time limit by this much, to finish up.
_SILENCE = 5.0  # A host that sends nothing for so many seconds beyond the limit is stuck.
_IMPORT_SECONDS = 120.0
_START = "import sys; sys.path[:] = sys.argv[1:]; from cmr_cli.solvers.own_method import serve; serve()"
# A host whose method holds the GIL cannot notice that cmr has exited. This watchdog process kills it then.
_WATCHDOG = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stdin.read()
if hasattr(os, "killpg"):
    os.killpg(int(sys.argv[1]), signal.SIGKILL)
else:
    os.kill(int(sys.argv[1]), signal.SIGTERM)
"""
# In its own session, or on Windows its own process group, a process does not get the terminal's Ctrl-C.
_DETACHED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
_PASSED = ("seed", "iterations", "jobs", "buffer", "rule", "curve")  # The options that every method is offered.

_local = threading.local()


class _Host:
    """A subprocess that has imported one method, and runs it on request."""

    def __init__(self, method: str, code: Code) -> None:
        self.method, self.code = method, code
        self.answers: queue.Queue[tuple[str, Any]] = queue.Queue()
        command = [sys.executable, "-u", "-c", _START, *map(os.path.abspath, sys.path)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **_DETACHED)
        threading.Thread(target=_listen, args=(self.process.stdout, self.answers), daemon=True).start()
        command = [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(self.process.pid)]
        watchdog = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, **_DETACHED)
        self.close = weakref.finalize(self, _end, watchdog, self.process)
        self.loaded: Code = self.ask(None, {}, _IMPORT_SECONDS, threading.Event())

    def ask(self, instance: Instance | None, options: dict[str, Any], limit: float, stop: threading.Event) -> Any:
        try:
            return self._ask(instance, options, limit, stop)
        except KeyboardInterrupt:
            self.close()
            raise

    def _ask(self, instance: Instance | None, options: dict[str, Any], limit: float, stop: threading.Event) -> Any:
        assert self.process.stdin is not None
        with suppress(OSError):  # If the host is dead, its listener says so.
            pickle.dump((self.method, self.code, instance, options), self.process.stdin)
            self.process.stdin.flush()
        allowed, last_message = limit * (1 + _GRACE_SHARE) + _GRACE_SECONDS, time.monotonic()
        cause = f"it ran past its time limit of {limit:g} seconds"
        while not stop.is_set() and time.monotonic() - last_message < allowed + _SILENCE:
            with suppress(queue.Empty):
                kind, value = self.answers.get(timeout=TICK)
                if kind == "done":
                    return value
                if kind == "failed":
                    raise InputError(value, f"the method {self.method}")
                if kind == "died":
                    cause = f"its process died (exit code {self.process.wait()})"
                if kind == "died" or value > allowed:
                    break
                last_message = time.monotonic()
        self.close()
        raise InputError("it was interrupted" if stop.is_set() else cause, f"the method {self.method}")


def _listen(pipe: IO[bytes], answers: "queue.Queue[tuple[str, Any]]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            answer = pickle.load(pipe)
            if answer[0] != "time" or answer[1] >= 0:  # An idle host reports a time below 0.
                answers.put(answer)
    answers.put(("died", None))


def _end(*processes: "subprocess.Popen[bytes]") -> None:
    for process in processes:
        if hasattr(os, "killpg"):  # This also ends any programs that the method has started.
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()
        with suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()


def code_of(method: str) -> Code:
    """Import a method afresh, so that a fault in its name or its module shows at once."""
    host = _Host(method, Code(os.getcwd()))
    host.code = host.loaded
    _hosts()[method] = host
    return host.code


def _run_in_host(
    method: str, code: Code | None, instance: Instance, options: dict[str, Any], stop: threading.Event
) -> Answer:
    code, host = code or code_of(method), _hosts().get(method)
    if host is None or host.code != code or not host.close.alive:
        host = _hosts()[method] = _Host(method, code)
    answer: Answer = host.ask(instance, options, options["time_limit"], stop)
    return answer


def close_hosts() -> None:
    while _hosts():
        _hosts().popitem()[1].close()


def _hosts() -> dict[str, _Host]:
    hosts: dict[str, _Host] = vars(_local).setdefault("hosts", {})
    return hosts


def run_own_method(instance: Instance, options: Options, watch: Watch) -> Answer:
    passed: dict[str, Any] = {name: getattr(options, name) for name in _PASSED}
    passed |= {"reserve": options.reserve} if options.reserve else {}
    passed["time_limit"] = options.time_limit or method_of(options.method).seconds
    passed |= options.parameters
    if not options.planner:
        return _run_in_host(options.method, options.code, instance, passed, watch.stop)
    # A function that a program passed runs here, where it can be debugged.
    return call(options.planner, instance, passed)
