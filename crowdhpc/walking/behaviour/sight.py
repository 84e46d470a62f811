"""Lines of sight, which walls block and smoke dims. Every rank knows all walls. Lengths are in metres."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...compiled.jit import helper, kernel
from ...core.arrays import BoolLine, Floats, IndexLine, Plane
from ...geometry.mesh.site import Site
from ...geometry.plans.openings import rings_of, sides_of
from ...geometry.plans.outline import united
from ..surroundings import Haze

# In metres: the side of the square bins into which walls are sorted.
_BIN = 2.0
# An exit is looked for at so many points along its edge.
_POINTS_ON_AN_EXIT = 7


class WallBins(NamedTuple):
    """The `sides` (x0, y0, x1, y1) of all walls, by bin. Bins start at (x0, y0), and are counted column by
    column, with so many `rows` in each. Bin b has the sides first[b] ≤ s < first[b + 1]."""

    sides: Plane
    first: IndexLine
    x0: float
    y0: float
    rows: int


def wall_bins(site: Site) -> WallBins:
    x0, x1, y0, y1 = site.mesh.bounds
    sides = sides_of(rings_of(shapely.segmentize(site.floor, _BIN)))
    rows = int((y1 - y0) / _BIN) + 2
    low, high = (((end(sides, axis=1) - (x0, y0)) / _BIN).astype(np.int64) for end in (np.min, np.max))
    corners = [i[:, 0] * rows + j[:, 1] for i in (low, high) for j in (low, high)]
    bins, numbers = np.divmod(np.unique(np.array(corners) * len(sides) + np.arange(len(sides))), len(sides))
    first = np.searchsorted(bins, np.arange((int((x1 - x0) / _BIN) + 2) * rows + 1)).astype(np.int32)
    return WallBins(sides.reshape(-1, 4)[numbers], first, float(x0), float(y0), rows)


def points_on_exits(site: Site) -> Floats:
    """Points (exits, points, 2) that are spread along the edge at which the floor meets each exit."""

    def points(ground: Any) -> Floats:
        floor = united([site.floor & ground.envelope.buffer(1)])
        inside = united([ground & floor]) or ground
        edge = shapely.line_merge(inside.boundary - floor.boundary.buffer(1e-3))
        if edge.is_empty:
            return np.tile(inside.point_on_surface().coords[0], (_POINTS_ON_AN_EXIT, 1))
        shares = (np.arange(_POINTS_ON_AN_EXIT) + 0.5) / _POINTS_ON_AN_EXIT
        return shapely.get_coordinates(shapely.line_interpolate_point(edge, shares, normalized=True))

    return np.array([points(ground) for ground in site.exits])


@helper
def _crosses(sides: Plane, s: int, x: float, y: float, across: float, up: float) -> bool:
    """Whether the line from (x, y) to (x + across, y + up) crosses side s."""
    ax, ay, bx, by = sides[s, 0] - x, sides[s, 1] - y, sides[s, 2] - x, sides[s, 3] - y
    if (across * ay - up * ax > 0) == (across * by - up * bx > 0):
        return False
    return (ax * by - ay * bx > 0) != ((ax - across) * (by - up) - (ay - up) * (bx - across) > 0)


@helper
def is_hidden(walls: WallBins, x: float, y: float, far_x: float, far_y: float) -> bool:
    """Whether a wall stands between two points of the mesh."""
    i0, j0 = (x - walls.x0) / _BIN, (y - walls.y0) / _BIN
    i1, j1 = (far_x - walls.x0) / _BIN, (far_y - walls.y0) / _BIN
    step = 1 if i1 >= i0 else -1
    entry = j0
    for i in range(int(i0), int(i1) + step, step):
        leaving = j1 if i == int(i1) else j0 + (i + (step > 0) - i0) * (j1 - j0) / (i1 - i0)
        first = walls.first[i * walls.rows + int(min(entry, leaving))]
        for s in range(first, walls.first[i * walls.rows + int(max(entry, leaving)) + 1]):
            if _crosses(walls.sides, s, x, y, far_x - x, far_y - y):
                return True
        entry = leaving
    return False


@helper
def is_in_sight(
    walls: WallBins, haze: Haze, x: float, y: float, far_x: float, far_y: float, most_depth: float
) -> bool:
    """Whether no wall is between two points, and the smoke's optical depth ∫K ds is under `most_depth`."""
    if is_hidden(walls, x, y, far_x, far_y):
        return False
    if not haze.extinction.size:
        return True
    length = math.sqrt((far_x - x) ** 2 + (far_y - y) ** 2)
    steps = int(length / haze.spacing) + 1
    depth = 0.0
    for step in range(steps):
        share = (step + 0.5) / steps
        i = int((x + share * (far_x - x) - haze.x0) / haze.spacing) - haze.i0
        j = int((y + share * (far_y - y) - haze.y0) / haze.spacing) - haze.j0
        depth += haze.extinction[j, i] * (length / steps)
        if depth >= most_depth:
            return False
    return True


@kernel
def are_in_sight(walls: WallBins, haze: Haze, lines: Plane, most_depth: float) -> BoolLine:
    """is_in_sight for each of some `lines` (x0, y0, x1, y1)."""
    found = np.empty(len(lines), np.bool_)
    for n in range(len(lines)):
        found[n] = is_in_sight(walls, haze, lines[n, 0], lines[n, 1], lines[n, 2], lines[n, 3], most_depth)
    return found
