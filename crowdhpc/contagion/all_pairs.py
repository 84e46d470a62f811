"""The Lorentzian summed from every source to every target."""

from typing import NamedTuple

from ..compiled.jit import helper, lean_kernel
from ..compiled.simd import ROUNDER, WIDTH, Vector, full, fused, load, total
from ..core.arrays import Plane, X, Y
from .near.pairs import taper


class Pairing(NamedTuple):
    """The Lorentzian's `radius`, the `cutoff` of a near part that is left out, and the domain's periods.

    All are lengths. A period is 0 along an axis that is not periodic.
    """

    radius: float
    cutoff: float
    period_x: float
    period_y: float


@helper
def _to_nearest_image(offset: Vector, period: float) -> Vector:
    """Apply the minimum-image convention to an offset along one axis, unless the period is 0."""
    return offset - period * ((offset * (1 / period) + ROUNDER) - ROUNDER) if period else offset


@helper
def _sums_at(x: float, y: float, sources: Plane, pairing: Pairing, plain: bool) -> tuple[float, float]:
    """Return S₀ and S₁ at one target. `plain` says that there is neither a cutoff nor a period."""
    length = sources.shape[1]
    softening = pairing.radius**2
    per_limit = 1 / (pairing.cutoff**2 + softening)
    mass = full(0.0)
    fear = full(0.0)
    for n in range(0, length, WIDTH):
        across = load(sources, n) - x
        up = load(sources, length + n) - y
        if not plain:
            across = _to_nearest_image(across, pairing.period_x)
            up = _to_nearest_image(up, pairing.period_y)
        u = fused(across, across, fused(up, up, softening))
        weight = 1.0 / u if plain else (1.0 - taper(u, per_limit)) / u
        mass = fused(weight, load(sources, 2 * length + n), mass)
        fear = fused(weight, load(sources, 3 * length + n), fear)
    return total(mass), total(fear)


@lean_kernel
def add_all_pairs(targets: Plane, sources: Plane, pairing: Pairing, sums: Plane) -> None:
    """Add the direct sum over all sources to each target:

        sums[t] += Σ_s w(r) (mass, mass × fear)

    w is Kernel.far_part, which with no cutoff is 1/(r² + R²). `targets` has a row (x, y, ...) for each, and
    `sums` is (targets, 2). `sources` has the four rows x, y, mass and mass × fear, filled up to a multiple of
    WIDTH with sources of no mass. A sum depends on their order alone, and not on the rank.
    """
    plain = not (pairing.cutoff or pairing.period_x or pairing.period_y)
    for t in range(len(targets)):
        if plain:  # as a constant, which keeps the choice out of the loop
            mass, fear = _sums_at(targets[t, X], targets[t, Y], sources, pairing, True)
        else:
            mass, fear = _sums_at(targets[t, X], targets[t, Y], sources, pairing, False)
        sums[t, 0] += mass
        sums[t, 1] += fear
