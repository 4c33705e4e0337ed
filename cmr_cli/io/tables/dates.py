"""Dates and times of day, as people, spreadsheets and databases write them.

English names of months and weekdays are built in. Other languages come from babel, which is loaded on demand.
Times that state an offset from UTC are converted to the plan's local time.
"""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta, timezone
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from cmr_cli.errors import InputError, closest, placed, quote
from cmr_cli.io.tables.numbers import Stored1904
from cmr_cli.time_units import UNIT_SECONDS

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
GROUPS = {"daily": range(7), "every day": range(7), "weekdays": range(5), "weekends": range(5, 7)}
_WORD = r"[^\W\d_]+\.?"
_LANGUAGES = (
    "de",
    "fr",
    "es",
    "it",
    "nl",
    "pt",
    "pl",
    "cs",
    "sv",
    "da",
    "nb",
    "fi",
    "tr",
    "ro",
    "hu",
    "ru",
    "ca",
    "hr",
)
_ENGLISH_MONTHS = {name: number for number, name in enumerate(_MONTHS, 1)}
# A weekday in the first six languages begins like this. Testing it first avoids loading babel for most tables.
_WEEKDAY_STEM = re.compile("mo|di|mi|do|fr|sa|so|lu|ma|me|je|ve|ju|vi|gi|wo|vr|za|zo|se|te|qu")

_MONTH, _YEAR = r"(?P<month>[^\W\d_]{3,12})\.?", r"(?P<year>[0-9]{4}|[0-9]{2})"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er|\.)?"
_NAMED = (
    re.compile(rf"{_DAY}(?: de |[ /-])?{_MONTH},?(?: del? |[ /-])?{_YEAR}", re.I),
    re.compile(rf"{_MONTH} {_DAY},? {_YEAR}", re.I),
    re.compile(rf"(?P<year>[0-9]{{4}})[ /-]{_MONTH}[ /-]{_DAY}", re.I),
)
_YEAR_FIRST = re.compile(r"(\d{4})[./-](\d\d?)[./-](\d\d?)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[./-] ?(\d\d?)[./-] ?(\d{4}|\d\d)", re.ASCII)
_MONTH_ALONE = (
    re.compile(r"(?P<year>(19|20)\d\d)[/-](?P<month>\d\d?)", re.ASCII),
    re.compile(r"(?P<month>\d\d?)[./-](?P<year>(19|20)\d\d)", re.ASCII),
    re.compile(rf"{_MONTH}(?: de |[ /-]| ?'){_YEAR}"),
)
_WEEK = re.compile(r"(\d{4})[ -]?W(\d\d?)", re.I | re.ASCII)
_LEADING_WORD = re.compile(r"([^\W\d_]{2,12})\.?,? +(?=[0-9]|[^\W\d_]+\.? [0-9])")
_TIME = r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?)? *(?:(?P<half>[AP])\.? ?M\.?)?"
_ZONE = r"(?:Z|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|(?-i:[A-Z]{3,5}))(?:\[[\w/+-]+\])?"
_CLOCK = re.compile(rf"(?:,? +|T)(?=\d\d?(?::| ?[AP]\.? ?M)){_TIME}(?: ?(?P<zone>{_ZONE}))?$", re.I | re.ASCII)
_TIME_OF_DAY = re.compile(rf"(?=\d\d?(?:[:h]\d|(?:\.\d\d)? ?[AP]\.? ?M)){_TIME}", re.I | re.ASCII)
_OFFSET = re.compile(r"(?:Z|UTC|GMT|(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?)(\[.*)?", re.I)
_SERIAL, _UNIX = re.compile(r"\d{5}([.,]\d+)?", re.ASCII), re.compile(r"1\d{9}(\.\d+|\d{3})?", re.ASCII)
_DAY_0, _DAY_0_OF_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)  # Spreadsheets count days from these.
_NO_DATE = re.compile(r"0+(?:[./:-]0+[./:-](?:0+|1900)|/0?1/1900)?(?: .*)?|0?1/0/1900.*|24:00:00|-\d+:00:00")
_RANGE = re.compile(r"(?<![\dT:])(\d\d?):(\d\d) ?- ?(\d\d?)(?::?(\d\d))?$")
_FIX = "Write it as 2027-01-04, or 2027-01-04 08:00."


# Names of months and weekdays.


def _month_number(word: str, languages: Iterable[str] = ()) -> int | None:
    """Number the month that a name or its first letters mean, in English or in the first language that fits."""
    word = _plain(word)
    if len(word) < 3:
        return None
    if (found := _number_in(_ENGLISH_MONTHS, word)) is not None:
        return found
    numbers = (_number_in(_month_names(language), word) for language in languages or _LANGUAGES)
    misspelt = {name[:3]: number for name, number in _ENGLISH_MONTHS.items()}.get(word[:3])  # As in "Febuary".
    return next(filter(None, numbers), misspelt)


def _languages_of(words: Iterable[str]) -> tuple[str, ...]:
    """Find the languages that know all these names of months, and refuse a name on which they disagree."""
    foreign = sorted({word for word in words if _number_in(_ENGLISH_MONTHS, _plain(word)) is None})
    if not foreign:
        return _LANGUAGES
    numbers = {each: [_number_in(_month_names(each), _plain(word)) for word in foreign] for each in _LANGUAGES}
    languages = tuple(each for each in _LANGUAGES if all(numbers[each])) or _LANGUAGES
    for index, word in enumerate(foreign):
        if len(months := sorted({number for each in languages if (number := numbers[each][index])})) > 1:
            names = " or ".join(_MONTHS[number - 1].title() for number in months)
            raise InputError(f"{quote(word)} is {names}, depending on the language", fix="Write it as 2027-01-04.")
    return languages


def _month_names(language: str) -> dict[str, int]:
    return _names(language, "months") | ({"mrz": 3} if language == "de" else {})  # Excel writes this one.


def weekdays_in(text: str) -> list[int] | None:
    """Number the days of a list such as ``Mon-Wed, Fri``. Return None for any other text."""
    if (plain := text[:100].casefold().strip()) in GROUPS:
        return list(GROUPS[plain])
    parts = re.findall(
        rf"({_WORD})(?: *(?:-|–|to|bis) *({_WORD}))?(?:[ ,;/&+]|and )*|(.)", re.sub("^m(?= ?- ?f$)", "mo", plain)
    )
    ranges = [(first, {"f": "fr"}.get(last, last or first)) for first, last, _ in parts]
    days = None if any(other for _, _, other in parts) else weekday_numbers([day for pair in ranges for day in pair])
    if days is None:
        return None
    pairs = zip(days[::2], days[1::2], strict=True)
    return sorted({(first + step) % 7 for first, last in pairs for step in range((last - first) % 7 + 1)})


def weekday_numbers(words: Iterable[str], alone: bool = True) -> list[int] | None:
    """Number some weekdays from 0 for Monday. They must be in one language.

    If they stand ``alone``, with no others to show that language, they must mean the same in all that fit.
    """
    plain = list(map(_plain, words))
    if not plain or min(map(len, plain)) < 2:
        return None
    if days := _all_in({name: index for index, name in enumerate(WEEKDAYS)}, plain):
        return list(days)
    if not all(map(_WEEKDAY_STEM.match, plain)):
        return None
    found = {days for language in _LANGUAGES[:6] if (days := _all_in(_names(language, "days"), plain))}
    return list(found.pop()) if len(found) == 1 or (found and not alone) else None


def _all_in(names: dict[str, int], words: list[str]) -> tuple[int, ...]:
    numbers = tuple(number for word in words if (number := _number_in(names, word)) is not None)
    return numbers if len(numbers) == len(words) else ()


def _number_in(names: dict[str, int], word: str) -> int | None:
    if word in names:
        return names[word]
    numbers = {number for name, number in names.items() if name.startswith(word)}
    return numbers.pop() if len(numbers) == 1 else None


@cache
def _names(language: str, kind: str) -> dict[str, int]:
    from babel import Locale

    forms = getattr(Locale(language), kind)
    lists = [forms[context][width] for context in ("format", "stand-alone") for width in ("wide", "abbreviated")]
    return {_plain(name): number for names in lists for number, name in names.items()}


def _plain(word: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", word[:30].casefold())))


# Dates and times of day.


class Moment(NamedTuple):
    """A date as it is written, with a time of day if ``timed``, and otherwise at midnight."""

    at: datetime
    timed: bool
    zone: str = ""  # Such as +01:00, +01:00[Europe/Berlin] or CET.
    days: int = 1  # How many days a date without a time stands for.


class Meanings(NamedTuple):
    """What a cell means if its day comes first, and if its month does. Often both are the same, or one is None."""

    day_first: Moment | None
    month_first: Moment | None
    year_first: Moment | None = None  # A year of two digits could also come first.


def parse_date(text: str) -> Moment:
    """Read a date in the ISO form alone."""
    iso, name = re.sub(r"\[[\w/+-]+\]$", "", text.strip()), "".join(text.strip().partition("[")[1:])
    try:
        moment = datetime.fromisoformat(iso)
    except ValueError:
        raise InputError(f"{quote(text)} is not a date", fix="Write it as 2027-01-04 or 2027-01-04T08:00.") from None
    zone = _zone(f"{moment:%z}"[:5] + name) if moment.tzinfo else ""
    return Moment(moment.replace(tzinfo=None), "T" in iso.upper() or ":" in iso, zone)


def _check_time(text: str, moment: Moment) -> None:
    """Refuse what ISO allows but a person means otherwise: 12.30 as 12.3 hours, or 10:00-12:00 as an offset."""
    is_stray = not moment.timed and (moment.at.time() != time() or moment.zone)
    if is_stray or (moment.at.microsecond and ":" not in text):
        raise InputError(f"the time of day in {quote(text)} is unclear", fix=_FIX)
    if (ends := _RANGE.search(text)) and (int(ends[3]), int(ends[4] or 0)) > (int(ends[1]), int(ends[2])):
        fix = "Give one time in a cell. If that is an offset from UTC, write the seconds too."
        raise InputError(f"{quote(text)} looks like a range of times", fix=fix)


def meanings(text: str, languages: Iterable[str] = ()) -> Meanings:
    """Read a date in any of its forms."""
    plain = text[:100].strip()
    if moment := _from_number(plain, _DAY_0_OF_1904 if isinstance(text, Stored1904) else _DAY_0):
        return Meanings(moment, moment)
    found = _from_text(plain, languages)
    if not any(found) and (word := _LEADING_WORD.match(plain)) and _is_weekday(word[1]):
        found = _from_text(plain[word.end() :], languages)
    if not (found.day_first or found.month_first):
        raise InputError(f"{quote(text)} is not a date", fix=_FIX)
    return found


def readings(text: str) -> list[Moment]:
    """List every moment that a cell with a date and a time of day could mean."""
    found = {moment for moment in meanings(text)[:2] if moment}
    if not any(moment.timed for moment in found) and _YEAR_LAST.fullmatch(text):
        raise InputError(f"{quote(text)} is not a date and time", fix="Write it as 2027-01-04 08:00.")
    _check_time(text, min(found))
    return sorted(found)


def settle_dates(cells: Mapping[str, str], doubt: Callable[[InputError], None] | None = None) -> dict[str, Moment]:
    """Read dates that share one order of day and month. ``cells`` maps each text to a place that has it.

    An unclear time of day is passed to ``doubt``, or else refused.
    """
    named = {
        text: name["month"] for text in cells if (name := _NAMED[0].search(text[:100]) or _NAMED[1].search(text[:100]))
    }
    with placed(cells[next(iter(named))] if named else ""):
        found, languages = {}, _languages_of(named.values())
    for text, where in cells.items():
        with placed(where):
            found[text] = meanings(text, languages)
        try:
            _check_time(text, next(filter(None, found[text])))
        except InputError as error:
            if doubt is None:
                raise error.at(where) from None
            doubt(error.at(where))
    day_first = [text for text, each in found.items() if not each.month_first]
    month_first = [text for text, each in found.items() if not each.day_first]
    fix = "Write the dates with the year first, as in 2027-01-04."
    if day_first and month_first:
        cause = f"{quote(month_first[0])} has its month first, but {quote(day_first[0])} has its day first"
        raise InputError(cause, cells[month_first[0]], fix)
    for text, each in () if day_first or month_first else found.items():
        if each.day_first != each.month_first:
            raise InputError(f"{quote(text)} could have its day or its month first", cells[text], fix)
    return {text: moment for text, each in found.items() if (moment := each[bool(month_first)])}


def month_in(text: str) -> Moment | None:
    """Read a month without a day, such as ``2027-03``, ``03/2027``, ``April 2027`` or ``Mar-27``."""
    parts = next(filter(None, (pattern.fullmatch(text[:40]) for pattern in _MONTH_ALONE)), None)
    month = parts and (int(parts["month"]) if parts["month"].isdigit() else _month_number(parts["month"]))
    if not (parts and month and (first := _moment(int(parts["year"]), month, 1, None))):
        return None
    _languages_of([] if parts["month"].isdigit() else [parts["month"]])
    return first._replace(days=monthrange(first.at.year, month)[1])


def year_may_come_first(dates: Mapping[str, Moment], near: datetime | None) -> str | None:
    """Find a date such as 27-03-01, if all like it lie closer together, and to ``near``, with their years first."""
    short = {text: meanings(text).year_first for text in dates if re.match(r"\d\d([./-])\d\d?\1\d\d\b", text)}
    others = [each.at for text, each in dates.items() if text not in short] + ([near] if near else [])
    if not short or not all(short.values()):
        return None
    as_read, swapped = [dates[text].at for text in short], [each.at for each in short.values() if each]
    return next(iter(short)) if _spread([*swapped, *others]) < _spread([*as_read, *others]) else None


def swapped_by_import(dates: Mapping[str, Moment]) -> str | None:
    """Find a date whose day and month a spreadsheet may have swapped.

    Opening a CSV with the wrong order swaps the dates up to the 12th of a month, and leaves the others as text.
    """
    texts = [text for text in dates if _YEAR_LAST.match(text)]
    stored = [text for text in dates if _YEAR_FIRST.match(text)]
    if not texts or any(dates[text].at.day <= 12 for text in texts) or any(dates[text].at.day > 12 for text in stored):
        return None
    return next((text for text in stored if dates[text].at.day != dates[text].at.month), None)


def is_placeholder(text: str) -> bool:
    """Whether a cell holds one of the dates that programs write where there is none, such as 1900-01-01."""
    if _NO_DATE.fullmatch(text):
        return True
    with suppress(InputError):
        moment = next(filter(None, meanings(text))).at
        at_unix_zero = abs(moment - datetime(1970, 1, 1)) <= timedelta(days=1)
        return at_unix_zero or not 1904 < moment.year < 2099
    return False


def is_count_of_days(text: str) -> bool:
    """Whether a number could be a spreadsheet's count of days, for a date from 1982 to 2064."""
    return bool(_SERIAL.fullmatch(text)) and "3" <= text[0] <= "5"


def is_unix_time(text: str) -> bool:
    """Whether a number could count the seconds or milliseconds since 1970, for a date from 2001 to 2033."""
    return bool(_UNIX.fullmatch(text))


def time_of_day(text: str) -> str | None:
    """Write a time such as ``9:00 AM`` or ``14h30`` on the 24-hour clock. Return None for any other text."""
    clock = _TIME_OF_DAY.fullmatch(text[:40].replace("\u202f", " "))
    if not clock or not (moment := _moment(2000, 1, 1, clock)):
        return None
    return f"{moment.at:%H:%M:%S}".removesuffix(":00") if moment.at.day == 1 else "24:00"


def with_time(text: str, clock: str) -> str:
    """Put a time of day into a cell that holds a date, in place of any that it has."""
    if is_count_of_days(text):
        return f"{next(filter(None, meanings(text))).at:%Y-%m-%d} {clock}"
    own = _CLOCK.search(text)
    return f"{text[: own.start()]} {clock} {own['zone'] or ''}".strip() if own else f"{text} {clock}"


def _is_weekday(word: str) -> bool:
    return bool(weekday_numbers([word])) or word[:3].casefold() in (name[:3] for name in WEEKDAYS)


def _from_number(text: str, day_0: datetime) -> Moment | None:
    """Read a date that is given as a number."""
    if _SERIAL.fullmatch(text):
        days = float(text.replace(",", "."))
        return Moment(day_0 + timedelta(seconds=round(days * UNIT_SECONDS["day"])), not days.is_integer())
    if is_unix_time(text):
        return Moment(datetime(1970, 1, 1) + timedelta(seconds=int(text[:10])), True, "+00:00")
    return None


def _from_text(text: str, languages: Iterable[str]) -> Meanings:
    clock = _CLOCK.search(text := text.replace("\u202f", " "))
    date = text[: clock.start()] if clock else text
    named = next(filter(None, (pattern.fullmatch(date) for pattern in _NAMED)), None)
    moment = None
    if parts := _YEAR_LAST.fullmatch(date):
        first, second, third = map(int, parts.groups())
        swapped = _moment(first, second, third, clock) if len(parts[1]) == len(parts[3]) else None
        return Meanings(_moment(third, second, first, clock), _moment(third, first, second, clock), swapped)
    if parts := _YEAR_FIRST.fullmatch(date):
        moment = _moment(max(int(parts[1]), 100), int(parts[2]), int(parts[3]), clock)
    elif named and (month := _month_number(named["month"], languages)):
        moment = _moment(int(named["year"]), month, int(named["day"]), clock)
    elif parts := _WEEK.fullmatch(text):
        with suppress(ValueError):
            moment = Moment(datetime.fromisocalendar(int(parts[1]), int(parts[2]), 1), False, days=7)
    else:
        with suppress(InputError):
            moment = parse_date(text)
    return Meanings(moment, moment)


def _moment(year: int, month: int, day: int, clock: re.Match[str] | None) -> Moment | None:
    parts = clock.groupdict() if clock else {}
    hour, minute, second = (int(parts.get(name) or 0) for name in ("hour", "minute", "second"))
    if half := parts.get("half"):
        hour = hour % 12 + (12 if half.upper() == "P" else 0)
    if year < 100:
        year += 2000 if year < 70 else 1900
    zone = _zone(parts.get("zone") or "")
    try:
        if (hour, minute, second) == (24, 0, 0):
            return Moment(datetime(year, month, day) + timedelta(days=1), True, zone)
        return Moment(datetime(year, month, day, hour, minute, second), bool(clock), zone)
    except (ValueError, OverflowError):
        return None


def _zone(text: str) -> str:
    """Spell every offset alike, as in +01:00."""
    if not (offset := _OFFSET.fullmatch(text)):
        return text
    sign, hours, minutes = offset[1], int(offset[2] or 0), int(offset[3] or 0)
    return f"{sign if hours or minutes else '+'}{hours:02}:{minutes:02}{offset[4] or ''}"


def _spread(moments: Iterable[datetime]) -> timedelta:
    ordered = sorted(moments)
    return ordered[-1] - ordered[0]


# Time zones.


class StatedZone(NamedTuple):
    zone: str
    where: str


@dataclass
class Zones:
    """Converts times that state a zone to the plan's local time."""

    name: str | None = None  # The plan's time zone, if it was given.
    seen: StatedZone | None = None  # Otherwise the one zone that the files state, which is taken as local.

    def local(self, moment: Moment, where: str) -> datetime:
        if not moment.zone:
            return moment.at
        if self.name:
            return _converted(moment, ZoneInfo(self.name), where)
        # The offset of a named zone changes with the seasons, but it is still one local time.
        zone = moment.zone.partition("[")[2].removesuffix("]") or moment.zone
        if self.seen is None or _has_offset(zone, self.seen.zone, _winter_and_summer(moment.at)):
            self.seen = StatedZone(zone, where)
        if zone != self.seen.zone and not _has_offset(self.seen.zone, zone, [moment.at]):
            cause = f"this time is in the zone {zone}, but {self.seen.where} is in {self.seen.zone}"
            raise InputError(cause, where, "Say which clock the plan runs on, as in --time-zone Europe/Berlin.")
        return moment.at


def zone_name(text: str) -> str:
    """Check the name of a time zone, and give it its usual spelling."""
    known = available_timezones()
    if name := next((name for name in known if name.casefold() == text.casefold()), None):
        return name
    cities = {name.rpartition("/")[2]: name for name in known if "/" in name}
    match = closest(text, known, 0.8) or cities.get(closest(text, cities, 0.8) or "")
    fix = f"Did you mean {quote(match)}?" if match else "Name a region and a city, as in Europe/Berlin."
    raise InputError(f"unknown time zone {quote(text)}", fix=fix)


def wall_clock(date: object, zone: str | None) -> str | None:
    """Spell a start date by its local time alone, so that two can be compared."""
    return str(Zones(zone).local(parse_date(str(date)), "--start-date")) if date else None


def _winter_and_summer(moment: datetime) -> list[datetime]:
    return [moment.replace(month=month, day=1) for month in (1, 7)]


def _has_offset(name: str, offset: str, moments: list[datetime]) -> bool:
    """Whether a named zone has an offset such as +01:00 at one of these local times."""
    try:
        return any(moment.replace(tzinfo=ZoneInfo(name)).isoformat().endswith(offset) for moment in moments)
    except (KeyError, ValueError, OSError):  # It names no zone.
        return False


def _converted(moment: Moment, zone: ZoneInfo, where: str) -> datetime:
    try:
        if offset := re.match(r"([+-])(\d\d):(\d\d)", moment.zone):
            ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3]))
            stated = moment.at.replace(tzinfo=timezone(ahead if offset[1] == "+" else -ahead))
            return stated.astimezone(zone).replace(tzinfo=None)
    except (ValueError, OverflowError):
        raise InputError(f"this time cannot be converted from {moment.zone}", where, "Correct it.") from None
    # Letters such as CST or IST stand for several zones, so only those of the plan's own are known.
    if moment.zone not in map(zone.tzname, _winter_and_summer(moment.at)):
        cause = f"{quote(moment.zone)} is not the zone {zone.key}"
        raise InputError(cause, where, "Write its offset, as in 2027-01-04 08:00+01:00.")
    return moment.at
