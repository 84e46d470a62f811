"""A venue's cut-cell mesh as kernels see it: a graph of finite volumes, and the walls round them.

A *volume* is a whole cell, or a cut cell's host piece, together with the small pieces that are merged with
it. A *link* is the open face between two volumes, or between a volume and an exit.

A rank numbers its own volumes first. Then come the ghosts within GHOSTS cells of its patch, and last the
interface ghosts, which stand for the volumes beyond the end of a stair. All lengths are in cells, counted
from the mesh's corner.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel
from ...core.arrays import IndexLine, IndexPlane, IntLine, Line, Plane, SinglePlane, X, Y
from ...core.mesh import Placement

# Negative codes stand in place of a volume's number. This one is for a point inside a wall.
WALL = -1
# The code of a cut cell, in which only the edges tell the volume of a point.
CUT = -2
# Exit n has the code EXIT − n.
EXIT = -3
# Interface n, where a stair meets a floor, has the code INTERFACE − n.
INTERFACE = -(1 << 24)
# In cells: people stay this far from walls, so that rounding never puts them inside.
SKIN = 1e-4


class Links(NamedTuple):
    """The links of the own volumes, in compressed sparse rows.

    Own volume n has the links first[n] ≤ l < first[n + 1], in an order on which all ranks agree. Each leads
    `to` a volume or an exit. `faces` (links, 2) are their open widths times their outward normals, and
    `spans` (links, 2) the vectors from centroid to centroid. `areas` are those of all volumes but the
    interface ghosts. Unless `tolls` is empty, it has the travel time that each link adds to a route.
    """

    first: IndexLine
    to: IndexLine
    faces: SinglePlane
    spans: SinglePlane
    areas: Line
    tolls: Line


class Walls(NamedTuple):
    """What is needed to find the volume of a point, and the walls in the way of a move.

    `cells` and `clear` are planes that start at row j0 and column i0. `cells` has the volume or the code of
    each cell. `clear` has the volume only of a whole cell with which nothing is merged, and else WALL.

    Counting the cells row by row, cell c has the `edges` (x0, y0, x1, y1) first[c] ≤ e < first[c + 1].
    `sides` (edges, 2) has the volume or the code on the left and on the right of each.
    """

    cells: IndexPlane
    clear: IndexPlane
    first: IndexLine
    edges: Plane
    sides: IndexPlane
    j0: int
    i0: int


@helper
def links_of(links: Links, n: int) -> range:
    """The links of own volume n. They are unsigned, so that indexing needs no test for a negative number."""
    return range(np.uint64(links.first[n]), np.uint64(links.first[n + 1]))


@helper
def vector(table: SinglePlane, link: int) -> tuple[Any, Any]:
    """A link's row of `faces` or `spans`, in double precision."""
    return np.float64(table[link, 0]), np.float64(table[link, 1])


@helper
def in_cells(at: Placement, x: float, y: float) -> tuple[float, float]:
    """Convert a position from metres to cells from the mesh's corner."""
    return (x - at.x0) / at.dx, (y - at.y0) / at.dx


@helper
def _in_cut_cell(walls: Walls, cell: int, x: float, y: float) -> int:
    """The volume of a point in a cut cell, by casting a ray to the right. The nearest edge that it meets runs
    upward if the point is in that edge's piece."""
    found = WALL
    nearest = np.inf
    for e in range(walls.first[cell], walls.first[cell + 1]):
        x0 = walls.edges[e, 0]
        y0 = walls.edges[e, 1]
        x1 = walls.edges[e, 2]
        y1 = walls.edges[e, 3]
        upward = y0 < y1
        if not upward:
            x0, y0, x1, y1 = x1, y1, x0, y0
        if y0 <= y < y1:
            crossing = x0 + (x1 - x0) * (y - y0) / (y1 - y0)
            if x < crossing and (crossing < nearest or (crossing == nearest and upward)):
                found = walls.sides[e, 0] if upward else WALL
                nearest = crossing
    return found


@helper
def volume_at(walls: Walls, x: float, y: float) -> int:
    """The volume in which a point lies, or WALL, or the code of an exit. The point is in cells."""
    j = int(np.floor(y)) - walls.j0
    i = int(np.floor(x)) - walls.i0
    if not (0 <= j < walls.cells.shape[0] and 0 <= i < walls.cells.shape[1]):
        return WALL
    found = walls.cells[j, i]
    return _in_cut_cell(walls, j * walls.cells.shape[1] + i, x, y) if found == CUT else found


@helper
def first_barrier(walls: Walls, x0: float, y0: float, x1: float, y1: float) -> int:
    """The first edge of a wall, an exit or an interface that a straight move comes within half a SKIN of, or
    −1. The move's ends are in cells."""
    rows, columns = walls.cells.shape
    found = -1
    soonest = np.inf
    i0 = max(int(np.floor(min(x0, x1) - SKIN)) - walls.i0, 0)
    i1 = min(int(np.floor(max(x0, x1) + SKIN)) - walls.i0 + 1, columns)
    j0 = max(int(np.floor(min(y0, y1) - SKIN)) - walls.j0, 0)
    for j in range(j0, min(int(np.floor(max(y0, y1) + SKIN)) - walls.j0 + 1, rows)):
        for e in range(walls.first[j * columns + i0], walls.first[j * columns + i1]):
            if walls.sides[e, 1] >= 0 or walls.sides[e, 0] < 0:
                continue
            ax = walls.edges[e, 0]
            ay = walls.edges[e, 1]
            ex = walls.edges[e, 2] - ax
            ey = walls.edges[e, 3] - ay
            before = ex * (y0 - ay) - ey * (x0 - ax)
            after = ex * (y1 - ay) - ey * (x1 - ax)
            length = math.sqrt(ex * ex + ey * ey)
            if after < min(before, SKIN / 2 * length) and before > -SKIN / 8 * length:
                when = min(max(before / (before - after), 0.0), 1.0)
                along = ex * (x0 + when * (x1 - x0) - ax) + ey * (y0 + when * (y1 - y0) - ay)
                if -SKIN / 4 * length <= along <= (length + SKIN / 4) * length and when < soonest:
                    found = e
                    soonest = when
    return found


@kernel
def volumes_of(points: Plane, at: Placement, walls: Walls) -> IntLine:
    """For each row of `points`, which starts with x and y in metres: its volume, WALL or an exit's code."""
    found = np.empty(len(points), np.int64)
    for n in range(len(points)):
        x, y = in_cells(at, points[n, X], points[n, Y])
        found[n] = volume_at(walls, x, y)
    return found
