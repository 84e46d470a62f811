"""The sums behind q*, over people and cells together."""

from typing import Protocol

import numpy as np

from ..core.mesh import Box, Mesh
from ..parallel.grid.patch import Patch
from .averages import CellAverages
from .convolution import CellConvolution
from .direct import DirectSums
from .far.particle_mesh import FarField
from .near.sums import NearSums
from .sources import SourceBounds, Weights
from .split import choose_split, near_only_split, whole_extent

# So few cells transform faster than the fixed costs of a split.
SMALL_WINDOW = 2**12
# The tail of a cell's near part may take up this share of the tolerance, and is then left out.
_TAIL = 0.2
# A stencil that reaches further than so many cells costs more than a transform.
_WIDE = 32


def wraps_round(mesh: Mesh, cutoff: float) -> bool:
    """Whether a near part would meet more than one image of a source in a periodic domain."""
    return mesh.periodic and cutoff > min(mesh.lengths[: mesh.dim]) / 2


class Sums(Protocol):
    """A way to take the sums behind q*."""

    def __call__(self, sources: Weights, targets: SourceBounds) -> Weights:
        """Return S₀ = Σ κ mass and S₁ = Σ κ mass × fear at each target. q* is S₁/S₀. Collective."""


class FixedSums:
    """Sums that make q* a constant."""

    def __init__(self, mean_fear: float) -> None:
        self.mean_fear = mean_fear

    def __call__(self, sources: Weights, targets: SourceBounds) -> Weights:
        sums = Weights(np.empty((len(sources.people), 2)), np.empty_like(sources.cells))
        sums.people[:] = 1, self.mean_fear
        sums.cells[:] = 1, self.mean_fear
        return sums


class ParticleMeshSums:
    """The sums by the particle-particle particle-mesh method (P³M).

    Near pairs are summed directly, and the smooth rest of people and cells alike on a mesh of nodes. The sums
    on that mesh are `multilevel`, or else by an FFT.
    """

    def __init__(self, patch: Patch, averages: CellAverages, tolerance: float, multilevel: bool) -> None:
        self._patch = patch
        self._kernel = averages.kernel
        self._tolerance = tolerance
        self._multilevel = multilevel
        self._near = NearSums(patch, averages, negligible=_TAIL * tolerance)
        self._far = FarField(patch, self._kernel, tolerance, multilevel)
        self._convolution = CellConvolution(patch, averages)
        self._direct = DirectSums(patch, averages)

    def __call__(self, sources: Weights, targets: SourceBounds) -> Weights:
        """Return the sums S₀ and S₁ at this rank's people and cells. Collective."""
        sums = np.zeros((len(sources.people), 2))
        if not targets.people and not targets.window.size:
            return Weights(sums, sources.cells)
        if not targets.people and self._convolves(targets.window):
            return Weights(sums, self._convolution(sources.cells, targets.window))

        mesh = self._patch.mesh
        split = choose_split(self._patch, self._kernel, self._tolerance, targets, self._multilevel)
        if not (targets.people or split.has_far or self._multilevel) and split.cutoff > _WIDE * mesh.dx:
            return Weights(sums, self._convolution(sources.cells, targets.window))
        if wraps_round(mesh, split.cutoff):
            return self._direct(sources, targets)
        near = self._near.gather(sources, targets, split)
        if split.has_far:
            self._far.start(split, whole_extent(self._patch, targets), near.people, near.cells)
        self._near.add(near, targets, sums)
        if split.has_far:
            self._far.finish(near.people, sums, near.cells, targets.everywhere)
        return Weights(sums, near.cells.own_sums if near.cells else sources.cells)

    def _convolves(self, window: Box) -> bool:
        """Whether cells without any people are transformed as they are, with no split."""
        mesh = self._patch.mesh
        return not self._multilevel and (mesh.periodic or mesh.dim == 1 or window.size <= SMALL_WINDOW)


class NearOnlySums:
    """The sums of a kernel that is all near part. Those between cells are `by_fft`, or else direct."""

    def __init__(self, patch: Patch, averages: CellAverages, by_fft: bool) -> None:
        self._patch = patch
        self._kernel = averages.kernel
        self._near = NearSums(patch, averages, between_cells=not by_fft)
        self._convolution = CellConvolution(patch, averages) if by_fft else None

    def __call__(self, sources: Weights, targets: SourceBounds) -> Weights:
        """Return the sums S₀ and S₁ at this rank's people and cells. Collective."""
        sums = np.zeros((len(sources.people), 2))
        if not targets.people and not targets.window.size:
            return Weights(sums, sources.cells)
        if not targets.people and self._convolution:
            return Weights(sums, self._convolution(sources.cells, targets.window))

        near = self._near.gather(sources, targets, near_only_split(self._patch, self._kernel, targets))
        self._near.add(near, targets, sums)
        if not near.cells:
            return Weights(sums, sources.cells)
        if self._convolution:
            return Weights(sums, near.cells.own_sums + self._convolution(sources.cells, targets.window))
        return Weights(sums, near.cells.own_sums)
