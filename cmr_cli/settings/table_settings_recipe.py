"""The values from which random instances are drawn. A config gives them under ``recipe:``."""

import math
from dataclasses import dataclass
from pathlib import Path

from cmr_cli import limits
from cmr_cli.settings.kinds import Choice, File, ListOf, Number, Span, Whole, setting

DEFAULT_HORIZON = 200.0
LAYOUTS = ("random", "clustered", "mixed")
CREW_SIZE = Whole(1, limits.TECHNICIANS, too_few="there are no technicians")

Range = tuple[float, float]  # A value is drawn uniformly between these two.


@dataclass(frozen=True)
class Recipe:
    horizon: float = setting(DEFAULT_HORIZON, Number(positive=True))
    technicians: int | None = setting(None, CREW_SIZE)  # If this is not given, the next two set the crew's size.
    customers_per_technician: float = setting(3.0, Number(positive=True))
    spare_technicians: int = setting(1, Whole(0, limits.TECHNICIANS))
    layout: str = setting("random", Choice("layout", LAYOUTS))
    map_size: float = setting(100.0, Number(positive=True))
    base: tuple[Path, ...] = setting((), ListOf(File()))  # Customers are sampled from these, in place of a layout.
    speed: float | None = setting(None, Number(positive=True))  # If this is not given, it follows the map's size.
    c_pm: Range = setting((100, 200), Span())
    c_cm: Range = setting((400, 800), Span())
    c_w: Range = setting((10, 20), Span())
    t_pm: Range = setting((5, 10), Span())
    t_cm: Range = setting((15, 30), Span())
    delta_cost: Range = setting((0.1, 0.3), Span())
    weibull_share: float = setting(0.5, Number(most=1))
    weibull_shapes: tuple[float, ...] = setting((2, 2.5, 3, 3.5), ListOf(Number(positive=True)))
    weibull_scale: Range = setting((70, 125), Span(positive=True))
    normal_mean: Range = setting((45, 90), Span(positive=True))
    normal_mean_over_sd: Range = setting((9, 12), Span(positive=True))

    def crew_size(self, customers: int) -> int:
        return self.technicians or math.ceil(customers / self.customers_per_technician) + self.spare_technicians

    def speed_on(self, longer_side: float) -> float:
        return self.speed or 5 * max(1.0, longer_side / 100)
