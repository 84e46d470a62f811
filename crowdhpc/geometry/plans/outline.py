"""From the lines of a drawing, in metres, to a sound polygon. Only what is unambiguous is repaired."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from ...core.arrays import Floats
from ...errors import InputError
from .drawing import Shapes, place
from .linework import GAP, groups_of, network_of

# The thickness given to a wall that is drawn as a single line, in metres.
_THIN_WALL = 0.02
# An outline is a hole in a larger one that covers this share of its area.
_WITHIN = 0.9


def polygons_in(geometry: Any) -> list[Any]:
    """Return the polygons of positive area in a geometry, however deeply it nests them."""
    if geometry.geom_type == "Polygon":
        return [geometry] if geometry.area > 0 else []
    return [polygon for part in getattr(geometry, "geoms", []) for polygon in polygons_in(part)]


def united(areas: Any) -> Any:
    """Return the union of geometries, without the lines and points among them."""
    return shapely.union_all([shapely.Polygon(), *(part for area in areas for part in polygons_in(area))])


def sparse_union(areas: Any) -> Any:
    """Return the union of many areas quickly, when most touch no other, as with pillars."""
    parts = np.array([part for area in areas for part in polygons_in(area)], object)
    alone = np.bincount(shapely.STRtree(parts).query(parts)[0], minlength=len(parts)) == 1
    return shapely.MultiPolygon([*parts[alone], *polygons_in(united(parts[~alone]))])


def grown(area: Any, by: float) -> Any:
    """Offset an area outward `by` a distance, or inward if that is negative, keeping its corners sharp."""
    return shapely.buffer(area, by, cap_style="square", join_style="mitre")


def is_thin(area: Any, width: float) -> bool:
    """Return whether an area is too thin for a circle of diameter `width` to fit into it."""
    return bool(area.area < width**2 / 2 or area.buffer(-width / 2, quad_segs=2).is_empty)


def _is_ring(line: Floats) -> bool:
    return len(line) > 3 and bool((line[0] == line[-1]).all())


def _nested(areas: list[Any]) -> Any:
    """Return the floor that nested outlines bound, by the even-odd rule. Repeated outlines count once."""
    ordered = np.array(sorted((area for area in areas if area.area), key=lambda area: -area.area), object)
    shapely.prepare(ordered)
    larger, smaller = shapely.STRtree(ordered).query(ordered, "intersects")
    pairs = sorted((inner, outer) for inner, outer in zip(smaller, larger, strict=True) if outer < inner)
    depths = np.zeros(len(ordered), int)
    for inner, outer in pairs:
        one = ordered[inner]
        other = ordered[outer]
        if min(depths[inner], depths[outer]) < 0:
            continue
        if other.covers(one) or (one & other).area > _WITHIN * one.area:
            repeats = other.area - one.area < GAP / 10 * other.length
            depths[inner] = -1 if repeats else max(depths[inner], depths[outer] + 1)
    floor = shapely.Polygon()
    for depth in range(depths.max(initial=-1) + 1):
        level = united(ordered[depths == depth])
        floor = floor - level if depth % 2 else floor | level
    return floor


def _apart_from(edges: Any, areas: Any, distance: float) -> Any:
    """Return the edges whose midpoints are farther than `distance` from all the areas."""
    middles = shapely.line_interpolate_point(edges, 0.5, normalized=True)
    shapely.prepare(areas)
    near = shapely.STRtree(middles).query(areas, "dwithin", distance)[1]
    return np.delete(edges, near)


class Repairs:
    """Makes valid polygons from the shapes of the file `name`, and keeps notes of what it had to mend."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        self.notes.append(text)

    def discard_notes(self) -> None:
        self.notes.clear()

    def enclose(self, ring: Floats) -> Any:
        """Return the area within a ring, which may touch itself but not cross itself."""
        if len(np.unique(ring, axis=0)) < 3:
            return shapely.Polygon()
        polygon = shapely.Polygon(ring)
        if polygon.is_valid:
            return polygon
        mended = united([shapely.make_valid(polygon)])
        where = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").replace(" ", ", ")
        # Where a ring crosses itself, part of it counts negative or twice, and the two areas differ.
        if abs(mended.area - polygon.area) > max(1e-4 * mended.area, GAP**2):
            raise InputError(
                f"{self.name}: an outline crosses itself at ({where}), so its inside is unclear; "
                "redraw it there"
            )
        self.note(f"mended an outline that touches itself at ({where})")
        return mended

    def polygon(self, rings: list[Floats]) -> Any:
        """Return the area of the first ring less the others, which may overlap it or each other."""
        for ring in rings:
            if (ring[0] != ring[-1]).any():
                self.note(f"closed an outline between {place(ring[-1])} and {place(ring[0])}")
        shell, *holes = map(self.enclose, rings)
        return shell - sparse_union(holes) if holes else shell

    def polygons(self, shapes: Shapes) -> Any:
        """Return the union of the polygons among the shapes."""
        return sparse_union(map(self.polygon, shapes.polygons))

    def _thin_walls(self, edges: Any) -> Any:
        """Return the area of thin walls along edges. Chains no longer than GAP are dropped."""
        chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(edges)))
        chains = chains[shapely.length(chains) > GAP]
        if len(chains):
            self.note(
                f"took {len(chains)} line(s) to be thin walls, the first from {place(chains[0].coords[0])}"
            )
        return united(grown(chains, _THIN_WALL / 2))

    def walkable(self, lines: list[Floats]) -> Any:
        """Return the area that outlines enclose. One within another is a hole, and other lines are walls."""
        edges = network_of([line for line in lines if not _is_ring(line)], self.note).edges
        # Faces that touch make one outline.
        touching = groups_of(len(edges), shapely.STRtree(edges).query(edges, "intersects"))
        enclosed = (united(shapely.get_parts(shapely.polygonize(edges[group]))) for group in touching)
        outlines = [shapely.Polygon(part.exterior) for area in enclosed for part in polygons_in(area)]
        outlines += [self.enclose(line) for line in lines if _is_ring(line)]
        area = _nested(outlines)
        edges = _apart_from(edges, shapely.get_rings(np.array(polygons_in(area), object)), GAP)
        around = united(outlines).buffer(GAP)
        shapely.prepare(around)
        for chain in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(edges))):
            if not around.covers(chain):
                raise InputError(
                    f"{self.name}: an outline is open between {place(chain.coords[0])} and "
                    f"{place(chain.coords[-1])}; close it. "
                    f"Only gaps of up to {GAP * 100:g} cm are closed for you"
                )
        return area - self._thin_walls(edges)

    def solids(self, lines: list[Floats], floor: Any, is_room: Callable[[Any], bool]) -> Any:
        """Return the solid area that lines make: each face that is no room, and the rest as thin walls."""
        edges, faces = network_of(lines, self.note)
        solid = np.array([face for face in faces if not is_room(face)], object)
        edges = _apart_from(_apart_from(edges, solid, 1e-5), [floor.boundary], _THIN_WALL / 4)
        return sparse_union([*solid, self._thin_walls(edges)])
