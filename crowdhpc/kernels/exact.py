"""Sums that do not depend on the order of their terms, held as fixed-point integers."""

import numpy as np

from ..core.arrays import Column, Floats, IntLine, IntPlane, Ints, Line, PlaneView
from .jit import helper, kernel

LIMBS = 4
_BASE = 2.0**30
_WORTH = _BASE ** -np.arange(LIMBS)


@helper
def _add(limbs: IntLine, value: float) -> None:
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
            _add(limbs, float(value))
    return finite


@kernel
def add_each(limbs: IntPlane, slots: IntLine, values: Line) -> None:
    """Add values[n] to the sum in row slots[n]."""
    for n in range(values.size):
        _add(limbs[slots[n]], values[n])


@kernel
def book_flux(limbs: IntPlane, flux: Column, side: int, inward: int, outward: int) -> None:
    """Add each side × flux[n] to the sum `outward`, or its size to `inward` if it is negative. Zero it."""
    for n in range(flux.size):
        if flux[n] and side:
            _add(limbs[outward if side * flux[n] > 0 else inward], abs(flux[n]))
        flux[n] = 0.0


def value_of(limbs: Ints) -> Floats:
    """The sums as floating-point numbers; the last axis runs over limbs."""
    return np.add.reduce(limbs * _WORTH, axis=-1)
