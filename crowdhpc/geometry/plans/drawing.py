"""A floor plan as it comes out of a file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Floats


@dataclass
class Shapes:
    """Polygons, lines and single points, as seen from above.

    A polygon is a list of rings: its shell, then its holes. Rings, lines and points are arrays (points, 2).
    `heights` has the least and the greatest z of each that was given in three dimensions.
    """

    polygons: list[list[Floats]] = field(default_factory=list)
    lines: list[Floats] = field(default_factory=list)
    points: list[Floats] = field(default_factory=list)
    heights: set[float] = field(default_factory=set)

    def arrays(self) -> list[Floats]:
        """Return every ring, line and point."""
        return [ring for polygon in self.polygons for ring in polygon] + self.lines + self.points

    def extend(self, other: "Shapes") -> None:
        self.polygons += other.polygons
        self.lines += other.lines
        self.points += other.points
        self.heights |= other.heights

    def _flattened(self, positions: Any) -> Floats:
        """Return the x and y of positions, and add their least and greatest z to `heights`."""
        array = np.array(positions, float)
        if array.ndim != 2 or array.shape[1] < 2:
            raise ValueError("a position needs two numbers")
        if array.shape[1] > 2:
            self.heights |= {float(array[:, 2].min()), float(array[:, 2].max())}
        return array[:, :2].copy()

    def add_polygon(self, rings: Iterable[Any]) -> None:
        self.polygons.append([self._flattened(ring) for ring in rings])

    def add_line(self, positions: Any) -> None:
        self.lines.append(self._flattened(positions))

    def add_point(self, position: Any) -> None:
        self.points.append(self._flattened([position]))

    def add(self, geometry: dict[str, Any]) -> "Shapes":
        """Add a geometry in GeoJSON's form, and return these shapes."""
        kind = geometry["type"]
        if kind == "GeometryCollection":
            for part in geometry["geometries"]:
                self.add(part)
            return self
        parts = geometry["coordinates"]
        for part in filter(len, parts if kind.startswith("Multi") else [parts]):
            match kind.removeprefix("Multi"):
                case "Polygon":
                    self.add_polygon(part)
                case "LineString" | "LinearRing":
                    self.add_line(part)
                case "Point":
                    self.add_point(part)
                case _:
                    raise ValueError(f"{kind!r} is no kind of geometry")
        return self

    def simplify(self, simplified: Callable[[Floats], Floats]) -> None:
        """Replace each line and ring by what the function `simplified` makes of it."""
        self.lines = list(map(simplified, self.lines))
        self.polygons = [list(map(simplified, rings)) for rings in self.polygons]


@dataclass
class Mark:
    """A door or an exit as it is drawn. Exits with no name are joined where they touch.

    `width` is in metres. `leads_out` says that a door is tagged as an entrance or an exit. A door that
    `is_public` is an exit too if it lies in the outer wall.
    """

    shapes: Shapes
    name: str = ""
    width: float | None = None
    leads_out: bool = False
    is_public: bool = False


@dataclass
class Drawing:
    """The shapes of one floor's plan, sorted by role, with notes on how they were read.

    A reader fills it in step by step, so that there is something to show even if the plan is then refused.

    `rooms` have walls, which `doors` open. `stairs` serve as exits where there are no others. `outdoors`
    repeats the floor that may lie in the open air. `spaces` has the name and the ground, in metres, of each
    room of a building model. `layers` says what became of each layer.

    A file may declare its `units`, or a coordinate reference system `crs`;
    `guessed_units` is the note on what was assumed otherwise. Degrees become metres from an `anchor`: the
    longitude and latitude of the origin, and the latitude, in radians, at which the scale is taken.
    """

    name: str = ""
    walkable: Shapes = field(default_factory=Shapes)
    obstacles: Shapes = field(default_factory=Shapes)
    walls: Shapes = field(default_factory=Shapes)
    rooms: Shapes = field(default_factory=Shapes)
    stairs: Shapes = field(default_factory=Shapes)
    outdoors: Shapes = field(default_factory=Shapes)
    left_out: Shapes = field(default_factory=Shapes)
    doors: list[Mark] = field(default_factory=list)
    exits: list[Mark] = field(default_factory=list)
    spaces: list[tuple[str, Any]] = field(default_factory=list)
    indoor: bool = False
    outline_is_guessed: bool = False
    units: str | None = None
    crs: str | None = None
    guessed_units: str = ""
    one_of_several: bool = False  # whether the venue has other floors
    anchor: tuple[Floats, float] | None = None
    layers: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_door(self, door: Mark) -> None:
        self.doors.append(door)

    def add_exit(self, way_out: Mark) -> None:
        self.exits.append(way_out)

    def describe_layer(self, layer: str, description: str) -> None:
        self.layers[layer] = description

    def declare_units(self, units: str | None) -> None:
        self.units = units

    def declare_crs(self, crs: str | None) -> None:
        self.crs = crs

    def declare_indoor(self) -> None:
        """Record that the file is indoor data, whose floor is made of rooms and corridors."""
        self.indoor = True

    def doubt_outline(self) -> None:
        """Record that no key or name says which layer is the outline, so `walkable` may prove to be walls."""
        self.outline_is_guessed = True

    def take_outline_as_walls(self) -> None:
        """Make walls of a guessed outline that outlines no floor."""
        self.note("its one layer outlines no floor, so took it to be walls")
        self.walls = self.walkable
        self.walkable = Shapes()
        self.layers = {name: use.replace(": the outline", ": walls") for name, use in self.layers.items()}

    def anchor_at(self, corner: Floats, latitude: float) -> tuple[Floats, float]:
        """Set the `anchor`, unless an earlier floor has given one, and return the one that counts."""
        self.anchor = self.anchor or (corner, latitude)
        return self.anchor

    def transform(self, convert: Callable[[Floats], Floats]) -> None:
        """Convert the coordinates of all shapes in place, including those that are left out."""
        for shapes in *self.parts, self.outdoors, self.left_out:
            for array in shapes.arrays():
                array[:] = convert(array)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def reword_notes(self, reworded: Callable[[str], str]) -> None:
        self.notes = list(map(reworded, self.notes))
        self.guessed_units = reworded(self.guessed_units)

    def guess_metres(self, reason: str, span: float) -> None:
        """Note that the drawing, `span` units wide, is taken to be in metres."""
        self.note(f"{reason}; took it as metres, and so {span:.4g} m wide. If that is wrong, set venue.units")
        self.guessed_units = self.notes[-1]

    @property
    def building(self) -> list[Shapes]:
        """The shapes that give the building its extent."""
        return [self.walkable, self.rooms, self.walls]

    @property
    def parts(self) -> list[Shapes]:
        """All the shapes that are used, which is all but `left_out`."""
        marks = [mark.shapes for mark in self.doors + self.exits]
        return [*self.building, self.obstacles, self.stairs, *marks]

    @property
    def door_lines(self) -> list[Floats]:
        return [line for door in self.doors for line in door.shapes.lines]


def points_of(*shapes: Shapes) -> Floats:
    """Return the points of all the shapes in one array (points, 2)."""
    return np.concatenate([np.zeros((0, 2)), *(array for part in shapes for array in part.arrays())])


def place(point: Any) -> str:
    """Format a point for a message, as "(x, y)" to the millimetre."""
    return "({:.10g}, {:.10g})".format(*np.round(point, 3) + 0.0)


def few(names: Any, most: int = 8) -> str:
    """List the first `most` names for a message, and say how many more there are."""
    names = [str(name)[:60] for name in names]
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
