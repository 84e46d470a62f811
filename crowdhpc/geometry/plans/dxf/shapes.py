"""The shape of each DXF entity that can bound an area, with its curves followed to a tolerance."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely
from ezdxf.math import bulge_to_arc

from ....core.arrays import Floats
from ..outline import polygons_in

# No single curve is cut into more pieces, however large it is.
_MOST_PIECES = 20_000


class Traced(NamedTuple):
    """The lines and polygons of an entity, as arrays (points, 3) in the coordinates of its block.

    A polygon is a shell and then holes. An entity that has width gives both its centre line and its polygons.
    """

    lines: list[Floats] = []  # noqa: RUF012
    polygons: list[list[Floats]] = []  # noqa: RUF012


def _array(vectors: Any) -> Floats:
    """Stack vectors of two or three coordinates into an array (points, 3)."""
    return np.array([(*vector, 0.0)[:3] for vector in vectors], float).reshape(-1, 3)


def _angles(start: float, sweep: float, radius: float, tolerance: float) -> Floats:
    """Return angles along an arc, so close that no chord strays from it by more than `tolerance`."""
    pieces = abs(sweep) * math.sqrt(abs(radius) / (8 * tolerance))
    return start + sweep * np.linspace(0, 1, min(max(math.ceil(pieces), 4), _MOST_PIECES) + 1)


def _arc(centre: Any, radius: float, start: float, sweep: float, tolerance: float) -> Floats:
    angles = _angles(start, sweep, radius, tolerance)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)]) + (centre[0], centre[1])


def _sweep(start: float, end: float) -> float:
    """Return the anticlockwise angle from `start` to `end`, in radians.

    Angles that differ by whole turns give one whole turn, and equal angles give zero.
    """
    sweep = (end - start) % math.tau
    return sweep if sweep > 1e-12 or start == end else math.tau


def _ellipse(tool: Any, tolerance: float) -> Floats:
    radius = max(tool.major_axis.magnitude, tool.minor_axis.magnitude)
    angles = _angles(
        tool.start_param, _sweep(tool.start_param, tool.end_param) or math.tau, radius, tolerance
    )
    centre, major, minor = _array([tool.center, tool.major_axis, tool.minor_axis])
    return centre + np.outer(np.cos(angles), major) + np.outer(np.sin(angles), minor)


def _spline(tool: Any, tolerance: float) -> Floats:
    size = np.ptp(_array(tool.control_points), axis=0).max()
    if not np.isfinite(size + sum(tool.knots()) + sum(tool.weights())):
        raise ValueError("a spline has a number that is not finite")
    return _array(tool.flattening(min(max(tolerance / 2, 1e-8 * size, 1e-30), 1e30), segments=4))


def _sides(vertices: Floats, closed: bool, tolerance: float) -> list[Floats]:
    """Return the points of each side of a polyline whose vertices are rows (x, y, bulge)."""
    ends = np.concatenate([vertices, vertices[:1]]) if closed else vertices
    sides = [ends[n : n + 2, :2] for n in range(len(ends) - 1)]
    for n in np.flatnonzero((np.abs(ends[:-1, 2]) > 1e-9) & np.diff(ends[:, :2], axis=0).any(axis=1)):
        centre, start, _, radius = bulge_to_arc(tuple(sides[n][0]), tuple(sides[n][1]), ends[n, 2])
        arc = _arc(centre, radius, start, 4 * math.atan(abs(ends[n, 2])), tolerance)
        sides[n] = np.concatenate([sides[n][:1], arc[1:-1][:: 1 if ends[n, 2] > 0 else -1], sides[n][1:]])
    return sides


def _path(vertices: Floats, closed: bool, tolerance: float) -> Floats:
    """Return the points (n, 2) of a polyline whose vertices are rows (x, y, bulge)."""
    if not vertices[:, 2].any():
        return np.concatenate([vertices, vertices[: int(closed)]])[:, :2]
    return np.concatenate([vertices[:1, :2], *(side[1:] for side in _sides(vertices, closed, tolerance))])


def _in_space(entity: Any, height: float, lines: list[Floats], area: Any = None) -> Traced:
    """Lift lines and an area out of the entity's own plane (its OCS), which may be mirrored or tilted."""
    ocs = entity.ocs()
    axes = _array([ocs.ux, ocs.uy, ocs.uz])

    def lifted(points: Floats) -> Floats:
        return points @ axes[:2] + height * axes[2]

    rings = [shapely.get_rings(polygon) for polygon in polygons_in(area or shapely.Polygon())]
    return Traced(
        list(map(lifted, lines)), [[lifted(shapely.get_coordinates(ring)) for ring in own] for own in rings]
    )


def _band(sides: list[Floats], widths: Floats) -> Any:
    """Return the area that a wide polyline covers. `widths` (sides, 2) are those at the ends of each side."""
    if np.ptp(widths[: len(sides)]) == 0:
        line = np.concatenate([sides[0][:1], *(side[1:] for side in sides)])
        return shapely.LineString(line).buffer(widths[0, 0] / 2, cap_style="flat", join_style="mitre")
    pieces = []
    for side, (first, last) in zip(sides, widths, strict=False):
        along = np.gradient(side, axis=0)
        if (lengths := np.hypot(*along.T)).all():
            aside = along[:, ::-1] * (1, -1) * (np.linspace(first, last, len(side)) / (2 * lengths))[:, None]
            pieces.append(shapely.make_valid(shapely.Polygon([*(side + aside), *(side - aside)[::-1]])))
    for before, side, last, first in zip(sides, sides[1:], widths[:, 1], widths[1:, 0], strict=False):
        bend = shapely.LineString(
            [side[0] + (before[-2] - side[0]) / 100, side[0], side[0] + (side[1] - side[0]) / 100]
        )
        pieces.append(bend.buffer(min(last, first) / 2, cap_style="flat", join_style="mitre"))
    return shapely.union_all([part for piece in pieces for part in polygons_in(piece)])


def _flat_polyline(entity: Any, rows: Floats, height: float, closed: bool, tolerance: float) -> Traced:
    """Trace a polyline that lies in a plane.

    `rows` are x, y, bulge, and the widths at the start and the end of the side that follows.
    """
    area = None
    if len(rows) > 1 and rows[: len(rows) - (not closed), 3:].any() and np.isfinite(rows).all():
        area = _band(_sides(rows[:, :3], closed, tolerance), np.abs(rows[:, 3:]))
    return _in_space(entity, height, [_path(rows[:, :3], closed, tolerance)], area)


def _light_polyline(entity: Any, tolerance: float) -> Traced:
    rows = np.array(entity.get_points("xybse"), float).reshape(-1, 5)
    rows[~rows[:, 3:].any(axis=1), 3:] = entity.dxf.const_width
    return _flat_polyline(entity, rows, entity.dxf.elevation, entity.closed, tolerance)


def _polyline(entity: Any, tolerance: float) -> Traced:
    if entity.is_poly_face_mesh or entity.is_polygon_mesh:
        return _together(entity.virtual_entities(), tolerance)
    vertices = [v.dxf for v in entity.vertices if not v.dxf.flags & 16]  # not a fitted spline's frame
    if entity.is_3d_polyline:
        return Traced([_array(v.location for v in vertices + vertices[: int(entity.is_closed)])])
    first = entity.dxf.default_start_width
    last = entity.dxf.default_end_width
    rows = [(*v.location.vec2, v.bulge, v.start_width or first, v.end_width or last) for v in vertices]
    height = entity.dxf.elevation.z
    return _flat_polyline(entity, np.array(rows, float).reshape(-1, 5), height, entity.is_closed, tolerance)


def _circular(entity: Any, tolerance: float) -> Traced:
    """Trace an arc or a circle."""
    dxf = entity.dxf
    start = 0.0
    sweep = math.tau
    if entity.dxftype() == "ARC":
        start = math.radians(dxf.start_angle)
        sweep = _sweep(start, math.radians(dxf.end_angle))
    points = _arc(dxf.center, abs(dxf.radius), start, sweep, tolerance)
    points[-1] = points[0] if sweep == math.tau else points[-1]
    return _in_space(entity, dxf.center.z, [points])


def _hatch_edge(edge: Any, tolerance: float) -> Floats:
    """Return the points (n, 2) of one edge of a hatch's boundary."""
    match edge.type.name:
        case "LINE":
            return _array([edge.start, edge.end])[:, :2]
        case "ARC":
            start = math.radians(edge.start_angle)
            end = math.radians(edge.end_angle)
            points = _arc(edge.center, edge.radius, start, _sweep(start, end) or math.tau, tolerance)
        case "ELLIPSE":
            points = _ellipse(edge.construction_tool(), tolerance)[:, :2]
        case _:
            return _spline(edge.construction_tool(), tolerance)[:, :2]
    return points if edge.ccw else points[::-1]


def _hatch(entity: Any, tolerance: float) -> Traced:
    """Trace a hatch, whose loops are filled by the even-odd rule."""
    area = shapely.Polygon()
    for path in entity.paths.rendering_paths(
        entity.dxf.get("hatch_style", 0) if entity.dxftype() == "HATCH" else 0
    ):
        if hasattr(path, "vertices"):
            ring = _path(np.array(path.vertices, float).reshape(-1, 3), True, tolerance)
        else:
            edges = [_hatch_edge(edge, tolerance) for edge in path.edges]
            for n in range(1, len(edges)):
                if math.dist(edges[n - 1][-1], edges[n][-1]) < math.dist(edges[n - 1][-1], edges[n][0]):
                    edges[n] = edges[n][::-1]
            ring = np.concatenate([np.zeros((0, 2)), *edges])
        if not np.isfinite(ring).all():
            raise ValueError("a hatch has a number that is not finite")
        if len(ring) > 2:
            area ^= shapely.union_all(
                [shapely.Polygon(), *polygons_in(shapely.make_valid(shapely.Polygon(ring)))]
            )
    return _in_space(entity, entity.dxf.elevation.z, [], area)


def _breaks(vertex: Any, length: float) -> Any:
    """Return the stretches of a side of an MLINE in which all its lines are cut, as boxes along x."""
    cut = shapely.box(-length, 0, 2 * length, 1)
    for offset, *stops in filter(None, vertex.line_params):
        # A line's parameters are the distances along it at which it starts, stops, starts again and so on.
        origin = offset * vertex.miter_direction.dot(vertex.line_direction)
        edges = [-length, *(origin + stop for stop in stops), 2 * length]
        gaps = list(zip(edges[::2], edges[1::2], strict=False))[not (stops and stops[0]) :]
        cut &= shapely.union_all([shapely.Polygon(), *(shapely.box(a, 0, b, 1) for a, b in gaps if a < b)])
    return cut if any(vertex.line_params) else shapely.Polygon()


def _multi_line(entity: Any, tolerance: float) -> Traced:
    """Trace an MLINE. All between its outermost lines is solid, but for where all of them are cut."""
    vertices = entity.vertices + entity.vertices[: int(entity.is_closed)]
    rows = []
    for vertex in vertices:
        offsets = [parameters[0] for parameters in vertex.line_params if parameters] or [0.0]
        rows.append([vertex.location + vertex.miter_direction * by for by in (min(offsets), max(offsets))])
    polygons = []
    for vertex, here, there in zip(vertices, rows, rows[1:], strict=False):
        quad = _array([*here, *there[::-1], here[0]])
        size = float(np.ptp(quad, axis=0).sum())
        along = _array([vertex.line_direction])[0]
        aside = size * along[[1, 0, 2]] * (-1, 1, 0)
        area = shapely.make_valid(shapely.Polygon(quad))
        breaks = polygons_in(_breaks(vertex, size))
        for first, _, last, _ in shapely.bounds(breaks).reshape(-1, 4):
            start, end = _array([vertex.location]) + np.outer((first, last), along)
            area -= shapely.Polygon([start - aside, end - aside, end + aside, start + aside])
        rings = [np.array(part.exterior.coords) for part in polygons_in(area)] if breaks else [quad]
        polygons += [[ring] for ring in rings]
    return Traced([_array(left.lerp(right) for left, right in rows)], polygons)


def _face(entity: Any, tolerance: float) -> Traced:
    """Trace a solid, a trace or a 3D face. One that stands upright is a line, as seen from above."""
    corners = _array(entity.wcs_vertices(close=True))
    hull = shapely.convex_hull(shapely.multipoints(corners[:, :2]))
    if not hull.area > 0:
        return Traced([corners])
    if not shapely.Polygon(corners).is_valid:  # many programs write a solid's corners in order round it
        corners[[2, 3]] = corners[[3, 2]]
    return Traced(polygons=[[corners]])


def _mesh(entity: Any, tolerance: float) -> Traced:
    """Trace the faces of a mesh. One that stands upright is a line, as seen from above."""
    vertices = _array(entity.vertices)
    rings = [vertices[[*face, face[0]]] for face in entity.faces if len(face) > 2]
    lying = [shapely.Polygon(ring).area > 0 for ring in rings]
    return Traced(
        [ring for ring, flat in zip(rings, lying, strict=True) if not flat],
        [[ring] for ring, flat in zip(rings, lying, strict=True) if flat],
    )


def _together(entities: Any, tolerance: float) -> Traced:
    """Trace several entities as one."""
    parts = [TRACERS[entity.dxftype()](entity, tolerance) for entity in entities]
    return Traced(
        [line for part in parts for line in part.lines], [p for part in parts for p in part.polygons]
    )


# For each type of entity that can be read, the function that traces it to a tolerance.
TRACERS: dict[str, Callable[[Any, float], Traced]] = {
    "POINT": lambda entity, _: Traced([_array([entity.dxf.location])]),
    "LINE": lambda entity, _: Traced([_array([entity.dxf.start, entity.dxf.end])]),
    "ELLIPSE": lambda entity, tolerance: Traced([_ellipse(entity.construction_tool(), tolerance)]),
    "LWPOLYLINE": _light_polyline,
    "POLYLINE": _polyline,
    "MLINE": _multi_line,
    "MESH": _mesh,
    **dict.fromkeys(
        ("SPLINE", "HELIX"), lambda e, tolerance: Traced([_spline(e.construction_tool(), tolerance)])
    ),
    **dict.fromkeys(("ARC", "CIRCLE"), _circular),
    **dict.fromkeys(("HATCH", "MPOLYGON"), _hatch),
    **dict.fromkeys(("SOLID", "TRACE", "3DFACE"), _face),
}
