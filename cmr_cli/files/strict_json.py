"""JSON that every parser accepts: null for NaN and infinity."""

import json
import math
from collections.abc import Mapping


def to_json(value: object, indent: int | None = None) -> str:
    return json.dumps(_finite(value), indent=indent, allow_nan=False)


def to_json_rows(document: Mapping[str, object]) -> str:
    """An object with a line per key, and a line per item of its lists: easy to read, edit and compare."""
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
