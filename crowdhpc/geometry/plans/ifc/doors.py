"""The doorways of one storey of an IFC model: its doors, and the openings in its walls that are empty."""

import re
from typing import Any, NamedTuple

import numpy as np
import shapely

from ....core.arrays import Floats
from ..drawing import place
from ..openings import BODY_WIDTH
from ..outline import polygons_in, united
from .model import Element, Model
from .shapes import beside, footprint, long_sides, shortened

# In metres: a way through has its sill within the first of a floor, and is at least the second high.
SILL, _LINTEL = 0.45, 1.6
# In metres: whatever stands so near to an empty opening, such as a glass front, fills it.
_FILLS = 0.15
# The words of doors that are for vehicles or goods.
_NOT_FOR_PEOPLE = re.compile(r"(?i)overhead|garage|roll(er|ing)?.?(up|shutter)|rolltor|sektionaltor|trapdoor")


class Doorway(NamedTuple):
    """A door or an opening: a `line` (2, 2) along its middle, as long as it is wide; and its `depth`."""

    element: Element
    line: Floats
    depth: float

    @property
    def ground(self) -> Any:
        return beside(self.line, -self.depth / 2, self.depth / 2)

    @property
    def described(self) -> str:
        return f"{self.element.name} at {place(self.line.mean(axis=0))}"

    @property
    def is_for_people(self) -> bool:
        entity = self.element.entity
        kinds = (
            getattr(entity, key, None) or "" for key in ("PredefinedType", "OperationType", "ObjectType")
        )
        return not _NOT_FOR_PEOPLE.search(" ".join([self.element.name, *kinds]))


def _across(element: Element, area: Any, stated: float = np.inf) -> Doorway:
    """Return the doorway that fills an area, and is no wider than `stated`."""
    sides = long_sides(area)
    line = sides.mean(axis=0)
    width = min(np.hypot(*(line[1] - line[0])), stated if stated > BODY_WIDTH else np.inf)
    return Doorway(element, shortened(line, width), float(np.hypot(*(sides[1, 0] - sides[0, 0]))))


def _free_parts(doorway: Doorway, solid: Any) -> list[Doorway]:
    """Return the stretches of a doorway that nothing solid stands in or just behind."""
    start, end = doorway.line
    length = float(np.hypot(*(end - start)))
    reach = doorway.depth / 2 + _FILLS
    free = shapely.box(0, 0, length, 1)
    for part in polygons_in(solid & beside(shortened(doorway.line, length - 0.02), -reach, reach)):
        places = (shapely.get_coordinates(part) - start) @ (end - start) / length
        free -= shapely.box(places.min() - 0.011, 0, places.max() + 0.011, 1)
    spans = [part.bounds[::2] for part in polygons_in(free) if part.area >= BODY_WIDTH]
    return [doorway._replace(line=start + np.outer(span, end - start) / length) for span in spans]


def _without_opening(door: Element, solid: Any) -> Any:
    """Return the ground of a door that fills no opening.

    Its leaves may be drawn open. So if it has walls on both sides, that is the strip from one to the other.
    """
    hull = shapely.multipoints(door.triangles.reshape(-1, 3)[:, :2]).convex_hull
    jambs = polygons_in(solid & hull.buffer(_FILLS))
    between = united(jambs).convex_hull & hull
    return between if len(jambs) > 1 and between.area and between.length > hull.length / 2 else hull


def _is_empty(opening: Element, heights: Floats) -> bool:
    """Return whether an opening reaches a floor, and has nothing in it but a door without a shape."""
    fillings = [own.RelatedBuildingElement for own in opening.entity.HasFillings]
    reaches_the_floor = ((opening.bottom < heights + SILL) & (opening.top > heights + _LINTEL)).any()
    return bool(reaches_the_floor) and all(own.is_a("IfcDoor") and not own.Representation for own in fillings)


def doorways_at(model: Model, heights: Floats, walls: dict[int, Any]) -> list[Doorway]:
    """Return the doorways of a floor at these heights. `walls` has its cross-sections by their numbers."""

    def is_passable(element: Element) -> bool:
        return bool(((abs(element.bottom - heights) < SILL) & (element.top > heights + _LINTEL)).any())

    def sill_of(opening: Element) -> Any:
        hosts = (own.RelatingBuildingElement.id() for own in opening.entity.VoidsElements)
        return united(walls[number] for number in hosts if number in walls) & footprint(opening.triangles)

    def without_holes(number: int) -> Any:
        holes = (own.RelatedOpeningElement.id() for own in model.file.by_id(number).HasOpenings)
        return walls[number] - united(footprint(empty[hole].triangles) for hole in holes if hole in empty)

    solid = united(walls.values())
    openings = {own.entity.id(): own for own in model.elements["opening"]}
    found = []
    for door in filter(is_passable, model.elements["door"]):
        filled = [openings.pop(own.RelatingOpeningElement.id(), None) for own in door.entity.FillsVoids]
        sill = united(sill_of(own) for own in filled if own)
        stated = (door.entity.OverallWidth or np.inf) * model.metres
        found.append(_across(door, sill if sill.area else _without_opening(door, solid), stated))
    empty = {number: own for number, own in openings.items() if _is_empty(own, heights)}
    for opening in empty.values():
        if (sill := sill_of(opening)).area:
            near = sill.buffer(1)
            rest = united(without_holes(number) for number, area in walls.items() if area.intersects(near))
            found += _free_parts(_across(opening, sill), united([rest, *(own.ground for own in found)]))
    return found
