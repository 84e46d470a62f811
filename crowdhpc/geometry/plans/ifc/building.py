"""An IFC model as floors, stairs and exits, and one of its floors as a drawing."""

import functools
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ....core.arrays import Floats
from ....errors import InputError
from ....scenario.schema.venue import Venue
from ..drawing import Drawing, Mark, Shapes, few, place
from ..limits import refuse_large_file
from ..linework import left_of
from ..openings import BODY_WIDTH
from ..outline import polygons_in, united
from .doors import Doorway
from .flights import Flight, Level, flights_of
from .model import Model, read_model
from .shapes import shortened
from .storeys import Storey, storeys_of

# In metres: outside doors are exits up to so high above the ground floor.
_NEAR_THE_GROUND = 1.5
# The names of a ground floor.
_GROUND_FLOOR = re.compile(
    r"(?i)ground|erdgeschoss|\beg\b|rez|planta baja|begane|(level|floor) 0?[01]\b|first floor"
)
# In metres: no floor's finish is thicker.
_FINISH = 0.3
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


def _level(storey: Storey) -> Level:
    """Return a storey as stairs meet it. Its finish is the usual bottom of its spaces, if that is near."""
    finish = float(np.median([own.bottom for own in storey.spaces] or [storey.height]))
    return Level(
        storey.name, (storey.height, *[finish] * (abs(finish - storey.height) < _FINISH)), storey.ground
    )


def _ground_floor(storeys: list[Storey], outside: dict[str, list[Doorway]], zero: float) -> float:
    """Return the height of the ground floor, among the storeys that have outside doors.

    That is the one at the building's zero; or else one that is named so; or else that with the most door.
    """

    def likelihood(own: Storey) -> tuple[bool, bool, float]:
        widths = sum(np.hypot(*(door.line[1] - door.line[0])) for door in outside[own.name])
        return abs(own.height - zero) < _NEAR_THE_GROUND, bool(_GROUND_FLOOR.search(own.name)), widths

    return max((own for own in storeys if outside[own.name]), key=likelihood, default=storeys[0]).height


def _on_the_floor(edge: Floats, floor: Any) -> Floats | None:
    """Return the longest stretch of a stair's edge that has floor before it, if a body fits."""
    offset = _BEFORE * left_of(edge)
    parts = shapely.get_parts(shapely.line_merge(shapely.LineString(edge + offset) & floor))
    longest = max(parts, key=shapely.length, default=None)
    if longest is None or longest.length < BODY_WIDTH + 2 * _OFF_WALLS:
        return None
    return shortened(shapely.get_coordinates(longest)[[0, -1]] - offset, longest.length - 2 * _OFF_WALLS)


def _stair_table(flight: Flight, floors: dict[str, Floor]) -> dict[str, Any] | None:
    """Return a stair as a table of a scenario, as wide as its narrowest part; or None if it is shut."""
    ends = {"lower": flight.lower, "upper": flight.upper}
    edges = {
        key: edge
        for key, end in ends.items()
        if end.storey in floors and (edge := _on_the_floor(end.edge, floors[end.storey].area)) is not None
    }
    if len(edges) < 2:
        return None
    width = min(flight.width, *(np.hypot(*(edge[1] - edge[0])) for edge in edges.values()))
    texts = {
        key: shapely.to_wkt(shapely.LineString(shortened(edge, width)), 4) for key, edge in edges.items()
    }
    return {"name": flight.name, "length": round(flight.length, 2)} | {
        key: {"floor": end.storey, "edge": texts[key]} for key, end in ends.items()
    }


def _building(name: str, model: Model) -> Building:
    notes = list(model.notes)
    if not (model.storeys and (storeys := storeys_of(model, notes))):
        raise InputError(
            f"{name}: has no storey with spaces or doors; export the architect's model, with its rooms"
        )
    flights = flights_of(model, [*map(_level, storeys)], notes)
    ends = [end for flight in flights for end in (flight.lower, flight.upper)]
    areas, outside = {}, {}
    for own in storeys:
        areas[own.name], outside[own.name] = own.floor([end for end in ends if end.storey == own.name])
    ground = _ground_floor(storeys, outside, model.zero)
    for own in (own for own in storeys if own.height > ground + _NEAR_THE_GROUND):
        own.note(
            "took as no exits the outside doors above the ground",
            [door.described for door in outside[own.name]],
        )
        outside[own.name] = []
    floors = {
        own.name: Floor(areas[own.name], own.rooms, outside[own.name], own.notes)
        for own in storeys
        if areas[own.name].area
    }
    used = {id(doorway.element) for own in storeys for doorway in own.doorways}
    if unused := [
        f"{own.name} at z = {own.bottom:.3g} m" for own in model.elements["door"] if id(own) not in used
    ]:
        notes.append(f"left out the door(s) that are too low, or on no storey's floor: {few(unused, 30)}")
    tables = [_stair_table(flight, floors) for flight in flights]
    if walled := [
        place(own.lower.edge.mean(axis=0)) for own, table in zip(flights, tables, strict=True) if not table
    ]:
        notes.append(f"left out the stair(s) at {few(walled)}, which have no room for a body at one end")
    return Building(floors, [table for table in tables if table], notes)


@functools.lru_cache(1)
def _cached(path: Path, stamp: object) -> tuple[Building, Model]:
    """The model is kept too, since the building's doors point into its file."""
    model = read_model(path)
    try:
        return _building(str(path), model), model
    except shapely.errors.GEOSException as error:
        raise InputError(f"{path}: its shapes cannot be made sense of ({error}); export it again") from None


def read_building(path: Path) -> Building:
    """Read a model, and work out its floors. The last is kept, since each floor is asked for in turn."""
    refuse_large_file(path)
    status = path.stat()
    return _cached(path, (status.st_mtime_ns, status.st_size))[0]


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
    spaces = f"{len(floor.rooms)} space(s) of {united(area for _, area in floor.rooms).area:,.1f} m²"
    spaces += " before stairs and columns are taken out and doorways added"
    drawing.describe_layer(name, f"{spaces}, and {len(floor.exits)} outside door(s)")
    listed = {building.floor_named(plan.level) for plan in venue.plans if plan.plan == venue.plan} | {name}
    if others := [
        f"{own!r} ({len(floor.rooms)} spaces)" for own, floor in building.floors.items() if own not in listed
    ]:
        drawing.note(f"left out the storey(s) {few(others, 30)}")
    for text in *building.notes, *floor.notes:
        drawing.note(text)
    return "m"
