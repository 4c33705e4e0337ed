"""Phase I: the minimum of each machine's cost curve, and the window around it (Algorithm 1, lines 2-10)."""

import numpy as np

from cmr_cli.jit import Record, helper, kernel
from cmr_cli.model.cost_curves import (
    EXACT,
    curve_at,
    curve_from,
    curve_limit,
    life_at,
    service_time,
    unseen_landmark,
    wait_given_failure,
)
from cmr_cli.model.lifetime import LANDMARKS, NEVER, Bracket, guess, is_open, narrow

WINDOW = np.dtype(
    [
        ("wait", "f8"),  # The curve's fixed wait, or EXACT.
        ("age", "f8"),  # δ*. It is infinite if the curve has no minimum.
        ("rate", "f8"),
        ("opening", "f8"),  # The window opens at this age, the paper's e.
        ("closing", "f8"),  # It closes at this age, the paper's l.
        # The other fields describe a visit at δ*.
        ("service", "f8"),
        ("failure", "f8"),
        ("wait_at_best", "f8"),
        ("exact_rate", "f8"),
    ],
    align=True,
)

_DOUBLINGS = 30  # If every failure gets a minimal repair, the best age may lie far beyond the last landmark.
_MAX_RATE_RATIO = 1.05  # A fixed-wait optimum is not used if its exact rate is over this many times the best.


@helper
def _crossing(machine: Record, wait: float, level: float, a: float, b: float) -> float:
    """Find the age between a and b at which the curve's rate is ``level``, or its slope is 0 if ``level`` is NaN."""
    bracket = Bracket(a, 0.0, b, 0.0, -2.0)  # The first two steps fill in the values at a and b.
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
    """Find the age and rate of a curve's global minimum, by refining each local minimum between two landmarks."""
    best_age, best_rate = np.inf, curve_limit(machine, wait)
    if machine.law == NEVER:
        return best_age, best_rate
    threshold = best_rate * (1.0 - 1e-9)  # Shallower dips are rounding noise.
    rate_at_zero = curve_at(machine, wait, 0.0).rate
    if rate_at_zero < threshold:
        best_age, best_rate = 0.0, rate_at_zero
    previous, falling = 0.0, True
    for z in range(-LANDMARKS, LANDMARKS + 1 + (_DOUBLINGS if machine.reported == 1.0 else 0)):
        age = unseen_landmark(machine, z) if z <= LANDMARKS else 2.0 * previous
        if age <= previous:
            continue
        rising = curve_at(machine, wait, age).slope > 0.0
        if falling and rising:
            low = previous if previous > 0.0 else age * 1e-12
            dip = _crossing(machine, wait, np.nan, low, age) if curve_at(machine, wait, low).slope < 0.0 else low
            rate = curve_at(machine, wait, dip).rate
            if rate < threshold and rate < best_rate:
                best_age, best_rate = dip, rate
        previous, falling = age, not rising
    if best_rate == np.inf:  # The hazard rises so slowly that the minimum lies further still.
        best_rate = curve_at(machine, wait, previous).rate
    return best_age, best_rate


@helper
def _window_edge(machine: Record, wait: float, best_age: float, level: float, direction: float) -> float:
    """Find where the curve first rises to ``level``, below its minimum (direction -1) or above it (+1)."""
    inside = best_age
    for step in range(-LANDMARKS, LANDMARKS + 64):
        if step <= LANDMARKS:
            age = unseen_landmark(machine, step * int(direction))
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


@helper
def _moved_crossing(machine: Record, wait: float, level: float, old: float, direction: float) -> float:
    """Find, by the secant method, where a ``_crossing`` that was at ``old`` has moved to.

    The result is NaN if it has moved far, or if the curve no longer crosses in the same ``direction``, up (+1) or
    down (-1).
    """
    age, step, before = old, 1e-4 * old, np.nan
    for _ in range(10):
        point = curve_at(machine, wait, age)
        value = point.slope if level != level else point.rate - level
        if level == level or before == before:
            slope = point.slope if level == level else (value - before) / step
            step = -value / slope
            if not (slope * direction > 0.0 and abs(age + step - old) < 0.2 * old):
                break
            if abs(step) < 1e-8 * age:  # Convergence is faster than linear, so one more step is enough.
                return age + step
        age, before = age + step, value
    return np.nan


@helper
def _describe_best(machine: Record, window: Record) -> None:
    life = life_at(machine, window.age)
    window.rate = curve_from(machine, window.wait, window.age, life).rate
    window.service, window.failure = service_time(machine, life), life.failure
    window.wait_at_best = wait_given_failure(life)
    window.exact_rate = curve_from(machine, EXACT, window.age, life).rate


@helper
def _update_window(machine: Record, wait: float, width: float, window: Record) -> bool:
    """Warm-start a window for a new wait, at a third of the cost of a full scan. Return False if that fails."""
    if wait == EXACT or window.wait == EXACT or not 0.0 < window.opening < window.closing < np.inf:
        return False
    window.wait, window.age = wait, _moved_crossing(machine, wait, np.nan, window.age, 1.0)
    if window.age != window.age:
        return False
    _describe_best(machine, window)
    window.opening = _moved_crossing(machine, wait, window.rate + width, window.opening, -1.0)
    window.closing = _moved_crossing(machine, wait, window.rate + width, window.closing, 1.0)
    return window.opening < window.age < window.closing and window.rate < curve_limit(machine, wait)


@helper
def _scan_window(machine: Record, wait: float, width: float, window: Record) -> None:
    age, rate = _minimum(machine, wait)
    if wait != EXACT and not 0.0 < age < np.inf:
        wait = EXACT
        age, rate = _minimum(machine, wait)
    window.wait, window.age, window.rate, window.exact_rate = wait, age, rate, rate
    window.opening = window.closing = age
    if age < np.inf:
        _describe_best(machine, window)
    if age < np.inf and rate + width > rate:
        window.opening = _window_edge(machine, wait, age, rate + width, -1.0)
        window.closing = _window_edge(machine, wait, age, rate + width, 1.0)


@kernel
def _fill_windows(machines: np.ndarray, waits: np.ndarray, widths: np.ndarray, windows: np.ndarray) -> None:
    for j in range(len(machines)):
        machine, window = machines[j], windows[j]
        if window.age > 0.0 and window.wait == waits[j]:
            continue
        if not _update_window(machine, waits[j], widths[j], window):
            _scan_window(machine, waits[j], widths[j], window)


def find_windows(
    machines: np.ndarray, waits: np.ndarray, widths: np.ndarray | None = None, near: np.ndarray | None = None
) -> np.ndarray:
    """Find each machine's ``WINDOW`` for the given waits. If ``widths`` are given, they replace DELTA_COST.

    Windows of the same widths for similar waits speed the work up if they are passed as ``near``. Where a fixed-wait
    curve has no interior minimum, the exact curve is used, and the window's ``wait`` shows that.
    """
    windows = np.zeros(len(machines), WINDOW)
    if near is not None:
        windows.view(float)[:] = near.view(float)  # Numpy copies a table field by field, which is slow.
    _fill_windows(machines, waits, np.array(machines["delta_cost"]) if widths is None else widths, windows)
    return windows


def needs_exact_curve(machines: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Mark the machines whose fixed-wait optimum is missing or too costly, given their ``exact`` windows.

    Machines with call-outs are always marked, since the fixed-wait curve does not model those.
    """
    waits = np.where(np.isfinite(exact["age"]) & (machines["reported"] == 0), exact["wait_at_best"], EXACT)
    fixed = find_windows(machines, waits, np.zeros(len(machines)))
    return (fixed["wait"] == EXACT) | (fixed["exact_rate"] > _MAX_RATE_RATIO * exact["rate"])
