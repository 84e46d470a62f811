"""The stairs of an IFC model, found from their treads, whatever elements those belong to."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from ....core.arrays import Floats
from ..drawing import place
from ..linework import groups_of, segments_of
from ..outline import grown, polygons_in, united
from .model import Element, Model
from .shapes import footprint, left_of

# In metres: no riser is higher, and no tread lies further beside the one before.
_RISER, _BESIDE = 0.36, 0.15
# In metres: a face that is so near to a storey's height is part of its floor.
_LEVEL = 0.09
# In metres: a tread is at least so deep and so wide, unlike the top of a rail or a post.
_DEEP, _WIDE = 0.12, 0.4
# In m²: a slab between two storeys is a landing if it is no larger.
_LARGEST_LANDING = 60.0
# In metres: people need so much room under a flight.
_HEADROOM = 2.0
# In metres: the eye of a stair is part of it up to twice this width.
_EYE = 0.3


class Tread(NamedTuple):
    height: float
    area: Any


class FlightEnd(NamedTuple):
    """Where a stair meets a `storey`. Its `edge` (2, 2) has the floor on its left. It takes up that storey's
    `ground`, and brings it a `landing`, which may be empty."""

    storey: str
    edge: Floats
    ground: Any
    landing: Any


class Flight(NamedTuple):
    """A stair from one storey to the next, with its `length` along the slope."""

    name: str
    length: float
    lower: FlightEnd
    upper: FlightEnd


def _treads(element: Element) -> list[Tread]:
    """Return the level faces of an element that look up, and have room for a foot."""
    triangles = element.triangles
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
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


def _flight(
    name: str, treads: list[Tread], landings: list[Tread], storeys: list[tuple[str, float]]
) -> Flight:
    """Make a stair of treads between two storeys, lowest first. `landings` lie at the storeys' heights."""
    (lower, low), (upper, high) = storeys
    foot = _outer_edge(treads[0].area, treads[1].area)
    head = _outer_edge(treads[-1].area, treads[-2].area)
    path = [(*foot.mean(axis=0), low), *((*own.area.centroid.coords[0], own.height) for own in treads)]
    length = np.linalg.norm(np.diff([*path, (*head.mean(axis=0), high)], axis=0), axis=1).sum()

    def end(storey: str, edge: Floats, height: float, below: float) -> FlightEnd:
        ground = grown(grown(united(own.area for own in treads if own.height < below), _EYE), -_EYE)
        level = [own.area for own in landings if abs(own.height - height) <= _LEVEL]
        at_the_edge = shapely.dwithin(np.array(level, object), shapely.LineString(edge), _BESIDE)
        return FlightEnd(storey, edge, ground, united(np.array(level, object)[at_the_edge]))

    return Flight(name, float(length), end(lower, foot, low, low + _HEADROOM), end(upper, head, high, high))


def flights_of(model: Model, storeys: dict[str, float], notes: list[str]) -> list[Flight]:
    """Return the stairs that join two of these storeys, which are in order. Others are named in a note."""
    owned = [(tread, own) for own in model.elements["stair"] for tread in _treads(own)]
    heights = np.array([*storeys.values()])
    for slab in model.elements["slab"]:
        is_between = heights[0] < slab.top < heights[-1] and np.abs(heights - slab.top).min() > _LEVEL
        if is_between or slab.entity.PredefinedType == "LANDING":
            owned += [(tread, slab) for tread in _treads(slab) if tread.area.area < _LARGEST_LANDING]
    owned.sort(key=lambda own: own[0].height)
    landings = [tread for tread, _ in owned if np.abs(heights - tread.height).min() <= _LEVEL]
    owned = [own for own in owned if np.abs(heights - own[0].height).min() > _LEVEL]
    z = np.array([tread.height for tread, _ in owned])
    areas = np.array([tread.area for tread, _ in owned], object)
    below = np.searchsorted(heights, z) - 1
    one, other = pairs = shapely.STRtree(areas).query(areas, "dwithin", _BESIDE)
    flights: list[Flight] = []
    for group in groups_of(
        len(owned), pairs[:, (abs(z[one] - z[other]) < _RISER) & (below[one] == below[other])]
    ):
        if not (parts := [owned[n][1] for n in group if not owned[n][1].entity.is_a("IfcSlab")]):
            continue
        # Of the faces at one height, as where two flights share a landing, the largest shows the way.
        largest = {z[n]: owned[n][0] for n in sorted(group, key=lambda n: (z[n], areas[n].area))}
        treads = [
            Tread(
                height, united(areas[group[z[group] == height]]) if 0 < n < len(largest) - 1 else tread.area
            )
            for n, (height, tread) in enumerate(largest.items())
        ]
        number = below[group[0]]
        ends = [*storeys.items()][max(number, 0) : number + 2]
        if (
            len(ends) == 2
            and len(treads) > 1
            and max(treads[0].height - ends[0][1], ends[1][1] - treads[-1].height) < _RISER + _LEVEL
        ):
            flights.append(_flight(f"stair {len(flights) + 1}", treads, landings, ends))
        else:
            where = place(treads[0].area.centroid.coords[0])
            span = f"from {treads[0].height:g} to {treads[-1].height:g} m"
            notes.append(
                f"left out the steps of {parts[0].name!r} at {where}, {span}, which join no two storeys"
            )
    if bare := [own.name for own in model.elements["stair"] if not _treads(own)]:
        notes.append(
            f"left out {len(bare)} stair(s) that have no treads, such as {bare[0]!r}; see venue.stairs"
        )
    return flights
