"""From a plan's file or text, in any format, to a drawing in metres that is within the limits."""

from ...scenario.readers.text import read_text
from ...scenario.schema import Scenario
from ...scenario.schema.venue import Plan
from .drawing import Drawing, points_of
from .geojson.collections import read_geojson, texts_in
from .limits import MOST_CORNERS, MOST_POINTS, refuse_large_file, refuse_over
from .linework import refuse_tangles, simplified
from .units import to_metres
from .wkt import read_wkt

# The keys of [venue] that apply to one format only.
_KEYS_OF_FORMAT = {
    "DXF": ("walkable_layer", "obstacle_layers", "wall_layers", "door_layers", "exit_layers"),
    "GeoJSON": ("level",),
}


def plan_name(scenario: Scenario, plan: Plan) -> str:
    """Return what messages call a plan: the name of its file, or else the key that has its text."""
    assert plan.plan is not None
    if plan.plan_is_text:
        return f"{scenario.origin.name}: venue.plan"
    return (scenario.origin.folder / plan.plan).name


def _read(scenario: Scenario, drawing: Drawing) -> tuple[str, str | None]:
    """Read the plan into `drawing`. Return its format, and its units if the reader had to settle them."""
    venue = scenario.venue
    assert venue is not None and venue.plan is not None
    if venue.plan_is_text:
        read_wkt(venue.plan, drawing)
        return "WKT", None
    path = scenario.origin.folder / venue.plan
    suffix = path.suffix.lower()
    refuse_large_file(path)
    if suffix == ".dxf":
        from .dxf.layers import read_dxf

        return "DXF", read_dxf(path, scenario, drawing)
    if suffix in (".dwg", ".ifc", ".rvt", ".pdf", ".svg", ".shp", ".osm"):
        raise scenario.error(
            "venue.plan", f"{suffix} files are not read; export {path.name} as DXF or GeoJSON"
        )
    if path.is_dir() or suffix in (".zip", ".imdf"):
        read_geojson(texts_in(path, drawing), venue, drawing)
    elif (text := read_text(path, drawing.notes)).lstrip().startswith("{"):
        read_geojson({str(path): text}, venue, drawing)
    else:
        read_wkt(text, drawing)
        return "WKT", None
    return "GeoJSON", None


def read_drawing(scenario: Scenario, drawing: Drawing) -> None:
    """Read `venue.plan` into `drawing`, in metres and with needless points dropped."""
    venue = scenario.venue
    assert venue is not None
    file_format, units = _read(scenario, drawing)
    for other, keys in _KEYS_OF_FORMAT.items():
        for key in keys if other != file_format and not venue.reading else ():
            if getattr(venue, key) is not None:
                drawing.note(f"is {file_format}, so venue.{key} has no effect")
    refuse_over(drawing.name, len(points_of(*drawing.parts)), MOST_POINTS, "points")
    if not len(points_of(*drawing.building)):
        return
    to_metres(scenario, drawing, units)
    for shapes in drawing.parts:
        shapes.simplify(simplified)
    refuse_over(drawing.name, len(points_of(*drawing.parts)), MOST_CORNERS, "corners")
    refuse_tangles(drawing.name, [array for shapes in drawing.parts for array in shapes.arrays()])
    if points := sum(len(shapes.points) for shapes in (*drawing.building, drawing.obstacles)):
        drawing.note(f"left out {points} point(s), which bound nothing")
