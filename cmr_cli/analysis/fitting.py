"""Maximum likelihood for the five laws, with right censoring and late entry."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import InputError, counted
from cmr_cli.model.machines.laws import PARAMETERS, Law

FEWEST_FAILURES = 3
FEW_FAILURES = 10  # below this a fit is given with a warning
_Z = 1.959964
_WIDEST = math.log(1000) / _Z  # a standard error, on the log scale, beyond which the data do not fix a parameter


@dataclass(frozen=True)
class Fit:
    law: Law
    intervals: dict[str, tuple[float, float]]  # 95%, from the curvature of the likelihood
    log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * len(self.law.values) - 2 * self.log_likelihood

    @property
    def text(self) -> str:
        """For a FAILURE cell."""
        return str(Law(self.law.name, tuple(float(f"{value:.6g}") for value in self.law.values)))


def fit_laws(records: Lifetimes, names: Sequence[str] = tuple(PARAMETERS)) -> tuple[list[Fit], list[str]]:
    """The fits, best AIC first, and the names of the laws that could not be fitted."""
    if records.failures < FEWEST_FAILURES:
        found = counted(records.failures, "failure") if records.failures else "no failures"
        raise InputError(
            f"{found} in {counted(len(records.time), 'record')}: a fit needs at least {FEWEST_FAILURES}",
            fix="Pool similar machines into one group, or take a law from the maker's data.",
        )
    if np.ptp(records.time[records.failed]) == 0 and list(names) != ["exponential"]:
        raise InputError("every failure is at the same age, which shows no spread", fix="Check the time column.")
    fits = {name: _fit(name, records) for name in names}
    if not any(fits.values()):
        cause = f"the fit does not converge for {' or '.join(names)}: these records do not fix the parameters"
        raise InputError(cause, fix="Try another law, or add records.")
    ranked = sorted((fit for fit in fits.values() if fit), key=lambda fit: fit.aic)
    return ranked, [name for name, fit in fits.items() if not fit]


def log_survival(name: str, values: Sequence[float], ages: np.ndarray) -> np.ndarray:
    """log(1 - F), accurate far into the tail. The normal law is left untruncated: entry at 0 truncates it."""
    if name == "exponential":
        return -ages / values[0]
    if name == "weibull":
        return -((ages / values[1]) ** values[0])
    if name == "gamma":
        return np.log(special.gammaincc(values[0], ages / values[1]))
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
    """On the scale of the search, where every parameter but mu is a logarithm."""
    ages = records.time[records.time > 0]
    mean = float(np.mean(ages))
    spread = max(float(np.std(ages)) / mean, 1e-6)
    guesses = {
        "exponential": [float((records.time - records.entry).sum()) / records.failures or mean],
        "weibull": [1 / spread, mean],
        "gamma": [spread**-2, mean * spread**2],
        "normal": [mean, mean * spread],
        "lognormal": [mean, spread],
    }
    return np.log(guesses[name])


def _fit(name: str, records: Lifetimes) -> Fit | None:
    failed, running = records.time[records.failed], records.time[~records.failed]
    entries, entered = np.unique(records.entry, return_counts=True)
    plain = np.array([key == "mu" for key in PARAMETERS[name]])

    def values_at(point: np.ndarray) -> np.ndarray:
        return np.where(plain, point, np.exp(point))

    def loss(point: np.ndarray) -> float:
        values = list(values_at(point))
        total = _log_density(name, values, failed).sum() + log_survival(name, values, running).sum()
        total -= entered @ log_survival(name, values, entries)
        return -float(total) if np.isfinite(total) else math.inf

    with np.errstate(all="ignore"):
        point = _first_guess(name, records)
        for size in (0.3, 0.01):  # a second, fresh simplex confirms the first one's answer
            simplex = point + size * np.vstack([np.zeros(len(point)), np.eye(len(point))])
            options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-8 * len(records.time), "maxiter": 1000}
            found = optimize.minimize(loss, point, method="Nelder-Mead", options=options)
            point = found.x
        errors = _standard_errors(loss, point) if found.success and np.isfinite(found.fun) else None
        # A law under which no unit could have lived to its entry has won by rounding error, or by running away.
        # The exponential law has no memory, so only rounding can spoil it.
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
    """From the Hessian by central differences; None unless the point is a proper minimum."""
    steps, lowest = np.eye(len(point)) * 1e-3, loss(point)
    for step in steps:  # a sharp law needs finer steps, to stay where the loss is a parabola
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
