"""The best objective of a solve against its time, for a study's curves."""

import math

from cmr_cli.jit import running_seconds

_STEP = math.log(1.3)  # Of the points within this factor of time, only the last is kept.


class Curve:
    def __init__(self) -> None:
        self.begin(is_real=False)

    def begin(self, is_real: bool) -> None:
        """Start the clock. The curve is of the real objective, or else of the planned one."""
        self.is_real, self.began = is_real, running_seconds()
        self.points: list[tuple[float, float]] = []

    def add(self, objective: float, is_real: bool = False) -> None:
        """Note a plan's objective, if it is of this curve's kind and the best so far."""
        if is_real != self.is_real or not objective < (self.points[-1][1] if self.points else math.inf):
            return
        seconds = max(running_seconds() - self.began, 1e-6)
        if len(self.points) > 1 and math.log(seconds) // _STEP == math.log(self.points[-1][0]) // _STEP:
            self.points.pop()
        self.points.append((seconds, float(objective)))

    def ended(self, seconds: float, objective: float, carried: float = 0.0) -> list[list[float]]:
        """The points, up to the plan that was returned. They are estimates, so none may beat that plan.

        cmr's searches report the objective with what is ``carried``, and that is taken off again.
        """
        points = [[float(f"{time:.3g}"), value - carried] for time, value in self.points]
        return [*(point for point in points if point[0] < seconds and point[1] >= objective), [seconds, objective]]
