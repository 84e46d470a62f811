"""The smooth part of the Lorentzian sums: splines onto a mesh of nodes, one FFT, and splines back."""

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.mesh import Box, Lattice
from ..kernels.bins import Binned, box_around
from ..kernels.splines import MARGIN, Rows, add_interpolated, interpolate_rows, spread, spread_rows
from ..parallel.fft import Convolution, roomy
from ..parallel.partition import boxes_between
from ..parallel.patch import Patch
from .kernel import Kernel
from .near_cells import CellBlock
from .split import Split

# Single precision errs by about this, times the mesh's width in nodes, of the weakest sum.
_SINGLE_ERROR = 1e-8
# A crowd at the edge between two splits goes back and forth, so a few small transforms are kept.
_KEPT, _SMALL = 4, 2**18


def _undo_splines(frequency: Floats) -> Floats:
    """One over the squared transform of the quintic B-spline, which acts on the way in and out."""
    angle = 2 * np.pi * frequency
    return (120 / (66 + 52 * np.cos(angle) + 2 * np.cos(2 * angle))) ** 2


def _turned(pairs: Floats) -> Floats:
    """The transpose of a plane whose values come in pairs."""
    return np.ascontiguousarray(pairs.view(complex).T).view(float)


class FarField:
    def __init__(self, patch: Patch, kernel: Kernel, tolerance: float) -> None:
        self.patch, self.kernel, self.tolerance = patch, kernel, tolerance
        self._convolutions: dict[object, Convolution] = {}

    def add(
        self,
        split: Split,
        whole: Floats,
        people: Binned | None,
        corners: Floats,
        sums: Floats,
        cells: CellBlock | None,
    ) -> None:
        """Add to the people's `sums` and to the cells'. Collective.

        `whole` is the extent of everything, and `corners` that of this rank's people and ghosts. A rank owns
        the nodes that lie in its patch, and must have been given all that touches them.
        """
        patch, mesh = self.patch, self.patch.mesh
        margin, (lattice, nodes) = mesh.margin(MARGIN), self._nodes(split.node, whole)
        have = self._owners(lattice, nodes)
        want = have + (-margin[0], margin[0], -margin[1], margin[1])
        mine, wanted = (Box(*boxes[patch.world.rank].tolist()) for boxes in (have, want))

        sources = self._from_cells(cells, lattice, mine) if cells else np.zeros(mine.shape, complex)
        touched = box_around(mesh, corners, lattice.width, lattice.height).grown(*margin)
        if people and (shared := mine.overlap(touched)).size:
            block = np.zeros(touched.shape, complex)
            spread(people.points, lattice, touched.j0, touched.i0, block.view(float))
            sources[shared.within(mine)] += block[shared.within(touched)]
            del block

        corner = nodes.j0, nodes.j0, nodes.i0, nodes.i0
        far = self._convolution(split, lattice, nodes)(sources, have - corner, want - corner).view(float)
        if people:
            add_interpolated(far, lattice, wanted.j0, wanted.i0, people.points, people.rows, sums)
        if cells:
            self._to_cells(far, lattice, wanted, cells)

    def _nodes(self, node: float, whole: Floats) -> tuple[Lattice, Box]:
        mesh = self.patch.mesh
        if mesh.periodic:
            columns, rows = (roomy(math.ceil(length / node)) for length in mesh.lengths)
            lattice = mesh.lattice(mesh.lengths[0] / columns, mesh.lengths[1] / rows * (mesh.dim - 1))
            return lattice, Box(0, rows if mesh.dim == 2 else 1, 0, columns)
        lattice = mesh.lattice(node, node * (mesh.dim - 1))
        return lattice, box_around(mesh, whole, lattice.width, lattice.height).grown(*mesh.margin(MARGIN))

    def _owners(self, lattice: Lattice, nodes: Box) -> Ints:
        partition, cuts = self.patch.partition, []
        axes = (partition.y_cuts, lattice.height, *nodes[:2]), (partition.x_cuts, lattice.width, *nodes[2:])
        for in_cells, width, low, high in axes:
            inner = np.ceil(in_cells[1:-1] * self.patch.mesh.dx / width).clip(low, high) if width else []
            cuts.append(np.array([low, *inner, high], np.int64))
        return boxes_between(*cuts)

    def _axes(self, lattice: Lattice, cells: Box, nodes: Box) -> tuple[Rows, Rows]:
        dx = self.patch.mesh.dx
        along_y = Rows(cells.j0, nodes.j0, dx / lattice.height if lattice.height else 0.0)
        return along_y, Rows(cells.i0, nodes.i0, dx / lattice.width)

    def _from_cells(self, cells: CellBlock, lattice: Lattice, mine: Box) -> np.ndarray:
        along_y, along_x = self._axes(lattice, cells.box, mine)
        lines, turned = np.zeros((mine.shape[0], cells.sources.shape[1])), np.zeros(mine.shape[::-1], complex)
        spread_rows(cells.sources, along_y, lines)
        spread_rows(_turned(lines), along_x, turned.view(float))
        return np.ascontiguousarray(turned.T)

    def _to_cells(self, far: Floats, lattice: Lattice, wanted: Box, cells: CellBlock) -> None:
        along_y, along_x = self._axes(lattice, cells.part, wanted)
        turned = np.zeros((cells.part.shape[1], 2 * wanted.shape[0]))
        interpolate_rows(_turned(far), along_x, 0, turned)
        rows, columns = cells.part.within(cells.box)
        interpolate_rows(_turned(turned), along_y, 2 * columns.start, cells.sums[rows])

    def _convolution(self, split: Split, lattice: Lattice, nodes: Box) -> Convolution:
        periodic = self.patch.mesh.periodic
        shape = nodes.shape if periodic else (roomy(nodes.shape[0]), roomy(nodes.shape[1]))
        key = shape, lattice, split
        if key not in self._convolutions:
            kept = [(old, found) for old, found in self._convolutions.items() if found.size <= _SMALL]
            self._convolutions = dict(kept[1 - _KEPT :])

            def far_part(j: Ints, i: Ints) -> Floats:
                distance2 = np.square(j[:, None] * lattice.height) + np.square(i * lattice.width)
                return self.kernel.far_part(distance2, split.cutoff)

            single = shape[0] > 1 and _SINGLE_ERROR * max(shape) < self.tolerance / 4
            self._convolutions[key] = Convolution(
                self.patch.world, shape, periodic, far_part, _undo_splines, single
            )
        return self._convolutions[key]
