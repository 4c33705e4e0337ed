"""Read the parameters of a user's own method. cmr does not know them, so each value's spelling gives its type."""

import re

from cmr_cli.errors import InputError, placed, quote
from cmr_cli.io.documents import Node, parse_document
from cmr_cli.settings.kinds import flag_of
from cmr_cli.settings.table import SOLVER_KEYS

_WORDS = {"true": True, "false": False, "null": None}
_DECIMAL = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?)", re.ASCII | re.IGNORECASE)


def parameters_in(node: Node) -> dict[str, object]:
    """Read a mapping, or texts such as ``sigma=0.3``."""
    if isinstance(node.value, dict):
        pairs = list(node.value.items())
    else:
        pairs = [_assignment(each) for each in (node.value if isinstance(node.value, list) else [node])]
    found: dict[str, object] = {}
    for name, child in pairs:
        with placed(child.where):
            if parameter_name(name) in found:
                raise InputError(f"{quote(name)} is given twice", fix="Keep one of them.")
            found[name] = parameter_in(child)
    return dict(sorted(found.items()))


def _assignment(node: Node) -> tuple[str, Node]:
    name, sign, text = (part.strip() for part in str(node.value).partition("="))
    if not isinstance(node.value, str) or not sign or not text:
        raise InputError("this must give a name and a value", fix="Write it as in sigma=0.3.")
    if text[0] in "[\"'":
        return name, parse_document(text, node.where, numbered=False)
    return name, Node(text, node.where)


def parameter_name(name: str) -> str:
    if name in SOLVER_KEYS:
        raise InputError(f"{name} is one of cmr's own settings", fix=f"Give it with {flag_of(name)}.")
    if name in ("instance", "progress"):
        raise InputError(f"cmr itself passes {name} to a method", fix="Call the parameter something else.")
    if not name.isidentifier():
        raise InputError(f"{quote(name)} cannot be a keyword in Python", fix="Use letters, digits and underscores.")
    return name


def parameter_in(node: Node) -> object:
    if isinstance(node.value, dict):
        raise InputError("a parameter must be a number, a text, true, false or a list")
    if isinstance(node.value, list):
        return tuple(map(parameter_in, node.value))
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
