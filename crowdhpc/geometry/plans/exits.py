"""From the marks of exits, in a file or a scenario, to their areas."""

from typing import Any

import numpy as np
import shapely

from ...errors import InputError
from ...scenario.areas import read_shape
from ...scenario.schema import Scenario
from .doorways import along_wall, doorway_at
from .drawing import Drawing, Mark, few, place
from .limits import MOST_EXITS, refuse_over
from .linework import GAP, groups_of, network_of
from .outline import Repairs, is_thin, united

# Open lines that lie closer than this, in metres, mark one exit.
_TOGETHER = 0.35
# Few doors are narrower than this, in metres.
_SMALL_DOOR = 0.8
_NO_DOORWAY = "finds no doorway at {}; draw the exit as a line or a box, as wide as it is"


def _strip(line: Any) -> Any:
    """Return the area of an exit that is given as a line: a thin strip to both sides of it."""
    return line.buffer(2 * GAP, cap_style="flat")


def _outline_of(mark: Mark, repairs: Repairs) -> Any:
    """Return a mark's shapes as one geometry, with closed lines as polygons."""
    shapes = mark.shapes
    drawn = [*map(repairs.polygon, shapes.polygons), *map(shapely.linestrings, shapes.lines)]
    drawn = [shapely.Polygon(g) if g.geom_type == "LineString" and g.is_ring else g for g in drawn]
    return shapely.GeometryCollection([*drawn, *(shapely.Point(point[0]) for point in shapes.points)])


def _joined(marks: list[Mark], repairs: Repairs) -> list[Mark]:
    """Merge the nameless marks that belong to one exit, and number them.

    Lines that touch are one exit, and so are boxes that mostly cover each other.
    """
    named = [mark for mark in marks if mark.name]
    marks = [mark for mark in marks if not mark.name]
    drawn = np.array([_outline_of(mark, repairs).convex_hull for mark in marks], object)
    boxed = np.array([_outline_of(mark, repairs).area > GAP**2 for mark in marks], bool) & ~np.array(
        [is_thin(hull, 2 * GAP) for hull in drawn], bool
    )
    pairs = shapely.STRtree(drawn).query(drawn, "dwithin", _TOGETHER)
    one, other = pairs
    shared = shapely.area(drawn[one] & drawn[other]) > np.minimum(*shapely.area(drawn[pairs])) / 2
    # Two lines end to end with a post between them are two doors.
    lengths = np.maximum(*shapely.length(drawn[pairs]))
    abreast = shapely.hausdorff_distance(drawn[one], drawn[other]) < np.minimum(lengths / 2, 1.5 * _TOGETHER)
    touch = shapely.dwithin(drawn[one], drawn[other], GAP) | abreast
    for group in groups_of(len(marks), pairs[:, np.where(boxed[one] & boxed[other], shared, touch)]):
        named.append(Mark(marks[group[0]].shapes, f"exit {len(named) + 1}"))
        for n in group[1:]:
            named[-1].shapes.extend(marks[n].shapes)
    return named


def _has_arc(mark: Mark) -> bool:
    return any(len(line) > 4 and (line[0] != line[-1]).any() for line in mark.shapes.lines)


def _area(mark: Mark, floor: Any, repairs: Repairs) -> Any:
    """Return the area of the exit that a mark stands for, or None for a point that is in no doorway."""
    hull = _outline_of(mark, repairs).convex_hull
    if hull.geom_type == "Point":
        line = along_wall(floor.boundary, hull, mark.width) if mark.width else doorway_at(floor, hull)
        return _strip(line) if line and line.distance(hull) < 1 else None
    if mark.shapes.polygons and not mark.shapes.lines:
        return repairs.polygons(mark.shapes)
    enclosed = united([*network_of(mark.shapes.lines, repairs.note).faces, repairs.polygons(mark.shapes)])
    if enclosed.area > hull.area / 2 and not _has_arc(mark):
        return enclosed
    if is_thin(hull, GAP):
        corners = shapely.get_coordinates(hull)
        first = corners[np.hypot(*(corners - corners[0]).T).argmax()]
        return _strip(shapely.LineString([first, corners[np.hypot(*(corners - first).T).argmax()]]))
    if len(mark.shapes.lines) == 1 and hull.length > 12:  # a long gate, which may bend
        return _strip(shapely.LineString(mark.shapes.lines[0]))
    if line := doorway_at(floor, hull):
        return _strip(line)
    return _strip(along_wall(floor.boundary, hull, 0)) if hull.distance(floor.boundary) < _TOGETHER else hull


def _is_a_symbol(area: Any, floor: Any) -> bool:
    """Return whether an exit looks more like a symbol: it is smaller than a door, and on open floor."""
    return bool(
        2 * shapely.minimum_bounding_radius(area) < _SMALL_DOOR and area.distance(floor.boundary) > GAP
    )


def marked_exits(drawing: Drawing, floor: Any, repairs: Repairs) -> list[tuple[str, Any]]:
    """Return the name and area of each exit that a file marks. Those off the floor are left out."""
    refuse_over(drawing.name, len(drawing.exits), 20 * MOST_EXITS, "entities that mark exits")
    marks = _joined([mark for mark in drawing.exits if mark.shapes.arrays()], repairs)
    found = []
    refuse_over(drawing.name, len(marks), MOST_EXITS, "exits")
    for mark in marks:
        where = place(np.concatenate(mark.shapes.arrays()).mean(axis=0))
        if (area := _area(mark, floor, repairs)) is None:
            raise InputError(f"{drawing.name}: {mark.name} {_NO_DOORWAY.format(where)}")
        if area.area and area.distance(floor) <= GAP:
            found.append((mark.name, area))
        else:
            drawing.note(f"left out {mark.name}, at {where}, which does not touch the floor")
    if apart := [place(area.centroid.coords[0]) for _, area in found if _is_a_symbol(area, floor)]:
        drawing.note(
            f"took {len(apart)} small mark(s) that lie by no wall as exits, at {few(apart)}; "
            "if they are signs or lights, set venue.exit_layers = [] or list venue.exits"
        )
    return found


def given_exit(scenario: Scenario, number: int, floor: Any) -> Any:
    """Return the area of one of venue.exits, which may be given as a line, or as a point in a doorway."""
    assert scenario.venue is not None
    key = f"venue.exits.{number}.area"
    shape = read_shape(scenario, key, scenario.venue.exits[number].area)
    if shape.geom_type == "Point" and shape.distance(floor) < 1:
        where = place(shape.coords[0])
        shape = doorway_at(floor, shape)
        if shape is None:
            raise scenario.error(key, _NO_DOORWAY.format(where))
    return shape if shape.area or not shape.length else _strip(shape)
