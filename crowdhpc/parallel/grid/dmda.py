"""The grid's PETSc DMDA. Its ownership ranges are the ranks' patches, and its dof are the fear levels.

Fields are not stored in its Vecs, whose fear levels are innermost and which take memory for empty cells too.
docs/architecture.md gives what that would cost.
"""

import copy
import functools
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.mesh import Box, Mesh
from ..ghost_lists import Ghosts
from ..petsc import destroy, kept, plain_comm, started_petsc
from ..world import World
from .partition import Partition
from .scatter import HaloScatter

# What a DMDA's tables take for each cell while they are built, in bytes, measured with PETSc 3.18.
TABLE_BYTES = 110


class GridDMDA:
    """The DMDA of one set of cuts, with a box stencil as wide as the halo, or as its thinnest patch."""

    def __init__(self, world: World, partition: Partition, levels: int, ghosts: int) -> None:
        """Create the DMDA, with a dof for each of so many fear `levels`. Collective."""
        mesh = partition.mesh
        self._world = world
        self._petsc = started_petsc(world)
        self._partition = partition
        ranges = [np.diff(cuts).tolist() for cuts in (partition.x_cuts, partition.y_cuts)][: mesh.dim]
        self._width = min(ghosts, partition.thinnest)
        self._dmda = kept(
            self._petsc.DMDA().create(
                sizes=[sum(along) for along in ranges],
                dof=levels,
                proc_sizes=[len(along) for along in ranges],
                ownership_ranges=ranges,
                boundary_type=["periodic" if mesh.periodic else "ghosted"] * mesh.dim,
                stencil_type="box",
                stencil_width=self._width,
                comm=plain_comm(world),
            )
        )

    @staticmethod
    def can_index(world: World, mesh: Mesh, levels: int) -> bool:
        """Whether PETSc's integers, which mostly have 32 bits, can count all of f. Collective."""
        return mesh.box.size * levels < np.iinfo(started_petsc(world).IntType).max

    def has_cuts_of(self, partition: Partition) -> bool:
        """Whether a partition has this DMDA's patches, whatever its active boxes."""
        return np.array_equal(partition.boxes, self._partition.boxes)

    def ghost_scatter(self, rim: Ints, wanted: Box) -> HaloScatter:
        """Return the DMDA's own global-to-local scatter, cut down to what a halo needs. Collective.

        It runs from the global cells `rim`, (n, 2), of each patch to those ghost cells that lie in the box
        `wanted`. It leaves the patches' interiors alone.
        """
        patch = self._partition.box(self._world.rank)
        ghosted = patch.grown(*self._partition.mesh.margin(self._width))
        as_indices = functools.partial(np.asarray, dtype=self._petsc.IntType)
        roots = np.ravel_multi_index(tuple((rim - patch[::2]).T), patch.shape)
        from_rims = self._scatter_as_forest().createEmbeddedRootSF(as_indices(roots))

        leaves = from_rims.getGraph()[1].astype(np.int64)
        cells = np.column_stack(np.unravel_index(leaves, ghosted.shape)) + ghosted[::2]
        chosen = np.flatnonzero(wanted.contains(*cells.T) & ~patch.contains(*cells.T))
        ghosts = Ghosts(self._world, patch.size, from_rims.createEmbeddedLeafSF(as_indices(chosen)))
        from_rims.destroy()
        return HaloScatter(
            ghosts, patch.size + ghosted.size, rim, roots, cells[chosen], patch.size + leaves[chosen]
        )

    def _scatter_as_forest(self) -> Any:
        """A PETSc scatter is a star forest, but petsc4py shows that only in an object that it looks up."""
        self._dmda.compose("scatter", self._dmda.getScatter()[0])
        return self._dmda.query("scatter")

    def with_vector(self, levels: Floats) -> tuple[Any, Any, Floats]:
        """Return the DMDA for a user, a new global Vec of zeros, and that Vec's array. Collective.

        The DMDA is the user's own reference, with coordinates and named dof. The array covers this patch, as
        (rows, columns, levels).
        """
        mesh = self._partition.mesh
        # PETSc takes the far end of a periodic axis to be the first cell again.
        last = 0 if mesh.periodic else 1
        x = mesh.x_of(np.array([0, mesh.nx - last]))
        y = mesh.y_of(np.array([0, mesh.ny - last]))
        self._dmda.setUniformCoordinates(*x, *(y if mesh.dim == 2 else ()))
        for number, fear in enumerate(levels):
            self._dmda.setFieldName(number, f"q={fear:g}")
        vector = self._dmda.createGlobalVec()
        vector.setName("f")
        shape = self._partition.box(self._world.rank).shape
        return copy.copy(self._dmda), vector, vector.array.reshape(*shape, len(levels))

    def destroy(self) -> None:
        """Release the DMDA. It lives on for a user who holds a reference. Collective."""
        destroy(self._dmda)
