"""Kernels that pack ghost cells and people into messages, and fill the ghost cells beyond the mesh.

A field is (rows, channels, columns), and cells are given by their indices in it.
"""

import numpy as np

from ..compiled.jit import helper, kernel, lean_kernel
from ..core.arrays import Block, Column, IntLine, IntPlane, Line, Plane, X, Y
from ..core.mesh import Box, Placement
from ..core.points import cell_of


@helper
def _cell_and_row(field: Block, cells: IntPlane, n: int, first: int, table: Plane) -> tuple[Column, Line]:
    """For cells[n] = (j, i, r), return that cell's channels, and the table's row r from column `first`."""
    # Unsigned indices spare numba's test for negative ones.
    j = np.uint64(cells[n, 0])
    i = np.uint64(cells[n, 1])
    return field[j, :, i], table[np.uint64(cells[n, 2]), first:]


@lean_kernel
def pack_cells(field: Block, cells: IntPlane, first: int, table: Plane) -> None:
    """Copy cells of a field into a table: table[r, first + k] = field[j, k, i] for each channel k.

    `cells` is (n, 3), with a row (j, i, r) for each cell.
    """
    for n in range(len(cells)):
        cell, row = _cell_and_row(field, cells, n, first, table)
        for k in range(np.uint64(field.shape[1])):
            row[k] = cell[k]


@lean_kernel
def unpack_cells(field: Block, cells: IntPlane, first: int, table: Plane) -> None:
    """Copy rows of a table into a field: field[j, k, i] = table[r, first + k] for each channel k.

    `cells` is (n, 3), with a row (j, i, r) for each cell. Only what changes is written, so that empty pages
    stay unused.
    """
    for n in range(len(cells)):
        cell, row = _cell_and_row(field, cells, n, first, table)
        for k in range(np.uint64(field.shape[1])):
            if cell[k] != row[k]:
                cell[k] = row[k]


@lean_kernel
def fill_beyond(field: Block, ghosts: Box, edge: Box, copying: bool) -> None:
    """Fill the box `ghosts` of a field from the nearest cells of the box `edge` if `copying`, else with 0.

    Only what changes is written, so that empty pages stay unused.
    """
    for j in range(ghosts.j0, ghosts.j1):
        row = min(max(j, edge.j0), edge.j1 - 1)
        for k in range(field.shape[1]):
            for i in range(ghosts.i0, ghosts.i1):
                value = field[row, k, min(max(i, edge.i0), edge.i1 - 1)] if copying else 0.0
                if field[j, k, i] != value:
                    field[j, k, i] = value


@lean_kernel
def any_in_boxes(field: Block, boxes: IntPlane) -> bool:
    """Whether the first channel of a field is other than zero in any of the `boxes`, (n, 4)."""
    found = False
    for b in range(len(boxes)):
        for j in range(boxes[b, 0], boxes[b, 1]):
            for i in range(np.uint64(boxes[b, 2]), np.uint64(boxes[b, 3])):
                found |= field[np.uint64(j), 0, i] != 0
    return found


@helper
def _reached(points: Plane, n: int, reach: float, mesh: Placement) -> Box:
    """Return the box of cells within `reach` of point n along each axis."""
    j0, i0 = cell_of(mesh, points[n, X] - reach, points[n, Y] - reach)
    j1, i1 = cell_of(mesh, points[n, X] + reach, points[n, Y] + reach)
    return Box(j0, j1 + 1, i0, i1 + 1)


@kernel
def points_by_box(
    points: Plane, rows: IntLine, reach: float, mesh: Placement, boxes: IntPlane
) -> tuple[Plane, IntLine]:
    """Return a table with, for each box in turn, the points among `rows` that lie within `reach` of it.

    `boxes` is (n, 4), in global cells, and `reach` is a length along either axis. A place beyond the mesh
    counts as in the nearest cell. The second result, (n + 1,), says where each box's points start.
    """
    starts = np.zeros(len(boxes) + 2, np.int64)
    table = np.empty((0, points.shape[1]))
    for filling in range(2):  # the first pass only counts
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
