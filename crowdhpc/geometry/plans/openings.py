"""The openings of a plan: its exits, and the gaps that are too narrow for anybody."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from ...core.arrays import Floats
from .linework import GAP
from .outline import grown, polygons_in, united

# Nobody passes a narrower gap than this, in metres.
BODY_WIDTH = 0.3
# Less floor than this, in m², is a nook.
NOOK = 1.0
# The thickness given to a wall that is only a line, in metres.
HAIRLINE = 0.004
# An exit that is found in a wall reaches this far to each side of it, in metres.
DOORSTEP = 0.06
# An exit may be drawn a little past its doorway, into the room. That overshoot is dropped if it is thinner
# than the first of these widths, in metres, that leaves something of the exit.
_OVERSHOOTS = 0.16, 0.052, 0.012
# Gaps are sought in an outline simplified to this many metres, so that finely drawn curves cost little.
_ROUGHNESS = 0.004
# A length, in metres, that is far more than rounding and far less than any wall.
_EPSILON = 1e-4


def rings_of(area: Any) -> list[Floats]:
    """Return the corners (n, 2) of each ring of an area, in the order that has the area on the left."""
    polygons = shapely.orient_polygons(np.array(polygons_in(area), object))
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygons)]


def turns_of(ring: Floats) -> Floats:
    """Return the angle by which a ring turns left at each corner, in radians.

    It is negative at a corner that juts into the area.
    """
    ahead = np.roll(ring, -1, axis=0) - ring
    behind = ring - np.roll(ring, 1, axis=0)
    return np.arctan2(behind[:, 0] * ahead[:, 1] - behind[:, 1] * ahead[:, 0], (behind * ahead).sum(axis=1))


def sides_of(rings: list[Floats]) -> Floats:
    """Return the sides of rings that do not repeat their first corner, as an array (sides, 2 ends, 2)."""
    return np.concatenate([np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings])


def necks_of(floor: Any, widest: float) -> Floats:
    """Return the necks of a floor that are at most so wide, as an array (necks, 2 ends, 2).

    A neck leads from a corner that juts into the floor to a wall opposite, and is the diameter of a circle
    that no wall enters.
    """
    rough = floor.simplify(_ROUGHNESS)
    if not (rings := rings_of(rough)):
        return np.empty((0, 2, 2))
    sides = sides_of(rings)
    corners = np.concatenate([ring[turns_of(ring) < 0] for ring in rings])
    walls = shapely.STRtree(shapely.linestrings(sides))
    near, wall = walls.query(shapely.points(corners), "dwithin", widest)
    corner = corners[near]
    start = sides[wall, 0]
    along = sides[wall, 1] - sides[wall, 0]
    share = (((corner - start) * along).sum(axis=1) / (along**2).sum(axis=1)).clip(0, 1)
    across = start + share[:, None] * along - corner
    middle = corner + across / 2
    width = np.hypot(*across.T)
    shapely.prepare(rough)
    # The corner must lie on the floor's side of the wall.
    gap = along[:, 1] * across[:, 0] - along[:, 0] * across[:, 1] > 1e-7 * np.hypot(*along.T)
    gap[gap] = shapely.contains_xy(rough, *middle[gap].T)
    room = walls.query_nearest(shapely.points(middle[gap]), return_distance=True, all_matches=False)[1]
    gap[gap] = room > 0.499 * width[gap]
    return np.stack([corner[gap], corner[gap] + across[gap]], axis=1)


def without_narrow_gaps(floor: Any) -> Any:
    """Return the floor with a thin wall across each neck that is narrower than a body."""
    gaps = necks_of(floor, BODY_WIDTH - 3 * _ROUGHNESS)
    across = gaps[:, 1] - gaps[:, 0]
    beyond = across * (2 * _ROUGHNESS / np.hypot(*across.T)[:, None])
    lines = shapely.linestrings(gaps + np.stack([-beyond, beyond], axis=1))
    plugs = shapely.union_all(shapely.buffer(lines, _ROUGHNESS / 2, cap_style="flat"))
    return floor - plugs if len(gaps) else floor


def jambs_near(floor: Any, spot: Any, distance: float) -> bool:
    """Return whether a sharp corner juts into the floor within `distance` of `spot`."""
    rings = rings_of((floor & grown(spot.envelope, distance + 1)).simplify(_ROUGHNESS))
    corners = [ring[turns_of(ring) < -np.pi / 4] for ring in rings]
    return bool(
        shapely.dwithin(shapely.points(np.concatenate([np.zeros((0, 2)), *corners])), spot, distance).any()
    )


def _without_slivers(area: Any, width: float) -> Any:
    """Return an area without its parts that are thinner than `width`: a morphological opening."""
    return united([grown(grown(area, -width / 2), 0.51 * width) & area])


def _with_nooks(floor: Any, area: Any) -> Any:
    """Extend an exit's area a little into the walls beside it, so that it leaves no sliver of floor there."""
    rest = united([floor - area])
    roomy = _without_slivers(rest, GAP)
    taken = united([area & floor, (rest - grown(roomy, _EPSILON / 10)) & grown(area, GAP)])
    return united([area, grown(taken, _EPSILON) - roomy])


def _long_axis(area: Any) -> Floats:
    """Return the unit vector along the longer side of an area's least enclosing rectangle."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(shapely.transform(area, lambda p: p - p[0])))
    side = max(np.diff(corners, axis=0), key=lambda side: np.hypot(*side))
    return side / np.hypot(*side)


def _span(area: Any, direction: Floats) -> Floats:
    """Return the least and the greatest coordinate of an area along a direction."""
    places = shapely.get_coordinates(area) @ direction
    return np.array([places.min(), places.max()])


class Opening(NamedTuple):
    """An exit as fitted to the floor.

    People on its `ground` have left. `width` is in metres. `narrowed` says that the exit was drawn wider than
    its doorway, and cut down to that.
    """

    ground: Any
    width: float
    narrowed: bool = False


@np.errstate(all="ignore")  # GEOS leaves flags set
def opening_of(floor: Any, area: Any) -> Opening:
    """Fit an exit's area to the floor.

    Its width is how much of it faces the floor, at most its longer side.
    """
    floor = united([floor & grown(area.envelope, 1)])
    overlap = united([area & floor])
    core = next(
        (core for overshoot in _OVERSHOOTS if (core := _without_slivers(overlap, overshoot)).area), overlap
    )
    in_doorway = bool(core.area > 1e-4 and core is not overlap and jambs_near(floor, core, _OVERSHOOTS[0]))
    if not in_doorway and not _without_slivers(overlap, 0.99 * GAP).area:
        # The exit barely touches the floor, so it is grown to take a strip of it.
        ground = grown(area, 1.01 * GAP)
        if not (strip := united([ground & floor])).area:
            return Opening(ground, 0.0)
        direction = _long_axis(strip)
        own = _span(strip, direction)
        drawn = _span(area & grown(strip, 2.1 * GAP), direction)
        return Opening(_with_nooks(floor, ground), max(min(own[1], drawn[1]) - max(own[0], drawn[0]), 0.0))
    direction = _long_axis(overlap)
    length = float(np.ptp(_span(overlap, direction)))
    if in_doorway and length > np.ptp(_span(core, direction)) + GAP:
        middle = np.array(core.centroid.coords[0])
        width = (shapely.LineString([middle - length * direction, middle + length * direction]) & core).length
        return Opening(_with_nooks(floor, core), width, width < length - 2 * GAP)
    ground = _with_nooks(floor, area)
    inside = united([ground & floor])
    frontier = (inside.boundary - floor.boundary.buffer(_EPSILON / 100)).length
    return Opening(ground, min(frontier or np.inf, float(np.ptp(_span(inside, _long_axis(inside))))))
