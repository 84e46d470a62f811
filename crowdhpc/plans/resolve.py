"""Reading a venue's floor plan into its scenario."""

from typing import Any

import numpy as np
import shapely

from ..core.mesh import cells_across
from ..scenario.areas import read_area
from ..scenario.schema import Scenario
from ..scenario.sections import Venue
from ..scenario.text import read_text
from .drawing import Drawing, Shapes, read_geojson, read_wkt
from .outline import GAP, Repairs, polygons_in

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_SMALLEST_VENUE, _LARGEST_VENUE = 1.0, 3000.0
_MOST_NOTES = 8


def _read(scenario: Scenario, venue: Venue) -> tuple[str, Drawing]:
    if venue.plan_is_text:
        return f"{scenario.origin.name}: venue.plan", read_wkt(
            f"{scenario.origin.name}: venue.plan", venue.plan
        )
    path = scenario.origin.folder / venue.plan
    if path.suffix.lower() == ".dxf":
        from .dxf import read_dxf

        return path.name, read_dxf(path, venue)
    text = read_text(path)
    return path.name, (read_geojson if text.lstrip().startswith("{") else read_wkt)(str(path), text)


def _to_metres(scenario: Scenario, venue: Venue, name: str, drawing: Drawing) -> None:
    arrays = drawing.arrays()
    points = np.concatenate(drawing.walkable.arrays())
    if not all(np.isfinite(array).all() for array in arrays):
        raise scenario.error(
            "venue.plan", f"{name} has a coordinate that is not a finite number; export it again"
        )
    span, units = np.ptp(points, axis=0).max(), venue.units or drawing.units or "m"
    if units == "degrees":
        corner, latitude = points.min(axis=0), np.radians(points[:, 1].mean())
        # Metres in a degree of longitude and of latitude, on the WGS 84 ellipsoid.
        flattening = 1 - 0.00669438 * np.sin(latitude) ** 2
        scale = np.radians(6378137.0) * np.array(
            [np.cos(latitude) / flattening**0.5, 0.99330562 / flattening**1.5]
        )
        drawing.notes.append(f"{name}: is in degrees; x and y are metres east and north of {corner.tolist()}")
    else:
        if not venue.units and span * _METRES[units] < _SMALLEST_VENUE <= span:
            drawing.notes.append(
                f"{name}: says it is in {units}, which would make it under a metre wide; took it as metres"
            )
            units = "m"
        if not venue.units and span * _METRES[units] > _LARGEST_VENUE:
            raise scenario.error(
                "venue.units",
                f'{name} spans {span:g} units, too many to take as {units}; set units = "mm", "cm" or "m"',
            )
        if units != "m" and not venue.units:
            drawing.notes.append(f"{name}: converted from {units}; everything in the scenario is in metres")
        corner, scale = np.zeros(2), np.full(2, _METRES[units])
    for array in arrays:
        array[:] = (array - corner) * scale


def _exit_area(repairs: Repairs, shapes: Shapes) -> Any:
    areas = [repairs.polygon(rings) for rings in shapes.polygons]
    for line in shapes.lines:
        door = shapely.LineString(line)
        areas.append(repairs.enclose(line) if door.is_closed else door.buffer(2 * GAP, cap_style="flat"))
    return shapely.union_all(areas)


def resolve(scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
    """Settings that hold the plan as WKT in metres, with its bounds and exits, and notes on what was
    mended."""
    venue = scenario.venue
    assert venue is not None
    name, drawing = _read(scenario, venue)
    repairs, floor = Repairs(name), shapely.Polygon()
    if drawing.walkable.arrays():
        _to_metres(scenario, venue, name, drawing)
        floor = shapely.union_all(
            [repairs.polygon(rings) for rings in drawing.walkable.polygons]
            or [repairs.walkable(drawing.walkable.lines)]
        )
        lines = drawing.obstacles.lines + (drawing.walkable.lines if drawing.walkable.polygons else [])
        floor -= shapely.union_all(
            [repairs.obstacles(lines), *map(repairs.polygon, drawing.obstacles.polygons)]
        )
    parts = polygons_in(floor)
    if not parts:
        raise scenario.error(
            "venue.plan", f"{name} encloses no floor; it should hold a polygon, as WKT, GeoJSON or DXF"
        )
    floor = shapely.normalize(
        shapely.remove_repeated_points(shapely.MultiPolygon(parts) if len(parts) > 1 else parts[0])
    )

    x0, y0, x1, y1 = floor.bounds
    dx = scenario.domain.dx
    settings: dict[str, Any] = {
        "venue.plan": shapely.to_wkt(floor, rounding_precision=-1),
        "venue.units": "m",
        # A cell of wall all round keeps everybody off the edge of the mesh.
        "domain.x": [x0 - dx, x0 + (cells_across(x1 - x0, dx) + 1) * dx],
        "domain.y": [y0 - dx, y0 + (cells_across(y1 - y0, dx) + 1) * dx],
    }
    if not venue.exits:
        settings["venue.exits"] = [
            {"name": label, "area": _exit_area(repairs, shapes).wkt} for label, shapes in drawing.exits
        ]
    span = f"The plan spans x = [{x0:.10g}, {x1:.10g}], y = [{y0:.10g}, {y1:.10g}], in metres"
    if not (venue.exits or drawing.exits):
        raise scenario.error(
            "venue.exits",
            f'none are given; add exits = [{{ name = "north", area = "POLYGON ((...))" }}]. {span}',
        )
    areas = {f"venue.exits.{n}.area": way_out.area for n, way_out in enumerate(venue.exits)}
    areas |= {f"venue.entrances.{n}.area": door.area for n, door in enumerate(venue.entrances)}
    areas |= {f"threat.{n}.area": threat.area for n, threat in enumerate(scenario.threat) if threat.area}
    for key, text in areas.items():
        if (distance := read_area(scenario, key, text).distance(floor)) > GAP:
            raise scenario.error(
                key, f"lies {distance:.3g} m off the plan; make it overlap or touch the floor. {span}"
            )
    for n, threat in enumerate(scenario.threat):
        if threat.centre and floor.distance(shapely.Point(threat.centre)) > threat.radius:
            raise scenario.error(f"threat.{n}.centre", f"the threat lies off the plan; move it. {span}")
    notes = drawing.notes + repairs.notes
    return settings, notes[:_MOST_NOTES] + [f"{name}: and {len(notes) - _MOST_NOTES} more repairs"] * (
        len(notes) > _MOST_NOTES
    )
