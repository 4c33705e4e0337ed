"""Turn appointments and pinned visits into fixed visits, each with a technician and a start.

An open appointment, which lacks one of those, gets both by cheapest insertion into a guide plan: an initial plan, or in
a replan the old one. In a replan, an appointment that cannot be kept goes to another technician, or is released.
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
from cmr_cli.solvers.options import Clock, Options, Solver, stage_budget, with_budget

_GUIDE_SHARE = 0.4  # The share of the budget for the guide plan.
_PACKING_MOVES = 20_000


class FixedVisits:
    """The visits fixed so far.

    ``visits`` maps each to the appointment that it keeps. ``reasons`` says why each other appointment cannot be kept.
    """

    def __init__(self, problem: Problem, guide: Iterable[Appointment]) -> None:
        instance, machines = problem.instance, problem.machines.copy()
        self.problem, self.instance, self.slack = problem, instance, TOLERANCE * problem.horizon
        self.crew, self.guide = {each.id: each for each in instance.technicians}, _by_key(known_visits(instance, guide))
        self.visits, self.reasons = dict[Appointment, Appointment](), dict[Appointment, str]()
        # Earlier visits may make a fixed one shorter, so each is checked at its least length.
        machines["preventive_time"] = machines["corrective_time"] = problem.shortest
        self._relaxed = replace(problem, instance=replace(instance, appointments=()), machines=machines)

    def keep(self, appointments: Sequence[Appointment], pins: Sequence[Appointment] = ()) -> None:
        """Fix the most constrained visits first. Then try other technicians for those that cannot be kept."""
        overruled = self._overruled(appointments, pins)
        requests = [
            each for each in (*appointments, *pins) if each not in overruled and each.start < self.problem.horizon
        ]
        self._add_all([request for request in requests if request.is_exact])
        open_ = sorted(
            (request for request in requests if not request.is_exact),
            key=lambda request: len(self._routes_for(request)),
        )
        self._add_all([request for request in open_ if request.latest is None])
        self._add_all([request for request in open_ if request.latest is not None])
        for request in [request for request in open_ if request in self.reasons and self._routes_for(request)]:
            if request in self.reasons:
                self._pack(request, [each for each in open_ if self._day_of(each) == self._day_of(request)])
        for request in (request for request in self.reasons if request.technician):
            self.add(replace(request, technician=""), request)
        self.reasons |= dict.fromkeys(overruled, "the table of appointments gives this visit another time")

    def add(self, request: Appointment, agreed: Appointment) -> str:
        """Fix a visit that satisfies ``request`` and keeps ``agreed``. If there is none, return the reason."""
        if self._is_kept(request):
            return ""
        if request.key not in self.instance.row_of:
            return "it is no longer in the files"
        if request.technician and request.technician not in self.crew:
            return f"{request.technician} is not in the crew"
        reasons = []
        for visit, pushed in [(request, {})] if request.is_exact else self._candidates(request):
            if not (reason := self._infeasibility(visit)):
                self._fix(visit, agreed, pushed)
                return ""
            reasons.append(reason)
        if not (request.is_exact or self._routes_for(request)):
            return "nobody who may go is on duty then"
        return reasons[0] if len(reasons) == 1 else "nobody who may go has the time for it then"

    def release(self, visit: Appointment, reason: str) -> None:
        self.reasons.setdefault(self.visits.pop(visit), reason)

    def unkept(self, visits: Iterable[Appointment], pins: Sequence[Appointment]) -> tuple[Violation, ...]:
        """A violation for each appointment, and each of the ``pins``, that these visits do not keep."""
        when, found, visits = when_of(self.instance), [], list(visits)
        for request, reason in sorted(self.reasons.items(), key=lambda each: each[0].start):
            own = [visit for visit in visits if visit.key == request.key]
            outcome = "The plan has no visit for it."
            if nearest := min(own, key=lambda visit: abs(visit.start - request.start), default=None):
                is_then = replace(request, technician="").is_kept_by(nearest, self.slack)
                outcome = f"{nearest.technician} goes {'instead, ' * is_then}at {when(nearest.start)}."
            kind, noun = ("pin", "pinned visit to") if request in pins else ("appointment", "appointment at")
            what = request.customer + (f" for task {request.task}" if request.task else "")
            who = f" by {request.technician}" if request.technician else ""
            message = f"The {noun} {what} {agreed_time(request, when)} cannot be kept{who}: {reason}. {outcome}"
            found.append(Violation(kind, request.technician, request.customer, request.start, message, request.task))
        return tuple(found)

    def _overruled(self, appointments: Sequence[Appointment], pins: Sequence[Appointment]) -> set[Appointment]:
        """Find the pinned visits that an appointment has moved."""
        found = set()
        for request in (each for each in appointments if not self._in_guide(each)) if pins else ():
            reach = np.inf if request.task else 0.5 * self.problem.due["age"][self.instance.row_of[request.key]]
            if (nearest := self._replaced(request)) and abs(nearest.start - request.start) <= reach:
                found.add(nearest)
        return found.intersection(pins)

    def _day_of(self, request: Appointment) -> int:
        return day_number(request.start, *days_of(self.instance, self.problem.machines["best_age"]))

    def _add_all(self, requests: list[Appointment]) -> None:
        """Check in one batch the requests that are exact or that the guide keeps. Insert the rest one by one."""
        found = {
            request if request.is_exact else self._in_guide(request): request
            for request in requests
            if not self._is_kept(request)
        }
        likely = [each for each in known_visits(self.instance, filter(None, found)) if each not in self.visits]
        faults = []
        if likely:
            scored = score(self._relaxed, schedule_of(self.instance, [*self.visits, *likely]))
            faults = list(map(Appointment.of, find_violations(self._relaxed, scored)))
        days, keys = {(each.technician, self._day_of(each)) for each in faults}, {each.key for each in faults}
        for visit in likely:
            is_near = (
                any((visit.technician, self._day_of(visit) + step) in days for step in (-1, 0, 1)) if days else False
            )
            if not is_near and visit.key not in keys:
                self._fix(replace(visit, where=found[visit].where), found[visit], {})
        self._add_each(requests)

    def _add_each(self, requests: Iterable[Appointment]) -> None:
        for request in requests:
            if reason := self.add(request, request):
                self.reasons[request] = reason

    def _pack(self, failed: Appointment, requests: list[Appointment]) -> None:
        """Reinsert one day's open appointments by local search among the fixed visits. Undo it unless more fit."""
        before = dict(self.visits), dict(self.reasons), _by_key(chain(*self.guide.values()))
        self.visits = {visit: request for visit, request in self.visits.items() if request not in requests}
        self.reasons = {request: reason for request, reason in self.reasons.items() if request not in requests}
        situation = self.instance.situation and replace(self.instance.situation, promised=(), change_cost=0.0)
        alone = self.problem.restated(replace(self.instance, appointments=tuple(self.visits), situation=situation))
        alone, rows = _with_day_windows(alone, requests), [self.instance.row_of[request.key] for request in requests]
        chosen, clock = np.isin(np.arange(len(alone.machines)), rows), Clock.unlimited()
        constructed = insert_greedily(
            alone, next(fixed_schedules(alone, None)), chosen, "cheapest", clock, 0.0
        ).schedule
        packed = _by_key(
            map(
                Appointment.of,
                visits_from(self.instance, after_local_search(alone, constructed, _PACKING_MOVES, clock, rows)),
            )
        )
        for request in requests:
            for visit in [each for each in packed[request.key] if request.is_kept_by(each, self.slack)][:1]:
                self._put_in_guide(visit, self._replaced(request))
        self._add_each([failed] * (failed.latest is None) + requests)
        if len(self.reasons) >= len(before[1]):
            self.visits, self.reasons, self.guide = before

    def _fix(self, visit: Appointment, agreed: Appointment, pushed: dict[Appointment, Appointment]) -> None:
        replaced, self.visits[visit] = self._replaced(visit), agreed
        self._put_in_guide(visit, replaced)
        for old, new in pushed.items():
            self.guide[old.key] = [new if each == old else each for each in self.guide[old.key]]

    def _put_in_guide(self, visit: Appointment, replaced: Appointment | None) -> None:
        self.guide[visit.key] = [*(each for each in self.guide[visit.key] if each != replaced), visit]

    def _is_kept(self, request: Appointment) -> bool:
        return any(each in self.visits and request.is_kept_by(each, self.slack) for each in self.guide[request.key])

    def _in_guide(self, request: Appointment) -> Appointment | None:
        return next((each for each in self.guide[request.key] if request.is_kept_by(each, self.slack)), None)

    def _replaced(self, request: Appointment) -> Appointment | None:
        """The guide's visit whose place this one takes."""
        own = [each for each in self.guide[request.key] if each not in self.visits]
        return min(own, key=lambda each: abs(each.start - request.start), default=None)

    def _infeasibility(self, visit: Appointment) -> str:
        """Why this visit is infeasible among the fixed ones. It is empty if the visit is feasible."""
        near = [each for each in self.visits if each.technician == visit.technician or each.key == visit.key]
        scored = score(self._relaxed, schedule_of(self.instance, [*near, visit]))
        for violation in find_violations(self._relaxed, scored, when_of(self.instance)):
            if Appointment.of(violation) == visit:
                return violation.message
            if violation.technician == visit.technician or (violation.customer, violation.task) == visit.key:
                return f"it is in the way of the visit that is fixed at {violation.customer}"
        return ""

    def _routes_for(self, request: Appointment) -> list[int]:
        """The routes of eligible technicians that overlap the request's time window."""
        routes, skill = self.problem.fleet.routes, self.problem.machines["skill"][self.instance.row_of[request.key]]
        may_go = self.problem.fleet.qualified[skill] & [request.technician in ("", name) for name in self.crew]
        is_then = (routes["opening"] <= request.last_start) & (routes["closing"] >= request.start)
        return list(map(int, np.flatnonzero(is_then & may_go[routes["technician"]])))

    def _candidates(self, request: Appointment) -> Iterator[tuple[Appointment, dict[Appointment, Appointment]]]:
        """Yield candidate visits, the least disruptive first, each with the guide's visits that it pushes forward."""
        if kept := self._in_guide(request):
            yield replace(kept, where=request.where), {}
        problem, row, replaced = self.problem, self.instance.row_of[request.key], self._replaced(request)
        others = sorted((each for each in chain(*self.guide.values()) if each != replaced), key=lambda each: each.start)
        scored, routes = score(problem, schedule_of(self.instance, others)).visits, problem.fleet.routes
        length = problem.due["service"][row] if np.isfinite(problem.due["age"][row]) else problem.shortest[row]
        insertion = Insertion(problem, row, scored, np.array([each in self.visits for each in others], bool), length)
        task = self.instance.items[row].task
        proposals: list[tuple[tuple[int, int, float], Appointment, dict[Appointment, Appointment]]] = []
        for route in self._routes_for(request):
            visit = replace(request, technician=self.instance.technicians[routes["technician"][route]].id, latest=None)
            if request.latest is None:
                proposals.append((self._disturbance(scored[scored["route"] == route], route, row, visit), visit, {}))
                continue
            for candidate in insertion.in_route(route, max(request.start, task.not_before) if task else request.start):
                if not candidate.duty and candidate.start <= request.latest:
                    pushed = {others[i]: replace(others[i], start=start) for i, start in candidate.pushed.items()}
                    rank = candidate.displaced, len(pushed), candidate.detour
                    proposals.append((rank, replace(visit, start=candidate.start), pushed))
        yield from ((visit, pushed) for _, visit, pushed in sorted(proposals, key=lambda proposal: proposal[0]))

    def _disturbance(self, stops: np.ndarray, route: int, row: int, visit: Appointment) -> tuple[int, int, float]:
        """Rank a visit with a given start by the number of stops that it overlaps, and then by its detour."""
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


def _with_day_windows(problem: Problem, requests: Iterable[Appointment]) -> Problem:
    """Narrow to its day the time window that each open appointment serves, if it has one."""
    spans, (first, day) = problem.spans.copy(), days_of(problem.instance, problem.machines["best_age"])
    for request in requests:
        machine = problem.machines[problem.instance.row_of[request.key]]
        windows, midnight = (
            spans[machine["first_window"] : machine["first_hours"]],
            first + day_number(request.start, first, day) * day,
        )
        for index in np.flatnonzero((windows["opening"] <= request.last_start) & (windows["closing"] >= request.start))[
            -1:
        ]:
            windows["opening"][index] = max(windows["opening"][index], midnight - SEAM * problem.horizon)
            windows["closing"][index] = midnight + day - MARGIN * problem.horizon
    return replace(problem, spans=spans)


def with_exact_appointments(
    solver: Solver, problem: Problem, options: Options, clock: Clock
) -> tuple[Problem, Options]:
    """Give every appointment a technician and a start. The guide plan becomes the search's initial solution."""
    instance = problem.instance
    exact = tuple(each for each in instance.appointments if each.is_exact)
    relaxed = _with_day_windows(problem, (each for each in instance.appointments if not each.is_exact))
    relaxed = replace(relaxed, instance=replace(instance, appointments=exact))
    budget = with_budget(options, float(problem.expected_visits.sum()))
    schedule = left_shifted(relaxed, solver(relaxed, *stage_budget(budget, clock, _GUIDE_SHARE, None)).schedule)
    fixed = FixedVisits(problem, map(Appointment.of, guide := visits_from(instance, schedule)))
    fixed.keep(instance.appointments)
    for request, reason in fixed.reasons.items():
        raise BrokenAppointmentError(request, reason)
    return problem.restated(replace(instance, appointments=tuple(fixed.visits))), replace(options, start=guide)


def with_times(problem: Problem, visits: Sequence[Visit], untimed: Sequence[int], now: float) -> list[Visit]:
    """Give a time from ``now`` on to the ``untimed`` visits, which have only their day. The others stay as they are."""
    timed = list(visits)
    fixed = FixedVisits(problem, (Appointment.of(visit) for index, visit in enumerate(visits) if index not in untimed))
    for index in untimed:
        visit, end = visits[index], visits[index].start + days_of(problem.instance, np.zeros(0))[1]
        start = max(visit.start, now) if now < end else visit.start
        request = replace(Appointment.of(visit), start=start, latest=end - MARGIN * problem.horizon)
        fixed.guide[request.key].append(
            replace(request, start=visit.start, latest=None)
        )  # So it replaces no other visit.
        timed[index] = replace(visit, start=start if fixed.add(request, request) else list(fixed.visits)[-1].start)
    return timed
