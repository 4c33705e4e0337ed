"""Write JSON that every parser accepts, with null in place of NaN and infinity."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress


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
