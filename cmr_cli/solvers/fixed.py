"""``fixed``: the baseline that services each asset by its contract or at a fixed interval, without a failure model.

It constructs a plan for a surrogate instance, in which each asset's law has its best age at the interval. A visit
therefore leaves its date only by a little, to share a trip or to find room. Partial reoptimisation then restores
feasibility under the true service times.
"""

import math
from dataclasses import replace

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, Warned, counted, listing
from cmr_cli.io.tables.numbers import number_in
from cmr_cli.io.tables.periods import as_period
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.laws import Law
from cmr_cli.model.problem import Problem, reach_of
from cmr_cli.model.terminal_cost import visit_costs
from cmr_cli.model.travel import ready_times
from cmr_cli.solvers import construction
from cmr_cli.solvers.options import Clock, Options, Solution
from cmr_cli.solvers.partial_reoptimisation import reoptimise_partly
from cmr_cli.time_units import converted

# With this Weibull shape, a visit that is a tenth early is charged 5% of its cost, and one that is a tenth late 7%.
# An interval longer than the plan scales it up, so that a tenth of the plan counts instead.
_SHAPE, _MAX_SHAPE = 10.0, 150.0
_FAILURE = 2.0**-10  # A surrogate's probability of failure within one interval.
_SERVICE_AGE = 1.1  # A visit is allowed its expected service time at this multiple of the interval.
_MAX_SHIFT_SHARE = 0.999  # A route with a single visit may take this share of a shift.
_LAST_SHARE = 0.25  # A visit that falls due in this last share of the plan may be left for the next one.
_MIN_COST_RATIO = (
    3.0  # A surrogate's visit costs at least this multiple of its travel, which limits how far travel moves it.
)
_TOKEN_SHARE = 0.01  # Free travel is priced so that a mean trip from the depot costs this share of a visit.


def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
    instance, interval = problem.instance, _interval(problem.instance, options.interval)
    surrogate = replace(_surrogate_problem(problem, interval), roads=problem.roads, is_balancing=problem.is_balancing)
    constructed = construction.solve(surrogate, options, clock)
    schedule = reoptimise_partly(
        problem, constructed.schedule, np.zeros(len(problem.machines), bool), options, clock
    ).schedule
    notes = (*_notes(instance, options.interval), *_left_out(problem, surrogate, schedule), *constructed.notes)
    return Solution(schedule, constructed.details | {"interval": interval}, notes)


def _interval(instance: Instance, given: float | str | None) -> float | None:
    if not isinstance(given, str):
        return given
    if not instance.time_unit:
        raise InputError("this states a unit of time, but the instance has none", "--interval", "Give --time-unit.")
    found = as_period(given)
    assert found is not None  # The settings have been checked.
    return converted(number_in(found.number), found.unit, instance.time_unit)


def _travel_price(problem: Problem) -> float:
    """The travel cost, or a token one if travel is free, so that a nearby technician is still preferred."""
    trip = float(ready_times(problem.roads, problem.fleet.routes["depot"][0], problem.machines["site"]).mean())
    token = _TOKEN_SHARE * float(problem.machines["preventive_cost"].mean()) / trip if trip else 0.0
    return problem.instance.travel_cost or token


def _surrogate_problem(problem: Problem, interval: float | None) -> Problem:
    """The surrogate problem. Travel cost raises a best age, so it is built twice: first to estimate that cost."""
    # A fixed interval ignores --ending.
    instance = replace(problem.instance, travel_cost=_travel_price(problem), goes_on=True)
    ages, lengths = _intervals_and_lengths(problem, interval)

    def surrogate_instance(driving: np.ndarray) -> Instance:
        rows = zip(instance.machines, ages.tolist(), lengths.tolist(), driving.tolist(), strict=False)
        return replace(instance, machines=tuple(_surrogate_machine(problem, *row) for row in rows))

    first = Problem.of(surrogate_instance(np.zeros(len(ages))), routed=False)
    driving = visit_costs(instance.travel_cost, first.machines, first.due, first.roads, first.fleet)
    return Problem.of(surrogate_instance(driving))


def _intervals_and_lengths(problem: Problem, interval: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Each machine's interval, and the service time allowed for a visit."""
    machines = problem.machines
    ages = np.minimum(machines["due_age"] if interval is None else interval, machines["max_age"])
    ages = np.where(machines["period"] < np.inf, machines["period"], ages)
    if (problem.span / ages[ages > 0]).sum() > limits.VISITS:
        fix = "Give a longer one, with its unit, as in '90 days'."
        raise InputError(f"the plan would need over {limits.VISITS:,} visits", "--interval", fix)
    oldest = np.minimum(_SERVICE_AGE * ages, machines["age"] + problem.horizon)
    lengths = sample(machines, np.arange(len(machines)), oldest)["service"]
    reach = reach_of(problem, lengths)  # That allowance must not make a visit too long for every shift.
    lengths = np.maximum(lengths - np.maximum(reach.need - _MAX_SHIFT_SHARE * reach.room, 0.0), problem.shortest)
    pinned = machines["first_promise"] > machines["first_pin"]  # An appointment may have room only for a short visit.
    lengths[pinned] = problem.shortest[pinned]
    return ages, lengths


def _surrogate_machine(problem: Problem, machine: Machine, interval: float, length: float, driving: float) -> Machine:
    """A machine whose best age is ``interval``. One that is known to be down is unchanged, to be repaired soon."""
    if machine.down_since is not None or not 0 < interval < math.inf:
        return machine
    # A maximum interval counts from the end of a visit, which may really be earlier.
    limit = machine.max_interval - max(length - min(machine.preventive_time, machine.corrective_time), 0.0)
    plain = replace(
        machine,
        preventive_time=length,
        corrective_time=length,
        max_interval=max(limit, machine.max_interval / 2),
        reported=0.0,
        delta_share=None,
    )
    if machine.contract:
        return replace(plain, law=None, preventive_cost=0.0, corrective_cost=0.0, downtime_cost=0.0)
    # With C_CM = C_PM, the best age is where C_W (F (δ + u) − G) = C_PM + d. Here G is δ F / (shape + 1).
    cost = max(machine.preventive_cost or problem.mean_visit_cost or 1.0, _MIN_COST_RATIO * driving)
    shape = min(_SHAPE * max(interval / problem.span, 1.0), _MAX_SHAPE)
    downtime_cost = (cost + driving) / (_FAILURE * (interval * shape / (shape + 1) + length))
    law = Law("weibull", (shape, interval * _FAILURE ** (-1 / shape)))
    return replace(plain, law=law, preventive_cost=cost, corrective_cost=cost, downtime_cost=downtime_cost)


def _left_out(problem: Problem, surrogate: Problem, schedule: np.ndarray) -> list[str]:
    """Name the machines that get no visit, although their interval ends well before the horizon."""
    due = surrogate.machines["due_age"] - surrogate.machines["age"]
    left = (due < problem.horizon - _LAST_SHARE * problem.span) & ~surrogate.by_windows_alone
    left[schedule["customer"]] = False
    cause = f"No room was found for {listing(problem.ids(left))}, whose interval ends well within the plan."
    return [Warned(f"{cause} That overstates what another plan saves.")] if left.any() else []


def _notes(instance: Instance, interval: float | str | None) -> list[str]:
    free = [machine for machine in instance.machines if not machine.contract]
    if interval is None and (modelled := sum(machine.law is not None for machine in free)):
        best = f"Without --interval, {counted(modelled, instance.noun)} without a contract got the best interval"
        return [f"{best} of the failure model. Give the one that you use today to see what that model saves."]
    if interval is not None and not free:
        return [f"The interval is not used, since every {instance.noun} has a contract."]
    if isinstance(interval, float) and instance.time_unit:
        return [
            Warned(f"The interval is taken to be {interval:g} {instance.time_unit}s. If not, write it as in '90 days'.")
        ]
    return []
