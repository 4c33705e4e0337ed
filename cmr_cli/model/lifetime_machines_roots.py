"""A bracketed root finder for compiled code (Anderson and Björck's false position, with bisection).

Numba cannot cache a function that takes another as an argument, so the caller drives the loop::

    bracket = Bracket(low, f(low), high, f(high), 0.0)
    while is_open(bracket):
        x = guess(bracket)
        bracket = narrow(bracket, x, f(x))
    root = bracket.new
"""

from typing import NamedTuple

from cmr_cli.jit import helper

_TOLERANCE = 1e-12


class Bracket(NamedTuple):
    """Two points at which a function has opposite signs. The ``new`` one was tried last."""

    old: float
    old_value: float
    new: float
    new_value: float
    steps: float


@helper
def is_open(bracket: Bracket) -> bool:
    wide = abs(bracket.new - bracket.old) > 4 * _TOLERANCE * abs(bracket.new)
    return wide and bracket.new_value != 0.0 and bracket.steps < 300


@helper
def guess(bracket: Bracket) -> float:
    width = bracket.old - bracket.new
    share = bracket.new_value / (bracket.new_value - bracket.old_value)
    if not 0.0 < share < 1.0 or (bracket.steps > 8 and bracket.steps % 2 == 1):
        share = 0.5
    least = _TOLERANCE * abs(bracket.new / width)  # Stepping just past a root that was found closes the bracket.
    return bracket.new + width * (share if share > least else least)


@helper
def narrow(bracket: Bracket, x: float, value: float) -> Bracket:
    if (value > 0.0) != (bracket.new_value > 0.0):
        return Bracket(bracket.new, bracket.new_value, x, value, bracket.steps + 1)
    shrink = 1.0 - value / bracket.new_value
    return Bracket(bracket.old, bracket.old_value * (shrink if shrink > 0.0 else 0.5), x, value, bracket.steps + 1)
