"""The floor of each storey of an IFC model: its spaces, less its walls, joined by its doors."""

import functools
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import shapely

from ....core.arrays import Floats
from ..drawing import few, place
from ..linework import GAP
from ..openings import BODY_WIDTH
from ..outline import grown, is_thin, polygons_in, united
from .flights import FlightEnd
from .model import Element, Model
from .shapes import beside, footprint, left_of, long_sides, section, shortened

# In metres above the floor: walls and columns are cut at these heights, about the knee and the chest.
_CUT_AT = 0.41, 1.31
# In metres: the bottom of a space, and of a door, may be so far from the height of its storey.
_SPLIT_LEVEL, _STEP = 1.2, 0.6
# In metres: an opening with no door is a way through if its sill is lower, and its top higher, than these.
_SILL, _LINTEL = 0.3, 1.6
# In metres: floor is sought so far to either side of a door, and before a stair.
_THICKEST_WALL, _BEFORE_A_STAIR = 0.9, 2.0
# In metres: the floor before a stair is at least so deep, and the stair takes at least so much behind it.
_CLEAR = 0.1
# The names of spaces that have no floor.
_VOID = re.compile(r"(?i)open to (below|above)|\bvoid\b|luftraum")


class Doorway(NamedTuple):
    """A door or an opening: a `line` (2, 2) along its middle, as long as it is wide; and its `depth`."""

    element: Element
    line: Floats
    depth: float


def _reach(line: Floats, floor: Any, most: float) -> float | None:
    """Return how far to the left of a line some floor begins, or None if it is beyond `most` metres."""
    found = floor & beside(shortened(line, BODY_WIDTH), 0, most)
    if found.area < BODY_WIDTH * GAP / 2:
        return None
    return float(((shapely.get_coordinates(found) - line[0]) @ left_of(line)).min())


def spaces_by_storey(model: Model) -> dict[str, list[Element]]:
    """Return the spaces of each storey that has any. Of storeys at one height, the first takes them all."""
    found: dict[str, list[Element]] = {name: [] for name in model.storeys}
    for space in model.elements["space"]:
        found[min(model.storeys, key=lambda name: round(abs(model.storeys[name] - space.bottom), 2))].append(
            space
        )
    return {name: spaces for name, spaces in found.items() if spaces}


@dataclass
class Storey:
    """One storey of a `model`, at a `height`. `notes` say what was left out of it, or guessed."""

    model: Model
    name: str
    height: float
    spaces: list[Element]
    notes: list[str] = field(default_factory=list)

    def _note(self, what: str, names: list[str]) -> None:
        if names:
            self.notes.append(f"on {self.name!r}, {what}: {few(names, 30)}")

    @functools.cached_property
    def rooms(self) -> list[tuple[str, Any]]:
        """The name and the ground of each space in which people can be."""

        def is_a_room(space: Element) -> bool:
            kinds = (
                getattr(space.entity, "PredefinedType", None),
                getattr(space.entity, "InteriorOrExteriorSpace", None),
            )
            is_here = abs(space.bottom - self.height) < _SPLIT_LEVEL
            return is_here and not ({"GFA", "EXTERNAL"} & {*kinds} or _VOID.search(space.name))

        others = [own.name for own in self.spaces if not is_a_room(own)]
        self._note("left out the spaces that are voids, outdoors, gross areas or between storeys", others)
        return [(own.name, footprint(own.triangles)) for own in self.spaces if is_a_room(own)]

    @functools.cached_property
    def _walls(self) -> dict[int, Any]:
        """The cross-section of each wall and column on this storey, by its number in the file."""
        cuts = {
            own.entity.id(): [
                section(own.triangles, self.height + z)
                for z in _CUT_AT
                if own.bottom < self.height + z < own.top
            ]
            for own in self.model.elements["wall"]
        }
        return {number: united(own) for number, own in cuts.items() if own}

    def _doorway(self, element: Element, opening: Element | None) -> Doorway | None:
        """Return the doorway of a door or an opening: where the opening cuts its wall, or else itself."""
        hosts = [own.RelatingBuildingElement.id() for own in opening.entity.VoidsElements] if opening else []
        sill = united(self._walls[n] for n in hosts if n in self._walls)
        sill = sill & footprint(opening.triangles) if opening else sill
        if not sill.area and element is opening:
            return None
        sides = long_sides(
            sill if sill.area else shapely.multipoints(element.triangles.reshape(-1, 3)[:, :2]).convex_hull
        )
        line = sides.mean(axis=0)
        stated = (getattr(element.entity, "OverallWidth", None) or np.inf) * self.model.metres
        width = np.hypot(*(line[1] - line[0]))
        width = min(width, stated) if stated > BODY_WIDTH else width
        return Doorway(element, shortened(line, width), float(np.hypot(*(sides[1, 0] - sides[0, 0]))))

    @functools.cached_property
    def _doorways(self) -> list[Doorway]:
        openings = {own.entity.id(): own for own in self.model.elements["opening"]}
        found = []
        for door in self.model.elements["door"]:
            if abs(door.bottom - self.height) < _STEP:
                fills = [openings.get(own.RelatingOpeningElement.id()) for own in door.entity.FillsVoids]
                found.append(self._doorway(door, next(iter(fills), None)))
        for own in openings.values():
            if (
                not own.entity.HasFillings
                and own.bottom < self.height + _SILL
                and own.top > self.height + _LINTEL
            ):
                found.append(self._doorway(own, own))
        return [doorway for doorway in found if doorway]

    @functools.cached_property
    def _solid(self) -> Any:
        return united(self._walls.values())

    @functools.cached_property
    def _shell(self) -> Any:
        """All that the walls, the doors and the spaces enclose."""
        shut = [beside(own.line, -own.depth / 2, own.depth / 2) for own in self._doorways]
        whole = grown(united([self._solid, *shut, *(area for _, area in self.rooms)]), 2 * GAP)
        return grown(united(shapely.Polygon(part.exterior) for part in polygons_in(whole)), -2 * GAP)

    def _unnamed_rooms(self, spaces: Any, ends: list[FlightEnd]) -> Any:
        """Return the enclosed floor that is no space, but has a stair in it or leads from door to door."""
        voids = united(footprint(own.triangles) for own in self.spaces if _VOID.search(own.name))
        parts = polygons_in(
            grown(grown(self._shell - self._solid - spaces - voids, -BODY_WIDTH / 2), BODY_WIDTH / 2)
        )
        doors = np.array(
            [beside(own.line, -own.depth / 2 - GAP, own.depth / 2 + GAP) for own in self._doorways], object
        )
        fronts = np.array([beside(end.edge, 0, BODY_WIDTH) for end in ends], object)
        kept = [
            part
            for part in parts
            if not is_thin(part, 2 * BODY_WIDTH)
            and (
                not self.spaces
                or shapely.intersects(doors, part).sum() > 1
                or (shapely.intersects(doors, part).any() and shapely.intersects(fronts, part).any())
            )
        ]
        found = [f"{part.area:.3g} m² at {place(part.point_on_surface().coords[0])}" for part in kept]
        self._note("took as floor what walls enclose, though it is no space", found)
        return united(kept)

    def floor(self, ends: list[FlightEnd]) -> tuple[Any, list[Doorway]]:
        """Return the floor, with room made for these ends of stairs; and the doors that lead outside.

        The line of each of those lies on the floor's outline.
        """
        spaces = united(area for _, area in self.rooms)
        floor = united([spaces, self._unnamed_rooms(spaces, ends), *(end.landing for end in ends)])
        floor = grown(grown(floor, GAP / 2), -GAP / 2) - self._solid - united(end.ground for end in ends)
        fronts = [
            beside(end.edge, 0, (_reach(end.edge, floor, _BEFORE_A_STAIR) or 0.0) + _CLEAR) for end in ends
        ]
        floor = united([floor, united(fronts) - self._solid])
        shapely.prepare(self._shell)
        passages, outside, nowhere = [], [], []
        for own in self._doorways:
            near = floor & beside(own.line, -2 * _THICKEST_WALL, 2 * _THICKEST_WALL).envelope
            lines = own.line, own.line[::-1]
            left, right = reaches = [_reach(line, near, _THICKEST_WALL) for line in lines]
            if left is not None and right is not None:
                passages.append(beside(own.line, -right - GAP, left + GAP))
            elif left is not None or right is not None:
                inward, reach = (lines[0], reaches[0]) if right is None else (lines[1], reaches[1])
                beyond = inward.mean(axis=0) - _THICKEST_WALL * left_of(inward)
                if own.element.says("IsExternal") or not shapely.contains_xy(self._shell, *beyond):
                    passages.append(beside(inward, -own.depth / 2, (reach or 0.0) + GAP))
                    outside.append(own._replace(line=inward - own.depth / 2 * left_of(inward)))
                else:
                    nowhere.append(f"{own.element.name} at {place(own.line.mean(axis=0))}")
            else:
                nowhere.append(f"{own.element.name} at {place(own.line.mean(axis=0))}")
        self._note("left shut the doors that lead to no space", nowhere)
        floor = united([floor, *passages]) - united(beside(end.edge, -_CLEAR, 0) for end in ends)
        self._note_voids(floor)
        return floor.simplify(0.001), outside

    def _note_voids(self, floor: Any) -> None:
        slabs = [own.entity for own in self.model.elements["slab"] if abs(own.top - self.height) < _SILL]
        holes = {own.RelatedOpeningElement.id() for slab in slabs for own in slab.HasOpenings}
        over = floor & united(
            footprint(own.triangles) for own in self.model.elements["opening"] if own.entity.id() in holes
        )
        found = [
            f"{part.area:.3g} m² at {place(part.centroid.coords[0])}"
            for part in polygons_in(over)
            if not is_thin(part, 2 * BODY_WIDTH)
        ]
        self._note("its spaces make floor of what is an opening in the slab", found)
