"""Sums that do not depend on the order of their terms, held as fixed-point integers."""

import numpy as np

from ..compiled.jit import helper, kernel, lean_kernel
from .arrays import Column, IntLine, IntPlane, Line, Plane, PlaneView
from .mesh import Box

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


@helper
def _book(limbs: IntPlane, flux: Column, side: int, inward: int, outward: int) -> None:
    for n in range(flux.size):
        if flux[n]:
            if side:
                add_exactly(limbs[outward if side * flux[n] > 0 else inward], abs(flux[n]))
            flux[n] = 0.0


@lean_kernel
def book_fluxes(
    limbs: IntPlane, flux_x: Plane, flux_y: Plane, owned: Box, sides: Box, inward: int, outward: int
) -> None:
    """Zero the fluxes through the four sides of the box `owned`. Where `sides` is ±1, the direction of the
    way out, first add each to the sum `inward` or `outward`."""
    j0, j1, i0, i1 = owned
    _book(limbs, flux_x[j0:j1, i0], sides.i0, inward, outward)
    _book(limbs, flux_x[j0:j1, i1], sides.i1, inward, outward)
    if len(flux_y) > 1:
        _book(limbs, flux_y[j0, i0:i1], sides.j0, inward, outward)
        _book(limbs, flux_y[j1, i0:i1], sides.j1, inward, outward)


@kernel
def value_of(limbs: IntPlane) -> Line:
    """Each row's sum, as a floating-point number."""
    values = np.zeros(len(limbs))
    for row in range(len(limbs)):
        for limb in range(LIMBS):
            values[row] += limbs[row, limb] * _WORTH[limb]
    return values
