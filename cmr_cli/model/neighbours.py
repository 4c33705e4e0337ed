"""Each customer's nearest customers."""

import numpy as np

from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import MATRIX

_FEW = 1500  # For up to so many customers, comparing all pairs is quicker than loading scipy's tree.


def nearest_customers(problem: Problem, count: int) -> np.ndarray:
    """List the ``count`` nearest for each customer, the nearest first. As a rule, that is the customer itself."""
    sites, count = problem.machines["site"], min(count, len(problem.machines))
    own = slice(sites[0], sites[-1] + 1)  # A problem may have only some of the machines that its roads reach.
    table = problem.roads.table[own]
    if problem.roads.kind == MATRIX:
        far = table[:, own]
    elif len(table) <= _FEW:
        far = np.add.reduce([(axis[:, None] - axis) ** 2 for axis in table.T])
    else:
        from scipy.spatial import KDTree

        return np.ascontiguousarray(KDTree(table).query(table, list(range(1, count + 1)))[1], np.int64)
    nearest = np.argpartition(far, count - 1)[:, :count]
    return np.take_along_axis(nearest, np.take_along_axis(far, nearest, 1).argsort(kind="stable"), 1).astype(np.int64)
