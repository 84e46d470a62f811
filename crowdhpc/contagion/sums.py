"""The sums behind q*, over people and cells together."""

import math
from typing import Protocol

import numpy as np

from ..compiled.simd import WIDTH
from ..core.arrays import Floats, aligned
from ..core.bins import Binned, in_bins
from ..core.points import extent
from ..parallel.grid.patch import Patch
from ..parallel.migration import ghosts_of
from .averages import CellAverages
from .convolution import CellConvolution
from .far.particle_mesh import FarField, Points
from .far.splines import TOUCHED
from .near.cells import CellBlock, NearCells
from .near.pairs import Neighbourhood, add_near_sums
from .sources import SourceBounds, Weights
from .split import Split, choose_split, whole_extent

# So few cells transform faster than the fixed costs of a split.
_SMALL_WINDOW = 2**12
_IN_ORDER = np.empty(0, np.int64)


class Sums(Protocol):
    def __call__(self, sources: Weights, targets: SourceBounds) -> Weights:
        """Σ κ mass and Σ κ mass × fear around each target; q* is their ratio. Collective."""


class FixedSums:
    """Sums that make q* a constant."""

    def __init__(self, mean_fear: float) -> None:
        self.mean_fear = mean_fear

    def __call__(self, sources: Weights, targets: SourceBounds) -> Weights:
        sums = Weights(np.empty((len(sources.people), 2)), np.empty_like(sources.cells))
        sums.people[:] = sums.cells[:] = 1, self.mean_fear
        return sums


class KernelSums:
    """The sums of a kernel of distance, by particle-particle particle-mesh: near pairs directly, and the
    smooth rest of people and cells alike on a mesh. Where it is cheaper, cells are simply convolved."""

    def __init__(self, patch: Patch, averages: CellAverages, tolerance: float) -> None:
        self.patch = patch
        self.kernel = averages.kernel
        self.tolerance = tolerance
        self._near_cells = NearCells(patch, averages)
        self._far = FarField(patch, self.kernel, tolerance)
        self._convolution = CellConvolution(patch, averages)

    def __call__(self, sources: Weights, targets: SourceBounds) -> Weights:
        mesh = self.patch.mesh
        top_hat = self.kernel.top_hat
        window = targets.window
        sums = np.zeros((len(sources.people), 2))
        if not targets.has_people:
            if not window.size:
                return Weights(sums, sources.cells)
            if top_hat or mesh.periodic or mesh.dim == 1 or window.size <= _SMALL_WINDOW:
                return Weights(sums, self._convolution(sources.cells, window))

        split = choose_split(self.patch, self.kernel, self.tolerance, targets)
        cells = self._near_cells.gather(sources.cells, targets, split) if window.size else None
        people = None
        binned = None
        if targets.has_people and (split.cutoff or cells):
            binned, corners = self._in_bins(sources.people, targets, split, bool(cells))
            people = Points(binned.points, binned.points[:, :0], binned.rows, corners)
        elif targets.has_people:
            ghosts, corners = self._ghosts(sources.people, targets, split, 0.0)
            people = Points(
                sources.people.T, ghosts.T, _IN_ORDER, corners, targets.people * targets.heaviest_person
            )
        if not top_hat:
            self._far.start(split, whole_extent(self.patch, targets), people, cells)
        if binned:
            self._add_near_people(binned, split, cells, sums)
        if cells and top_hat:
            return Weights(sums, cells.own_sums() + self._convolution(sources.cells, window))
        if cells:
            self._near_cells.add_between_cells(cells, split, targets)
        if not top_hat:
            self._far.finish(people, sums, cells, targets.everywhere)
        return Weights(sums, cells.own_sums() if cells else sources.cells)

    def _ghosts(
        self, people: Floats, source_bounds: SourceBounds, split: Split, reach: float
    ) -> tuple[Floats, Floats]:
        """All within `reach`, or within a spline's, and their extent together with this rank's people."""
        reach = max(reach, 0 if self.kernel.top_hat else 1.001 * TOUCHED * split.node)
        ghosts = ghosts_of(self.patch.world, self.patch.partition, people, reach)
        return ghosts, np.maximum(source_bounds.own_extent, extent(ghosts))

    def _bins(self, split: Split) -> tuple[float, int]:
        """Their width, and how many of them the near part spans."""
        width = max(split.cutoff / 2, split.node * (1 if self.kernel.top_hat else TOUCHED)) * (1 + 1e-9)
        return width, math.ceil(split.cutoff / width)

    def _in_bins(
        self, people: Floats, source_bounds: SourceBounds, split: Split, with_cells: bool
    ) -> tuple[Binned, Floats]:
        """With the ghosts among them; and the extent of both."""
        mesh = self.patch.mesh
        (width, span) = self._bins(split)
        # Whole bins are needed, so that a target meets the same list of sources on any rank.
        reach = max((span + 1.001) * width, (self._near_cells.reach(split) + 1) * mesh.dx * with_cells)
        ghosts, corners = self._ghosts(people, source_bounds, split, reach)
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
