"""The far part of a kernel from nodes to nodes, by one FFT convolution."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.mesh import Box, Lattice
from ...parallel.fft import Complexes, Convolution, fast_length
from ...parallel.world import World
from ..kernels.base import Kernel
from ..split import Split, fits_single_precision
from .nodes import Nodes, spline_deconvolution

# In single precision, the weakest sum's relative error is about this times the mesh's width in nodes.
_SINGLE_ERROR = 1e-8
# A crowd at the edge between two splits goes back and forth, so this many small transforms are kept.
_KEPT = 6
# A transform of up to so many nodes counts as small.
_SMALL = 2**18


class NodeFFT:
    """Sums from nodes to nodes by an FFT, with the same two steps as Multilevel."""

    def __init__(self, world: World, kernel: Kernel, tolerance: float, periodic: bool) -> None:
        self.world = world
        self.kernel = kernel
        self.tolerance = tolerance
        self.periodic = periodic
        self._convolutions: dict[object, Convolution] = {}
        self._convolution: Any = None
        self._planned: tuple[Split | None, Nodes | None] = None, None

    def start(self, split: Split, nodes: Nodes, sources: Complexes) -> None:
        """Convolve the sources on nodes.mine, which are mass + i × mass × fear. Collective."""
        if self._planned[0] != split or self._planned[1] is not nodes:
            self._planned = split, nodes
            self._choose(split, nodes)
        self._convolution.start(sources, *self._boxes)

    def _choose(self, split: Split, nodes: Nodes) -> None:
        """Take up the transform for this split and these nodes, which is planned unless it was kept."""
        box = nodes.box
        shape = box.shape
        padded = shape
        if not self.periodic:
            shape = fast_length(box.shape[0]), fast_length(box.shape[1])
            padded = 2 * shape[0] if nodes.lattice.height else 1, 2 * shape[1]
        if (key := (split.cutoff, nodes.lattice, shape, padded)) not in self._convolutions:
            small = [old for old, found in self._convolutions.items() if found.size <= _SMALL][-_KEPT:]
            self._convolutions = {old: self._convolutions[old] for old in small}
            self._convolution = None  # frees the old one first
            self._convolutions[key] = self._plan(*key)
        self._convolution = self._convolutions[key]
        corner = box.j0, box.j0, box.i0, box.i0
        self._boxes = nodes.have - corner, nodes.want - corner
        self._wanted = nodes.wanted

    def finish(self) -> tuple[Floats, Box]:
        """Return the sums' spline coefficients, (rows, 2 × columns), and their box. Collective."""
        return self._convolution.finish().view(float), self._wanted

    def _plan(
        self, cutoff: float, lattice: Lattice, shape: tuple[int, int], padded: tuple[int, int]
    ) -> Convolution:
        def weights(j: Ints, i: Ints) -> Floats:
            distance2 = np.square(j[:, None] * lattice.height) + np.square(i * lattice.width)
            return self.kernel.far_part(distance2, cutoff)

        single = self.kernel.has_long_tail and fits_single_precision(lattice.height)
        single &= _SINGLE_ERROR * max(shape) < self.tolerance / 4
        return Convolution(self.world, shape, padded, weights, spline_deconvolution, single)
