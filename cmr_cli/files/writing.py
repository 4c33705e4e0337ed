"""Writing that never leaves half a file, and never overwrites an input."""

import hashlib
import itertools
import os
import re
import stat
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cmr_cli.errors import InputError
from cmr_cli.in_memory import Source

_CLOSE_IT = "If it is open in Excel or another program, close it. Or choose another name."


def check_output(path: Path, suffixes: Sequence[str], inputs: Iterable[Source | None]) -> None:
    """Refuse, before any work is done, an output that could not be written or that is an input."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError("cannot write this kind of file", str(path), f"End the name in {', '.join(suffixes)}.")
    try:
        if path.exists():
            if any(isinstance(source, Path) and source.exists() and path.samefile(source) for source in inputs):
                raise InputError("this file is an input, and would be overwritten", str(path), "Choose another name.")
            if not path.is_file():
                raise InputError("this is not a regular file", str(path), "Give a file name.")
            path.open("r+b").close()
        folder = next(parent for parent in path.absolute().parents if parent.exists())
    except OSError as error:
        fix = _CLOSE_IT if isinstance(error, PermissionError) else ""
        raise InputError(f"cannot be written ({error.strerror})", str(path), fix) from None
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot be written, as {folder} is no writable folder", str(path))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file with the same suffix, which replaces ``path`` once it is complete."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".cmr-{uuid.uuid4().hex[:12]}{path.suffix.lower()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(stat.S_IMODE(target.stat().st_mode))
            _move(scratch, target, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror or error})", str(path)) from None


def _move(scratch: Path, target: Path, path: Path) -> None:
    """Windows cannot replace a file that is open. The new one is then kept beside it."""
    try:
        scratch.replace(target)
    except PermissionError as error:
        names = (target.with_stem(f"{target.stem}-{number}") for number in itertools.count(2))
        scratch.replace(spare := next(name for name in names if not name.exists()))
        cause = f"cannot be replaced ({error.strerror or error}), so the new file was saved as {spare.name}"
        raise InputError(cause, str(path), _CLOSE_IT) from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode("utf-8", "replace"))


def short_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:6]


def file_names(names: Iterable[str]) -> dict[str, str]:
    """Give each name a form that any file system takes, and that differs from the others even if case is ignored."""
    found: dict[str, str] = {}
    taken = set()
    for name in dict.fromkeys(names):
        plain = re.sub(r"[^\w-]+", "-", name)[:60].strip("-")
        if not plain or plain.casefold() in taken:
            plain += "-" + short_digest(name)
        found[name] = plain
        taken.add(plain.casefold())
    return found
