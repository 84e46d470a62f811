"""Spreading points onto cells: with linear weights to join a grid, or as Gaussians for a smoothed density."""

import math

import numpy as np

from ..compiled.jit import helper, kernel, lean_kernel
from ..core.arrays import ID, MASS, Block, IntLine, Line, Plane, X, Y
from ..core.mesh import Box, Lattice, Placement
from ..core.points import cell_of
from ..core.sparse import STRETCH, is_blank


@helper
def _straddle(place: float, cells: float, periodic: bool) -> tuple[int, float]:
    """The cell whose centre lies just below `place`, which is in cells, and the linear weight of the next."""
    centred = place - 0.5 if periodic else min(max(place - 0.5, 0.0), cells - 1)
    below = np.floor(centred)
    return int(below), centred - below


@kernel
def deposit(
    points: Plane,
    channels: IntLine,
    values: Plane,
    at: Placement,
    owned: Box,
    clear: Plane,
    field: Block,
) -> None:
    """Add each point's values to the four cells round it, with bilinear (cloud-in-cell) weights.

        field[j, channels[n] + k, i] += (1 − |x − x_i| / Δx) (1 − |y − y_j| / Δx) values[n, k]

    `points` is a table with x and y in the mesh's units, and `values` is (points, k). `field` is a padded
    (rows, channels, columns) that `at` places; only its cells in the global box `owned` are written.

    `clear` is empty, or a padded plane that is read one ghost cell deep. If it is 0 in any of the four cells,
    as by a wall, the point's own cell gets everything.
    """
    weights = np.empty((2, 2))
    for n in range(len(points)):
        i, right = _straddle((points[n, X] - at.x0) / at.dx, at.nx, at.periodic)
        j, up = _straddle((points[n, Y] - at.y0) / at.dx, at.ny, at.periodic and at.ny > 1)
        if not (owned.j0 - 1 <= j < owned.j1 and owned.i0 - 1 <= i < owned.i1):
            continue
        row = j - at.j0
        column = i - at.i0
        weights[0, 0] = (1 - up) * (1 - right)
        weights[0, 1] = (1 - up) * right
        weights[1, 0] = up * (1 - right)
        weights[1, 1] = up * right
        if clear.size and not (
            clear[row, column]
            and clear[row, column + 1]
            and clear[row + 1, column]
            and clear[row + 1, column + 1]
        ):
            b, a = cell_of(at, points[n, X], points[n, Y])
            weights[:] = 0.0
            weights[b - row, a - column] = 1.0
        for b in range(2):
            for a in range(2):
                if weights[b, a] and owned.j0 <= j + b < owned.j1 and owned.i0 <= i + a < owned.i1:
                    for k in range(values.shape[1]):
                        field[row + b, channels[n] + k, column + a] += weights[b, a] * values[n, k]


@helper
def _gaussian(place: float, sharpness: float, reach: int, weights: Line) -> int:
    """Fill `weights` with exp(−sharpness × d²) on the 2 reach + 1 cells round `place`, scaled to sum to 1.

    `place` and the distance d are in cells. Returns the number of the first cell.
    """
    nearest = np.floor(place)
    off = place - nearest - 0.5
    weights[reach] = 1.0
    total = 1.0
    if reach:
        # The ratio of neighbouring weights shrinks by a constant factor, so two exponentials are enough.
        up = math.exp(-sharpness * (1 - 2 * off))
        down = math.exp(-sharpness * (1 + 2 * off))
        shrink = up * down
        for n in range(reach):
            above = weights[reach + n] * up
            below = weights[reach - n] * down
            weights[reach + n + 1] = above
            weights[reach - n - 1] = below
            total += weights[reach + n + 1] + weights[reach - n - 1]
            up = up * shrink
            down = down * shrink
    for n in range(2 * reach + 1):
        weights[n] /= total
    return int(nearest) - reach


@kernel
def add_gaussians(points: Plane, cells: Lattice, radius: float, reach: int, box: Box, planes: Block) -> None:
    """Spread each point as exp(−d²/radius²), scaled to sum to 1, up to `reach` cells away along each axis.

    `points` is (4, n): x, y, mass and fear, sorted so that sums do not depend on the rank count. `radius` is
    in the units of x. `planes` is (1 or 2, rows, columns) on the cells of `box`, with no ghosts, so the
    points must include those of other ranks within reach. The first plane gets mass, and the second mass ×
    fear.
    """
    x0, y0, width, height = cells
    reach_x = reach
    reach_y = reach if height else 0
    j0 = box.j0
    i0 = box.i0
    sharpness = (width / radius) ** 2
    across = np.empty(2 * reach_x + 1)
    up = np.empty(2 * reach_y + 1)
    for n in range(points.shape[1]):
        i = _gaussian((points[0, n] - x0) / width, sharpness, reach_x, across) - i0
        j = _gaussian((points[1, n] - y0) / width, sharpness, reach_y, up) - j0
        first = max(i, 0)
        last = min(i + across.size, planes.shape[2])
        for plane in range(len(planes)):
            value = points[2, n] * (points[3, n] if plane else 1.0)
            for row in range(max(j, 0), min(j + up.size, planes.shape[1])):
                weight = value * up[row - j]
                # Unsigned indices spare numba's test for negative ones, so the loop can be vectorised.
                at = np.uint64(first)
                skip = np.uint64(first - i)
                for a in range(np.uint64(max(last - first, 0))):
                    planes[plane, row, at + a] += weight * across[skip + a]


@kernel
def add_cells_to_tiles(mass: Plane, within: Box, owned: Box, side: int, scale: float, tiles: Plane) -> None:
    """Add `scale` × the cells `within` a box of a padded plane to their tiles, which start at `owned`."""
    for j in range(within.j0, within.j1):
        row = tiles[(j - owned.j0) // side]
        for start in range(within.i0, within.i1, STRETCH):
            end = min(start + STRETCH, within.i1)
            tile, done = divmod(start - owned.i0, side)
            for i in range(start, start if is_blank(mass[j], start, end) else end):
                row[tile] += scale * mass[j, i]
                done += 1
                if done == side:
                    tile += 1
                    done = 0


@lean_kernel
def centres_of_tiles(mass: Plane, within: Box, at: Placement, side: int, sums: Plane, found: Plane) -> int:
    """Make a table of sources, with a row for each tile that has mass `within` a box of a padded plane.

    The row has that mass, its centre, no fear, and an id that is negative, and so no person's. The table is
    put into `found`, and its length is returned. `sums` must be zeros, with a row for each column of tiles.
    """
    left = (within.i0 + at.i0) // side
    count = 0
    for j in range(within.j0, within.j1):
        for i in range(within.i0, within.i1):
            here = mass[j, i]
            if here:
                tile = (i + at.i0) // side - left
                sums[tile, MASS] += here
                sums[tile, X] += here * (at.x0 + (i + at.i0 + 0.5) * at.dx)
                sums[tile, Y] += here * (at.y0 + (j + at.j0 + 0.5) * at.dx)
        ends_tiles = (j + at.j0 + 1) % side == 0 or j + 1 == within.j1
        for tile in range(len(sums) if ends_tiles else 0):
            here = sums[tile, MASS]
            if here:
                found[count, X] = sums[tile, X] / here
                found[count, Y] = sums[tile, Y] / here
                found[count, MASS] = here
                found[count, ID] = (j + at.j0) // side * at.nx + left + tile - at.nx * at.ny
                for column in X, Y, MASS:
                    sums[tile, column] = 0.0
                count += 1
    return count
