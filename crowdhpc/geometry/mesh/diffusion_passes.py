"""The kernels of diffusion over a venue's floor, and of the transfer between points and volumes.

A table has a row for each volume, ghosts included, of 2 values or of WIDTH. Points are rows that start with x
and y in metres. They lie on this rank's patch, and reach ghosts one cell away.
"""

import numpy as np

from ...compiled.jit import helper, lean_kernel
from ...compiled.simd import WIDTH, fused, load, store
from ...core.arrays import Block, IndexLine, IntLine, Line, Plane, PlaneView, SingleLine, X, Y
from ...core.mesh import Box, Placement
from .volumes import Walls, in_cells, volume_at

# People's shares of a volume are multiples of this, so that they add up the same in any order.
_QUANTUM = 2.0**-32


@helper
def _bilinear_weights(
    walls: Walls, x: float, y: float
) -> tuple[tuple[int, int, int, int], tuple[float, ...]]:
    """The four volumes round a point in cells, and their bilinear weights. Beside a wall, the point's own
    volume stands for all four."""
    j = int(np.floor(y - 0.5))
    i = int(np.floor(x - 0.5))
    up = y - 0.5 - j
    right = x - 0.5 - i
    clear = walls.clear
    j = j - walls.j0
    i = i - walls.i0
    a = int(clear[j, i])
    b = int(clear[j, i + 1])
    c = int(clear[j + 1, i])
    d = int(clear[j + 1, i + 1])
    if min(a, b, c, d) < 0:
        a = volume_at(walls, x, y)
        b = a
        c = a
        d = a
    return (a, b, c, d), ((1 - up) * (1 - right), (1 - up) * right, up * (1 - right), up * right)


@lean_kernel
def add_points(
    points: Plane, values: PlaneView, first: int, at: Placement, walls: Walls, table: Plane
) -> None:
    """Deposit values[n] round point n with bilinear weights, from the table's column `first` on.

    Points in an exit add nothing.
    """
    for n in range(len(points)):
        x, y = in_cells(at, points[n, X], points[n, Y])
        volumes, weights = _bilinear_weights(walls, x, y)
        for corner in range(4 if volumes[0] >= 0 else 0):
            for k in range(values.shape[1]):
                table[volumes[corner], first + k] += (
                    np.rint(weights[corner] / _QUANTUM * values[n, k]) * _QUANTUM
                )


@lean_kernel
def add_cells(values: Line, offsets: IntLine, factor: float, column: int, table: Plane) -> None:
    """table[n, column] += factor × values[offsets[n]], where `values` is a flattened padded plane."""
    for n in range(len(offsets)):
        if values[offsets[n]]:
            table[n, column] += factor * values[offsets[n]]


@lean_kernel
def read_points(points: Plane, at: Placement, walls: Walls, table: Plane, values: Plane) -> None:
    """Add to values[n] the table's first columns, interpolated bilinearly at point n."""
    for n in range(len(points)):
        x, y = in_cells(at, points[n, X], points[n, Y])
        volumes, weights = _bilinear_weights(walls, x, y)
        for corner in range(4 if volumes[0] >= 0 else 0):
            for k in range(values.shape[1]):
                values[n, k] += weights[corner] * table[volumes[corner], k]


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
