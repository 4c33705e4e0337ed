"""Read and write files.

Writing is atomic, and never overwrites an input or loses a person's edits. Reading has a size limit, and decodes
bytes into lines of text. An instance of the library may be named in place of a file.
"""

import hashlib
import itertools
import os
import re
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import charset_normalizer

from cmr_cli import limits
from cmr_cli.errors import InputError, closest, quote
from cmr_cli.in_memory import MARK, InMemory, Source

if sys.platform != "win32":
    import fcntl

_CLOSE_IT = "If it is open in Excel or another program, close it. Or choose another name."

_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252", "utf_16_le", "utf_16_be"]  # In order of preference.

FOLDER = Path(__file__).parent.parent / "library"


# Writing.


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
            with _locked(scratch, "xb") as file:
                yield scratch
                os.fsync(file.fileno())
                if target.exists():
                    scratch.chmod(stat.S_IMODE(target.stat().st_mode))
                if sys.platform == "win32":  # An open file cannot be moved there.
                    file.close()
                _move(scratch, target, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror or error})", str(path)) from None


@contextmanager
def _locked(scratch: Path, mode: str) -> Iterator[IO[bytes]]:
    """Lock a scratch file, or fail if it is locked. On Windows, an open file cannot be deleted anyway."""
    with scratch.open(mode) as file:
        if sys.platform != "win32":
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:  # Some network drives have no locks.
                if isinstance(error, BlockingIOError):
                    raise
        yield file


def remove_leftovers(folder: Path) -> None:
    """Delete the scratch files of saves that were killed."""
    for scratch in folder.glob(f".cmr-{'[0-9a-f]' * 12}*"):
        with suppress(OSError):
            if (status := scratch.stat()).st_size or time.time() - status.st_mtime > 0.5:  # A new one has no lock yet.
                with _locked(scratch, "r+b"):
                    pass
                scratch.unlink()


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


@contextmanager
def keeping_edits(path: Path, always: bool = False) -> Iterator[Path | None]:
    """Replace a file inside. If it is not as cmr last wrote it, or ``always``, a copy is made first and yielded.

    The digest of each output is remembered in the user's state folder. Without one, there is always a copy.
    """
    import platformdirs

    name = hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()[:32]
    record, copy = platformdirs.user_state_path("cmr") / "written" / name, None
    remove_leftovers(Path(os.path.realpath(path)).parent)
    if path.is_file() and path.stat().st_size and (always or not _is_as_recorded(path, record)):
        others = (
            re.fullmatch(rf"{re.escape(path.stem)}\.backup-(\d{{1,9}})", each.stem)
            for each in path.parent.iterdir()
            if each.suffix == path.suffix
        )
        first = max((int(match[1]) for match in others if match), default=0) + 1  # The latest has the highest number.
        names = (path.with_stem(f"{path.stem}.backup-{number}") for number in itertools.count(first))
        with replacing(copy := next(name for name in names if not name.exists())) as scratch:
            shutil.copy2(path, scratch)
    yield copy
    with suppress(OSError):
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_bytes(digest_of_file(path))


def _is_as_recorded(path: Path, record: Path) -> bool:
    with suppress(OSError):
        return record.read_bytes() == digest_of_file(path)
    return False


def digest_of_file(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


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


# Reading.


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


# The library's instances.


def file_of(name: str) -> Path:
    return FOLDER / f"{name}.txt"


def found(path: Path) -> Path:
    """Give the library's instance of this name, if there is no such file."""
    is_bare = path.name == str(path) and len(path.name) < 100 and not path.exists()
    return own if is_bare and (own := file_of(path.name.removesuffix(".txt"))).is_file() else path
