"""What a crew is paid, and which technician it should gain or lose first."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cmr_cli.errors import InputError, listing
from cmr_cli.model.calendar_model_shifts import ROUND_THE_CLOCK
from cmr_cli.model.crew import booked, with_crew_size, with_staff
from cmr_cli.model.fleet import need_of, stretches_of
from cmr_cli.model.instance import Instance, Technician, Wage
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.time_units import converted

_SHARING_ROUNDS = 50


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
    """The times for which someone is paid. Those include their leave and the holidays."""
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
    names, first = [each.id for each in instance.technicians], model.id
    if instance.settings.staff and first.rpartition("+")[0] in names:  # It is a copy itself.
        first = first.rpartition("+")[0]
    copies = (f"{first}+{number}" for number in itertools.count(1))
    return with_staff(instance, [*names, next(name for name in copies if name not in names)])


def without_one(instance: Instance, candidates: Sequence[Technician]) -> Instance | None:
    """Let the first of these go who has no appointment or task, and without whom every skill is there, also on call."""
    needs, tied = {need_of(item) for item in instance.items}, booked(instance)
    for leaver in (each for each in candidates if each.id not in tied):
        rest = [each for each in instance.technicians if each != leaver]
        cover = [each for each in rest if not leaver.on_call or each.on_call in (leaver.on_call, ROUND_THE_CLOCK)]
        if rest and all(any(map(need.is_met_by, cover)) for need in needs if need.is_met_by(leaver)):
            return with_staff(instance, [each.id for each in rest])
    return None


def staffed(instance: Instance, count: int) -> Instance:
    """Make a crew of so many. Where skills differ, it gains copies of the busiest, and loses the least busy."""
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
