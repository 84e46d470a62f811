"""Interaction kernels κ(r). Only ratios of their sums matter, so they are not normalised."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from .near.pairs import SMOOTHNESS

# Gauss-Legendre quadrature is good to 1e-13 with so many nodes for each unit of 2 + asinh(x/R).
_NODES = 4
# A mean over the places in a cell takes so many along each axis, which makes it good to 1%.
_PLACES = 12

_gauss_legendre = functools.cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class Kernel:
    """The Lorentzian 1/(r² + R²), or the top-hat, 1 for r < R, in `dim` dimensions. R is the `radius`."""

    top_hat: bool
    radius: float
    dim: int

    @property
    def edge(self) -> float:
        """Where the top-hat ends: just inside R, so that rounding never lets r = R in."""
        return self.radius * (1 - 1e-12)

    @property
    def peak(self) -> float:
        """κ(0), the kernel's greatest value."""
        return 1.0 if self.top_hat else self.radius**-2

    def __call__(self, distance2: Floats) -> Floats:
        """Return κ at the given squared distances."""
        return 1.0 * (distance2 < self.edge**2) if self.top_hat else 1 / (distance2 + self.radius**2)

    def far_part(self, distance2: Floats, cutoff: float) -> Floats:
        """Return κ less its near part, at the given squared distances. It is smooth on the scale of `cutoff`.

        For the Lorentzian it is (1 − max(1 − u/u_c, 0)⁷) / u, with u = r² + R² and u_c = cutoff² + R². For
        the top-hat it is 0.
        """
        if self.top_hat:
            return np.zeros_like(distance2)
        u = distance2 + self.radius**2
        return (1 - np.maximum(1 - u / (cutoff**2 + self.radius**2), 0) ** SMOOTHNESS) / u

    def near_extent(self, cutoff: float, share: float) -> float:
        """Return the distance beyond which the near part for this `cutoff` is under a `share` of κ."""
        if self.top_hat or not share:
            return cutoff
        return math.sqrt(
            max((cutoff**2 + self.radius**2) * (1 - share ** (1 / SMOOTHNESS)) - self.radius**2, 0)
        )

    def integral(self, x: Floats, y: Floats) -> Floats:
        """Return the signed ∫ κ over the rectangle from the origin to (x, y); in a corridor, from 0 to x."""
        radius = self.radius
        if self.dim == 1:
            return np.clip(x, -radius, radius) if self.top_hat else np.arctan(x / radius) / radius
        if self.top_hat:
            a, b = (np.minimum(np.abs(side) / radius, 1) for side in (x, y))
            full = np.minimum(a, np.sqrt(1 - b**2))  # up to here the rectangle's top lies within the disc
            under_arc = [(t * np.sqrt(1 - t**2) + np.arcsin(t)) / 2 for t in (a, full)]
            return np.sign(x * y) * radius**2 * (b * full + under_arc[0] - under_arc[1])
        # The integral along y is an arctangent. With x = R sinh t, what is left is smooth.
        half = np.arcsinh(x / radius) / 2
        # Node by node, since all at once would be the largest array of a small rank.
        count = _NODES * (2 + math.ceil(2 * np.abs(half).max(initial=0)))
        nodes = zip(*_gauss_legendre(count), strict=True)
        return half * sum(w * np.arctan(y / (radius * np.cosh(half * (t + 1)))) for t, w in nodes)

    def mean_within(self, room: Floats) -> Floats:
        """Return κ's mean over a disc of area `room` about the origin; in a corridor, over that length."""
        if self.dim == 1:
            return self.integral(room / 2, room) / (room / 2)
        share = room / (np.pi * self.radius**2)
        return np.minimum(1 / share, 1) if self.top_hat else self.peak * np.log1p(share) / share

    def mean_between(self, side: float) -> float:
        """Return κ's mean between two random points of a square; in a corridor, of a stretch that long."""
        places, weights = _gauss_legendre(_PLACES)
        places = side * (places + 1) / 2
        # Seen from one point, the square is 2^dim rectangles, which are all alike on average.
        means = self.integral(places, places[:, None]) @ weights / side**self.dim
        return float(means @ weights if self.dim == 2 else means)
