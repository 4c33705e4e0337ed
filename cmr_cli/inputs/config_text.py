"""A config from YAML or from flags, and back to plain data. Both go through the same checks."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from datetime import datetime
from pathlib import Path
from typing import Any

from cmr_cli import limits
from cmr_cli.errors import InputError, closest, quote, suggest
from cmr_cli.files.reading import decode, read_bytes
from cmr_cli.files.yaml_nodes import Node, parse_document
from cmr_cli.formats.notation import law_name, parse_shift
from cmr_cli.inputs.config import Config, FewerRuns
from cmr_cli.inputs.generation import LAYOUTS, Recipe
from cmr_cli.model.instance import check_crew_size
from cmr_cli.model.shifts import Shift
from cmr_cli.solvers.options import CURVES, METHODS, MOST_JOBS, RULES
from cmr_cli.tables.dates import parse_date, parse_unit
from cmr_cli.tables.numbers import Stored, check_sign, check_whole, parse_number

FORMAT = 1
Reader = Callable[[Node], Any]


def read_config(path: Path, notes: list[str]) -> Config:
    text = decode(read_bytes(path, limits.YAML_BYTES), str(path), notes)
    return parse_config(parse_document(text, str(path)), path.parent)


def parse_config(document: Node, folder: Path) -> Config:
    """Paths are relative to ``folder``, or failing that to the working directory."""
    values = _mapping(document, _readers(folder) | {"format": _format})
    return Config(**{key: value for key, value in values.items() if key != "format"})


def config_from_flags(flags: Mapping[str, object]) -> Config:
    """From values that the command line, or a caller in Python, gave for a config's keys."""
    readers = _readers(Path())
    nodes = {key: _node(value, f"--{key.replace('_', '-')}") for key, value in flags.items() if value is not None}
    return Config(**{key: _read(readers[key], node, node.where) for key, node in nodes.items()})


def plain_data(config: Config, folder: Path) -> dict[str, Any]:
    """What is set, as YAML or JSON would hold it, with paths relative to ``folder``."""

    def plain(value: object) -> Any:
        if isinstance(value, Path):
            return Path(os.path.relpath(value.resolve(), folder.resolve())).as_posix()
        if isinstance(value, Recipe | FewerRuns):
            return plain({key: item for key, item in asdict(value).items() if item not in (None, ())})
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        if isinstance(value, float) and value.is_integer():
            return int(value)
        return str(value) if isinstance(value, Shift | datetime) else value

    return dict(plain(config.given()))


def parse_sizes(text: str) -> tuple[int, ...]:
    """``2..10,20,50``."""
    sizes: set[int] = set()
    for part in text.replace(" ", "").split(","):
        match = re.fullmatch(r"(\d{1,18})(?:(?:\.\.|-)(\d{1,18}))?", part, re.ASCII)
        if not match or not 0 < int(match[1]) <= int(match[2] or match[1]):
            raise InputError(f"{quote(part)} is not a size or a rising range", fix="Write 2..50, or 2..10,20,50.")
        limits.check_customers(last := int(match[2] or match[1]))
        if len(sizes) + last - int(match[1]) >= limits.BENCHMARK_SIZES:
            raise InputError(f"that is over {limits.BENCHMARK_SIZES:,} sizes", fix="List a few, as in 10,100,1000.")
        sizes.update(range(int(match[1]), last + 1))
    return tuple(sorted(sizes))


def _node(value: object, where: str) -> Node:
    if isinstance(value, list | tuple):
        return Node([_node(item, where) for item in value], where)
    return Node(Stored(value) if isinstance(value, int | float) else str(value), where)


def _readers(folder: Path) -> dict[str, Reader]:
    def path(node: Node) -> Path:
        given = Path(_text(node)).expanduser() if _text(node).startswith("~/") else Path(_text(node))
        beside = Path(os.path.normpath(folder.resolve() / given)) if ".." in given.parts else folder / given
        return given if os.path.exists(given) and not os.path.exists(beside) else beside

    def paths(node: Node) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(map(path, _items(node))))

    spans = {field.name: _span for field in fields(Recipe) if isinstance(field.default, tuple)}
    recipe: dict[str, Reader] = {
        **spans,
        **dict.fromkeys(("horizon", "customers_per_technician", "map_size", "speed"), _positive),
        "technicians": _crew_size,
        "spare_technicians": _whole(0, limits.TECHNICIANS),
        "layout": _choice("layout", LAYOUTS),
        "base": paths,
        "weibull_share": _number,
        "weibull_shapes": lambda node: tuple(map(_positive, _items(node))),
    }
    return {
        **dict.fromkeys(("horizon", "speed"), _positive),
        **dict.fromkeys(("travel", "records", "crew"), path),
        "seed": _whole(0, 2**48),
        "customers": _whole(1, limits.CUSTOMERS),
        "technicians": _crew_size,
        "shift": lambda node: parse_shift(_text(node)),
        **dict.fromkeys(("travel_cost", "buffer"), _number),
        "law": lambda node: law_name(_text(node)),
        "recipe": lambda node: Recipe(**_mapping(node, recipe)),
        "start_date": lambda node: parse_date(_text(node)),
        "time_unit": lambda node: parse_unit(_text(node)),
        "method": _choice("method", METHODS),
        "rule": _choice("rule", RULES),
        "curve": _choice("curve", CURVES),
        "time_limit": _time_limits,
        "iterations": _whole(0, 10**12),
        "jobs": _whole(1, MOST_JOBS),
        "name": _text,
        "sizes": lambda node: parse_sizes(",".join(map(_text, _items(node)))),
        "instances": paths,
        "runs": _whole(1, limits.BENCHMARK_RUNS),
        "fewer_runs": lambda node: _mapping(node, dict.fromkeys(METHODS, _fewer_runs)),
        "methods": _methods,
        "out": lambda node: Path(_text(node)),
    }


def _read(reader: Reader, node: Node, where: str) -> Any:
    try:
        return reader(node)
    except InputError as error:
        raise error.at(where) from None


def _mapping(node: Node, readers: Mapping[str, Reader]) -> dict[str, Any]:
    if node.value is not None and not isinstance(node.value, dict):
        raise InputError(
            "this must be lines of 'key: value'", node.where, f"Keys are, say, {', '.join(list(readers)[:3])}."
        )
    values, seen = {}, set()
    for name, child in (node.value or {}).items():
        key = name.casefold().replace("-", "_")
        if key not in readers:
            misplaced = "recipe" in readers and key in {field.name for field in fields(Recipe)}
            fix = (
                "It belongs under 'recipe:'." if misplaced and not closest(key, readers, 0.9) else suggest(key, readers)
            )
            raise InputError(f"unknown key {quote(name)}", child.where, fix)
        if key in seen:
            raise InputError(f"{quote(name)} is given twice", child.where, "Keep one of them.")
        seen.add(key)
        if child.value is not None:
            values[key] = _read(readers[key], child, f"{child.where}, {name}")
    return values


def _text(node: Node) -> str:
    if not isinstance(node.value, str) or not node.value or "\0" in node.value:
        raise InputError("this must be one value")
    return node.value


def _items(node: Node) -> list[Node]:
    if node.value == []:
        raise InputError("the list is empty", fix="Fill it in, or remove it.")
    return node.value if isinstance(node.value, list) else [node]


def _number(node: Node) -> float:
    return check_sign(parse_number(_text(node)))


def _positive(node: Node) -> float:
    return check_sign(_number(node), positive=True)


def _whole(least: int, most: int) -> Reader:
    def read(node: Node) -> int:
        if not least <= (value := check_whole(parse_number(_text(node)))) <= most:
            raise InputError(f"{value:,} is out of range", fix=f"It must be from {least:,} to {most:,}.")
        return value

    return read


def _crew_size(node: Node) -> int:
    check_crew_size(count := check_whole(parse_number(_text(node))))
    return count


def _span(node: Node) -> tuple[float, float]:
    values = [_number(item) for item in _items(node)]
    if len(values) > 2 or values[0] > values[-1]:
        raise InputError("this must be one number, or a range", fix="Write [low, high].")
    return values[0], values[-1]


def _choice(kind: str, known: Sequence[str]) -> Reader:
    def read(node: Node) -> str:
        if (name := _text(node).casefold()) not in known:
            raise InputError(f"unknown {kind} {quote(name)}", fix=suggest(name, known))
        return name

    return read


def _methods(node: Node) -> tuple[str, ...]:
    names = [name.strip() for item in _items(node) for name in _text(item).split(",")]
    return tuple(dict.fromkeys(_choice("method", METHODS)(Node(name, node.where)) for name in names))


def _time_limits(node: Node) -> dict[str, float]:
    if isinstance(node.value, dict):
        return _mapping(node, dict.fromkeys(METHODS, _positive))
    return dict.fromkeys(METHODS, _positive(node))


def _fewer_runs(node: Node) -> FewerRuns:
    values = _mapping(node, dict.fromkeys(("above", "runs"), _whole(0, limits.BENCHMARK_RUNS)))
    if len(values) < 2:
        raise InputError("this needs a size and a count", fix="Write {above: 10, runs: 5}.")
    return FewerRuns(**values)


def _format(node: Node) -> int:
    if _number(node) != FORMAT:
        raise InputError(f"format {_text(node)} is not one that this cmr reads", fix="Upgrade cmr.")
    return FORMAT
