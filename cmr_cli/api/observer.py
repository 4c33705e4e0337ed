"""How a running function tells its caller of notes, progress and saved files."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from cmr_cli.errors import InputError, Warned, suggest
from cmr_cli.io.configs import with_config
from cmr_cli.io.files import keeping_edits
from cmr_cli.io.loading import load_instance
from cmr_cli.io.migrate import migrated_study
from cmr_cli.io.saved_plans import SavedPlan, load_plan
from cmr_cli.model.instance import Instance
from cmr_cli.settings.registry import is_own, method_of, methods_with
from cmr_cli.settings.table import Settings

Progress = Callable[[float, str], None]  # It is called with the share that is done and a few words on the state.


# How a running function tells its caller of notes, progress and saved files.


class Observer:
    """This observer ignores everything. The command line has one that prints."""

    def notes(self, texts: Iterable[str], kind: str = "Note") -> None:
        pass

    def announce(self, text: str) -> None:
        """Say at once why there will be a wait."""

    def saved(self, path: Path) -> None:
        pass

    @contextmanager
    def writing(self, path: Path, is_next_version: bool = False) -> Iterator[None]:
        """Write an output inside. A copy is kept of a plan's last version, and of anything else that would be lost."""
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
        """Work inside this ends early, with its best result so far, once the event is set."""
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


# Read what a command starts from, and pass the readers' notes on.


def read_settings(flags: Settings, observer: Observer, of_a_study: bool = False) -> Settings:
    notes: list[str] = []
    settings = with_config(flags, notes)
    observer.notes(notes)
    # Outside its study, a config's format is not that of the files that it is used with.
    return migrated_study(settings) if of_a_study else settings.changed(format=None)


def read_instance(file: Path, settings: Settings, observer: Observer, any_crew: bool = False) -> Instance:
    instance = load_instance(file, settings, any_crew=any_crew)
    observer.notes(instance.notes)
    return instance


def read_saved_plan(file: Path, plan: Path, given: Settings, observer: Observer, keep_seed: bool = False) -> SavedPlan:
    saved = load_plan(file, plan, given, keep_seed)
    observer.notes([*saved.notes, *saved.instance.notes])
    return saved


def check_named_methods(flags: Settings, methods: Sequence[str]) -> None:
    """A budget or an interval for a method that does not run is probably a misspelling."""
    if flags.interval and not any(method_of(method).keeps_intervals for method in methods):
        raise InputError(
            f"this is for the method {methods_with('keeps_intervals')}", "--interval", "Name that, or leave it out."
        )
    if isinstance(flags.iterations, Mapping) and (others := flags.iterations.keys() - set(methods)):
        raise InputError(f"{min(others)} is not a method that runs here", "--iterations", suggest(min(others), methods))
    timed = flags.time_limit if isinstance(flags.time_limit, Mapping) else {}
    if others := set(filter(is_own, timed)) - set(methods):
        raise InputError(f"{min(others)} is not a method that runs here", "--time-limit", suggest(min(others), methods))
