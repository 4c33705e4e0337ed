"""Turn the arguments of a public function into settings."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar, cast

from cmr_cli.errors import InputError, quote
from cmr_cli.io.configs import settings_from
from cmr_cli.settings.table import Settings

Returned = TypeVar("Returned")


class _Unset:
    pass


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
