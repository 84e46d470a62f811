"""What walls enclose, though they have gaps.

The walls' outlines are triangulated. A flood fill from outside passes every side of a triangle that is wider
than a gap may be, and goes on for as long as its way narrows. Where it stops between two walls is a gap.
"""

from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import Delaunay

from .limits import MOST_POINTS, refuse_over
from .outline import united

# The greatest distance between the points of an outline in the triangulation, in metres.
_SPACING = 0.2
# The flood fill starts this far outside the walls, in metres.
_MARGIN = 100.0


class Enclosure:
    """A Delaunay triangulation of walls, which finds what they enclose for any width of gap."""

    def __init__(self, name: str, barriers: list[Any], narrowest: float) -> None:
        """Triangulate the `barriers` of the file `name`. An opening under `narrowest` metres is no gap."""
        refuse_over(
            name, sum(shapely.length(barriers)), int(MOST_POINTS * _SPACING / 4), "metres of wall faces"
        )
        points = np.unique(shapely.get_coordinates(shapely.segmentize(barriers, _SPACING)), axis=0)
        x0, y0 = points.min(axis=0) - _MARGIN
        x1, y1 = points.max(axis=0) + _MARGIN
        points = np.concatenate([[(x0, y0), (x1, y0), (x1, y1), (x0, y1)], points])
        mesh = Delaunay(points - points[0])
        self._corners = points[mesh.simplices]
        self._neighbours = mesh.neighbors
        # Side k of a triangle faces its corner k.
        self._sides = self._corners[:, [(1, 2), (2, 0), (0, 1)]]
        self._widths = np.linalg.norm(self._sides[:, :, 1] - self._sides[:, :, 0], axis=2)
        self._seed = int((mesh.simplices == 0).any(axis=1).argmax())
        self._narrowest = narrowest

    def _flooded(self, widest: float) -> Any:
        """Return a mask of the triangles that are outside, if gaps may be `widest` metres wide."""
        neighbours = self._neighbours
        widths = self._widths
        near, side = np.nonzero((widths > widest) & (neighbours >= 0))
        graph = coo_matrix((np.ones(len(near)), (near, neighbours[near, side])), (len(neighbours),) * 2)
        labels = csgraph.connected_components(graph)[1]
        outside = labels == labels[self._seed]
        # The way narrows in a triangle that is entered by its widest side.
        entry = neighbours[np.arange(len(neighbours)), widths.argmax(axis=1)]
        has_room = widths.max(axis=1) > self._narrowest
        while (narrowing := has_room & ~outside & outside[entry]).any():
            outside |= narrowing
        return outside

    def within(self, widest: float) -> tuple[Any, list[Any]]:
        """Return the enclosed area, and its gaps as lines, if gaps may be `widest` metres wide."""
        outside = self._flooded(widest)
        rim = ~outside[:, None] & outside[self._neighbours]
        rings = shapely.get_parts(shapely.polygonize(shapely.linestrings(self._sides[rim])))
        gaps = self._sides[rim & (self._widths >= self._narrowest)]
        return united(rings).simplify(1e-6), list(shapely.linestrings(gaps))
