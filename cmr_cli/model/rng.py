"""Random numbers for compiled searches, by Steele, Lea and Flood's SplitMix64.

Its whole state is one word, which is the field ``random`` of whatever record is passed in.
"""

import numpy as np

from cmr_cli.jit import Record, helper, inlined


@inlined
def random_bits(state: Record) -> int:
    """Draw a whole number of 53 random bits."""
    state.random += np.uint64(0x9E3779B97F4A7C15)
    bits = (state.random ^ (state.random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(11))  # type: ignore[return-value]


@helper
def uniform(state: Record) -> float:
    """Draw a number from 0 up to, but not including, 1."""
    return random_bits(state) * 2.0**-53


@helper
def below(state: Record, count: int) -> int:
    """Draw a whole number from 0 up to, but not including, ``count``."""
    return int(uniform(state) * count)
