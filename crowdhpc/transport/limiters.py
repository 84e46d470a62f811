"""The slope limiters: none, van Leer's and minmod, each of the last two with a steepened form."""

from ..compiled.jit import helper
from ..compiled.simd import Vector, full, greater, lesser, magnitude, where

NONE, VAN_LEER, MINMOD = range(3)
# The high-order scheme needs a limiter only along fear.
LIMITERS = {"none": NONE, "van-leer": VAN_LEER, "minmod": MINMOD, "high-order": VAN_LEER}
# Adding this to a limiter's number makes its slopes steeper by _STEEPER, as far as they stay free of new
# extrema. That is Harten's artificial compression, which keeps a point of mass from spreading.
SHARPENED = 2
# This factor was chosen on the papers' square and corridor; see docs/numerics.md.
_STEEPER = 1.5


@helper
def half_slope(left: Vector, right: Vector, limiter: int) -> Vector:
    """Return σ/2, half the limited slope, from the differences a and b on the two sides of a cell.

        none: σ = 0        van Leer: σ = 2ab / (a + b)        minmod: σ = whichever of a and b is nearer 0

    σ is 0 where a and b differ in sign. A SHARPENED limiter multiplies it by _STEEPER, up to |σ| = 2 min(|a|,
    |b|).
    """
    if limiter == NONE:
        return full(0.0)
    product = left * right
    if limiter == VAN_LEER:
        return where(product > 0.0, product / (left + right), 0.0)
    if limiter == VAN_LEER + SHARPENED:
        most = lesser(magnitude(left), magnitude(right))
        return where(
            product > 0.0, greater(lesser(_STEEPER * product / (left + right), most), -1.0 * most), 0.0
        )
    smaller = greater(lesser(left, right), 0.0) + lesser(greater(left, right), 0.0)
    return (0.5 if limiter == MINMOD else 0.5 * _STEEPER) * smaller
