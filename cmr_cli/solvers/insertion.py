"""List the times at which a technician could start a further visit, if their later visits gave way.

These are only proposals. The best of them are tried, and the evaluator checks those.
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

_MOST_OPENINGS = 40  # For each technician.


class Candidate(NamedTuple):
    technician: int
    start: float
    detour: float
    pushed: dict[int, float]  # The visits that it delays, with their new starts.
    ousted: int  # About so many of those would no longer fit.
    duty: Duty | None = None  # Set if it runs outside a shift, or puts off a break.
    is_closed: bool = False  # Whether it lies outside the site's opening hours, as only a call-out may.


class Insertion:
    """A new visit among the played ``visits`` of a plan. Those that are ``fixed`` cannot give way."""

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

    def openings(self, until: float) -> list[Candidate]:
        """Each qualified technician's first opening, and their others up to a time."""
        found, first_route = [], self.problem.fleet.first_route
        for technician in np.flatnonzero(self.problem.fleet.qualified[self.machine["skill"]]).tolist():
            own = list(self._on_call(technician))
            for route in range(first_route[technician], first_route[technician + 1]):
                opening = self.problem.fleet.routes["opening"][route]
                if (
                    own
                    and opening > min(each.start for each in own)
                    and (opening > until or len(own) >= _MOST_OPENINGS)
                ):
                    break
                own += islice(self.in_route(route), _MOST_OPENINGS)
            own.sort(key=lambda each: each.start)
            found += [*own[:2], *(each for each in own[2:] if each.start <= until)]
        return found

    def in_route(self, index: int, since: float = -np.inf) -> Iterator[Candidate]:
        """The openings in one route, if its technician sets off for them no sooner than ``since``."""
        route, visits = self.problem.fleet.routes[index], self.visits
        stops = np.flatnonzero(visits["route"] == index)
        site, free, rest = route["origin"], route["opening"], route["rest"]
        for position in range(len(stops) + 1):
            if free < route["closing"]:
                arrival = self._after(max(free, since), self.there[site])
                yield from self._at(route, stops[position:], site, arrival, rest)
                rested = max(arrival, route["break_opening"]) + rest
                if rest and arrival + self.length + rest > route["break_closing"] >= free + rest:
                    yield from self._at(route, stops[position:], site, rested, 0.0)
            if position < len(stops):
                visit = visits[stops[position]]
                if visit["pause"] or room_for_break(route, free, visit["arrival"], visit["start"]) >= -self.slack:
                    rest = 0.0
                length = visit["end"] + visit["pause"] - visit["start"]
                site, free = self.sites[stops[position]], self._after(visit["start"], length)

    def _at(self, route: np.void, later: np.ndarray, site: int, arrival: float, rest: float) -> Iterator[Candidate]:
        """Offer a start on arrival, and one when the site opens."""
        if (start := self._when_open(arrival)) < np.inf:
            yield from self._from(route, later, site, start, rest)
        if start > arrival and self.is_callout:
            yield from (each._replace(is_closed=True) for each in self._from(route, later, site, arrival, rest))

    def _from(self, route: np.void, later: np.ndarray, site: int, start: float, rest: float) -> Iterator[Candidate]:
        """Offer this start before the ``later`` visits, with the break that is still to come."""
        visits, depot = self.visits, route["depot"]
        end, leave = start + self.length, start - self.there[site]
        fixed = later[self.fixed[later]]
        if len(fixed) and end + self.onward[self.sites[fixed[0]]] > visits["start"][fixed[0]] + self.slack:
            return
        home, duty = end + self.onward[depot], None
        if home + rest > route["closing"]:
            if leave >= route["closing"] or not (duty := self._duty(route["technician"], leave, home)):
                return
        elif rest and end + rest > route["break_closing"]:
            duty = self._duty(route["technician"], leave, end)
        following = self.sites[later[0]] if len(later) else depot
        detour = self.there[site] + self.onward[following] - ready_times(self.problem.roads, site, following)
        closing = max(route["break_closing"], end + rest)
        pushed = self._pushed(later, end, rest, route["break_opening"], closing)
        ends = np.array([pushed[index] + visits["end"][index] - visits["start"][index] for index in pushed])
        ousted = (ends + ready_times(self.problem.roads, self.sites[list(pushed)], depot) > route["closing"]).sum()
        yield Candidate(int(route["technician"]), float(start), float(detour), pushed, int(ousted), duty)

    def _pushed(self, later: np.ndarray, free: float, rest: float, opening: float, closing: float) -> dict[int, float]:
        """Delay the later visits. The break comes before the first one that would be in its way."""
        pushed: dict[int, float] = {}
        for index in later.tolist():
            visit = self.visits[index]
            leg = visit["trip"] + visit["setup"] if index != later[0] else self.onward[self.sites[index]]
            start, length = max(visit["start"], free + leg), visit["end"] - visit["start"]
            if rest and visit["pause"] and start + rest <= closing:
                length, rest = length + rest, 0.0
            if rest and start + length + rest > closing:
                start, rest = max(start, max(free + leg, opening) + rest), 0.0
            if self.fixed[index] or (start == visit["start"] and not rest):
                break
            if start > visit["start"]:
                pushed[index] = float(start)
            free = start + length
        return pushed

    def _on_call(self, technician: int) -> Iterator[Candidate]:
        """Offer the first time outside their shifts at which they can set off from home."""
        problem, first_route = self.problem, self.problem.fleet.first_route
        routes = problem.fleet.routes[first_route[technician] : first_route[technician + 1]]
        depot, person = routes["depot"][0], problem.instance.technicians[technician]
        busy = max((free for name, _, free in _positions(problem) if name == person.id), default=problem.now)
        for opening, closing in on_call(problem.instance, person):
            leave = max(opening, busy)
            for route in routes[routes["closing"] > leave]:
                leave = route["closing"] if route["opening"] <= leave else leave
            arrival = self._after(leave, self.there[depot])
            start = arrival if self.is_callout else self._when_open(arrival)
            home = start + self.length + self.onward[depot]
            if leave < closing and (duty := self._duty(technician, start - self.there[depot], home)):
                later = np.flatnonzero((self.visits["technician"] == technician) & (self.visits["end"] > leave))
                pushed = self._pushed(later, start + self.length, 0.0, 0.0, 0.0)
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
        """Nobody works past the horizon, or into an absence of their own."""
        name, absences = self.problem.instance.technicians[technician].id, self.problem.instance.absences
        is_away = any(each.technician == name and each.begin < end and each.end > begin for each in absences)
        return (
            None if is_away or end > self.problem.horizon else Duty(name, float(begin), float(end + 0.1 * self.slack))
        )


def _positions(problem: Problem) -> tuple[tuple[str, str, float], ...]:
    return problem.instance.situation.history.positions if problem.instance.situation else ()
