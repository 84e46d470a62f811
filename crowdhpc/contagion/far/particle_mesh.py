"""The smooth part of the sums: splines onto a mesh of nodes, sums there, and splines back."""

import functools
import math

import numpy as np

from ...core.arrays import Floats
from ...core.bins import box_around
from ...core.mesh import Box, Lattice
from ...core.points import Extent
from ...parallel.fft import fast_length
from ...parallel.grid.partition import Partition
from ...parallel.grid.patch import Patch
from ..kernels.base import Kernel
from ..near.cells import CellBlock
from ..near.sums import Points
from ..split import Split, fits_single_precision
from .fft import NodeFFT
from .multilevel import Multilevel
from .nodes import Nodes
from .resampling import Resampling, add_to_cells, spread_cells
from .splines import HALF_SUPPORT, MARGIN, add_interpolated, spread

# The mesh's edges lie on multiples of at least so many nodes, so that it seldom changes as the crowd moves.
_ROUNDING = 2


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

    def start(self, split: Split, whole: Extent, people: Points | None, cells: CellBlock | None) -> None:
        """Spread the people and cells onto the nodes, and start the sums there. Collective.

        `whole` is the extent of all ranks' sources. A rank owns the nodes that lie in its patch, and must
        have been given all that touches them.
        """
        mesh = self.patch.mesh
        nodes = self._nodes(split.node, whole)
        lattice = self._lattice = nodes.lattice
        mine = nodes.mine
        box = mine
        if people and people.extent[1] > -np.inf:
            occupied = box_around(mesh, people.extent, lattice.width, lattice.height)
            touched = occupied.grown(*mesh.margin(MARGIN))
            box = mine.hull(touched) if mine.size else touched
        rows, columns = box.shape
        block = np.zeros((rows, 2 * columns))
        for points in (people.people, people.ghosts) if people else ():
            if points.size:
                spread(points, lattice, box, people.largest, block)  # type: ignore[union-attr]
        if cells and mine.size:
            sources, _, filled, _ = cells.planes
            spread_cells(sources, filled, cells.known, self._resampling(cells, box), mine, block)
        by_levels = self._multilevel and fits_single_precision(split.node)
        self._on_nodes = self._by_levels if by_levels else self._by_fft
        own = block.view(complex)[mine.within(box)] if mine.size else np.empty(mine.shape, complex)
        self._on_nodes.start(split, nodes, own)

    def finish(self, people: Points | None, sums: Floats, cells: CellBlock | None, everywhere: bool) -> None:
        """Interpolate the far part, and add it to the people's `sums` and to the cells'. Collective."""
        far, box = self._on_nodes.finish()
        if people and len(sums):
            add_interpolated(far, self._lattice, box, people.people, people.rows, sums)
        if cells and cells.part.size:
            _, _, filled, at_cells = cells.planes
            add_to_cells(far, self._resampling(cells, box), cells.part, filled, everywhere, at_cells)

    def _resampling(self, cells: CellBlock, nodes: Box) -> Resampling:
        """Return how a block of cells lies on this box of the present nodes."""
        dx = self.patch.mesh.dx
        _, _, width, height = self._lattice
        return Resampling(cells.box, nodes, dx / height if height else 0.0, dx / width)

    def _nodes(self, node: float, whole: Extent) -> Nodes:
        """Return a mesh of nodes about `node` apart, which covers the extent `whole` or one period."""
        mesh = self.patch.mesh
        if mesh.periodic:
            columns, rows = (fast_length(math.ceil(length / node)) for length in mesh.lengths)
            lattice = mesh.lattice(mesh.lengths[0] / columns, mesh.lengths[1] / rows * (mesh.dim - 1))
            box = Box(0, rows if mesh.dim == 2 else 1, 0, columns)
        else:
            lattice = mesh.lattice(node, node * (mesh.dim - 1))
            box = box_around(mesh, whole, lattice.width, lattice.height).grown(*mesh.margin(HALF_SUPPORT))
            if mesh.dim == 2:
                box = box.rounded(_ROUNDING << max(box.size.bit_length() // 2 - 7, 0))
        return _shared_out(self.patch.partition, lattice, box, self.patch.world.rank)
