"""Failure records, and what they show without assuming a law."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """A unit was watched from age ``entry`` to age ``time``, when it had ``failed`` or was still running."""

    time: np.ndarray
    failed: np.ndarray
    entry: np.ndarray

    @property
    def failures(self) -> int:
        return int(self.failed.sum())


def kaplan_meier(records: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """The ages of failure, and the share failed by each. A unit is at risk only after its entry."""
    ages, deaths = np.unique(records.time[records.failed], return_counts=True)
    at_risk = np.searchsorted(np.sort(records.entry), ages) - np.searchsorted(np.sort(records.time), ages)
    return ages, 1 - np.cumprod(1 - deaths / np.maximum(at_risk, deaths))
