"""The keywords of the public functions, and their conversion to settings.

Each group of keywords is a ``TypedDict``, from which editors and type checkers take the names and types. A function
takes a group as ``**keywords: Unpack[Group]``, and :func:`with_keywords` adds the defaults from the table of settings.
"""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, TypedDict, TypeVar, cast, get_args, get_type_hints

from cmr_cli.errors import InputError, quote
from cmr_cli.io.configs import settings_from
from cmr_cli.settings.table import TABLE, PathLike, Settings, Table

Returned = TypeVar("Returned")
Function = TypeVar("Function", bound=Callable[..., Any])


class ColumnKeywords(TypedDict, total=False):
    """How the columns and values of a table are read."""

    column: Sequence[str]
    ignore: Sequence[str]
    where: Sequence[str]
    means: Sequence[str]
    corrective: str
    time_zone: str | None


class InstanceKeywords(ColumnKeywords, total=False):
    """The ``InstanceSettings``."""

    seed: int
    customers: int | None
    technicians: int | None
    horizon: float | str | None
    speed: float | str | None
    shift: str | None
    travel_cost: float | str
    travel: Table | None
    records: Table | None
    law: str | None
    crew: Table | None
    start_date: datetime | str | None
    time_unit: str | None
    overtime_cost: float | str
    absences: Table | None
    appointments: Table | None
    setup: float | str
    break_: str | None
    ending: str
    tasks: Table | None
    tolerance: float | str
    holidays: str | None
    balance: float | str | None
    reported: float | str | bool
    response: float | str | None
    callout_time: float | str | None


class SolverKeywords(TypedDict, total=False):
    """The ``SolverSettings``."""

    seed: int
    rule: str
    curve: str
    buffer: float
    time_limit: float | Mapping[str, float] | None
    iterations: int | Mapping[str, int] | None
    jobs: int
    reserve: float | str | None


class MethodKeywords(SolverKeywords, total=False):
    """The solver's keywords where any method may run, including ``fixed`` and a user's own."""

    options: Mapping[str, object] | None
    interval: float | str | None
    tight_bound: bool


class ReplanKeywords(SolverKeywords, ColumnKeywords, total=False):
    """The ``ReplanSettings``, with the keywords of the solver and those that read a log."""

    ahead: float | str | None
    freeze: float | str
    change_cost: float | None
    improve: bool
    unlogged: str


class StudyKeywords(InstanceKeywords, MethodKeywords, total=False):
    """What a benchmark takes besides the keywords of an instance and of a method."""

    simulate: bool
    sweep: Mapping[str, Sequence[object]] | None
    config: PathLike | None
    out: PathLike | None
    save_plans: bool


def with_keywords(function: Function) -> Function:
    """List a function's ``**keywords`` in its signature, with their defaults, and refuse any other keyword.

    The function receives only the keywords that were passed.
    """
    signature = inspect.signature(function)
    *own, keywords = signature.parameters.values()
    types = get_type_hints(get_args(keywords.annotation)[0])
    added = [_parameter(name, types[name]) for name in sorted(types, key=list(TABLE).index)]
    signature = signature.replace(parameters=[*own, *added])

    @functools.wraps(function)
    def call(*arguments: Any, **given: Any) -> Any:
        for name in given:
            if name not in signature.parameters:
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
        # In the signature's order, so that the first error does not depend on the order in the call.
        return function(*arguments, **{name: given[name] for name in signature.parameters if name in given})

    call.__signature__ = signature  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in signature.parameters.values()}
    call.__annotations__["return"] = signature.return_annotation
    return cast(Function, call)


def _parameter(name: str, annotation: object) -> inspect.Parameter:
    """A default that is read from the signature and passed back must still count as not given."""
    default = TABLE[name].default
    shown = default if default in (None, ()) else unset(default)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=shown, annotation=annotation)


class _Unset:
    """The base of a default value, which tells it from an equal value that the caller gave."""


def unset(default: Returned) -> Returned:
    """Mark a keyword's default. Only a value that was really given may override a config or a saved plan."""
    kind = int if isinstance(default, bool) else type(default)
    return cast(Returned, type("Default", (_Unset, kind), {"__repr__": lambda _: repr(default)})(default))


def settings_in(arguments: Mapping[str, object], *others: str) -> Settings:
    """Check the arguments that were given, apart from these ``others``. An error names the keyword, not its flag."""
    given = {name: value for name, value in arguments.items() if name not in others and not isinstance(value, _Unset)}
    return settings_from(given, called=str)


def required(value: object, kind: type[Returned]) -> Returned:
    """Refuse an argument of the wrong kind, and say where the right kind comes from."""
    if not isinstance(value, kind):
        source = {"Instance": "read() or generate()", "Result": "solve() or load()"}.get(kind.__name__, "cmr_cli")
        raise InputError(
            f"this needs the type {kind.__name__}, not {type(value).__name__}", fix=f"Get one from {source}."
        )
    return value


def whole(value: Any, name: str) -> int:
    with suppress(TypeError, ValueError, OverflowError):
        if int(value) == float(value):
            return int(value)
    raise InputError(f"{quote(value)} is not a whole number", name)


def refuse_reading_settings(settings: Settings) -> None:
    if given := settings.given():
        raise InputError(f"{min(given)} is for reading a table, but this instance has been read already")
