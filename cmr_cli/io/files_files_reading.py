"""Read a file up to a size limit, and decode its bytes into lines of text."""

import os
import re
from typing import NamedTuple

import charset_normalizer

from cmr_cli import limits
from cmr_cli.errors import InputError, closest, quote
from cmr_cli.in_memory import MARK, InMemory, Source

_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252", "utf_16_le", "utf_16_be"]  # In order of preference.


class Line(NamedTuple):
    number: int
    text: str


def read_bytes(path: Source, most: int = limits.FILE_BYTES) -> bytes:
    if isinstance(path, InMemory):
        return MARK + path.text.encode()
    try:
        with path.open("rb") as file:
            data = b"" if (size := os.fstat(file.fileno()).st_size) > most else file.read(most + 1)
    except FileNotFoundError:
        match = closest(path.name, os.listdir(path.parent), 0.8) if os.access(path.parent, os.R_OK) else None
        fix = f"Did you mean {quote(match)}?" if match and match != path.name else "Check the path."
        raise InputError("no such file", str(path), fix) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', error)})", str(path)) from None
    if max(size, len(data)) > most:
        raise InputError(f"the file is over the limit of {most // 10**6} MB", str(path))
    return data


def decode(data: bytes, source: str, notes: list[str]) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and make every line ending a line feed."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook, or has a password", source, "Save it as plain xlsx or CSV.")
    matches = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=100, preemptive_behaviour=False)
    # The library ranks by language, which a table of numbers does not show.
    match = min(matches, key=lambda m: ("\0" in str(m), "\n" not in str(m), _ENCODINGS.index(m.encoding)), default=None)
    if match is None:
        raise InputError("this is not text in a known encoding", source, "Save it as UTF-8.")
    if (text := str(match)) and match.encoding == "cp1252":
        notes.append(f"{source}: not UTF-8, so read as Windows-1252. If accents look wrong, save it as UTF-8.")
    text = re.sub(r"\r\r?\n|\r", "\n", text).rstrip("\x1a").replace("\ufeff", "").replace("\u200b", "")
    if control := re.search(r"[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"this is not plain text (it has the control character {control[0]!r})",
            f"{source}, line {line}",
            "Save it as UTF-8 text, CSV or xlsx.",
        )
    return text


def lines_of(text: str) -> list[Line]:
    """List the lines with their numbers, leaving out blank ones and the fences round text copied from Markdown."""
    numbered = enumerate(text.split("\n"), 1)
    return [Line(number, line) for number, line in numbered if line and not line.isspace() and line[:3] != "```"]
