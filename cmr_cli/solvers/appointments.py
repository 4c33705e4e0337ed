"""Turn appointments and pins into the fixed visits that the solvers plan around.

One that leaves its technician or its time open gets both by cheapest insertion into a guide, which is a first plan or
the old one. In a replan, one that cannot be kept goes to another technician, or is released.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.feasibility import Violation, agreed_time, find_violations, when_of
from cmr_cli.evaluation.schedule import Visit, known_visits, schedule_of, visits_from
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.model.tolerance import MARGIN, SEAM, TOLERANCE
from cmr_cli.model.travel import ready_times
from cmr_cli.solvers.construction import BrokenAppointmentError, after_local_search, fixed_schedules, insert_greedily
from cmr_cli.solvers.insertion import Insertion
from cmr_cli.solvers.local_search.postprocessing import left_shifted
from cmr_cli.solvers.options import Clock, Options, Solver, part_of, with_budget

_GUIDE_SHARE = 0.4  # A first plan that only guides the appointments gets this share of the budget.
_PACKING_MOVES = 20_000


class FixedVisits:
    """``visits`` has each fixed visit, with what was agreed. ``reasons`` says why each other one cannot be kept."""

    def __init__(self, problem: Problem, guide: Iterable[Appointment]) -> None:
        instance, machines = problem.instance, problem.machines.copy()
        self.problem, self.instance, self.slack = problem, instance, TOLERANCE * problem.horizon
        self.crew, self.guide = {each.id: each for each in instance.technicians}, _by_key(known_visits(instance, guide))
        self.visits, self.reasons = dict[Appointment, Appointment](), dict[Appointment, str]()
        # Earlier visits may make a fixed one shorter, so each is checked at its least length.
        machines["preventive_time"] = machines["corrective_time"] = problem.shortest
        self._lenient = replace(problem, instance=replace(instance, appointments=()), machines=machines)

    def keep(self, appointments: Sequence[Appointment], pins: Sequence[Appointment] = ()) -> None:
        """Fix the visits that leave the least choice first. Then offer to others those that cannot be kept."""
        overruled = self._overruled(appointments, pins)
        wishes = [
            each for each in (*appointments, *pins) if each not in overruled and each.start < self.problem.horizon
        ]
        self._add_all([wish for wish in wishes if wish.is_exact])
        open_ = sorted((wish for wish in wishes if not wish.is_exact), key=self._freedom)
        self._add_all([wish for wish in open_ if wish.latest is None])
        self._add_all([wish for wish in open_ if wish.latest is not None])
        for wish in [wish for wish in open_ if wish in self.reasons and self._routes_for(wish)]:
            if wish in self.reasons:
                self._pack(wish, [each for each in open_ if self._days(each) == self._days(wish)])
        for wish in (wish for wish in self.reasons if wish.technician):
            self.add(replace(wish, technician=""), wish)
        self.reasons |= dict.fromkeys(overruled, "the table of appointments gives this visit another time")

    def add(self, wish: Appointment, agreed: Appointment) -> str:
        """Fix a visit that keeps a wish, or else say why there is none."""
        if self._is_kept(wish):
            return ""
        if wish.key not in self.instance.row_of:
            return "it is no longer in the files"
        if wish.technician and wish.technician not in self.crew:
            return f"{wish.technician} is not in the crew"
        reasons = []
        for visit, pushed in [(wish, {})] if wish.is_exact else self._places(wish):
            if not (reason := self._fault(visit)):
                self._fix(visit, agreed, pushed)
                return ""
            reasons.append(reason)
        if not (wish.is_exact or self._routes_for(wish)):
            return "nobody who may go is on duty then"
        return reasons[0] if len(reasons) == 1 else "nobody who may go has the time for it then"

    def release(self, visit: Appointment, reason: str) -> None:
        self.reasons.setdefault(self.visits.pop(visit), reason)

    def unkept(self, visits: Iterable[Appointment], pins: Sequence[Appointment]) -> tuple[Violation, ...]:
        """Tell of each appointment, and each of the ``pins``, that a plan with these visits does not keep."""
        when, found, visits = when_of(self.instance), [], list(visits)
        for wish, reason in sorted(self.reasons.items(), key=lambda each: each[0].start):
            own = [visit for visit in visits if visit.key == wish.key]
            outcome = "The plan has no visit for it."
            if nearest := min(own, key=lambda visit: abs(visit.start - wish.start), default=None):
                is_then = replace(wish, technician="").is_kept_by(nearest, self.slack)
                outcome = f"{nearest.technician} goes {'instead, ' * is_then}at {when(nearest.start)}."
            kind, noun = ("pin", "pinned visit to") if wish in pins else ("appointment", "appointment at")
            what = wish.customer + (f" for task {wish.task}" if wish.task else "")
            who = f" by {wish.technician}" if wish.technician else ""
            message = f"The {noun} {what} {agreed_time(wish, when)} cannot be kept{who}: {reason}. {outcome}"
            found.append(Violation(kind, wish.technician, wish.customer, wish.start, message, wish.task))
        return tuple(found)

    def _overruled(self, appointments: Sequence[Appointment], pins: Sequence[Appointment]) -> set[Appointment]:
        """Find the pinned visits that an appointment has moved."""
        found = set()
        for wish in (each for each in appointments if not self._in_guide(each)) if pins else ():
            reach = np.inf if wish.task else 0.5 * self.problem.due["age"][self.instance.row_of[wish.key]]
            if (nearest := self._replaced(wish)) and abs(nearest.start - wish.start) <= reach:
                found.add(nearest)
        return found.intersection(pins)

    def _freedom(self, wish: Appointment) -> int:
        return len(self._routes_for(wish))

    def _days(self, wish: Appointment) -> int:
        return day_number(wish.start, *days_of(self.instance, self.problem.machines["best_age"]))

    def _add_all(self, wishes: list[Appointment]) -> None:
        """Those that are exact, or that the guide keeps, are checked at once. Only the rest are added one by one."""
        found = {wish if wish.is_exact else self._in_guide(wish): wish for wish in wishes if not self._is_kept(wish)}
        likely = [each for each in known_visits(self.instance, filter(None, found)) if each not in self.visits]
        played = score(self._lenient, schedule_of(self.instance, [*self.visits, *likely]))
        faults = list(map(Appointment.of, find_violations(self._lenient, played))) if likely else []
        days, keys = {(each.technician, self._days(each)) for each in faults}, {each.key for each in faults}
        for visit in likely:
            is_near = (
                any((visit.technician, self._days(visit) + step) in days for step in (-1, 0, 1)) if days else False
            )
            if not is_near and visit.key not in keys:
                self._fix(replace(visit, where=found[visit].where), found[visit], {})
        for wish in wishes:
            if reason := self.add(wish, wish):
                self.reasons[wish] = reason

    def _pack(self, failed: Appointment, wishes: list[Appointment]) -> None:
        """Place one day's open appointments afresh, by a search in which nothing else but the fixed visits counts."""
        before = dict(self.visits), dict(self.reasons), _by_key(chain(*self.guide.values()))
        self.visits = {visit: wish for visit, wish in self.visits.items() if wish not in wishes}
        self.reasons = {wish: reason for wish, reason in self.reasons.items() if wish not in wishes}
        situation = self.instance.situation and replace(self.instance.situation, promised=(), change_cost=0.0)
        alone = self.problem.restated(replace(self.instance, appointments=tuple(self.visits), situation=situation))
        alone, rows = _drawn_to_their_days(alone, wishes), [self.instance.row_of[wish.key] for wish in wishes]
        chosen, clock = np.isin(np.arange(len(alone.machines)), rows), Clock.unlimited()
        booked = insert_greedily(alone, next(fixed_schedules(alone, None)), chosen, "cheapest", clock, 0.0).schedule
        packed = _by_key(
            map(
                Appointment.of,
                visits_from(self.instance, after_local_search(alone, booked, _PACKING_MOVES, clock, rows)),
            )
        )
        for wish in wishes:
            for visit in [each for each in packed[wish.key] if wish.is_kept_by(each, self.slack)][:1]:
                self.guide[wish.key] = [*(each for each in self.guide[wish.key] if each != self._replaced(wish)), visit]
        for wish in [failed] * (failed.latest is None) + wishes:
            if reason := self.add(wish, wish):
                self.reasons[wish] = reason
        if len(self.reasons) >= len(before[1]):
            self.visits, self.reasons, self.guide = before

    def _fix(self, visit: Appointment, agreed: Appointment, pushed: dict[Appointment, Appointment]) -> None:
        replaced, self.visits[visit] = self._replaced(visit), agreed
        self.guide[visit.key] = [*(each for each in self.guide[visit.key] if each != replaced), visit]
        for old, new in pushed.items():
            self.guide[old.key] = [new if each == old else each for each in self.guide[old.key]]

    def _is_kept(self, wish: Appointment) -> bool:
        return any(each in self.visits and wish.is_kept_by(each, self.slack) for each in self.guide[wish.key])

    def _in_guide(self, wish: Appointment) -> Appointment | None:
        return next((each for each in self.guide[wish.key] if wish.is_kept_by(each, self.slack)), None)

    def _replaced(self, wish: Appointment) -> Appointment | None:
        """The guide's visit whose place this one takes."""
        own = [each for each in self.guide[wish.key] if each not in self.visits]
        return min(own, key=lambda each: abs(each.start - wish.start), default=None)

    def _fault(self, visit: Appointment) -> str:
        near = [each for each in self.visits if each.technician == visit.technician or each.key == visit.key]
        played = score(self._lenient, schedule_of(self.instance, [*near, visit]))
        for violation in find_violations(self._lenient, played, when_of(self.instance)):
            if Appointment.of(violation) == visit:
                return violation.message
            if violation.technician == visit.technician or (violation.customer, violation.task) == visit.key:
                return f"it is in the way of the visit that is fixed at {violation.customer}"
        return ""

    def _routes_for(self, wish: Appointment) -> list[int]:
        """The shifts of those who may go that overlap a wish's time."""
        routes, skill = self.problem.fleet.routes, self.problem.machines["skill"][self.instance.row_of[wish.key]]
        may_go = self.problem.fleet.qualified[skill] & [wish.technician in ("", name) for name in self.crew]
        is_then = (routes["opening"] <= wish.last_start) & (routes["closing"] >= wish.start)
        return list(map(int, np.flatnonzero(is_then & may_go[routes["technician"]])))

    def _places(self, wish: Appointment) -> Iterator[tuple[Appointment, dict[Appointment, Appointment]]]:
        """Propose visits, the least disturbing first, each with the guide's visits that it would delay."""
        if kept := self._in_guide(wish):
            yield replace(kept, where=wish.where), {}
        problem, row, replaced = self.problem, self.instance.row_of[wish.key], self._replaced(wish)
        others = sorted((each for each in chain(*self.guide.values()) if each != replaced), key=lambda each: each.start)
        played, routes = score(problem, schedule_of(self.instance, others)).visits, problem.fleet.routes
        length = problem.due["service"][row] if np.isfinite(problem.due["age"][row]) else problem.shortest[row]
        insertion = Insertion(problem, row, played, np.array([each in self.visits for each in others], bool), length)
        task = self.instance.items[row].task
        proposals: list[tuple[tuple[int, int, float], Appointment, dict[Appointment, Appointment]]] = []
        for route in self._routes_for(wish):
            visit = replace(wish, technician=self.instance.technicians[routes["technician"][route]].id, latest=None)
            if wish.latest is None:
                proposals.append((self._disturbance(played[played["route"] == route], route, row, visit), visit, {}))
                continue
            for opening in insertion.in_route(route, max(wish.start, task.not_before) if task else wish.start):
                if not opening.duty and opening.start <= wish.latest:
                    pushed = {others[i]: replace(others[i], start=start) for i, start in opening.pushed.items()}
                    rank = opening.ousted, len(pushed), opening.detour
                    proposals.append((rank, replace(visit, start=opening.start), pushed))
        yield from ((visit, pushed) for _, visit, pushed in sorted(proposals, key=lambda proposal: proposal[0]))

    def _disturbance(self, stops: np.ndarray, route: int, row: int, visit: Appointment) -> tuple[int, int, float]:
        """Rank a visit at a given time by the route's stops that it runs into, and then by its detour."""
        problem, shift = self.problem, self.problem.fleet.routes[route]
        site, sites = problem.machines["site"][row], problem.machines["site"][stops["customer"]]
        is_before = stops["end"] + ready_times(problem.roads, sites, site) <= visit.start
        is_after = visit.start + problem.shortest[row] + ready_times(problem.roads, site, sites) <= stops["start"]
        origin, goal = [shift["origin"], *sites[is_before]][-1], [*sites[is_after], shift["depot"]][0]
        there, onward, direct = ready_times(
            problem.roads, np.array([origin, site, origin]), np.array([site, goal, goal])
        )
        return 0, int((~is_before & ~is_after).sum()), float(there + onward - direct)


def _by_key(visits: Iterable[Appointment]) -> defaultdict[Key, list[Appointment]]:
    found = defaultdict[Key, list[Appointment]](list)
    for visit in visits:
        found[visit.key].append(visit)
    return found


def _drawn_to_their_days(problem: Problem, wishes: Iterable[Appointment]) -> Problem:
    """Narrow to its day the time window that each open appointment serves, if it has one."""
    spans, (first, day) = problem.spans.copy(), days_of(problem.instance, problem.machines["best_age"])
    for wish in wishes:
        machine = problem.machines[problem.instance.row_of[wish.key]]
        windows, midnight = (
            spans[machine["first_window"] : machine["first_hours"]],
            first + day_number(wish.start, first, day) * day,
        )
        for index in np.flatnonzero((windows["opening"] <= wish.last_start) & (windows["closing"] >= wish.start))[-1:]:
            windows["opening"][index] = max(windows["opening"][index], midnight - SEAM * problem.horizon)
            windows["closing"][index] = midnight + day - MARGIN * problem.horizon
    return replace(problem, spans=spans)


def with_exact_appointments(
    solver: Solver, problem: Problem, options: Options, clock: Clock
) -> tuple[Problem, Options]:
    """Give every appointment a technician and a start. The plan that guides this is also the search's start."""
    instance = problem.instance
    exact = tuple(each for each in instance.appointments if each.is_exact)
    relaxed = _drawn_to_their_days(problem, (each for each in instance.appointments if not each.is_exact))
    relaxed = replace(relaxed, instance=replace(instance, appointments=exact))
    budget = with_budget(options, float(problem.expected_visits.sum()))
    schedule = left_shifted(relaxed, solver(relaxed, *part_of(budget, clock, _GUIDE_SHARE, None)).schedule)
    fixed = FixedVisits(problem, map(Appointment.of, guide := visits_from(instance, schedule)))
    fixed.keep(instance.appointments)
    for wish, reason in fixed.reasons.items():
        raise BrokenAppointmentError(wish, reason)
    return problem.restated(replace(instance, appointments=tuple(fixed.visits))), replace(options, start=guide)


def with_times(problem: Problem, visits: Sequence[Visit], untimed: Sequence[int], now: float) -> list[Visit]:
    """Give a time from ``now`` on to the ``untimed`` visits, which have only their day. The others stay as they are."""
    timed = list(visits)
    fixed = FixedVisits(problem, (Appointment.of(visit) for index, visit in enumerate(visits) if index not in untimed))
    for index in untimed:
        visit, end = visits[index], visits[index].start + days_of(problem.instance, np.zeros(0))[1]
        start = max(visit.start, now) if now < end else visit.start
        wish = replace(Appointment.of(visit), start=start, latest=end - MARGIN * problem.horizon)
        fixed.guide[wish.key].append(replace(wish, start=visit.start, latest=None))  # So it replaces no other visit.
        timed[index] = replace(visit, start=start if fixed.add(wish, wish) else list(fixed.visits)[-1].start)
    return timed
