"""What happens to a machine by some age, if a share p of its failures is reported and mended at once.

Mending makes it no younger. So reports come at p times the law's hazard, until a failure goes unseen, and the time to
that has the survival S^(1 - p). With p = 0, this is the law itself.
"""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper
from cmr_cli.model.lifetime import LANDMARKS, NEVER, NORMAL, WEIBULL, below, hazard_at, landmark, law_at
from cmr_cli.model.lifetime_machines_roots import Bracket, guess, is_open, narrow

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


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
def age_mark(machine: Record, z: int) -> float:
    """A :func:`landmark` of the time to an unseen failure, which spreads further than the law does."""
    if z <= 0 or not 0.0 < machine.reported < 1.0:
        return landmark(machine, z)
    median = landmark(machine, 0)
    if machine.law == WEIBULL:
        return landmark(machine, z) * (1.0 - machine.reported) ** (-z / (LANDMARKS * machine.shape))
    return median + (landmark(machine, z) - median) * (1.0 - machine.reported) ** (-z / LANDMARKS)


@helper
def _unseen_downtime(machine: Record, age: float) -> float:
    """Integrate the chance of an unseen failure from this age down to 0, by Gauss's rule on short stretches."""
    total, upper, mark = 0.0, age, LANDMARKS
    while True:
        while mark >= -LANDMARKS and age_mark(machine, mark) >= upper:
            mark -= 1
        lower, chance = max(upper / 3.0, age_mark(machine, mark) if mark >= -LANDMARKS else 0.0), 0.0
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
    seen, unseen = machine.reported, 1.0 - machine.reported
    if seen == 0.0 or (unseen > 0.0 and machine.law == WEIBULL):
        failure, downtime, density, slope = law_at(machine, age, unseen)
        odds = seen / unseen if seen else 0.0
        return Life(failure, max(downtime, 0.0), density, slope, odds * failure, odds * density, odds * slope)
    return _life_by_hazard(machine, age)


@helper
def _life_by_hazard(machine: Record, age: float) -> Life:
    seen, unseen = machine.reported, 1.0 - machine.reported
    total, hazard, slope = hazard_at(machine, age)
    if unseen == 0.0:
        return Life(0.0, 0.0, 0.0, 0.0, total, hazard, slope)
    failure, survival = -math.expm1(-unseen * total), math.exp(-unseen * total)
    rate, slope, downtime = survival * hazard, survival * (slope - unseen * hazard**2), _unseen_downtime(machine, age)
    return Life(failure, downtime, unseen * rate, unseen * slope, seen / unseen * failure, seen * rate, seen * slope)


@helper
def failure_at(machine: Record, age: float) -> float:
    """Give the same F as :func:`life_at`, to the last bit, without the work of finding G."""
    if machine.law == WEIBULL and age > 1e-100:
        z = (1.0 - machine.reported) * math.exp(machine.shape * math.log(age / machine.scale))
        return 1.0 if z > 700.0 else 1.0 - math.exp(-z) if z > 0.01 else -math.expm1(-z)
    if machine.reported and machine.law != NEVER and age > 1e-100:
        return -math.expm1((machine.reported - 1.0) * hazard_at(machine, age)[0])
    if machine.law == NORMAL and age > machine.scale:
        return (below((age - machine.location) / machine.scale) - machine.constant) / (1.0 - machine.constant)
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
