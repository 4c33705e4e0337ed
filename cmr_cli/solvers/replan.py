"""Plan from now on, with the near visits frozen and a price on every change."""

import math
from dataclasses import replace

import numpy as np

from cmr_cli.errors import counted, listing
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.feasibility import find_violations
from cmr_cli.model.plans.loads import played_loads
from cmr_cli.model.plans.result import Result
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.plans.visits import schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers import methods
from cmr_cli.solvers.anchors import BrokenAppointmentError, anchors_of
from cmr_cli.solvers.options import Clock, Options, Watch

CHANGE_SHARE = 0.1  # By default, a change costs this share of what a machine's best cycle costs on average.
_ITERATIONS = 50, 20_000, 100_000  # The default budget has so many moves for each visit, within these limits.
_LEEWAY = 1.1  # The gap between the loads may grow to so many times the mended plan's.
_OF_TIMING = ("travel", "overlap", "return")


def default_change_cost(problem: Problem) -> float:
    served = np.isfinite(problem.due["age"])
    visits = problem.expected_visits[served].sum()
    # A visit that only serves a contract or a task has no cost of its own, so its time is priced as driving.
    hours = problem.expected_visits @ np.where(problem.by_dues_alone, problem.due["service"], 0.0)
    total = problem.due["rate"][served].sum() * problem.span + problem.instance.travel_cost * hours
    return float(f"{CHANGE_SHARE * total / visits:.2g}") if visits else 0.0


def solve_again(instance: Instance, options: Options, watch: Watch, freeze: float, change_cost: float | None) -> Result:
    """The old plan, mended where it must be, is kept unless the method's plan gains more than one change costs."""
    assert instance.situation is not None
    clock, problem = Clock(options.time_limit or math.inf, watch), Problem.of(instance)
    price = default_change_cost(methods.with_a_price(problem)) if change_cost is None else change_cost
    instance = replace(instance, situation=replace(instance.situation, change_cost=price))
    problem = replace(problem, instance=instance)
    problem.machines["change_cost"] = price
    pinned, mended, notes = _mended(replace(instance, balance=None), options, clock, freeze)
    pinned = replace(pinned, balance=_balance(problem, mended))
    found = mended
    details = dict(mended.details)
    if method_of(options.method).improves and (reason := clock.reason_to_stop()):
        details.pop("rounds", None)
        details |= {"status": reason, "iterations": 0}
    elif method_of(options.method).improves:
        if options.iterations is None and options.time_limit is None:
            moves, least, most = _ITERATIONS
            options = replace(options, iterations=int(np.clip(moves * problem.expected_visits.sum(), least, most)))
        found = methods.solve(pinned, replace(_within(options, clock), start=mended.visits), watch)
        details = dict(found.details)
    judge = methods.with_a_price(replace(problem, instance=replace(instance, balance=pinned.balance)))
    judge = replace(judge, is_balancing=bool(pinned.balance))
    seconds = mended.summary.seconds + found.summary.seconds * (found is not mended)
    old_cost, best = _judged(problem, judge, mended, options, seconds)
    if found is not mended:
        new_cost, new = _judged(problem, judge, found, options, seconds)
        if new_cost < old_cost - price / problem.span:
            best, notes = new, [*notes, *found.notes]
    details = {**details, "now": instance.now, "change_cost": price, "freeze": freeze}
    return replace(best, details=details, notes=tuple(notes))


def _balance(problem: Problem, mended: Result) -> float | None:
    """The rest of a fair plan need not be fair by itself, so it is only kept from getting worse, unless it grows."""
    instance = problem.instance
    assert instance.situation is not None
    if not instance.balance or instance.horizon > instance.situation.promised_until:
        return instance.balance
    played = score(problem, schedule_of(instance, mended.visits))
    return max(instance.balance, _LEEWAY * played_loads(problem, played.visits, played.routes).spread)


def _judged(problem: Problem, judge: Problem, plan: Result, options: Options, seconds: float) -> tuple[float, Result]:
    """Evaluate a plan without its frozen visits, and say how good it is by the method's own measure."""
    schedule = schedule_of(problem.instance, plan.visits)
    result = methods.evaluated(problem, schedule, options, seconds)
    delays = (result.summary.real or result.summary.objective) - result.summary.objective
    return score(judge, schedule).merit + delays, result


def _mended(instance: Instance, options: Options, clock: Clock, freeze: float) -> tuple[Instance, Result, list[str]]:
    """Mend the old plan, with its near visits as appointments. Also return the instance that has those."""
    assert instance.situation is not None
    crew = {each.id for each in instance.technicians}
    until = min(instance.now + freeze, instance.horizon)
    near = [visit for visit in instance.situation.promised if visit.start < until and visit.key in instance.row_of]
    near = [visit for visit in near if visit not in instance.appointments]
    frozen = _possible(instance, [visit for visit in near if visit.technician in crew])
    # Robust chooses its own slack, so its first plan has no buffer either.
    booking = replace(options, method="dynamic", buffer=0.0 if method_of(options.method).samples else options.buffer)
    while True:
        pinned = _pinned(instance, frozen)
        try:
            mended = methods.solve(pinned, _within(booking, clock), clock.watch)
            break
        except BrokenAppointmentError as error:
            if not (culprits := _in_the_way(frozen, error.appointment)):
                raise
            frozen.remove(max(culprits, key=lambda visit: visit.start))
    kept = set(frozen)
    thawed = [visit.customer for visit in near if visit not in kept]
    notes = [f"{counted(len(thawed), 'frozen visit')} could not be kept, at {listing(thawed)}."] if thawed else []
    return pinned, mended, [*notes, *mended.notes]


def _possible(instance: Instance, frozen: list[Appointment]) -> list[Appointment]:
    """Let go of the frozen visits that break a rule as they stand. That needs no solve."""
    while frozen:
        problem = Problem.of(_pinned(instance, frozen))
        standing, broken, delayed = set(frozen), set(), set()
        for each in find_violations(problem, score(problem, next(anchors_of(problem, None)))):
            visit = Appointment.of(each)
            # A technician's later visits may be in time again once the first late one has gone.
            if visit in standing and (each.kind not in _OF_TIMING or each.technician not in delayed):
                broken.add(visit)
                delayed.add(each.technician)
        if not broken:
            break
        frozen = [visit for visit in frozen if visit not in broken]
    return frozen


def _pinned(instance: Instance, frozen: list[Appointment]) -> Instance:
    return replace(instance, appointments=(*instance.appointments, *frozen))


def _within(options: Options, clock: Clock) -> Options:
    """The options of a stage that has whatever time is left."""
    return replace(options, time_limit=max(clock.left, 1e-9)) if options.time_limit else options


def _in_the_way(frozen: list[Appointment], broken: Appointment) -> list[Appointment]:
    return [
        visit
        for visit in frozen
        if visit.start <= broken.start
        and (visit.technician == broken.technician or visit.key == broken.key)
        and (visit == broken or broken not in frozen)
    ]
