"""The events of an iCalendar file, each with the times at which it takes place."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.io.draft import Diary
from cmr_cli.io.tables.delimited import clean

_TIMING = ("DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", "RECURRENCE-ID")
_USED = (*_TIMING, "SUMMARY", "STATUS", "ATTENDEE")
_DAYS = {"DAILY": 1, "WEEKLY": 7, "MONTHLY": 30, "YEARLY": 365}
_SKIPPED = 0.2  # The work of passing over a repeat before the plan, as a share of that of listing one.


@dataclass
class Event:
    line: int
    calendar: str  # The name of its calendar.
    title: str
    details: str
    status: str
    shown_as: str  # BUSY, OOF, FREE, TENTATIVE or WORKINGELSEWHERE.
    attending: list[str]
    excused: list[str]  # Those who have declined, have sent someone else, or are only informed.
    organiser: list[str]
    later_title: str | None = None  # That of the event with its UID and a higher SEQUENCE.
    times: list[tuple[date, date]] = field(default_factory=list)


def events_in(diary: Diary, since: datetime, until: datetime) -> list[Event]:
    """List the events that take place between two times. Nothing else in the file can stop the reading."""
    import icalendar
    import recurring_ical_events

    timings, events, versions = icalendar.Calendar(), [], defaultdict[tuple[str, str], list[Any]](list)
    repeats, first, last = 0.0, since.date() - timedelta(2), until.date()
    for line, calendar, component in _components(diary):
        where = f"{diary.source}, line {line}"
        if not _may_fall_between(component, first, last):
            continue
        if damaged := [name for name, _ in component.errors if name in (*_USED, None)]:
            raise InputError(f"this event is damaged in its {damaged[0] or 'text'}", where, "Correct it, or delete it.")
        if "DTSTART" not in component:
            raise InputError("this event has no DTSTART", where, "Correct it, or delete it.")
        repeats += 1 + sum(_repeats(component, rule, first, last, where) for rule in _all(component, "RRULE"))
        limits.check_absences(math.ceil(repeats), diary.source)
        events.append(event := _event(line, calendar, component))
        timing = icalendar.Event({name: component[name] for name in _TIMING if name in component})
        timing["X-INDEX"], timing["SEQUENCE"] = len(events) - 1, _sequence(component)
        versions[event.calendar, str(component.get("UID", f"line {line}"))].append(timing)
        timings.add_component(timing)
        if "X-WR-TIMEZONE" in calendar:
            timings["X-WR-TIMEZONE"] = calendar["X-WR-TIMEZONE"]
    for number, alike in enumerate(versions.values()):
        _tell_apart(alike, str(number), events)
    for found in recurring_ical_events.of(timings).between(since - timedelta(1), until):
        events[int(found["X-INDEX"])].times.append((found["DTSTART"].dt, found["DTEND"].dt))
    return [event for event in events if event.times]


def _components(diary: Diary) -> Iterator[tuple[int, Any, Any]]:
    """Give each event with its line and its calendar. Each period of a list of busy times is an event."""
    import icalendar

    begins = ("BEGIN:VEVENT", "BEGIN:VFREEBUSY")
    lines = (number for number, line in enumerate(diary.text.split("\n"), 1) if line.strip().upper() in begins)
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$(?!\n[ \t])", "", diary.text)  # A space before a fold is part of its value.
    if not (calendars := icalendar.Calendar.from_ical(text, multiple=True)):
        raise ValueError("it has no END:VCALENDAR")
    for calendar in calendars:
        for component in calendar.walk():
            if component.name == "VEVENT":
                yield next(lines), calendar, component
            elif component.name == "VFREEBUSY":
                line, people = next(lines), _all(component, "ATTENDEE") or _all(component, "ORGANIZER")
                for period in _all(component, "FREEBUSY"):
                    if (kind := period.params.get("FBTYPE", "BUSY").upper()) != "FREE":
                        status = "TENTATIVE" if kind.endswith("TENTATIVE") else ""
                        event = icalendar.Event({"SUMMARY": "Busy", "STATUS": status, "ATTENDEE": people})
                        event.add("DTSTART", period.start)
                        event.add("DTEND", period.end)
                        event["UID"] = f"{line} {period.start}"
                        yield line, calendar, event


def _all(component: Any, name: str) -> list[Any]:
    found = component.get(name, [])
    return found if isinstance(found, list) else [found]


def _day(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def _may_fall_between(component: Any, first: date, last: date) -> bool:
    """Whether an event could take place on these days, as far as it can be read."""
    if "RDATE" in component or any(name in (*_TIMING[:5], "RECURRENCE-ID") for name, _ in component.errors):
        return True
    with suppress(KeyError, OverflowError):
        begin = _day(component["DTSTART"].dt)
        end = _day(component["DTEND"].dt) if "DTEND" in component else begin
        length = abs(end - begin) + (component["DURATION"].dt if "DURATION" in component else timedelta())
        starts = [begin, *(_day(rule.get("UNTIL", [last])[0]) for rule in _all(component, "RRULE"))]
        for moved in _all(component, "RECURRENCE-ID"):  # It also takes an event away from its old day.
            starts += [_day(moved.dt), *([last] if "RANGE" in moved.params else [])]
        return min(begin, end, *starts) <= last and max(starts) + length >= first
    return True


def _repeats(component: Any, rule: Any, first: date, last: date, where: str) -> float:
    """Estimate the work of following a rule, in repeats. Refuse a rule that would be followed without end."""
    from dateutil.rrule import rrulestr

    unit, interval = _DAYS.get(rule.get("FREQ", [""])[0]), rule.get("INTERVAL", [1])[0]
    if unit is None or interval < 1:
        raise InputError("this event repeats more often than daily", where, "Give it one start and one end a day.")
    begin = _day(component["DTSTART"].dt)
    if any(part.startswith("BY") for part in rule):
        # The library seeks a rule's next day until the year 9999, so try the rule in a like year just before that.
        like = (date(year, 1, 1) for year in range(9966, 9900, -1))
        year = next(each.year for each in like if _kind_of_year(each) == _kind_of_year(begin))
        endless = type(rule)({part: rule[part] for part in rule if part not in ("UNTIL", "COUNT")}).to_ical().decode()
        if next(iter(rrulestr(endless, dtstart=datetime(year, begin.month, begin.day))), None) is None:
            raise InputError("no day fits the rule by which this event repeats", where, "Correct it, or delete it.")
    days = min(unit, math.prod(len(rule.get(part, [0])) for part in ("BYDAY", "BYMONTHDAY", "BYYEARDAY")))
    rate = days * math.prod(len(rule.get(part, [0])) for part in ("BYHOUR", "BYMINUTE", "BYSECOND")) / unit / interval
    end = min(_day(rule.get("UNTIL", [last])[0]), last)
    span = _SKIPPED * max((first - begin).days, 0) + max((end - max(first, begin)).days, 0)
    return float(min(rate * span, rule.get("COUNT", [math.inf])[0]))


def _kind_of_year(day: date) -> tuple[int, int]:
    return date(day.year, 1, 1).weekday(), date(day.year, 12, 31).weekday()


def _sequence(component: Any) -> int:
    return sequence if isinstance(sequence := component.get("SEQUENCE", 0), int) else 0


def _tell_apart(alike: list[Any], uid: str, events: list[Event]) -> None:
    """Some programs give unrelated events one UID. Only a higher SEQUENCE marks a later version."""
    series = [each for each in alike if "RECURRENCE-ID" not in each]
    latest = max(series, key=_sequence, default=None)
    for each in alike:
        each["UID"] = uid if each is latest or "RECURRENCE-ID" in each else f"{uid} {each['X-INDEX']}"
    for each in series:
        if latest is not None and _sequence(each) < _sequence(latest):
            events[each["X-INDEX"]].later_title = events[latest["X-INDEX"]].title


def _event(line: int, calendar: Any, component: Any) -> Event:
    title, details, status, shown_as = (
        clean(str(component.get(name, "")))
        for name in ("SUMMARY", "DESCRIPTION", "STATUS", "X-MICROSOFT-CDO-BUSYSTATUS")
    )
    if mark := re.match(r"(?i)(cancell?ed|declined|abgesagt): *", title):  # Outlook says so only in the title.
        title, status = title[mark.end() :], "CANCELLED"
    if str(calendar.get("METHOD")).upper() == "CANCEL":
        status = "CANCELLED"
    shown_as = shown_as.upper() or ("FREE" if str(component.get("TRANSP")).upper() == "TRANSPARENT" else "BUSY")
    people: tuple[list[str], list[str]] = ([], [])
    for address in _all(component, "ATTENDEE"):
        marks = {str(address.params.get(name)).upper() for name in ("PARTSTAT", "ROLE")}
        people[bool(marks & {"DECLINED", "DELEGATED", "NON-PARTICIPANT"})].extend(_names(address))
    name = " ".join(str(each) for key in ("X-WR-CALNAME", "NAME") for each in _all(calendar, key))
    organiser = [name for address in _all(component, "ORGANIZER") for name in _names(address)]
    return Event(line, name, title, details, status, shown_as, *people, organiser)


def _names(address: Any) -> list[str]:
    """Give a person's name, and what comes before the @ of their address."""
    return list(filter(None, (address.params.get("CN", ""), re.sub("(?i)^mailto:|@.*", "", address))))
