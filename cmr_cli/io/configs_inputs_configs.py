"""Read settings from a YAML config, from flags or from Python keywords. All three pass the same checks."""

import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from datetime import date
from pathlib import Path

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.in_memory import InMemory
from cmr_cli.io.configs import PythonNumber, mapping_of, value_of
from cmr_cli.io.documents import Node, parse_document
from cmr_cli.io.files_files_reading import decode, read_bytes
from cmr_cli.io.migrate import without_retired_keys
from cmr_cli.io.tables.workbooks_tables_frames import as_file, as_python, as_text
from cmr_cli.settings import kinds
from cmr_cli.settings.kinds import Kind, flag_of
from cmr_cli.settings.table import TABLE, Settings


def with_config(flags: Settings, notes: list[str]) -> Settings:
    """The flags laid over the config file that they name, if they name one."""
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
    return Settings(**mapping_of(without_retired_keys(document), known, folder))


def settings_from(values: Mapping[str, object], called: Callable[[str], str] = flag_of) -> Settings:
    """Check the values that flags or Python keywords give. A value of None counts as not given."""
    nodes = {
        name: _node(as_file(value, name) if TABLE[name].kind == kinds.File() else value, called(name))
        for name, value in values.items()
        if value is not None and not (isinstance(value, tuple | list) and not value and TABLE[name].default == ())
    }
    return Settings(**{name: value_of(TABLE[name].kind, node, node.where, Path()) for name, node in nodes.items()})


def _node(value: object, where: str, is_named: bool = False) -> Node:
    """A value that ``is_named`` stands in a mapping, and so comes from Python and has the type that is meant."""
    if isinstance(value, InMemory):
        return _node({"name": value.name, "table": value.text}, where)
    if value is None and is_named:
        return Node(None, where)
    value = as_python(value)
    if hasattr(value, "itertuples") or is_dataclass(value):
        raise InputError(
            f"a {type(value).__name__} cannot be given here", where, "Give a number, a text or a file's path."
        )
    if hasattr(value, "tolist"):  # A number or an array from numpy.
        return _node(value.tolist(), where, is_named)
    if isinstance(value, Mapping):
        return Node({str(key): _node(item, where, True) for key, item in value.items()}, where)
    if isinstance(value, list | tuple | range):
        return Node([_node(item, where, is_named) for item in value], where)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return Node(PythonNumber(value), where)
    if is_named and not isinstance(value, str | bool | os.PathLike | date):
        raise InputError(f"a {type(value).__name__} cannot be given here", where, "Give a number, a text or a list.")
    text = os.fspath(value) if isinstance(value, os.PathLike) else as_text(value)
    return Node(text, where, is_text=is_named and isinstance(value, str))
