"""List the candidate insertions of one more visit into a plan, with the push forward that each causes.

Candidates are not known to be feasible. The caller tries the best ones, and the evaluator checks them.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost import room_for_break
from cmr_cli.model.commitments import Duty
from cmr_cli.model.fleet import on_call
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import ready_times

_MOST_CANDIDATES = 40  # For each technician.


class Candidate(NamedTuple):
    """A technician and a start for the new visit."""

    technician: int
    start: float
    detour: float
    pushed: dict[int, float]  # The visits that it pushes forward, with their new starts.
    displaced: int  # An estimate of how many of those no longer fit in the shift.
    duty: Duty | None = None  # The extra duty needed, if it runs outside a shift or postpones a break.
    is_closed: bool = False  # Whether it lies outside the site's opening hours, as only a call-out may.


class Insertion:
    """The insertions of a visit to ``row`` among a plan's scored ``visits``. The ``fixed`` ones cannot be pushed."""

    def __init__(self, problem: Problem, row: int, visits: np.ndarray, fixed: np.ndarray, length: float) -> None:
        self.problem, self.machine, self.visits, self.fixed = problem, problem.machines[row], visits, fixed
        self.length, self.slack = length, TOLERANCE * problem.horizon
        sites, instance = np.arange(len(problem.roads.table)), problem.instance
        self.there = ready_times(problem.roads, sites, self.machine["site"])
        self.onward = ready_times(problem.roads, self.machine["site"], sites)
        self.sites = problem.machines["site"][visits["customer"]]
        self.is_callout, calendar = bool(problem.callouts[row]), instance.calendar
        hours = instance.items[instance.row_of[instance.items[row].id, None] if self.is_callout else row].hours
        self.hours = hours.stretches(calendar, problem.horizon, True) if hours and calendar else None

    def candidates(self, until: float) -> list[Candidate]:
        """Each qualified technician's two earliest candidates, and any others that start by ``until``."""
        found, first_route = [], self.problem.fleet.first_route
        for technician in np.flatnonzero(self.problem.fleet.qualified[self.machine["skill"]]).tolist():
            own = list(self._on_call(technician))
            for route in range(first_route[technician], first_route[technician + 1]):
                opening = self.problem.fleet.routes["opening"][route]
                if (
                    own
                    and opening > min(each.start for each in own)
                    and (opening > until or len(own) >= _MOST_CANDIDATES)
                ):
                    break
                own += islice(self.in_route(route), _MOST_CANDIDATES)
            own.sort(key=lambda each: each.start)
            found += [*own[:2], *(each for each in own[2:] if each.start <= until)]
        return found

    def in_route(self, index: int, since: float = -np.inf) -> Iterator[Candidate]:
        """The candidates in one route, for which the technician departs no earlier than ``since``."""
        route, visits = self.problem.fleet.routes[index], self.visits
        stops = np.flatnonzero(visits["route"] == index)
        site, free, break_time = route["origin"], route["opening"], route["break_"]
        for position in range(len(stops) + 1):
            if free < route["closing"]:
                arrival = self._after(max(free, since), self.there[site])
                yield from self._on_arrival(route, stops[position:], site, arrival, break_time)
                after_break = max(arrival, route["break_opening"]) + break_time
                if break_time and arrival + self.length + break_time > route["break_closing"] >= free + break_time:
                    yield from self._on_arrival(route, stops[position:], site, after_break, 0.0)
            if position < len(stops):
                visit = visits[stops[position]]
                if visit["pause"] or room_for_break(route, free, visit["arrival"], visit["start"]) >= -self.slack:
                    break_time = 0.0
                length = visit["end"] + visit["pause"] - visit["start"]
                site, free = self.sites[stops[position]], self._after(visit["start"], length)

    def _on_arrival(
        self, route: np.void, later: np.ndarray, site: int, arrival: float, break_time: float
    ) -> Iterator[Candidate]:
        """Yield a start once the site is open and, for a call-out, also one on arrival at a closed site."""
        if (start := self._when_open(arrival)) < np.inf:
            yield from self._starting_at(route, later, site, start, break_time)
        if start > arrival and self.is_callout:
            yield from (
                each._replace(is_closed=True) for each in self._starting_at(route, later, site, arrival, break_time)
            )

    def _starting_at(
        self, route: np.void, later: np.ndarray, site: int, start: float, break_time: float
    ) -> Iterator[Candidate]:
        """Yield the candidate with this start before the ``later`` visits. ``break_time`` is still to be taken."""
        visits, depot = self.visits, route["depot"]
        end, leave = start + self.length, start - self.there[site]
        fixed = later[self.fixed[later]]
        if len(fixed) and end + self.onward[self.sites[fixed[0]]] > visits["start"][fixed[0]] + self.slack:
            return
        home, duty = end + self.onward[depot], None
        if home + break_time > route["closing"]:
            if leave >= route["closing"] or not (duty := self._duty(route["technician"], leave, home)):
                return
        elif break_time and end + break_time > route["break_closing"]:
            duty = self._duty(route["technician"], leave, end)
        following = self.sites[later[0]] if len(later) else depot
        detour = self.there[site] + self.onward[following] - ready_times(self.problem.roads, site, following)
        closing = max(route["break_closing"], end + break_time)
        pushed = self._push_forward(later, end, break_time, route["break_opening"], closing)
        ends = np.array([pushed[index] + visits["end"][index] - visits["start"][index] for index in pushed])
        displaced = (ends + ready_times(self.problem.roads, self.sites[list(pushed)], depot) > route["closing"]).sum()
        yield Candidate(int(route["technician"]), float(start), float(detour), pushed, int(displaced), duty)

    def _push_forward(
        self, later: np.ndarray, free: float, break_time: float, opening: float, closing: float
    ) -> dict[int, float]:
        """Push the later visits forward. The break precedes the first one that would make it miss its window."""
        pushed: dict[int, float] = {}
        for index in later.tolist():
            visit = self.visits[index]
            leg = visit["trip"] + visit["setup"] if index != later[0] else self.onward[self.sites[index]]
            start, length = max(visit["start"], free + leg), visit["end"] - visit["start"]
            if break_time and visit["pause"] and start + break_time <= closing:
                length, break_time = length + break_time, 0.0
            if break_time and start + length + break_time > closing:
                start, break_time = max(start, max(free + leg, opening) + break_time), 0.0
            if self.fixed[index] or (start == visit["start"] and not break_time):
                break
            if start > visit["start"]:
                pushed[index] = float(start)
            free = start + length
        return pushed

    def _on_call(self, technician: int) -> Iterator[Candidate]:
        """Yield the earliest candidate outside the technician's shifts, departing from the depot while on call."""
        problem, first_route = self.problem, self.problem.fleet.first_route
        routes = problem.fleet.routes[first_route[technician] : first_route[technician + 1]]
        depot, person = routes["depot"][0], problem.instance.technicians[technician]
        positions = problem.instance.situation.history.positions if problem.instance.situation else ()
        busy = max((free for name, _, free in positions if name == person.id), default=problem.now)
        for opening, closing in on_call(problem.instance, person):
            leave = max(opening, busy)
            for route in routes[routes["closing"] > leave]:
                leave = route["closing"] if route["opening"] <= leave else leave
            arrival = self._after(leave, self.there[depot])
            start = arrival if self.is_callout else self._when_open(arrival)
            home = start + self.length + self.onward[depot]
            if leave < closing and (duty := self._duty(technician, start - self.there[depot], home)):
                later = np.flatnonzero((self.visits["technician"] == technician) & (self.visits["end"] > leave))
                pushed = self._push_forward(later, start + self.length, 0.0, 0.0, 0.0)
                detour, is_closed = float(self.there[depot] + self.onward[depot]), self._when_open(start) > start
                yield Candidate(technician, float(start), detour, pushed, 0, duty, bool(is_closed))
                return

    def _after(self, time: float, length: float) -> float:
        """A trip or a visit ends later on the wall clock if the clocks go forward during it."""
        calendar = self.problem.instance.calendar
        return max(calendar.after(time, length), time + length) if calendar else time + length

    def _when_open(self, arrival: float) -> float:
        if self.hours is None:
            return arrival
        starts = np.maximum(self.hours[:, 0], arrival)
        return float(starts[starts + self.length <= self.hours[:, 1]].min(initial=np.inf))

    def _duty(self, technician: int, begin: float, end: float) -> Duty | None:
        """The extra duty for this span, or None if it passes the horizon or overlaps the technician's own absence."""
        name, absences = self.problem.instance.technicians[technician].id, self.problem.instance.absences
        is_away = any(each.technician == name and each.begin < end and each.end > begin for each in absences)
        return (
            None if is_away or end > self.problem.horizon else Duty(name, float(begin), float(end + 0.1 * self.slack))
        )
