"""Ghost cells and people: messages between ranks, put together and taken apart."""

import numpy as np

from ..compiled.jit import helper, kernel, lean_kernel
from ..core.arrays import Block, IntLine, IntPlane, Plane, X, Y
from ..core.mesh import Box, Placement
from ..core.points import cell_of


@lean_kernel
def pack_cells(field: Block, cells: IntPlane, first: int, table: Plane) -> None:
    """Each row of `cells` is a cell's row and column, and a row of the table. That gets the cell's channels,
    from its column `first` on."""
    for n in range(len(cells)):
        for k in range(field.shape[1]):
            table[cells[n, 2], first + k] = field[cells[n, 0], k, cells[n, 1]]


@lean_kernel
def unpack_cells(field: Block, cells: IntPlane, first: int, table: Plane) -> None:
    """The reverse. It writes only what changes, so that empty pages stay unused."""
    for n in range(len(cells)):
        for k in range(field.shape[1]):
            if field[cells[n, 0], k, cells[n, 1]] != table[cells[n, 2], first + k]:
                field[cells[n, 0], k, cells[n, 1]] = table[cells[n, 2], first + k]


@lean_kernel
def fill_beyond(field: Block, ghosts: Box, edge: Box, copying: bool) -> None:
    """Give the `ghosts` the values of the nearest cells of `edge`, or zero; likewise only what changes."""
    for j in range(ghosts.j0, ghosts.j1):
        row = min(max(j, edge.j0), edge.j1 - 1)
        for k in range(field.shape[1]):
            for i in range(ghosts.i0, ghosts.i1):
                value = field[row, k, min(max(i, edge.i0), edge.i1 - 1)] if copying else 0.0
                if field[j, k, i] != value:
                    field[j, k, i] = value


@helper
def _reached(points: Plane, n: int, reach: float, mesh: Placement) -> Box:
    j0, i0 = cell_of(mesh, points[n, X] - reach, points[n, Y] - reach)
    j1, i1 = cell_of(mesh, points[n, X] + reach, points[n, Y] + reach)
    return Box(j0, j1 + 1, i0, i1 + 1)


@kernel
def address(
    points: Plane, rows: IntLine, reach: float, mesh: Placement, boxes: IntPlane
) -> tuple[Plane, IntLine]:
    """For each box of cells in turn, the points among `rows` that come within `reach` of it; and where each
    box's points start. Beyond the mesh, the nearest cell counts."""
    starts = np.zeros(len(boxes) + 2, np.int64)
    table = np.empty((0, points.shape[1]))
    for filling in range(2):
        for n in rows:
            near = _reached(points, n, reach, mesh)
            for b in range(len(boxes)):
                j0 = boxes[b, 0]
                j1 = boxes[b, 1]
                i0 = boxes[b, 2]
                i1 = boxes[b, 3]
                if near.j0 < j1 and j0 < near.j1 and near.i0 < i1 and i0 < near.i1:
                    for column in range(points.shape[1] * filling):
                        table[starts[b + 1], column] = points[n, column]
                    starts[b + 2 - filling] += 1
        if not filling:
            for b in range(2, starts.size):
                starts[b] += starts[b - 1]
            table = np.empty((starts[-1], points.shape[1]))
    return table, starts[:-1]
