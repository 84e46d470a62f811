"""Density as it is seen: mass spread by E(d) = exp(−d²/r²), scaled to keep the mass on any mesh."""

import math

import numpy as np

from ..core.arrays import ID, MASS, SOURCE_COLUMNS, Floats, Ints, X, Y
from ..core.bins import in_bins
from ..core.mesh import Box
from ..core.sparse import add_scaled, add_smoothed
from ..parallel.grid.patch import Patch
from ..parallel.migration import ghosts_of
from .deposit import add_bells
from .grid import Grid

# In units of r. Results are cut off at e⁻²⁵; the regime test can do with e⁻⁹.
FINE_REACH = 5
_ROUGH_REACH = 3
# From this radius, in tiles, the regime test lets a narrow bell put people on tiles, and smooths those.
_WIDE = 1.5
_NARROW_BELL = 0.75


def tiles_of(box: Box, tile: int) -> Box:
    return Box(box.j0 // tile, -(-box.j1 // tile), box.i0 // tile, -(-box.i1 // tile))


def _bell_size(radius: float, width: float, reach: float) -> tuple[float, int]:
    radius = max(radius, width / 1000)
    return radius, math.ceil(reach * radius / width)


def smooth_points(
    patch: Patch, points: Floats, radius: float, reach: float, planes: int, tile: int = 1
) -> Floats:
    """Density, and in a second plane density × fear, at the centres of this rank's tiles. Collective."""
    mesh = patch.mesh
    width = tile * patch.mesh.dx
    radius, cells = _bell_size(radius, width, reach)
    ghosts = ghosts_of(patch.world, patch.partition, points, (cells + 1) * width)
    ordered = in_bins(mesh, points, ghosts, (cells + 1) * width).points
    box = tiles_of(patch.box, tile)
    result = patch.zeros(planes, *box.shape)
    ordered[2] /= width**mesh.dim
    add_bells(ordered, mesh.lattice(width, width * (mesh.dim - 1)), radius, cells, box, result)
    return result


def _add_filtered(wide: Floats, radius: float, margin: tuple[int, int], scale: float, smooth: Floats) -> None:
    """Add a plane less its margin, smoothed and scaled; the radius is in cells."""
    up, across = (np.exp(-((np.arange(-cells, cells + 1) / radius) ** 2)) for cells in margin)
    add_smoothed(wide, across / across.sum(), up * (scale / up.sum()), smooth)


def add_smoothed_cells(patch: Patch, mass: Floats, radius: float, density: Floats) -> None:
    """Add the density of an owned plane of mass. Collective."""
    mesh = patch.mesh
    radius, cells = _bell_size(radius, mesh.dx, FINE_REACH)
    _add_filtered(
        patch.widened(mass, cells), radius / mesh.dx, mesh.margin(cells), 1 / mesh.cell_size, density
    )


def _lumps(grid: Grid, tile: int) -> tuple[Ints, Floats]:
    """The numbers of this rank's tiles that hold grid mass, and that mass as a source at its centre."""
    mesh = grid.patch.mesh
    tiles = tiles_of(grid.patch.box, tile)
    (rows, columns) = grid.in_use()
    mass = grid.mass.data[grid.mass.at(rows, columns)][:, 0]
    numbers, member = np.unique(
        (rows // tile - tiles.j0) * tiles.shape[1] + columns // tile - tiles.i0, return_inverse=True
    )
    lumps = np.zeros((len(numbers), SOURCE_COLUMNS))
    lumps[:, MASS] = np.bincount(member, mass, len(numbers))
    for column, places in (X, mesh.x_of(columns)), (Y, mesh.y_of(rows)):
        lumps[:, column] = np.bincount(member, mass * places, len(numbers)) / lumps[:, MASS]
    j, i = np.divmod(numbers, tiles.shape[1])
    lumps[:, ID] = (j + tiles.j0) * mesh.nx + i + tiles.i0 - mesh.box.size  # which no person has
    return numbers, lumps


def smooth_on_tiles(patch: Patch, people: Floats, grids: list[Grid], radius: float, tile: int) -> Floats:
    """The density of people and grids at the centres of this rank's tiles, roughly. Collective."""
    mesh = patch.mesh
    width = tile * patch.mesh.dx
    if radius < _WIDE * width:
        points = np.concatenate([people[:, :SOURCE_COLUMNS], *(_lumps(grid, tile)[1] for grid in grids)])
        return smooth_points(patch, points, radius, _ROUGH_REACH, 1, tile)[0]
    density = smooth_points(patch, people, _NARROW_BELL * width, 1, 1, tile)[0]
    for grid in grids:
        if tile == 1:
            add_scaled(grid.mass.owned, 1 / mesh.cell_size, density)
        else:
            numbers, lumps = _lumps(grid, tile)
            density.flat[numbers] += lumps[:, MASS] / width**mesh.dim
    radius = math.sqrt((radius / width) ** 2 - _NARROW_BELL**2)
    tiles = math.ceil(_ROUGH_REACH * radius)
    smooth = patch.zeros(*density.shape)
    _add_filtered(patch.with_margin(density, tiles, tile), radius, mesh.margin(tiles), 1.0, smooth)
    return smooth
