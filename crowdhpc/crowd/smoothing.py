"""Density as it is seen: mass spread by E(d) = exp(−d²/r²), scaled to keep the mass on any mesh."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Box
from ..kernels.bins import in_bins
from ..kernels.deposit import add_bells
from ..kernels.points import occupied
from ..parallel.neighbours import ghosts_of
from ..parallel.patch import Patch

# In units of r. Results are cut off at e⁻²⁵; the regime test can do with e⁻⁹.
FINE_REACH, ROUGH_REACH = 5, 3


def tiles_of(box: Box, tile: int) -> Box:
    return Box(box.j0 // tile, -(-box.j1 // tile), box.i0 // tile, -(-box.i1 // tile))


def _bell_size(radius: float, width: float, reach: float) -> tuple[float, int]:
    radius = max(radius, width / 1000)
    return radius, math.ceil(reach * radius / width)


def smooth_points(
    patch: Patch, points: Floats, radius: float, reach: float, planes: int, tile: int = 1
) -> Floats:
    """Density, and in a second plane density × fear, at the centres of this rank's tiles. Collective."""
    mesh, width = patch.mesh, tile * patch.mesh.dx
    radius, cells = _bell_size(radius, width, reach)
    ghosts = ghosts_of(patch.world, patch.partition, points, (cells + 1) * width)
    ordered = in_bins(mesh, points, ghosts, (cells + 1) * width).points
    box = tiles_of(patch.box, tile)
    result = np.zeros((planes, *box.shape))
    ordered[2] /= width**mesh.dim
    add_bells(ordered, mesh.lattice(width, width * (mesh.dim - 1)), radius, cells, box, result)
    return result


def smooth_cells(patch: Patch, mass: Floats, radius: float) -> Floats:
    """The density of an owned plane of mass. Collective."""
    from scipy.ndimage import correlate1d

    mesh = patch.mesh
    radius, cells = _bell_size(radius, mesh.dx, FINE_REACH)
    bell = np.exp(-((np.arange(-cells, cells + 1) * mesh.dx / radius) ** 2))
    wide, margin = patch.widened(mass, cells) / mesh.cell_size, mesh.margin(cells)
    whole = Box(0, wide.shape[0], 0, wide.shape[1])
    used = wide[Box(*occupied(wide, whole)[:4]).grown(*margin).overlap(whole).within(whole)]
    for axis in range(2 - mesh.dim, 2 if used.size else 0):
        used[:] = correlate1d(used, bell / bell.sum(), axis, mode="constant")
    return wide[whole.grown(-margin[0], -margin[1]).within(whole)]
