"""Simulated values with their 95% confidence intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_Z = 1.959964
_T = 2.262  # The same for Student's law of ten batches.


class Estimate(NamedTuple):
    """A simulated value with its 95% confidence interval. ``planned`` is the evaluator's value, or NaN."""

    value: float
    low: float
    high: float
    planned: float = math.nan


def estimate(mean: float, variance: float, runs: int, planned: float, share: bool) -> Estimate:
    half = _Z * math.sqrt(variance / (runs - 1))
    # An event that was never seen may still happen. The rule of three bounds its chance.
    if share and mean in (0.0, 1.0):
        half = 3 / runs
    return Estimate(mean, max(mean - half, 0.0), min(mean + half, 1.0 if share else math.inf), float(planned))


def percentile(values: np.ndarray, share: float) -> Estimate:
    """Estimate a percentile. Its interval comes from the binomial spread of the ranks."""
    half = _Z * math.sqrt(share * (1 - share) / len(values))
    return Estimate(*np.quantile(values, np.clip([share, share - half, share + half], 0, 1)).tolist())


def ratio(above: np.ndarray, below: np.ndarray, share: bool = False) -> Estimate:
    """Estimate the ratio of two totals that each run counts. The events within a run are not independent."""
    if not below.any():
        return Estimate(math.nan, math.nan, math.nan)
    value = float(above.sum() / below.sum())
    return estimate(value, float(np.var(above - value * below) / below.mean() ** 2), len(below), math.nan, share)


def batched(values: Sequence[float]) -> Estimate:
    """The first value comes from all runs, and each of the others from a tenth of them."""
    value, *batches = values
    half = _T * float(np.std(batches, ddof=1)) / math.sqrt(len(batches))
    return Estimate(value, float(np.maximum(value - half, 0.0)), value + half)
