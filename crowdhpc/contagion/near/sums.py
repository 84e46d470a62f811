"""The near part of the sums behind q*: every pair of people or cells within a split's cutoff."""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.simd import WIDTH
from ...core.arrays import Floats, Ints, aligned
from ...core.bins import Binned, in_bins
from ...core.points import extent
from ...parallel.grid.patch import Patch
from ...parallel.migration import ghosts_of
from ..averages import CellAverages
from ..far.splines import HALF_SUPPORT
from ..sources import SourceBounds, Weights
from ..split import Split
from .cells import CellBlock, NearCells
from .pairs import Neighbourhood, add_near_sums

# As Points.rows, this says that the people are in the order of their sums.
_IN_ORDER = np.empty(0, np.int64)


class Points(NamedTuple):
    """This rank's `people` and `ghosts` as the spline kernels take them, one to a column, and their extent.

    Either they are binned, with the ghosts among the people, and `rows` is Binned.rows; or `rows` is empty,
    and `largest` bounds all sums on nodes.
    """

    people: Floats
    ghosts: Floats
    rows: Ints
    extent: Floats
    largest: float = 0.0


class Neighbours(NamedTuple):
    """All the sources that reach this rank's patch under a `split`.

    They are the `people`, who are also `binned` if they have a near part, and the `cells`. Each is None if
    there are none on any rank.
    """

    split: Split
    people: Points | None
    binned: Binned | None
    cells: CellBlock | None


class NearSums:
    """Gathers the sources near a rank's patch, and sums the near part over them.

    With `between_cells` false, pairs of two cells are left to a convolution.
    """

    def __init__(self, patch: Patch, averages: CellAverages, between_cells: bool = True) -> None:
        self.patch = patch
        self.kernel = averages.kernel
        self._near_cells = NearCells(patch, averages, between_cells)

    def gather(self, sources: Weights, bounds: SourceBounds, split: Split) -> Neighbours:
        """Fetch the sources that other ranks have near this patch. Collective."""
        cells = self._near_cells.gather(sources.cells, bounds, split) if bounds.window.size else None
        if not bounds.has_people:
            return Neighbours(split, None, None, cells)
        if split.cutoff or cells:
            binned, corners = self._in_bins(sources.people, bounds, split, bool(cells))
            return Neighbours(
                split, Points(binned.points, binned.points[:, :0], binned.rows, corners), binned, cells
            )
        ghosts, corners = self._ghosts(sources.people, bounds, split, 0.0)
        people = Points(
            sources.people.T, ghosts.T, _IN_ORDER, corners, bounds.people * bounds.heaviest_person
        )
        return Neighbours(split, people, None, None)

    def add(self, near: Neighbours, bounds: SourceBounds, sums: Floats) -> None:
        """Add the near pairs to the `sums` of this rank's people, and to those of `near.cells`."""
        if near.binned:
            self._add_near_people(near.binned, near.split, near.cells, sums)
        if near.cells:
            self._near_cells.add_between_cells(near.cells, near.split, bounds)

    def _ghosts(
        self, people: Floats, bounds: SourceBounds, split: Split, reach: float
    ) -> tuple[Floats, Floats]:
        """Return the ghosts within `reach`, and their extent together with this rank's people. Collective.

        For the Lorentzian, the reach is at least that of a spline.
        """
        reach = max(reach, 0 if self.kernel.top_hat else 1.001 * HALF_SUPPORT * split.node)
        ghosts = ghosts_of(self.patch.world, self.patch.partition, people, reach)
        return ghosts, np.maximum(bounds.own_extent, extent(ghosts))

    def _bins(self, split: Split) -> tuple[float, int]:
        """Return the width of the bins, and how many of them the near part spans."""
        width = max(split.cutoff / 2, split.node * (1 if self.kernel.top_hat else HALF_SUPPORT)) * (1 + 1e-9)
        return width, math.ceil(split.cutoff / width)

    def _in_bins(
        self, people: Floats, bounds: SourceBounds, split: Split, with_cells: bool
    ) -> tuple[Binned, Floats]:
        """Return the people and their ghosts sorted into bins, and the extent of both. Collective."""
        mesh = self.patch.mesh
        width, span = self._bins(split)
        # Whole bins are needed, so that a target meets the same list of sources on any rank.
        reach = max((span + 1.001) * width, (self._near_cells.reach(split) + 1) * mesh.dx * with_cells)
        ghosts, corners = self._ghosts(people, bounds, split, reach)
        return in_bins(mesh, people, ghosts, width, corners), corners

    def _add_near_people(self, binned: Binned, split: Split, cells: CellBlock | None, sums: Floats) -> None:
        """Add the near pairs that have a person in them."""
        kernel = self.kernel
        span = self._bins(split)[1]
        if split.cutoff:
            longest = min(int(np.diff(binned.starts).max()) * (2 * span + 1) ** kernel.dim, len(binned.rows))
            within = Neighbourhood(split.cutoff, span, kernel.radius, kernel.top_hat)
            add_near_sums(binned, within, aligned(4, (longest // WIDTH + 3) * WIDTH), sums)
        if cells:
            self._near_cells.add_with_people(cells, split, binned, sums)
