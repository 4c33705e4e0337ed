"""What a file says about an instance, before flags, defaults and the recipe complete it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cmr_cli.errors import InputError, Warned, quote
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.table import Table
from cmr_cli.model.calendar import Shift, Weekly
from cmr_cli.model.instance import Machine, Technician
from cmr_cli.model.laws import Law

_DEPOT = re.compile(r"depot|base|yard|office|workshop|^hq$|^0$", re.IGNORECASE)

LawSource = Callable[[str, str], Law]  # Given a machine's id and group, this finds the law that its row lacks.


class AbsenceCalendar(NamedTuple):
    """An iCalendar file, which becomes a table only once the crew and the horizon are known."""

    source: str
    text: str


@dataclass
class Draft:
    name: str
    source: str
    reading: Reading
    # For each site's id, the place in the file that lists it.
    places: dict[str, str] = field(default_factory=dict)
    depot: str = ""  # The format marks this site as the depot.
    coordinates: np.ndarray | None = None  # Like the matrix, in the order of `places`.
    geographic: bool = False
    matrix: np.ndarray | None = None
    machines: dict[str, Machine] | None = None  # None if the file has no maintenance data at all.
    crew: tuple[Technician, ...] = ()
    crew_places: dict[str, str] = field(default_factory=dict)
    homes: list[str] = field(default_factory=list)
    technicians: int | None = None
    horizon: float | None = None
    speed: float | None = None
    shift: Shift | Weekly | None = None
    settings: dict[str, float | str] = field(default_factory=dict)  # The prices and the ending that the file states.
    depots: list[str] = field(default_factory=list)  # A routing benchmark marks these as depots, if it has several.
    locations: dict[str, str] = field(default_factory=dict)  # Each machine's site, if both have ids.
    buildings: dict[str, str] = field(default_factory=dict)  # The building of each machine that names one.
    setups: dict[str, float] = field(default_factory=dict)  # The set-up time of each machine that gives one.
    length_unit: str | None = None  # The headers of the coordinates state this unit.
    is_table: bool = False  # A table has nowhere to give the horizon or the number of technicians.
    noun: str = "customer"  # What the file calls a machine.
    currency: str = ""
    places_only: bool = False  # Whether a table's maintenance data is to be left unread.
    text_columns: tuple[str, ...] = ()
    # The tables that are read once the crew and the calendar are known.
    absences: list[Table | AbsenceCalendar] = field(default_factory=list)
    appointments: list[Table] = field(default_factory=list)
    tasks: list[Table] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        return self.reading.notes

    def add_place(self, name: str, where: str, point: tuple[float, float] | None) -> None:
        """Add a home, or a task's own place. Where the sites have no coordinates, --travel must have it."""
        if self.matrix is not None:
            raise InputError("the instance's travel times do not reach this place", where, "Give them with --travel.")
        if self.coordinates is not None and point is None:
            raise InputError("this row names no asset, and has no coordinates", where, "Give one or the other.")
        if self.coordinates is not None:
            self.coordinates = np.vstack([self.coordinates, np.array(point)])
        self.places[name] = where

    def note_guessed_depot(self) -> None:
        """A row without data may be an asset that was never filled in, unless it is the first or has a depot's name."""
        if self.is_table and self.depot not in ("", next(iter(self.places))) and not _DEPOT.search(self.depot):
            cause = f"{quote(self.depot)} has no maintenance data, so it is taken as the depot and is not serviced"
            self.notes.append(Warned(f"{self.places[self.depot]}: {cause}. If that is right, call it 'depot'."))

    @property
    def bare_sites(self) -> list[str]:
        """List the sites that have no maintenance data, and so can be depots."""
        return [name for name in self.places if name not in (self.machines or ())]
