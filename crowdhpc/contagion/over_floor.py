"""The sums behind q* in a venue, where fear spreads over the floor and never through a wall."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import FEAR, MASS
from .sources import SourceBounds, Weights

if TYPE_CHECKING:  # open ground does not load a venue's kernels
    from ..geometry.mesh.diffusion import Diffusion

# People count themselves once more with this weight, which serves those who are on no volume or very light.
_TRACE = 1e-9


class FloorSums:
    """κ is the kernel of diffusion with no flux through walls: exp(−d²/R²) on open floor."""

    def __init__(self, diffusion: Callable[[], "Diffusion"], radius: float) -> None:
        self._diffusion = diffusion
        self._radius = radius

    def __call__(self, sources: Weights, targets: SourceBounds) -> Weights:
        diffusion = self._diffusion()
        part = targets.part
        own = sources.people[:, MASS : FEAR + 1]
        diffusion.blank()
        diffusion.add_points(sources.people, own)
        diffusion.gather()
        diffusion.trade_cells(part, sources.cells, back=False)
        diffusion.spread(self._radius)
        diffusion.trade_cells(part, sources.cells, back=True)
        sums = np.ascontiguousarray(_TRACE * own)
        diffusion.read_points(sources.people, sums)
        return Weights(sums, sources.cells)
