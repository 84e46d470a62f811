"""The limited upwind scheme for one cell, which serves x, y and fear alike.

A cell with the mass f and the Courant number c sends the signed mass

    g = c (f + ½ (sign c − c) σ)

to its neighbour, σ being its limited slope. This is the upwind flux with a limited Lax-Wendroff corrector.
Every limiter here keeps |σ| ≤ 2f, so |g| ≤ |c|(2 − |c|) f, which is at most f for |c| ≤ 1: no cell sends more
than it has, and what is sent arrives. A cell's new mass depends on 2 cells to each side.
"""

from ..compiled.jit import helper
from ..compiled.simd import Vector, full, fused, greater, lesser, magnitude, where
from .limiters import half_slope

# Less mass than this is dropped, which keeps denormal numbers, and their slow arithmetic, out of f.
NEGLIGIBLE = 1e-30


@helper
def outflow(below: Vector, here: Vector, above: Vector, courant: Vector, limiter: int, side: int) -> Vector:
    """Return the signed mass g = c (f + ½ (sign c − c) σ) that a cell sends, from its mass and its
    neighbours'.

    `side` is the sign of c if that is known to be the same in all lanes, or else 0.
    """
    lag = (full(side) if side else where(courant > 0.0, 1.0, -1.0)) - courant
    return courant * fused(lag, half_slope(here - below, above - here, limiter), here)


@helper
def net_flux(sent_by_lower: Vector, sent_by_upper: Vector) -> Vector:
    """Return the mass that crosses the face between two cells, upward counting as positive."""
    return greater(sent_by_lower, 0.0) + lesser(sent_by_upper, 0.0)


@helper
def updated_mass(here: Vector, from_below: Vector, sent: Vector, from_above: Vector, side: int) -> Vector:
    """Return a cell's mass after it and its two neighbours have sent their signed masses g.

    `side` is the sign of c if that is known to be the same in all three, or else 0. Less than NEGLIGIBLE
    becomes 0.
    """
    if side:
        mass = (here - sent) + from_below if side > 0 else (here + sent) - from_above
    else:
        mass = (here - magnitude(sent)) + (greater(from_below, 0.0) - lesser(from_above, 0.0))
    return where(mass < NEGLIGIBLE, 0.0, mass)
