"""The near part of the sums that have a cell in them: between cells, and between cells and people."""

import functools
import math
from typing import cast

import numpy as np

from ...compiled.simd import WIDTH
from ...core.arrays import Floats
from ...core.bins import Binned
from ...core.mesh import Box
from ...core.pages import lazy_zeros
from ...core.sparse import clear_outside, copy_changed
from ...parallel.boxes import Copy, Redistribution, plain_copy
from ...parallel.grid.patch import Patch
from ..averages import RINGS, CellAverages
from ..far.splines import HALF_SUPPORT
from ..kernels.base import Kernel
from ..kernels.weights import Disc, Table
from ..sources import NOWHERE, SourceBounds
from ..split import Split
from .cell_pairs import CellPart, Cells, LorentzianCells, Reach, TabulatedCells, TopHatCells, add_cell_pairs
from .stencil import AT_ONCE, Planes, Stencil, add_stencil_sums, take_in_sources

# Up to so many cells are copied whole, since passing over the empty ones would save little memory.
_FEW_CELLS = 1 << 16
# A block has so many cells to spare on each side, for the window to move into.
_SPARE = 8
_NO_TABLE = np.empty((0, 0, 0), np.float32)


def _doubled(box: Box) -> Box:
    """Return a box of cells in the indices of a plane that has two values a cell."""
    return Box(box.j0, box.j1, 2 * box.i0, 2 * box.i1)


def _near_part(kernel: Kernel, cutoff: float) -> CellPart:
    """Return a kernel's near part, as add_cell_pairs takes it."""
    match kernel.near_weights(cutoff):
        case Disc():
            return TopHatCells(kernel.radius, np.empty(WIDTH))
        case Table() as near:
            return TabulatedCells(near, cast(Table, kernel.far_weights(cutoff)))
    return LorentzianCells(kernel.radius, cutoff)


class CellBlock:
    """The `planes` of sources and sums on the cells of `box`, which are kept while the window fits in them.

    The sources are `known` as far as anything reaches from this rank's patch, and the box has a rim of zeros
    beyond that. Only the sums on this rank's `part` of the window count. Those two boxes are in the indices
    of the planes. `own_sums` is the sums on that part, as (rows, columns, 2).
    """

    def __init__(self, patch: Patch) -> None:
        self._patch = patch
        self.known = self.part = NOWHERE
        self._allocate(NOWHERE)

    def _allocate(self, box: Box) -> None:
        # Pieces lie alike on all ranks, so that a person's sums are taken in the same order on any.
        self.box = box.rounded(WIDTH)._replace(j0=box.j0, j1=box.j1)
        rows, columns = self.box.shape
        pieces = columns // WIDTH
        zeros = functools.partial(lazy_zeros, rows, 2 * columns, dense=self._patch.partition.dense)
        self.planes = Planes(zeros(), zeros(dtype=np.float32), np.zeros((rows, pieces), bool), zeros())
        self.gaps = np.empty((rows, pieces), np.int64)
        counts = lazy_zeros(rows + 1, pieces + 1, dtype=np.int64)
        listed = lazy_zeros(pieces, rows, dtype=np.int64)
        at = self._patch.mesh.placement(self.box)
        touched = np.zeros((pieces, rows // WIDTH + 1), bool)
        self.for_pairs = Cells(at, self.planes, counts, listed, zeros(dtype=np.float32), touched)

    def _make_room(self, needed: Box) -> None:
        """Make the planes cover a global box, with no sources in them."""
        roomy = needed.grown(*self._patch.mesh.margin(_SPARE))
        if self.box.overlap(needed) != needed or self.box.size > 2 * roomy.size:
            self._allocate(roomy)
        elif self.known.size:
            clear_outside(self.planes.sources, _doubled(self.known), NOWHERE)
            take_in_sources(self.planes, self.known, False)

    def fit(self, bounds: SourceBounds, margin: int, rim: int) -> None:
        """Plan for the window's sources within `margin` cells of the patch, and a `rim` of so many cells."""
        mesh = self._patch.mesh
        world = self._patch.world
        partition = self._patch.partition
        tall, wide = mesh.margin(margin)
        j0, j1, i0, i1 = bounds.window
        corner, end = np.array([(j0, j0, i0, i0), (j1, j1, i1, i1)])
        have = np.minimum(np.maximum(partition.active_boxes, corner), end)
        want = partition.boxes + (-tall, tall, -wide, wide)
        want = want if mesh.periodic else np.minimum(np.maximum(want, corner), end)
        known = Box(*want[world.rank].tolist())
        self._make_room(known.grown(max(rim, WIDTH) * (mesh.dim - 1), rim + 2 * WIDTH))

        self.known = known.inside(self.box)
        self.part = bounds.part.inside(self.box) if bounds.part.size else NOWHERE
        self.own_sums = np.empty((*bounds.part.shape, 2))
        if bounds.part.size:
            self.own_sums = self.planes.sums.reshape(*self.box.shape, 2)[bounds.part.within(self.box)]
        self._known_sources: Floats = self.planes.sources[_doubled(known).within(_doubled(self.box))]
        period = (mesh.ny, 2 * mesh.nx) if mesh.periodic else None
        self._margins = Redistribution(world, have * (1, 1, 2, 2), want * (1, 1, 2, 2), period)
        self._copy: Copy = plain_copy if partition.dense or known.size <= _FEW_CELLS else copy_changed

    def start(self, sources: Floats) -> None:
        """Start to exchange margins, given this rank's sources as (rows, columns, 2). Collective."""
        own = sources.reshape(len(sources), 2 * sources.shape[1])
        self._margins.start(own, self._known_sources, "margins", self._copy)

    def finish(self, everywhere: bool) -> None:
        """Take in the margins, and zero the sums of the cells with mass, or `everywhere`. Collective."""
        self._margins.finish()
        take_in_sources(self.planes, self.known, everywhere)


class NearCells:
    """The near sums between cells and people, and with `between_cells` also those between two cells.

    Cells are left out where the near part is under the share `negligible` of the kernel.
    """

    def __init__(self, patch: Patch, averages: CellAverages, between_cells: bool, negligible: float) -> None:
        self._negligible = negligible
        self._between_cells = between_cells
        self.patch = patch
        self.averages = averages
        self._stencil_for = functools.lru_cache(4)(self._make_stencil)
        self._block = CellBlock(patch)
        self._planned: object = None

    def block_for(self, bounds: SourceBounds, split: Split) -> CellBlock:
        """Return the block for this window and split, which the other methods then work on.

        `reach` is then how many cells the near part reaches along either axis, from a person's cell.
        """
        if self._planned != (key := (self.patch.partition, bounds.window, split)):
            self._planned = key
            self._plan(bounds, split)
        return self._block

    def _plan(self, bounds: SourceBounds, split: Split) -> None:
        mesh = self.patch.mesh
        kernel = self.averages.kernel
        extent = kernel.near_extent(split.cutoff, self._negligible)
        self.reach = max(math.ceil(min(extent, 2 * max(mesh.lengths)) / mesh.dx), RINGS) + 1
        self._pairing = Reach(self.reach, extent, 0.5 * kernel.is_top_hat), _near_part(kernel, split.cutoff)
        width = self._width(extent, bounds)
        self._stencil = self._stencil_for(split.cutoff, extent, width) if width else None
        touching = math.ceil(min(HALF_SUPPORT * split.node / mesh.dx, 2.0**40)) + 1 if split.has_far else 0
        margin = max(self.reach + 1, touching)
        self._block.fit(bounds, margin, width + AT_ONCE)

    def _width(self, extent: float, bounds: SourceBounds) -> int:
        """Return the stencil's reach in cells, or 0 if there is none. It spans the window at most."""
        if not (self._between_cells and (extent or self.averages.uses_means)):
            return 0
        across = 1 << max(bounds.window.shape).bit_length()
        partly_within = int(self.averages.kernel.is_top_hat)  # its edge cuts cells whose centres lie beyond
        return max(min(math.ceil(extent / self.patch.mesh.dx) + partly_within, across), RINGS + 1)

    def add_between_cells(self, everywhere: bool) -> None:
        """Add the near part between cells to the block's sums: of the cells with mass, or `everywhere`."""
        block = self._block
        if self._stencil:
            add_stencil_sums(block.planes, self._stencil, block.part, everywhere, block.gaps)

    def add_with_people(self, people: Binned, sums: Floats) -> None:
        """Add the near part between people and cells to the block's sums, and to the people's `sums`."""
        has_table = self.averages.uses_means and not self.averages.kernel.is_top_hat
        table = self.averages.near_person if has_table else _NO_TABLE
        add_cell_pairs(people, self._block.for_pairs, *self._pairing, table, sums)

    def _make_stencil(self, cutoff: float, extent: float, width: int) -> Stencil:
        """Return the stencil of the cell-averaged kernel less its far part, which ends at `extent`."""
        mesh = self.patch.mesh
        kernel = self.averages.kernel
        columns = np.arange(width)
        rows = columns[: width if mesh.dim == 2 else 1]
        distance2 = (rows[:, None] ** 2 + columns**2) * mesh.dx**2
        weights = self.averages.between_cells(rows, columns) - kernel.far_part(distance2, cutoff)
        if not kernel.is_top_hat:
            weights[(distance2 > extent**2) & (np.maximum(rows[:, None], columns) > RINGS)] = 0
        return Stencil.of(weights)
