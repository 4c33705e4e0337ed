"""Read hours by weekday and clock, such as ``Mon-Fri 08:00-12:00, 13:00-17:00; Sat 9am-1pm``.

OpenStreetMap's notation is read too. In it, a later rule replaces an earlier one on its days.
"""

import itertools
import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from cmr_cli.errors import InputError, quote
from cmr_cli.io.tables.dates import GROUPS, WEEKDAYS
from cmr_cli.model.calendar import DAY, WEEK, Span, Weekly

_DAYS = r"\b(Mo|Tu|We|Th|Fr|Sa|Su|PH)\b"
_WEEKLY = re.compile(rf"(?:{_DAYS}|24/7|\d\d:\d\d|closed|open|[-,; ])*")
_MONDAY = datetime(2024, 1, 8)

_DAY_NUMBERS = {name[:length]: day for day, name in enumerate(WEEKDAYS) for length in range(2, len(name) + 1)}
_DAY_NUMBERS |= {"m": 0, "w": 2, "f": 4} | {f"{name}s": day for day, name in enumerate(WEEKDAYS)}
_TO = r"\s*(?:-|–|—|to|through|thru|until)\s*"
_CLOCK = r"(?:\d{4}|\d{1,2})(?:[:.h]\d\d(?::00)?|h)?\s*(?:[ap]m)?"
_DAY = "(?:" + "|".join(sorted(_DAY_NUMBERS, key=len, reverse=True)) + r")(?![a-z])\.?"
ALWAYS = r"24 ?[/x] ?7|24 ?h(?:ou)?r?s?(?![\w-])|always|any ?time|all day"
_TOKEN = re.compile(
    rf"(?P<always>{ALWAYS})|(?P<closed>(?:closed|off|except|lunch|break)(?: for lunch| break)?)"
    rf"|(?P<group>{'|'.join(GROUPS)})|(?P<first>{_DAY})(?:{_TO}(?P<last>{_DAY}))?"
    rf"|(?P<opening>{_CLOCK}){_TO}(?P<closing>{_CLOCK})(?!\d)|(?P<comma>,)|[\s:&/+()]+|(?:and|open|on|from|only|uhr)\b"
)
_HOLIDAYS = r"\b(?:ph|(?:public |bank )?holidays)\b"
_CLOSED_ON_HOLIDAYS = re.compile(
    rf"(?:^|;|(?<=[\dm]),) *{_HOLIDAYS}:? (?:off|closed)|(?:closed|except) (?:on )?{_HOLIDAYS} *(?=;|$)"
)
_FIX = "Write hours as in 08:00-12:00, or Mon-Fri 08:00-12:00, 13:00-17:00; Sat 09:00-13:00."
_NOON = DAY // 2

Token = re.Match[str]


# OpenStreetMap's notation.


def _osm_spans(text: str) -> list[Span] | None:
    """Find the open intervals of one week. Return None for a text in any other notation."""
    if not re.search(_DAYS, text, re.IGNORECASE):
        return None
    from opening_hours import OpeningHours, State, validate

    if not validate(text):
        return None
    hours = OpeningHours(text)
    if not _WEEKLY.fullmatch(str(hours)):
        raise InputError("they are not the same fixed hours in every week")
    intervals = hours.intervals(_MONDAY, _MONDAY + timedelta(weeks=1))
    spans = [(_osm_minutes(begin), _osm_minutes(end)) for begin, end, state, _ in intervals if state == State.OPEN]
    if len(spans) > 1 and spans[0][0] == 0 and spans[-1][1] == WEEK:  # Sunday night runs into Monday.
        spans = [*spans[1:-1], (spans[-1][0], WEEK + spans[0][1])]
    return sorted(part for span in spans for part in _at_most_a_day(*span))


def _osm_minutes(moment: datetime | None) -> int:
    return WEEK if moment is None else (moment - _MONDAY) // timedelta(minutes=1)


def _at_most_a_day(opening: int, closing: int) -> list[Span]:
    """Split an interval that lasts over a day at its midnights."""
    midnights = range(opening - opening % DAY + DAY, closing, DAY) if closing - opening > DAY else ()
    parts = zip((opening, *midnights), (*midnights, closing), strict=True)
    return [(begin % WEEK, begin % WEEK + end - begin) for begin, end in parts]


# Free text.


class Rule(NamedTuple):
    days: list[int]  # Empty for every day.
    times: list[Span]  # Empty for the whole day.
    closed: bool = False


def looks_like_hours(text: str) -> bool:
    """Whether a shift is written by the clock, and not as a length and a period."""
    return bool(re.search(rf"\d\s*(:|-|–|—|to|[ap]\.?m\b)|^(?:{_DAY}|{'|'.join(GROUPS)})", text[:100].casefold()))


def mentions_holidays(text: str) -> bool:
    return bool(re.search(_HOLIDAYS, text[:2000].casefold()))


@lru_cache(maxsize=1000)
def parse_hours(text: str) -> Weekly:
    """Hours without weekdays hold on every day. A night belongs to the day on which it begins."""
    try:
        _refuse_afternoons(text)
        _refuse_exceptions(text)
        if not (spans := _spans(text[:2000])):
            raise InputError("it leaves no hours at all")
        if any(b[0] < a[1] for a, b in itertools.pairwise([*spans, (spans[0][0] + WEEK, 0)])):
            raise InputError("some of its hours overlap, so name each day only once")
    except InputError as error:
        raise InputError(f"{quote(text)} cannot be read as hours: {error.cause}", fix=_FIX) from None
    return Weekly(tuple(spans))


def rules_in(text: str) -> list[Rule]:
    parts = re.split(r"[;\n|]", _CLOSED_ON_HOLIDAYS.sub("", _tidy(text)))
    return [rule for part in parts for rule in _rules(_tokens(part))]


def _spans(text: str) -> list[Span]:
    try:
        rules = rules_in(text)
    except InputError:
        if (spans := _osm_spans(text)) is None:
            raise
        return spans
    named = [frozenset(rule.days or range(7)) for rule in rules if not rule.closed]
    if any(a & b and a != b for a, b in itertools.combinations(named, 2)) and (spans := _osm_spans(text)) is not None:
        return spans
    return sorted(
        ((day * DAY + a) % WEEK, (day * DAY + a) % WEEK + b - a) for day in range(7) for a, b in _on_day(rules, day)
    )


def _on_day(rules: list[Rule], day: int) -> list[Span]:
    """A rule for fewer days takes the place of one whose hours it overlaps. Closures are subtracted last."""
    spans: list[Span] = []
    rules, widest = [rule for rule in rules if day in (rule.days or range(7))], 0
    for days, times, _ in (rule for rule in rules if not rule.closed):
        width = len(set(days)) or 7
        overlaps = any(a < d and c < b for a, b in spans for c, d in times)
        spans, widest = [*([] if overlaps and width < widest else spans), *(times or [(0, DAY)])], max(widest, width)
    closures = [span for rule in rules if rule.closed for span in rule.times or [(0, DAY)]]
    for begin, end in (*closures, *((a + DAY, b + DAY) for a, b in closures)):  # A night runs into the next day.
        spans = [(c, d) for a, b in spans for c, d in ((a, min(b, begin)), (max(a, end), b)) if c < d]
    return spans


def _tidy(text: str) -> str:
    text = re.sub(r"(?<=[\d\s])([ap])\.\s?m\b\.?", r"\1m", text[:2000].casefold())
    return re.sub(r"\bmidnight\b", "12am", re.sub(r"\b(12 ?)?noon\b", "12pm", text))


def _tokens(part: str) -> list[Token]:
    tokens, position = [], 0
    while position < len(part):
        if not (token := _TOKEN.match(part, position)):
            raise InputError(f"{quote(part[position:].strip())} is neither a weekday nor a range of times")
        position = token.end()
        if token.lastgroup:
            tokens.append(token)
    return tokens


def _rules(tokens: list[Token]) -> list[Rule]:
    """Pair each run of days with the run of times beside it. Whichever comes first in the text leads."""
    runs: list[Rule] = []
    closures: list[Rule] = []
    kinds, leading, before = "".join(map(_kind, tokens)), "", ""
    # Where days lead, "Sun closed" closes the days before the word.
    closure = "(?<!d)c" if kinds.lstrip(",").startswith("d") else "c"
    # A phrase is a closure, such as "closed Wed 12-14" or "12-13 off", or else one day or one range of times.
    for phrase in re.finditer(rf"{closure}(?:t(?:d(?![d,]*t))*|d+t|d(?:,?d(?![d,]*t))*)|tc(?![dt])|[^,]", kinds):
        own = tokens[phrase.start() : phrase.end()]
        days = [day for token in own if token["first"] or token["group"] for day in _days(token)]
        times = [(0, DAY) if token["always"] else _times(token) for token in own if token["always"] or token["opening"]]
        if "c" in phrase[0]:
            closures.append(Rule(days or (runs[-1].days if runs else []), times, True))
            if before == "d" and leading == "d":  # Those days were named only to be closed.
                runs.pop()
            before = "c"
            continue
        leading = leading or phrase[0]
        if not runs or (phrase[0] == leading and phrase[0] != before):
            runs.append(Rule([], []))
        runs[-1].days.extend(days)
        runs[-1].times.extend(times)
        before = phrase[0]
    if runs and ((len(runs) > 1 and not all(runs[-1][:2])) or (not runs[-1].times and any(c.times for c in closures))):
        raise InputError("it is not clear which days have which hours")
    return [*runs, *closures]


def _kind(token: Token) -> str:
    """A letter for days, for times or for "closed", or else a comma."""
    if token["first"] or token["group"]:
        return "d"
    if token["opening"] or token["always"]:
        return "t"
    return "c" if token["closed"] else ","


def _refuse_afternoons(text: str) -> None:
    """Refuse a range such as 1:00-5:00, alone or after a morning, since it is more likely an afternoon."""
    for part in re.split(r"[;\n|]", _tidy(text)):
        earlier: Span | None = None
        for token in (token for token in _TOKEN.finditer(part) if token.lastgroup and not token["comma"]):
            span = _times(token) if token["opening"] else None
            if span and "m" not in token[0]:
                alone = token[0][0] != "0" and span[0] < 6 * 60 and span[1] <= 8 * 60
                after_morning = earlier and span[1] <= earlier[1] <= min(span[0] + _NOON, 13 * 60) and span < earlier
                if alone or after_morning:
                    raise InputError(f"{quote(token[0].strip())} needs the 24-hour clock")
            if span and _ends_in_the_afternoon(token):
                raise InputError(f"{quote(token[0].strip())} needs the 24-hour clock")
            earlier = span


def _ends_in_the_afternoon(token: Token) -> bool:
    """Whether a range such as 1pm-5:30 or 13:00-5:00 more likely ends on the same day than on the next morning."""
    first, second = token["opening"].strip(), token["closing"].strip()
    opening, closing = _minutes(first), _minutes(second)
    is_bare = not second.endswith("m") and second[0] != "0" and (first.endswith("m") or closing < 10 * 60)
    return is_bare and closing <= opening < closing + _NOON


def _refuse_exceptions(text: str) -> None:
    """In "except Fri 8-12", those could be the hours that are closed, or the only ones that are open."""
    if found := re.search(
        rf"except(?: on)? +{_DAY}(?:(?:{_TO}|,? ?| and ){_DAY}){{0,6}}[ :]*(?:from )?\d", _tidy(text)
    ):
        raise InputError(f"{quote(found[0][:-1].strip())} could give that day's hours, or close those times")


def _days(token: Token) -> list[int]:
    if token["group"]:
        return list(GROUPS[token["group"]])
    first, last = (_DAY_NUMBERS[name.rstrip(".")] for name in (token["first"], token["last"] or token["first"]))
    return [(first + step) % 7 for step in range((last - first) % 7 + 1)]


def _times(token: Token) -> Span:
    first, second = token["opening"].strip(), token["closing"].strip()
    opening, closing = _minutes(first), _minutes(second)
    # In "1:00 – 5:00 PM", the pm is that of both. A typed "7-9pm" could also begin in the morning.
    if second.endswith("pm") and not first.endswith("m") and first[0] != "0" and (opening < 6 * 60 or "–" in token[0]):
        opening += _NOON * (opening + _NOON < closing)
    # "9-5" and "1-4" are more likely afternoons than what they say.
    twelve_hour = closing <= opening < 13 * 60 and second[0] != "0" and not second.endswith("m")
    twelve_hour |= (first + second).isdigit() and "0" not in (first[0], second[0]) and opening < closing <= 7 * 60
    if twelve_hour or (second.endswith("pm") and not first.endswith("m") and opening + DAY // 2 < closing):
        raise InputError(f"{quote(token[0].strip())} needs the 24-hour clock")
    closing = DAY if closing == DAY - 1 else closing
    return opening % DAY, opening % DAY + ((closing - opening) % DAY or DAY)


def _minutes(clock: str) -> int:
    hour, minute = (*map(int, re.findall(r"\d\d?", clock)), 0)[:2]
    if minute > 59 or hour * 60 + minute > DAY or (clock.endswith("m") and not 1 <= hour <= 12):
        raise InputError(f"{quote(clock)} is not a time of day")
    return 60 * (hour % 12 + 12 * clock.endswith("pm") if clock.endswith("m") else hour) + minute
