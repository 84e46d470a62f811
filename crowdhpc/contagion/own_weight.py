"""The weight that people have on themselves, which a density does not; docs/numerics.md derives it.

Someone of mass m counts m κ(0) in their own sums. On a grid they count only what their smeared mass makes
at their own place, so the rest is added.
"""

import numpy as np

from .averages import CellAverages
from .own_weight_terms import OwnWeight

# The table is smooth in its variable, so that this many samples are good to 0.1% of κ(0).
_SAMPLES = 257

# At a front, the mass of a cell becomes so many weighted people. Fewer would add noise to q*, and more cost
# as the square of their number.
LUMPS_A_CELL = 4

NO_OWN_WEIGHT = OwnWeight(np.empty(0), 0.0, 0.0, 0.0)


def own_weight(averages: CellAverages, tile: int) -> OwnWeight:
    """Tabulate the own weight, κ(0) − κ_s, for a kernel on a mesh.

    κ_s is the weight that people's smeared mass has on themselves. `tile` is the side, in cells, of the
    ground from which one person is released.
    """
    kernel = averages.kernel
    cell = averages.dx**kernel.dim
    scale = kernel.radius**kernel.dim
    filled = np.linspace(0, 1, _SAMPLES).clip(1e-9, 1 - 1e-9) ** 2
    # Nobody is more compact than the mesh leaves them, nor than fits the density of their cell.
    through_grid = np.minimum(kernel.mean_within(scale * (1 / filled - 1)), averages.smeared_weight)
    within_tile = float(kernel.mean_within(np.array(cell * tile**kernel.dim)))
    within_lump = kernel.mean_between((cell / LUMPS_A_CELL) ** (1 / kernel.dim))
    # A kernel that rises from r = 0 would make these negative.
    released, in_lumps = (max(kernel.peak - within, 0.0) for within in (within_tile, within_lump))
    return OwnWeight(np.maximum(kernel.peak - through_grid, 0), scale / cell, released, in_lumps)
