"""The smooth part of the Lorentzian sums: splines onto a mesh of nodes, a convolution, and splines back."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.mesh import Box
from ..kernels.bins import box_around
from ..kernels.splines import MARGIN, add_interpolated, spread
from ..parallel.fft import roomy
from ..parallel.patch import Patch
from .kernel import Kernel
from .near_cells import CellBlock
from .node_sums import Nodes, NodeSums
from .resampling import Resampling
from .split import Split


class Points(NamedTuple):
    """This rank's `people` and `ghosts` as the spline kernels take them, and the extent of both.

    Either they are binned, with the ghosts among them; or `rows` is empty, and `largest` bounds all sums.
    """

    people: Floats
    ghosts: Floats
    rows: Ints
    extent: Floats
    largest: float = 0.0


class FarField:
    def __init__(self, patch: Patch, kernel: Kernel, tolerance: float) -> None:
        self.patch, self._on_nodes = patch, NodeSums(patch.world, kernel, tolerance, patch.mesh.periodic)

    def add(
        self,
        split: Split,
        whole: Floats,
        people: Points | None,
        sums: Floats,
        cells: CellBlock | None,
    ) -> None:
        """Add to the people's `sums` and to the cells'. Collective.

        `whole` is the extent of everything. A rank owns the nodes that lie in its patch, and must
        have been given all that touches them.
        """
        mesh, nodes = self.patch.mesh, self._nodes(split.node, whole)
        lattice, mine, wanted = nodes.lattice, nodes.mine, nodes.wanted
        people = people if people and people.extent[1] > -np.inf else None
        box = mine
        if people:
            touched = box_around(mesh, people.extent, lattice.width, lattice.height).grown(
                *mesh.margin(MARGIN)
            )
            box = mine.hull(touched) if mine.size else touched
        block = np.zeros(box.shape, complex)
        if people:
            for points in people.people, people.ghosts:
                spread(points, lattice, box, people.largest, block.view(float))
        sources = block[mine.within(box)] if mine.size else np.empty(mine.shape, complex)
        between = Resampling(
            mesh.dx / lattice.height if lattice.height else 0.0, mesh.dx / lattice.width, 0.5
        )
        if cells and mine.size:
            sources += between.restricted(cells.sources, cells.box, mine)

        far = self._on_nodes(split, nodes, sources).view(float)
        if people:
            add_interpolated(far, lattice, wanted, people.people, people.rows, sums)
        if cells:
            between.add_prolonged(far, wanted, cells.sums, cells.box, cells.part)

    def _nodes(self, node: float, whole: Floats) -> Nodes:
        mesh, partition = self.patch.mesh, self.patch.partition
        if mesh.periodic:
            columns, rows = (roomy(math.ceil(length / node)) for length in mesh.lengths)
            lattice = mesh.lattice(mesh.lengths[0] / columns, mesh.lengths[1] / rows * (mesh.dim - 1))
            box = Box(0, rows if mesh.dim == 2 else 1, 0, columns)
        else:
            lattice = mesh.lattice(node, node * (mesh.dim - 1))
            box = box_around(mesh, whole, lattice.width, lattice.height).grown(*mesh.margin(MARGIN))
        y_cuts = [cut * mesh.dx / lattice.height for cut in partition.y_cuts[1:-1].tolist()]
        x_cuts = [cut * mesh.dx / lattice.width for cut in partition.x_cuts[1:-1].tolist()]
        return Nodes.shared_out(lattice, box, y_cuts, x_cuts, self.patch.world.rank)
