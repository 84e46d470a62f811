"""The floor of each storey of an IFC model: its spaces, less its walls, joined by its doors."""

import functools
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from ....core.arrays import Floats
from ..drawing import few, place
from ..linework import GAP, left_of
from ..openings import BODY_WIDTH
from ..outline import grown, is_thin, polygons_in, united
from .doors import SILL, Doorway, doorways_at
from .flights import FlightEnd
from .model import Element, Model
from .shapes import beside, footprint, section, shortened

# In metres above the floor: walls and columns are cut at these heights, about the knee and the chest.
_CUT_AT = 0.41, 1.31
# In metres: the bottom of a space may be so far from the height of its storey; and it is at least so high.
_SPLIT_LEVEL, _LOWEST_ROOM = 1.2, 1.5
# In metres: storeys that are closer are one.
_SAME_HEIGHT = 0.7
# In metres: floor is sought so far to either side of a door, and before a stair.
_THICKEST_WALL, _BEFORE_A_STAIR = 0.9, 2.0
# In metres: the floor before a stair is at least so deep, and the stair takes at least so much behind it.
_CLEAR = 0.1
# The names of spaces that have no floor.
_VOID = re.compile(r"(?i)open to (below|above)|\bvoid\b|plenum|luftraum")


def _reach(line: Floats, floor: Any, most: float) -> float | None:
    """Return how far to the left of a line some floor begins, or None if it is beyond `most` metres."""
    found = floor & beside(shortened(line, BODY_WIDTH), 0, most)
    if found.area < BODY_WIDTH * GAP / 2:
        return None
    return float(((shapely.get_coordinates(found) - line[0]) @ left_of(line)).min())


def _enclosed(areas: list[Any]) -> Any:
    """Return all that some areas cover and enclose."""
    whole = grown(united(areas), 2 * GAP)
    shell = grown(united(shapely.Polygon(part.exterior) for part in polygons_in(whole)), -2 * GAP)
    shapely.prepare(shell)
    return shell


def _is_a_room(space: Element) -> bool:
    kinds = {getattr(space.entity, key, None) for key in ("PredefinedType", "InteriorOrExteriorSpace")}
    return space.top - space.bottom > _LOWEST_ROOM and not (
        {"GFA", "EXTERNAL"} & kinds or _VOID.search(space.name)
    )


@dataclass
class Storey:
    """One storey of a `model`, at a `height`. `notes` say what was left out of it, or guessed."""

    model: Model
    name: str
    height: float
    spaces: list[Element]
    notes: list[str] = field(default_factory=list)

    def note(self, what: str, names: list[str]) -> None:
        if names:
            self.notes.append(f"on {self.name!r}, {what}: {few(names, 30)}")

    @functools.cached_property
    def _rooms(self) -> list[Element]:
        return [
            own for own in self.spaces if _is_a_room(own) and abs(own.bottom - self.height) < _SPLIT_LEVEL
        ]

    @functools.cached_property
    def rooms(self) -> list[tuple[str, Any]]:
        """The name and the ground of each space in which people can be."""
        return [(own.name, footprint(own.triangles)) for own in self._rooms]

    @functools.cached_property
    def ground(self) -> Any:
        return united(area for _, area in self.rooms)

    @functools.cached_property
    def heights(self) -> Floats:
        """Those of its floor: its own, and the bottoms of its rooms."""
        return np.unique(np.round([self.height, *(own.bottom for own in self._rooms)], 2))

    @functools.cached_property
    def _walls(self) -> dict[int, Any]:
        """The cross-section of each wall and column on this storey, by its number in the file."""
        heights = np.add(self.height, _CUT_AT)
        cuts = {
            own.entity.id(): [section(own.triangles, z) for z in heights if own.bottom < z < own.top]
            for own in self.model.elements["wall"]
        }
        return {number: united(own) for number, own in cuts.items() if own}

    @functools.cached_property
    def doorways(self) -> list[Doorway]:
        return doorways_at(self.model, self.heights, self._walls)

    @functools.cached_property
    def _solid(self) -> Any:
        return united(self._walls.values())

    @functools.cached_property
    def _walled(self) -> Any:
        """All that the walls and the doors enclose."""
        return _enclosed([self._solid, *(own.ground for own in self.doorways)])

    @functools.cached_property
    def _shell(self) -> Any:
        return _enclosed([self._walled, self.ground])

    @functools.cached_property
    def _slabs(self) -> tuple[Any, Any]:
        """The ground that the storey's slabs cover, and that of the openings in them."""
        slabs = [own for own in self.model.elements["slab"] if abs(own.top - self.heights).min() < SILL]
        numbers = {own.RelatedOpeningElement.id() for slab in slabs for own in slab.entity.HasOpenings}
        holes = [own for own in self.model.elements["opening"] if own.entity.id() in numbers]
        return united(footprint(own.triangles) for own in slabs), united(
            footprint(own.triangles) for own in holes
        )

    def _unnamed_rooms(self, ends: list[FlightEnd]) -> Any:
        """Return the enclosed floor that is no space, but leads from a door to another or to a stair."""
        slabs, holes = self._slabs
        voids = [footprint(own.triangles) for own in self.spaces if _VOID.search(own.name)]
        rest = (self._shell & slabs if slabs.area else self._shell) - united(
            [self._solid, self.ground, holes, *voids]
        )
        doors = np.array([grown(own.ground, GAP) for own in self.doorways], object)
        fronts = np.array([beside(end.edge, 0, BODY_WIDTH) for end in ends], object)

        def is_a_way(part: Any) -> bool:
            count = shapely.intersects(doors, part).sum()
            return bool(count > 1 or (count and shapely.intersects(fronts, part).any()))

        parts = polygons_in(grown(grown(rest, -BODY_WIDTH / 2), BODY_WIDTH / 2))
        kept = [
            part for part in parts if not is_thin(part, 2 * BODY_WIDTH) and (not self.rooms or is_a_way(part))
        ]
        self.note("took as floor what walls enclose, though it is no space", _described(kept))
        return united(kept)

    def _passages(self, floor: Any) -> tuple[list[Any], list[Doorway]]:
        """Return the floor that the doorways add, and the outside doors, with their lines on its outline."""
        passages = []
        outside: list[Doorway] = []
        nowhere = []
        for own in self.doorways:
            near = floor & beside(own.line, -2 * _THICKEST_WALL, 2 * _THICKEST_WALL).envelope
            lines = own.line, own.line[::-1]
            reaches = [_reach(line, near, _THICKEST_WALL) for line in lines]
            beyond = np.transpose([line.mean(axis=0) + _THICKEST_WALL * left_of(line) for line in lines])
            is_out = ~shapely.contains_xy(self._shell, *beyond) & [reach is None for reach in reaches]
            if None not in reaches and own.element.says("IsExternal"):  # a porch may be a space too
                is_out = ~shapely.contains_xy(self._walled, *beyond)
            if is_out.sum() == 1 and (reach := reaches[int(is_out[0])]) is not None:
                inward = lines[int(is_out[0])]
                passages.append(beside(inward, -own.depth / 2, reach + GAP))
                way_out = own._replace(line=inward - own.depth / 2 * left_of(inward))
                # One door may be modelled as two, in the layers of its wall.
                is_new = all(
                    np.hypot(*(way_out.line - other.line).mean(axis=0)) > 2 * BODY_WIDTH for other in outside
                )
                outside += [way_out] * is_new
            elif reaches[0] is not None and reaches[1] is not None:
                passages.append(beside(own.line, -reaches[1] - GAP, reaches[0] + GAP))
            else:
                nowhere.append(own.described)
        self.note("left shut the doors that lead to no space, and not out of the building", nowhere)
        self.note(
            "took as no exits the doors that are for vehicles",
            [own.described for own in outside if not own.is_for_people],
        )
        doors = (own for own in self.doorways if own.element.entity.is_a("IfcDoor"))
        loose = (
            own
            for own in doors
            if not own.element.entity.FillsVoids and floor.covers(grown(own.ground, -GAP / 5))
        )
        self.note(
            "found in no wall, perhaps as leaves that are drawn open, the doors",
            [own.described for own in loose],
        )
        return passages, [own for own in outside if own.is_for_people]

    def floor(self, ends: list[FlightEnd]) -> tuple[Any, list[Doorway]]:
        """Return the floor, with room made for these ends of stairs; and the doors that lead outside."""
        rooms = {id(own) for own in self._rooms}
        others = [own.name for own in self.spaces if id(own) not in rooms]
        self.note("left out the spaces that are voids, low, outdoors, gross areas or between storeys", others)
        floor = united([self.ground, self._unnamed_rooms(ends), *(end.landing for end in ends)])
        floor = grown(grown(floor, GAP / 2), -GAP / 2) - self._solid - united(end.ground for end in ends)
        fronts = [
            beside(end.edge, 0, (_reach(end.edge, floor, _BEFORE_A_STAIR) or 0.0) + _CLEAR) for end in ends
        ]
        floor = united([floor, united(fronts) - self._solid])
        passages, outside = self._passages(floor)
        floor = united([floor, *passages]) - united(beside(end.edge, -_CLEAR, 0) for end in ends)
        over_holes = [
            part for part in polygons_in(floor & self._slabs[1]) if not is_thin(part, 2 * BODY_WIDTH)
        ]
        self.note("its spaces make floor of what is an opening in the slab", _described(over_holes))
        return floor.simplify(0.001), outside


def _described(parts: list[Any]) -> list[str]:
    return [f"{part.area:.3g} m² at {place(part.point_on_surface().coords[0])}" for part in parts]


def storeys_of(model: Model, notes: list[str]) -> list[Storey]:
    """Return the storeys that have rooms, or else several doors, from the lowest up.

    Those at about one height are one, with the name and the height of that which has most floor.
    """
    spaces: dict[str, list[Element]] = {name: [] for name in model.storeys}
    for space in model.elements["space"]:
        spaces[min(spaces, key=lambda name: round(abs(model.storeys[name] - space.bottom), 2))].append(space)
    fewest_doors = 2 if model.elements["space"] else 1
    storeys: list[Storey] = []
    for name, height in model.storeys.items():
        own = Storey(model, name, height, spaces[name])
        if storeys and height - storeys[-1].height < _SAME_HEIGHT:
            main = max(storeys[-1], own, key=lambda storey: storey.ground.area)
            storeys[-1] = Storey(model, main.name, main.height, storeys[-1].spaces + own.spaces)
        elif (
            own.rooms
            or sum(abs(door.bottom - height) < SILL for door in model.elements["door"]) >= fewest_doors
        ):
            storeys.append(own)
        elif own.spaces:
            notes.append(
                f"left out the storey {name!r}, whose spaces are no rooms: {few(s.name for s in own.spaces)}"
            )
    return storeys
