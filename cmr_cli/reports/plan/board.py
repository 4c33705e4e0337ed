"""A plan's visits as the page shows them: on a board of technicians by day, and in lists."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from cmr_cli.formats.plans.briefs import Brief, briefs_of
from cmr_cli.formats.plans.stops import stops_of
from cmr_cli.model.plans.result import Result
from cmr_cli.reports.grid import number, percent
from cmr_cli.reports.plan.tables import when
from cmr_cli.time_units import converted

MOST_VISITS = 20_000  # A larger plan is shown up to so many visits.
_SMALL_CREW = 30  # The board of a larger crew leaves out those who have no visit in a week.


class Entry(NamedTuple):
    number: int
    brief: Brief
    technician: int  # The position in the crew.
    site: int
    day: date | None
    start: str
    end: str
    facts: list[tuple[str, str]]  # What only the visit's details show.


@dataclass
class Week:
    """Without a calendar, the whole plan is one week of one day."""

    monday: date | None
    days: list[date | None]
    rows: dict[int, dict[date | None, list[Entry]]] = field(default_factory=dict)  # By technician and day.

    def entries_of(self, technician: int) -> list[Entry]:
        return [entry for cell in self.rows[technician].values() for entry in cell]


class Board:
    def __init__(self, result: Result) -> None:
        instance = self.instance = result.instance
        self.calendar, briefs = instance.calendar, briefs_of(result, stops_of(result))
        crew = {technician.id: index for index, technician in enumerate(instance.technicians)}
        sites = {name: index for index, name in enumerate(instance.sites)}
        earliest = sorted(range(len(briefs)), key=lambda index: briefs[index].visit.start)[:MOST_VISITS]
        self.entries = [self._entry(index, briefs[index], crew, sites) for index in sorted(earliest)]
        spans = [self._hours_of(entry) for entry in self.entries] if self.calendar else []
        self.first_hour = math.floor(min((begin for begin, _ in spans), default=0))
        self.last_hour = max(math.ceil(max((end for _, end in spans), default=24)), self.first_hour + 1)
        self.weeks = self._weeks()

    def clock(self, moment: float) -> str:
        return f"{self.calendar.moment(moment):%H:%M}" if self.calendar else when(moment, self.instance.horizon, None)

    def bar(self, entry: Entry) -> str:
        """The style that places a visit's bar within the working hours, or within a plan without dates."""
        (begin, end), first, last = (entry.brief.visit.start, entry.brief.visit.end), 0.0, self.instance.horizon
        if self.calendar:
            (begin, end), first, last = self._hours_of(entry), self.first_hour, self.last_hour
        return f"--from:{100 * (begin - first) / (last - first):.0f}%;--for:{100 * (end - begin) / (last - first):.0f}%"

    def absence(self, technician: int, day: date | None) -> str:
        if not (self.calendar and day):
            return ""
        midnight, name = datetime.combine(day, time()), self.instance.technicians[technician].id
        begin, end = (self.calendar.time(midnight + timedelta(hours=h)) for h in (self.first_hour, self.last_hour))
        own = [each for each in self.instance.absences if each.concerns(name) and each.begin < end and begin < each.end]
        if any(each.begin <= begin and end <= each.end for each in own):
            return "away"
        return "partly away" if own else ""

    def _entry(self, position: int, brief: Brief, crew: dict[str, int], sites: dict[str, int]) -> Entry:
        visit, stop, calendar = brief.visit, brief.stop, self.calendar

        def length(amount: float) -> str:
            return f"{converted(amount, calendar.unit, 'minute'):.0f} min" if calendar else number(amount, 2)

        has_law = self.instance.items[self.instance.row_of[visit.key]].law
        facts = {
            "Set off at": "" if stop.leave is None else self.clock(stop.leave),
            "Drive": length(visit.travel),
            "Set-up": length(visit.setup) if visit.setup else "",
            "Back at": "" if stop.back is None else self.clock(stop.back),
            "Chance that it has failed": percent(visit.failure, 1) if has_law else "",
        }
        return Entry(
            position,
            brief,
            crew[visit.technician],
            sites[visit.customer],
            calendar.moment(visit.start).date() if calendar else None,
            self.clock(visit.start),
            self.clock(visit.end),
            [each for each in (*facts.items(), *brief.facts) if each[1]],
        )

    def _hours_of(self, entry: Entry) -> tuple[float, float]:
        """From its day's midnight, and at most up to the next."""
        assert self.calendar and entry.day
        midnight, visit = datetime.combine(entry.day, time()), entry.brief.visit
        begin, end = ((self.calendar.moment(t) - midnight) / timedelta(hours=1) for t in (visit.start, visit.end))
        return begin, min(end, 24.0)

    def _weeks(self) -> list[Week]:
        by_monday = defaultdict[date | None, list[Entry]](list)
        for entry in self.entries:
            by_monday[entry.day - timedelta(entry.day.weekday()) if entry.day else None].append(entry)
        weekdays = sorted({*range(5), *(entry.day.weekday() for entry in self.entries if entry.day)})
        crew, weeks = range(len(self.instance.technicians)), []
        for monday in sorted(by_monday, key=str):
            week = Week(monday, [monday + timedelta(each) for each in weekdays] if monday else [None])
            shown = crew if len(crew) <= _SMALL_CREW else sorted({entry.technician for entry in by_monday[monday]})
            week.rows = {technician: {day: [] for day in week.days} for technician in shown}
            for entry in by_monday[monday]:
                week.rows[entry.technician][entry.day].append(entry)
            weeks.append(week)
        return weeks
