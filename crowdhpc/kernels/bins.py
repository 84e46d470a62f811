"""Points sorted into square bins, in an order on which all ranks agree."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.mesh import Box, Mesh
from .lanes import WIDTH
from .points import extent, sort_into_bins


class Binned(NamedTuple):
    """See sort_into_bins. The bins are `columns` to a row."""

    starts: Ints
    rows: Ints
    points: Floats
    columns: int


def box_around(mesh: Mesh, corners: Floats, width: float, height: float) -> Box:
    """The cells, of a lattice from the mesh's corner, that cover an extent. A height of 0 gives one row."""
    if corners[1] == -np.inf:
        return Box(0, 1, 0, 1)
    i0, i1 = (math.floor((x - mesh.x0) / width) for x in (-corners[0], corners[1]))
    j0, j1 = (math.floor((y - mesh.y0) / height) if height else 0 for y in (-corners[2], corners[3]))
    return Box(j0, j1 + 1, i0, i1 + 1)


def in_bins(
    mesh: Mesh, points: Floats, ghosts: Floats, width: float, corners: Floats | None = None
) -> Binned:
    """The bins cover the extent `corners`: by default, that of the points and ghosts."""
    box = box_around(
        mesh, np.maximum(extent(points), extent(ghosts)) if corners is None else corners, width, width
    )
    # numpy, unlike numba, asks for huge pages, which saves most of the cost of touching fresh memory.
    count = len(points) + len(ghosts)
    rows, room = np.empty(count, np.int64), np.empty(4 * count + WIDTH)  # a vector load may overrun
    ordered = room[: 4 * count].reshape(4, count)
    starts = sort_into_bins(points, ghosts, mesh.x0, mesh.y0, width, np.array(box), rows, ordered)
    return Binned(starts, rows, ordered, box.shape[1])
