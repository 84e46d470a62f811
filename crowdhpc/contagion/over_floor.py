"""The sums behind q* in a venue, where fear spreads over the floor and never through a wall."""

from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import FEAR, MASS
from .sources import Census, Weights

if TYPE_CHECKING:  # open ground does not load a venue's kernels
    from ..walking.venue import InVenue

# People count themselves once more with this weight, which serves those who are on no volume or very light.
_TRACE = 1e-9


class FloorSums:
    """κ is the kernel of diffusion with no flux through walls: exp(−d²/R²) on open floor."""

    def __init__(self, venue: "InVenue", radius: float) -> None:
        self._venue, self._radius = venue, radius

    def __call__(self, sources: Weights, targets: Census) -> Weights:
        diffusion, part, own = self._venue.diffusion, targets.part, sources.people[:, MASS : FEAR + 1]
        diffusion.blank()
        diffusion.add_points(sources.people, own)
        diffusion.gather()
        diffusion.trade_cells(part, sources.cells, back=False)
        diffusion.spread(self._radius)
        diffusion.trade_cells(part, sources.cells, back=True)
        sums = np.ascontiguousarray(_TRACE * own)
        diffusion.read_points(sources.people, sums)
        return Weights(sums, sources.cells)
