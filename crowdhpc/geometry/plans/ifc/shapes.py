"""What a body of triangles looks like from above."""

from typing import Any

import numpy as np
import shapely

from ....core.arrays import Floats
from ..linework import left_of
from ..outline import grown, united

# In metres: corners are rounded to this, so that neighbouring triangles meet.
GRID = 1e-4
# In metres: half the thickness that is given to a sheet, such as a pane of glass.
_HALF_A_SHEET = 0.005


def footprint(triangles: Floats) -> Any:
    """Return the ground that some triangles cover."""
    flat = shapely.polygons(np.round(triangles[..., :2] / GRID) * GRID)
    return united([shapely.union_all(flat[shapely.area(flat) > GRID**2], grid_size=GRID)])


def section(triangles: Floats, height: float) -> Any:
    """Return the area of a body's cross-section at a height. An open surface gives a thin wall."""
    above = triangles[..., 2] > height
    cut = triangles[above.any(axis=1) & ~above.all(axis=1)]
    starts, ends = cut, np.roll(cut, 1, axis=1)
    crosses = (starts[..., 2] > height) != (ends[..., 2] > height)
    starts, ends = starts[crosses], ends[crosses]
    points = starts + (ends - starts) * ((height - starts[:, 2]) / (ends[:, 2] - starts[:, 2]))[:, None]
    lines = shapely.union_all(shapely.linestrings(points[:, :2].reshape(-1, 2, 2)), grid_size=GRID)
    solid = united([shapely.build_area(lines)]).simplify(2 * GRID)
    loose = lines - solid.buffer(10 * GRID)
    return solid if loose.is_empty else united([solid, grown(loose, _HALF_A_SHEET)])


def long_sides(area: Any) -> Floats:
    """Return the two longer sides of the least rectangle round an area, as (2 sides, 2 ends, 2)."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(grown(area, GRID)))[:4]
    if np.hypot(*(corners[1] - corners[0])) < np.hypot(*(corners[2] - corners[1])):
        corners = np.roll(corners, 1, axis=0)
    return corners[[[0, 1], [3, 2]]]


def beside(line: Floats, near: float, far: float) -> Any:
    """Return the rectangle from `near` to `far` metres on the left of a line."""
    return shapely.Polygon([*(line + near * left_of(line)), *(line[::-1] + far * left_of(line))])


def shortened(line: Floats, length: float) -> Floats:
    """Return so long a stretch about the middle of a line."""
    return line.mean(axis=0) + (line - line.mean(axis=0)) * length / np.hypot(*(line[1] - line[0]))
