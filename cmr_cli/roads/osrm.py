"""Fill a table of travel times block by block, keeping each block so that an interrupted run can resume."""

import hashlib
import itertools
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from cmr_cli.errors import InputError
from cmr_cli.io.documents_files_strict_json import to_json
from cmr_cli.io.files import write_text
from cmr_cli.io.travel_times_travel_answers import answer_in
from cmr_cli.model.travel_model_globe import metres_between


class TooBig(Exception):
    """The router wants a smaller block."""


class Router(Protocol):
    name: str  # What a message calls it.
    identity: str  # Blocks that were kept are used again only if this is the same.

    def table(self, points: np.ndarray, sources: list[int], destinations: list[int]) -> Any:
        """Return OSRM's answer for the trips between some of these points."""


class RoadTable:
    def __init__(self, points: np.ndarray, router: Router, kept: Path) -> None:
        """The blocks are ``kept`` in a file, with a line of JSON for each."""
        self.points, self.router, self.kept = points, router, kept
        self.seconds = np.full((len(points), len(points)), np.nan)  # It stays NaN where there is no route.
        self.moved = np.zeros(len(points))  # The metres from each point to its road.
        self.is_known = np.zeros(self.seconds.shape, bool)
        self._heading = hashlib.sha256(router.identity.encode() + points.tobytes()).hexdigest()
        self._lines = [self._heading]  # What the file is to begin with, until a new block replaces it.
        self._resume()

    def fill(self, size: int, progress: Callable[[float], None]) -> None:
        """Ask for the blocks that are not known yet. Each has at most ``size`` rows and columns."""
        size = min(size, len(self.points))
        while True:
            try:
                for rows, columns in itertools.product(self._parts(size), repeat=2):
                    if not self.is_known[np.ix_(rows, columns)].all():
                        self._ask(rows, columns)
                        progress(float(self.is_known.mean()))
                return
            except TooBig:
                if size == 1:
                    cause = "it finds even a single trip too big"
                    raise InputError(cause, self.router.name, "Check its --max-table-size.") from None
                size = (size + 1) // 2

    def _parts(self, size: int) -> list[range]:
        return [range(first, min(first + size, len(self.points))) for first in range(0, len(self.points), size)]

    def _ask(self, rows: range, columns: range) -> None:
        # OSRM wants two points at least, even for a table of one.
        asked = list(rows) if rows == columns and len(rows) > 1 else [*rows, *columns]
        sources, destinations = list(range(len(rows))), list(range(len(asked) - len(columns), len(asked)))
        document = self.router.table(self.points[asked], sources, destinations)
        try:
            answer = answer_in(document)
        except InputError as error:
            raise InputError(error.cause, self.router.name, "Is this an OSRM server?") from None
        places = np.vstack([answer.origins, answer.targets])[:, :2]
        if answer.seconds.shape != (len(rows), len(columns)) or np.isnan(places).any() or answer.estimated:
            raise InputError(
                "its answer is not the table that was asked for", self.router.name, "Is this an OSRM server?"
            )
        moved = metres_between(self.points[[*rows, *columns]], places)
        self._add(rows.start, columns.start, answer.seconds, moved)
        self._keep(to_json([rows.start, columns.start, answer.seconds.tolist(), moved.round(1).tolist()]))

    def _add(self, row: int, column: int, seconds: np.ndarray, moved: np.ndarray) -> None:
        rows, columns = range(row, row + len(seconds)), range(column, column + seconds.shape[1])
        # The road that a point is moved to can depend on the other points of its block.
        np.maximum.at(self.moved, [*rows, *columns], moved)
        self.seconds[np.ix_(rows, columns)], self.is_known[np.ix_(rows, columns)] = seconds, True

    def _resume(self) -> None:
        """Take the blocks up to the first that was cut short."""
        with suppress(OSError, ValueError, TypeError, IndexError), self.kept.open(encoding="ascii") as file:
            if file.readline().strip() == self._heading:
                for line in file:
                    row, column, seconds, moved = json.loads(line)
                    self._add(row, column, np.array(seconds, float), np.array(moved, float))
                    self._lines.append(line.strip())

    def _keep(self, line: str) -> None:
        if self._lines:
            write_text(self.kept, "\n".join(self._lines) + "\n")
            self._lines = []
        try:
            with self.kept.open("a", encoding="ascii") as file:
                file.write(line + "\n")
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror})", str(self.kept)) from None
