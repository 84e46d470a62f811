"""Ghost cells: from other ranks, from across a periodic mesh, or by the boundary condition."""

import itertools

import numpy as np

from ...core.arrays import Floats
from ...core.mesh import Box
from ...core.pages import lazy_zeros
from ..packing import any_in_boxes, fill_beyond, pack_cells, unpack_cells
from .active_box import ActiveBox
from .scatter import HaloScatter


class Halo:
    """Fills the ghost cells of arrays (rows, channels, columns) on a patch's padded box."""

    def __init__(self, patch: ActiveBox, scatter: HaloScatter | None) -> None:
        """Prepare for the patch's present box. One rank needs no `scatter`, unless the mesh is periodic."""
        mesh = patch.mesh
        active = patch.box
        padded = patch.padded
        self.mesh = mesh
        self._scatter = scatter
        self._tables: dict[int, Floats] = {}
        if scatter:
            corner = padded[::2]
            self._rim = np.column_stack([scatter.rim - corner, scatter.roots]).copy(order="C")
            self._ghosts = np.column_stack([scatter.ghost_cells - corner, scatter.leaves]).copy(order="C")

        # Ghosts beyond the mesh, and the edge that they may copy. Rows come last, and so fill the corners.
        rows, columns = padded.shape
        j0, j1, i0, i1 = mesh.box.inside(padded)
        low, high, left, right = active.grown(*mesh.margin(patch.ghosts)).inside(padded)
        sides = [
            (Box(0, rows, left, i0), Box(0, rows, i0, i0 + 1)),
            (Box(0, rows, i1, right), Box(0, rows, i1 - 1, i1)),
            (Box(low, j0, 0, columns), Box(j0, j0 + 1, 0, columns)),
            (Box(j1, high, 0, columns), Box(j1 - 1, j1, 0, columns)),
        ]
        self._beyond = [(box, edge) for box, edge in sides if box.size and active.size and not mesh.periodic]
        self._boxes_beyond = np.array([box for box, _ in self._beyond], np.int64).reshape(-1, 4)

    def exchange(self, *arrays: Floats, edges: bool = True, support: Floats | None = None) -> None:
        """Fill the ghost cells of all the arrays, in one exchange. Collective.

        Beyond the mesh, ghosts become zero, or copy the edge if the boundary extrapolates. Without `edges`,
        they are left alone. If the array `support` is zero beyond the edges, all the arrays are taken to be
        zero there already.
        """
        if self._scatter:
            firsts = [0, *itertools.accumulate(array.shape[1] for array in arrays)]
            if firsts[-1] not in self._tables:  # only the pages of its roots and leaves take memory
                self._tables[firsts[-1]] = lazy_zeros(self._scatter.size, firsts[-1])
            table = self._tables[firsts[-1]]
            for array, first in zip(arrays, firsts, strict=False):
                pack_cells(array, self._rim, first, table)
            self._scatter.ghosts.fill(table)
            for array, first in zip(arrays, firsts, strict=False):
                unpack_cells(array, self._ghosts, first, table)
        if edges and self._beyond:
            copying = self.mesh.boundary == "extrapolate"
            if copying or support is None or any_in_boxes(support, self._boxes_beyond):
                for array, (box, edge) in itertools.product(arrays, self._beyond):
                    fill_beyond(array, box, edge, copying)

    def destroy(self) -> None:
        """Release the scatter's star forest. Collective."""
        if self._scatter:
            self._scatter.ghosts.destroy()
