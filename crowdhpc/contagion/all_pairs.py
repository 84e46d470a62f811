"""A kernel summed from every source to every target."""

from ..compiled.generic import generic_kernel
from ..compiled.jit import helper
from ..compiled.simd import ROUNDER, WIDTH, Vector, full, fused, load, total
from ..core.arrays import Line, Plane, X, Y
from .kernels.weights import FarPart, Sight


@helper
def _to_nearest_image(offset: Vector, period: float) -> Vector:
    """Apply the minimum-image convention to an offset along one axis, unless the period is 0."""
    return offset - period * ((offset * (1 / period) + ROUNDER) - ROUNDER) if period else offset


@helper
def _sums_at(
    targets: Plane, t: int, sources: Plane, part: FarPart, sight: Sight, period_x: float, period_y: float
) -> tuple[float, float]:
    """Return S₀ and S₁ at the target t."""
    length = sources.shape[1]
    x = targets[t, X]
    y = targets[t, Y]
    mass = full(0.0)
    fear = full(0.0)
    for n in range(0, length, WIDTH):
        across = _to_nearest_image(load(sources, n) - x, period_x)
        up = _to_nearest_image(load(sources, length + n) - y, period_y)
        weight = sight.heeded(part.weight(across, up), t, across, up)
        mass = fused(weight, load(sources, 2 * length + n), mass)
        fear = fused(weight, load(sources, 3 * length + n), fear)
    return total(mass), total(fear)


@generic_kernel
def add_all_pairs(
    targets: Plane, sources: Plane, part: FarPart, sight: Sight, periods: Line, sums: Plane
) -> None:
    """Add to each target the direct sum of the kernel's `part` w, over all sources in `sight`:

        sums[t] += Σ_s w(r) (mass, mass × fear)

    `targets` has a row (x, y, ...) for each, and `sums` is (targets, 2). `sources` has the four rows x, y,
    mass and mass × fear, filled up to a multiple of WIDTH with sources of no mass. A sum depends on their
    order alone, and not on the rank. The `periods` of x and y are 0 along an axis that is not periodic.
    """
    for t in range(len(targets)):
        if periods[0]:
            mass, fear = _sums_at(targets, t, sources, part, sight, periods[0], periods[1])
        else:  # as constants, which keeps the choice out of the loop
            mass, fear = _sums_at(targets, t, sources, part, sight, 0.0, 0.0)
        sums[t, 0] += mass
        sums[t, 1] += fear
