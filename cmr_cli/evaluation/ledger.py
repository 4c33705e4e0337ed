"""A stable identity for each visit across replans and edits, with the planner's pins and remarks.

Calendar programs recognise an event by this identity, and a pin or a remark follows its visit.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from cmr_cli.evaluation.schedule import Visit
from cmr_cli.model.commitments import MISSED, Appointment, Key
from cmr_cli.model.contracts import is_callout

# A line's states. PAST is assumed done, but not confirmed. LATER is pinned beyond the horizon. DROPPED is no longer
# assigned to that technician.
LIVE, PAST, LATER, DROPPED = "live", "past", "later", "dropped"
Remarks = tuple[tuple[str, str], ...]  # The planner's own cells, each with its header.


class Line(NamedTuple):
    visit: Appointment
    tag: str  # Its name among the visits to its machine or task.
    state: str = LIVE
    status: str = ""  # What a work list or a log says of it. The stored ledger leaves this out.
    is_pinned: bool = False
    remarks: Remarks = ()


@dataclass(frozen=True)
class Ledger:
    """The visits of a plan as it was last saved. A new plan has an empty one."""

    series: str = ""  # The name of the first plan's instance.
    revision: int = 0  # How often the visits have changed.
    lines: tuple[Line, ...] = ()
    lost: int = 0  # The lines that were deleted with their rows.
    headers: tuple[str, ...] = ()  # Those of the planner's own columns.

    def lines_in(self, state: str) -> dict[Appointment, Line]:
        return {line.visit: line for line in self.lines if line.state == state}

    def without_statuses(self) -> "Ledger":
        return replace(self, lines=tuple(line._replace(status="") for line in self.lines))

    def statuses_from(self, now: float) -> dict[Appointment, str]:
        lines = (line for line in self.lines if line.visit.start >= now or line.state == PAST)
        return {line.visit: line.status for line in lines if line.status}

    def pins_from(self, now: float) -> tuple[Appointment, ...]:
        return tuple(visit for visit, line in self.lines_in(LIVE).items() if line.is_pinned and visit.start >= now)

    def with_pins(self, pins: Collection[Appointment]) -> "Ledger":
        lines = (line._replace(is_pinned=line.visit in pins or line.state == LATER) for line in self.lines)
        return replace(self, lines=tuple(lines))

    def up_to(self, horizon: float) -> "Ledger":
        """Set aside the pinned visits beyond a horizon, and take back those before it."""
        return replace(
            self,
            lines=tuple(
                line._replace(state=LATER if line.visit.start >= horizon else LIVE)
                if line.is_pinned and line.state in (LIVE, LATER)
                else line
                for line in self.lines
            ),
        )

    def advanced(self, outcomes: Mapping[Appointment, str], open_work: Collection[Key]) -> "Ledger":
        """Record the outcomes of past visits. Each of the ``outcomes`` is PAST or MISSED, and the others were done.

        Remarks on anything but the ``open_work`` are dropped, unless their visit is still listed.
        """
        lines = []
        for line in self.without_statuses().lines:
            if line.state != DROPPED and (outcome := outcomes.get(line.visit)):
                line = line._replace(state=PAST) if outcome == PAST else line._replace(state=LIVE, status=MISSED)
            elif line.state == PAST:
                continue
            lines.append(line if line.state != DROPPED or line.visit.key in open_work else line._replace(remarks=()))
        return replace(self, lines=tuple(lines))

    def after(self, visits: Iterable[Visit | Appointment], now: float, name: str) -> "Ledger":
        """Update the ledger to these visits. Each takes the line of its machine's nearest old visit."""
        coming = [line for line in self.lines if line.state in (LIVE, DROPPED) and _is_to_come(line, now)]
        old, new = defaultdict[Key, list[Line]](list), defaultdict[Key, list[Appointment]](list)
        for line in (line for line in coming if line.state == LIVE):
            old[line.visit.key].append(line if line.visit.start >= now else line._replace(status=""))
        for visit in sorted(map(Appointment.of, visits), key=lambda visit: visit.start):
            new[visit.key].append(visit)
        revision = self.revision + 1 if self.series else 0
        live = {key: _match_lines(own, old[key], revision) for key, own in new.items()}
        if self.series and {line for own in live.values() for line in own} == set(self.lines_in(LIVE).values()):
            return self
        holders = {(key, line.tag): line.visit.technician for key, own in live.items() for line in own}
        dropped = {}
        for visit, tag, state, *_, remarks in coming:
            is_held = state == LIVE and (visit.key, tag) in holders
            if is_held or (remarks and _transfer_remarks(remarks, visit, live.get(visit.key, []))):
                remarks = ()
            if holders.get((visit.key, tag)) != visit.technician:
                dropped[visit.technician, visit.key, tag] = Line(visit, tag, DROPPED, remarks=remarks)
        outside = (line for line in self.lines if line.state in (PAST, LATER))
        lines = (*(line for own in live.values() for line in own), *dropped.values(), *outside)
        return replace(self, series=self.series or name, revision=revision, lines=lines)


def _is_to_come(line: Line, now: float) -> bool:
    """A missed visit is still to come, and so is a dropped one whose remarks wait for the machine's next visit."""
    return line.visit.start >= now or line.status == MISSED or bool(line.state == DROPPED and line.remarks)


def joined(*remarks: Remarks) -> Remarks:
    texts = defaultdict[str, dict[str, None]](dict)
    for header, text in (each for some in remarks for each in some):
        texts[header][text] = None
    return tuple((header, "; ".join(own) if len(own) > 1 else next(iter(own))) for header, own in texts.items())


def _transfer_remarks(remarks: Remarks, visit: Appointment, own: list[Line]) -> bool:
    """Give a dropped visit's remarks to its machine's next visit, if it has one."""
    for index, line in enumerate(own):
        if line.visit.start >= visit.start or visit.task:
            own[index] = line._replace(remarks=joined(line.remarks, remarks))
            return True
    return False


def _match_lines(visits: list[Appointment], old: list[Line], revision: int) -> list[Line]:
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
