"""Read hours by weekday and clock, such as ``Mon-Fri 08:00-12:00, 13:00-17:00; Sat 9am-1pm``."""

import itertools
import re
from functools import lru_cache

from cmr_cli.errors import InputError, quote
from cmr_cli.model.hours import DAY, WEEK, Span, Weekly

_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_NUMBERS = {name[:length]: day for day, name in enumerate(_NAMES) for length in range(2, len(name) + 1)}
_GROUPS = {"daily": range(7), "every day": range(7), "weekdays": range(5), "weekends": range(5, 7)}
_TO = r"\s*(?:-|–|—|to)\s*"
_CLOCK = r"(?:\d{4}|\d{1,2})(?:[:.h]\d\d(?::00)?|h)?\s*(?:[ap]m)?"
_DAY = "(?:" + "|".join(sorted(_DAY_NUMBERS, key=len, reverse=True)) + r")(?![a-z])\.?"
_TOKEN = re.compile(
    rf"(?P<always>24/7|24 ?h(?:ours)?(?![\w-])|always|any ?time|all day)|(?P<closed>closed|off)"
    rf"|(?P<group>{'|'.join(_GROUPS)})"
    rf"|(?P<first>{_DAY})(?:{_TO}(?P<last>{_DAY}))?|(?P<opening>{_CLOCK}){_TO}(?P<closing>{_CLOCK})(?!\d)|[\s,:&/+]+|and"
)
_FIX = "Write hours as in 08:00-12:00, or Mon-Fri 08:00-12:00, 13:00-17:00; Sat 09:00-13:00."

Rule = tuple[list[int], list[Span]]  # On these days, these stretches of the day apply. An empty stretch means closed.


def looks_like_hours(text: str) -> bool:
    """Whether a shift is written by the clock, and not as a length and a period."""
    return bool(re.search(rf"\d\s*(:|-|–|—|to|[ap]m\b)|^(?:{_DAY}|{'|'.join(_GROUPS)})", text[:100].casefold()))


@lru_cache(maxsize=1000)
def parse_hours(text: str) -> Weekly:
    """Hours without weekdays hold on every day. A night belongs to the day on which it begins."""
    try:
        rules = [rule for part in re.split(r"[;\n|]", text[:2000].casefold()) if part.strip() for rule in _rules(part)]
        closed = {day for days, times in rules if (0, 0) in times for day in days}
        spans = sorted(
            (day * DAY + opening, day * DAY + closing)
            for days, times in rules
            for day in set(days) - closed
            for opening, closing in times or [(0, DAY)]
        )
        if not spans:
            raise InputError("it leaves no hours at all")
        if any(b[0] < a[1] for a, b in itertools.pairwise([*spans, (spans[0][0] + WEEK, 0)])):
            raise InputError("some of its hours overlap, so name each day only once")
    except InputError as error:
        raise InputError(f"{quote(text)} cannot be read as hours: {error.cause}", fix=_FIX) from None
    return Weekly(tuple(spans))


def _rules(part: str) -> list[Rule]:
    """Pair each run of days with the run of times beside it. Whichever comes first in the text leads."""
    runs: list[Rule] = []
    position, days_lead, after_days = 0, None, None
    while position < len(part):
        if not (token := _TOKEN.match(part, position)):
            raise InputError(f"{quote(part[position:].strip())} is neither a weekday nor a range of times")
        position = token.end()
        if token.lastgroup is None:
            continue
        is_days = bool(token["first"] or token["group"])
        days_lead = is_days if days_lead is None else days_lead
        if is_days == days_lead and is_days != after_days:
            runs.append(([], []))
        if is_days:
            runs[-1][0].extend(_days(token))
        else:
            runs[-1][1].append((0, DAY) if token["always"] else (0, 0) if token["closed"] else _times(token))
        after_days = is_days
    if len(runs) > 1 and not all(runs[-1]):
        raise InputError("it is not clear which days have which hours")
    return [(days or list(range(7)), times) for days, times in runs]


def _days(token: re.Match[str]) -> list[int]:
    if token["group"]:
        return list(_GROUPS[token["group"]])
    first, last = (_DAY_NUMBERS[name.rstrip(".")] for name in (token["first"], token["last"] or token["first"]))
    return [(first + step) % 7 for step in range((last - first) % 7 + 1)]


def _times(token: re.Match[str]) -> Span:
    first, second = token["opening"].strip(), token["closing"].strip()
    opening, closing = _minutes(first), _minutes(second)
    # "9-5", "1-4" and "1-5pm" are more likely afternoons than what they say.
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
