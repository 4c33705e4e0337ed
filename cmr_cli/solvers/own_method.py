"""Call a user's method, time it, and check what it returns."""

import inspect
import json
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

from cmr_cli.errors import InputError, closest, quote
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.jit import cpu_seconds, running_seconds
from cmr_cli.model.instance import Instance
from cmr_cli.solvers.options_solvers_progress import Curve

Planner = Callable[..., Iterable[Visit] | tuple[Iterable[Visit], Mapping[str, Any]]]
ANY = "**"  # Stands among the keywords of a function that takes any.
_MOST_DETAILS = 1_000_000  # In characters of JSON.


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
    return Answer(list(map(_plain, visits)), _as_json(details), curve.points, seconds, cpu)


def _plain(visit: Visit) -> Visit:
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
