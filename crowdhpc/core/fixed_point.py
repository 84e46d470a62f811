"""Sums that do not depend on the order of their terms, because they are kept in fixed point.

A sum is a row of LIMBS 64-bit integers, of which limb k counts multiples of 2^(−30k). Nothing is carried from
limb to limb.
"""

import numpy as np

from ..compiled.jit import helper, kernel
from .arrays import IntLine, IntPlane, Line, PlaneView

# The integers in one sum: the whole part, and three for the fraction.
LIMBS = 4
# A term adds at most this to a limb of the fraction, which thus has room for about 2³³ terms.
_BASE = 2.0**30
# What one unit of each limb is worth.
_PLACE_VALUES = _BASE ** -np.arange(LIMBS)


@helper
def add_exactly(limbs: IntLine, value: float) -> None:
    """Add a value to one sum, (LIMBS,), rounding it down to a multiple of 2⁻⁹⁰."""
    for limb in range(LIMBS):
        whole = np.floor(value)
        limbs[limb] += np.int64(whole)
        value = (value - whole) * _BASE


@kernel
def add_all(limbs: IntLine, values: PlaneView) -> bool:
    """Add every value to one sum, (LIMBS,), to a resolution of 2⁻⁹⁰. Returns whether all were finite."""
    finite = True
    for value in values.flat:
        if value != 0:
            finite &= np.isfinite(value)
            add_exactly(limbs, float(value))
    return finite


@kernel
def add_each(limbs: IntPlane, slots: IntLine, values: Line) -> None:
    """Add values[n] to the sum in row slots[n] of `limbs`, which is (sums, LIMBS)."""
    for n in range(values.size):
        add_exactly(limbs[slots[n]], values[n])


@kernel
def value_of(limbs: IntPlane) -> Line:
    """Return the sum in each row of `limbs`, (sums, LIMBS), as a floating-point number."""
    values = np.zeros(len(limbs))
    for row in range(len(limbs)):
        for limb in range(LIMBS):
            values[row] += limbs[row, limb] * _PLACE_VALUES[limb]
    return values
