"""The limited upwind scheme for one cell, which serves x, y and fear alike.

A cell with Courant number c sends the signed mass

    g = c (f + ½ (sign c − c) σ)

to its neighbour, σ being its limited slope. Every limiter here keeps |σ| ≤ 2f, so |g| ≤ |c|(2 − |c|) f,
which is at most f for |c| ≤ 1: no cell sends more than it has, and what is sent arrives.
"""

from typing import NamedTuple

from ..compiled.jit import helper
from ..compiled.simd import Lanes, full, fused, greater, lesser, magnitude, where
from ..core.arrays import NO_ROWS, BoolLine, Line, Plane

NONE, VAN_LEER, MINMOD = range(3)
LIMITERS = {"none": NONE, "van-leer": VAN_LEER, "minmod": MINMOD}
# Adding this to a limiter's number makes its slopes steeper by _STEEPER, as far as they stay free of new
# extrema. That is Harten's artificial compression, which keeps a point of mass from spreading.
SHARPENED, _STEEPER = 2, 1.5

# Less mass than this is dropped, which keeps denormal numbers, and their slow arithmetic, out of f.
NEGLIGIBLE = 1e-30


class Moments(NamedTuple):
    """Padded planes of each cell's mass, and its mass × fear."""

    mass: Plane
    fear_mass: Plane


class Transport(NamedTuple):
    """A move along one axis. Level k has the Courant number courants[k] × scale[j, i], and an empty scale
    counts as 1. The mass through each cell's left or lower face is added to `flux`, along the patch's
    edges only, and in the rows that are `watched`, if that is not empty."""

    courants: Line
    scale: Plane
    flux: Plane
    watched: BoolLine = NO_ROWS


@helper
def half_slope(left: Lanes, right: Lanes, limiter: int) -> Lanes:
    """σ/2, from the differences on the two sides of a cell."""
    if limiter == NONE:
        return full(0.0)
    if limiter == VAN_LEER:
        product = left * right
        return where(product > 0.0, product / (left + right), 0.0)
    smaller = greater(lesser(left, right), 0.0) + lesser(greater(left, right), 0.0)
    if limiter == VAN_LEER + SHARPENED:
        return smaller * where(
            left * right > 0.0, lesser(_STEEPER * (1.0 - smaller / (left + right)), 1.0), 0.0
        )
    return (0.5 if limiter == MINMOD else 0.5 * _STEEPER) * smaller


@helper
def outflow(below: Lanes, here: Lanes, above: Lanes, courant: Lanes, limiter: int, side: int) -> Lanes:
    """g. Here and below, `side` is the sign of c if it is known to be the same in all cells, or else 0."""
    lag = (full(side) if side else where(courant > 0.0, 1.0, -1.0)) - courant
    return courant * fused(lag, half_slope(here - below, above - here, limiter), here)


@helper
def net_flux(sent_by_lower: Lanes, sent_by_upper: Lanes) -> Lanes:
    """What crosses the face between two cells, upward counting as positive."""
    return greater(sent_by_lower, 0.0) + lesser(sent_by_upper, 0.0)


@helper
def settled(here: Lanes, from_below: Lanes, sent: Lanes, from_above: Lanes, side: int) -> Lanes:
    """What a cell holds once it and its two neighbours have sent their g."""
    if side:
        mass = (here - sent) + from_below if side > 0 else (here + sent) - from_above
    else:
        mass = (here - magnitude(sent)) + (greater(from_below, 0.0) - lesser(from_above, 0.0))
    return where(mass < NEGLIGIBLE, 0.0, mass)
