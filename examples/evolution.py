"""A small search that shows what a method can use: a parameter, the fast scorer, progress and details.

It starts from the dynamic algorithm's plan, and moves the starts at random. Run it from this folder:
cmr benchmark --methods dynamic,evolution:plan --sizes 5,10 --option sigma=0.3
"""

import time
from collections.abc import Callable

import numpy as np

import cmr_cli as cmr

CHILDREN = 50


def plan(
    instance: cmr.Instance,
    seed: int,
    time_limit: float,
    iterations: int | None,
    progress: Callable[[float], None],
    sigma: float = 0.5,
) -> tuple[list[cmr.Visit], dict[str, int]]:
    deadline, random, scorer = time.monotonic() + time_limit, np.random.default_rng(seed), cmr.Scorer(instance)
    technicians, customers, starts = scorer.arrays(cmr.solve(instance, "dynamic").visits)
    best, gains = scorer(technicians, customers, starts).objective, 0
    progress(best)
    for _ in range(500 if iterations is None else iterations):
        if time.monotonic() > deadline:
            break
        moved = random.random((CHILDREN, len(starts))) * len(starts) < 2  # About two visits of each child.
        children = starts + moved * random.normal(0, sigma, moved.shape)
        scores = scorer(technicians, customers, children)
        objectives = np.where(scores.feasible, scores.objective, np.inf)
        if objectives.min() < best:
            best, starts, gains = objectives.min(), children[objectives.argmin()], gains + 1
            progress(best)
    return scorer.visits(technicians, customers, starts), {"gains": gains}
