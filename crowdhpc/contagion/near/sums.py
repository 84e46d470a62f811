"""The near part of the sums behind q*: every pair of people or cells within a split's cutoff."""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.simd import WIDTH
from ...core.arrays import Floats, Ints
from ...core.bins import Binned, in_bins
from ...core.pages import lazy_zeros
from ...core.points import Extent, extent, joined
from ...parallel.grid.patch import Patch
from ...parallel.migration import ghosts_of
from ..averages import CellAverages
from ..far.splines import HALF_SUPPORT
from ..kernels.weights import Sight
from ..sources import SourceBounds, Weights
from ..split import Split
from .cells import CellBlock, NearCells
from .pairs import add_near_sums

# As Points.rows, this says that the people are in the order of their sums.
_IN_ORDER = np.empty(0, np.int64)
_NO_POINTS = np.empty((4, 0))


class Points(NamedTuple):
    """This rank's `people` and `ghosts` as the spline kernels take them, one to a column, and their extent.

    Either they are binned, with the ghosts among the people, and `rows` is Binned.rows; or `rows` is empty,
    and `largest` bounds all sums on nodes.
    """

    people: Floats
    ghosts: Floats
    rows: Ints
    extent: Extent
    largest: float = 0.0


class Neighbours(NamedTuple):
    """All the sources that reach this rank's patch under a `split`.

    They are the `people`, who are also `binned` if they have a near part, and the `cells`. Each is None if
    there are none on any rank. `sight` is that of this rank's people.
    """

    split: Split
    people: Points | None
    binned: Binned | None
    cells: CellBlock | None
    sight: Sight


class NearSums:
    """Gathers the sources near a rank's patch, and sums the near part over them.

    With `between_cells` false, pairs of two cells are left to a convolution. Pairs with a cell are left out
    where the near part is under the share `negligible` of the kernel.
    """

    def __init__(
        self, patch: Patch, averages: CellAverages, between_cells: bool = True, negligible: float = 0.0
    ) -> None:
        self.patch = patch
        self.kernel = averages.kernel
        self._near_cells = NearCells(patch, averages, between_cells, negligible)
        self._scratch = _NO_POINTS

    def gather(self, sources: Weights, bounds: SourceBounds, split: Split) -> Neighbours:
        """Fetch the sources that other ranks have near this patch. Collective."""
        cells = self._near_cells.block_for(bounds, split) if bounds.window.size else None
        if cells:
            cells.start(sources.cells)
        people, binned = self._people(sources.people, bounds, split) if bounds.people else (None, None)
        if cells:
            cells.finish(bounds.everywhere)
        return Neighbours(split, people, binned, cells, sources.sight)

    def add(self, near: Neighbours, bounds: SourceBounds, sums: Floats) -> None:
        """Add the near pairs to the `sums` of this rank's people, and to those of `near.cells`."""
        if near.binned and near.split.cutoff:
            self._add_between_people(near.binned, near.split, near.sight, sums)
        if near.binned and near.cells:
            self._near_cells.add_with_people(near.binned, sums)
        if near.cells:
            self._near_cells.add_between_cells(bounds.everywhere)

    def _bins(self, split: Split) -> tuple[float, int]:
        """Return the width of the bins, and how many of them the near part spans."""
        width = max(split.cutoff / 2, split.node * (HALF_SUPPORT if split.has_far else 1)) * (1 + 1e-9)
        return width, math.ceil(split.cutoff / width)

    def _people(self, people: Floats, bounds: SourceBounds, split: Split) -> tuple[Points, Binned | None]:
        """Return this rank's people and their ghosts, in bins if they have a near part. Collective."""
        patch = self.patch
        width, span = self._bins(split)
        has_cells = bool(bounds.window.size)
        reach = 1.001 * HALF_SUPPORT * split.node if split.has_far else 0
        if split.cutoff or has_cells:
            # Whole bins are needed, so that a target meets the same list of sources on any rank.
            reach = max(
                (span + 1.001) * width, (self._near_cells.reach + 1) * patch.mesh.dx if has_cells else 0
            )
        ghosts = ghosts_of(patch.world, patch.partition, people, reach)
        corners = joined(bounds.own_extent, extent(ghosts)) if len(ghosts) else bounds.own_extent
        if not (split.cutoff or has_cells):
            return Points(
                people.T, ghosts.T, _IN_ORDER, corners, bounds.people * bounds.heaviest_person
            ), None
        binned = in_bins(patch.mesh, people, ghosts, width, corners)
        return Points(binned.points, _NO_POINTS, binned.rows, corners), binned

    def _add_between_people(self, binned: Binned, split: Split, sight: Sight, sums: Floats) -> None:
        """Add the near pairs of two people."""
        if self._scratch.shape[1] < len(binned.rows) + 2 * WIDTH:  # only as much is used as one bin needs
            self._scratch = lazy_zeros(4, (2 * len(binned.rows) // WIDTH + 3) * WIDTH)
        part = self.kernel.near_weights(split.cutoff)
        add_near_sums(binned, self._bins(split)[1], part, sight, self._scratch, sums)
