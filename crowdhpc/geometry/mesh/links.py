"""From the open edges of volumes to the links between them. All lengths here are in cells."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.mesh import GHOSTS
from .volumes import EXIT

# A gate lies so far beyond its link.
JUST_BEYOND = 0.003
# Links are told apart by a code: for a volume its place in the block of cells round the link's start, and
# for an exit its number and which way its edge faces.
_BLOCK_SIDE = 2 * GHOSTS + 1


class LinkTable(NamedTuple):
    """A row for each link, with the columns of Links. Its gate is a point just beyond it."""

    starts: Ints
    to: Any
    faces: Any
    spans: Any
    waypoints: Floats

    def only(self, rows: Any) -> "LinkTable":
        return LinkTable(*(column[rows] for column in self))

    def followed_by(self, more: "LinkTable") -> "LinkTable":
        """In order of their starts, as both are already."""
        if not len(more.starts):
            return self
        places = np.searchsorted(self.starts, more.starts, "right")
        return LinkTable(*(np.insert(own, places, new, axis=0) for own, new in zip(self, more, strict=True)))


def links_of_edges(
    edges: tuple[Ints, Ints, Floats, Floats], rows: Ints, columns: Ints, centres: Floats
) -> LinkTable:
    """`edges` are the volume that each belongs to, what lies beyond, its face and its middle. The other
    arguments are those of all volumes."""
    start, end, faces, middles = edges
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
