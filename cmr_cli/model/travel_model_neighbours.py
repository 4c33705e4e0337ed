"""Each site's nearest sites."""

import numpy as np

from cmr_cli.model.travel import MATRIX, Roads

_FEW = 2500  # For up to so many sites, comparing all pairs is quicker than loading scipy's tree.
_BLOCK = 32  # The distances from so many sites fit into the processor's cache.


def nearest_sites(roads: Roads, sites: np.ndarray, count: int) -> np.ndarray:
    """For each of the ``sites``, list the positions of the nearest ones among them. As a rule, it is first itself."""
    count = min(count, len(sites))
    if roads.kind == MATRIX:
        return _lowest(roads.table[np.ix_(sites, sites)], count)
    points = roads.table[sites]
    if len(sites) > _FEW:
        from scipy.spatial import KDTree

        return np.ascontiguousarray(KDTree(points).query(points, list(range(1, count + 1)))[1], np.int64)
    axes, blocks = np.ascontiguousarray(points.T), []
    for first in range(0, len(sites), _BLOCK):
        blocks.append(
            _lowest(np.add.reduce([(axis[first : first + _BLOCK, None] - axis) ** 2 for axis in axes]), count)
        )
    return np.concatenate(blocks)


def _lowest(far: np.ndarray, count: int) -> np.ndarray:
    nearest = np.argpartition(far, count - 1)[:, :count]
    return np.take_along_axis(nearest, np.take_along_axis(far, nearest, 1).argsort(kind="stable"), 1).astype(np.int64)
