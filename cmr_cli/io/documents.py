"""Parse YAML into a tree of texts with their line numbers, and write strict JSON.

The caller decides what each text means. JSON has null in place of NaN and infinity, so that every parser accepts it.
"""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import yaml

from cmr_cli import limits
from cmr_cli.errors import InputError, quote


@dataclass(frozen=True)
class Node:
    value: "str | list[Node] | dict[str, Node] | None"
    where: str
    size: int = 1  # The nodes within it, with aliases expanded.
    is_text: bool = False  # Whether it is meant as a text, even if it looks like a number.


def parse_document(text: str, source: str, numbered: bool = True) -> Node:
    """Parse the one document in ``text``. Unless it is ``numbered``, places name the source without a line."""
    if len(text) > limits.YAML_BYTES:
        raise InputError(f"a config is limited to {limits.YAML_BYTES // 10**6} MB", source)
    text = re.sub(r"(?m)^[ \t]+", lambda match: match[0].replace("\t", "  "), text.replace("\xa0", " "))
    builder = _Builder(yaml.parse(text.replace("\t", " "), yaml.SafeLoader), source, numbered)
    try:
        documents = [builder.node(next(builder.events), 0) for event in builder.events if _opens_document(event)]
    except yaml.YAMLError as error:
        mark, problem = (getattr(error, "problem_mark", None), getattr(error, "problem", None) or "unreadable text")
        where = f"{source}, line {mark.line + 1}" if mark and numbered else source
        raise InputError(f"this is not valid YAML ({problem})", where, "Write lines like 'runs: 100'.") from None
    documents = [document for document in documents if document.value is not None]
    if len(documents) > 1:
        raise InputError("a second YAML document begins here", documents[1].where, "Remove the '---' line.")
    return documents[0] if documents else Node(None, source)


def _join_surrogates(text: str) -> str:
    """JSON escapes a character such as an emoji in two halves, which YAML leaves apart."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")


def _opens_document(event: yaml.Event) -> bool:
    return isinstance(event, yaml.DocumentStartEvent)


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], source: str, numbered: bool) -> None:
        self.events, self.source, self.numbered = events, source, numbered
        self.anchors: dict[str, Node] = {}

    def node(self, event: yaml.Event, depth: int) -> Node:
        assert event.start_mark is not None
        where = f"{self.source}, line {event.start_mark.line + 1}" if self.numbered else self.source
        anchor = getattr(event, "anchor", None)
        if isinstance(event, yaml.AliasEvent):
            if anchor not in self.anchors:
                raise InputError(f"the alias {quote(anchor)} names nothing above it", where, "Write the value out.")
            return self.anchors[anchor]
        if depth > limits.YAML_DEPTH:
            raise InputError(f"this is nested more than {limits.YAML_DEPTH} deep", where)
        if isinstance(event, yaml.ScalarEvent):
            blank = not event.style and event.value in ("", "~", "null")
            node = Node(None if blank else _join_surrogates(event.value).strip(), where, is_text=bool(event.style))
        else:
            node = self._collection(isinstance(event, yaml.MappingStartEvent), where, depth)
        if anchor:
            self.anchors[anchor] = node
        return node

    def _collection(self, is_mapping: bool, where: str, depth: int) -> Node:
        children, size = [], 1
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            children.append(self.node(event, depth + 1))
            size += children[-1].size
            if size > limits.YAML_NODES:
                raise InputError(f"this expands to over {limits.YAML_NODES:,} values", where, "Remove its aliases.")
        if not is_mapping:
            return Node(children, where, size)
        mapping: dict[str, Node] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                raise InputError("a key must be plain text", key.where)
            if key.value in mapping:
                raise InputError(f"{quote(key.value)} is given twice", key.where, "Keep one of them.")
            mapping[key.value] = replace(value, where=key.where)
        return Node(mapping, where, size)


def to_json(value: object, indent: int | None = None) -> str:
    with suppress(ValueError, TypeError):  # Most values can be written as they are, which is much quicker.
        return json.dumps(value, indent=indent, allow_nan=False)
    return json.dumps(_finite(value), indent=indent, allow_nan=False)


def to_json_rows(document: Mapping[str, object]) -> str:
    """Write an object with a line for each key and each list item, so that it is easy to edit and compare."""
    parts = []
    for key, value in document.items():
        if isinstance(value, list) and value:
            text = "[\n  " + ",\n  ".join(map(to_json, value)) + "\n ]"
        else:
            text = to_json(value)
        parts.append(f" {json.dumps(key)}: {text}")
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _finite(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    return [_finite(item) for item in value] if isinstance(value, list | tuple) else value
