"""Input that can be read, but perhaps not as its author meant. All doubts are raised together, in one message."""

import hashlib
from collections.abc import Sequence

from cmr_cli.errors import InputError, counted, typed

_MOST_SHOWN = 60


class ColumnDoubt(InputError):
    """A column that cmr does not read, and that could change the answer."""

    def __init__(self, cause: str, where: str, fix: str, ignore: str) -> None:
        super().__init__(cause, where, fix)
        self.ignore = ignore  # The value of --ignore that settles it.


def as_one(doubts: Sequence[InputError]) -> InputError:
    """Make the error that gives each doubt a line, and ends with the flags that leave all their columns unread."""
    first, *others = distinct = list({str(doubt): doubt for doubt in doubts}.values())
    lines = [first.fix, *map(str, others[:_MOST_SHOWN])]
    if len(others) > _MOST_SHOWN:
        lines.append(f"cmr inspect lists the other {counted(len(others) - _MOST_SHOWN, 'doubt')}.")
    ignored = dict.fromkeys(doubt.ignore for doubt in distinct if isinstance(doubt, ColumnDoubt))
    if len(ignored) > 1:
        lines += [f"To go on without these {len(ignored)} columns, add:", " ".join(map(_flag, ignored))]
    return InputError(first.cause, first.where, "\n".join(lines))


def digest_of(doubt: InputError) -> str:
    """Name a doubt without quoting it. Its place is left out, since rows move."""
    return hashlib.sha256(doubt.cause.encode(errors="backslashreplace")).hexdigest()[:12]


def _flag(header: str) -> str:
    return f"--ignore {typed(header)}"
