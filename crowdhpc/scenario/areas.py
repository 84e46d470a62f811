"""The shapes that a scenario gives as WKT: areas of crowds, threats and measures."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats
from .schema import Scenario
from .schema.edges import parsed

# The types of shape that have no area, but may still mark a place.
_POINTS_AND_LINES = ("Point", "LineString", "MultiLineString")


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


def reaches(scenario: Scenario, number: int) -> Callable[[Floats, Floats], Bools]:
    """A function that tells which points x, y of the mesh lie within threat `number`."""
    within = _reaches_on_its_floor(scenario, number)
    layout = scenario.floor_layout
    if not scenario.venue or layout.is_plain:
        return within
    floor = scenario.venue.number_of(scenario.threat[number].floor)
    y_offset = layout.y_offset(floor)
    _, _, bottom, top = layout.floor_mesh.bounds

    def reached(x: Floats, y: Floats) -> Bools:
        found = (bottom <= y - y_offset) & (y - y_offset <= top)
        found[found] = within(x[found], y[found] - y_offset)
        return found

    return reached


def _reaches_on_its_floor(scenario: Scenario, number: int) -> Callable[[Floats, Floats], Bools]:
    threat = scenario.threat[number]
    if threat.centre and threat.radius:
        x0, y0 = threat.centre
        radius = threat.radius
        return lambda x, y: np.hypot(x - x0, y - y0) <= radius
    import shapely

    return functools.partial(shapely.intersects_xy, ground_of(scenario, number))


def measured_shapes(scenario: Scenario) -> list[Any]:
    """The line or area of each [[measure]] on the mesh, as far as it lies within the bounds of its floor."""
    import shapely.affinity

    shapes = []
    layout = scenario.floor_layout
    x0, x1, y0, y1 = layout.floor_mesh.bounds
    for number, table in enumerate(scenario.measure):
        shape = read_shape(scenario, key := f"measure.{number}.geometry", table.geometry)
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
