"""The sums behind q*, over people and cells together."""

import math
from typing import Protocol

import numpy as np

from ..core.arrays import Floats, aligned
from ..kernels.bins import in_bins
from ..kernels.lanes import WIDTH
from ..kernels.pairs import Neighbourhood, add_near_sums
from ..kernels.points import extent
from ..kernels.splines import TOUCHED
from ..parallel.neighbours import ghosts_of
from ..parallel.patch import Patch
from .averages import CellAverages
from .census import Census, Weights
from .convolution import CellConvolution
from .far_field import FarField, Points
from .near_cells import CellBlock, NearCells
from .split import Split, choose_split, count_all, whole_extent

# So few cells transform faster than the fixed costs of a split.
_SMALL_WINDOW = 2**12
_IN_ORDER = np.empty(0, np.int64)


class Sums(Protocol):
    def __call__(self, sources: Weights, targets: Census) -> Weights:
        """Σ κ mass and Σ κ mass × fear around each target; q* is their ratio. Collective."""


class FixedSums:
    """Sums that make q* a constant."""

    def __init__(self, mean_fear: float) -> None:
        self.mean_fear = mean_fear

    def __call__(self, sources: Weights, targets: Census) -> Weights:
        sums = Weights(np.empty((len(sources.people), 2)), np.empty_like(sources.cells))
        sums.people[:] = sums.cells[:] = 1, self.mean_fear
        return sums


class KernelSums:
    """The sums of a kernel of distance, by particle-particle particle-mesh: near pairs directly, and the
    smooth rest of people and cells alike by one FFT. Where it is cheaper, cells are simply convolved."""

    def __init__(self, patch: Patch, averages: CellAverages, tolerance: float) -> None:
        self.patch, self.kernel, self.tolerance = patch, averages.kernel, tolerance
        self._near_cells, self._far = NearCells(patch, averages), FarField(patch, self.kernel, tolerance)
        self._convolution = CellConvolution(patch, averages)

    def __call__(self, sources: Weights, targets: Census) -> Weights:
        mesh, top_hat, window = self.patch.mesh, self.kernel.top_hat, targets.window
        sums = np.zeros((len(sources.people), 2))
        if not targets.has_people:
            if not window.size:
                return Weights(sums, sources.cells)
            if top_hat or mesh.periodic or mesh.dim == 1 or window.size <= _SMALL_WINDOW:
                return Weights(sums, self._convolution(sources.cells, window))

        counts = count_all(self.patch, self.kernel.radius, sources.people, targets)
        split = choose_split(self.patch, self.kernel, self.tolerance, counts, targets)
        cells = self._near_cells.gather(sources.cells, targets, split) if window.size else None
        people = None
        if targets.has_people and (split.cutoff or cells):
            people = self._add_near_people(sources.people, targets, split, cells, sums)
        elif targets.has_people:
            ghosts, corners = self._ghosts(sources.people, targets, split, 0.0)
            people = Points(
                sources.people.T, ghosts.T, _IN_ORDER, corners, counts.people * targets.heaviest_person
            )
        if cells and top_hat:
            return Weights(sums, cells.own_sums() + self._convolution(sources.cells, window))
        if cells:
            self._near_cells.add_between_cells(cells, split, targets)
        if not top_hat:
            self._far.add(split, whole_extent(self.patch, targets), people, sums, cells)
        return Weights(sums, cells.own_sums() if cells else sources.cells)

    def _ghosts(self, people: Floats, census: Census, split: Split, reach: float) -> tuple[Floats, Floats]:
        """All within `reach`, or within a spline's, and their extent together with this rank's people."""
        reach = max(reach, 0 if self.kernel.top_hat else 1.001 * TOUCHED * split.node)
        ghosts = ghosts_of(self.patch.world, self.patch.partition, people, reach)
        return ghosts, np.maximum(census.own_extent, extent(ghosts))

    def _add_near_people(
        self, people: Floats, census: Census, split: Split, cells: CellBlock | None, sums: Floats
    ) -> Points:
        """Add the near pairs that have a person in them."""
        mesh, kernel = self.patch.mesh, self.kernel
        width = max(split.cutoff / 2, split.node * (1 if kernel.top_hat else TOUCHED)) * (1 + 1e-9)
        span = math.ceil(split.cutoff / width)
        # Whole bins are needed, so that a target meets the same list of sources on any rank.
        reach = max((span + 1.001) * width, (self._near_cells.reach(split) + 1) * mesh.dx if cells else 0.0)
        ghosts, corners = self._ghosts(people, census, split, reach)
        binned = in_bins(mesh, people, ghosts, width, corners)
        if split.cutoff:
            longest = min(int(np.diff(binned.starts).max()) * (2 * span + 1) ** kernel.dim, len(binned.rows))
            within = Neighbourhood(split.cutoff, span, kernel.radius, kernel.top_hat)
            add_near_sums(binned, within, aligned(4, (longest // WIDTH + 3) * WIDTH), sums)
        if cells:
            self._near_cells.add_with_people(cells, split, binned, sums)
        return Points(binned.points, binned.points[:, :0], binned.rows, corners)
