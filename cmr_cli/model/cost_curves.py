"""What one maintenance cycle costs and takes, and the two cost curves. docs/model.md derives them."""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.cost_curves_machines_ageing import Life, failure_at, life_at
from cmr_cli.model.lifetime import GAMMA, LANDMARKS, LAW_FIELDS, NEVER, NORMAL, WEIBULL, hazard_at, landmark

EXACT = -1.0  # Given in place of a fixed wait, this selects the exact curve, whose wait follows the age.

MACHINE = np.dtype(
    [
        *LAW_FIELDS,
        ("preventive_cost", "f8"),
        ("corrective_cost", "f8"),
        ("downtime_cost", "f8"),
        ("preventive_time", "f8"),
        ("corrective_time", "f8"),
        ("delta_cost", "f8"),
        ("age", "f8"),
        ("site", "i8"),
        ("skill", "i8"),
        ("max_age", "f8"),  # Its maximum interval, or infinity.
        ("down_since", "f8"),  # It is known to have failed at this time. Otherwise this is minus infinity.
        ("reported", "f8"),  # p, the share of its failures that get a call-out.
        ("call_cost", "f8"),  # A call-out's cost, with the downtime that the response time allows.
        ("call_rate", "f8"),  # Without a law, its call-outs in a unit of time.
        # The next two come from the exact curve.
        ("best_age", "f8"),  # δ°. It is infinite if upkeep never pays.
        ("best_rate", "f8"),  # g, the cost rate at that age.
        # The next five allow for driving and limits, if the work goes on after the horizon.
        ("late_age", "f8"),  # l, the age at which the window closes.
        ("due_age", "f8"),  # δ′, the best age.
        ("due_excess", "f8"),  # ρ at that age.
        ("premium", "f8"),  # The cost rate at that age, less g.
        ("open_cost", "f8"),  # The driving of a contract's or a task's visit that is left for the next plan.
        # The rest belong to :mod:`cmr_cli.model.rules`. The first five mark off its rows in the table of spans.
        *[(name, "i8") for name in ("first_due", "first_hours", "first_pin", "first_promise", "last_span")],
        *[(name, "f8") for name in ("week", "month", "breach_cost", "change_cost", "promised_until")],
        ("period", "f8"),  # The time between its due dates, or infinity.
        ("backlog_cost", "f8"),  # The penalty for leaving a visit that is promised, or that will find no room later.
        ("may_pause", "i8"),  # Whether a break may interrupt its visits, which fit around none.
    ],
    align=True,
)


class Point(NamedTuple):
    """A cost curve at one age."""

    rate: float
    slope: float


@helper
def service_time(machine: Record, life: Life) -> float:
    """The expected length of a visit, u (Eq. 11)."""
    return machine.preventive_time + (machine.corrective_time - machine.preventive_time) * life.failure


@helper
def service_at(machine: Record, age: float) -> float:
    return service_time(machine, Life(failure_at(machine, age), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))


@helper
def service_slope(machine: Record, life: Life) -> float:
    """How fast the expected length of a visit grows with the machine's age."""
    return (machine.corrective_time - machine.preventive_time) * life.density


@helper
def wait_given_failure(life: Life) -> float:
    """How long a machine that has failed has been down on average, w = G / F (Eq. 5)."""
    return life.downtime / life.failure if life.failure > 1e-290 else 0.0


@helper
def cycle_cost(machine: Record, life: Life) -> float:
    """The expected cost of a visit, and of the downtime and the call-outs before it, N."""
    repair = (machine.corrective_cost - machine.preventive_cost) * life.failure
    return machine.preventive_cost + repair + machine.downtime_cost * life.downtime + machine.call_cost * life.calls


@helper
def excess(machine: Record, age: float, life: Life) -> float:
    """What a cycle that ends at this age costs beyond the best rate, ρ."""
    value = cycle_cost(machine, life) - machine.best_rate * (age + service_time(machine, life))
    return value if value > 0.0 else 0.0


@helper
def excess_slopes(machine: Record, life: Life) -> tuple[float, float]:
    """The first and second derivatives of ρ."""
    longer = machine.corrective_time - machine.preventive_time
    net = machine.corrective_cost - machine.preventive_cost - machine.best_rate * longer
    slope = net * life.density + machine.downtime_cost * life.failure - machine.best_rate
    bend = net * life.density_slope + machine.downtime_cost * life.density
    return slope + machine.call_cost * life.call_rate, bend + machine.call_cost * life.call_slope


@inlined
def is_down(machine: Record, renewed: float) -> bool:
    """Whether the cycle that began at ``renewed`` is the one in which the machine is known to have failed."""
    return renewed < machine.down_since


@inlined
def life_between(machine: Record, renewed: float, time: float) -> Life:
    if is_down(machine, renewed):
        return Life(1.0, max(time - machine.down_since, 0.0), 0.0, 0.0, 0.0, 0.0, 0.0)
    return life_at(machine, time - renewed)


@inlined
def service_between(machine: Record, renewed: float, time: float) -> float:
    return machine.corrective_time if is_down(machine, renewed) else service_at(machine, time - renewed)


@inlined
def excess_between(machine: Record, renewed: float, time: float, life: Life) -> float:
    """Give ρ, or for a machine that is down, what its repair and its downtime cost beyond the best rate."""
    if is_down(machine, renewed):
        repair = max(machine.corrective_cost - machine.best_rate * machine.corrective_time, 0.0)
        return repair + (machine.downtime_cost - machine.best_rate) * life.downtime
    return excess(machine, time - renewed, life)


@inlined
def is_past(machine: Record, age: float, renewed: float, horizon: float) -> bool:
    """Whether a machine needs a visit at the horizon, if it is due at this age."""
    return horizon - renewed > age or (is_down(machine, renewed) and age < np.inf)


@helper
def tail_between(machine: Record, renewed: float, horizon: float) -> float:
    """What the objective charges a machine that gets no visit from ``renewed`` to the horizon."""
    if not is_past(machine, machine.best_age, renewed, horizon):
        return 0.0
    return excess_between(machine, renewed, horizon, life_between(machine, renewed, horizon))


@inlined
def past_due_cost(machine: Record, cycle_excess: float) -> float:
    """The :func:`ending_cost` of a machine that is past due, given what a visit at the horizon would find."""
    prepaid = machine.premium * machine.due_age if machine.premium else 0.0
    return prepaid + max(cycle_excess - machine.due_excess, 0.0)


@helper
def ending_cost(machine: Record, renewed: float, horizon: float) -> float:
    """A machine's tail together with what it passes on. Its next visit is paid for as it falls due."""
    if not is_past(machine, machine.due_age, renewed, horizon):
        return machine.premium * (horizon - renewed)
    return past_due_cost(machine, excess_between(machine, renewed, horizon, life_between(machine, renewed, horizon)))


@helper
def curve_from(machine: Record, wait: float, age: float, life: Life) -> Point:
    """The fixed-wait curve C(age; wait) of Eq. 2 and 3, or the exact curve if ``wait`` is ``EXACT``."""
    cost = cycle_cost(machine, life)
    length = age + service_time(machine, life)
    cost_slope = (machine.corrective_cost - machine.preventive_cost) * life.density + machine.call_cost * life.call_rate
    length_slope = 1.0 + service_slope(machine, life)
    if wait == EXACT:
        cost_slope += machine.downtime_cost * life.failure
    else:  # Eq. 2 and 3 describe the same cycle, with wait·F in place of the true downtime G.
        cost += machine.downtime_cost * (wait * life.failure - life.downtime)
        length += wait * life.failure - life.downtime
        cost_slope += machine.downtime_cost * wait * life.density
        length_slope += wait * life.density - life.failure
    if length <= 0.0:
        return Point(np.inf, -np.inf)
    rate = cost / length
    return Point(rate, (cost_slope - rate * length_slope) / length)


@helper
def curve_at(machine: Record, wait: float, age: float) -> Point:
    return curve_from(machine, wait, age, life_at(machine, age))


@helper
def _final_hazard(machine: Record) -> float:
    """A hazard that falls to 0 does so at no age that matters, so its mean up to the last landmark stands in."""
    if machine.law == GAMMA:
        return 1.0 / machine.scale
    if machine.law == NORMAL or (machine.law == WEIBULL and machine.shape > 1.0):
        return np.inf
    age = landmark(machine, LANDMARKS)
    return hazard_at(machine, age)[0] / age


@helper
def curve_limit(machine: Record, wait: float) -> float:
    """The rate that a curve tends to at great ages."""
    if machine.law == NEVER:
        return 0.0
    if machine.reported == 1.0:
        return machine.call_cost * _final_hazard(machine) if machine.call_cost else 0.0
    if wait == EXACT:
        return machine.downtime_cost
    cost = machine.corrective_cost + wait * machine.downtime_cost
    return cost / (machine.mean_life + wait + machine.corrective_time)
