"""Ghost cells, laid out by a PETSc DMDA.

The DMDA says which cell of which rank each ghost mirrors, wrapping included. Its own local-to-local
scatter also walks the whole interior, which costs half a copy of f and touches every quiet page. So
its map is restricted to the cells along the rim, and run as a PETSc star forest.
"""

import time

import numpy as np
import petsc4py
from mpi4py import MPI

from ..core.arrays import Floats
from ..core.mesh import GHOSTS, Box
from .partition import Partition
from .world import World

# PETSc must neither read the user's arguments nor take over the signals that ask for a checkpoint.
# It starts on each rank alone, because a simulation may run on only some of them.
petsc4py.init(["crowdhpc", "-no_signal_handler", "-options_left", "0"], comm=MPI.COMM_SELF)
from petsc4py import PETSc  # noqa: E402


def _ring(outer: Box, inner: Box) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the cells of `outer` that are not in `inner`."""
    mask = np.ones(outer.shape, bool)
    mask[outer.overlap(inner).within(outer)] = False
    rows, columns = np.nonzero(mask)
    return rows + outer.j0, columns + outer.i0


class Halo:
    """Fills the ghost cells of arrays (rows, channels, columns) that hold the box `padded`."""

    def __init__(self, world: World, partition: Partition, padded: Box) -> None:
        """Collective."""
        self.world, self.mesh = world, partition.mesh
        mesh, box = self.mesh, partition.box(world.rank)
        wide, tall = mesh.margin(GHOSTS)[::-1]
        ghosted = box.grown(tall, wide)
        widths = (np.diff(partition.x_cuts), np.diff(partition.y_cuts))[: mesh.dim]
        self.dmda = PETSc.DMDA().create(
            sizes=(mesh.nx, mesh.ny)[: mesh.dim],
            proc_sizes=[len(w) for w in widths],
            ownership_ranges=[w.tolist() for w in widths],
            boundary_type=["periodic" if mesh.periodic else "ghosted"] * mesh.dim,
            stencil_type="box",
            stencil_width=GHOSTS,
            comm=world.comm,
        )

        # Each rim cell publishes its address, and the DMDA carries it to the ghosts that mirror it.
        facing = [mesh.periodic or mine != edge for mine, edge in zip(box, mesh.box, strict=True)]
        interior = Box(*(np.add(box, np.multiply(facing, (tall, -tall, wide, -wide)))).tolist())
        rim, ghosts = _ring(box, interior), _ring(ghosted, box)
        owned, local = self.dmda.createGlobalVec(), self.dmda.createLocalVec()
        places = np.arange(len(rim[0])) * world.size + world.rank
        owned.array.reshape(box.shape)[rim[0] - box.j0, rim[1] - box.i0] = places
        local.set(-1)
        self.dmda.globalToLocal(owned, local)
        addresses = local.array.reshape(ghosted.shape)[ghosts[0] - ghosted.j0, ghosts[1] - ghosted.i0]
        owned.destroy()
        local.destroy()

        mirrored = addresses >= 0
        index, rank = np.divmod(addresses[mirrored].astype(PETSc.IntType), world.size)
        self._forest = PETSc.SF().create(world.comm)
        self._forest.setGraph(len(places), None, np.column_stack([rank, index]).ravel())
        self._forest.setUp()
        self._peers = len(set(rank.tolist()) - {world.rank})
        self._remote = int((rank != world.rank).sum())

        def indices(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, slice, np.ndarray]:
            return rows - padded.j0, slice(None), columns - padded.i0

        self._rim, self._mirrored = indices(*rim), indices(ghosts[0][mirrored], ghosts[1][mirrored])

        # Ghosts beyond the mesh, and the edge that they may copy. Rows come last, and so fill the corners.
        (rows, columns), self._beyond = box.within(padded), []
        for axis, owned_part, at_start, at_end in (
            (2, columns, box.i0 == 0, box.i1 == mesh.nx),
            (0, rows, box.j0 == 0, box.j1 == mesh.ny),
        ):
            first, last = owned_part.start, owned_part.stop
            for outer, ghost, edge in (at_start, first - GHOSTS, first), (at_end, last, last - 1):
                if outer and not mesh.periodic and (axis or mesh.dim == 2):
                    lead = (slice(None),) * axis
                    self._beyond.append(
                        ((*lead, slice(ghost, ghost + GHOSTS)), (*lead, slice(edge, edge + 1)))
                    )

    def exchange(self, *arrays: Floats, edges: bool = True, witness: Floats | None = None) -> None:
        """Beyond the mesh, ghosts become zero, or copy the edge if the boundary extrapolates; without
        `edges`, they are left alone. Where the array `witness` is zero there, all are taken to be.

        Collective.
        """
        if self.world.size > 1 or self.mesh.periodic:
            outgoing = np.concatenate([array[self._rim] for array in arrays], axis=1)
            outgoing = np.ascontiguousarray(outgoing)
            incoming = np.empty((len(self._mirrored[0]), outgoing.shape[1]))
            since = time.perf_counter()
            cell = _cell_type(outgoing.shape[1])
            self._forest.bcastBegin(cell, outgoing, incoming, MPI.REPLACE)
            self._forest.bcastEnd(cell, outgoing, incoming, MPI.REPLACE)
            self.world.note("halo", since, self._peers, self._remote * outgoing.shape[1] * 8)
            for array in arrays:
                array[self._mirrored], incoming = np.split(incoming, [array.shape[1]], axis=1)
        copying = self.mesh.boundary == "extrapolate"
        for beyond, edge in self._beyond if edges else ():
            if copying or witness is None or witness[beyond].any():
                for array in arrays:
                    array[beyond] = array[edge] if copying else 0

    def destroy(self) -> None:
        """Collective."""
        self._forest.destroy()
        self.dmda.destroy()


_CELL_TYPES: dict[int, MPI.Datatype] = {}


def _cell_type(channels: int) -> MPI.Datatype:
    if channels not in _CELL_TYPES:
        _CELL_TYPES[channels] = MPI.DOUBLE.Create_contiguous(channels).Commit()
    return _CELL_TYPES[channels]
