"""A floor plan as it comes out of a file."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Floats


@dataclass
class Shapes:
    """Polygons, each a shell and then its holes; lines; and single points. All are arrays (points, 2)."""

    polygons: list[list[Floats]] = field(default_factory=list)
    lines: list[Floats] = field(default_factory=list)
    points: list[Floats] = field(default_factory=list)
    heights: set[float] = field(default_factory=set)

    def arrays(self) -> list[Floats]:
        return [ring for polygon in self.polygons for ring in polygon] + self.lines + self.points

    def extend(self, other: "Shapes") -> None:
        self.polygons += other.polygons
        self.lines += other.lines
        self.points += other.points
        self.heights |= other.heights

    def flat(self, positions: Any) -> Floats:
        """Positions as seen from above. The least and greatest of their `heights` are kept."""
        array = np.array(positions, float)
        if array.ndim != 2 or array.shape[1] < 2:
            raise ValueError("a position needs two numbers")
        if array.shape[1] > 2:
            self.heights |= {float(array[:, 2].min()), float(array[:, 2].max())}
        return array[:, :2].copy()

    def add(self, geometry: dict[str, Any]) -> "Shapes":
        """Add a geometry in GeoJSON's form."""
        kind = geometry["type"]
        if kind == "GeometryCollection":
            for part in geometry["geometries"]:
                self.add(part)
            return self
        parts = geometry["coordinates"]
        for part in filter(len, parts if kind.startswith("Multi") else [parts]):
            match kind.removeprefix("Multi"):
                case "Polygon":
                    self.polygons.append([self.flat(ring) for ring in part])
                case "LineString" | "LinearRing":
                    self.lines.append(self.flat(part))
                case "Point":
                    self.points.append(self.flat([part]))
                case _:
                    raise ValueError(f"{kind!r} is no kind of geometry")
        return self


@dataclass
class Mark:
    """A door or an exit. A `width` is in metres. Marks with no name are joined where they touch."""

    shapes: Shapes
    name: str = ""
    width: float | None = None
    leads_out: bool = False


@dataclass
class Drawing:
    """Readers fill one in, so that there is something to show even if it is then refused.

    `rooms` have walls, which `doors` open. `stairs` serve as exits where there are no others. `layers` says
    what became of each. A file may declare its `units`, or a `crs`; `guessed_units` says what was assumed.
    Degrees become metres from an `anchor`: the longitude and latitude of the origin, and the latitude of the
    scale.
    """

    name: str = ""
    walkable: Shapes = field(default_factory=Shapes)
    obstacles: Shapes = field(default_factory=Shapes)
    walls: Shapes = field(default_factory=Shapes)
    rooms: Shapes = field(default_factory=Shapes)
    stairs: Shapes = field(default_factory=Shapes)
    left_out: Shapes = field(default_factory=Shapes)
    doors: list[Mark] = field(default_factory=list)
    exits: list[Mark] = field(default_factory=list)
    indoor: bool = False
    outline_is_guessed: bool = False
    units: str | None = None
    crs: str | None = None
    guessed_units: str = ""
    one_of_several: bool = False  # of the floors
    anchor: tuple[Floats, float] | None = None
    layers: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def guess_metres(self, reason: str, span: float) -> None:
        self.note(f"{reason}; took it as metres, and so {span:.4g} m wide. If that is wrong, set venue.units")
        self.guessed_units = self.notes[-1]

    @property
    def building(self) -> list[Shapes]:
        return [self.walkable, self.rooms, self.walls]

    @property
    def parts(self) -> list[Shapes]:
        """All that is used."""
        marks = [mark.shapes for mark in self.doors + self.exits]
        return [*self.building, self.obstacles, self.stairs, *marks]


def points_of(*shapes: Shapes) -> Floats:
    return np.concatenate([np.zeros((0, 2)), *(array for part in shapes for array in part.arrays())])


def place(point: Any) -> str:
    return "({:.10g}, {:.10g})".format(*np.round(point, 3) + 0.0)


def few(names: Any, most: int = 8) -> str:
    """A list in words, cut short."""
    names = [str(name)[:60] for name in names]
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
