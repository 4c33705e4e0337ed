"""Plan from now on: partial reoptimisation of the old plan, dispatch of the breakdowns, and an optional search.

The search pays a cost for every change to the old plan.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cmr_cli.errors import InputError, counted, listing
from cmr_cli.evaluation.cost import score, scored_loads
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.evaluation.result import Choice, Result
from cmr_cli.evaluation.schedule import schedule_of, visits_from
from cmr_cli.model.backlog import backlog_notes
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.contracts import is_callout
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import RETIMED
from cmr_cli.replanning.callouts import Dispatcher, WorkingPlan
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers import methods
from cmr_cli.solvers.appointments import FixedVisits
from cmr_cli.solvers.construction import BrokenAppointmentError, fixed_schedules
from cmr_cli.solvers.options import Clock, Options, Solution, Watch
from cmr_cli.solvers.partial_reoptimisation import breached_rows, reoptimise_partly, with_old_times

_CHANGE_SHARE = 0.1  # By default, a change costs this share of what a mean visit costs.
_ITERATIONS = 50, 20_000, 100_000  # The default budget: moves per visit, its minimum and its maximum.
_LEEWAY = 1.1  # The spread of the loads may grow to this multiple of the partially reoptimised plan's.
# Technicians tried per breakdown. Only one is if breakdowns times visits exceed the second number.
_COMPARED, _MOST_TRIED = 4, 20_000
_TIMING_VIOLATIONS = ("travel", "overlap", "return")


@dataclass(frozen=True)
class Scope:
    """What a replan may change."""

    freeze: float = 0.0
    change_cost: float | None = None
    improve: bool = False  # Whether all the machines are reinserted, and the plan is then searched.
    touched: frozenset[Key] = frozenset()  # Otherwise these are reinserted, with those that lose a visit.
    is_doubtful: bool = False  # The inputs may have changed, so the machines in breach are reinserted too.
    # The call-outs to reassign, each with its technician or "".
    wanted: Mapping[str, str] = field(default_factory=dict)


def reoptimise(instance: Instance, options: Options, watch: Watch, scope: Scope) -> Result:
    """The partially reoptimised plan is kept, unless the method's plan saves more than the cost of one change."""
    assert instance.situation is not None
    clock, problem = Clock(options.time_limit or math.inf, watch), Problem.of(instance)
    priced, method = methods.for_solving(problem), method_of(options.method)
    price = float(f"{_CHANGE_SHARE * priced.mean_visit_cost:.2g}") if scope.change_cost is None else scope.change_cost
    situation = replace(instance.situation, change_cost=price)
    instance = replace(instance, situation=situation)
    planned = priced.restated(replace(instance, travel_cost=priced.instance.travel_cost))
    # Robust chooses its own slack, so its first plan has no buffer either.
    planned = planned.buffered(options.buffer) if options.buffer and not method.samples else planned
    fixed = FixedVisits(planned, _promised(instance))
    reassigned = [pin for pin in situation.pinned if is_callout(*pin.key) and pin.customer in scope.wanted]
    fixed.keep(instance.appointments, [pin for pin in situation.pinned if pin not in reassigned])
    near = [visit for visit in _promised(instance) if visit.start < instance.now + scope.freeze]
    near = [visit for visit in near if visit not in fixed.visits and not is_callout(*visit.key)]
    planned, initial = _partly_reoptimised(planned, fixed, near, options, clock, scope)
    move_cost = price / _CHANGE_SHARE if scope.change_cost is None else price
    work = (problem.machines["down_since"] > -np.inf).sum() * len(initial.schedule)
    compared = _COMPARED if work <= _MOST_TRIED or scope.wanted else 1
    dispatcher = Dispatcher(options, clock, frozenset(near), move_cost, RETIMED * price, instance.travel_cost, compared)
    (planned, schedule), choices = dispatcher.assign(
        WorkingPlan(planned, initial.schedule), scope.touched, scope.wanted
    )
    schedule = with_old_times(planned, schedule)
    duties, details, notes = planned.instance.extra_duty, dict(initial.details), list(initial.notes)
    released = tuple(each for each in instance.appointments if each in fixed.reasons)
    situation = replace(situation, history=replace(situation.history, extra_duty=duties, released=released))
    agreed = tuple(each for each in instance.appointments if each not in released)
    instance = replace(instance, situation=situation, extra_duty=duties, appointments=agreed)
    problem = problem.restated(replace(instance, appointments=tuple(fixed.visits)))
    result = methods.evaluated(problem, schedule, options, clock.elapsed)
    details["status"] = clock.reason_to_stop() or details["status"]
    if method.improves:
        details = {key: value for key, value in details.items() if key != "rounds"} | {"iterations": 0}
    if method.improves and scope.improve and not clock.reason_to_stop():
        result = _improved(problem, planned.instance.appointments, result, options, clock)
        details = dict(result.details)
    kept = set(map(Appointment.of, result.visits))
    if unfrozen := [visit.customer for visit in near if visit not in kept]:
        notes.insert(0, f"{counted(len(unfrozen), 'frozen visit')} could not be kept, at {listing(unfrozen)}.")
    details |= {"now": instance.now, "change_cost": price, "freeze": scope.freeze, "improve": scope.improve}
    details |= {"reserve": options.reserve} if options.reserve else {}
    return replace(
        result,
        instance=instance,
        details=details,
        notes=(*notes, *result.notes, *backlog_notes(priced, schedule_of(instance, result.visits))),
        choices=_checked(choices, scope),
        unkept=fixed.unkept(kept, situation.pinned),
    )


def _promised(instance: Instance) -> list[Appointment]:
    """The old plan's visits to the machines and tasks that remain, up to the horizon."""
    assert instance.situation is not None
    return [
        each for each in instance.situation.promised if each.key in instance.row_of and each.start < instance.horizon
    ]


def _partly_reoptimised(
    problem: Problem, fixed: FixedVisits, near: list[Appointment], options: Options, clock: Clock, scope: Scope
) -> tuple[Problem, Solution]:
    """Partially reoptimise the old plan, with its call-outs and ``near`` visits fixed too.

    Return the problem that has all those as appointments, and the solution.
    """
    problem = problem.restated(replace(problem.instance, appointments=tuple(fixed.visits)))
    instance, crew = problem.instance, {each.id for each in problem.instance.technicians}
    promised, touched = _promised(instance), np.full(len(problem.machines), scope.improve)
    sent = [visit for visit in promised if is_callout(*visit.key) and visit.customer not in scope.wanted]
    fixed_tasks = {each.key for each in fixed.visits if each.task}
    sent = [visit for visit in sent if visit.key not in fixed_tasks]
    frozen = _feasible_frozen(problem, [visit for visit in (*sent, *near) if visit.technician in crew])
    lost = [
        visit.key for visit in (*promised, *fixed.reasons) if visit.technician not in crew or visit in fixed.reasons
    ]
    touched[[instance.row_of[key] for key in (*scope.touched, *lost) if key in instance.row_of]] = True
    wanted = schedule_of(instance, [each for each in promised if each.technician in crew and not is_callout(*each.key)])
    if scope.is_doubtful:
        touched[breached_rows(problem, score(problem, wanted))] = True
    thorough = not (scope.improve and method_of(options.method).improves)  # A search removes the breaches itself.
    while True:
        pinned = _pinned(problem, frozen)
        reserved = pinned.reserved(options.reserve) if options.reserve and scope.improve else pinned
        try:
            return pinned, reoptimise_partly(reserved, wanted, touched, options, clock, thorough)
        except BrokenAppointmentError as error:
            if conflicts := _conflicting(frozen, error.appointment):
                frozen.remove(max(conflicts, key=lambda visit: visit.start))
            else:
                fixed.release(error.appointment, error.reason)
                problem = problem.restated(replace(instance, appointments=tuple(fixed.visits)))


def _feasible_frozen(problem: Problem, frozen: list[Appointment]) -> list[Appointment]:
    """Drop the frozen visits that violate a constraint as they stand. That needs no solve."""
    while frozen:
        pinned = _pinned(problem, frozen)
        remaining, broken, delayed = set(frozen), set(), set()
        for each in find_violations(pinned, score(pinned, next(fixed_schedules(pinned, None)))):
            visit = Appointment.of(each)
            # A technician's later visits may be in time again once the first late one has gone.
            if visit in remaining and (each.kind not in _TIMING_VIOLATIONS or each.technician not in delayed):
                broken.add(visit)
                delayed.add(each.technician)
        if not broken:
            break
        frozen = [visit for visit in frozen if visit not in broken]
    return frozen


def _pinned(problem: Problem, frozen: list[Appointment]) -> Problem:
    """Make appointments of these visits. A call-out that is not among them no longer needs its extra duty."""
    instance = problem.instance
    assert instance.situation is not None
    repairs = [visit for visit in instance.situation.promised if not is_callout(*visit.key)]
    sent = [*instance.situation.history.past, *frozen, *repairs]
    duties = tuple(each for each in instance.extra_duty if any(each.holds(v.technician, v.start) for v in sent))
    if not frozen and duties == instance.extra_duty:
        return problem
    appointments = (*instance.appointments, *frozen)
    return problem.restated(replace(instance, appointments=appointments, extra_duty=duties))


def _conflicting(frozen: list[Appointment], broken: Appointment) -> list[Appointment]:
    """The frozen visits that may be the reason why the ``broken`` appointment cannot be kept."""
    return [
        visit
        for visit in frozen
        if visit.start <= broken.start
        and (visit.technician == broken.technician or visit.key == broken.key)
        and (visit == broken or broken not in frozen)
    ]


def _checked(choices: list[Choice], scope: Scope) -> tuple[Choice, ...]:
    for customer, technician in scope.wanted.items():
        if technician and not any(
            each.chosen and (each.customer, each.technician) == (customer, technician) for each in choices
        ):
            cause = f"{technician} cannot go to {customer} before the horizon"
            raise InputError(cause, "--technician", "Check their shifts and absences, or name someone else.")
    return tuple(choices)


def _improved(
    problem: Problem, pins: tuple[Appointment, ...], initial: Result, options: Options, clock: Clock
) -> Result:
    """Search from the partially reoptimised plan. The result has the search's details, whichever plan is kept."""
    instance, schedule = problem.instance, schedule_of(problem.instance, initial.visits)
    assert instance.situation is not None
    if options.iterations is None and options.time_limit is None:
        moves, least, most = _ITERATIONS
        options = replace(options, iterations=int(np.clip(moves * problem.expected_visits.sum(), least, most)))
    pinned = replace(instance, appointments=pins, balance=_balance(problem, schedule))
    left = replace(options, time_limit=max(clock.left, 1e-9)) if options.time_limit else options
    left = replace(left, start=visits_from(instance, schedule), reserve=options.reserve or 0.0)
    found = methods.solve(pinned, left, clock.watch)
    comparison = methods.for_solving(replace(problem, instance=replace(instance, balance=pinned.balance)))
    comparison = replace(comparison, is_balancing=bool(pinned.balance))

    def cost(result: Result) -> float:
        delays = (result.summary.real or result.summary.objective) - result.summary.objective
        return score(comparison, schedule_of(instance, result.visits)).penalised_cost + delays

    schedule = with_old_times(problem.restated(pinned), schedule_of(instance, found.visits))
    new = methods.evaluated(problem, schedule, options, clock.elapsed)
    if cost(new) < cost(initial) - instance.situation.change_cost / problem.span:
        return replace(new, details=found.details, notes=found.notes)
    return replace(initial, details=found.details, summary=replace(initial.summary, seconds=new.summary.seconds))


def _balance(problem: Problem, schedule: np.ndarray) -> float | None:
    """The allowed spread of the loads.

    The remainder of a balanced plan need not be balanced by itself, so it is only kept from getting worse, unless the
    horizon is extended.
    """
    instance = problem.instance
    assert instance.situation is not None
    if not instance.balance or instance.horizon > instance.situation.promised_until:
        return instance.balance
    scored = score(problem, schedule)
    return max(instance.balance, _LEEWAY * scored_loads(problem, scored.visits, scored.routes).spread)
