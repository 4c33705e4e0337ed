"""The one unit of time into which everything that is read is converted."""

from collections.abc import Sequence
from dataclasses import dataclass

from cmr_cli.errors import InputError
from cmr_cli.io.tables.units import Stated
from cmr_cli.time_units import converted

_ASK = "Give --time-unit for the times that state none, or write a unit in each header, as in 'Age (days)'."


@dataclass
class WorkingUnit:
    """The working unit is the one that was given. Failing that it is the main table's only unit, or the hour if
    that table states several. If nothing states a unit, there is none, and nothing is converted."""

    name: str | None = None
    bare: str | None = None  # A number that states no unit is in this one. If it is None, that is not known.
    settled: bool = False
    borrowed: Stated | None = None  # The main table states no unit, and this other table's was taken for all.
    conversions: int = 0

    @classmethod
    def given(cls, name: str | None) -> "WorkingUnit":
        return cls(name, name, name is not None)

    def settle(self, stated: Sequence[Stated]) -> None:
        """Learn the units that a table states. The first table to do so is the main one."""
        names = {each.unit for each in stated}
        if not self.settled:
            self.settled = True
            self.name = "hour" if len(names) > 1 else min(names, default=None)
            self.bare = self.name if len(names) == 1 else None
            return
        for each in stated:
            if self.name is None and each.unit != "second":  # Nobody plans maintenance in seconds.
                self.name = self.bare = each.unit
                self.borrowed = each
            if self.name is None or (self.borrowed and each.unit != self.name):
                raise InputError(f"this is in {each.unit}s, but the sites' times state no unit", each.where, _ASK)

    def require(self, reason: str, where: str = "") -> str:
        """Return the working unit for something that needs it to be certain, such as a date."""
        if self.name is None or self.borrowed:
            raise InputError(f"{reason}, but the sites' times state no unit", where, _ASK)
        return self.name

    def time(self, amount: float, unit: str | None) -> float:
        """Convert a length of time. A ``unit`` of None means that the number states none."""
        unit = self._known(unit)
        return converted(amount, unit, self.name) if unit and self.name else amount

    def rate(self, amount: float, unit: str | None) -> float:
        """Convert an amount per unit of time."""
        unit = self._known(unit)
        return converted(amount, self.name, unit) if unit and self.name else amount

    def _known(self, unit: str | None) -> str | None:
        unit = unit or self.bare
        if unit is None and self.name:
            raise InputError("this states no unit of time, while the other columns state several", fix=_ASK)
        self.conversions += unit != self.name
        return unit
