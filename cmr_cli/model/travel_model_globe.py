"""Distances on the Earth, for points given as (longitude, latitude) in degrees."""

import numpy as np

from cmr_cli.model.travel import EARTH_RADIUS_KM

FAR_FROM_ROAD = 500.0  # In metres. A router that moves a place further than this has probably found the wrong road.


def metres_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The great-circle distances, with numpy's broadcasting."""
    (x1, y1), (x2, y2) = (np.moveaxis(np.radians(points), -1, 0) for points in (first, second))
    haversine = np.sin((y2 - y1) / 2) ** 2 + np.cos(y1) * np.cos(y2) * np.sin((x2 - x1) / 2) ** 2
    return np.asarray(2000 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))))
