"""The size of a crew: how many technicians an instance needs, what they are paid, and whom to add or remove."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, counted, listing
from cmr_cli.evaluation.result import Result
from cmr_cli.model.calendar import ROUND_THE_CLOCK
from cmr_cli.model.crew import booked, is_numbered, smallest_crew, with_crew_size, with_staff
from cmr_cli.model.fleet import need_of, stretches_of
from cmr_cli.model.instance import Instance, Technician, Wage
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers.methods import load, solve
from cmr_cli.solvers.options import Clock, Options, Watch, default_iterations
from cmr_cli.time_units import converted

_SHARING_ROUNDS = 50


# Wages and changes to the crew.


def with_wages(instance: Instance, usual: Wage | None) -> Instance:
    """Give the ``usual`` wage to those who have none. Either everyone is then paid, or nobody."""
    crew = tuple(replace(each, wage=each.wage or usual) for each in instance.technicians)
    wages = [each.wage for each in crew if each.wage]
    if wages and (unpaid := [each.id for each in crew if not each.wage]):
        raise InputError(f"there is no wage for {listing(unpaid)}", instance.source, "Fill it in, or give --wage.")
    if not instance.time_unit and any(wage.unit for wage in wages):
        raise InputError(
            "a wage states a unit of time, but the instance has none", instance.source, "Give --time-unit."
        )
    if len(currencies := {instance.currency, *(wage.currency for wage in wages)} - {""}) > 1:
        cause = f"the wages and the other costs are in {' and '.join(sorted(currencies))}"
        raise InputError(cause, instance.source, "Give every amount in one currency.")
    return replace(instance, technicians=crew, currency="".join(currencies))


def shifts_of(instance: Instance, technician: Technician) -> np.ndarray:
    """The shifts for which a technician is paid, including their leave and the holidays."""
    times = np.reshape(stretches_of(instance, instance.shift_of(technician)), (-1, 2)).clip(instance.now)
    return np.asarray(times[times[:, 1] > times[:, 0]])


def wage_bill(instance: Instance) -> float:
    return sum(pay_of(instance, technician) for technician in instance.technicians)


def pay_of(instance: Instance, technician: Technician) -> float:
    """An hourly wage is for the hours of the shifts, a daily one for their days, and any other for the whole time."""
    if not (wage := technician.wage):
        return 0.0
    working, shifts = instance.time_unit, shifts_of(instance, technician)
    unit, time = wage.unit or working, float(np.diff(shifts).sum())
    if not (unit and working):
        return wage.amount * time
    if unit == "day" and instance.shift_of(technician):
        days = days_of(instance, np.zeros(0))
        return wage.amount * len({day_number(opening, *days) for opening in shifts[:, 0]})
    time = time if unit in ("second", "minute", "hour") else instance.horizon - instance.now
    return wage.amount * converted(time, working, unit)


def with_a_copy(instance: Instance, model: Technician) -> Instance:
    """Add a technician like ``model``."""
    names, first = [each.id for each in instance.technicians], model.id
    if instance.settings.staff and first.rpartition("+")[0] in names:  # It is a copy itself.
        first = first.rpartition("+")[0]
    copies = (f"{first}+{number}" for number in itertools.count(1))
    return with_staff(instance, [*names, next(name for name in copies if name not in names)])


def without_one(instance: Instance, candidates: Sequence[Technician]) -> Instance | None:
    """Remove the first candidate who has no appointment or task, and whose skills others cover, also on call."""
    needs, tied = {need_of(item) for item in instance.items}, booked(instance)
    for leaver in (each for each in candidates if each.id not in tied):
        rest = [each for each in instance.technicians if each != leaver]
        cover = [each for each in rest if not leaver.on_call or each.on_call in (leaver.on_call, ROUND_THE_CLOCK)]
        if rest and all(any(map(need.is_met_by, cover)) for need in needs if need.is_met_by(leaver)):
            return with_staff(instance, [each.id for each in rest])
    return None


def staffed(instance: Instance, count: int) -> Instance:
    """Resize the crew to ``count``. Where skills differ, add copies of the busiest, or remove the least busy."""
    if len({technician.skills for technician in instance.technicians}) == 1:
        return with_crew_size(instance, count)
    crew = instance
    while (size := len(crew.technicians)) != count:
        order = [crew.technicians[index] for index in _loads(crew).argsort(kind="stable")]
        changed = with_a_copy(crew, order[-1]) if size < count else without_one(crew, order)
        if changed is None:
            return with_crew_size(instance, count)
        crew = changed
    return crew


def _loads(instance: Instance) -> np.ndarray:
    """Estimate each technician's load, if the visits and call-outs are shared as evenly as the skills allow."""
    problem = Problem.of(instance)
    calls = problem.machines["call_rate"] * problem.span * [instance.call_time_of(item) for item in instance.items]
    work = np.where(problem.expected_visits > 0, problem.expected_visits * problem.due["service"], 0.0) + calls
    by_need = np.bincount(problem.machines["skill"], work, len(problem.fleet.qualified))
    hours = np.maximum(problem.duties[0], 1e-9 * problem.span)
    weights = hours
    for _ in range(_SHARING_ROUNDS):
        shares = problem.fleet.qualified * weights
        loads = by_need @ (shares / shares.sum(axis=1, keepdims=True)) / hours
        weights = weights / np.sqrt(loads / (loads.max() or 1.0) + 1e-3)
    return np.asarray(loads)


# Fleet sizing.


def workload(problem: Problem) -> float:
    """The number of technicians that the service time alone would keep busy, without travel or waiting."""
    routes = problem.fleet.routes
    hours = float(np.maximum(routes["closing"] - routes["opening"], 0).sum()) / len(problem.instance.technicians)
    return float(problem.expected_visits @ problem.due["service"]) / (hours or problem.horizon)


def solve_with_small_fleet(instance: Instance, options: Options, watch: Watch) -> Result:
    """Find a small fleet whose plan has no more breaches, late visits and overdue machines than an ample one's.

    The size is doubled and then bisected. A larger fleet does not always give a better plan, so a smaller one may
    exist.
    """
    problem = Problem.of(instance)
    least = smallest_crew(instance)
    ample = len(instance.items) * (1 if is_numbered(instance) else len(instance.depots) + 1) + least
    ample = min(
        ample, limits.TECHNICIANS, max(least, limits.SHIFTS // (2 * int(np.diff(problem.fleet.first_route).max())))
    )
    trials = 2 * math.ceil(math.log2(ample + 1))
    seconds = options.time_limit or method_of(options.method).seconds
    each = _trial_budget(problem, options, seconds / trials)
    load(options.method, instance)
    clock = Clock(seconds, watch)
    results: dict[int, Result] = {}

    def misses(count: int) -> float:
        if count not in results:
            done, limit = len(results), each.time_limit and max(min(each.time_limit, clock.left), 1e-3)
            part = Watch(watch.stop, lambda share, *rest: watch.report(min((done + share) / trials, 1.0), *rest))
            budget = replace(each, time_limit=limit, grace=max(clock.left - limit, 0.0) if limit else 0.0)
            results[count] = solve(with_crew_size(instance, count), budget, part)
        summary, breaches = results[count].summary, results[count].summary.breaches
        if results[count].details.get("cut_short"):
            return math.inf
        # A fleet with more breaches than the ample one is too small, however few of its visits are late.
        return summary.late + summary.overdue + limits.VISITS * (breaches > results[ample].summary.breaches)

    floor, low, high = misses(ample), least - 1, ample
    if floor == math.inf:
        verdict = f"No fleet was sized: the solve ended before the first plan, for {ample:,} technicians, was whole."
        return replace(results[ample], notes=(verdict, *results[ample].notes))
    guess = max(least, math.ceil(workload(problem)))
    while high - low > 1 and not clock.reason_to_stop():
        count = guess if guess < high == ample else (low + high) // 2
        if misses(count) <= floor:
            high = count
        elif misses(count) < math.inf:
            low, guess = count, 2 * count
        else:
            break
    size = high
    verdict = f"{counted(size, 'technician')}: the smallest fleet found with no late visit and no overdue machine."
    if high - low > 1:
        verdict = f"Stopped early: {counted(size, 'technician')} is the smallest good fleet among those tried."
    elif misses(size):
        verdict = (
            f"With {options.method}, no fleet avoids every late visit and overdue machine: {ample:,} technicians "
            f"leave {floor:,}, for the reasons below. The smallest fleet found that does as well is {size:,}."
        )
    if misses(size) and results[size].details["status"] == "time_limit":
        verdict += " Each fleet had only a share of the time limit: more time may leave fewer."
    summary = replace(results[size].summary, seconds=sum(result.summary.seconds for result in results.values()))
    return replace(results[size], summary=summary, notes=(verdict, *results[size].notes))


def _trial_budget(problem: Problem, options: Options, seconds: float) -> Options:
    """Set the budget of one trial."""
    if seconds < math.inf:
        return replace(options, time_limit=seconds)
    if options.iterations is None:
        return replace(options, iterations=default_iterations(float(problem.expected_visits.sum())) // 4)
    return options
