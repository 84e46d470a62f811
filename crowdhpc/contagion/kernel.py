"""Interaction kernels κ(r). Only ratios of their sums matter, so they are not normalised."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..kernels.pairs import SMOOTHNESS


@dataclass(frozen=True)
class Kernel:
    """Lorentzian, 1/(r² + R²), or top-hat, 1 for r < R."""

    top_hat: bool
    radius: float

    @property
    def edge(self) -> float:
        """Where the top-hat ends: just inside R, so that rounding never lets r = R in."""
        return self.radius * (1 - 1e-12)

    @property
    def peak(self) -> float:
        return 1.0 if self.top_hat else self.radius**-2

    def __call__(self, distance2: Floats) -> Floats:
        return 1.0 * (distance2 < self.edge**2) if self.top_hat else 1 / (distance2 + self.radius**2)

    def far_part(self, distance2: Floats, cutoff: float) -> Floats:
        """What add_near_sums leaves of the Lorentzian: a function that is smooth on the scale of `cutoff`."""
        u = distance2 + self.radius**2
        return (1 - np.maximum(1 - u / (cutoff**2 + self.radius**2), 0) ** SMOOTHNESS) / u
