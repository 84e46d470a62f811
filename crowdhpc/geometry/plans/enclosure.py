"""What walls enclose, though they have gaps.

The outside floods a triangulation of the walls' outlines through every side that is wider than a gap may be,
and then on for as long as its way narrows. Where it stops between two walls is a gap.
"""

from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import Delaunay

from .limits import MOST_POINTS, refuse_over
from .outline import united

# Outlines have a point at least every so many metres.
_SPACING = 0.2
# The flood starts this far out.
_MARGIN = 100.0


class Enclosure:
    def __init__(self, name: str, barriers: list[Any], narrowest: float) -> None:
        """No gap is narrower than `narrowest`."""
        refuse_over(
            name, sum(shapely.length(barriers)), int(MOST_POINTS * _SPACING / 4), "metres of wall faces"
        )
        points = np.unique(shapely.get_coordinates(shapely.segmentize(barriers, _SPACING)), axis=0)
        (x0, y0) = points.min(axis=0) - _MARGIN
        (x1, y1) = points.max(axis=0) + _MARGIN
        points = np.concatenate([[(x0, y0), (x1, y0), (x1, y1), (x0, y1)], points])
        mesh = Delaunay(points - points[0])
        self._corners = points[mesh.simplices]
        self._beyond = mesh.neighbors
        # Side k of a triangle faces its corner k.
        self._sides = self._corners[:, [(1, 2), (2, 0), (0, 1)]]
        self._widths = np.linalg.norm(self._sides[:, :, 1] - self._sides[:, :, 0], axis=2)
        self._seed = int((mesh.simplices == 0).any(axis=1).argmax())
        self._narrowest = narrowest

    def _flooded(self, widest: float) -> Any:
        beyond = self._beyond
        widths = self._widths
        near, side = np.nonzero((widths > widest) & (beyond >= 0))
        graph = coo_matrix((np.ones(len(near)), (near, beyond[near, side])), (len(beyond),) * 2)
        labels = csgraph.connected_components(graph)[1]
        outside = labels == labels[self._seed]
        # The way narrows in a triangle that is entered by its widest side.
        entry = beyond[np.arange(len(beyond)), widths.argmax(axis=1)]
        has_room = widths.max(axis=1) > self._narrowest
        while (narrowing := has_room & ~outside & outside[entry]).any():
            outside |= narrowing
        return outside

    def within(self, widest: float) -> tuple[Any, list[Any]]:
        """The ground that is enclosed if gaps may be this wide, and the gaps."""
        outside = self._flooded(widest)
        rim = ~outside[:, None] & outside[self._beyond]
        rings = shapely.get_parts(shapely.polygonize(shapely.linestrings(self._sides[rim])))
        gaps = self._sides[rim & (self._widths >= self._narrowest)]
        return united(rings).simplify(1e-6), list(shapely.linestrings(gaps))
