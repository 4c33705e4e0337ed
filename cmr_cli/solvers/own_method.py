"""Call a user's method, time it and check what it returns.

``serve`` is the main loop of a host process, which answers the pickled requests of ``own_client`` and reports the
elapsed time while it works.
"""

import importlib
import importlib.util
import inspect
import io
import json
import math
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import PurePath
from typing import Any, NamedTuple

from cmr_cli.errors import InputError, closest, quote
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.jit import cpu_seconds, running_seconds
from cmr_cli.model.instance import Instance
from cmr_cli.solvers.options import Curve

Planner = Callable[..., Iterable[Visit] | tuple[Iterable[Visit], Mapping[str, Any]]]
ANY = "**"  # Stands among the keywords of a function that takes any.
_MOST_DETAILS = 1_000_000  # In characters of JSON.
TICK = 0.2  # A working host reports its time this often, in seconds.


class Answer(NamedTuple):
    visits: list[Visit]
    details: dict[str, Any]
    progress: list[tuple[float, float]]
    seconds: float
    cpu_seconds: float


def keywords_of(planner: Planner) -> tuple[str, ...]:
    parameters = inspect.signature(planner).parameters.values()
    return tuple(ANY if each.kind is each.VAR_KEYWORD else each.name for each in parameters)


def check_parameters(names: Iterable[str], taken: Collection[str]) -> None:
    """Refuse a parameter that is not among the keywords which the user's methods take."""
    for name in names:
        if not taken:
            raise InputError(f"the option {name} is for a method of your own", fix="Name one, as module:function.")
        if name not in taken and ANY not in taken:
            meant = closest(name, taken)
            fix = f"Did you mean {meant}?" if meant else "Add it to the function's parameters."
            raise InputError(f"no method here takes the option {name}", fix=fix)


def call(planner: Planner, instance: Instance, options: dict[str, Any]) -> Answer:
    """Pass a method those options that it takes."""
    keywords, curve = keywords_of(planner), Curve()
    if ANY not in keywords:
        options = {name: value for name, value in options.items() if name in keywords}
    if "progress" in keywords:  # A method that hands its **options on to another function must not get this.
        options = options | {"progress": lambda objective: curve.add(float(objective))}
    began, cpu_began = running_seconds(), _cpu_with_children()
    returned: Any = planner(instance, **options)
    details: Mapping[str, Any] = {}
    if isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping):
        returned, details = returned
    visits = list(returned) if isinstance(returned, Iterable) else [returned]
    seconds, cpu = running_seconds() - began, _cpu_with_children() - cpu_began
    for visit in visits:
        if not isinstance(visit, Visit):
            raise InputError(f"it returned a {type(visit).__name__}", fix="It must return a list of cmr_cli.Visit.")
    return Answer(list(map(_plain_visit, visits)), _as_json(details), curve.points, seconds, cpu)


def _plain_visit(visit: Visit) -> Visit:
    """Copy a visit without the method's own classes, which cmr's process cannot import."""
    task = None if visit.task is None else _id("task", visit.task)
    return Visit(_id("technician", visit.technician), _id("customer", visit.customer), float(visit.start), task=task)


def _id(kind: str, name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"the {kind} {name!r} is not a string", fix=f"Ids are text: write {quote(name)}.")
    return "".join(name)  # Unlike str(), this gives an enum's value.


def _cpu_with_children() -> float:
    """A method may start another program, whose time counts once it has ended."""
    times = os.times()
    return cpu_seconds() + times.children_user + times.children_system


def _as_json(details: Mapping[str, Any]) -> dict[str, Any]:
    def from_numpy(value: Any) -> Any:
        if not hasattr(value, "tolist"):
            raise TypeError(f"there is a {type(value).__name__} in them")
        return value.tolist()

    try:
        text = json.dumps(dict(details), default=from_numpy)
    except (TypeError, ValueError, RecursionError) as error:
        fix = "Use numbers, texts, lists and dicts."
        raise InputError(f"its details cannot be stored as JSON ({error})", fix=fix) from None
    if len(text) > _MOST_DETAILS:
        raise InputError("its details are over 1 MB as JSON", fix="Return less, and write the rest to a file.")
    return dict(json.loads(text))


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
    """Run the source as a module. If a local copy exists, use its spec, so that relative imports still work."""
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
            for home in ("instances", "scoring", "solving"):  # The method's first run would otherwise pay for this.
                importlib.import_module(f"cmr_cli.api.{home}")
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
            _exit_host()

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
    _exit_host()


def _exit_host() -> None:
    """End this process, and any programs that the method has started in its session."""
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)
