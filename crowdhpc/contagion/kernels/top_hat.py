"""The kernel that is 1 for r < R."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .base import Kernel
from .weights import Disc

# The top-hat ends this share of R short of it, so that rounding never lets r = R in.
SHORT = 1e-12


@dataclass(frozen=True)
class TopHat(Kernel):
    """1 within the `radius`. It is all near part."""

    radius: float
    dim: int
    is_top_hat = True

    @property
    def reach(self) -> float:  # type: ignore[override]
        return self.radius * (1 - SHORT)

    def __call__(self, distance2: Floats) -> Floats:
        return 1.0 * (distance2 < self.reach**2)

    def integral(self, x: Floats, y: Floats) -> Floats:
        radius = self.radius
        if self.dim == 1:
            return np.clip(x, -radius, radius)
        a, b = (np.minimum(np.abs(side) / radius, 1) for side in (x, y))
        full = np.minimum(a, np.sqrt(1 - b**2))  # up to here the rectangle's top lies within the disc
        under_arc = [(t * np.sqrt(1 - t**2) + np.arcsin(t)) / 2 for t in (a, full)]
        return np.sign(x * y) * radius**2 * (b * full + under_arc[0] - under_arc[1])

    def mean_over_disc(self, area: Floats) -> Floats:
        return np.minimum(1 / (area / (np.pi * self.radius**2)), 1)

    def near_weights(self, cutoff: float) -> Disc:
        return Disc(cutoff**2)
