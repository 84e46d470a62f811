"""Which cell of which rank each ghost mirrors, from a PETSc DMDA; and a star forest that carries them.

The DMDA is of the held cells, with the gaps between ranks closed up: ghosts across a gap mirror empty cells.
Along each axis, all of a rank's cells between its two rims count as one, so the DMDA is small however large
the patches are. Its own scatter would also walk their interiors.
"""

import functools
import math

import numpy as np
import petsc4py
from mpi4py import MPI

from ..core.arrays import Floats, Ints
from ..core.mesh import GHOSTS, Box
from .partition import Partition
from .world import World

# PETSc must neither read the user's arguments nor take over the signals that ask for a checkpoint.
# It starts on each rank alone, because a simulation may run on only some of them.
petsc4py.init(["crowdhpc", "-no_signal_handler", "-options_left", "0"], comm=MPI.COMM_SELF)
from petsc4py import PETSc  # noqa: E402

_WIDEST = 2 * GHOSTS + 1
# PETSc drops its copy of a communicator with the last object on it. Left to the garbage collector, that
# would happen on some ranks before others, and the next DMDA would hang.
_UNDESTROYED: dict[int, object] = {}


def _ring(outer: Box, inner: Box) -> Ints:
    """(row, column) for each cell of `outer` that is not in `inner`."""
    j0, j1, i0, i1 = outer.overlap(inner) if outer.overlap(inner).size else (outer.j0, outer.j0, 0, 0)
    bands = outer._replace(j1=j0), Box(j0, j1, outer.i0, i0), Box(j0, j1, i1, outer.i1), outer._replace(j0=j1)
    return np.vstack([np.indices(band.shape).reshape(2, -1).T + band[::2] for band in bands])


def _in_dmda(cells: Ints, shape: tuple[int, int]) -> tuple[Ints, Ints]:
    """For cells counted from a patch's corner: the DMDA's cell, and how far along it each lies."""
    along = (cells - GHOSTS).clip(0, np.maximum(np.subtract(shape, _WIDEST), 0))
    return cells - along, along * (cells - along == GHOSTS)


@functools.cache
def _cell_type(channels: int) -> MPI.Datatype:
    return MPI.DOUBLE.Create_contiguous(channels).Commit()


class StarForest:
    """A star forest: ghost n is a copy of entry indices[n] of the `count` that rank owners[n] has.

    Every method is collective.
    """

    def __init__(self, world: World, count: int, owners: Ints, indices: Ints) -> None:
        self.world = world
        self._forest = PETSc.SF().create(MPI.Intracomm(world.comm))
        _UNDESTROYED[id(self._forest)] = self._forest
        self._forest.setGraph(count, None, np.column_stack([owners, indices]).astype(PETSc.IntType).ravel())
        self._forest.setUp()
        self._peers = len(set(owners.tolist()) - {world.rank})
        self._remote = int((owners != world.rank).sum())

    def carry(self, owned: Floats, ghosts: Floats) -> None:
        """From one table of channels, or line, to another."""
        since = self.world.clock()
        channels = math.prod(owned.shape[1:])
        self._forest.bcastBegin(_cell_type(channels), owned, ghosts, MPI.REPLACE)
        self._forest.bcastEnd(_cell_type(channels), owned, ghosts, MPI.REPLACE)
        self.world.note("halo", since, self._peers, self._remote * channels * 8)

    def collect(self, ghosts: Floats, owned: Floats) -> None:
        """Add the ghosts to their owners."""
        since = self.world.clock()
        channels = math.prod(owned.shape[1:])
        self._forest.reduceBegin(_cell_type(channels), ghosts, owned, MPI.SUM)
        self._forest.reduceEnd(_cell_type(channels), ghosts, owned, MPI.SUM)
        self.world.note("halo", since, self._peers, self._remote * channels * 8)

    def destroy(self) -> None:
        del _UNDESTROYED[id(self._forest)]
        self._forest.destroy()


class Mirror(StarForest):
    """`rim` are the cells that this rank shows to others, and `ghosts` those that it is shown, as rows and
    columns from the corner of its held cells."""

    def __init__(self, world: World, partition: Partition) -> None:
        """Collective."""
        mesh = partition.mesh
        comm = MPI.Intracomm(world.comm)  # PETSc takes no subclass of it
        shape = Box(*partition.active_boxes[world.rank].tolist()).shape
        rows, columns = shape
        tall, wide = mesh.margin(GHOSTS)
        widths = [np.minimum(np.diff(spans)[:, 0], _WIDEST).tolist() for spans in partition.active_spans]
        dmda = PETSc.DMDA().create(
            sizes=[sum(along) for along in widths[: mesh.dim]],
            proc_sizes=[len(along) for along in widths[: mesh.dim]],
            ownership_ranges=widths[: mesh.dim],
            boundary_type=["periodic" if mesh.periodic else "ghosted"] * mesh.dim,
            stencil_type="box",
            stencil_width=GHOSTS,
            comm=comm,
        )

        ends = zip(partition.box(world.rank), mesh.box, (tall, -tall, wide, -wide), strict=True)
        own = Box(0, rows, 0, columns)
        interior = np.add(own, [inward * (mesh.periodic or mine != edge) for mine, edge, inward in ends])
        rim = _ring(own, Box(*interior.tolist()))
        ghosts = _ring(own.grown(tall, wide), own)
        cells, along = _in_dmda(rim, shape)
        order = np.lexsort((along.sum(axis=1), *cells.T))
        self.rim = rim[order]
        cells = cells[order]
        firsts = np.flatnonzero(~along[order].any(axis=1))

        # Each of the DMDA's rim cells publishes the address of its first, and the ghosts count on from there.
        owned = dmda.createGlobalVec()
        local = dmda.createLocalVec()
        small = np.minimum(shape, _WIDEST)
        owned.array.reshape(small)[tuple(cells[firsts].T)] = firsts * world.size + world.rank
        local.set(-1)
        dmda.globalToLocal(owned, local)
        cells, along = _in_dmda(ghosts, shape)
        addresses = local.array.reshape(small + (2 * tall, 2 * wide))[tuple((cells + (tall, wide)).T)]
        for done in owned, local, dmda:
            done.destroy()

        mirrored = addresses >= 0
        index, rank = np.divmod(addresses[mirrored].astype(np.int64), world.size)
        super().__init__(world, len(rim), rank, index + along[mirrored].sum(axis=1))
        self.ghosts: Ints = ghosts[mirrored]
