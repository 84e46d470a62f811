"""The near part of the sums that have a cell in them: between cells, and between cells and people."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...compiled.simd import WIDTH
from ...core.arrays import Bools, Floats, Ints, SinglePlane
from ...core.bins import Binned
from ...core.mesh import Box
from ...core.sparse import copy_changed
from ...parallel.boxes import plain_copy, redistribute
from ...parallel.grid.partition import Partition
from ...parallel.grid.patch import Patch
from ..averages import RINGS, CellAverages
from ..far.splines import HALF_SUPPORT
from ..sources import SourceBounds
from ..split import Split
from ..workspace import Workspace
from .cell_pairs import Planes, Reach, add_cell_pairs, count_pieces
from .stencil import AT_ONCE, add_stencil_sums, filled_pieces, prepared_stencil


def _doubled(box: Box) -> Box:
    """Return a box of cells in the indices of a plane that has two values a cell."""
    return Box(box.j0, box.j1, 2 * box.i0, 2 * box.i1)


class CellBlock(NamedTuple):
    """The `sources` and `sums` on the cells of `box`, as planes (rows, 2 × columns).

    The sources are complete as far as anything reaches from this rank's patch, and the box has a rim of zeros
    beyond that. Only the sums on `part` count. `values32` is the sources in single precision, for the
    stencil, and `filled` says which pieces have mass.
    """

    box: Box
    part: Box
    sources: Floats
    values32: SinglePlane
    filled: Bools
    sums: Floats

    def own_sums(self) -> Floats:
        """Return the sums on this rank's `part`, as (rows, columns, 2)."""
        if not self.part.size:
            return np.empty((*self.part.shape, 2))
        return self.sums.reshape(*self.box.shape, 2)[self.part.within(self.box)]


class NearCells:
    """The near sums between cells and people, and with `between_cells` also those between two cells."""

    def __init__(self, patch: Patch, averages: CellAverages, between_cells: bool) -> None:
        self._between_cells = between_cells
        self.patch = patch
        self.averages = averages
        self._stencil = functools.lru_cache(4)(self._make_stencil)
        self._plan = functools.lru_cache(4)(self._make_plan)
        self._workspace = Workspace(patch)

    def reach(self, split: Split) -> int:
        """Return how many cells the near part reaches along either axis, from a person's cell."""
        mesh = self.patch.mesh
        return max(math.ceil(min(split.cutoff, 2 * max(mesh.lengths)) / mesh.dx), RINGS) + 1

    def gather(self, sources: Floats, bounds: SourceBounds, split: Split) -> CellBlock:
        """Return this rank's cells, (rows, columns, 2), in a block with all that reach its patch. Collective.

        The block's sums are zero, and it is valid until the next call.
        """
        patch = self.patch
        width = self._width(split, bounds)
        have, want, known, box = self._plan(patch.partition, bounds.window, split, width)
        planes = self._workspace.zeros(5, box.size)
        block, sums = planes[:4].reshape(2, box.shape[0], -1)
        values32 = planes[4].view(np.float32).reshape(block.shape)[: None if width else 0]
        # With two values a cell, a plane is twice as wide.
        inner = block[_doubled(known).within(_doubled(box))]
        period = (patch.mesh.ny, 2 * patch.mesh.nx)
        own = sources.reshape(len(sources), 2 * sources.shape[1])
        copy = plain_copy if patch.partition.dense else copy_changed
        redistribute(
            patch.world, own, have, want, "margins", period if patch.mesh.periodic else None, inner, copy
        )
        return CellBlock(box, bounds.part, block, values32, filled_pieces(block, values32, False), sums)

    def _make_plan(
        self, partition: Partition, window: Box, split: Split, width: int
    ) -> tuple[Ints, Ints, Box, Box]:
        """Return the ranks' boxes `have` and `want`, the cells that this rank will know, and its block's box.

        The first two count two columns for each cell.
        """
        mesh = self.patch.mesh
        touching = math.ceil(min(HALF_SUPPORT * split.node / mesh.dx, 2.0**40)) + 1
        tall, wide = mesh.margin(max(self.reach(split) + 1, 0 if self.averages.kernel.top_hat else touching))
        corner = np.repeat(window[::2], 2)
        end = np.repeat(window[1::2], 2)
        want = partition.boxes + (-tall, tall, -wide, wide)
        want = want if mesh.periodic else want.clip(corner, end)
        known = Box(*want[self.patch.world.rank].tolist())
        box = known.grown(max(width, WIDTH) * (mesh.dim - 1), width + 3 * WIDTH)
        have = partition.active_boxes.clip(corner, end)
        return (
            have * (1, 1, 2, 2),
            want * (1, 1, 2, 2),
            known,
            box._replace(i1=box.i1 + -box.shape[1] % WIDTH),
        )

    def _width(self, split: Split, bounds: SourceBounds) -> int:
        """Return the stencil's reach in cells, or 0 if there is none. It spans the window at most."""
        if not (self._between_cells and (split.cutoff or self.averages.uses_means)):
            return 0
        across = 1 << max(bounds.window.shape).bit_length()
        partly_within = int(self.averages.kernel.top_hat)  # its edge cuts cells whose centres lie beyond
        return max(min(math.ceil(split.cutoff / self.patch.mesh.dx) + partly_within, across), RINGS + 1)

    def add_between_cells(self, cells: CellBlock, split: Split, bounds: SourceBounds) -> None:
        """Add the near part between cells to the block's sums."""
        if cells.part.size and (width := self._width(split, bounds)):
            stencil, scratch = self._stencil(split.cutoff, width)
            part = cells.part.inside(cells.box)
            gaps = np.empty(cells.filled.shape, np.int64)
            add_stencil_sums(
                cells.values32, cells.filled, stencil, part, bounds.everywhere, scratch, gaps, cells.sums
            )

    def add_with_people(self, cells: CellBlock, split: Split, people: Binned, sums: Floats) -> None:
        """Add the near part between people and cells to the block's sums, and to the people's `sums`."""
        kernel = self.averages.kernel
        reach = Reach(self.reach(split), split.cutoff, kernel.radius, kernel.top_hat)
        table = np.empty((0, 0, 0), np.float32)
        if self.averages.uses_means and not kernel.top_hat:
            table = self.averages.near_person
        counts = np.zeros(np.add(cells.filled.shape, 1), np.int64)
        count_pieces(cells.filled, counts)
        planes = Planes(self.patch.mesh.placement(cells.box), cells.sources, cells.filled, counts, cells.sums)
        add_cell_pairs(people, planes, reach, table, np.empty(WIDTH), sums)

    def _make_stencil(self, cutoff: float, width: int) -> tuple[SinglePlane, SinglePlane]:
        """Return the stencil of the cell-averaged kernel less its far part, and the stencil's scratch."""
        mesh = self.patch.mesh
        kernel = self.averages.kernel
        columns = np.arange(-(-width // AT_ONCE) * AT_ONCE)
        rows = columns[: width if mesh.dim == 2 else 1]
        distance2 = (rows[:, None] ** 2 + columns**2) * mesh.dx**2
        weights = self.averages.between_cells(rows, columns) - kernel.far_part(distance2, cutoff)
        return prepared_stencil(weights)
