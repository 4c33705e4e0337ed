"""What a file says about an instance, before flags, defaults and the recipe complete it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cmr_cli.model.instance import Machine, Technician
from cmr_cli.model.machines.laws import Law
from cmr_cli.model.shifts import Shift
from cmr_cli.tables.units import Stated

LawSource = Callable[[str, str], Law]  # a machine's law from its id and group, when its row gives none


@dataclass
class Draft:
    name: str
    source: str
    notes: list[str]
    places: dict[str, str] = field(default_factory=dict)  # each site's id and where it is listed, in order
    depot: str = ""  # the site that the format marks as one
    coordinates: np.ndarray | None = None  # in the order of `places`, as is the matrix
    geographic: bool = False
    matrix: np.ndarray | None = None
    machines: dict[str, Machine] | None = None  # None if the file has no maintenance data at all
    crew: tuple[Technician, ...] = ()
    crew_places: dict[str, str] = field(default_factory=dict)
    technicians: int | None = None
    horizon: float | None = None
    speed: float | None = None
    shift: Shift | None = None
    units: list[Stated] = field(default_factory=list)  # of time, as headers state them
    is_table: bool = False  # a table has nowhere to give the horizon or the number of technicians

    @property
    def bare_sites(self) -> list[str]:
        """Those without maintenance data, which can be depots."""
        return [name for name in self.places if name not in (self.machines or ())]
