"""The combinations of values that a sweep asks for."""

import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from cmr_cli.in_memory import InMemory
from cmr_cli.settings.kinds import Kind, Parameter, PerMethod, Span, declarations
from cmr_cli.settings.table import INSTANCE_KEYS, SOLVER_KEYS, TABLE, Recipe, Settings, plain

_UNSWEPT = ("recipe", "format", "redraw", "draw", "accepted", "staff", "jobs")
# The settings and recipe values that can be swept.
SWEPT: dict[str, Kind] = {
    **{name: TABLE[name].kind for name in (*INSTANCE_KEYS, *SOLVER_KEYS, "interval") if name not in _UNSWEPT},
    **{f"recipe.{name}": each.kind for name, each in declarations(Recipe).items()},
}
OF_A_METHOD = "options."  # The prefix of a swept parameter of a user's method.

Point = str  # The name of one combination: a JSON object, or empty in a study without a sweep.


def swept_kind(name: str) -> Kind | None:
    """The kind of each value in a sweep of this name, if it can be swept."""
    if name.startswith(OF_A_METHOD):
        return Parameter()
    kind = SWEPT.get(name)
    return kind.item if isinstance(kind, PerMethod) else kind


def points_of(settings: Settings) -> Iterator[tuple[Point, Settings]]:
    sweep = settings.sweep or {}
    for values in itertools.product(*sweep.values()):
        chosen: dict[str, Any] = dict(zip(sweep, values, strict=True))
        recipe, options = _with_prefix("recipe.", chosen), _with_prefix(OF_A_METHOD, chosen)
        own = settings.changed(sweep=None, **{name: value for name, value in chosen.items() if name in TABLE})
        point = point_of({name: shown(name, value) for name, value in chosen.items()})
        own = own.changed(options={**(settings.options or {}), **options} or None)
        yield point, own.changed(recipe=replace(settings.recipe, **recipe)) if recipe else own


def _with_prefix(prefix: str, values: dict[str, Any]) -> dict[str, Any]:
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


def distinct(values: Iterable[Any]) -> tuple[Any, ...]:
    """Drop the repeats. Python takes 0 for False and for 0.0, but a sweep does not."""
    return tuple(value for _, value in dict.fromkeys((type(value), value) for value in values))


def point_of(values: dict[str, Any]) -> Point:
    return json.dumps(values, sort_keys=True) if values else ""


def values_of(point: Point) -> dict[str, Any]:
    return dict(json.loads(point or "{}"))


def shown(name: str, value: Any) -> Any:
    """Give a swept value as a record holds it. Only a range stays a list."""
    if isinstance(swept_kind(name), Span):
        return plain(value[0] if value[0] == value[1] else value, Path())
    if isinstance(value, tuple):
        return ", ".join(str(shown(name, each)) for each in value)
    return value.name if isinstance(value, Path | InMemory) else plain(value, Path())


def value_text(value: object) -> str:
    return " to ".join(map(str, value)) if isinstance(value, list) else "unset" if value is None else str(value)


def point_text(point: Point) -> str:
    return ", ".join(f"{name.rpartition('.')[2]} {value_text(value)}" for name, value in values_of(point).items())
