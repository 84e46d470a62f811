"""The smoothed density: mass spread by E(d) = exp(−d²/r²), scaled to conserve mass on any mesh."""

import math

import numpy as np

from ..core.arrays import MASS, SOURCE_COLUMNS, Floats
from ..core.bins import in_bins
from ..core.mesh import Box
from ..core.sparse import add_smoothed
from ..parallel.grid.patch import Patch
from ..parallel.migration import ghosts_of
from .deposit import add_cells_to_tiles, add_gaussians, centres_of_tiles
from .grid import Grid

# For the results, the Gaussian is cut off this many radii out, at e⁻²⁵.
FINE_REACH = 5
# For the regime test, it is cut off this many radii out, at e⁻⁹.
ROUGH_REACH = 3
# From this radius up, in tiles, the regime test first puts people on the tiles, and then smooths those.
_WIDE_RADIUS = 1.5
# The radius, in tiles, of the Gaussian that puts them there.
_NARROW_RADIUS = 0.75


def tiles_of(box: Box, tile: int) -> Box:
    """The box of the tiles, each `tile` cells a side, that cover a global box of cells."""
    return Box(box.j0 // tile, -(-box.j1 // tile), box.i0 // tile, -(-box.i1 // tile))


def _gaussian_size(radius: float, width: float, reach: float) -> tuple[float, int]:
    """The radius, kept above zero, and the number of cells of this `width` that `reach` radii span."""
    radius = max(radius, width / 1000)
    return radius, math.ceil(reach * radius / width)


def smooth_points(
    patch: Patch, points: Floats, radius: float, reach: float, planes: int, tile: int = 1
) -> Floats:
    """The smoothed density of points at the centres of this rank's tiles. Collective.

    The result is (planes, rows, columns), and a second plane has density × fear. The Gaussian of this
    `radius` is cut off `reach` radii out.
    """
    mesh = patch.mesh
    width = tile * mesh.dx
    radius, cells = _gaussian_size(radius, width, reach)
    ghosts = ghosts_of(patch.world, patch.partition, points, (cells + 1) * width)
    ordered = in_bins(mesh, points, ghosts, (cells + 1) * width).points
    box = tiles_of(patch.box, tile)
    result = patch.zeros(planes, *box.shape)
    ordered[MASS] /= width**mesh.dim
    add_gaussians(ordered, mesh.lattice(width, width * (mesh.dim - 1)), radius, cells, box, result)
    return result


def _add_filtered(wide: Floats, radius: float, margin: tuple[int, int], scale: float, smooth: Floats) -> None:
    """Add to `smooth` the plane `wide`, convolved with a Gaussian of `radius` cells and times `scale`.

    `wide` is larger than `smooth` by the `margin` of rows and columns on each side.
    """
    up, across = (np.exp(-((np.arange(-cells, cells + 1) / radius) ** 2)) for cells in margin)
    add_smoothed(wide, across / across.sum(), up * (scale / up.sum()), smooth)


def add_smoothed_cells(patch: Patch, mass: Floats, radius: float, density: Floats) -> None:
    """Add to `density` the smoothed density of `mass`. Both are planes of the owned cells. Collective."""
    mesh = patch.mesh
    radius, cells = _gaussian_size(radius, mesh.dx, FINE_REACH)
    _add_filtered(
        patch.widened(mass, cells), radius / mesh.dx, mesh.margin(cells), 1 / mesh.cell_size, density
    )


def _mass_by_tile(grid: Grid, tile: int) -> Floats:
    """A table of sources, with the grid's mass in each of this rank's tiles at its centre of mass."""
    patch = grid.patch
    tiles = tiles_of(grid.bounds(), tile)
    found = patch.zeros(tiles.size, SOURCE_COLUMNS)
    sums = np.zeros((tiles.shape[1], SOURCE_COLUMNS))
    within = grid.bounds().inside(patch.padded)
    return found[: centres_of_tiles(grid.mass.plane, within, patch.placement, tile, sums, found)]


def smooth_on_tiles(patch: Patch, people: Floats, grids: list[Grid], radius: float, tile: int) -> Floats:
    """The smoothed density of people and grids at the centres of this rank's tiles. Collective.

    It is for the regime test, and so less exact than that of the results.
    """
    mesh = patch.mesh
    width = tile * mesh.dx
    if radius < _WIDE_RADIUS * width:
        points = np.concatenate([people[:, :SOURCE_COLUMNS], *(_mass_by_tile(grid, tile) for grid in grids)])
        return smooth_points(patch, points, radius, ROUGH_REACH, 1, tile)[0]
    density = smooth_points(patch, people, _NARROW_RADIUS * width, 1, 1, tile)[0]
    for grid in grids:
        within = grid.bounds().inside(patch.padded)
        add_cells_to_tiles(grid.mass.plane, within, patch.owned_box, tile, width**-mesh.dim, density)
    # The squared radii of two Gaussians in succession add up.
    radius = math.sqrt((radius / width) ** 2 - _NARROW_RADIUS**2)
    tiles = math.ceil(ROUGH_REACH * radius)
    smooth = patch.zeros(*density.shape)
    _add_filtered(patch.with_margin(density, tiles, tile), radius, mesh.margin(tiles), 1.0, smooth)
    return smooth
