"""Censored failure records, and the nonparametric estimate of their distribution."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """Each row is ``count`` units that were observed from the age ``entry`` to the age ``time``.

    By then they had ``failed``, or were still running. They were last seen working at the age ``after``, which is
    ``time`` itself if the age at failure is known exactly.
    """

    time: np.ndarray
    failed: np.ndarray
    entry: np.ndarray
    after: np.ndarray
    count: np.ndarray

    @classmethod
    def exact(cls, time: np.ndarray, failed: np.ndarray, entry: np.ndarray) -> "Lifetimes":
        """Make records of single units whose ages at failure are known."""
        return cls(time, failed, entry, time, np.ones(len(time)))

    @property
    def units(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return int(self.count[self.failed].sum())

    @property
    def inexact(self) -> np.ndarray:
        """Which rows failed at an unknown age between two inspections."""
        return self.failed & (self.after < self.time)


def kaplan_meier(records: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the share that has failed by each age of failure. A unit is at risk only after its entry.

    A failure between two inspections is shared among the ages in between, in proportion to the last estimate. Repeating
    that until nothing changes gives Turnbull's (1976) estimate.
    """
    failed, count = records.failed, records.count
    ages = np.unique(records.time[failed])
    last = np.searchsorted(ages, records.time[failed])
    first = np.minimum(np.searchsorted(ages, records.after[failed], "right"), last)

    def up_to(positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(positions, weights, len(ages) + 1))[:-1]

    observed = up_to(np.searchsorted(ages, records.entry, "right"), count)
    observed -= up_to(np.searchsorted(ages, records.time[~failed], "right"), count[~failed])
    mass = np.full(len(ages), 1 / (len(ages) + 1))
    for _ in range(2000):
        total = np.concatenate([[0], np.cumsum(mass)])
        share = count[failed] / np.maximum(total[last + 1] - total[first], 1e-12)
        alone = first == last
        deaths = mass * (up_to(first[~alone], share[~alone]) - up_to(last[~alone] + 1, share[~alone])).clip(0)
        deaths += np.bincount(last[alone], count[failed][alone], len(ages))
        at_risk = observed - (np.cumsum(deaths) - deaths)
        distribution = 1 - np.cumprod(1 - deaths / np.maximum(np.maximum(at_risk, deaths), 1e-300))
        before, mass = mass, np.diff(distribution, prepend=0.0)
        if np.abs(mass - before).max() < 1e-8:
            break
    return ages, distribution
