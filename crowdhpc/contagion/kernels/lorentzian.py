"""The papers' kernel, 1/(r² + R²)."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .base import Kernel, gauss_legendre
from .weights import SMOOTHNESS, FarLorentzian, NearLorentzian, WholeLorentzian

# Gauss-Legendre quadrature is good to 1e-13 with so many nodes for each unit of 2 + asinh(x/R).
_NODES = 4

# The model of the error. Its four constants are measured, and tests/contagion holds them to it. q* is a ratio
# of sums of weights, so it errs by at most half the relative error of any one weight.
# The error of q* when s = √(cutoff² + R²) spans SPAN nodes.
TOLERANCE = 1e-4
# The span of s, in nodes, that gives the error TOLERANCE.
SPAN = 6.1
# The error falls as this power of the span.
_ORDER = 6.2
# A wide kernel is smooth of itself, which divides the error by 1 + (R ÷ (_SMOOTH s))³.
_SMOOTH = 0.44
# Below this span, in nodes, the error rises faster than that power.
_LEAST_SPAN = 3.1


def sharp_span(tolerance: float) -> float:
    """Return the cutoff, in nodes, that meets the tolerance for a kernel that is narrower than a node."""
    return max(SPAN * (TOLERANCE / tolerance) ** (1 / _ORDER), _LEAST_SPAN)


@dataclass(frozen=True)
class Lorentzian(Kernel):
    """1/u with u = r² + R². Its near part is max(1 − u/u_c, 0)⁷ / u, with u_c = cutoff² + R²."""

    radius: float
    dim: int
    reach = math.inf
    has_long_tail = True

    @property
    def peak(self) -> float:
        return self.radius**-2

    def __call__(self, distance2: Floats) -> Floats:
        return 1 / (distance2 + self.radius**2)

    def integral(self, x: Floats, y: Floats) -> Floats:
        radius = self.radius
        if self.dim == 1:
            return np.arctan(x / radius) / radius
        # The integral along y is an arctangent. With x = R sinh t, what is left is smooth.
        half = np.arcsinh(x / radius) / 2
        # Node by node, since all at once would be the largest array of a small rank.
        count = _NODES * (2 + math.ceil(2 * np.abs(half).max(initial=0)))
        nodes = zip(*gauss_legendre(count), strict=True)
        return half * sum(w * np.arctan(y / (radius * np.cosh(half * (t + 1)))) for t, w in nodes)

    def mean_over_disc(self, area: Floats) -> Floats:
        share = area / (np.pi * self.radius**2)
        return self.peak * np.log1p(share) / share

    def near_weights(self, cutoff: float) -> NearLorentzian:
        return NearLorentzian(self.radius**2, 1 / (cutoff**2 + self.radius**2))

    def far_weights(self, cutoff: float) -> FarLorentzian | WholeLorentzian:
        return FarLorentzian(*self.near_weights(cutoff)) if cutoff else WholeLorentzian(self.radius**2)

    def far_part(self, distance2: Floats, cutoff: float) -> Floats:
        u = distance2 + self.radius**2
        return (1 - np.maximum(1 - u / (cutoff**2 + self.radius**2), 0) ** SMOOTHNESS) / u

    def near_extent(self, cutoff: float, share: float) -> float:
        if not share:
            return cutoff
        u = (cutoff**2 + self.radius**2) * (1 - share ** (1 / SMOOTHNESS))
        return math.sqrt(max(u - self.radius**2, 0))

    def cutoff_for(self, node: float, tolerance: float) -> float:
        sharp = sharp_span(tolerance)
        span = sharp
        for _ in range(8):
            span = sharp / (1 + (min(self.radius / (span * node), 1) / _SMOOTH) ** 3) ** (1 / _ORDER)
        return math.sqrt(max((span * node) ** 2 - self.radius**2, 0))

    def unsplit_node(self, tolerance: float) -> float:
        return self.radius * (1 + _SMOOTH**-3) ** (1 / _ORDER) / sharp_span(tolerance)
