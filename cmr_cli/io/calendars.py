"""A plan as an iCalendar file, with an event for each visit. A replan's file updates the events of the last one."""

import hashlib
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import icalendar

from cmr_cli.evaluation.ledger import DROPPED, LATER, LIVE
from cmr_cli.evaluation.result import Result, ledger_of
from cmr_cli.io.briefs import Brief, briefs_of
from cmr_cli.io.documents import to_json
from cmr_cli.io.files import replacing
from cmr_cli.io.sharing import zone_of
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.contracts import is_callout
from cmr_cli.time_units import UNIT_SECONDS
from cmr_cli.version import VERSION

# A calendar takes an event's new version only if its SEQUENCE is higher. A plan may be edited, or replanned twice
# from the same file, so SEQUENCE is the seconds from this moment to the export.
_EPOCH = datetime(2025, 1, 1, tzinfo=UTC)
_UTC = "BEGIN:VTIMEZONE\nTZID:UTC\nBEGIN:STANDARD\nDTSTART:19700101T000000\n"
_UTC += "TZOFFSETFROM:+0000\nTZOFFSETTO:+0000\nEND:STANDARD\nEND:VTIMEZONE\n"
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")


class Entry(NamedTuple):
    """A calendar event, with its UID and its technician."""

    technician: str
    uid: str
    event: icalendar.Event


class PlanCalendar:
    """The events of a plan's current, later and cancelled visits. A visit keeps its UID from plan to plan."""

    def __init__(self, result: Result) -> None:
        instance = self.instance = result.instance
        assert instance.calendar is not None
        self.calendar, self.stamp = instance.calendar, datetime.now(UTC).replace(microsecond=0)
        self.zone = zone_of(instance)
        self.ledger, briefs = ledger_of(result), briefs_of(result)
        tags = {visit: line.tag for visit, line in self.ledger.lines_in(LIVE).items()}
        self.visits = [self._visit(brief, tags[Appointment.of(brief.visit)]) for brief in briefs]
        self.visits += [self._later(visit, line.tag) for visit, line in self.ledger.lines_in(LATER).items()]
        self.cancelled = [self._cancelled(line.visit, line.tag) for line in self.ledger.lines if line.state == DROPPED]

    @property
    def technicians(self) -> list[str]:
        """The technicians who have an event."""
        return list(dict.fromkeys(entry.technician for entry in (*self.visits, *self.cancelled)))

    def write(self, path: Path, technician: str) -> None:
        """Write all events, or one technician's. A reassigned visit is cancelled for its former technician."""
        entries = (each for each in (*self.cancelled, *self.visits) if technician in ("", each.technician))
        document = icalendar.Calendar()
        document.add("prodid", f"-//cmr//cmr {VERSION}//EN")
        document.add("version", "2.0")
        document.add("x-wr-calname", _plain(", ".join(filter(None, (self.instance.name, technician)))))
        for event in {entry.uid: entry.event for entry in entries}.values():
            document.add_component(event)
        if not document.subcomponents:  # A calendar must have a component, even if nobody has a visit.
            document.add_component(icalendar.Timezone.from_ical(_UTC))
        with replacing(path) as scratch:
            scratch.write_bytes(document.to_ical())

    def _visit(self, brief: Brief, tag: str) -> Entry:
        visit = brief.visit
        entry = self._entry(visit.technician, visit.key, tag, visit.start, visit.end, True)
        entry.event.add("summary", _plain(f"{visit.customer}: {brief.work} ({visit.technician})"))
        entry.event.add("description", _plain("\n".join(self._notes(brief))))
        coordinates = "{1:.6f}, {0:.6f}".format(*brief.point) if brief.point else ""
        if place := brief.address if brief.has_address else coordinates or brief.address:
            entry.event.add("location", _plain(place))
        if brief.point:
            entry.event["GEO"] = icalendar.prop.vInline(
                "{1:.6f};{0:.6f}".format(*brief.point)
            )  # No exponent is allowed.
            entry.event.add("url", brief.map_link)
        if visit.kind in ("callout", "repair"):
            entry.event.add("priority", 1)
        return entry

    def _later(self, visit: Appointment, tag: str) -> Entry:
        row = self.instance.row_of.get(visit.key)
        end = visit.start + (0.0 if row is None else self.instance.items[row].preventive_time)
        entry = self._entry(visit.technician, visit.key, tag, visit.start, end, True)
        entry.event.add("summary", _plain(f"{visit.customer}: {visit.task or 'Service'} ({visit.technician})"))
        return entry

    def _cancelled(self, visit: Appointment, tag: str) -> Entry:
        entry = self._entry(visit.technician, visit.key, tag, visit.start, visit.start, False)
        what = "call-out" if is_callout(*visit.key) else visit.task or "service"
        # Some calendars show a cancelled event like any other.
        entry.event.add("summary", _plain(f"CANCELLED {visit.customer}: {what} ({visit.technician})"))
        entry.event.add("transp", "TRANSPARENT")
        return entry

    def _entry(self, technician: str, key: Key, tag: str, start: float, end: float, is_live: bool) -> Entry:
        name = to_json([self.ledger.series, str(self.calendar.start), *key, tag])
        uid, event = f"{hashlib.sha256(name.encode()).hexdigest()[:32]}@cmr", icalendar.Event()
        event.add("uid", uid)
        event.add("dtstamp", self.stamp)
        # If two technicians' files are imported together, a reassigned visit must outrank its cancellation.
        seconds = max(int((self.stamp - _EPOCH).total_seconds()), 0)
        event.add("sequence", seconds + 2 * self.ledger.revision + is_live)
        event.add("status", "CONFIRMED" if is_live else "CANCELLED")
        # Google and Outlook agree only on UTC. A visit lasts as long if the clocks change during it.
        begin, length = self._minute(start), timedelta(seconds=round((end - start) * UNIT_SECONDS[self.calendar.unit]))
        length += timedelta(seconds=self.calendar.moment(start).second)
        event.add("dtstart", begin := begin.replace(tzinfo=self.zone).astimezone(UTC))
        event.add("dtend", (begin + max(length, timedelta(minutes=1))).replace(second=0))
        return Entry(technician, uid, event)

    def _minute(self, time: float) -> datetime:
        return self.calendar.moment(time).replace(second=0)

    def _notes(self, brief: Brief) -> list[str]:
        stop = brief.stop

        def clock(time: float | None) -> str:
            return "" if time is None else f"{self._minute(time):%H:%M}"

        notes = {
            "Address" if brief.has_address else "Place": brief.address,
            "Access": brief.hours,
            "Due by": brief.due_text,
            "Set off at": clock(stop.leave),
            "Break": f"{clock(stop.break_.start)}-{clock(stop.break_.end)}" if stop.break_ else "",
            "Back at": clock(stop.back),
        }
        return [f"{name}: {text}" for name, text in (*notes.items(), *brief.facts, ("Map", brief.map_link)) if text]


def _plain(text: str) -> str:
    """Remove control characters. icalendar takes a backslash and an N for a line break, so U+2060 separates them."""
    return _CONTROLS.sub(" ", text).replace("\\N", "\\\u2060N")
