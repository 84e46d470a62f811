"""The floor of indoor data, in which rooms have walls and doors open them."""

from typing import Any

import numpy as np
import shapely

from .doorways import along_wall
from .drawing import Drawing, Mark, Shapes, few, place, points_of
from .linework import GAP
from .openings import DOORSTEP, HAIRLINE
from .outline import Repairs, grown, polygons_in, united

# The width of a door that states none, in metres.
_USUAL_WIDTH = 1.0
# The thickness of the thickest wall between two rooms, in metres.
_THICKEST_WALL = 0.6
# A door clears thin walls to this distance, in metres, which leaves no way through one that it meets from the
# side.
_CLEARED = 0.12


def _areas(shapes: Shapes, repairs: Repairs) -> list[Any]:
    """Return the area of each polygon and each line, since OpenStreetMap may give a closed way as a line."""
    return [*map(repairs.polygon, shapes.polygons), *map(repairs.enclose, shapes.lines)]


def _threshold(door: Mark, walls: Any) -> Any:
    """Return the line that a door spans, or None if it is in none of the `walls`, an STRtree."""
    if door.shapes.lines:
        return shapely.LineString(door.shapes.lines[0])
    spot = shapely.multipoints(np.concatenate(door.shapes.arrays()))
    nearest = walls.query_nearest(spot.centroid, _THICKEST_WALL, all_matches=False)
    return (
        along_wall(walls.geometries[nearest[0]], spot, door.width or _USUAL_WIDTH) if len(nearest) else None
    )


def _leads_off(ground: Any, line: Any) -> bool:
    """Return whether much of the passage through a door lies outside some ground, and some of it inside."""
    passage = line.buffer(_THICKEST_WALL, cap_style="flat")
    return bool(0 < (ground & passage).area < 0.8 * passage.area)


def _ways_out(
    drawing: Drawing, repairs: Repairs, building: Any, doors: list[tuple[Mark, Any]], has_exits: bool
) -> list[tuple[Mark, Any]]:
    """Return the doors that are exits, and unless the plan `has_exits` otherwise, note the doubtful ones."""
    parts = polygons_in(united([building, repairs.polygons(drawing.obstacles)]))
    shell = united(shapely.Polygon(part.exterior) for part in parts)
    yards = [area for area in _areas(drawing.outdoors, repairs) if shapely.dwithin(area, shell.boundary, GAP)]
    indoors = building - united(yards)
    off_the_plan = [(door, line) for door, line in doors if _leads_off(building, line)]
    marked = [(door, line) for door, line in doors if door.leads_out]
    to_a_yard = [own for own in marked if not _leads_off(building, own[1]) and _leads_off(indoors, own[1])]
    found = [(door, line) for door, line in marked if _leads_off(building, line) or _leads_off(indoors, line)]
    public = [own for own in off_the_plan if own[0].is_public and _leads_off(shell, own[1])]
    found = found + public if found else off_the_plan
    used = {id(door) for door, _ in found}
    doubts = {
        "took as exits the entrance(s) that lead to open ground": to_a_yard,
        "took as plain doors the entrance(s) that lie within the plan": [
            own for own in marked if id(own[0]) not in used
        ],
        "took as no exits the unmarked door(s) that lead off the plan": [
            own for own in off_the_plan if id(own[0]) not in used
        ],
    }
    for what, own in doubts.items():
        if own and not has_exits:
            places = few(f"{door.name} at {place(line.centroid.coords[0])}".lstrip() for door, line in own)
            drawing.note(f"{what}: {places}; if that is wrong, list venue.exits")
    return found


def floor_of_rooms(
    drawing: Drawing, repairs: Repairs, has_exits: bool, has_stairs: bool
) -> tuple[Any, list[tuple[str, Any]]]:
    """Return the floor of indoor data, and the name and area of each way out.

    `has_exits` says that exits are given or marked elsewhere, and `has_stairs` that venue.stairs end here.
    """
    stairs = _areas(drawing.stairs, repairs)
    rooms = _areas(drawing.rooms, repairs) + stairs
    open_floor = _areas(drawing.walkable, repairs)
    floor = united(rooms + open_floor)
    floor = united([floor, grown(grown(floor, GAP / 2), -GAP / 2)])
    lines = [*shapely.get_parts(shapely.boundary(rooms)), *map(shapely.linestrings, drawing.obstacles.lines)]
    walls = shapely.STRtree([*lines, *shapely.get_parts(floor.boundary)])
    spans = [(door, _threshold(door, walls) or shapely.LineString()) for door in drawing.doors]
    doors = [(door, line) for door, line in spans if line.length]
    if astray := [place(points_of(door.shapes)[0]) for door, line in spans if not line.length]:
        drawing.note(f"left out {len(astray)} door(s) that lie in no wall, at {few(astray)}")
    if guessed := sum(bool(door.shapes.points) and not door.width for door, _ in doors):
        drawing.note(f"took {guessed} door(s) that name no width to be {_USUAL_WIDTH:g} m wide")

    building = united([floor, grown(grown(floor, _THICKEST_WALL / 2), -_THICKEST_WALL / 2)])
    passages = [line.buffer(_THICKEST_WALL, cap_style="flat") for _, line in doors]
    ways_out = _ways_out(drawing, repairs, building, doors, has_exits)
    doorsteps = [line.buffer(DOORSTEP + line.distance(floor), cap_style="flat") for _, line in ways_out]
    cleared = united(line.buffer(_CLEARED, cap_style="flat") for _, line in doors)
    solids = united([*grown(np.array(lines, object), HAIRLINE / 2), repairs.polygons(drawing.obstacles)])
    thick = repairs.polygons(drawing.obstacles) & united(passages)
    floor = united([floor, *doorsteps, *(building & passage for passage in passages)]) - united(
        [solids - cleared - thick]
    )
    exits = [(door.name, step) for (door, _), step in zip(ways_out, doorsteps, strict=True)]
    if not (exits or has_exits or has_stairs) and stairs:
        drawing.note("no door leads out of this level, so whoever reaches its stairs counts as out")
        exits = [("stairs", part) for part in polygons_in(united(stairs))]
    elif exits and not has_exits and not any(door.leads_out for door, _ in ways_out):
        drawing.note(f"marks no entrance; took the {len(exits)} door(s) that lead off the plan as exits")
    return floor, exits
