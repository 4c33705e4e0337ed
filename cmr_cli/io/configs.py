"""Read settings from a YAML config, from flags or from Python keywords. All three pass the same checks.

Each value is parsed by the kind that the table of settings declares for it. The parameters of a user's own method are
not declared, so their types are inferred from their spelling.
"""

import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from pathlib import Path
from typing import Any, assert_never

from cmr_cli import limits
from cmr_cli.errors import InputError, closest, placed, quote, suggest
from cmr_cli.in_memory import InMemory
from cmr_cli.io.amounts import EXAMPLES, SPLITTERS, parse_region
from cmr_cli.io.commitments import ABSENCES, APPOINTMENTS
from cmr_cli.io.crews import CREW
from cmr_cli.io.documents import Node, parse_document
from cmr_cli.io.files import decode, read_bytes
from cmr_cli.io.log_columns import LOG, RECORDS
from cmr_cli.io.migrate import without_retired_keys
from cmr_cli.io.notation import (
    law_name,
    parse_break,
    parse_reported,
    parse_response,
    parse_shift,
    parse_tolerance,
    parse_wage,
)
from cmr_cli.io.outcomes import parse_meaning
from cmr_cli.io.site_columns import SITES
from cmr_cli.io.tables.dates import settle_dates, zone_name
from cmr_cli.io.tables.numbers import Stored, check_sign, check_whole, is_number, number_in, parse_number
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import parse_filter
from cmr_cli.io.tables.units import parse_unit
from cmr_cli.io.tables.workbooks import as_file, as_python, as_text
from cmr_cli.io.tasks import TASKS
from cmr_cli.io.travel_times import TRIPS
from cmr_cli.settings import kinds
from cmr_cli.settings.kinds import Kind, declarations, flag_of
from cmr_cli.settings.registry import METHODS, is_own
from cmr_cli.settings.sweeps import OF_A_METHOD, SWEPT, distinct, point_of, shown, swept_kind
from cmr_cli.settings.table import FORMAT, SOLVER_KEYS, TABLE, FewerRuns, Recipe, Settings

_WORDS = {"true": True, "false": False, "null": None}
_DECIMAL = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?)", re.ASCII | re.IGNORECASE)

_SCHEMAS = (SITES, CREW, RECORDS, TRIPS, ABSENCES, APPOINTMENTS, LOG, TASKS)


# Parameters of a user's own method


def _parameters_in(node: Node) -> dict[str, object]:
    """Read a mapping, or texts such as ``sigma=0.3``."""
    if isinstance(node.value, dict):
        pairs = list(node.value.items())
    else:
        pairs = [_assignment(each) for each in (node.value if isinstance(node.value, list) else [node])]
    found: dict[str, object] = {}
    for name, child in pairs:
        with placed(child.where):
            if _parameter_name(name) in found:
                raise InputError(f"{quote(name)} is given twice", fix="Keep one of them.")
            found[name] = _parameter_in(child)
    return dict(sorted(found.items()))


def _assignment(node: Node) -> tuple[str, Node]:
    name, sign, text = (part.strip() for part in str(node.value).partition("="))
    if not isinstance(node.value, str) or not sign or not text:
        raise InputError("this must give a name and a value", fix="Write it as in sigma=0.3.")
    if text[0] in "[\"'":
        return name, parse_document(text, node.where, numbered=False)
    return name, Node(text, node.where)


def _parameter_name(name: str) -> str:
    if name in SOLVER_KEYS:
        raise InputError(f"{name} is one of cmr's own settings", fix=f"Give it with {flag_of(name)}.")
    if name in ("instance", "progress"):
        raise InputError(f"cmr itself passes {name} to a method", fix="Call the parameter something else.")
    if not name.isidentifier():
        raise InputError(f"{quote(name)} cannot be a keyword in Python", fix="Use letters, digits and underscores.")
    return name


def _parameter_in(node: Node) -> object:
    if isinstance(node.value, dict):
        raise InputError("a parameter must be a number, a text, true, false or a list")
    if isinstance(node.value, list):
        return tuple(map(_parameter_in, node.value))
    if node.value is None or node.is_text:
        return node.value
    text = node.value
    if re.fullmatch(r"[-+]?\d{1,60}", text, re.ASCII):
        return int(text)
    if re.search(r",\s*(\w+\s*=|[-+.]?\d)", text):
        fix = "Write a number as 0.3, a list as [0,3] and a text in quotes. Repeat --option for each name."
        raise InputError(f"{quote(text)} could be one value or several", fix=fix)
    if text.casefold().lstrip("+-.") in ("inf", "nan") or (_DECIMAL.fullmatch(text) and abs(float(text)) > 1e300):
        raise InputError(f"{quote(text)} cannot be stored in a study's records", fix="Give a finite number.")
    return float(text) if _DECIMAL.fullmatch(text) else _WORDS.get(text.casefold(), str(text))


# One setting's value


class _PythonNumber(Stored):
    """A number that a program passed. Unlike typed text, it may be of any size."""


def parse_sizes(text: str) -> tuple[int, ...]:
    """Read sizes and ranges of sizes, as in ``2..10,20,50``."""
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


def parse_amounts(text: str | None, flag: str) -> list[float]:
    """Read comma-separated numbers, as in ``0,2.5,10``."""
    with placed(flag):
        return [check_sign(parse_number(part.strip())) for part in text.split(",")] if text else []


def value_of(kind: Kind, node: Node, where: str, folder: Path) -> Any:
    """Parse and check a value of this kind. Input paths are relative to ``folder``, and errors name ``where``."""
    with placed(where):
        return _value(kind, node, folder)


def _value(kind: Kind, node: Node, folder: Path) -> Any:
    match kind:
        case kinds.Number():
            return _number(kind, _text(node))
        case kinds.Amount():
            return _amount(kind, _text(node))
        case kinds.Whole():
            return _whole(kind, _text(node))
        case kinds.Span(positive):
            ends = [_number(kinds.Number(positive), _text(item)) for item in _items(node)]
            if len(ends) > 2 or ends[0] > ends[-1]:
                raise InputError("this must be one number, or a range", fix="Write [low, high].")
            return ends[0], ends[-1]
        case kinds.Choice(noun, names):
            if (name := _text(node).casefold()) not in names:
                raise InputError(f"unknown {noun} {quote(name)}", fix=suggest(name, names))
            return name
        case kinds.Method():
            return _method(_text(node))
        case kinds.Sweep():
            return _sweep(node, folder)
        case kinds.Parameter():
            return _parameter_in(node)
        case kinds.Parameters():
            return _parameters_in(node) or None
        case kinds.Switch():
            if (word := _text(node).casefold()) not in ("true", "yes", "on", "false", "no", "off"):
                raise InputError(f"{quote(word)} is neither true nor false", fix="Write true or false.")
            return word in ("true", "yes", "on")
        case kinds.Text():
            return str(_text(node))
        case kinds.Notation(name):
            return _NOTATIONS[name](",".join(map(_text, _items(node))) if name == "sizes" else _text(node))
        case kinds.File() if isinstance(node.value, dict) and node.value.keys() == {"name", "table"}:
            return InMemory(_text(node.value["name"]), _text(node.value["table"]))
        case kinds.File():
            return _input_path(_text(node), folder) if kind.input else Path(_text(node))
        case kinds.ListOf(item, commas):
            nodes = _items(node)
            if commas:
                nodes = [Node(part.strip(), node.where) for each in nodes for part in _text(each).split(",")]
            values = [_value(item, each, folder) for each in nodes]
            # A repeated number adds weight to that number, but a repeated name or file adds nothing.
            return tuple(values if isinstance(item, kinds.Number) else dict.fromkeys(values))
        case kinds.PerMethod(item, shared):
            if isinstance(node.value, str) and "=" in node.value:
                node = _by_method(node.value, node.where)
            if shared and not isinstance(node.value, dict):
                return _value(item, node, folder)
            own = {name: each for name, each in _children(node).items() if is_own(name)}
            rest = (
                Node({name: each for name, each in _children(node).items() if name not in own}, node.where)
                if own
                else node
            )
            values_of_own = {_method(name): value_of(item, each, each.where, folder) for name, each in own.items()}
            return _mapping_of(rest, dict.fromkeys(METHODS, item), folder) | values_of_own
        case kinds.Group(holder):
            given = _mapping_of(node, {name: each.kind for name, each in declarations(holder).items()}, folder)
            if holder is FewerRuns and len(given) < 2:
                raise InputError("this needs a size and a count", fix="Write {above: 10, runs: 5}.")
            return holder(**given)
        case _:
            assert_never(kind)


def _mapping_of(node: Node, known: Mapping[str, Kind], folder: Path) -> dict[str, Any]:
    if node.value is not None and not isinstance(node.value, dict):
        fix = f"Its keys include {', '.join(list(known)[:3])}."
        raise InputError("this must be lines of 'key: value'", node.where, fix)
    values, seen = {}, set()
    for name, child in (node.value or {}).items():
        key = kinds.setting_called(name)
        if key not in known:
            misplaced = "recipe" in known and key in {field.name for field in fields(Recipe)}
            fix = "It belongs under 'recipe:'." if misplaced and not closest(key, known, 0.9) else suggest(key, known)
            raise InputError(f"unknown key {quote(name)}", child.where, fix)
        if key in seen:
            raise InputError(f"{quote(name)} is given twice", child.where, "Keep one of them.")
        seen.add(key)
        if child.value is not None:
            values[key] = value_of(known[key], child, f"{child.where}, {name}", folder)
    return values


def _by_method(text: str, where: str) -> Node:
    """Read ``milp=60,search=5``."""
    values: dict[str, Node] = {}
    for name, sign, value in (map(str.strip, part.partition("=")) for part in text.split(",")):
        if not sign or name in values:
            raise InputError("this must name each method once", fix="Write it as in search=50,mine:plan=7.")
        values[name] = Node(value, where)
    return Node(values, where)


def _children(node: Node) -> dict[str, Node]:
    return node.value if isinstance(node.value, dict) else {}


def _method(text: str) -> str:
    """Only the spelling of a user's own method is checked here, since reading settings must import nothing."""
    if text.casefold() in METHODS:
        return text.casefold()
    module, _, function = text.partition(":")
    if not is_own(text):
        fix = f"{suggest(text, METHODS)} A method of your own is written as module:function."
        raise InputError(f"unknown method {quote(text)}", fix=fix)
    if not all(part.isidentifier() for part in (*module.split("."), function)) or module.endswith(".py"):
        raise InputError(f"{quote(text)} does not name a function", fix="For plan() in mine.py, write mine:plan.")
    return text


def _sweep(node: Node, folder: Path) -> dict[str, tuple[Any, ...]]:
    if not isinstance(node.value, dict):
        raise InputError("this must list settings and their values", fix="Write lines like 'technicians: [1, 3]'.")
    swept = {}
    for written, child in node.value.items():
        name = written if written.startswith(OF_A_METHOD) else kinds.setting_called(written)
        if (kind := swept_kind(name)) is None or name in swept:
            fix = f"Write recipe.{name}." if f"recipe.{name}" in SWEPT else suggest(name, SWEPT)
            fix = (
                "List methods under 'methods:', and sizes under 'sizes:'."
                if name.startswith(("method", "size"))
                else fix
            )
            raise InputError(
                f"{quote(written)} cannot be swept" + (" twice" if name in swept else ""), child.where, fix
            )
        with placed(f"{child.where}, {written}"):
            if name.startswith(OF_A_METHOD):
                _parameter_name(name.removeprefix(OF_A_METHOD))
            unset = name in TABLE and TABLE[name].default is None  # A null then keeps the file's own value.
            values = [None if item.value is None and unset else _value(kind, item, folder) for item in _items(child)]
            swept[name] = distinct(values)
            if len({point_of({name: shown(name, value)}) for value in swept[name]}) < len(swept[name]):
                raise InputError(
                    "two of these files have the same name", fix="Rename one, since the tables show names."
                )
    return swept


def _text(node: Node) -> str:
    if not isinstance(node.value, str) or not node.value or "\0" in node.value:
        raise InputError("this must be one value")
    return node.value


def _items(node: Node) -> list[Node]:
    if node.value == []:
        raise InputError("the list is empty", fix="Fill it in, or remove it.")
    return node.value if isinstance(node.value, list) else [node]


def _number(kind: kinds.Number, text: str) -> float:
    exact = isinstance(text, _PythonNumber) and "/" not in text and math.isfinite(float(text))
    value = check_sign(float(text) if exact else parse_number(text), kind.positive)
    if value > kind.most:
        raise InputError(f"{value:g} is out of range", fix=f"It must be from 0 to {kind.most:g}.")
    return value


def _amount(kind: kinds.Amount, text: str) -> float | str:
    """An amount with a unit stays text, since the working unit is not known yet."""
    if not (found := SPLITTERS[kind.measure](text)):
        if kind.or_date and not is_number(text) and re.search(r"\d{4}", text) and re.search(r"\d\D+\d", text):
            moment = settle_dates({text: ""})[text]
            return _date(text) if moment.timed else str(moment.at.date())
        if re.fullmatch(r"\W*\d[\d.,]* ?[^\W\de].*|\d+ ?/ ?[^\W\d].*", text[:100]) or (
            kind.measure == "period" and text[:1].isalpha()
        ):
            raise InputError(f"{quote(text)} is not a {kind.measure}", fix=f"Write it as in {EXAMPLES[kind.measure]}.")
        return _number(kinds.Number(kind.positive), text)
    check_sign(number_in(found[0]), kind.positive)
    return " ".join(text.split())


def _whole(kind: kinds.Whole, text: str) -> int:
    value = int(text) if re.fullmatch(r"[0-9]{1,60}", text) else check_whole(parse_number(text))
    if value < kind.least or (kind.most is not None and value > kind.most):
        cause = kind.too_few if value < kind.least and kind.too_few else f"{value:,} is out of range"
        wanted = f"{kind.least} or more" if kind.most is None else f"from {kind.least:,} to {kind.most:,}"
        raise InputError(cause, fix=f"It must be {wanted}.")
    return value


def _input_path(text: str, folder: Path) -> Path:
    given = Path(text).expanduser() if text.startswith("~/") else Path(text)
    if folder == Path():
        return given
    beside = Path(os.path.normpath(folder.resolve() / given)) if ".." in given.parts else folder / given
    return given if os.path.exists(given) and not os.path.exists(beside) else beside


def _format(text: str) -> int:
    if (version := parse_number(text)) not in range(1, FORMAT + 1):
        raise InputError(f"format {text} is not one that this cmr reads", fix="Upgrade cmr.")
    return int(version)


def _column(text: str) -> str:
    name, _, header = (part.strip() for part in text.partition("="))
    if not header:
        raise InputError(f"{quote(text)} does not name a header", fix="Write NAME=HEADER, as in count=Qty.")
    if not any(fold(name.rpartition(":")[2]) in schema.names for schema in _SCHEMAS):
        known = dict.fromkeys(key for schema in _SCHEMAS for key in (*schema.numbers, *schema.texts))
        swapped = any(fold(header) in schema.names for schema in _SCHEMAS)
        fix = f"Did you mean {header}={name}?" if swapped and not closest(name, known, 0.8) else suggest(name, known)
        raise InputError(f"cmr has no column called {quote(name)}", fix=fix)
    return f"{name}={header}"


def _share(text: str) -> str:
    """Read 10% or 0.1. A bare 10 is a percentage too, but a bare 1 is refused as ambiguous."""
    number = check_sign(parse_number(text.removesuffix("%").strip()), True)
    points = number if text.endswith("%") or number > 1 else 100 * number
    if points > 100 or text.strip() == "1":
        raise InputError(f"{quote(text)} is not a share", fix="Write it as in 10%.")
    return f"{points:g}%"


def _reserve(text: str) -> float:
    share = 0.0 if text.removesuffix("%").strip() in ("0", "0.0", "none") else float(_share(text)[:-1]) / 100
    if share > 0.9:
        raise InputError(f"a reserve of {share:.0%} leaves no time for visits", fix="Give at most 90%.")
    return share


def _wage(text: str) -> str:
    parse_wage(text)
    return str(text)


def _where(text: str) -> str:
    parse_filter(text)
    return text


def _date(text: str) -> str:
    moment = settle_dates({text: ""})[text]
    return f"{moment.at}{moment.zone}"


def _means(text: str) -> str:
    parse_meaning(text)
    return text


# Each notation is stored in one standard spelling, so that equal settings compare as equal.
_NOTATIONS: dict[str, Callable[[str], object]] = {
    "shift": lambda text: str(parse_shift(text)),
    "break": lambda text: str(parse_break(text)),
    "tolerance": lambda text: str(parse_tolerance(text)),
    "share": _share,
    "reserve": _reserve,
    "reported": parse_reported,
    "response": lambda text: str(parse_response(text)),
    "region": parse_region,
    "wage": _wage,
    "law": law_name,
    "date": _date,
    "zone": zone_name,
    "unit": parse_unit,
    "sizes": parse_sizes,
    "format": _format,
    "column": _column,
    "where": _where,
    "means": _means,
}


# Configs, flags and keywords


def with_config(flags: Settings, notes: list[str]) -> Settings:
    """Merge the flags with the config file that they name, if any. The flags take precedence."""
    if not flags.config:
        return flags
    config = read_config(flags.config, notes)
    return config.under(flags).changed(options={**(config.options or {}), **(flags.options or {})} or None)


def read_config(path: Path, notes: list[str]) -> Settings:
    text = decode(read_bytes(path, limits.YAML_BYTES), str(path), notes)
    return parse_config(parse_document(text, str(path)), path.parent)


def parse_config(document: Node, folder: Path) -> Settings:
    """Paths are relative to ``folder``, or failing that to the working directory."""
    known: dict[str, Kind] = {name: each.kind for name, each in TABLE.items() if name != "config"}
    if isinstance(document.value, dict) and (version := document.value.get("format")) and version.value:
        value_of(known["format"], version, version.where, folder)  # A later format explains any unknown keys.
    return Settings(**_mapping_of(without_retired_keys(document), known, folder))


def settings_from(values: Mapping[str, object], called: Callable[[str], str] = flag_of) -> Settings:
    """Check the values that flags or Python keywords give. A value of None counts as not given."""
    nodes = {
        name: _node(as_file(value, name) if TABLE[name].kind == kinds.File() else value, called(name))
        for name, value in values.items()
        if value is not None and not (isinstance(value, tuple | list) and not value and TABLE[name].default == ())
    }
    return Settings(**{name: value_of(TABLE[name].kind, node, node.where, Path()) for name, node in nodes.items()})


def _node(value: object, where: str, in_mapping: bool = False) -> Node:
    """Convert a Python value to a node. ``in_mapping`` marks a value within a mapping, which keeps its own type."""
    if isinstance(value, InMemory):
        return _node({"name": value.name, "table": value.text}, where)
    if value is None and in_mapping:
        return Node(None, where)
    value = as_python(value)
    if hasattr(value, "itertuples") or is_dataclass(value):
        raise InputError(
            f"a {type(value).__name__} cannot be given here", where, "Give a number, a text or a file's path."
        )
    if hasattr(value, "tolist"):  # A number or an array from numpy.
        return _node(value.tolist(), where, in_mapping)
    if isinstance(value, Mapping):
        return Node({str(key): _node(item, where, True) for key, item in value.items()}, where)
    if isinstance(value, list | tuple | range):
        return Node([_node(item, where, in_mapping) for item in value], where)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return Node(_PythonNumber(value), where)
    if in_mapping and not isinstance(value, str | bool | os.PathLike | date):
        raise InputError(f"a {type(value).__name__} cannot be given here", where, "Give a number, a text or a list.")
    text = os.fspath(value) if isinstance(value, os.PathLike) else as_text(value)
    return Node(text, where, is_text=in_mapping and isinstance(value, str))
