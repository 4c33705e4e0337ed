"""The one error that users are meant to see, and helpers that word it."""

import difflib
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

_LONGEST_QUOTE = 60


class InputError(ValueError):
    """Input that cannot be used. The message gives the place, the cause and, where known, the fix."""

    def __init__(self, cause: str, where: str = "", fix: str = "") -> None:
        super().__init__(cause, where, fix)
        self.cause, self.where, self.fix = cause, where, fix

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        return f"{place}{self.cause}." + (f" {self.fix}" if self.fix else "")

    def at(self, where: str) -> "InputError":
        """Return the same error, placed at ``where`` unless it already has a place."""
        return InputError(self.cause, self.where or where, self.fix)


class Warned(str):
    """A note that is shown as a warning."""


class Unsaved(Warned):
    """A warning that may quote something private, so that no plan stores it."""


class Routine(str):
    """A note that asks nothing of the user, and is only counted unless they ask for it."""


@contextmanager
def placed(where: str) -> Iterator[None]:
    """Give this place to any error raised inside that has none yet."""
    try:
        yield
    except InputError as error:
        raise error.at(where) from None


def quote(text: object) -> str:
    """Quote a user's text for a message, printable and cut short."""
    shown = str(text)
    return repr(shown if len(shown) <= _LONGEST_QUOTE else shown[:_LONGEST_QUOTE] + "...")


def typed(text: str) -> str:
    """Write a word of a command so that it can be pasted into any shell. Windows knows only double quotes."""
    if re.fullmatch(r"[\w./:=+-]+", text):
        return text
    if os.name != "nt" and re.search(r'["$`\\]|!(?!=)', text):
        return shlex.quote(text)
    return '"' + text.replace('"', '""') + '"'


def listing(names: Sequence[str], most: int = 8) -> str:
    """List names as in ``a, b, c and 5 more``."""
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(number: int, noun: str) -> str:
    """Count a noun, as in ``1 visit`` or ``2 visits``."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def closest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Find the known word that ``word`` is most likely a misspelling of."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold()[:80], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """Word the fix for an unknown name: suggest the likely one, or else list the choices."""
    names = list(known)
    match = closest(word, names)
    return f"Did you mean {quote(match)}?" if match else f"Use one of: {listing(names, 20)}."
