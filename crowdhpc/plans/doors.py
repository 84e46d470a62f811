"""Finding the doors of a plan: the places where a passage is narrowest."""

from typing import Any

import numpy as np
import shapely

from ..core.arrays import Floats
from .outline import GAP, polygons_in

# In a wider passage than this, the speed-density law alone limits the flow.
_WIDEST_DOOR = 6.0


def find_doors(floor: Any) -> Floats:
    """(doors, 2 ends, 2), narrowest first: lines from a corner that juts into the floor to a wall
    opposite, such that no other wall enters the circle that has the line as its diameter."""
    starts, ends, corners = [], [], []
    for polygon in polygons_in(shapely.orient_polygons(floor)):
        for ring in polygon.exterior, *polygon.interiors:
            points = shapely.get_coordinates(ring)[:-1]
            ahead, behind = np.roll(points, -1, axis=0) - points, points - np.roll(points, 1, axis=0)
            starts.append(points)
            ends.append(points + ahead)
            corners.append(points[behind[:, 0] * ahead[:, 1] < behind[:, 1] * ahead[:, 0]])
    start, end, corner = np.concatenate(starts), np.concatenate(ends), np.concatenate(corners)
    walls = shapely.STRtree(shapely.linestrings(np.stack([start, end], axis=1)))
    near, wall = walls.query(shapely.points(corner), "dwithin", _WIDEST_DOOR)
    origin, along = corner[near], end[wall] - start[wall]
    share = (((origin - start[wall]) * along).sum(axis=1) / (along**2).sum(axis=1)).clip(0, 1)
    doors = np.stack([origin, start[wall] + share[:, None] * along], axis=1)
    doors = doors[(widths_of(doors) > GAP) & shapely.contains_xy(floor, *doors.mean(axis=1).T)]
    room = walls.query_nearest(shapely.points(doors.mean(axis=1)), return_distance=True, all_matches=False)[1]
    doors = doors[room > 0.499 * widths_of(doors)]
    doors = doors[np.argsort(widths_of(doors).round(6), kind="stable")]

    # The two faces of a thick wall, or the corners of a round pillar, make one door.
    middles, wanted = doors.mean(axis=1), np.ones(len(doors), bool)
    for n, width in enumerate(widths_of(doors)):
        if wanted[n]:
            wanted[n + 1 :] &= np.hypot(*(middles[n + 1 :] - middles[n]).T) > width / 2
    return doors[wanted]


def widths_of(doors: Floats) -> Floats:
    return np.hypot(*(doors[:, 1] - doors[:, 0]).T)


def exit_width(floor: Any, area: Any) -> float:
    """How much of the exit faces the floor, and at most its longer side."""
    inside = area & floor
    if inside.area < 1e-6:
        inside = area.buffer(1.01 * GAP, join_style="mitre") & floor
        return max(_longer_side(inside) - 2.02 * GAP, (floor.boundary & area.buffer(1e-6)).length)
    frontier = (inside.boundary - floor.boundary.buffer(1e-6)).length
    return min(frontier or np.inf, _longer_side(inside))


def _longer_side(area: Any) -> float:
    corners = shapely.get_coordinates(shapely.oriented_envelope(shapely.transform(area, lambda p: p - p[0])))
    return float(np.hypot(*np.diff(corners, axis=0).T).max())
