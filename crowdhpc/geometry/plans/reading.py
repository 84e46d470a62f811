"""From a plan's file or text, in any format, to a drawing in metres that is within the limits."""

from pathlib import Path

from ...scenario.readers.text import read_text
from ...scenario.schema import Scenario
from ...scenario.schema.venue import Plan
from .drawing import Drawing, points_of
from .geojson.collections import levels_with_floor, read_geojson, texts_in
from .limits import MOST_CORNERS, MOST_POINTS, refuse_large_file, refuse_over
from .linework import refuse_tangles, simplified
from .units import to_metres
from .wkt import read_wkt

# The suffixes of formats that plans are often in, but that cannot be read.
_NOT_READ = (".dwg", ".ifcxml", ".rvt", ".pdf", ".svg", ".shp", ".osm")
# The keys of [venue] that apply to some formats only.
_KEYS_OF_FORMAT = {
    ("DXF",): ("walkable_layer", "obstacle_layers", "wall_layers", "door_layers", "exit_layers"),
    ("GeoJSON", "IFC"): ("level",),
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
    if venue.plan_is_ifc:
        from .ifc.building import read_ifc

        return "IFC", read_ifc(path, venue, drawing)
    if suffix in _NOT_READ:
        raise scenario.error(
            "venue.plan", f"{suffix} files are not read; export {path.name} as DXF, GeoJSON or IFC"
        )
    texts = _texts_of(path, drawing)
    if isinstance(texts, str):
        read_wkt(texts, drawing)
        return "WKT", None
    read_geojson(texts, venue, drawing)
    return "GeoJSON", None


def _texts_of(path: Path, drawing: Drawing) -> dict[str, str] | str:
    """Return the text of each GeoJSON file of a plan, by its name; or else the plan's own text."""
    if path.is_dir() or path.suffix.lower() in (".zip", ".imdf"):
        return texts_in(path, drawing)
    text = read_text(path, drawing.notes)
    return {str(path): text} if text.lstrip().startswith("{") else text


def levels_of(path: Path) -> list[str]:
    """Return the levels that a plan's file has, from the lowest up. Most formats have none."""
    refuse_large_file(path)
    if Plan(plan=str(path)).plan_is_ifc:
        from .ifc.building import read_building

        return list(read_building(path).floors)
    if path.suffix.lower() in (".dxf", *_NOT_READ) or isinstance(
        texts := _texts_of(path, Drawing(path.name)), str
    ):
        return []
    return levels_with_floor(texts)


def read_drawing(scenario: Scenario, drawing: Drawing) -> None:
    """Read `venue.plan` into `drawing`, in metres and with needless points dropped."""
    venue = scenario.venue
    assert venue is not None
    file_format, units = _read(scenario, drawing)
    for formats, keys in _KEYS_OF_FORMAT.items():
        for key in keys if file_format not in formats and not venue.reading else ():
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
