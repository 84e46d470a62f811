"""The stairs of an IFC model, found from their treads, whatever elements those belong to."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import shapely

from ....core.arrays import Floats
from ..drawing import place
from ..linework import GAP, groups_of, left_of, segments_of
from ..outline import grown, polygons_in, united
from .model import Element, Model
from .shapes import footprint, long_sides

# In metres: no riser is higher, and no tread lies further beside the one before.
_RISER, _BESIDE = 0.36, 0.15
# In metres: a face that is so near to a storey's height is part of its floor.
_LEVEL = 0.09
# In metres: a tread is at least so deep and so wide, unlike the top of a rail or a post.
_DEEP, _WIDE = 0.12, 0.4
# In m²: a slab between two storeys is a landing if it is no larger.
_LARGEST_LANDING = 60.0
# In metres: a stair that goes on past a storey serves it if it comes so near to its floor.
_PASSES_BY = 0.7
# In metres: people need so much room under a flight.
_HEADROOM = 2.0
# In metres: the eye of a stair is part of it up to twice this width.
_EYE = 0.3


class Tread(NamedTuple):
    height: float
    area: Any


class Level(NamedTuple):
    """A storey as stairs meet it: its `name`, the `heights` of its slab and its finish, and its `ground`."""

    name: str
    heights: tuple[float, ...]
    ground: Any


class FlightEnd(NamedTuple):
    """Where a stair meets a `storey`. Its `edge` (2, 2) has the floor on its left. It takes up that storey's
    `ground`, and brings it a `landing`, which may be empty."""

    storey: str
    edge: Floats
    ground: Any
    landing: Any


class Flight(NamedTuple):
    """A stair from one storey to the next, with its `length` along the slope, and its least `width`."""

    name: str
    length: float
    width: float
    lower: FlightEnd
    upper: FlightEnd


def _treads(element: Element) -> list[Tread]:
    """Return the level faces of an element that look up, and have room for a foot."""
    triangles = element.triangles
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    # A body whose faces are wound inside out has a negative volume.
    normals *= -1 if ((triangles[:, 0] - triangles[0, 0]) * normals).sum() < -1e-9 else 1
    level = triangles[normals[:, 2] > 0.999 * np.linalg.norm(normals, axis=1)]
    heights = level[..., 2].mean(axis=1).round(2)
    parts = [(z, part) for z in np.unique(heights) for part in polygons_in(footprint(level[heights == z]))]
    return [
        Tread(float(z), part.simplify(0.002))
        for z, part in parts
        if part.length > 2 * (_DEEP + _WIDE) and not part.buffer(-_DEEP / 2).is_empty
    ]


def _outer_edge(tread: Any, inner: Any) -> Floats:
    """Return the side of a stair's first or last tread that faces away from the `inner` one."""
    hull = shapely.orient_polygons(tread.convex_hull.simplify(0.02), exterior_cw=True)
    sides = segments_of([shapely.get_coordinates(hull)])
    away = np.subtract(tread.centroid.coords[0], inner.centroid.coords[0])
    return max(sides, key=lambda side: np.hypot(*(side[1] - side[0])) * (left_of(side) @ away))


def _extent(area: Any) -> float:
    return float(np.hypot(*np.diff(long_sides(area)[0], axis=0)[0])) if area.area else 0.0


def _follows(one: Tread, other: Tread) -> bool:
    """Return whether people step from one tread to another, which is not so for flights side by side."""
    rise = abs(one.height - other.height)
    reach = _BESIDE if rise > _LEVEL / 2 else GAP
    return rise < _RISER and _extent(grown(one.area, reach) & other.area) > _WIDE


def _way_up(treads: list[Tread]) -> list[Tread]:
    """Return one tread for each height, lowest first. Of a stair that branches, one branch is taken."""
    way = [max(treads, key=lambda own: (own.height, own.area.area))]
    for height in sorted({own.height for own in treads}, reverse=True)[1:]:
        level = (own for own in treads if own.height == height)
        way.append(min(level, key=lambda own: (round(own.area.distance(way[-1].area), 2), -own.area.area)))
    return way[::-1]


def _flight(name: str, treads: list[Tread], lower: Level, upper: Level) -> Flight | None:
    """Make a stair of the treads that lie between two storeys, or None if they do not join those."""
    steps = [own for own in treads if max(lower.heights) + _LEVEL < own.height < min(upper.heights) - _LEVEL]
    if len(way := _way_up(steps) if steps else []) < 2:
        return None
    if max(way[0].height - max(lower.heights), min(upper.heights) - way[-1].height) > _RISER + _LEVEL:
        return None
    foot = _outer_edge(way[0].area, way[1].area)
    head = _outer_edge(way[-1].area, way[-2].area)
    path = [
        (*foot.mean(axis=0), max(lower.heights)),
        *((*own.area.centroid.coords[0], own.height) for own in way),
    ]
    length = np.linalg.norm(np.diff([*path, (*head.mean(axis=0), min(upper.heights))], axis=0), axis=1).sum()

    def end(level: Level, edge: Floats, below: float) -> FlightEnd:
        ground = grown(grown(united(own.area for own in steps if own.height < below), _EYE), -_EYE)
        at_its_height = (
            own.area for own in treads if min(abs(own.height - z) for z in level.heights) <= _LEVEL
        )
        landing = united(area for area in at_its_height if area.dwithin(shapely.LineString(edge), _BESIDE))
        return FlightEnd(level.name, edge, ground, landing)

    ends = end(lower, foot, max(lower.heights) + _HEADROOM), end(upper, head, np.inf)
    return Flight(name, float(length), min(_extent(own.area) for own in way), *ends)


def _stops(treads: list[Tread], levels: list[Level]) -> list[Level]:
    """Return the storeys at which a stair starts, ends, or passes by floor."""
    heights = [own.height for own in treads]

    def is_a_stop(level: Level) -> bool:
        near = [own for own in treads if min(abs(own.height - z) for z in level.heights) < _RISER + _LEVEL]
        at_an_end = any(own.height in (min(heights), max(heights)) for own in near)
        return at_an_end or any(
            not level.ground or own.area.dwithin(level.ground, _PASSES_BY) for own in near
        )

    return [level for level in levels if is_a_stop(level)]


def flights_of(model: Model, levels: list[Level], notes: list[str]) -> list[Flight]:
    """Return the stairs that join two of these storeys, which are in order. Others are named in a note."""
    owned = [(tread, own) for own in model.elements["stair"] for tread in _treads(own)]
    heights = np.concatenate([level.heights for level in levels])
    for slab in model.elements["slab"]:
        is_between = heights.min() < slab.top < heights.max() and np.abs(heights - slab.top).min() > _LEVEL
        if is_between or slab.entity.PredefinedType == "LANDING":
            owned += [(tread, slab) for tread in _treads(slab) if tread.area.area < _LARGEST_LANDING]
    owned.sort(key=lambda own: own[0].height)
    areas = np.array([tread.area for tread, _ in owned], object)
    pairs = shapely.STRtree(areas).query(areas, "dwithin", _BESIDE)
    flights: list[Flight] = []
    for group in groups_of(len(owned), pairs[:, [_follows(owned[a][0], owned[b][0]) for a, b in pairs.T]]):
        treads = [owned[n][0] for n in group]
        count = len(flights)
        for lower, upper in itertools.pairwise(_stops(treads, levels)):
            flights += filter(None, [_flight(f"stair {len(flights) + 1}", treads, lower, upper)])
        parts = [owned[n][1] for n in group if not owned[n][1].entity.is_a("IfcSlab")]
        if parts and len(flights) == count and treads[-1].height > treads[0].height:
            where = place(treads[0].area.centroid.coords[0])
            span = f"from {treads[0].height:g} to {treads[-1].height:g} m"
            notes.append(
                f"left out the steps of {parts[0].name!r} at {where}, {span}, which join no two storeys"
            )
    with_treads = {id(own) for _, own in owned}
    if bare := [own.name for own in model.elements["stair"] if id(own) not in with_treads]:
        notes.append(
            f"left out {len(bare)} stair(s) that have no treads, such as {bare[0]!r}; see venue.stairs"
        )
    return flights
