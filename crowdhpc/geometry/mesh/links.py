"""Summing the open edges of finite volumes into one link for each neighbour. All lengths are in cells."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.mesh import GHOSTS
from .volumes import EXIT

# In cells: a link's waypoint lies so far beyond its face.
JUST_BEYOND = 0.003
# In cells: the side of the block, round a link's start, within which its end lies.
_BLOCK_SIDE = 2 * GHOSTS + 1


class LinkTable(NamedTuple):
    """A row for each link: the volume at which it `starts`, and `to`, `faces` and `spans` as in Links.

    `waypoints` (links, 2) are points just beyond the faces, for which people head when a wall is in their
    way.
    """

    starts: Ints
    to: Any
    faces: Any
    spans: Any
    waypoints: Floats

    def only(self, rows: Any) -> "LinkTable":
        return LinkTable(*(column[rows] for column in self))

    def followed_by(self, more: "LinkTable") -> "LinkTable":
        """Merge two tables that are sorted by their starts. For each start, the links of `more` come last."""
        if not len(more.starts):
            return self
        places = np.searchsorted(self.starts, more.starts, "right")
        return LinkTable(*(np.insert(own, places, new, axis=0) for own, new in zip(self, more, strict=True)))


def links_of_edges(
    edges: tuple[Ints, Ints, Floats, Floats], rows: Ints, columns: Ints, centres: Floats
) -> LinkTable:
    """Sum edges with the same start and end into links, sorted by their starts.

    `edges` has four arrays: the volume that each belongs to, the volume or exit beyond it, its width times
    its outward normal, and its midpoint. `rows`, `columns` and `centres` are those of the volumes.
    """
    start, end, faces, middles = edges
    # A volume's links are told apart by a code that is the same on any rank: for a volume its place in the
    # block of cells round the start, and for an exit its number and which of eight ways the edge faces.
    cells = rows * _BLOCK_SIDE + columns
    out = np.flatnonzero(end < 0)
    codes = cells[np.maximum(end, 0)] - cells[start] + _BLOCK_SIDE**2 // 2
    facing = np.rint(np.arctan2(*faces[out].T) / (np.pi / 4)).astype(np.int64) % 8
    codes[out] = _BLOCK_SIDE**2 + 8 * (EXIT - end[out]) + facing
    keys = start.astype(np.int64) * (codes.max(initial=0) + 1) + codes
    lengths = np.hypot(*faces.T)[:, None]
    order = np.lexsort((-lengths[:, 0], keys))
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))

    def summed(values: Floats) -> Floats:
        return np.add.reduceat(values[order], firsts) if len(firsts) else values

    start = start[order[firsts]]
    end = end[order[firsts]]
    waypoints = (middles + JUST_BEYOND * faces / lengths)[order[firsts]]
    faces = summed(faces)
    middles = summed(middles * lengths) / summed(lengths)
    spans = centres[np.maximum(end, 0)] - centres[start]
    out = end < 0
    # To an exit, the span ends at the nearest point of its face.
    along = faces[out, ::-1] * (1, -1)
    offset = middles[out] - centres[start[out]]
    share = (offset * along).sum(axis=1) / (along**2).sum(axis=1)
    spans[out] = offset - along * share.clip(-0.4, 0.4)[:, None]
    return LinkTable(
        start, end.astype(np.int32), faces.astype(np.float32), spans.astype(np.float32), waypoints
    )
