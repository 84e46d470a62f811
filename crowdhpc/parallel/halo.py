"""Ghost cells: from other ranks, from across a periodic mesh, or by the rule for the mesh's edge."""

import itertools

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import GHOSTS, Box
from .packing import fill_beyond, pack_cells, unpack_cells
from .partition import Partition
from .world import World


class Halo:
    """Fills the ghost cells of arrays (rows, channels, columns) that hold the box `padded`."""

    def __init__(self, world: World, partition: Partition, padded: Box) -> None:
        """Collective."""
        self.mesh = partition.mesh
        self._mirror = None
        mesh = self.mesh
        active = Box(*partition.active_boxes[world.rank].tolist())
        j0, j1, i0, i1 = active.inside(padded)
        if world.size > 1 or mesh.periodic:
            from .dmda import Mirror  # only this needs PETSc

            self._mirror = Mirror(world, partition)
            self._rim, self._ghosts = (
                np.add(c, (j0, i0), order="C") for c in (self._mirror.rim, self._mirror.ghosts)
            )

        # Ghosts beyond the mesh, and the edge that they may copy. Rows come last, and so fill the corners.
        rows, columns = padded.shape
        sides = [
            (active.i0 == 0, Box(0, rows, i0 - GHOSTS, i0), Box(0, rows, i0, i0 + 1)),
            (active.i1 == mesh.nx, Box(0, rows, i1, i1 + GHOSTS), Box(0, rows, i1 - 1, i1)),
            (active.j0 == 0, Box(0, j0, 0, columns), Box(j0, j0 + 1, 0, columns)),
            (active.j1 == mesh.ny, Box(j1, rows, 0, columns), Box(j1 - 1, j1, 0, columns)),
        ]
        self._beyond = [(box, edge) for outer, box, edge in sides if outer and box.size and not mesh.periodic]

    def exchange(self, *arrays: Floats, edges: bool = True, support: Floats | None = None) -> None:
        """Beyond the mesh, ghosts become zero, or copy the edge if the boundary extrapolates; without
        `edges`, they are left alone. Where the array `support` is zero there, all are taken to be.

        Collective.
        """
        if self._mirror:
            firsts = [0, *itertools.accumulate(array.shape[1] for array in arrays)]
            outgoing, incoming = (np.empty((len(cells), firsts[-1])) for cells in (self._rim, self._ghosts))
            for array, first in zip(arrays, firsts, strict=False):
                pack_cells(array, self._rim, first, outgoing)
            self._mirror.carry(outgoing, incoming)
            for array, first in zip(arrays, firsts, strict=False):
                unpack_cells(array, self._ghosts, first, incoming)
        copying = self.mesh.boundary == "extrapolate"
        for box, edge in self._beyond if edges else ():
            if copying or support is None or support[box.j0 : box.j1, :, box.i0 : box.i1].any():
                for array in arrays:
                    fill_beyond(array, box, edge, copying)

    def destroy(self) -> None:
        """Collective."""
        if self._mirror:
            self._mirror.destroy()
