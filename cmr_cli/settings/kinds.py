"""The kinds of value that a setting can hold, and the function that declares a setting.

A kind only describes a value and its limits. ``io/configs.py`` reads a value of each kind from text.
"""

import keyword
from dataclasses import dataclass, field, fields
from typing import Any, Literal


@dataclass(frozen=True)
class Number:
    """A number that is not negative."""

    positive: bool = False
    most: float = float("inf")


@dataclass(frozen=True)
class Amount:
    """A time, a rate or a speed. It is a number in the working unit, or text with its own unit, such as 8 weeks."""

    measure: Literal["time", "period", "rate", "speed"]  # A period is a time that may also be a word such as monthly.
    positive: bool = False
    or_date: bool = False


@dataclass(frozen=True)
class Whole:
    """A whole number. ``too_few`` replaces the usual message for a value below ``least``."""

    least: int
    most: int | None = None
    too_few: str = ""


@dataclass(frozen=True)
class Span:
    """A range ``[low, high]``, or one number that stands for both ends."""

    positive: bool = False


@dataclass(frozen=True)
class Choice:
    """One of a few names. A message calls it by the ``noun``."""

    noun: str
    names: tuple[str, ...]


@dataclass(frozen=True)
class Method:
    """One of cmr's methods, or a function of the user's own, written as module:function."""


@dataclass(frozen=True)
class Sweep:
    """For some settings and recipe values, a list of values to try."""


@dataclass(frozen=True)
class Parameter:
    """A value for a user's method: a number, true or false, a text, or a list of those."""


@dataclass(frozen=True)
class Parameters:
    """Such values by name. A flag gives one as NAME=VALUE."""


@dataclass(frozen=True)
class Switch:
    """True or false. Its flag takes no value."""


@dataclass(frozen=True)
class Text:
    """Any text."""


@dataclass(frozen=True)
class Notation:
    """Text in one of cmr's notations, such as a shift, a date or a list of sizes."""

    name: str


@dataclass(frozen=True)
class File:
    """A path. The path of an ``input`` is relative to the config or the instance that names it."""

    input: bool = True


@dataclass(frozen=True)
class ListOf:
    """One or more values. With ``commas``, one text may hold several."""

    item: "Kind"
    commas: bool = False


@dataclass(frozen=True)
class PerMethod:
    """A value for each method that is named. If ``shared``, a single value may stand for all methods.

    A flag gives several as in ``milp=60,search=5``.
    """

    item: "Kind"
    shared: bool = False


@dataclass(frozen=True)
class Group:
    """Further settings under one key, which the dataclass ``holder`` declares."""

    holder: type


Kind = (
    Number
    | Amount
    | Whole
    | Span
    | Choice
    | Method
    | Sweep
    | Parameter
    | Parameters
    | Switch
    | Text
    | Notation
    | File
    | ListOf
    | PerMethod
    | Group
)


@dataclass(frozen=True)
class Declaration:
    """What is known of a setting besides its name and type. A setting without ``help`` has no flag."""

    default: Any
    kind: Kind
    metavar: str
    help: str
    subject: str


def setting(default: Any, kind: Kind, metavar: str = "", help: str = "", subject: str = "") -> Any:
    """Declare a field of a dataclass as a setting. ``--help`` lists its flag under the ``subject``."""
    return field(default=default, metadata={"setting": Declaration(default, kind, metavar, help, subject)})


def declarations(holder: type) -> dict[str, Declaration]:
    """The settings of a dataclass by name, in the order in which they are declared."""
    return {each.name: each.metadata["setting"] for each in fields(holder) if "setting" in each.metadata}


def flag_of(name: str) -> str:
    if name == "options":  # Each flag gives one of them.
        return "--option"
    return "--" + key_of(name).replace("_", "-")


def key_of(name: str) -> str:
    """A setting's key in a config. Its name in Python ends in an underscore if the key is a reserved word."""
    return name.removesuffix("_")


def setting_called(key: str) -> str:
    name = key.casefold().replace("-", "_")
    return f"{name}_" if keyword.iskeyword(name) else name
