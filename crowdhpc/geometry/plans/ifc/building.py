"""An IFC model as floors, stairs and exits, and one of its floors as a drawing."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ....core.arrays import Floats
from ....errors import InputError
from ....scenario.schema.venue import Venue
from ..drawing import Drawing, Mark, Shapes, few, place
from ..openings import BODY_WIDTH
from ..outline import polygons_in
from .flights import Flight, flights_of
from .model import Model, read_model
from .shapes import left_of, shortened
from .storeys import Doorway, Storey, spaces_by_storey

# In metres: outside doors are exits up to so high above the ground floor.
_NEAR_THE_GROUND = 1.5
# In metres: storeys that are closer are one.
_SAME_HEIGHT = 0.5
# In metres: the floor along a stair's edge is sought so far before it, and the edge keeps so far off walls.
_BEFORE, _OFF_WALLS = 0.005, 0.002


class Floor(NamedTuple):
    """A storey's `area`, the name and the ground of each of its `rooms`, its `exits`, and `notes` on it."""

    area: Any
    rooms: list[tuple[str, Any]]
    exits: list[Doorway]
    notes: list[str]


class Building(NamedTuple):
    """The `floors` of a model by name, from the lowest up; its `stairs`, as tables of a scenario; and
    `notes` on the whole."""

    floors: dict[str, Floor]
    stairs: list[dict[str, Any]]
    notes: list[str]

    def floor_named(self, level: str | float | None) -> str | None:
        """Return the name of the floor that a level stands for: its name, or its number from 0."""
        wanted = f"{level:g}" if isinstance(level, float) else " ".join(str(level).split())
        if level is None:
            return next(iter(self.floors)) if len(self.floors) == 1 else None
        numbered = {str(number): name for number, name in enumerate(self.floors)}
        return (numbered | {name.lower(): name for name in self.floors}).get(wanted.lower())


def _storeys(model: Model) -> list[Storey]:
    """Return the storeys that have spaces; or if none has, those that have doors."""
    spaces = spaces_by_storey(model)
    sills = np.array([door.bottom for door in model.elements["door"]])
    storeys: list[Storey] = []
    for name, height in model.storeys.items():
        if storeys and height - storeys[-1].height < _SAME_HEIGHT:
            storeys[-1].spaces += spaces.get(name, [])
        elif name in spaces or (not spaces and (abs(sills - height) < _SAME_HEIGHT).any()):
            storeys.append(Storey(model, name, height, list(spaces.get(name, []))))
    return storeys


def _on_the_floor(edge: Floats, floor: Any) -> Floats | None:
    """Return the longest stretch of a stair's edge that has floor before it, if a body fits."""
    offset = _BEFORE * left_of(edge)
    parts = shapely.get_parts(shapely.line_merge(shapely.LineString(edge + offset) & floor))
    longest = max(parts, key=shapely.length, default=None)
    if longest is None or longest.length < BODY_WIDTH + 2 * _OFF_WALLS:
        return None
    return shortened(shapely.get_coordinates(longest)[[0, -1]] - offset, longest.length - 2 * _OFF_WALLS)


def _stair_table(flight: Flight, floors: dict[str, Floor]) -> dict[str, Any] | None:
    """Return a stair as a table of a scenario, as wide as its narrower end; or None if one is walled off."""
    ends = {"lower": flight.lower, "upper": flight.upper}
    edges = {
        key: edge
        for key, end in ends.items()
        if (edge := _on_the_floor(end.edge, floors[end.storey].area)) is not None
    }
    if len(edges) < 2:
        return None
    width = min(np.hypot(*(edge[1] - edge[0])) for edge in edges.values())
    texts = {
        key: shapely.to_wkt(shapely.LineString(shortened(edge, width)), 4) for key, edge in edges.items()
    }
    return {"name": flight.name, "length": round(flight.length, 2)} | {
        key: {"floor": end.storey, "edge": texts[key]} for key, end in ends.items()
    }


def _building(name: str, model: Model) -> Building:
    if not (model.storeys and (storeys := _storeys(model))):
        raise InputError(
            f"{name}: has no storey with spaces or doors; export the architect's model, with its rooms"
        )
    notes = list(model.notes)
    flights = flights_of(model, {own.name: own.height for own in storeys}, notes)
    ends = [end for flight in flights for end in (flight.lower, flight.upper)]
    found = {own.name: own.floor([end for end in ends if end.storey == own.name]) for own in storeys}
    with_doors = [own.height for own in storeys if found[own.name][1]]
    ground = min(with_doors, key=lambda height: abs(height - model.zero), default=0.0)
    floors = {}
    for storey in storeys:
        area, outside = found[storey.name]
        if outside and storey.height > ground + _NEAR_THE_GROUND:
            doors = few(f"{own.element.name} at {place(own.line.mean(axis=0))}" for own in outside)
            storey.notes.append(
                f"on {storey.name!r}, took as no exits the outside doors above the ground: {doors}"
            )
            outside = []
        floors[storey.name] = Floor(area, storey.rooms, outside, storey.notes)
    tables = [_stair_table(flight, floors) for flight in flights]
    if walled := [
        place(own.lower.edge.mean(axis=0)) for own, table in zip(flights, tables, strict=True) if not table
    ]:
        notes.append(f"left out the stair(s) at {few(walled)}, which have no room for a body at one end")
    return Building(floors, [table for table in tables if table], notes)


_last: list[tuple[Model, Building]] = []


def read_building(path: Path) -> Building:
    """Read a model, and work out its floors. The last is kept, since each floor is asked for in turn."""
    model = read_model(path)
    if not _last or _last[0][0] is not model:
        try:
            _last[:] = [(model, _building(str(path), model))]
        except shapely.errors.GEOSException as error:
            raise InputError(
                f"{path}: its shapes cannot be made sense of ({error}); export it again"
            ) from None
    return _last[0][1]


def stairs_between(venue: Venue, folder: Path) -> list[dict[str, Any]]:
    """Return the tables of the stairs that a venue's IFC models have between its floors."""
    names: dict[Path, dict[str | None, str]] = {}
    for name, plan in zip(venue.floor_names, venue.plans, strict=True):
        path = folder / str(plan.plan)
        names.setdefault(path, {})[read_building(path).floor_named(plan.level)] = name
    return [
        stair | {end: stair[end] | {"floor": own[stair[end]["floor"]]} for end in ("lower", "upper")}
        for path, own in names.items()
        for stair in read_building(path).stairs
        if {stair["lower"]["floor"], stair["upper"]["floor"]} <= own.keys()
    ]


def read_ifc(path: Path, venue: Venue, drawing: Drawing) -> str:
    """Read the storey that `venue.level` names into `drawing`, and return its units."""
    building = read_building(path)
    if (name := building.floor_named(venue.level)) is None:
        problem = "has several storeys" if venue.level is None else f"has no storey {venue.level!r}"
        raise InputError(
            f"{drawing.name}: {problem}; set venue.level to one of {few(map(repr, building.floors), 30)}, "
            f"or for all of them run: crowdhpc init NAME --from {path.name}"
        )
    floor = building.floors[name]
    drawing.declare_units("m")
    for part in polygons_in(floor.area):
        drawing.walkable.add(part.__geo_interface__)
    drawing.spaces = floor.rooms
    for own in floor.exits:
        label = re.sub(r":.*", "", own.element.name)[:40]
        drawing.add_exit(Mark(Shapes(lines=[own.line.copy()]), label))
    spaces = f"{len(floor.rooms)} space(s) of {sum(area.area for _, area in floor.rooms):,.1f} m²"
    drawing.describe_layer(name, f"{spaces}, and {len(floor.exits)} outside door(s)")
    for text in *building.notes, *floor.notes:
        drawing.note(text)
    return "m"
