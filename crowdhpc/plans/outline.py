"""From the lines of a drawing, in metres, to a sound polygon. Only what is unambiguous is repaired."""

from typing import Any

import numpy as np
import shapely

from ..core.arrays import Floats
from ..errors import InputError

# Ends that lie closer than this were meant to meet.
GAP = 0.05
# The thickness given to a wall that is drawn as a single line.
_THIN_WALL = 0.02


def polygons_in(geometry: Any) -> list[Any]:
    if geometry.geom_type == "Polygon":
        return [geometry] if geometry.area > 0 else []
    return [polygon for part in getattr(geometry, "geoms", []) for polygon in polygons_in(part)]


def _place(point: Floats) -> str:
    return f"({point[0]:.10g}, {point[1]:.10g})"


class Repairs:
    """Makes polygons for the file `name`, and keeps notes of what it had to mend."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []

    def _note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def enclose(self, ring: Floats) -> Any:
        """The area within a ring, which may touch itself but not cross itself."""
        if len(np.unique(ring, axis=0)) < 3:
            return shapely.Polygon()
        polygon = shapely.Polygon(ring)
        if polygon.is_valid:
            return polygon
        mended = shapely.union_all(polygons_in(shapely.make_valid(polygon)))
        where = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").replace(" ", ", ")
        # Where a ring crosses itself, part of it counts negative or twice, and the two areas differ.
        if abs(mended.area - polygon.area) > max(1e-4 * mended.area, GAP**2):
            raise InputError(
                f"{self.name}: an outline crosses itself at ({where}), so its inside is unclear; "
                "redraw it there"
            )
        self._note(f"mended an outline that touches itself at ({where})")
        return mended

    def polygon(self, rings: list[Floats]) -> Any:
        """A shell, less its holes, which may overlap it or each other."""
        for ring in rings:
            if (ring[0] != ring[-1]).any():
                self._note(f"closed an outline between {_place(ring[-1])} and {_place(ring[0])}")
        shell, *holes = map(self.enclose, rings)
        return shell - shapely.union_all(holes)

    def _join(self, lines: list[Floats]) -> tuple[list[Floats], list[Floats]]:
        """Closed rings and open chains, once ends that nearly meet have been made to."""
        from scipy.spatial import KDTree

        rings = [line for line in lines if len(line) > 3 and (line[0] == line[-1]).all()]
        loose = [line.copy() for line in lines if len(line) > 1 and (line[0] != line[-1]).any()]
        if not loose:
            return rings, []
        ends = np.array([line[end] for line in loose for end in (0, -1)])
        tree = KDTree(ends)
        lonely = np.flatnonzero(tree.query(ends, 2)[0][:, 1] > 0)
        if len(lonely) > 1:
            gaps, nearest = (found[:, 1] for found in KDTree(ends[lonely]).query(ends[lonely], 2))
            for n, (gap, other) in enumerate(zip(gaps, nearest, strict=True)):
                if gap <= GAP and other < n and nearest[other] == n:
                    loose[lonely[n] // 2][-(lonely[n] % 2)] = ends[lonely[other]]
                    if gap > 1e-6:
                        self._note(f"closed a gap of {gap:.2g} m at {_place(ends[lonely[n]])}")
        merged = shapely.line_merge(shapely.MultiLineString(loose))
        chains = [shapely.get_coordinates(part) for part in shapely.get_parts(merged)]
        closed = [(chain[0] == chain[-1]).all() for chain in chains]
        return rings + [c for c, ring in zip(chains, closed, strict=True) if ring], [
            c for c, ring in zip(chains, closed, strict=True) if not ring
        ]

    def walkable(self, lines: list[Floats]) -> Any:
        """The area that outlines enclose. An outline that lies within another is a hole in it."""
        rings, chains = self._join(lines)
        area = shapely.Polygon()
        distinct = {shapely.normalize(inside).wkb: inside for inside in map(self.enclose, rings)}
        for inside in sorted(distinct.values(), key=lambda polygon: -polygon.area):
            area = area - inside if area.covers(inside) else area | inside
        for chain in chains:
            if not area.buffer(GAP).covers(shapely.LineString(chain)):
                raise InputError(
                    f"{self.name}: an outline is open between {_place(chain[0])} and {_place(chain[-1])}; "
                    f"close it. Only gaps of up to {GAP * 100:g} cm are closed for you"
                )
        return area - self.obstacles(chains)

    def obstacles(self, lines: list[Floats]) -> Any:
        """Closed outlines are solid, and open lines are thin walls."""
        rings, chains = self._join(lines)
        if chains:
            self._note(
                f"took {len(chains)} open line(s) to be thin walls, the first from {_place(chains[0][0])}"
            )
        walls = [
            shapely.LineString(chain).buffer(_THIN_WALL / 2, cap_style="square", join_style="mitre")
            for chain in chains
        ]
        return shapely.union_all([shapely.Polygon(), *map(self.enclose, rings), *walls])
