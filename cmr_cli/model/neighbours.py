"""Each site's nearest sites."""

import numpy as np

from cmr_cli.model.travel import MATRIX, Roads

_FEW = 1500  # For up to so many sites, comparing all pairs is quicker than loading scipy's tree.


def nearest_sites(roads: Roads, sites: np.ndarray, count: int) -> np.ndarray:
    """For each of the ``sites``, list the positions of the nearest ones among them. As a rule, it is first itself."""
    count = min(count, len(sites))
    if roads.kind == MATRIX:
        far = roads.table[np.ix_(sites, sites)]
    elif len(sites) <= _FEW:
        far = np.add.reduce([(axis[:, None] - axis) ** 2 for axis in roads.table[sites].T])
    else:
        from scipy.spatial import KDTree

        points = roads.table[sites]
        return np.ascontiguousarray(KDTree(points).query(points, list(range(1, count + 1)))[1], np.int64)
    nearest = np.argpartition(far, count - 1)[:, :count]
    return np.take_along_axis(nearest, np.take_along_axis(far, nearest, 1).argsort(kind="stable"), 1).astype(np.int64)
