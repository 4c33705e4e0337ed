"""The record by which a calendar knows a visit again, after a replan or an edit by hand."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from cmr_cli.model.callouts import is_callout
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.history import MISSED
from cmr_cli.model.plans.visits import Visit


class Line(NamedTuple):
    visit: Appointment
    tag: str  # Its name among the visits to its machine or task.
    is_live: bool = True  # False for a visit that its technician once had, and has no more.
    status: str = ""  # What a work list or a log says of it. The stored ledger leaves this out.


@dataclass(frozen=True)
class Ledger:
    """The visits of a plan as it was last saved. A new plan has an empty one."""

    series: str = ""  # The name of the first plan's instance.
    revision: int = 0  # How often the visits have changed.
    lines: tuple[Line, ...] = ()
    lost: int = 0  # The lines that were deleted with their rows.

    def told(self, statuses: Mapping[Appointment, str]) -> "Ledger":
        return replace(self, lines=tuple(line._replace(status=statuses.get(line.visit, "")) for line in self.lines))

    def without_statuses(self) -> "Ledger":
        return self.told({})

    def statuses_from(self, now: float) -> dict[Appointment, str]:
        return {line.visit: line.status for line in self.lines if line.status and line.visit.start >= now}

    def after(self, visits: Iterable[Visit | Appointment], now: float, name: str) -> "Ledger":
        """Bring the ledger up to these visits. Each takes the tag of the nearest one that its machine had."""
        coming = [line for line in self.lines if line.visit.start >= now]
        # A missed visit is still to come, unless it is cancelled.
        coming += [line._replace(status="") for line in self.lines if line.visit.start < now and line.status == MISSED]
        old, new = defaultdict[Key, list[Line]](list), defaultdict[Key, list[Appointment]](list)
        for line in coming:
            if line.is_live:
                old[line.visit.key].append(line)
        for visit in sorted(map(Appointment.of, visits), key=lambda visit: visit.start):
            new[visit.key].append(visit)
        revision = self.revision + 1 if self.series else 0
        live = [line for key, own in new.items() for line in _tagged(own, old[key], revision)]
        if self.series and set(live) == {line for line in self.lines if line.is_live}:
            return self
        held = {(visit.technician, visit.key, tag) for visit, tag, *_ in live}
        dropped = {(visit.technician, visit.key, tag): Line(visit, tag, False) for visit, tag, *_ in coming}
        lines = (*live, *(dropped[each] for each in dropped if each not in held))
        return Ledger(self.series or name, revision, lines, self.lost)


def _tagged(visits: list[Appointment], old: list[Line], revision: int) -> list[Line]:
    """Tag one machine's visits. Those that have not moved are matched first, since there may be thousands."""
    unmoved = {line.visit: line for line in {line.tag: line for line in old}.values()}  # Pasted rows may repeat a tag.
    found = {visit: unmoved.pop(visit) for visit in visits if visit in unmoved}
    pairs = [(before, visit) for visit in visits if visit not in found for before in unmoved]
    for before, visit in sorted(pairs, key=lambda pair: abs(pair[0].start - pair[1].start)):
        if before in unmoved and visit not in found:
            found[visit] = unmoved.pop(before)._replace(visit=visit)
    return [found.get(visit) or Line(visit, _new_tag(visit, revision, index)) for index, visit in enumerate(visits, 1)]


def _new_tag(visit: Appointment, revision: int, number: int) -> str:
    """A task is done only once, so it is the same event even if it is missed and booked again."""
    return "task" if visit.task and not is_callout(*visit.key) else f"{revision}.{number}"
