"""Absences from an iCalendar file. Its events become a table of absences, which is then read like any other."""

import itertools
import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import PurePath
from typing import NamedTuple

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.formats.instances.absences import ABSENCES
from cmr_cli.formats.instances.draft import Diary
from cmr_cli.model.instance import Instance
from cmr_cli.tables.reading import Reading
from cmr_cli.tables.rows import Row, clean
from cmr_cli.tables.table import Table
from cmr_cli.tables.workbooks import cell_text

_HEADER = ["technician", "from", "back", "Summary", "Status"]
_BEYOND = timedelta(days=731)  # Events are repeated this far past the horizon, which a replan may move.
_CLOSURE = re.compile(r"\b(closed|closure|shutdown|all|everyone|(public|bank) holiday|feiertag|betriebsferien)\b", re.I)


def is_icalendar(data: bytes) -> bool:
    return b"BEGIN:VCALENDAR" in data[:200].replace(b"\0", b"").upper()


def table_of(diary: Diary, instance: Instance, reading: Reading) -> Table:
    """List each time that an event takes place, once for each technician whom it names."""
    if instance.calendar is None:
        raise InputError("a calendar's events need a start date", diary.source, "Give --start-date.")
    since, until = instance.calendar.start, instance.calendar.moment(instance.horizon)
    try:
        events = list(_occurrences(diary, since, min(until, datetime.max - 2 * _BEYOND) + _BEYOND))
    except InputError:
        raise
    except Exception as error:  # The libraries raise many unrelated types for a damaged file.
        cause = f"this is not a readable iCalendar file ({quote(error)})"
        raise InputError(cause, diary.source, "Export it again, or give a table.") from None
    crew = [*(each.id for each in instance.technicians), *reading.left_out.get("crew", ())]
    owners = _named(crew, [PurePath(diary.source).stem, *re.findall(r"(?im)^X-WR-CALNAME:(.*)", diary.text)])
    named = {event.line: _named(crew, event.people) or _named(crew, [event.summary]) for event in events}
    rows = [
        Row(event.line, [name, event.begin, event.end, event.summary, event.status])
        for event in events
        for name in named[event.line] or owners or _unnamed(event, any(named.values()))
    ]
    # Each row needs a number of its own, though one event may give many.
    lines, rows = [row.line for row in rows], [Row(number, row.cells) for number, row in enumerate(rows, 2)]
    if rows and not any(row.cells[0] for row in rows):
        reading.notes.append(f"{diary.source}: no event names a technician, so everyone is absent on these days.")
    table = Table(diary.source, ABSENCES, Row(1, list(_HEADER)), rows, " ", reading, dict(enumerate(lines, 2)))
    table.roles |= {index: "describes the event" for index in (3, 4) if index not in table.roles}
    return table


class _Event(NamedTuple):
    line: int
    begin: str
    end: str
    summary: str
    status: str
    people: list[str]


def _occurrences(diary: Diary, since: datetime, until: datetime) -> Iterator[_Event]:
    import icalendar
    import recurring_ical_events

    lines = [n for n, line in enumerate(diary.text.split("\n"), 1) if line.strip().upper() == "BEGIN:VEVENT"]
    whole = icalendar.Calendar("")
    for calendar in icalendar.Calendar.from_ical(diary.text, multiple=True):
        whole.update(calendar)
        whole.subcomponents += calendar.subcomponents
    for line, event in zip(lines, whole.walk("VEVENT"), strict=True):
        where, event["X-LINE"] = f"{diary.source}, line {line}", line
        event.setdefault("UID", f"line-{line}")
        if event.errors or "DTSTART" not in event:
            cause = f"its {event.errors[0][0] or 'text'} cannot be read" if event.errors else "it has no DTSTART"
            raise InputError(f"this event is damaged: {cause}", where, "Correct it, or delete it.")
        if re.search(rb"RRULE:.*((SECOND|MINUTE|HOUR)LY|BY(SECOND|MINUTE|HOUR)|INTERVAL=(0|-))", event.to_ical()):
            raise InputError("this event repeats more often than daily", where, "Give it one start and one end a day.")
    found = recurring_ical_events.of(whole).between(since - timedelta(days=1), until)
    limits.check_absences(len(found), diary.source)
    for event in sorted(found, key=lambda each: int(each["X-LINE"])):
        attendees = event.get("ATTENDEE", [])
        attendees = attendees if isinstance(attendees, list) else [attendees]
        people = [(each.params.get("CN", ""), re.sub("(?i)^mailto:|@.*", "", each)) for each in attendees]
        begin, end = (_text(event[key].dt) for key in ("DTSTART", "DTEND"))
        summary, status = (clean(str(event.get(key, ""))) for key in ("SUMMARY", "STATUS"))
        yield _Event(int(event["X-LINE"]), begin, end, summary, status, [*filter(None, itertools.chain(*people))])


def _text(moment: date) -> str:
    return cell_text(moment) if isinstance(moment, datetime) else moment.isoformat()


def _named(crew: list[str], texts: list[str]) -> list[str]:
    """Find the technicians whom some texts name. A number or a letter names one only if it stands alone."""
    whole = {text.strip().casefold() for text in texts}
    words = " ".join(re.findall(r"[^\W_]+", " ".join(whole)))
    spelt = {name: " ".join(re.findall(r"[^\W_]+", name.casefold())) for name in crew}
    found = [name for name in crew if len(name) > 1 and not name.isdecimal() and f" {spelt[name]} " in f" {words} "]
    found = [
        name for name in found if not any(name != other and spelt[name] in spelt[other].split() for other in found)
    ]
    return found or [name for name in crew if name.casefold() in whole]


def _unnamed(event: _Event, others_are_named: bool) -> list[str]:
    """An event that names no technician is for everyone, unless it seems to be for someone who is not in the crew."""
    if _CLOSURE.search(event.summary) or not (event.people or others_are_named):
        return [""]
    return [event.people[0] if event.people else event.summary or "?"]
