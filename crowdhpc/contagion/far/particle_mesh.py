"""The smooth part of the Lorentzian sums: splines onto a mesh of nodes, sums there, and splines back."""

import functools
import math

import numpy as np

from ...core.arrays import NO_PLANE, Floats
from ...core.bins import box_around
from ...core.mesh import Box, Lattice
from ...parallel.fft import fast_length
from ...parallel.grid.partition import Partition
from ...parallel.grid.patch import Patch
from ..kernel import Kernel
from ..near.cells import CellBlock
from ..near.sums import Points
from ..split import Split, fits_single_precision
from .fft import NodeFFT
from .multilevel import Multilevel
from .nodes import Nodes
from .resampling import Resampling
from .splines import MARGIN, add_interpolated, spread

# The mesh's edges lie on multiples of at least so many nodes, so that it seldom changes as the crowd moves.
_ROUNDING = 4


@functools.lru_cache(8)
def _shared_out(partition: Partition, lattice: Lattice, box: Box, rank: int) -> Nodes:
    y_cuts = [cut * partition.mesh.dx / lattice.height for cut in partition.y_cuts[1:-1].tolist()]
    x_cuts = [cut * partition.mesh.dx / lattice.width for cut in partition.x_cuts[1:-1].tolist()]
    return Nodes.shared_out(lattice, box, y_cuts, x_cuts, rank)


class FarField:
    """The particle-mesh part of P³M. Between `start` and `finish`, its messages overlap the near part."""

    def __init__(self, patch: Patch, kernel: Kernel, tolerance: float, multilevel: bool) -> None:
        self.patch = patch
        self._multilevel = multilevel
        self._by_fft = NodeFFT(patch.world, kernel, tolerance, patch.mesh.periodic)
        self._by_levels = Multilevel(patch.world, kernel, tolerance)

    def start(self, split: Split, whole: Floats, people: Points | None, cells: CellBlock | None) -> None:
        """Spread the people and cells onto the nodes, and start the sums there. Collective.

        `whole` is the extent of all ranks' sources. A rank owns the nodes that lie in its patch, and must
        have been given all that touches them.
        """
        mesh = self.patch.mesh
        nodes = self._nodes(split.node, whole)
        lattice = nodes.lattice
        mine = nodes.mine
        box = mine
        if people and people.extent[1] > -np.inf:
            occupied = box_around(mesh, people.extent, lattice.width, lattice.height)
            touched = occupied.grown(*mesh.margin(MARGIN))
            box = mine.hull(touched) if mine.size else touched
        block = np.zeros(box.shape, complex)
        for points in (people.people, people.ghosts) if people else ():
            if points.size:
                spread(points, lattice, box, people.largest, block.view(float))  # type: ignore[union-attr]
        sources = block[mine.within(box)] if mine.size else np.empty(mine.shape, complex)
        self._resampling = Resampling(
            mesh.dx / lattice.height if lattice.height else 0.0, mesh.dx / lattice.width, 0.5
        )
        if cells and mine.size:
            sources += self._resampling.restricted(cells.sources, cells.box, mine)
        self._on_nodes = (
            self._by_levels if self._multilevel and fits_single_precision(split.node) else self._by_fft
        )
        self._on_nodes.start(split, nodes, sources)
        self._lattice = lattice

    def finish(self, people: Points | None, sums: Floats, cells: CellBlock | None, everywhere: bool) -> None:
        """Interpolate the far part, and add it to the people's `sums` and to the cells'. Collective."""
        far, box = self._on_nodes.finish()
        if people and len(sums):
            add_interpolated(far, self._lattice, box, people.people, people.rows, sums)
        if cells:
            self._resampling.add_prolonged(
                far, box, cells.sums, cells.box, cells.part, NO_PLANE if everywhere else cells.sources
            )

    def _nodes(self, node: float, whole: Floats) -> Nodes:
        """Return a mesh of nodes about `node` apart, which covers the extent `whole` or one period."""
        mesh = self.patch.mesh
        if mesh.periodic:
            columns, rows = (fast_length(math.ceil(length / node)) for length in mesh.lengths)
            lattice = mesh.lattice(mesh.lengths[0] / columns, mesh.lengths[1] / rows * (mesh.dim - 1))
            box = Box(0, rows if mesh.dim == 2 else 1, 0, columns)
        else:
            lattice = mesh.lattice(node, node * (mesh.dim - 1))
            box = box_around(mesh, whole, lattice.width, lattice.height).grown(*mesh.margin(MARGIN))
            if mesh.dim == 2:
                box = box.rounded(_ROUNDING << max(box.size.bit_length() // 2 - 8, 0))
        return _shared_out(self.patch.partition, lattice, box, self.patch.world.rank)
