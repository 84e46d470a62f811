"""A venue's floor as kernels see it: a graph of finite volumes, and the walls round them.

A *volume* is a cell's host together with the pieces that are merged with it. A rank's own volumes come
first, then its ghosts, and then the *images* of those beyond its portals. All lengths are in cells, counted
from the mesh's corner.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel
from ...core.arrays import IndexLine, IndexPlane, IntLine, Line, Plane, SinglePlane, X, Y
from ...core.mesh import Placement

# In place of a volume's number: wall; a cell whose edges must be asked; and exit 0, then 1, and so on down.
WALL = -1
CUT = -2
EXIT = -3
# Likewise portal 0, then 1, and so on down.
INTERFACE = -(1 << 24)
# People stay this far from walls, so that rounding never puts them inside.
SKIN = 1e-4


class Links(NamedTuple):
    """Own volume n has the links first[n] ≤ l < first[n + 1], in an order on which all ranks agree.

    Each leads `to` a volume or an exit. `faces` are their open widths times their outward normals, and
    `spans` the vectors from centre to centre. `areas` are those of all volumes.
    """

    first: IndexLine
    to: IndexLine
    faces: SinglePlane
    spans: SinglePlane
    areas: Line


class Walls(NamedTuple):
    """Planes from row j0 and column i0: the volume of each whole cell, in `cells`; and the same in `clear`,
    but only where nothing is merged with it.

    Counting those cells row by row, cell c has the `edges` (x0, y0, x1, y1) from first[c] on. `sides` has
    what lies on the left and on the right of each.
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
    """Unsigned, so that indexing needs no test for a negative number."""
    return range(np.uint64(links.first[n]), np.uint64(links.first[n + 1]))


@helper
def vector(table: SinglePlane, link: int) -> tuple[Any, Any]:
    """In double precision."""
    return np.float64(table[link, 0]), np.float64(table[link, 1])


@helper
def in_cells(at: Placement, x: float, y: float) -> tuple[float, float]:
    return (x - at.x0) / at.dx, (y - at.y0) / at.dx


@helper
def _in_cut_cell(walls: Walls, cell: int, x: float, y: float) -> int:
    """By the nearest edge to the right, which runs upward if the point is in its piece."""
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
    """Or WALL, or an exit."""
    j = int(np.floor(y)) - walls.j0
    i = int(np.floor(x)) - walls.i0
    if not (0 <= j < walls.cells.shape[0] and 0 <= i < walls.cells.shape[1]):
        return WALL
    found = walls.cells[j, i]
    return _in_cut_cell(walls, j * walls.cells.shape[1] + i, x, y) if found == CUT else found


@helper
def first_barrier(walls: Walls, x0: float, y0: float, x1: float, y1: float) -> int:
    """The first edge of a wall or an exit that a straight move comes within half a SKIN of, or −1."""
    (rows, columns) = walls.cells.shape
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
    found = np.empty(len(points), np.int64)
    for n in range(len(points)):
        x, y = in_cells(at, points[n, X], points[n, Y])
        found[n] = volume_at(walls, x, y)
    return found


@kernel
def measure_walls(
    edges: Plane, volumes: IndexPlane, corner: IntLine, centres: Plane, radius: float, reach: float
) -> Plane:
    """For each own volume, given the plane of `volumes` from the row and column `corner`: the distance to
    the nearest of the walls' edges, up to `reach`; the share of a Gaussian round it that they hide; and the
    unit vector away from that edge."""
    found = np.zeros((4, len(centres)))
    found[0] = reach
    for e in range(len(edges)):
        ax = edges[e, 0]
        ay = edges[e, 1]
        bx = edges[e, 2]
        by = edges[e, 3]
        j0 = int(min(ay, by) - reach - 2) - corner[0]
        i0 = int(min(ax, bx) - reach - 2) - corner[1]
        for j in range(max(j0, 0), min(j0 + int(2 * reach) + 7, volumes.shape[0])):
            for i in range(max(i0, 0), min(i0 + int(2 * reach) + 7, volumes.shape[1])):
                n = volumes[j, i]
                if not 0 <= n < len(centres):
                    continue
                ux = ax - centres[n, 0]
                uy = ay - centres[n, 1]
                ex = bx - ax
                ey = by - ay
                along = min(max(-(ux * ex + uy * ey) / (ex * ex + ey * ey), 0.0), 1.0)
                distance2 = (ux + along * ex) ** 2 + (uy + along * ey) ** 2
                if distance2 < reach * reach:
                    distance = math.sqrt(distance2)
                    if 0 < distance < found[0, n]:
                        found[0, n] = distance
                        found[2, n] = -(ux + along * ex) / distance
                        found[3, n] = -(uy + along * ey) / distance
                    if ux * ey > uy * ex:
                        angle = math.atan2(ux * ey - uy * ex, ux * (ux + ex) + uy * (uy + ey))
                        found[1, n] += angle / (2 * math.pi) * math.exp(-distance2 / radius**2)
    return found
