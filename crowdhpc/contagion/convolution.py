"""Kernel sums from cells to cells: a convolution on the part of the mesh that is in use."""

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Box
from ..parallel.fft import Convolution, fast_length
from ..parallel.grid.patch import Patch
from .averages import CellAverages


class CellConvolution:
    """Sums between cells by one FFT convolution with the cell-averaged kernel, with no split."""

    def __init__(self, patch: Patch, averages: CellAverages) -> None:
        self.patch = patch
        self.averages = averages
        self._planned: object = None
        self._shape = 0, 0
        self._convolution: Convolution | None = None

    def __call__(self, sources: Floats, window: Box) -> Floats:
        """Return the sums on this rank's part of `window`, from the sources there. Collective.

        Both are (rows, columns, 2).
        """
        if self._planned != (window, self.patch.partition):
            self._plan(window)
        assert self._convolution is not None
        sums = self._convolution(sources.view(complex)[..., 0], self._boxes, self._boxes)
        return sums[..., None].view(float)

    def _plan(self, window: Box) -> None:
        """Find the ranks' parts of a window, and plan a new transform if its size has changed. Collective."""
        patch = self.patch
        mesh = patch.mesh
        corner = np.repeat(window[::2], 2)
        end = np.repeat(window[1::2], 2)
        self._planned = (window, patch.partition)
        self._boxes = patch.partition.active_boxes.clip(corner, end) - corner
        shape = (
            window.shape if mesh.periodic else (fast_length(window.shape[0]), fast_length(window.shape[1]))
        )

        padded = shape if mesh.periodic else (2 * shape[0] if shape[0] > 1 else 1, 2 * shape[1])
        if shape != self._shape:
            self._shape = shape
            self._convolution = None  # frees the old one first
            self._convolution = Convolution(patch.world, shape, padded, self.averages.between_cells)
