"""A floor plan as it comes out of a file, and the readers for WKT and GeoJSON."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from ..core.arrays import Floats
from ..errors import InputError

# What the names of layers, or the properties of features, contain.
OBSTACLE_WORDS = ("obstacle", "pillar", "column", "hole", "barrier", "hindernis")
EXIT_WORDS = ("exit", "ausgang")


@dataclass
class Shapes:
    """Polygons, each a shell and then its holes, and lines. All are arrays (points, 2)."""

    polygons: list[list[Floats]] = field(default_factory=list)
    lines: list[Floats] = field(default_factory=list)

    def arrays(self) -> list[Floats]:
        return [ring for polygon in self.polygons for ring in polygon] + self.lines

    def add(self, geometry: dict[str, Any]) -> None:
        """Add a geometry in GeoJSON's form. Points are passed over."""
        kind = geometry["type"]
        for part in geometry.get("geometries", []):
            self.add(part)
        parts = geometry.get("coordinates", [])
        for part in parts if kind.startswith("Multi") else [parts]:
            if kind.endswith("Polygon") and len(part):
                self.polygons.append([np.array(ring, float)[:, :2] for ring in part])
            elif kind.endswith(("LineString", "LinearRing")) and len(part):
                self.lines.append(np.array(part, float)[:, :2])


@dataclass
class Drawing:
    walkable: Shapes = field(default_factory=Shapes)
    obstacles: Shapes = field(default_factory=Shapes)
    exits: list[tuple[str, Shapes]] = field(default_factory=list)
    units: str | None = None
    notes: list[str] = field(default_factory=list)

    def arrays(self) -> list[Floats]:
        return [
            a
            for shapes in (self.walkable, self.obstacles, *(s for _, s in self.exits))
            for a in shapes.arrays()
        ]


def read_wkt(name: str, text: str) -> Drawing:
    """One geometry, or several one after another."""
    drawing, depth, start = Drawing(), 0, 0
    text = re.sub(r"(?im)^\s*#.*$|SRID=\d+;", "", text)
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            piece, start = text[start : bracket.end()].strip(' \t\n,;"'), bracket.end()
            try:
                with np.errstate(invalid="ignore"):
                    geometry = shapely.from_wkt(piece, on_invalid="fix") or shapely.from_wkt(piece)
            except (shapely.errors.ShapelyError, NotImplementedError) as error:
                raise InputError(
                    f"{name}: is not WKT ({error}); it should read like POLYGON ((0 0, 9 0, 9 5, 0 0))"
                ) from None
            if shapely.from_wkt(piece, on_invalid="ignore") is None:
                drawing.notes.append(f"{name}: closed an outline whose last point was not its first")
            drawing.walkable.add(geometry.__geo_interface__)
    if depth:
        raise InputError(f"{name}: its brackets do not match, so it may be cut short; export it again")
    return drawing


def read_geojson(name: str, text: str) -> Drawing:
    """Features are floor, unless a property such as type or layer calls them an obstacle or an exit."""
    drawing = Drawing()
    try:
        document = json.loads(text)
        for feature in document.get("features", [document]):
            properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
            role = " ".join(
                str(properties.get(key, "")) for key in ("type", "kind", "role", "layer", "class")
            ).lower()
            shapes = (
                drawing.obstacles
                if any(word in role for word in (*OBSTACLE_WORDS, "wall"))
                else drawing.walkable
            )
            if any(word in role for word in EXIT_WORDS):
                shapes = Shapes()
                drawing.exits.append(
                    (str(properties.get("name") or f"exit {len(drawing.exits) + 1}"), shapes)
                )
            if geometry := feature.get("geometry", feature):
                shapes.add(geometry)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: is not GeoJSON ({error.msg}); export it again"
        ) from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        raise InputError(
            f"{name}: is JSON but not GeoJSON; it should hold a Polygon, or Features with polygons"
        ) from None
    points = np.concatenate([np.zeros((0, 2)), *drawing.arrays()])
    # No venue is under half a unit across, unless the unit is a degree.
    if len(points) and np.ptp(points, axis=0).max() < 0.5 and (np.abs(points) <= (180, 90)).all():
        drawing.units = "degrees"
    return drawing
