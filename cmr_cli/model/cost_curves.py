"""The expected cost and length of one maintenance cycle, and the exact and fixed-wait cost curves.

A share p of a machine's failures is reported and gets a minimal repair at once, which leaves its age unchanged. Reports
therefore arrive at p times the law's hazard until a failure goes unseen, and the time to that failure has the survival
function S^(1 - p). With p = 0, this is the law itself. docs/model.md derives the curves.
"""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper, inlined, kernel
from cmr_cli.model.lifetime import (
    GAMMA,
    LANDMARKS,
    LAW_FIELDS,
    NEVER,
    NORMAL,
    WEIBULL,
    Bracket,
    guess,
    hazard_at,
    is_open,
    landmark,
    law_at,
    narrow,
    normal_cdf,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)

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
        ("best_age", "f8"),  # δ°. It is infinite if preventive maintenance never pays.
        ("best_rate", "f8"),  # g, the cost rate at that age.
        # The next five define the terminal cost. They allow for travel and limits after the horizon.
        ("late_age", "f8"),  # l, the age at which the window closes.
        ("due_age", "f8"),  # δ′, the best age.
        ("due_excess", "f8"),  # ρ at that age.
        ("premium", "f8"),  # The cost rate at that age, less g.
        ("open_cost", "f8"),  # The driving of a contract's or a task's visit that is left for the next plan.
        # The others belong to :mod:`cmr_cli.model.rules`. The first five delimit its rows in the table of spans.
        *[(name, "i8") for name in ("first_window", "first_hours", "first_pin", "first_promise", "last_span")],
        *[(name, "f8") for name in ("week", "month", "breach_cost", "change_cost", "promised_until")],
        ("period", "f8"),  # The time between its due dates, or infinity.
        ("backlog_cost", "f8"),  # The penalty for leaving a visit that is promised, or that will find no room later.
        ("may_pause", "i8"),  # Whether a break may interrupt its visits, because they fit neither before nor after one.
    ],
    align=True,
)

_SAMPLE = np.dtype(
    [(name, "f8") for name in ("failure", "downtime", "calls", "service", "excess", "rate", "slope")], align=True
)


# Failures and call-outs up to an age


class Life(NamedTuple):
    """A machine at one age. The first four fields are about the failure that goes unseen."""

    failure: float  # F
    downtime: float  # G, the integral of F
    density: float  # f
    density_slope: float  # f'
    calls: float  # The expected call-outs so far.
    call_rate: float  # Their first derivative.
    call_slope: float  # Their second.


@helper
def unseen_landmark(machine: Record, z: int) -> float:
    """A :func:`landmark` of the time to an unseen failure, which spreads further than the law does."""
    if z <= 0 or not 0.0 < machine.reported < 1.0:
        return landmark(machine, z)
    median = landmark(machine, 0)
    if machine.law == WEIBULL:
        return landmark(machine, z) * (1.0 - machine.reported) ** (-z / (LANDMARKS * machine.shape))
    return median + (landmark(machine, z) - median) * (1.0 - machine.reported) ** (-z / LANDMARKS)


@helper
def _unseen_downtime(machine: Record, age: float) -> float:
    """G for the unseen failure, by composite Gauss-Legendre quadrature from this age down to 0."""
    total, upper, mark = 0.0, age, LANDMARKS
    while True:
        while mark >= -LANDMARKS and unseen_landmark(machine, mark) >= upper:
            mark -= 1
        lower, chance = max(upper / 3.0, unseen_landmark(machine, mark) if mark >= -LANDMARKS else 0.0), 0.0
        for index in range(len(_NODES)):
            hazard = hazard_at(machine, upper + 0.5 * (lower - upper) * (1.0 + _NODES[index]))[0]
            chance = -math.expm1((machine.reported - 1.0) * hazard)
            total += 0.5 * (upper - lower) * _WEIGHTS[index] * chance
        if chance * lower <= 1e-10 * total:
            return total
        upper = lower


@helper
def life_at(machine: Record, age: float) -> Life:
    """At an age of 0 or less, a machine cannot have failed."""
    if age <= 1e-100 or machine.law == NEVER:
        return Life(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    reported, unseen = machine.reported, 1.0 - machine.reported
    if reported == 0.0 or (unseen > 0.0 and machine.law == WEIBULL):
        failure, downtime, density, slope = law_at(machine, age, unseen)
        odds = reported / unseen if reported else 0.0
        return Life(failure, max(downtime, 0.0), density, slope, odds * failure, odds * density, odds * slope)
    return _life_by_hazard(machine, age)


@helper
def _life_by_hazard(machine: Record, age: float) -> Life:
    reported, unseen = machine.reported, 1.0 - machine.reported
    total, hazard, slope = hazard_at(machine, age)
    if unseen == 0.0:
        return Life(0.0, 0.0, 0.0, 0.0, total, hazard, slope)
    failure, survival = -math.expm1(-unseen * total), math.exp(-unseen * total)
    rate, slope, downtime = survival * hazard, survival * (slope - unseen * hazard**2), _unseen_downtime(machine, age)
    return Life(
        failure, downtime, unseen * rate, unseen * slope, reported / unseen * failure, reported * rate, reported * slope
    )


@helper
def _failure_at(machine: Record, age: float) -> float:
    """Give the same F as :func:`life_at`, to the last bit, without the work of finding G."""
    if machine.law == WEIBULL and age > 1e-100:
        z = (1.0 - machine.reported) * math.exp(machine.shape * math.log(age / machine.scale))
        return 1.0 if z > 700.0 else 1.0 - math.exp(-z) if z > 0.01 else -math.expm1(-z)
    if machine.reported and machine.law != NEVER and age > 1e-100:
        return -math.expm1((machine.reported - 1.0) * hazard_at(machine, age)[0])
    if machine.law == NORMAL and age > machine.scale:
        return (normal_cdf((age - machine.location) / machine.scale) - machine.constant) / (1.0 - machine.constant)
    return life_at(machine, age).failure


@helper
def age_at_hazard(machine: Record, level: float, oldest: float) -> float:
    """The age at which the cumulative hazard reaches a level. It is infinite if that is beyond the ``oldest``."""
    if machine.law == WEIBULL:
        age = machine.scale * level ** (1.0 / machine.shape)
        return age if age <= oldest else np.inf
    if oldest <= 0.0 or hazard_at(machine, oldest)[0] < level:
        return np.inf
    bracket = Bracket(0.0, -level, oldest, hazard_at(machine, oldest)[0] - level, 0.0)
    while is_open(bracket):
        age = guess(bracket)
        bracket = narrow(bracket, age, hazard_at(machine, age)[0] - level)
    return bracket.new


# The cost of a cycle, the terminal cost, and the two cost curves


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
    return service_time(machine, Life(_failure_at(machine, age), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))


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
    curvature = net * life.density_slope + machine.downtime_cost * life.density
    return slope + machine.call_cost * life.call_rate, curvature + machine.call_cost * life.call_slope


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
def is_past_due(machine: Record, age: float, renewed: float, horizon: float) -> bool:
    """Whether a machine that is due at this ``age`` is past due at the horizon."""
    return horizon - renewed > age or (is_down(machine, renewed) and age < np.inf)


@helper
def tail_between(machine: Record, renewed: float, horizon: float) -> float:
    """The tail: the excess that the objective charges for the unfinished cycle from ``renewed`` to the horizon."""
    if not is_past_due(machine, machine.best_age, renewed, horizon):
        return 0.0
    return excess_between(machine, renewed, horizon, life_between(machine, renewed, horizon))


@inlined
def past_due_cost(machine: Record, cycle_excess: float) -> float:
    """The :func:`terminal_cost` of a machine that is past due, given what a visit at the horizon would find."""
    prepaid = machine.premium * machine.due_age if machine.premium else 0.0
    return prepaid + max(cycle_excess - machine.due_excess, 0.0)


@helper
def terminal_cost(machine: Record, renewed: float, horizon: float) -> float:
    """A machine's tail plus the cost carried past the horizon. The next visit's cost accrues as it falls due."""
    if not is_past_due(machine, machine.due_age, renewed, horizon):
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
    """The hazard's limit at great ages.

    A hazard that tends to 0 does so at no age that matters, so its mean up to the last landmark is used.
    """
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


# Many ages at once, for Python callers


def sample(
    machines: np.ndarray, customers: np.ndarray | int, ages: np.ndarray | float, waits: np.ndarray | float = EXACT
) -> np.ndarray:
    """A ``_SAMPLE`` for each customer, age and fixed wait, with numpy's broadcasting."""
    customers, ages, waits = np.broadcast_arrays(customers, ages, waits)
    samples = np.zeros(ages.size, _SAMPLE)
    _fill_samples(
        machines, customers.astype(np.int64).ravel(), ages.astype(float).ravel(), waits.astype(float).ravel(), samples
    )
    return samples.reshape(ages.shape)


@kernel
def _fill_samples(
    machines: np.ndarray, customers: np.ndarray, ages: np.ndarray, waits: np.ndarray, samples: np.ndarray
) -> None:
    for index in range(len(samples)):
        machine, age, row = machines[customers[index]], ages[index], samples[index]
        life = life_at(machine, age)
        row.failure, row.downtime, row.calls = life.failure, life.downtime, life.calls
        row.service, row.excess = service_time(machine, life), excess(machine, age, life)
        row.rate, row.slope = curve_from(machine, waits[index], age, life)


def tails(machines: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Each machine's :func:`tail_between` if it got no visit, and the horizon were at its entry of ``times``."""
    charges = np.array(times, float)
    _fill_tails(machines, charges)
    return charges


@kernel
def _fill_tails(machines: np.ndarray, charges: np.ndarray) -> None:
    for j in range(len(machines)):
        charges[j] = tail_between(machines[j], -machines[j].age, charges[j])
