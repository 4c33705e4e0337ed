"""Read absences from an iCalendar file.

Recurring events are expanded, and each event is matched to technicians by its title, attendees, organiser or calendar.
The occurrences become a table of absences, which is then read like any other.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import lru_cache
from pathlib import PurePath
from typing import Any

from cmr_cli import limits
from cmr_cli.errors import InputError, Warned, listing, quote
from cmr_cli.io.commitments import ABSENCES
from cmr_cli.io.draft import AbsenceCalendar
from cmr_cli.io.files import decode
from cmr_cli.io.states import AT_WORK
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import Row, clean, words_of
from cmr_cli.io.tables.table import Table, where_flag
from cmr_cli.io.tables.workbooks import cell_text
from cmr_cli.model.instance import Instance

_TIMING = ("DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", "RECURRENCE-ID")
_USED = (*_TIMING, "SUMMARY", "STATUS", "ATTENDEE")
_DAYS = {"DAILY": 1, "WEEKLY": 7, "MONTHLY": 30, "YEARLY": 365}
_SKIP_COST = 0.2  # The cost of skipping an occurrence before the plan, relative to that of listing one.

Crew = tuple[str, ...]
_UNTITLED = "(no title)"
_HEADER = ["technician", "from", "back", "Summary", "Status"]

_BEYOND = timedelta(days=731)  # Recurrences are expanded this far past the horizon, which a replan may move.
_SHUT = re.compile(r"\b(closed|closure|shutdown|all (staff|hands|technicians)|everyone)\b", re.I)
_CLOSURE = re.compile(
    rf"{_SHUT.pattern}|\b((public|bank|company) holiday|feiertag"
    r"|betriebs(ferien|urlaub)|good friday|easter (monday|sunday)|(christmas|boxing|new year.?s) day)\b",
    re.I,
)
_PERSONAL = re.compile(
    r"\b((?<!-)off|(?<!-)out|ooo|leave|vacation|pto|sick|away|absent|busy|dentist|doctor|urlaub|krank|abwesend|congés?"
    r"|vacances|vacaciones|verlof|vakantie|hols|a/l|[pm]aternity|jury)\b",
    re.I,
)
_HOLIDAY = re.compile(r"\b(holidays?|ferien?|férié|festivo|feestdag)\b(?! party)", re.I)
_PUBLIC = re.compile(r"((public|bank|national|federal) holiday|(gesetzlicher )?feiertag|jour férié)(?! in\b)", re.I)

_NO_HOLIDAY = re.compile(r"\b(not an?|no) (\w+ )?holiday|\bkein (\w+ )?feiertag|\bobservance\b", re.I)
_IN_DOUBT = re.compile(AT_WORK.pattern + r"|\bregional|school holiday|schulferien", re.I)
_OCCASION = re.compile(r"(birthday|anniversary|geburtstag)$", re.I)
_FEAST = re.compile(r"\b(st\.?|saint|sankt) \w+|martin luther king|victoria day", re.I)  # It names no technician.
_COVER = re.compile(r"\bcover|stand(s|ing)?[ -]in|replac|vertret", re.I)


# Events and their occurrences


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
    later_title: str | None = None  # The title of the event with the same UID and a higher SEQUENCE.
    times: list[tuple[date, date]] = field(default_factory=list)


def _events_in(file: AbsenceCalendar, since: datetime, until: datetime) -> list[Event]:
    """List the events that occur between two times. A fault in any other event is ignored."""
    import icalendar
    import recurring_ical_events

    timings, events, versions = icalendar.Calendar(), [], defaultdict[tuple[str, str], list[Any]](list)
    repeats, first, last = 0.0, since.date() - timedelta(2), until.date()
    for line, calendar, component in _components(file):
        where = f"{file.source}, line {line}"
        if not _may_fall_between(component, first, last):
            continue
        if damaged := [name for name, _ in component.errors if name in (*_USED, None)]:
            raise InputError(f"this event is damaged in its {damaged[0] or 'text'}", where, "Correct it, or delete it.")
        if "DTSTART" not in component:
            raise InputError("this event has no DTSTART", where, "Correct it, or delete it.")
        repeats += 1 + sum(_expansion_cost(component, rule, first, last, where) for rule in _all(component, "RRULE"))
        limits.check_absences(math.ceil(repeats), file.source)
        events.append(event := _event(line, calendar, component))
        timing = icalendar.Event({name: component[name] for name in _TIMING if name in component})
        timing["X-INDEX"], timing["SEQUENCE"] = len(events) - 1, _sequence(component)
        versions[event.calendar, str(component.get("UID", f"line {line}"))].append(timing)
        timings.add_component(timing)
        if "X-WR-TIMEZONE" in calendar:
            timings["X-WR-TIMEZONE"] = calendar["X-WR-TIMEZONE"]
    for number, alike in enumerate(versions.values()):
        _separate_uids(alike, str(number), events)
    for found in recurring_ical_events.of(timings).between(since - timedelta(1), until):
        events[int(found["X-INDEX"])].times.append((found["DTSTART"].dt, found["DTEND"].dt))
    return [event for event in events if event.times]


def _components(file: AbsenceCalendar) -> Iterator[tuple[int, Any, Any]]:
    """Yield each event with its line and its calendar. Each busy period of a VFREEBUSY counts as an event."""
    import icalendar

    begins = ("BEGIN:VEVENT", "BEGIN:VFREEBUSY")
    lines = (number for number, line in enumerate(file.text.split("\n"), 1) if line.strip().upper() in begins)
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$(?!\n[ \t])", "", file.text)  # A space before a fold is part of its value.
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
    """Whether an event could occur between these days. If its times cannot be read, it could."""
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


def _expansion_cost(component: Any, rule: Any, first: date, last: date, where: str) -> float:
    """Estimate the cost of expanding a recurrence rule, in occurrences. Refuse one whose expansion would not end."""
    from dateutil.rrule import rrulestr

    unit, interval = _DAYS.get(rule.get("FREQ", [""])[0]), rule.get("INTERVAL", [1])[0]
    if unit is None or interval < 1:
        raise InputError("this event repeats more often than daily", where, "Give it one start and one end a day.")
    begin = _day(component["DTSTART"].dt)
    if any(part.startswith("BY") for part in rule):
        # dateutil searches up to the year 9999, so try the rule in a late year with the same calendar.
        like = (date(year, 1, 1) for year in range(9966, 9900, -1))
        year = next(each.year for each in like if _kind_of_year(each) == _kind_of_year(begin))
        endless = type(rule)({part: rule[part] for part in rule if part not in ("UNTIL", "COUNT")}).to_ical().decode()
        if next(iter(rrulestr(endless, dtstart=datetime(year, begin.month, begin.day))), None) is None:
            raise InputError("no day fits the rule by which this event repeats", where, "Correct it, or delete it.")
    days = min(unit, math.prod(len(rule.get(part, [0])) for part in ("BYDAY", "BYMONTHDAY", "BYYEARDAY")))
    rate = days * math.prod(len(rule.get(part, [0])) for part in ("BYHOUR", "BYMINUTE", "BYSECOND")) / unit / interval
    end = min(_day(rule.get("UNTIL", [last])[0]), last)
    span = _SKIP_COST * max((first - begin).days, 0) + max((end - max(first, begin)).days, 0)
    return float(min(rate * span, rule.get("COUNT", [math.inf])[0]))


def _kind_of_year(day: date) -> tuple[int, int]:
    return date(day.year, 1, 1).weekday(), date(day.year, 12, 31).weekday()


def _sequence(component: Any) -> int:
    return sequence if isinstance(sequence := component.get("SEQUENCE", 0), int) else 0


def _separate_uids(alike: list[Any], uid: str, events: list[Event]) -> None:
    """Give distinct UIDs to unrelated events that share one. Only a higher SEQUENCE marks a later version."""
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


# From events to a table of absences


def is_icalendar(data: bytes) -> bool:
    return b"BEGIN:VCALENDAR" in data[:200].replace(b"\0", b"").upper()


def absence_calendar(data: bytes, source: str, notes: list[str]) -> AbsenceCalendar:
    # A line may be folded within a character, which icalendar would then lose.
    return AbsenceCalendar(source, decode(re.sub(rb"(\r?\n[ \t])([\x80-\xbf]+)", rb"\2\1", data), source, notes))


def table_of(file: AbsenceCalendar, instance: Instance, reading: Reading) -> Table:
    """Make a row for each occurrence of an event and each technician that it concerns."""
    if instance.calendar is None:
        raise InputError("a calendar's events need a start date", file.source, "Give --start-date.")
    since, until = instance.calendar.start, instance.calendar.moment(instance.horizon)
    try:
        events = _events_in(file, since, min(until, datetime.max - 2 * _BEYOND) + _BEYOND)
    except InputError:
        raise
    except Exception as error:  # The libraries raise many unrelated types for a damaged file.
        cause = f"this is not a readable iCalendar file ({quote(error)})"
        raise InputError(cause, file.source, "Export it again, or give a table.") from None
    crew = (*(each.id for each in instance.technicians), *reading.left_out.get("crew", ()))
    owners = {each.calendar: _named(crew, each.calendar) or _named(crew, PurePath(file.source).stem) for each in events}
    named = [_absent(crew, event) or owners[event.calendar] for event in events]
    others_are_named = any(named)
    rows: list[Row] = []
    sources: dict[int, Event] = {}  # Each row needs a number of its own, though one event may give many.
    ignored, in_plan = defaultdict[str, set[int]](set), set()
    for event, names in zip(events, named, strict=True):
        names, excused = names or _unnamed(event, others_are_named), _excused(crew, event)
        reasons = {name: _why_ignored(crew, event, name in excused) for name in names}
        for (begin, end), name in itertools.product(event.times, names):
            end += timedelta(begin == end and not isinstance(end, datetime))  # Some programs include the last day.
            cells = [name, _text(begin), _text(end), event.title or _UNTITLED, event.status]
            rows.append(row := Row(len(rows) + 2, cells))
            sources[row.line], reason = event, reasons[name]
            if is_in_plan := cells[1] < str(until) and cells[2] > str(since):
                in_plan.add(row.line)
            elif name not in (*crew, "") or begin == end:
                reason = "the event is outside the plan"
            if event.status.upper() == "TENTATIVE" and (reason or not is_in_plan):  # It must not stop the run.
                cells[-1] = ""
            ignored[reason].add(row.line)
    lines = {number: event.line for number, event in sources.items()}
    table = Table(file.source, ABSENCES, Row(1, list(_HEADER)), rows, " ", reading, lines)
    table.roles |= {index: "describes the event" for index in (3, 4) if index not in table.roles}
    for reason in filter(None, ignored):
        table.leave_out([row for row in table.rows if row.line in ignored[reason]], reason)
    _check(table, crew, [(row.cells[0], sources[row.line]) for row in table.rows if row.line in in_plan])
    if table.rows and not any(row.cells[0] for row in table.rows):
        reading.notes.append(f"{file.source}: no event names a technician, so everyone is absent on these days.")
    return table


def _why_ignored(crew: Crew, event: Event, is_excused: bool) -> str:
    """The reason why an event is no absence, or "" if it may be one."""
    if is_excused:
        return "the technician does not attend the event"
    if event.later_title == event.title:
        return "the file has a later version of the event"
    is_personal = _PERSONAL.search(event.title) or _named(crew, _title(event))
    if not is_personal and (event.details.startswith("Observance") or _NO_HOLIDAY.search(event.title)):
        return "the event only marks a day"
    if _is_explicit(event):
        return ""
    if _OCCASION.search(event.title) and _named(crew, event.title):
        return "the event only marks a day"
    return "the event takes no time" if _is_instant(event) else ""


def _is_instant(event: Event) -> bool:
    return any(isinstance(begin, datetime) and begin == end for begin, end in event.times)


def _is_explicit(event: Event) -> bool:
    """Whether an event is explicitly marked as leave or as a holiday."""
    said = any(words.search(event.title) for words in (_PERSONAL, _CLOSURE, _HOLIDAY)) or _PUBLIC.match(event.details)
    return event.shown_as == "OOF" or (bool(said) and not _IN_DOUBT.search(event.title))


def _is_certain(name: str, event: Event, source: str) -> bool:
    """Whether an event is certainly an absence. For the whole crew, any single day may be a public holiday."""
    if _is_explicit(event):
        return True
    if event.shown_as != "BUSY" or _IN_DOUBT.search(event.title) or _OCCASION.search(event.title):
        return False
    (begin, end), of_the_file = event.times[0], f"{event.calendar} {PurePath(source).stem}"
    is_a_day = end - begin == timedelta(1) or begin == end
    return bool(name or is_a_day or not event.title or _HOLIDAY.search(of_the_file) or _CLOSURE.search(of_the_file))


def _check(table: Table, crew: Crew, absent: list[tuple[str, Event]]) -> None:
    """Raise a doubt for each event within the horizon that may not be an absence, or that is ambiguous."""
    events = {event.line: (name, event) for name, event in absent}
    for line, (_, event) in events.items():
        if doubt := _ambiguity(crew, event):
            table.doubt(InputError(doubt[0], f"{table.source}, line {line}", doubt[1]))
    unclear = {
        line: event.title or _UNTITLED
        for line, (name, event) in events.items()
        if not _is_certain(name, event, table.source)
    }
    if unclear and _HEADER.index("Summary") in table.filtered:  # The user has been shown such titles.
        lines = listing(list(map(str, unclear)))
        table.notes.append(
            Warned(f"{table.source}, line {lines}: taken as absences, though not marked as leave or busy.")
        )
    elif titles := list(dict.fromkeys(unclear.values())):
        column = table.column(_HEADER.index("Summary"))
        lists = [[title for title in titles if "," not in title], *([title] for title in titles if "," in title)]
        flags = " ".join(where_flag(table, column, each, keeps=False) for each in lists if each)
        cause = f"these events are not plainly absences: {listing(list(map(quote, titles)), len(titles))}"
        fix = f"To leave them out, add {flags}, less any title that is an absence."
        fix += f" If they all are, add {where_flag(table, column, [], keeps=False)}."
        table.doubt(InputError(cause, f"{table.source}, line {min(unclear)}", fix))
        unowned = [row for row in table.rows if table.line_of(row) in unclear and row.cells[0] not in (*crew, "")]
        table.leave_out(unowned, "the event is in doubt", noted=False)  # One doubt for each is enough.


def _text(moment: date) -> str:
    return cell_text(moment) if isinstance(moment, datetime) else moment.isoformat()


def _title(event: Event) -> str:
    """The part of a title that says who is away. Whoever covers for them is at work."""
    return " ".join(part for part in re.split(r"[(),;]| - ", _FEAST.sub("", event.title)) if not _COVER.search(part))


def _absent(crew: Crew, event: Event) -> list[str]:
    """Find the technicians whom an event is about."""
    if (titled := _named(crew, title := _title(event))) and _PERSONAL.search(title):
        return titled
    return _named(crew, *event.attending) or titled or _absent_organiser(crew, event)


def _absent_organiser(crew: Crew, event: Event) -> list[str]:
    """The organiser, if the title is only a phrase such as "Out of office"."""
    is_own = all(_PERSONAL.fullmatch(word) or word in ("of", "office", "annual") for word in words_of(_title(event)))
    return _named(crew, *event.organiser) if is_own else []


def _excused(crew: Crew, event: Event) -> list[str]:
    """List those who do not attend. If nobody does, the event is not for everyone either."""
    if _PERSONAL.search(title := _title(event)) and _named(crew, title):
        return []
    is_empty = event.excused and not event.attending and not _CLOSURE.search(title)
    return [*_named(crew, *event.excused), *(("", event.title or "?") if is_empty else ())]


def _ambiguity(crew: Crew, event: Event) -> tuple[str, str] | None:
    """The cause and the fix, if an event is ambiguous."""
    name, titled, invited = quote(event.title), _named(crew, _title(event)), _named(crew, *event.attending)
    if titled and _SHUT.search(_title(event)):
        return f"{name} could be for everyone, or only for {listing(titled)}", "Keep only one of the two in its title."
    if (sender := _absent_organiser(crew, event)) and invited and set(invited) != set(sender):
        cause = f"{name} could be for its organiser, {sender[0]}, or for its attendees"
        return cause, "Put the name of whoever is away in its title."
    if event.later_title is not None:
        cause = f"{name} has the UID of {quote(event.later_title)}, which may be a later version of it"
        return cause, "Delete it, or give it a UID of its own."
    if _is_instant(event):
        return f"{name} has a start, but no length", "Give it an end, or make it a whole day."
    return None


@lru_cache(maxsize=1)
def _name_words(crew: Crew) -> dict[str, set[str]]:
    return {name: set(words_of(name)) for name in crew if len(name) > 1 and not name.isdecimal()}


def _named(crew: Crew, *texts: str) -> list[str]:
    """Find the technicians whose names are among some words. A number or a letter must be a whole text."""
    name_words, found = _name_words(crew), []
    for text in texts:
        words = set(words_of(text))
        own = [name for name in name_words if name_words[name] and name_words[name] <= words]
        own = [name for name in own if not any(name_words[name] < name_words[other] for other in own)]
        whole = [name for name in crew if name.casefold() == text.strip().casefold()]
        found += own or whole or _by_first_name(name_words, text)
    return list(dict.fromkeys(found))


def _by_first_name(name_words: dict[str, set[str]], text: str) -> list[str]:
    """Find the one technician with whose first name a text begins, unless another surname follows."""
    if not (start := re.match(r"([^\W\d]{2,})(?: (\w+))?", text.strip())):
        return []
    if (start[2] or "").istitle() and len(start[2]) > 1 and not (_PERSONAL.match(start[2]) or _HOLIDAY.match(start[2])):
        return []
    names = [name for name in name_words if words_of(name)[:1] == [start[1].casefold()]]
    return names if len(names) == 1 else []


def _unnamed(event: Event, others_are_named: bool) -> list[str]:
    """Whom an event concerns if it names no technician: everyone (""), unless it seems to be about an outsider."""
    is_personal = _PERSONAL.search(event.title) or _COVER.search(event.title)
    is_general = _CLOSURE.search(event.title) or _PUBLIC.match(event.details)
    if not is_personal and (is_general or not (event.attending or others_are_named)):
        return [""]
    return [event.attending[0] if event.attending else event.title or "?"]
