"""How a running function tells its caller of notes, progress and saved files."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cmr_cli.errors import Warned
from cmr_cli.io.files import keeping_edits

Progress = Callable[[float, str], None]  # It is called with the share that is done and a few words on the state.


class Observer:
    """This observer ignores everything. The command line has one that prints."""

    def notes(self, texts: Iterable[str], kind: str = "Note") -> None:
        pass

    def announce(self, text: str) -> None:
        """Give the reason for a wait immediately, without holding it back like a note."""

    def saved(self, path: Path) -> None:
        pass

    @contextmanager
    def writing(self, path: Path, is_next_version: bool = False) -> Iterator[None]:
        """The context for writing an output. It keeps a copy of a plan's last version, or of a file with edits."""
        with keeping_edits(path, is_next_version) as copy:
            if copy and is_next_version:
                self.notes([f"The earlier version of {path} is kept as {copy.name}."])
            elif copy:
                self.notes([Warned(f"{path} was not as cmr wrote it, so it is kept as {copy.name}.")])
            yield

    @contextmanager
    def progress(self, label: str) -> Iterator[Progress]:
        yield lambda share, state: None

    @contextmanager
    def interruptible(self) -> Iterator[threading.Event]:
        """Work in this context ends early, with its best result so far, once the event is set."""
        yield threading.Event()


class Collector(Observer):
    """This observer keeps the notes, for the Python API to return."""

    def __init__(self) -> None:
        self.texts: list[str] = []

    def notes(self, texts: Iterable[str], kind: str = "Note") -> None:
        self.texts += texts


class Warner(Observer):
    """This observer turns warnings into Python's own, for a function that returns no notes."""

    def notes(self, texts: Iterable[str], kind: str = "Note") -> None:
        for text in (text for text in texts if isinstance(text, Warned)):
            warnings.warn(text, stacklevel=2)
