"""Cell merging: small cut cells are joined to a neighbour, so that they do not limit the time step.

A cell has room in the fields for one piece of floor, its *host*. Small pieces, and those on the far side of a
thin wall, are merged with a host in a cell nearby. The mesh is made a fixed square at a time, so that any
rank meshes any part alike. All lengths here are in cells.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Bools, Ints
from ...core.mesh import GHOSTS, Box
from .cut_cells import PIECE, Cut, cut
from .site import PRECISION, Site

# In cells: the side of a square that is meshed at once.
_SIDE = 128
# In cells: the margin that is meshed with a square. Each round of merging can pass a choice on by one cell.
_MARGIN = 7
# In cells: pieces of at least the first area become hosts if they can; then those of the next, and so on.
_HOSTING_AREAS = 0.5, 0.1, 0.0

# A piece after merging. `host` is the row and column of its host's cell, or −1 if it found none and counts as
# wall.
HOSTED = np.dtype([*PIECE.descr, ("host", "i8", 2), ("is_host", "?")])
# An edge has the `cell`, `host` and `ground` of the piece on its left, and the host and ground of what lies
# on its right.
EDGE = np.dtype(
    [("ends", "f8", (2, 2)), ("cell", "i8", 2), ("host", "i8", 2), ("ground", "i8")]
    + [("far_host", "i8", 2), ("far_ground", "i8")]
)


class Meshed(NamedTuple):
    """The cut cells of a box, after merging.

    `whole` has the ground of the uncut cells, as Cut.whole does. `pieces` (HOSTED) and `edges` (EDGE) are
    those of the other cells. An edge that faces a whole cell is listed from that cell's side too.
    """

    whole: Any
    pieces: Any
    edges: Any


def _least_of_each(groups: Ints, *keys: Any) -> Ints:
    """The index of the least member of each group, by the keys, of which the first counts most."""
    order = np.lexsort((*keys[::-1], groups))
    return order[np.diff(groups[order], prepend=-1) != 0]


class _Merging:
    """The choice of a host for each piece of a box.

    `host` has the number of each piece's host, or −1. It has one more entry, for the walls.
    """

    def __init__(self, found: Cut, box: Box) -> None:
        self.found = found
        self.pieces = found.pieces
        self.cell = (self.pieces["cell"] - (box.j0, box.i0)) @ (box.shape[1], 1)
        self.host = np.full(len(self.pieces) + 1, -1)
        self.taken = np.zeros(box.size, bool)
        self.lengths = np.rint(np.hypot(*(found.edges[:, 1] - found.edges[:, 0]).T) / PRECISION)

    def choose_hosts(self, allowed: Bools) -> None:
        """In each cell that has no host, make the largest of the `allowed` pieces the host."""
        free = np.flatnonzero(allowed & (self.host[:-1] < 0) & ~self.taken[self.cell])
        centres = self.pieces["centre"][free].round(6).T
        chosen = free[_least_of_each(self.cell[free], -self.pieces["area"][free], *centres)]
        self.host[chosen] = chosen
        self.taken[self.cell[chosen]] = True

    def merge(self, allowed: Bools, in_own_cell: bool = False) -> None:
        """Give each `allowed` piece that has no host the one with whose pieces it shares the longest border.

        That host must be in a neighbouring cell or, with `in_own_cell`, in the piece's own.
        """
        left = self.found.left
        right = self.found.right
        cells = self.pieces["cell"]
        near = np.flatnonzero(allowed[left] & (self.host[left] < 0) & (self.host[right] >= 0))
        apart = np.abs(cells[left[near]] - cells[self.host[right[near]]]).max(axis=1, initial=0)
        near = near[(apart == 1) | (apart == 0) & in_own_cell]
        pairs, which = np.unique(left[near] * len(cells) + self.host[right[near]], return_inverse=True)
        piece, host = np.divmod(pairs, max(len(cells), 1))
        best = _least_of_each(piece, -np.bincount(which, self.lengths[near]), self.cell[host])
        self.host[piece[best]] = host[best]

    def hosts(self) -> Ints:
        """Merge all pieces, and return `host`. Those in exits come last, so that the floor is whole without
        them."""
        floor = self.pieces["ground"] == 0
        areas = self.pieces["area"]
        for least in _HOSTING_AREAS:
            self.choose_hosts(floor & (areas >= least))
            self.merge(floor)
        self.merge(floor, in_own_cell=True)
        self.choose_hosts(~floor & (areas >= _HOSTING_AREAS[0]))
        for _ in range(2):
            self.merge(~floor, in_own_cell=True)
        return self.host


def _mesh_square(site: Site, square: Box) -> Meshed:
    box = square.grown(_MARGIN, _MARGIN)
    found = cut(site, box)
    host = _Merging(found, box).hosts()
    pieces = np.zeros(len(host), HOSTED)  # the last stands for the walls
    pieces[list(PIECE.names or ())][:-1] = found.pieces
    pieces["ground"][-1] = -1
    pieces["host"] = np.where(host[:, None] >= 0, pieces["cell"][host], -1)
    pieces["is_host"] = host == np.arange(len(host))

    edges = np.zeros(len(found.edges), EDGE)
    left = pieces[found.left]
    right = pieces[found.right]
    edges["ends"] = found.edges
    edges["far_ground"] = right["ground"]
    edges["cell"] = left["cell"]
    edges["host"] = left["host"]
    edges["ground"] = left["ground"]
    # Mass cannot move further in a step than the ghost cells reach.
    within_reach = np.abs(left["host"] - right["host"]).max(axis=1, initial=0) <= GHOSTS
    edges["far_host"] = np.where(within_reach[:, None], right["host"], -1)
    pieces = pieces[:-1][found.whole[tuple((found.pieces["cell"] - (box.j0, box.i0)).T)] < 0]
    return _within(Meshed(found.whole.astype(np.int16), pieces, edges), box, square)


def _within(meshed: Meshed, box: Box, part: Box) -> Meshed:
    """The `part` of a meshed box."""
    tables = (table[part.contains(*table["cell"].T)] for table in meshed[1:])
    return Meshed(meshed.whole[part.within(box)].copy(), *tables)


class Mesher:
    """Called with a box, it returns the merged cut cells. It caches the squares that the last box needed."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._squares: dict[Box, Meshed] = {}

    def __call__(self, box: Box) -> Meshed:
        mesh = self.site.mesh.box
        whole = np.full(box.shape, -1, np.int16)
        parts = []
        j0, j1, i0, i1 = box.overlap(mesh).rounded(_SIDE)
        corners = itertools.product(range(j0, j1, _SIDE), range(i0, i1, _SIDE))
        squares = [Box(j, j + _SIDE, i, i + _SIDE).overlap(mesh) for j, i in corners]
        self._squares = {s: self._squares.get(s) or _mesh_square(self.site, s) for s in squares}
        for square, meshed in self._squares.items():
            parts.append(_within(meshed, square, square.overlap(box)))
            whole[square.overlap(box).within(box)] = parts[-1].whole
        return Meshed(whole, *(np.concatenate([part[n] for part in parts]) for n in (1, 2)))
