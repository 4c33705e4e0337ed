"""Hours in OpenStreetMap's notation, in which a later rule takes the place of an earlier one on its days."""

import re
from datetime import datetime, timedelta

from cmr_cli.errors import InputError
from cmr_cli.model.calendar_model_hours import DAY, WEEK, Span

_DAYS = r"\b(Mo|Tu|We|Th|Fr|Sa|Su|PH)\b"
_WEEKLY = re.compile(rf"(?:{_DAYS}|24/7|\d\d:\d\d|closed|open|[-,; ])*")
_MONDAY = datetime(2024, 1, 8)


def osm_spans(text: str) -> list[Span] | None:
    """Find the stretches of one week. Return None for a text in any other notation."""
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
    """Cut a stretch that lasts over a day at its midnights."""
    midnights = range(opening - opening % DAY + DAY, closing, DAY) if closing - opening > DAY else ()
    parts = zip((opening, *midnights), (*midnights, closing), strict=True)
    return [(begin % WEEK, begin % WEEK + end - begin) for begin, end in parts]
