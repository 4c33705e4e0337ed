"""Absences from an iCalendar file. Its events become a table of absences, which is then read like any other."""

import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import PurePath
from typing import Any, NamedTuple

from cmr_cli import limits
from cmr_cli.errors import InputError, listing, quote
from cmr_cli.formats.instances.absences import ABSENCES
from cmr_cli.formats.instances.draft import Diary
from cmr_cli.model.instance import Instance
from cmr_cli.tables.reading import Reading
from cmr_cli.tables.rows import Row, clean
from cmr_cli.tables.table import Table
from cmr_cli.tables.workbooks import cell_text

_HEADER = ["technician", "from", "back", "Summary", "Status"]
_BEYOND = timedelta(days=731)  # Events are repeated this far past the horizon, which a replan may move.
_CLOSURE = re.compile(
    r"\b(closed|closure|shutdown|all (staff|hands|technicians)|everyone|(public|bank|company) holiday|feiertag"
    r"|betriebs(ferien|urlaub)|good friday|easter (monday|sunday)|(christmas|boxing|new year.?s) day)\b",
    re.I,
)
_PERSONAL = re.compile(r"\b(off|out|ooo|leave|vacation|pto|sick|away|urlaub|krank|abwesend|congés?)\b", re.I)
_SHUT = re.compile(r"\b(closed|closure|shutdown|all (staff|hands|technicians)|everyone)\b", re.I)
_FEAST = re.compile(r"\b(st\.?|saint|sankt) \w+|martin luther king|victoria day", re.I)  # It names no technician.
_COVER = re.compile(r"\bcover|stand(s|ing)?[ -]in|replac|vertret", re.I)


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
    by_line = {event.line: event for event in events}  # The repeats of an event share its line and its people.
    named = {line: _absent(crew, event, diary.source) for line, event in by_line.items()}
    others_are_named = any(named.values())
    rows = [
        Row(event.line, [name, event.begin, event.end, event.summary, event.status])
        for event in events
        for name in named[event.line] or owners or _unnamed(event, others_are_named)
    ]
    # Each row needs a number of its own, though one event may give many.
    lines, rows = [row.line for row in rows], [Row(number, row.cells) for number, row in enumerate(rows, 2)]
    if rows and not any(row.cells[0] for row in rows):
        reading.notes.append(f"{diary.source}: no event names a technician, so everyone is absent on these days.")
    table = Table(diary.source, ABSENCES, Row(1, list(_HEADER)), rows, " ", reading, dict(enumerate(lines, 2)))
    table.roles |= {index: "describes the event" for index in (3, 4) if index not in table.roles}
    idle = {event.line for event in events if event.is_observance}
    table.leave_out([row for row in table.rows if table.line_of(row) in idle], "the event only marks a day")
    return table


class _Event(NamedTuple):
    line: int
    begin: str
    end: str
    summary: str
    status: str
    people: list[str]  # The attendees who have not declined.
    organiser: list[str]
    is_observance: bool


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
        begin, end = (_text(event[key].dt) for key in ("DTSTART", "DTEND"))
        summary, status, details = (clean(str(event.get(key, ""))) for key in ("SUMMARY", "STATUS", "DESCRIPTION"))
        if mark := re.match(r"(?i)(cancell?ed|declined|abgesagt): *", summary):  # Outlook says so only in the title.
            summary, status = summary[mark.end() :], "CANCELLED"
        # Google's calendars of holidays also list days on which people work.
        is_observance = details.startswith("Observance") or bool(re.search("(?i)(birthday|anniversary)$", summary))
        people, organiser = (_people(event.get(key, [])) for key in ("ATTENDEE", "ORGANIZER"))
        yield _Event(int(event["X-LINE"]), begin, end, summary, status, people, organiser, is_observance)


def _people(addresses: Any) -> list[str]:
    """List the names of some people, and what comes before the @ of their addresses."""
    names = []
    for address in addresses if isinstance(addresses, list) else [addresses]:
        if address.params.get("PARTSTAT") != "DECLINED":
            names += [address.params.get("CN", ""), re.sub("(?i)^mailto:|@.*", "", address)]
    return list(filter(None, names))


def _text(moment: date) -> str:
    return cell_text(moment) if isinstance(moment, datetime) else moment.isoformat()


def _absent(crew: list[str], event: _Event, source: str) -> list[str]:
    """Find the technicians whom an event is about. Whoever covers for them, or is only told of it, is at work."""
    parts = re.split(r"[(),;]| - ", _FEAST.sub("", event.summary))
    title, where = " ".join(part for part in parts if not _COVER.search(part)), f"{source}, line {event.line}"
    titled, invited = _named(crew, [title]), _named(crew, event.people)
    if titled and _SHUT.search(title):
        cause = f"{quote(event.summary)} could be for everyone, or only for {listing(titled)}"
        raise InputError(cause, where, "Keep only one of the two in its title.")
    if titled and _PERSONAL.search(title):
        return titled
    is_own = all(_PERSONAL.fullmatch(word) or word in ("of", "office", "annual") for word in _words(title))
    sender = _named(crew, event.organiser) if is_own else []
    if sender and invited and set(invited) != set(sender):
        cause = f"{quote(event.summary)} could be for its organiser, {sender[0]}, or for its attendees"
        raise InputError(cause, where, "Put the name of whoever is away in its title.")
    return invited or titled or sender


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def _named(crew: list[str], texts: list[str]) -> list[str]:
    """Find the technicians whose names are among some words. A number or a letter must be a whole text."""
    spelt = {name: set(_words(name)) for name in crew if len(name) > 1 and not name.isdecimal()}
    found = []
    for text in texts:
        words = set(_words(text))
        own = [name for name in spelt if spelt[name] and spelt[name] <= words]
        own = [name for name in own if not any(spelt[name] < spelt[other] for other in own)]
        found += own or [name for name in crew if name.casefold() == text.strip().casefold()]
    return list(dict.fromkeys(found))


def _unnamed(event: _Event, others_are_named: bool) -> list[str]:
    """An event that names no technician is for everyone, unless it seems to be for someone who is not in the crew."""
    is_personal = _PERSONAL.search(event.summary) or _COVER.search(event.summary)
    if not is_personal and (_CLOSURE.search(event.summary) or not (event.people or others_are_named)):
        return [""]
    return [event.people[0] if event.people else event.summary or "?"]
