"""Sums that do not depend on the order of their terms, held as fixed-point integers."""

import numpy as np

from ..compiled.jit import helper, kernel
from .arrays import IntLine, IntPlane, Line, PlaneView

LIMBS = 4
_BASE = 2.0**30
_WORTH = _BASE ** -np.arange(LIMBS)


@helper
def add_exactly(limbs: IntLine, value: float) -> None:
    for limb in range(LIMBS):
        whole = np.floor(value)
        limbs[limb] += np.int64(whole)
        value = (value - whole) * _BASE


@kernel
def add_all(limbs: IntLine, values: PlaneView) -> bool:
    """Add every value, to a resolution of 2⁻⁹⁰. Returns whether all of them were finite."""
    finite = True
    for value in values.flat:
        if value != 0:
            finite &= np.isfinite(value)
            add_exactly(limbs, float(value))
    return finite


@kernel
def add_each(limbs: IntPlane, slots: IntLine, values: Line) -> None:
    """Add values[n] to the sum in row slots[n]."""
    for n in range(values.size):
        add_exactly(limbs[slots[n]], values[n])


@kernel
def value_of(limbs: IntPlane) -> Line:
    """Each row's sum, as a floating-point number."""
    values = np.zeros(len(limbs))
    for row in range(len(limbs)):
        for limb in range(LIMBS):
            values[row] += limbs[row, limb] * _WORTH[limb]
    return values
