"""The process in which a user's method runs. It answers pickled requests, and reports the time while it works."""

import importlib
import importlib.util
import inspect
import io
import math
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import types
from contextlib import suppress
from pathlib import PurePath
from typing import Any, NamedTuple

from cmr_cli.errors import InputError
from cmr_cli.jit import running_seconds
from cmr_cli.model.instance import Instance
from cmr_cli.solvers.own_method import call, keywords_of

TICK = 0.2  # A working host reports its time this often, in seconds.


class Code(NamedTuple):
    """Where a method is found. Once its ``source`` is known, that is what runs, whatever copy a worker has."""

    folder: str
    source: str = ""
    keywords: tuple[str, ...] = ()


def _module(name: str, code: Code) -> types.ModuleType:
    if code.folder not in sys.path:
        sys.path.insert(0, code.folder)
    if code.source and name not in sys.modules:  # A host serves only one version of the code.
        return _from_source(name, code.source)
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        fix = f"Put {name.replace('.', '/')}.py in the working folder, or install it."
        raise InputError(f"there is no module {name}", fix=fix) from None


def _from_source(name: str, source: str) -> types.ModuleType:
    """Run the source as a module. If there is a copy here, it takes that copy's place among its neighbours."""
    spec = None
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(name)
    module = sys.modules[name] = importlib.util.module_from_spec(spec) if spec else types.ModuleType(name)
    exec(compile(source, getattr(module, "__file__", None) or f"{name}.py", "exec"), vars(module))
    return module


def _answer(method: str, code: Code, instance: Instance | None, options: dict[str, Any]) -> tuple[str, Any]:
    """Without an instance, only load the method, and return its whole ``Code``."""
    name, _, function = method.partition(":")
    try:
        module = _module(name, code)
        if not callable(planner := getattr(module, function, None)):
            raise InputError(f"the module {name} has no function {function}")
        if instance is None:
            importlib.import_module("cmr_cli.api")  # The method's first run would otherwise be charged for this.
            path = getattr(module, "__file__", None) or ""
            source = inspect.getsource(module) if path.endswith(".py") else code.source
            return "done", code._replace(source=source, keywords=keywords_of(planner))
        return "done", call(planner, instance, options)
    except InputError as error:
        return "failed", str(error).removesuffix(".")
    except BaseException as error:  # Even an exit must be reported.
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")]
        ends = f"{name.replace('.', '/')}.py", f"{name.replace('.', '/')}/__init__.py", f"{name}.py"
        frame = next((each for each in reversed(frames) if any(map(PurePath(each.filename).match, ends))), frames[-1])
        place = f" ({os.path.basename(frame.filename)}, line {frame.lineno})" if frame.filename != __file__ else ""
        return "failed", f"{type(error).__name__}: {error}{place}"


def serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What the method prints must not get into the answers.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A character that the console cannot show is no error.
        sys.stdout.reconfigure(errors="backslashreplace")
    lock, began = threading.Lock(), math.inf  # It is infinite while there is no request.

    def send(kind: str, value: Any) -> None:
        try:
            with lock:
                pickle.dump((kind, value), answers)
                answers.flush()
        except OSError:  # The process that asked has gone.
            _leave()

    def tick() -> None:
        while True:
            time.sleep(TICK)
            send("time", running_seconds() - began)

    threading.Thread(target=tick, daemon=True).start()
    while requests.peek(1):
        request = pickle.load(requests)
        began = running_seconds()
        answer = _answer(*request)
        began = math.inf
        send(*answer)
    _leave()


def _leave() -> None:
    """End this process, and any programs that the method has started in its session."""
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)
