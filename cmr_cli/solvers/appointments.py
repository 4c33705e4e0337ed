"""Turn appointments and pins into the fixed visits that the solvers plan around.

One that leaves its technician or its time open gets both by cheapest insertion into a guide, which is a first plan or
the old one. In a replan, one that cannot be kept goes to another technician, or is released.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cmr_cli.model.commitments import Appointment
from cmr_cli.model.fleet import need_of
from cmr_cli.model.plans.feasibility import Violation, agreed_time, find_violations, when_of
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.plans.visits import schedule_of, visits_from
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import ready_times
from cmr_cli.solvers.anchors import BrokenAppointmentError
from cmr_cli.solvers.engine.polishing import hastened
from cmr_cli.solvers.openings import Insertion
from cmr_cli.solvers.options import Clock, Options, Solver, part_of, with_budget

_GUIDE_SHARE = 0.4  # A first plan that only guides the appointments gets this share of the budget.


class FixedVisits:
    """``visits`` has each fixed visit, with what was agreed. ``reasons`` says why each other one cannot be kept."""

    def __init__(self, problem: Problem, guide: Iterable[Appointment]) -> None:
        instance, machines = problem.instance, problem.machines.copy()
        self.problem, self.instance, self.slack = problem, instance, TOLERANCE * problem.horizon
        self.crew = {technician.id: technician for technician in instance.technicians}
        self.guide = [each for each in guide if each.technician in self.crew and each.key in instance.row_of]
        self.visits, self.reasons = dict[Appointment, Appointment](), dict[Appointment, str]()
        # Earlier visits may make a fixed one shorter, so each is checked at its least length.
        machines["preventive_time"] = machines["corrective_time"] = problem.shortest
        self._lenient = replace(problem, instance=replace(instance, appointments=()), machines=machines)

    def keep(self, agreed: Sequence[Appointment]) -> None:
        """Fix the visits in this order, the exact ones first. Then offer to others those that cannot be kept."""
        for wish in sorted(agreed, key=lambda wish: not wish.is_exact):
            if reason := self.add(wish, wish):
                self.reasons[wish] = reason
        for wish in (wish for wish in self.reasons if wish.technician):
            self.add(replace(wish, technician=""), wish)

    def add(self, wish: Appointment, agreed: Appointment) -> str:
        """Fix a visit that keeps a wish, or else say why there is none."""
        if any(wish.is_kept_by(visit, self.slack) for visit in self.visits):
            return ""
        if wish.key not in self.instance.row_of:
            return "it is no longer in the files"
        if wish.technician and wish.technician not in self.crew:
            return f"{wish.technician} is not in the crew"
        if wish.start >= self.problem.horizon:
            return "it is after the horizon"
        reasons = []
        for visit, pushed in [(wish, {})] if wish.is_exact else self._places(wish):
            if not (reason := self._fault(visit)):
                self.visits[visit] = agreed
                self.guide = [*(pushed.get(each, each) for each in self._others(visit)), visit]
                return ""
            reasons.append(reason)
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

    def _fault(self, visit: Appointment) -> str:
        near = [each for each in self.visits if each.technician == visit.technician or each.key == visit.key]
        played = score(self._lenient, schedule_of(self.instance, [*near, visit]))
        for violation in find_violations(self._lenient, played, when_of(self.instance)):
            if Appointment.of(violation) == visit:
                return violation.message
            if violation.technician == visit.technician or (violation.customer, violation.task) == visit.key:
                return f"it is in the way of the visit that is fixed at {violation.customer}"
        return ""

    def _others(self, wish: Appointment) -> list[Appointment]:
        """The guide without the visit that this one replaces."""
        own = [each for each in self.guide if (each.key == wish.key and each not in self.visits) or each == wish]
        nearest = min(own, key=lambda each: abs(each.start - wish.start), default=None)
        return [each for each in self.guide if each is not nearest]

    def _places(self, wish: Appointment) -> Iterator[tuple[Appointment, dict[Appointment, Appointment]]]:
        """Propose visits, the least disturbing first, each with the guide's visits that it would delay."""
        yield from ((replace(each, where=wish.where), {}) for each in self.guide if wish.is_kept_by(each, self.slack))
        problem, row = self.problem, self.instance.row_of[wish.key]
        others, item = sorted(self._others(wish), key=lambda each: each.start), self.instance.items[row]
        played, routes = score(problem, schedule_of(self.instance, others)).visits, problem.fleet.routes
        length = problem.due["service"][row] if np.isfinite(problem.due["age"][row]) else problem.shortest[row]
        insertion = Insertion(problem, row, played, np.array([each in self.visits for each in others], bool), length)
        proposals: list[tuple[tuple[int, int, float], Appointment, dict[Appointment, Appointment]]] = []
        for route in np.flatnonzero(
            (routes["opening"] <= wish.last_start) & (routes["closing"] >= wish.start)
        ).tolist():
            technician = self.instance.technicians[routes["technician"][route]]
            if wish.technician not in ("", technician.id) or not need_of(item).is_met_by(technician):
                continue
            visit = Appointment(technician.id, wish.customer, wish.start, wish.where, wish.task)
            if wish.latest is None:
                proposals.append((self._disturbance(played[played["route"] == route], route, row, visit), visit, {}))
                continue
            for opening in insertion.in_route(route):
                if not opening.duty and wish.start <= opening.start <= wish.latest:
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


def with_exact_appointments(
    solver: Solver, problem: Problem, options: Options, clock: Clock
) -> tuple[Problem, Options]:
    """Give every appointment a technician and a start. The plan that guides this is also the search's start."""
    instance = problem.instance
    exact = tuple(each for each in instance.appointments if each.is_exact)
    relaxed = replace(problem, instance=replace(instance, appointments=exact))  # Its windows stay narrowed.
    budget = with_budget(options, float(problem.expected_visits.sum()))
    schedule = hastened(relaxed, solver(relaxed, *part_of(budget, clock, _GUIDE_SHARE, None)).schedule)
    fixed = FixedVisits(problem, map(Appointment.of, guide := visits_from(instance, schedule)))
    fixed.visits.update(zip(exact, exact, strict=True))
    for wish in instance.appointments:
        if reason := fixed.add(wish, wish):
            raise BrokenAppointmentError(wish, reason)
    return problem.restated(replace(instance, appointments=tuple(fixed.visits))), replace(options, start=guide)
