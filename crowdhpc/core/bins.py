"""Cell lists: points sorted into square bins, in an order on which all ranks agree."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.jit import kernel
from ..compiled.simd import WIDTH
from .arrays import FEAR, ID, MASS, Floats, IntLine, Plane, X, Y
from .mesh import Box, Lattice, Mesh
from .points import Extent, extent, joined


class Binned(NamedTuple):
    """Points sorted by bin, and by id within a bin.

    `points` is (4, n), with the rows x, y, mass and fear. Bin b holds the points from starts[b] up to
    starts[b + 1], and bins are numbered row by row, `columns` to a row. `rows` gives each point's row in the
    table that it came from, where ghosts count on from the end of the rank's own points.
    """

    starts: IntLine
    rows: IntLine
    points: Plane
    columns: int


@kernel
def _sort_into_bins(
    points: Plane,
    ghosts: Plane,
    lattice: Lattice,
    box: Box,
    order: IntLine,
    ordered: Plane,
) -> IntLine:
    """Sort the tables `points` and `ghosts` by bin (row-major in `box`), and by id within a bin.

    This is a counting sort. Bins lie on a global lattice, so every rank orders the points that it shares with
    another in the same way. `order`, (n,), gets the original row of each point, and `ordered`, (4, n), the
    columns x, y, mass and fear as its rows. Returns where each bin starts, and where the last one ends.
    """
    x0, y0, width, _ = lattice
    own = len(points)
    total = len(points) + len(ghosts)
    columns = box.i1 - box.i0
    starts = np.zeros((box.j1 - box.j0) * columns + 2, np.int64)
    bins = np.empty(total, np.int32)
    for n in range(total):
        x, y = (points[n, X], points[n, Y]) if n < own else (ghosts[n - own, X], ghosts[n - own, Y])
        b = (int(np.floor((y - y0) / width)) - box.j0) * columns + int(np.floor((x - x0) / width)) - box.i0
        bins[n] = b
        starts[b + 2] += 1
    for b in range(2, starts.size):
        starts[b] += starts[b - 1]

    ids = ordered[0]  # serves as scratch until x is written there
    for n in range(total):
        slot = starts[bins[n] + 1]
        starts[bins[n] + 1] += 1
        order[slot] = n
        ids[slot] = points[n, ID] if n < own else ghosts[n - own, ID]
    for b in range(starts.size - 2):
        # A Shell sort: most bins hold a few points, nearly in order, but one may hold thousands.
        gap = starts[b + 1] - starts[b]
        while gap > 1:
            gap = gap // 3 + 1 if gap > 32 else 1
            for slot in range(starts[b] + gap, starts[b + 1]):
                key = ids[slot]
                n = order[slot]
                hole = slot
                while hole - gap >= starts[b] and ids[hole - gap] > key:
                    ids[hole] = ids[hole - gap]
                    order[hole] = order[hole - gap]
                    hole -= gap
                ids[hole] = key
                order[hole] = n

    for slot in range(total):
        n = order[slot]
        for column in (X, Y, MASS, FEAR):
            ordered[column, slot] = points[n, column] if n < own else ghosts[n - own, column]
    return starts[:-1]


def box_around(mesh: Mesh, corners: Extent, width: float, height: float) -> Box:
    """Return the box of bins, `width` by `height` from the mesh's corner, that covers the extent `corners`.

    A height of 0 gives one row, and an empty extent one bin.
    """
    left, right, bottom, top = corners
    if right == -math.inf:
        return Box(0, 1, 0, 1)
    i0 = math.floor((-left - mesh.x0) / width)
    i1 = math.floor((right - mesh.x0) / width)
    if not height:
        return Box(0, 1, i0, i1 + 1)
    return Box(math.floor((-bottom - mesh.y0) / height), math.floor((top - mesh.y0) / height) + 1, i0, i1 + 1)


def in_bins(
    mesh: Mesh, points: Floats, ghosts: Floats, width: float, corners: Extent | None = None
) -> Binned:
    """Sort points and ghosts into square bins that cover the extent `corners`, by default their own."""
    if corners is None:
        corners = joined(extent(points), extent(ghosts))
    box = box_around(mesh, corners, width, width)
    count = len(points) + len(ghosts)
    # numpy, unlike numba, asks for huge pages, which saves most of the cost of touching fresh memory.
    rows = np.empty(count, np.int64)
    buffer = np.empty(4 * count + WIDTH)  # a vector load may overrun
    ordered = buffer[: 4 * count].reshape(4, count)
    starts = _sort_into_bins(points, ghosts, mesh.lattice(width, width), box, rows, ordered)
    return Binned(starts, rows, ordered, box.shape[1])
