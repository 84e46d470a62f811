"""Kernel sums from cells to cells: a convolution on the part of the mesh that is in use."""

import numpy as np

from ..arrays import Floats, Ints
from ..mesh import Box
from ..parallel.domain import Domain
from ..parallel.fft import Convolution, roomy
from .kernel import Kernel


class LatticeSum:
    def __init__(self, domain: Domain, kernel: Kernel) -> None:
        self.domain, self.kernel = domain, kernel
        self._convolution: tuple[object, Convolution] | None = None

    def __call__(self, sources: Floats, window: Box) -> Floats:
        """Sums (rows, columns, 2) from sources of that shape on this rank's part of `window`. Collective."""
        domain, mesh = self.domain, self.domain.mesh
        shape = window.shape if mesh.periodic else (roomy(window.shape[0]), roomy(window.shape[1]))
        if self._convolution is None or self._convolution[0] != shape:
            self._convolution = None  # frees the old one first

            def weight(j: Ints, i: Ints) -> Floats:
                return self.kernel((j**2 + i**2) * mesh.dx**2)

            self._convolution = shape, Convolution(domain.world, shape, mesh.periodic, weight)
        corner = window.j0, window.j0, window.i0, window.i0
        boxes = np.minimum(
            np.maximum(domain.partition.boxes, corner), (window.j1, window.j1, window.i1, window.i1)
        )
        boxes -= corner
        sums = self._convolution[1](sources.view(complex)[..., 0], boxes, boxes)
        return sums[..., None].view(float)
