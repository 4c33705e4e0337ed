"""Closed forms of the failure laws: F (Eq. 1), its integral G, the density, the hazard, and random draws.

The file ends with the root finder that compiled code uses on these laws and on the cost curves.
"""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper
from cmr_cli.model.laws import Law

WEIBULL, NORMAL, LOGNORMAL, GAMMA, NEVER = range(5)  # The exponential law is a Weibull law of shape 1.

# `constant` is whatever a law would otherwise recompute at every age.
LAW_FIELDS = [("law", "i8"), ("location", "f8"), ("scale", "f8"), ("shape", "f8")]
LAW_FIELDS += [("mean_life", "f8"), ("constant", "f8")]

_MIN_SPREAD = 1e-9  # A law must spread over this share of its mean, or ages in double precision could not resolve it.
_ROOT_HALF = math.sqrt(0.5)
_LOG_TWO_ROOT_PI = math.log(2 * math.sqrt(math.pi))
_PEAK = 1 / math.sqrt(2 * math.pi)

LANDMARKS = 7  # Curves are scanned at the landmarks from -7 to 7. Beyond them, F is within 1e-12 of 0 or 1.
_WEIBULL_LANDMARKS = np.array(
    [math.log(-math.log(0.5 * math.erfc(z * _ROOT_HALF))) for z in range(-LANDMARKS, LANDMARKS + 1)]
)
_ROOT_TOLERANCE = 1e-12  # The root finder's, relative to the root.

Values = tuple[float, float, float, float]  # F, its integral G, the density f, and f'


def law_row(law: Law | None) -> tuple[int, float, float, float, float, float]:
    """The values of ``LAW_FIELDS`` for a law, or for a machine that has none."""
    if law is None:
        return NEVER, 0.0, 1.0, 1.0, math.inf, 0.0
    if law.name == "normal":
        mean, sd = law.values
        sd = max(sd, _MIN_SPREAD * mean)
        cut = 0.5 * math.erfc(mean / sd * _ROOT_HALF)  # The mass below 0, which truncation removes.
        lift = sd * _PEAK * math.exp(-0.5 * (mean / sd) ** 2) / (1 - cut)
        return NORMAL, mean, sd, 0.0, mean + lift, cut
    if law.name == "lognormal":
        mu, sigma = law.values
        return LOGNORMAL, mu, max(sigma, _MIN_SPREAD), 0.0, math.exp(mu + sigma**2 / 2), 0.0
    if law.name == "gamma":
        shape, scale = law.values
        return GAMMA, 0.0, scale, shape, shape * scale, math.lgamma(shape)
    shape, scale = (1.0, *law.values) if law.name == "exponential" else law.values
    return WEIBULL, 0.0, scale, shape, scale * math.gamma(1 + 1 / shape), 0.0


@helper
def _normal_pdf(z: float) -> float:
    return _PEAK * math.exp(-0.5 * z * z)


@helper
def normal_cdf(z: float) -> float:
    """Φ, the standard normal distribution function."""
    return 0.5 * math.erfc(-z * _ROOT_HALF)


@helper
def _lower_gamma(a: float, x: float) -> float:
    """γ(a, x) / (xᵃe⁻ˣ) by its power series (DLMF 8.7.1), for x < a + 1."""
    term = total = 1.0 / a
    while term > 1e-16 * total:
        a += 1.0
        term *= x / a
        total += term
    return total


@helper
def _upper_gamma(a: float, x: float) -> float:
    """Γ(a, x) / (xᵃe⁻ˣ) by Legendre's continued fraction (DLMF 8.9.2), for x ≥ a + 1."""
    b = x + 1.0 - a
    c = 1e300
    d = total = 1.0 / b
    for step in range(1, 10_000):
        numerator = step * (a - step)
        b += 2.0
        d = 1.0 / (b + numerator * d)
        c = b + numerator / c
        total *= c * d
        if abs(c * d - 1.0) < 1e-15:
            break
    return total


@helper
def _weibull(machine: Record, age: float, share: float) -> Values:
    shape = machine.shape
    z = share * math.exp(shape * math.log(age / machine.scale))
    mean = machine.mean_life if share == 1.0 else machine.mean_life * share ** (-1.0 / shape)
    if z > 700.0:
        return 1.0, age - mean, 0.0, 0.0
    survival = math.exp(-z)
    failure = 1.0 - survival if z > 0.01 else -math.expm1(-z)
    a = 1.0 + 1.0 / shape
    if z < a + 1.0:
        partial_mean = age * z * survival * _lower_gamma(a, z)
    else:
        partial_mean = mean - age * z * survival * _upper_gamma(a, z)
    density = shape * z * survival / age
    return failure, age * failure - partial_mean, density, density * (shape - 1.0 - shape * z) / age


@helper
def _normal(machine: Record, age: float) -> Values:
    sd, cut = machine.scale, machine.constant
    z = (age - machine.location) / sd
    density = _normal_pdf(z) / (sd * (1.0 - cut))
    slope = -z * density / sd
    if age * (1.0 + abs(z)) < 1e-4 * sd:  # So close to the truncation, the closed form cancels to noise.
        return age * (density - slope * age / 2), age * age * (density / 2 - slope * age / 3), density, slope
    failure = (normal_cdf(z) - cut) / (1.0 - cut)
    downtime = (age - machine.location) * failure + sd * sd * density - (machine.mean_life - machine.location)
    return failure, downtime, density, slope


@helper
def _lognormal(machine: Record, age: float) -> Values:
    sigma = machine.scale
    z = (math.log(age) - machine.location) / sigma
    failure = normal_cdf(z)
    density = _normal_pdf(z) / (age * sigma)
    downtime = age * failure - machine.mean_life * normal_cdf(z - sigma)
    return failure, downtime, density, -density * (1.0 + z / sigma) / age


@helper
def _gamma(machine: Record, age: float) -> Values:
    shape, x = machine.shape, age / machine.scale
    front = math.exp(shape * math.log(x) - x - machine.constant)
    if x < shape + 1.0:
        higher = front * x / shape * _lower_gamma(shape + 1.0, x)  # P(shape + 1, x)
        failure = higher + front / shape
    else:
        failure = 1.0 - front * _upper_gamma(shape, x)
        higher = failure - front / shape
    density = front / age
    return failure, age * failure - machine.mean_life * higher, density, density * (shape - 1.0 - x) / age


@helper
def law_at(machine: Record, age: float, share: float) -> Values:
    """Evaluate the law at an age above 0. A Weibull law may be taken with only a ``share`` of its hazard."""
    if machine.law == WEIBULL:
        return _weibull(machine, age, share)
    if machine.law == NORMAL:
        return _normal(machine, age)
    if machine.law == LOGNORMAL:
        return _lognormal(machine, age)
    return _gamma(machine, age)


@helper
def hazard_at(machine: Record, age: float) -> tuple[float, float, float]:
    """The cumulative hazard -log S and its first two derivatives, accurately far into the tail."""
    scale, shape = machine.scale, machine.shape
    if machine.law == WEIBULL:
        total = math.exp(min(shape * math.log(age / scale), 500.0))
        return total, shape * total / age, shape * (shape - 1.0) * total / age**2
    failure, _, density, slope = law_at(machine, age, 1.0)
    if failure < 0.9999:
        hazard = density / (1.0 - failure)
        return -math.log1p(-failure), hazard, slope / (1.0 - failure) + hazard**2
    # The tail of a normal law is half of the tail of a gamma law of shape 1/2, at z²/2.
    x, z, stretch, offset = age / scale, 0.0, 1.0 / scale, machine.constant
    trend = (shape - 1.0 - x) / age  # f'/f
    if machine.law != GAMMA:
        spread = scale if machine.law == NORMAL else scale * age
        z = ((age if machine.law == NORMAL else math.log(age)) - machine.location) / scale
        trend = -z / spread - (0.0 if machine.law == NORMAL else 1.0 / age)
        shape, x, stretch, offset = 0.5, 0.5 * z * z, z / spread, _LOG_TWO_ROOT_PI + math.log1p(-machine.constant)
    tail = _upper_gamma(shape, x)
    hazard = stretch / (x * tail)
    return x - shape * math.log(x) - math.log(tail) + offset, hazard, hazard * (trend + hazard)


@helper
def landmark(machine: Record, z: int) -> float:
    """An approximate Φ(z) quantile of the lifetime. It may be 0 or less for a low z.

    Curves are scanned at these ages, which are dense where the law changes, whatever its scale and shape.
    """
    if machine.law == NORMAL:
        return machine.location + z * machine.scale
    if machine.law == LOGNORMAL:
        return math.exp(machine.location + z * machine.scale)
    shape = machine.shape
    if machine.law == WEIBULL:
        return machine.scale * math.exp(_WEIBULL_LANDMARKS[z + LANDMARKS] / shape)
    root = 1.0 - 1.0 / (9.0 * shape) + z / (3.0 * math.sqrt(shape))  # Wilson and Hilferty's approximation
    body = shape * root * root * root
    low_tail = math.exp((math.log(normal_cdf(float(z)) * shape) + machine.constant) / shape)
    return machine.scale * (body if body > low_tail else low_tail)


@helper
def draw_lifetime(machine: Record, rng: np.random.Generator) -> float:
    """A random age at failure."""
    if machine.law == NEVER:
        return np.inf
    if machine.law == WEIBULL:
        return machine.scale * rng.standard_exponential() ** (1.0 / machine.shape)
    if machine.law == GAMMA:
        return machine.scale * rng.standard_gamma(machine.shape)
    while True:
        value = machine.location + machine.scale * rng.standard_normal()
        if machine.law == LOGNORMAL:
            return math.exp(value)
        if value > 0.0:  # The mean is positive, so at least half of the draws pass.
            return value


# A bracketed root finder for compiled code (Anderson and Björck's false position, with bisection).
#
# Numba cannot cache a function that takes another as an argument, so the caller drives the loop::
#
#     bracket = Bracket(low, f(low), high, f(high), 0.0)
#     while is_open(bracket):
#         x = guess(bracket)
#         bracket = narrow(bracket, x, f(x))
#     root = bracket.new


class Bracket(NamedTuple):
    """Two points at which a function has opposite signs. The ``new`` one was tried last."""

    old: float
    old_value: float
    new: float
    new_value: float
    steps: float


@helper
def is_open(bracket: Bracket) -> bool:
    wide = abs(bracket.new - bracket.old) > 4 * _ROOT_TOLERANCE * abs(bracket.new)
    return wide and bracket.new_value != 0.0 and bracket.steps < 300


@helper
def guess(bracket: Bracket) -> float:
    width = bracket.old - bracket.new
    share = bracket.new_value / (bracket.new_value - bracket.old_value)
    if not 0.0 < share < 1.0 or (bracket.steps > 8 and bracket.steps % 2 == 1):
        share = 0.5
    least = _ROOT_TOLERANCE * abs(bracket.new / width)  # Stepping just past a root that was found closes the bracket.
    return bracket.new + width * (share if share > least else least)


@helper
def narrow(bracket: Bracket, x: float, value: float) -> Bracket:
    if (value > 0.0) != (bracket.new_value > 0.0):
        return Bracket(bracket.new, bracket.new_value, x, value, bracket.steps + 1)
    shrink = 1.0 - value / bracket.new_value
    return Bracket(bracket.old, bracket.old_value * (shrink if shrink > 0.0 else 0.5), x, value, bracket.steps + 1)
