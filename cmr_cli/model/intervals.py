"""Phase I: the minimum of each machine's cost curve, and the window around it (Algorithm 1, lines 2-10)."""

import numpy as np

from cmr_cli.jit import Record, helper, kernel
from cmr_cli.model.curves import EXACT, curve_at, curve_limit, service_time, wait_given_failure
from cmr_cli.model.lifetime import landmark, life_at
from cmr_cli.model.roots import Bracket, guess, is_open, narrow

WINDOW = np.dtype(
    [
        ("wait", "f8"),  # which curve this is: its fixed wait, or EXACT
        ("age", "f8"),  # δ*, infinite if the curve has no minimum
        ("rate", "f8"),
        ("opening", "f8"),  # e
        ("closing", "f8"),  # l
        # A visit at δ*:
        ("service", "f8"),
        ("failure", "f8"),
        ("wait_at_best", "f8"),
        ("exact_rate", "f8"),
    ],
    align=True,
)

MISLEADING = 1.05  # a fixed-wait optimum that truly costs this many times the best rate is not used
_REACH = 7  # curves are scanned at the landmarks -7..7: beyond them F is within 1e-12 of 0 or 1


@helper
def _crossing(machine: Record, wait: float, level: float, a: float, b: float) -> float:
    """The age between a and b where the curve's rate is ``level``, or where it is flat if that is NaN."""
    bracket = Bracket(a, 0.0, b, 0.0, -2.0)  # the first two steps fill in the values at a and b
    while bracket.steps < 0 or is_open(bracket):
        age = a if bracket.steps == -2 else b if bracket.steps == -1 else guess(bracket)
        point = curve_at(machine, wait, age)
        value = point.slope if level != level else point.rate - level
        if bracket.steps < 0:
            bracket = Bracket(a, bracket.new_value, b, value, bracket.steps + 1)
        else:
            bracket = narrow(bracket, age, value)
    return bracket.new


@helper
def _minimum(machine: Record, wait: float) -> tuple[float, float]:
    """The age and rate of a curve's lowest point: each dip between landmarks is refined, then compared."""
    best_age, best_rate = np.inf, curve_limit(machine, wait)
    enough = best_rate * (1.0 - 1e-9)  # shallower dips are rounding noise
    at_once = curve_at(machine, wait, 0.0).rate
    if at_once < enough:
        best_age, best_rate = 0.0, at_once
    previous, falling = 0.0, True
    for z in range(-_REACH, _REACH + 1):
        age = landmark(machine, float(z))
        if age <= previous:
            continue
        rising = curve_at(machine, wait, age).slope > 0.0
        if falling and rising:
            low = previous if previous > 0.0 else age * 1e-12
            dip = (
                _crossing(machine, wait, np.nan, low, age)
                if curve_at(machine, wait, low).slope < 0.0
                else low
            )
            rate = curve_at(machine, wait, dip).rate
            if rate < enough and rate < best_rate:
                best_age, best_rate = dip, rate
        previous, falling = age, not rising
    return best_age, best_rate


@helper
def _edge(machine: Record, wait: float, best_age: float, level: float, direction: float) -> float:
    """Where the curve first rises to ``level``, going down (-1) or up (+1) from its minimum."""
    inside = best_age
    for step in range(-_REACH, _REACH + 64):
        if step <= _REACH:
            age = landmark(machine, step * direction)
        elif direction < 0.0:
            if curve_at(machine, wait, 0.0).rate <= level:
                break
            age = inside / 4.0
        elif curve_limit(machine, wait) > level:
            age = inside * 4.0
        else:
            break
        if age > 0.0 and (age - inside) * direction > 0.0:
            if curve_at(machine, wait, age).rate > level:
                return _crossing(machine, wait, level, inside, age)
            inside = age
    return 0.0 if direction < 0.0 else np.inf


@kernel
def _fill_windows(machines: np.ndarray, waits: np.ndarray, widths: np.ndarray, windows: np.ndarray) -> None:
    for j in range(len(machines)):
        machine, window, wait = machines[j], windows[j], waits[j]
        age, rate = _minimum(machine, wait)
        if wait != EXACT and not 0.0 < age < np.inf:
            wait = EXACT
            age, rate = _minimum(machine, wait)
        window.wait, window.age, window.rate, window.exact_rate = wait, age, rate, rate
        window.opening = window.closing = age
        if age == np.inf:
            continue
        if rate + widths[j] > rate:
            window.opening = _edge(machine, wait, age, rate + widths[j], -1.0)
            window.closing = _edge(machine, wait, age, rate + widths[j], 1.0)
        life = life_at(machine, age)
        window.service, window.failure = service_time(machine, life), life.failure
        window.wait_at_best = wait_given_failure(life)
        window.exact_rate = curve_at(machine, EXACT, age).rate


def find_windows(machines: np.ndarray, waits: np.ndarray, widths: np.ndarray | None = None) -> np.ndarray:
    """A ``WINDOW`` per machine for the given waits; ``widths`` replaces DELTA_COST.

    A fixed-wait curve without an interior minimum gives way to the exact curve, as ``wait`` then shows.
    """
    windows = np.zeros(len(machines), WINDOW)
    _fill_windows(machines, waits, np.array(machines["delta_cost"]) if widths is None else widths, windows)
    return windows


def needs_exact_curve(machines: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Which machines the fixed-wait curve would mislead, given their ``exact`` windows."""
    waits = np.where(np.isfinite(exact["age"]), exact["wait_at_best"], EXACT)
    fixed = find_windows(machines, waits, np.zeros(len(machines)))
    return (fixed["wait"] == EXACT) | (fixed["exact_rate"] > MISLEADING * exact["rate"])
