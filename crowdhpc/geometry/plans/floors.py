"""The floor and the exits of a drawing, whether it is drawn as an outline, as walls or as rooms."""

from typing import Any

import shapely

from ...errors import InputError
from .drawing import Drawing, Shapes, few, place, points_of
from .exits import marked_exits
from .indoor import floor_of_rooms
from .linework import GAP
from .openings import NOOK, without_narrow_gaps
from .outline import Repairs, is_thin, polygons_in, sparse_union, united
from .swings import doorways, find_swings, note_walled_doors
from .walls import floor_within_walls

# Whatever is thinner than this, in metres, is a wall and no room.
_THICKEST_WALL = 0.6
# An exit or a door serves a room that lies within this distance, in metres.
_BY_A_ROOM = 0.35


def _outlined(drawing: Drawing, repairs: Repairs) -> Any:
    """Return the floor within a drawing's outline. It is empty if a guessed outline proves to be walls."""
    shapes = drawing.walkable
    filled = repairs.polygons(shapes)
    if filled.area and not drawing.outline_is_guessed:
        drawing.obstacles.extend(Shapes(lines=shapes.lines))
        return filled
    try:
        floor = united([filled, repairs.walkable(shapes.lines)])
        if not (drawing.outline_is_guessed and is_thin(floor, _THICKEST_WALL)):
            return floor
    except InputError:
        if not drawing.outline_is_guessed:
            raise
    drawing.take_outline_as_walls()
    repairs.discard_notes()
    return shapely.Polygon()


def _walls_on(floor: Any, drawing: Drawing, repairs: Repairs, marks: list[Any]) -> Any:
    """Return the solid area of the walls on an outlined floor.

    What they enclose is a room if an exit or a door serves it, and is solid otherwise.
    """
    swings, lines = find_swings(drawing.walls.lines, drawing.door_lines)
    filled = repairs.polygons(drawing.walls)
    cuts, shut = doorways(swings, [*map(shapely.linestrings, lines), *polygons_in(filled)])
    ways = shapely.STRtree([*marks, *shut])

    def is_room(face: Any) -> bool:
        served = len(ways.query(face, "dwithin", _BY_A_ROOM)) or face.area > floor.area / 2
        return bool(served) and not is_thin(face, _THICKEST_WALL)

    solids = united([filled, repairs.solids(lines, floor, is_room)]) - cuts
    note_walled_doors(drawing, swings, cuts, solids)
    return solids


def _obstacles_on(floor: Any, drawing: Drawing, repairs: Repairs) -> Any:
    """Return the solid area of the obstacles: all that they enclose, short of the whole floor."""

    def is_room(face: Any) -> bool:
        return bool(face.area > floor.area / 2 and (face & floor).area > 0.9 * floor.area)

    return sparse_union(
        [repairs.solids(drawing.obstacles.lines, floor, is_room), repairs.polygons(drawing.obstacles)]
    )


def _name_lost_spaces(drawing: Drawing, served: Any, lost: Any) -> None:
    """Note the spaces of a building model that have no `served` floor, or some that is `lost`."""
    names = []
    for name, area in drawing.spaces:
        if (area & served).area < NOOK * min(area.area, 1) / 2:
            names.append(name)
        elif (part := (area & lost).area) > NOOK:
            names.append(f"{part:.3g} m² of {name}")
    if names:
        drawing.note(f"left out the spaces that no door joins to an exit or a stair: {few(names, 200)}")


def _served(floor: Any, exits: list[Any], drawing: Drawing) -> Any:
    """Return the floor without the parts from which no exit can be reached, unless that is all of them."""
    parts = polygons_in(without_narrow_gaps(floor))
    tree = shapely.STRtree(parts)
    reached = set[int]()
    for way_out in exits:  # the hollow of a thick wall may lie beside it
        near = tree.query(way_out, "dwithin", GAP).tolist()
        reached |= {n for n in near if len(near) > 1 and (parts[n] & way_out).area > GAP**2} or set(near)
    lost = [part for n, part in enumerate(parts) if n not in reached and not is_thin(part, _THICKEST_WALL)]
    if reached and drawing.spaces:
        _name_lost_spaces(drawing, united(parts[n] for n in reached), united(lost))
    elif reached and lost:
        where = place(max(lost, key=shapely.area).point_on_surface().coords[0])
        drawing.note(
            f"left out {len(lost)} closed room(s), of {sum(shapely.area(lost)):.4g} m² in all, "
            f"that no door joins to an exit; the largest is at {where}"
        )
    return united(parts[n] for n in sorted(reached)) if reached else floor


def floor_of(
    drawing: Drawing, repairs: Repairs, given: list[Any] | None, stairs: list[Any]
) -> tuple[Any, list[tuple[str, Any]]]:
    """Return a drawing's floor, and the name and area of each exit that it marks, or else suggests.

    If the scenario lists the exits, `given` has those on this floor, which may be none, and no exits are
    returned. Otherwise `given` is None. `stairs` are the edges of the stairs that end on this floor.
    """
    drawn = [shapely.multipoints(points_of(mark.shapes)).convex_hull for mark in drawing.exits]
    has_exits = given is not None or bool(drawn)
    marks = (drawn if given is None else given) + stairs
    floor = shapely.Polygon()
    exits: list[tuple[str, Any]] = []
    if drawing.indoor:
        floor, exits = floor_of_rooms(drawing, repairs, has_exits, bool(stairs))
    elif drawing.walkable.arrays():
        floor = _outlined(drawing, repairs)
    is_inferred = drawing.indoor or not drawing.walkable.arrays()
    if drawing.walls.arrays() and is_inferred:
        floor, gaps = floor_within_walls(drawing, repairs, has_exits, marks)
        exits = [("", gap) for gap in gaps]
    elif drawing.walls.arrays():
        floor = floor - _walls_on(floor, drawing, repairs, marks)
    if drawing.obstacles.arrays() and floor.area and not drawing.indoor:
        floor = floor - _obstacles_on(floor, drawing, repairs)
    if not floor.area:
        return floor, []
    if has_exits:
        exits = marked_exits(drawing, floor, repairs) if given is None else []
    else:  # a gap in which a stair begins leads to the stair, and is no exit
        exits = [(name, area) for name, area in exits if not shapely.dwithin(area, stairs, GAP).any()]
    if is_inferred or drawing.spaces:
        floor = _served(floor, (given or [area for _, area in exits]) + stairs, drawing)
    shapely.prepare(floor)
    return floor, [(name, area) for name, area in exits if shapely.dwithin(floor, area, GAP)]
