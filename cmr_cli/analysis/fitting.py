"""Maximum likelihood for the five laws, with counts, right, left and interval censoring, and left truncation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import InputError, counted
from cmr_cli.model.laws import PARAMETERS, Law

_FEWEST_FAILURES = 3
FEW_FAILURES = 10  # With fewer, a fit comes with a warning.
_Z = 1.959964
_WIDEST = math.log(1000) / _Z  # With a larger standard error on the log scale, the data do not fix a parameter.


@dataclass(frozen=True)
class Fit:
    law: Law
    intervals: dict[str, tuple[float, float]]  # 95% intervals, from the curvature of the likelihood.
    log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * len(self.law.values) - 2 * self.log_likelihood

    @property
    def text(self) -> str:
        """The law as it is written in a failure column."""
        return str(Law(self.law.name, tuple(float(f"{value:.6g}") for value in self.law.values)))


def fit_laws(records: Lifetimes, names: Sequence[str] = tuple(PARAMETERS)) -> tuple[list[Fit], list[str]]:
    """Return the fits with the best AIC first, and the names of the laws that could not be fitted."""
    if records.failures < _FEWEST_FAILURES:
        found = counted(records.failures, "failure") if records.failures else "no failures"
        raise InputError(
            f"{found} in {counted(records.units, 'record')}: a fit needs at least {_FEWEST_FAILURES}",
            fix="Pool similar machines into one group, or take a law from the maker's data.",
        )
    if np.ptp(records.time[records.failed]) == 0 and not records.inexact.any() and list(names) != ["exponential"]:
        raise InputError("every failure is at the same age, which shows no spread", fix="Check the time column.")
    fits = {name: _fit(name, records) for name in names}
    if not any(fits.values()):
        cause = f"the fit does not converge for {' or '.join(names)}: these records do not fix the parameters"
        raise InputError(cause, fix="Try another law, or add records.")
    ranked = sorted((fit for fit in fits.values() if fit), key=lambda fit: fit.aic)
    return ranked, [name for name, fit in fits.items() if not fit]


def log_survival(name: str, values: Sequence[float], ages: np.ndarray) -> np.ndarray:
    """Compute log(1 - F), accurately far into the tail.

    The normal law is not truncated here, because entry at age 0 does that.
    """
    if name == "exponential":
        return -ages / values[0]
    if name == "weibull":
        return -((ages / values[1]) ** values[0])
    if name == "gamma":
        below = special.gammainc(values[0], ages / values[1])
        return np.where(below < 0.5, np.log1p(-below), np.log(special.gammaincc(values[0], ages / values[1])))
    return special.log_ndtr((values[0] - (np.log(ages) if name == "lognormal" else ages)) / values[1])


def _log_density(name: str, values: Sequence[float], ages: np.ndarray) -> np.ndarray:
    if name == "exponential":
        return -np.log(values[0]) - ages / values[0]
    if name == "weibull":
        return np.log(values[0] / ages) + values[0] * np.log(ages / values[1]) - (ages / values[1]) ** values[0]
    if name == "gamma":
        return values[0] * np.log(ages / values[1]) - ages / values[1] - np.log(ages) - special.gammaln(values[0])
    x, jacobian = (np.log(ages), ages) if name == "lognormal" else (ages, 1.0)
    return -0.5 * ((x - values[0]) / values[1]) ** 2 - np.log(values[1] * jacobian * math.sqrt(2 * math.pi))


def _first_guess(name: str, records: Lifetimes) -> np.ndarray:
    """Guess the parameters on the scale of the search, where all but mu are logarithms."""
    ages = ((records.after + records.time) / 2)[records.time > 0]
    mean = float(np.mean(ages))
    spread = max(float(np.std(ages)) / mean, 0.3 if records.inexact.any() else 1e-6)
    guesses = {
        "exponential": [float((records.time - records.entry) @ records.count) / records.failures or mean],
        "weibull": [1 / spread, mean],
        "gamma": [spread**-2, mean * spread**2],
        "normal": [mean, mean * spread],
        "lognormal": [mean, spread],
    }
    return np.log(guesses[name])


def _fit(name: str, records: Lifetimes) -> Fit | None:
    exact, inexact, running = records.failed & ~records.inexact, records.inexact, ~records.failed
    time, count = records.time, records.count
    entries, which = np.unique(records.entry, return_inverse=True)
    entered = np.bincount(which, count)
    plain = np.array([key == "mu" for key in PARAMETERS[name]])

    def values_at(point: np.ndarray) -> np.ndarray:
        return np.where(plain, point, np.exp(point))

    def loss(point: np.ndarray) -> float:
        values = list(values_at(point))
        total = count[exact] @ _log_density(name, values, time[exact])
        total += count[running] @ log_survival(name, values, time[running])
        before, later = (log_survival(name, values, ages[inexact]) for ages in (records.after, time))
        total += count[inexact] @ (before + np.log(-np.expm1(later - before)))  # log(S(after) - S(time)).
        total -= entered @ log_survival(name, values, entries)
        return -float(total) if np.isfinite(total) else math.inf

    with np.errstate(all="ignore"):
        point = _first_guess(name, records)
        for size in (0.3, 0.01):  # A second, fresh simplex confirms the first one's answer.
            simplex = point + size * np.vstack([np.zeros(len(point)), np.eye(len(point))])
            options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-8 * records.units, "maxiter": 1000}
            found = optimize.minimize(loss, point, method="Nelder-Mead", options=options)
            point = found.x
        errors = _standard_errors(loss, point) if found.success and np.isfinite(found.fun) else None
        # If no unit could have lived to its entry under the fitted law, the optimiser has run away or has followed
        # rounding errors. The exponential law has no memory, so it cannot run away and gets a wider limit.
        if not log_survival(name, list(values_at(point)), entries[:1])[0] > (-1e6 if name == "exponential" else -30):
            return None
    if errors is None or not (errors < _WIDEST).all():
        return None
    try:
        law = Law(name, tuple(values_at(point).tolist()))
    except InputError:
        return None
    ends = zip(values_at(point - _Z * errors).tolist(), values_at(point + _Z * errors).tolist(), strict=True)
    return Fit(law, dict(zip(PARAMETERS[name], ends, strict=True)), -float(found.fun))


def _standard_errors(loss: Callable[[np.ndarray], float], point: np.ndarray) -> np.ndarray | None:
    """Estimate the standard errors from the Hessian. Return None unless the point is a proper minimum."""
    steps, lowest = np.eye(len(point)) * 1e-3, loss(point)
    for step in steps:  # A sharp law needs finer steps, to stay where the loss is a parabola.
        while not loss(point + step) - lowest < 0.01 and step.max() > 1e-12:
            step /= 4
    hessian = np.array(
        [
            [
                (loss(point + a + b) - loss(point + a - b) - loss(point - a + b) + loss(point - a - b))
                / (4 * a.max() * b.max())
                for b in steps
            ]
            for a in steps
        ]
    )
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian).min() <= 0:
        return None
    return np.sqrt(np.linalg.inv(hessian).diagonal())
