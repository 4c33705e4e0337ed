"""The page's map. Degrees are drawn in Web Mercator, so that a street background fits under them."""

from collections.abc import Sequence

import numpy as np

from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.instance import Instance
from cmr_cli.reports.page_plan_board import Entry

WIDTH, HEIGHT = 1000, 600
_FILLED = 0.88  # The share of the map that the sites span.


class Map:
    def __init__(self, instance: Instance, entries: Sequence[Entry]) -> None:
        is_shown = np.array([name not in instance.homes for name in instance.sites])
        x, y = np.asarray(instance.coordinates, float)[is_shown].T
        if instance.geographic:  # The world runs from 0 to 1, as in a tile server.
            x, y = x / 360 + 0.5, np.arcsinh(np.tan(np.radians(y.clip(-85, 85)))) / (2 * np.pi) - 0.5
        points = np.column_stack([x, -y])
        size = np.array([WIDTH, HEIGHT])
        self.scale = _FILLED / max(float((np.ptp(points, axis=0) / size).max()), 1e-9)
        corner = (points.min(axis=0) + points.max(axis=0) - size / self.scale) / 2
        self.left, self.top = corner.tolist()
        self.points = [f"{a:.2f},{b:.2f}" for a, b in ((points - corner) * self.scale).tolist()]
        self.legs = self._legs(instance, entries, np.where(is_shown, is_shown.cumsum() - 1, -1))

    def _legs(self, instance: Instance, entries: Sequence[Entry], point_of: np.ndarray) -> list[str]:
        """Each visit's path is the way to it, and the way back if it ends a shift. A home has the point -1."""
        fleet, legs = fleet_of(instance), []
        for index, entry in enumerate(entries):
            route = fleet.routes[fleet.first_route[entry.technician] + entry.brief.visit.shift - 1]
            sites = [point_of[route["origin"]] if entry.brief.stop.first else entries[index - 1].site, entry.site]
            if entry.brief.stop.back is not None:
                sites.append(point_of[route["depot"]])
            legs.append("M" + " ".join(self.points[site] for site in sites if site >= 0))
        return legs
