"""The terminal: results to standard output; notes, errors and progress to standard error."""

import errno
import os
import re
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from cmr_cli.api.observer import Observer, Progress
from cmr_cli.errors import InputError, Routine, Warned, counted

if TYPE_CHECKING:
    from cmr_cli.model.instance import Instance
    from cmr_cli.reports.grid import Grid

# Characters that could redraw the screen.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_ORDER = ("Error", "Problem", "Interrupted", "Warning", "New best", "Advice", "Note")  # The most pressing come first.
_LOG_PROGRESS_SECONDS = 10  # A log gets a line of progress this often.


def width() -> int:
    return max(shutil.get_terminal_size().columns, 40)


def show(text: str) -> None:
    try:
        print(_CONTROLS.sub("?", text), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # A reader such as head may stop early. Windows says EINVAL.
            raise InputError(f"cannot be written ({error.strerror})", "standard output") from None


def show_json(document: Mapping[str, object]) -> None:
    from cmr_cli.io.documents import to_json_rows

    show(to_json_rows(document).rstrip())


def show_answer(instance: "Instance", answer: Mapping[str, object]) -> None:
    """Print an answer as JSON, after the instance's name, unit of time and currency."""
    heading = {"format": 1, "instance": instance.name, "time_unit": instance.time_unit, "currency": instance.currency}
    show_json({**heading, **answer})


def show_grids(grids: Iterable["Grid"], verdict: str = "") -> None:
    from cmr_cli.reports.grid import as_text, wrapped

    show("\n\n".join([*(as_text(grid, width()) for grid in grids), wrapped(verdict, width())]).rstrip())


def say(text: str) -> None:
    if sys.stderr.isatty():  # In a log, a message stays on one line, so that it can be searched for.
        from cmr_cli.reports.grid import wrapped

        # A line of flags stays whole, so that it can be pasted.
        text = "\n".join(line if line.startswith("--") else wrapped(line, width(), "  ") for line in text.split("\n"))
    print(_CONTROLS.sub("?", text), file=sys.stderr, flush=True)


class NoteQueue:
    """Holds a command's notes until its result is printed, and then prints the most urgent first."""

    def __init__(self) -> None:
        self.waiting: list[tuple[int, str]] = []
        self.hidden, self.shows_all = 0, False

    def add(self, texts: Iterable[str], kind: str = "Note") -> None:
        for text in texts:
            own = "Warning" if isinstance(text, Warned) else kind
            if isinstance(text, Routine) and not self.shows_all:
                self.hidden += 1
            else:
                rank = _ORDER.index("Note") + 1 if isinstance(text, Routine) else _ORDER.index(own)
                self.waiting.append((rank, f"{'Note' if isinstance(text, Routine) else own}: {text}"))

    def flush(self) -> None:
        """Print the queued notes now, as before a long wait."""
        for _, text in sorted(dict.fromkeys(self.waiting), key=lambda each: each[0]):
            say(text)
        self.waiting = []

    def close(self) -> None:
        if self.hidden:
            self.waiting.append((len(_ORDER), f"--notes shows {counted(self.hidden, 'routine note')}."))
        self.flush()
        self.hidden, self.shows_all = 0, False


note_queue = NoteQueue()
notes = note_queue.add


def saved(text: str) -> None:
    note_queue.waiting.append((len(_ORDER) + 1, f"Saved {text}"))


def announce_compiling() -> None:
    from cmr_cli.jit import on_first_compilation

    on_first_compilation(lambda: say("Compiling for this machine. This happens once, and takes up to a minute."))


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Show a bar in a terminal once the work has taken a moment. In a log, write a line now and then."""
    began = shown = time.monotonic()
    bar, task = None, None

    def report(share: float, state: str) -> None:
        nonlocal bar, task, shown
        now = time.monotonic()
        if now - shown < (0.2 if sys.stderr.isatty() else _LOG_PROGRESS_SECONDS) or now - began < 0.5:
            return
        shown = now
        note_queue.flush()
        if not sys.stderr.isatty():
            say(f"{label}: {min(share, 1):.0%}, {state}")
            return
        if bar is None or task is None:
            from rich import progress as parts
            from rich.console import Console

            columns = (
                label,
                parts.BarColumn(20),
                parts.TaskProgressColumn(),
                parts.TimeRemainingColumn(),
                "{task.description}",
            )
            bar = parts.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            task = bar.add_task(state, total=1)
            bar.start()
        bar.update(task, completed=min(share, 0.999), description=state)

    try:
        yield report
    finally:
        if bar:
            bar.stop()


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Ctrl-C sets the event, which asks for the best result so far. A second one quits."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = signal.signal(signal.SIGINT, handle)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, before)


class Terminal(Observer):
    """The observer that prints."""

    notes = staticmethod(notes)
    announce = staticmethod(say)
    progress = staticmethod(progress)
    interruptible = staticmethod(interruptible)

    def saved(self, path: Path) -> None:
        saved(str(path))
