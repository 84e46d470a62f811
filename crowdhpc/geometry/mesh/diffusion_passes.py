"""The kernels of diffusion over a venue's floor, and of the transfer between points and volumes.

A table has a row for each volume, ghosts included, of 2 values or of WIDTH. Points are rows that start with x
and y in metres. They lie on this rank's patch, and reach ghosts one cell away.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel, lean_kernel
from ...compiled.simd import WIDTH, fused, load, store
from ...core.arrays import Block, IndexLine, IndexPlane, IntLine, Line, Plane, PlaneView, SingleLine, X, Y
from ...core.mesh import Box, Placement
from .volumes import Walls, in_cells, volume_at

# People's shares of a volume are multiples of this, so that they add up the same in any order.
_QUANTUM = 2.0**-32


class Stencils(NamedTuple):
    """For each of some points, the four `volumes` round it, and its `places` (x, y) between their centres.

    Beside a wall, the point's own volume stands for all four. In an exit, they are negative.
    """

    volumes: IndexPlane
    places: Plane


@kernel
def stencils_of(points: Plane, at: Placement, walls: Walls) -> Stencils:
    volumes = np.empty((len(points), 4), np.int32)
    places = np.empty((len(points), 2))
    for n in range(len(points)):
        x, y = in_cells(at, points[n, X], points[n, Y])
        left, below = np.floor(x - 0.5), np.floor(y - 0.5)
        places[n, X] = x - 0.5 - left
        places[n, Y] = y - 0.5 - below
        i, j = np.uint32(left - walls.i0), np.uint32(below - walls.j0)
        right, above = np.uint32(i + 1), np.uint32(j + 1)
        a, b, c, d = (
            walls.clear[j, i],
            walls.clear[j, right],
            walls.clear[above, i],
            walls.clear[above, right],
        )
        if min(a, b, c, d) < 0:
            a = b = c = d = np.int32(volume_at(walls, x, y))
        volumes[n, 0], volumes[n, 1], volumes[n, 2], volumes[n, 3] = a, b, c, d
    return Stencils(volumes, places)


@helper
def _bilinear(stencils: Stencils, n: int, corner: int) -> tuple[int, float]:
    """The volume at one corner of point n's stencil, and its weight."""
    right, up = stencils.places[n, X], stencils.places[n, Y]
    weight = (up if corner & 2 else 1 - up) * (right if corner & 1 else 1 - right)
    return np.uint32(stencils.volumes[n, corner]), weight  # type: ignore[return-value]


@helper
def interpolated(stencils: Stencils, n: int, values: Line, volume: int) -> float:
    """The volumes' `values` at point n; or that of its own `volume`, if any round it is not finite."""
    found = 0.0
    for corner in range(4):
        other, weight = _bilinear(stencils, n, corner)
        found += weight * values[other]
    return found if found < np.inf else values[volume]


@lean_kernel
def add_points(stencils: Stencils, values: PlaneView, first: int, table: Plane) -> None:
    """Deposit values[n] round point n, from the table's column `first` on."""
    for k in range(values.shape[1]):
        column = table[:, first + k]
        for n in range(len(values)):
            if stencils.volumes[n, 0] >= 0 and values[n, k]:
                for corner in range(4):
                    volume, weight = _bilinear(stencils, n, corner)
                    column[volume] += np.rint(weight / _QUANTUM * values[n, k]) * _QUANTUM


@lean_kernel
def add_cells(values: Line, offsets: IntLine, factor: float, column: int, table: Plane) -> None:
    """table[n, column] += factor × values[offsets[n]], where `values` is a flattened padded plane."""
    for n in range(len(offsets)):
        if values[offsets[n]]:
            table[n, column] += factor * values[offsets[n]]


@lean_kernel
def read_points(stencils: Stencils, table: Plane, values: Plane) -> None:
    """Add to values[n] the table's first columns, interpolated at point n."""
    for k in range(values.shape[1]):
        for n in range(len(values)):
            if stencils.volumes[n, 0] >= 0:
                found = values[n, k]
                for corner in range(4):
                    volume, weight = _bilinear(stencils, n, corner)
                    found += weight * table[volume, k]
                values[n, k] = found


@lean_kernel
def trade_cells(rows: IntLine, columns: IntLine, box: Box, cells: Block, table: Plane, back: bool) -> None:
    """Add to row n of the table the two values of the cell (rows[n], columns[n]). With `back`, copy the row
    into the cell instead.

    `cells` (rows, columns, 2) covers the `box`. Cells outside it, or whose first value is 0, are skipped.
    """
    for n in range(len(rows)):
        j = rows[n] - box.j0
        i = columns[n] - box.i0
        if 0 <= j < cells.shape[0] and 0 <= i < cells.shape[1] and cells[j, i, 0]:
            for k in range(2):
                if back:
                    cells[j, i, k] = table[n, k]
                else:
                    table[n, k] += cells[j, i, k]


@lean_kernel
def per_area(table: Plane, areas: Line) -> None:
    """Divide row n of the table by areas[n], for the own volumes."""
    for n in range(len(areas)):
        scale = 1 / areas[n]
        for k in range(table.shape[1]):
            table[n, k] *= scale


@lean_kernel
def diffuse(table: Plane, first: IndexLine, to: IndexLine, shares: SingleLine, spread: Plane) -> None:
    """Take one explicit step of diffusion for each own volume n:

        spread[n] = table[n] + Σ shares[l] (table[to[l]] − table[n]),    first[n] ≤ l < first[n + 1]

    The table's ghosts must be filled. Those of `spread` are not written.
    """
    if table.shape[1] == WIDTH:
        for n in range(len(first) - 1):
            found = load(table, n * WIDTH)
            here = found
            for link in range(np.uint32(first[n]), np.uint32(first[n + 1])):
                found = fused(shares[link], load(table, to[link] * WIDTH) - here, found)
            store(spread, n * WIDTH, found)
        return
    for n in range(len(first) - 1):
        a = table[n, 0]
        b = table[n, 1]
        mass = a
        fear = b
        for link in range(np.uint32(first[n]), np.uint32(first[n + 1])):
            far = np.uint32(to[link])
            mass = mass + shares[link] * (table[far, 0] - a)
            fear = fear + shares[link] * (table[far, 1] - b)
        spread[n, 0] = mass
        spread[n, 1] = fear
