"""Give a public function the keywords that the table of settings declares."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from cmr_cli.errors import InputError
from cmr_cli.inputs.configs import settings_from
from cmr_cli.settings.table import Settings

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def takes(holder: Callable[Arguments, Any]) -> Callable[[Callable[..., Returned]], Callable[Arguments, Returned]]:
    """Make a function take the same arguments as the dataclass ``holder``, which inherits its settings.

    Editors, mypy and ``help()`` then show every keyword. The function itself receives the arguments that are
    settings, checked, as its ``settings``, and the others under their own names.
    """

    def decorate(function: Callable[..., Returned]) -> Callable[Arguments, Returned]:
        own = inspect.signature(function)
        public = inspect.signature(holder).replace(return_annotation=own.return_annotation)

        @functools.wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            bound = public.bind(*args, **kwargs)
            given = {name: value for name, value in bound.arguments.items() if name not in own.parameters}
            settings = settings_from(given)
            bound.apply_defaults()
            return function(settings, **{name: bound.arguments[name] for name in list(own.parameters)[1:]})

        call.__signature__ = public  # type: ignore[attr-defined]
        return call

    return decorate


def required(value: object, kind: type[Returned]) -> Returned:
    """Refuse an argument of the wrong kind, and say where the right kind comes from."""
    if not isinstance(value, kind):
        source = {"Instance": "read() or generate()", "Result": "solve() or load()"}.get(kind.__name__, "cmr_cli")
        raise InputError(
            f"this needs the type {kind.__name__}, not {type(value).__name__}", fix=f"Get one from {source}."
        )
    return value


def refuse_reading_settings(settings: Settings) -> None:
    if given := settings.given():
        raise InputError(f"{min(given)} is for reading a table, but this instance has been read already")
