"""The shapes that a scenario gives as WKT: areas of crowds, threats and measures."""

from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats
from .schema import Scenario
from .schema.edges import parsed

# The types of shape that have no area, but may still mark a place.
_POINTS_AND_LINES = ("Point", "LineString", "MultiLineString")
# In metres: a line across a stair lies at least so far from its ends.
_WITHIN_A_STAIR = 0.01


def read_area(scenario: Scenario, key: str, text: str) -> Any:
    """The polygon, or polygons, that the key's WKT describes."""
    return read_shape(scenario, key, text, needs_area=True)


def read_shape(scenario: Scenario, key: str, text: str, needs_area: bool = False) -> Any:
    """The polygons, lines or point that the key's WKT describes; if it `needs_area`, only polygons."""
    import shapely  # a rank that meets no polygon does without it

    area = parsed(text)
    if area is None or not (area.area > 0 or (not needs_area and area.geom_type in _POINTS_AND_LINES)):
        what = "a WKT polygon with an area" + ", a line or a point" * (not needs_area)
        raise scenario.error(
            key, f"{text[:60]!r} is not {what}; write one such as POLYGON ((0 0, 2 0, 2 1, 0 1, 0 0))"
        )
    if not area.is_valid:
        raise scenario.error(
            key, f"the outline crosses itself ({shapely.is_valid_reason(area)}); reorder its corners"
        )
    shapely.prepare(area)
    return area


def ground_of(scenario: Scenario, number: int) -> Any:
    """The ground that threat `number` covers, as a polygon in the coordinates of its floor."""
    import shapely

    threat = scenario.threat[number]
    if threat.centre and threat.radius:
        return shapely.Point(threat.centre).buffer(threat.radius)
    return read_area(scenario, f"threat.{number}.area", threat.area or "")


class ThreatArea:
    """Where threat `number` reaches on the mesh. `bounds` are its least and greatest x, and then y."""

    def __init__(self, scenario: Scenario, number: int) -> None:
        threat = scenario.threat[number]
        layout = scenario.floor_layout
        self._y_offset = layout.y_offset(scenario.venue.number_of(threat.floor)) if scenario.venue else 0.0
        self._floor = layout.floor_mesh.bounds[2:] if not layout.is_plain else (-np.inf, np.inf)
        self._disc = (*threat.centre, threat.radius) if threat.centre and threat.radius else None
        if self._disc:
            x, y, radius = self._disc
            x0, y0, x1, y1 = np.add((x, y, x, y), (-radius, -radius, radius, radius))
        else:
            self._polygon = ground_of(scenario, number)
            x0, y0, x1, y1 = self._polygon.bounds
        self.bounds = np.array([x0, x1, y0 + self._y_offset, y1 + self._y_offset])

    def contains(self, x: Floats, y: Floats) -> Bools:
        """Which points of the mesh lie within the area, and on its floor."""
        y = y - self._y_offset
        on_floor = (self._floor[0] <= y) & (y <= self._floor[1])
        if self._disc:
            return on_floor & ((x - self._disc[0]) ** 2 + (y - self._disc[1]) ** 2 <= self._disc[2] ** 2)
        import shapely

        return on_floor & shapely.intersects_xy(self._polygon, x, y)

    def near_edge(self, x: Floats, y: Floats, distance: float) -> Bools:
        """Which points of the mesh lie within a distance of the area's outline."""
        y = y - self._y_offset
        if self._disc:
            return np.abs(np.hypot(x - self._disc[0], y - self._disc[1]) - self._disc[2]) <= distance
        import shapely

        outline = self._polygon.boundary
        shapely.prepare(outline)
        return shapely.dwithin(outline, shapely.points(x, y), distance)


def _on_a_stair(scenario: Scenario, number: int, at: float | None) -> Any:
    """The strip of a stair on the mesh; or the line across it so far up, with the foot on its left."""
    import shapely

    x, y = scenario.floor_layout.corner(number)
    length, width = scenario.floor_layout.sizes[number]
    if at is None:
        return shapely.box(x, y, x + length, y + width)
    x += min(max(at, _WITHIN_A_STAIR), length - _WITHIN_A_STAIR)
    return shapely.LineString([(x, y), (x, y + width)])


def measured_shapes(scenario: Scenario) -> list[Any]:
    """The line or area of each [[measure]] on the mesh, as far as it lies within the bounds of its floor."""
    import shapely.affinity

    shapes = []
    layout = scenario.floor_layout
    x0, x1, y0, y1 = layout.floor_mesh.bounds
    for number, table in enumerate(scenario.measure):
        if table.stair:
            shapes.append(_on_a_stair(scenario, scenario.names.stairs.index(table.stair), table.at))
            continue
        shape = read_shape(scenario, key := f"measure.{number}.geometry", table.geometry or "")
        if not (shape.geom_type.endswith("Polygon") or (shape.geom_type == "LineString" and shape.length)):
            raise scenario.error(key, "must be one LINESTRING, or a POLYGON; give each its own [[measure]]")
        if not layout.is_plain and scenario.venue:
            y_offset = layout.y_offset(scenario.venue.number_of(table.floor))
            within = shapely.clip_by_rect(shape, x0, y0, x1, y1)
            if within.is_empty or within.geom_type == "MultiLineString":
                raise scenario.error(
                    key, f"leaves the plans; keep it within x = [{x0:g}, {x1:g}], y = [{y0:g}, {y1:g}]"
                )
            shape = shapely.affinity.translate(within, 0, y_offset)
        shapes.append(shape)
    return shapes
